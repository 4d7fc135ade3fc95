"""Gives each call, such as sin(x), a spare variable as it is met, and a lasting one once all are known."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import groupby

from shsbc.errors import InputError
from shsbc.model.calls import Call
from shsbc.model.polynomial import Polynomial, Variables, expression, from_terms, sparse_terms, used
from shsbc.spec import limits
from shsbc.spec.wording import quoted

# The name of a variable that is kept free for a call.
SPARE = ""
# A name may be this much longer for each point of an `interp`.
POINT_LENGTH = 100


class NoRoom(Exception):
    """There are more calls than spare variables."""


class CallTable:
    """`found` has the calls that took a spare variable, and `depths` how deeply each is nested."""

    def __init__(self, variables: Variables):
        self._names = list(variables.names)
        self._indices = {self._names[i]: i for i in variables.call_indices if self._names[i] != SPARE}
        self._spare = (i for i in variables.call_indices if self._names[i] == SPARE)
        self.found: dict[int, Call] = {}
        self.depths: dict[int, int] = {}
        self._points = 0

    def stands_for(self, variable: int, polynomial: Polynomial) -> None:
        """A call of that variable comes after the polynomial's calls."""
        self.depths[variable] = max((self.depths.get(i, 0) for i in used(polynomial)), default=0)

    def index(self, call: Call, text: str) -> int:
        """The variable of the call, which equal calls share."""
        name = call.name(self._names)
        if name in self._indices:
            return self._indices[name]
        depth = 1 + max(self.depths.get(i, 0) for i in used(*call.arguments))
        self._points += len(call.points)
        if depth > limits.CALL_DEPTH or len(name) > limits.CALL_LENGTH + POINT_LENGTH * self._points:
            most = f"{limits.CALL_DEPTH} functions inside each other, or {limits.CALL_LENGTH:,} characters"
            raise InputError(f"written out, {quoted(text)} has more than the limit of {most}.")
        if len(self.found) == limits.CALLS:
            raise InputError(
                f"there are more than the limit of {limits.CALLS} terms that are no polynomials."
            )
        index = next(self._spare, None)
        if index is None:
            raise NoRoom
        self._names[index], self._indices[name] = name, index
        self.found[index], self.depths[index] = call, depth
        return index


class Arrangement:
    """The calls that are kept, by depth and then by name, so that the order of reading leaves no trace."""

    def __init__(self, variables: Variables, table: CallTable, kept: Collection[int]):
        first = variables.call_indices.start
        self._ring = replace(variables, calls=(SPARE,) * len(kept)).ring
        self._places = {i: i for i in range(first)}
        self._names = [*variables.names[:first], *[SPARE] * len(kept)]
        self.calls: dict[int, Call] = {}
        for _, level in groupby(sorted(kept, key=table.depths.__getitem__), table.depths.__getitem__):
            moved = {old: self._moved_call(table.found[old]) for old in level}
            for name, old in sorted((call.name(self._names), old) for old, call in moved.items()):
                new = self._places[old] = len(self._places)
                self._names[new], self.calls[new] = name, moved[old]
        self.variables = replace(variables, calls=tuple(self._names[first:]))
        self._unchanged = not variables.calls

    def moved(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial in the lasting variables."""
        return polynomial if self._unchanged else self._renumbered(polynomial)

    def _renumbered(self, polynomial: Polynomial) -> Polynomial:
        terms = sparse_terms(polynomial).items()
        return from_terms(self._ring, {tuple(self._places[i] for i in key): value for key, value in terms})

    def _moved_call(self, call: Call) -> Call:
        arguments = [self._renumbered(argument) for argument in call.arguments]
        if call.function in ("min", "max"):
            arguments.sort(key=lambda argument: expression(argument, self._names))
        return replace(call, arguments=tuple(arguments))
