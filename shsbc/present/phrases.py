"""What pieces of a spec's text stand for. The model has only whole expressions, multiplied out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from functools import cached_property

from shsbc.errors import InputError
from shsbc.model.polynomial import Polynomial, used
from shsbc.model.sets import Cell
from shsbc.present.written import Conditions, Written, cell_conditions, written_sets
from shsbc.spec import Spec
from shsbc.spec.expressions.calls import NoRoom
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.scope import Scope
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.sections.build import build
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.validation import validated
from shsbc.spec.text.document import texts_in

_RELATION = re.compile(r"\s*(?:[<>=]=?|[≤≥])+\s*")
# The name that starts a side such as `r` or `r - 0.1`.
_LEADING_NAME = re.compile(r"(\w+)\s*(?:[-+−]|$)")


class Phrases:
    def __init__(self, spec: Spec):
        self._spec, self._problem = spec, spec.problem

    def limit(self, cell: Cell) -> Written:
        """The cell, with each face that a set of the spec has in that set's words."""
        faces = [self._face(g) for g in cell.inequalities]
        written_out = cell_conditions(cell, self._problem.variables.names)
        return Written((tuple(filter(None, faces)) if all(faces) else written_out,))

    def references(self) -> dict[int, Polynomial]:
        """State → the name of `let`, or the function of the time, that a set or a law compares it with."""
        problem, lets = self._problem, self._spec.document.get("let") or {}
        if problem.network or (problem.time is None and not lets):
            return {}
        named = [value for name in lets for value in self._values(name)]
        found: dict[int, Polynomial] = {}
        for difference in (value for text in self._comparisons() for value in self._values(text)):
            for i in used(difference).intersection(problem.plant_states):
                if difference.derivative(i) not in (1, -1):
                    continue
                rest = problem.variables.variable(i) - difference * difference.derivative(i)
                read = problem.reached(rest) - problem.calls.keys()
                if read == {problem.time} or (not read and rest != 0 and rest in named):
                    found.setdefault(i, rest)
        return found

    def _comparisons(self) -> list[str]:
        """Texts that may be a state less its reference, the likeliest first."""
        document, lets = self._spec.document, self._spec.document.get("let") or {}
        laws = [text for part in (document.get("controller") or {}).values() for text in texts_in(part)]
        whole = [*(side for sides in self._chains for side in sides), *texts_in([*lets.values()])]
        across = [
            f"{state} - {name[1]}"
            for sides in self._chains
            for state in sides
            for name in map(_LEADING_NAME.match, sides)
            if state in self._problem.variables.states and name and name[1] in lets
        ]
        inner = [group for text in (*whole, *laws) for group in _groups(text)]
        return list(dict.fromkeys([*whole, *inner, *across, *laws]))

    def _face(self, face: Polynomial) -> str | None:
        for left, right, difference in self._differences:
            ratio = difference.leading_coefficient() / face.leading_coefficient()
            if difference == face * ratio:
                return f"{left} {'>=' if ratio > 0 else '<='} {right}"
        return None

    @cached_property
    def _differences(self) -> list[tuple[str, str, Polynomial]]:
        """The two sides of each inequality, with the plant's states on the left, and their difference."""
        found = []
        for pair in (sides[k : k + 2] for sides in self._chains for k in range(len(sides) - 1)):
            first, second = map(self._values, pair)
            if len(first) == len(second) == 1 and (difference := first[0] - second[0]) != 0:
                turned = first[0].is_constant() or used(first[0]).isdisjoint(self._problem.plant_states)
                turned &= not second[0].is_constant()
                found.append((pair[1], pair[0], -difference) if turned else (pair[0], pair[1], difference))
        return found

    @cached_property
    def _chains(self) -> list[Conditions]:
        """The sides of each condition of a set that paths must keep to, avoid or reach."""
        sets = (each for name, each in written_sets(self._spec).items() if name not in ("initial", "input"))
        return [tuple(_RELATION.split(text)) for each in sets for part in each.parts for text in part]

    def _values(self, text: str) -> list[Polynomial]:
        """The text's entries, as a set or else a law reads it. It has none if neither can."""
        for role in (self._scope.region, self._scope.law):
            with suppress(InputError, NoRoom):
                return [entry for row in Expression(text, self._scope, role).matrix() for entry in row]
        return []

    @cached_property
    def _scope(self) -> Scope:
        """The spec's names, as reading it leaves them."""
        document, mistakes = self._spec.document, Mistakes()
        mistakes.in_artifact = True
        section = validated(deepcopy(document), mistakes)
        reader = Reader(section, mistakes, frozenset(texts_in(document)))
        build(section, reader, {})
        return reader.scope


def _groups(text: str) -> Iterator[str]:
    """What each pair of parentheses holds, inner ones first."""
    opened = []
    for k, letter in enumerate(text):
        if letter == "(":
            opened.append(k + 1)
        elif letter == ")" and opened:
            yield text[opened.pop() : k]
