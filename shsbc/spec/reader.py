"""The declared names of a spec, and its values read in their terms. A wrong value reads as None."""

from __future__ import annotations

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import compress
from typing import Any

from shsbc.errors import InputError
from shsbc.model.polynomial import Polynomial, Variables
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Set
from shsbc.spec import limits
from shsbc.spec.elimination import provably_empty
from shsbc.spec.expression import Expression
from shsbc.spec.mistakes import KeyPath, Mistakes, dotted
from shsbc.spec.schema import SpecSection
from shsbc.spec.scope import Role, Scope
from shsbc.spec.sets import SetReader, key_index
from shsbc.spec.tokens import is_name, names_in
from shsbc.spec.wording import fold, listed, quoted, shortened


class Reader:
    def __init__(self, spec: SpecSection, mistakes: Mistakes, settled: frozenset[str]):
        self.mistakes = mistakes
        self.notes: list[str] = []
        self.variables = _declared(spec, mistakes)
        self.scope = Scope(self.variables, limits.IN_SPEC)
        self.scope.settled = settled
        self.scope.spellings.update(spec.parameters)
        self._read_parameters(spec.parameters)

    def _read_parameters(self, definitions: Mapping[str, str]) -> None:
        names = {fold(name): name for name in definitions if fold(name) not in self.scope.indices}
        self.scope.parameters = dict.fromkeys(names)
        needs = {key: sorted(names_in(definitions[name]) & set(names)) for key, name in names.items()}
        for key in self._in_order(needs, names):
            self.scope.defining = key
            with self.mistakes.at("parameters", names[key]):
                self.scope.parameters[key] = Expression(definitions[names[key]], self.scope).extended()
        self.scope.defining = ""

    def _in_order(self, needs: dict[str, list[str]], names: dict[str, str]) -> list[str]:
        while True:
            try:
                return [key for key in TopologicalSorter(needs).static_order() if key in needs]
            except CycleError as error:
                circle = error.args[1][::-1]
                chain = shortened(" → ".join(names[key] for key in circle))
                cause = f"the definitions go in a circle: {chain}. Give one of them a number."
                self.mistakes.discard(("parameters", names[circle[0]]), cause)
                needs = {key: others for key, others in needs.items() if key not in circle}

    def number(self, path: KeyPath, text: str | None, sign: str = "") -> Rational | None:
        """A constant. `sign` is `positive`, `nonnegative` or empty."""
        if text is not None:
            with self.mistakes.at(*path):
                value = Expression(text, self.scope).number()
                if sign == "positive" and value <= 0:
                    raise InputError(f"must be positive, and is {shortened(to_text(value))}.")
                if sign == "nonnegative" and value < 0:
                    raise InputError(f"must not be negative, and is {shortened(to_text(value))}.")
                return value
        return None

    def whole(self, path: KeyPath, text: str | None, least: int, most: int) -> int | None:
        value = self.number(path, text)
        if value is None:
            return None
        shown = shortened(to_text(value))
        if value.q != 1 or value < least:
            self.mistakes.discard(path, f"must be a whole number, at least {least}, and is {shown}.")
        elif value > most:
            self.mistakes.discard(path, f"{shown} is above the limit of {most:,}.")
        else:
            return int(value.p)
        return None

    def polynomial(self, path: KeyPath, text: str, role: Role) -> Polynomial:
        """The polynomial, or 0 if it is wrong."""
        with self.mistakes.at(*path):
            return Expression(text, self.scope, role).polynomial()
        return self.variables.constant(0)

    def vector(
        self, path: KeyPath, entries: Mapping[str, str], role: Role, if_missing: str = ""
    ) -> tuple[Polynomial, ...]:
        """One polynomial a state. A state left out gets 0, or is a mistake with the advice `if_missing`."""
        found: dict[int, Polynomial] = {}
        for name, text in entries.items():
            with self.mistakes.at(*path, name):
                index = key_index(name, self.scope, self.scope.states, found)
                found[index] = self.polynomial((*path, name), text, role)
        given = {fold(name) for name in entries}
        missing = [name for name in self.variables.states if fold(name) not in given]
        if missing and if_missing:
            cause = f"there is no entry for the state {listed(missing)}. {if_missing}"
            self.mistakes.add(path, cause.replace("STATE", shortened(missing[0])))
        return tuple(found.get(i, self.variables.constant(0)) for i in self.variables.state_indices)

    def set(self, path: KeyPath, data: Any, role: Role) -> Set | None:
        """The set, if it is right and has no part that is seen to be empty."""
        reader = SetReader(self.scope, role, self.mistakes)
        found = reader.read(data, path)
        if self.mistakes.within(*path):
            return None
        empty = [provably_empty(cell) for cell in found.cells]
        if all(empty):
            advice = "Inequalities in a list must all hold; a union is {any: [set, set]}."
            self.mistakes.discard(path, f"the set is empty. {advice}")
            return None
        for place, part in [*compress(reader.parts, empty), *reader.hollow]:
            if self.mistakes.stored(path) and self.mistakes.stored(("parameters",)):
                self.notes.append(f"{dotted(place)} is empty, and adds nothing to its union.")
            else:
                self.mistakes.discard(place, _empty_part(part))
        cells = tuple(cell for cell, dropped in zip(found.cells, empty, strict=True) if not dropped)
        return None if self.mistakes.within(*path) else Set(cells)


def _empty_part(part: Any) -> str:
    if isinstance(part, list) and len(part) > 1:
        union = quoted("{any: [" + ", ".join(f"[{item}]" for item in part) + "]}")
        cause = "this part of the union is empty, since the inequalities of a list must all hold."
        return f"{cause} If one is enough, write {union}; or else remove the part."
    return "this part of the union is empty. Correct it, or remove it."


def _declared(spec: SpecSection, mistakes: Mistakes) -> Variables:
    """The variables. Noises are sorted, so that a tool that reorders keys leaves the problem as it was."""
    noises = sorted(spec.jump.noise) if spec.jump else []
    declarations: list[tuple[KeyPath, str, str]] = [
        *((("states", i), name, "a state") for i, name in enumerate(spec.states)),
        *((("inputs", i), name, "an input") for i, name in enumerate(spec.inputs)),
        *((("jump", "noise", name), name, "a noise") for name in noises),
        *((("parameters", name), name, "a parameter") for name in spec.parameters),
    ]
    if not spec.states:
        mistakes.add(("states",), "there is no state. Name at least one, as in [x].")
    if len(declarations) - len(spec.parameters) > limits.VARIABLES:
        mistakes.discard(("states",), f"states, inputs and noises exceed the limit of {limits.VARIABLES}.")
    if len(spec.parameters) > limits.PARAMETERS:
        mistakes.discard(("parameters",), f"there are more than the limit of {limits.PARAMETERS}.")
    if not spec.states or mistakes.covers(("states",)) or len(spec.parameters) > limits.PARAMETERS:
        mistakes.raise_any()  # No expression can be judged without the names.
    first: dict[str, str] = {}
    kept: dict[str | int, list[str]] = {"states": [], "inputs": [], "jump": [], "parameters": []}
    for path, name, kind in declarations:
        if len(name) > limits.NAME_LENGTH or not is_name(name):
            mistakes.add(path, _not_a_name(name))
        if fold(name) in first:
            mistakes.add(
                path, f"{quoted(name)} is declared twice: it is already {first[fold(name)]}. Rename one."
            )
        else:
            first[fold(name)] = kind
            kept[path[0]].append(name)
    return Variables(tuple(kept["states"]), tuple(kept["inputs"]), tuple(kept["jump"]))


def _not_a_name(name: str) -> str:
    fixed = re.sub(r"\W+", "_", name).strip("_")
    advice = f" Try {quoted(fixed)}." if fixed != name and is_name(fixed) else ""
    rule = f"a name has up to {limits.NAME_LENGTH} letters, digits and `_`, and starts with no digit"
    return f"{quoted(name)} is not a name: {rule}.{advice}"
