"""Reads a spec's values in terms of its declared names. A wrong value is reported, and reads as None."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import compress
from typing import Any

from shsbc.errors import InputError
from shsbc.model.calls import reached
from shsbc.model.modes import choices
from shsbc.model.polynomial import Polynomial, Variables, constant_term, used
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Cell, Set
from shsbc.spec import limits
from shsbc.spec.checks.elimination import provably_empty
from shsbc.spec.expressions.calls import SPARE
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.functions import CALLABLE
from shsbc.spec.expressions.matrices import shape_text
from shsbc.spec.expressions.parser import Parser
from shsbc.spec.expressions.scope import INFINITIES, Role, Scope
from shsbc.spec.mistakes import AlreadyReported, KeyPath, Mistakes, dotted
from shsbc.spec.sections.declarations import Declaration, declarations, expanded
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.sections.set_forms import SetReader, key_indices
from shsbc.spec.text.document import texts_in
from shsbc.spec.text.numbers import CONSTANTS
from shsbc.spec.text.tokens import symbols_in
from shsbc.spec.wording import MOST_NAMED, fold, kind_of, listed, quoted, shortened


class Reader:
    """`covariances` has the matrix of each correlated noise, which also gives its size.

    `last_readings` has, for each reading that can be lost, the state that keeps the last one.
    """

    def __init__(self, spec: SpecSection, mistakes: Mistakes, settled: frozenset[str]):
        self.mistakes = mistakes
        self.notes: list[str] = []
        self.last_readings: dict[int, int] = {}
        self.covariances: dict[str, list[list[Rational]]] = {}
        declared = declarations(spec, mistakes)
        # Sizes may depend on parameters, so those are read while each vector is still one name.
        self.scope = Scope(expanded(declared, {}, mistakes)[0], limits.IN_SPEC)
        self.scope.settled = settled
        self.scope.spellings.update(spec.parameters, spec.let)
        self.scope.time_name = spec.time or ""
        self.scope.declare(self.scope.variables, {})
        self._lets = {fold(each.name): each.name for each in declared if each.path[0] == "let"}
        self.scope.lets = {key: spec.let[name] for key, name in self._lets.items()}
        self.scope.tables = {fold(each.name): None for each in declared if each.section == "tables"}
        self._require_short_lets()
        self.scope.uncertain = {fold(each.name) for each in declared if each.uncertain}
        self._derived: list[str] = []
        self._read_parameters(spec.parameters)
        self._spec, self._taken, sizes = spec, set[str](), self._sizes(spec, declared)
        self._expand(declared, sizes)
        if outputs := self._output_sizes(spec, declared):
            self._expand(declared, sizes | outputs)

    def _expand(self, declared: list[Declaration], sizes: Mapping[str, int]) -> None:
        def count(key: str) -> int:
            return sum(sizes.get(each.name, 1) for each in declared if each.section == key)

        variables, self._vectors = expanded(declared, sizes, self.mistakes)
        self.scope.plant_size, self.scope.memory_size = count("states"), count("controller")
        self.declare(variables)

    def _output_sizes(self, spec: SpecSection, declared: list[Declaration]) -> dict[str, int]:
        """Those of the sensors that read a vector, which only reading it shows."""
        sensors, sizes, variables = spec.sensors or {}, {}, self.variables
        if names := [each.name for each in declared if each.path[0] == "sensors"]:
            self.declare(replace(variables, calls=(SPARE,) * limits.CALLS))
            self.read_derived(spec.parameters)
            anything = replace(self.scope.anything, calls=True)
            for name in names:
                with suppress(InputError, AlreadyReported):  # It is read again, and judged then.
                    sizes[name] = len(Expression(sensors[name].reads, self.scope, anything).matrix())
            self.declare(variables)
        return {name: size for name, size in sizes.items() if size > 1}

    def unused_name(self, wanted: str) -> str:
        """For a state that the loop adds."""
        labels = {fold(label) for mode in self.scope.mode_values.values() for label in mode.labels}
        while self.scope.declares(wanted) or fold(wanted) in self._taken | labels:
            wanted += "_"
        self._taken.add(fold(wanted))
        return wanted

    def key_of(self, variable: int, section: str) -> str:
        """The key under which the section names a variable, or its vector."""
        return next(key for key in getattr(self._spec, section) if variable in self.scope.named(key))

    def require_measured(self, polynomials: Sequence[Polynomial], spec: SpecSection) -> None:
        """A controller sees the memory and the time, and all states or else those with a sensor."""
        scope, names = self.scope, self.variables.names
        seen = (
            {i for key in spec.sensors or () for i in scope.named(key)}
            if spec.sensors is not None
            else {*scope.states.allowed}
        )
        seen |= {*range(len(scope.states.allowed), scope.memory.stop), *self.last_readings.values()}
        read = reached(scope.calls.found, *polynomials)
        if hidden := [names[i] for i in sorted(scope.hybrid.allowed) if i in read and i not in seen]:
            advice = "Add it to `sensors`, or leave it out of the law."
            raise InputError(f"no sensor measures {listed(hidden[:MOST_NAMED])}. {advice}")

    def flag(self, path: KeyPath, value: Any) -> bool | None:
        if value is not None and str(value).lower() not in ("true", "false"):
            self.mistakes.discard(path, f"expected `true` or `false`, found {kind_of(value)}.")
        return None if value is None else str(value).lower() == "true"

    def declare(self, variables: Variables) -> None:
        self.variables = variables
        self.scope.declare(variables, self._vectors)

    def _require_short_lets(self) -> None:
        """Names that use each other twice double at each level, so they are counted before any is read."""
        lets, limit = self.scope.lets, self.scope.allowance.symbols
        symbols = {key: [each for text in texts_in(lets[key]) for each in symbols_in(text)] for key in lets}
        order = TopologicalSorter({key: sorted(lets.keys() & symbols[key]) for key in sorted(lets)})
        with suppress(CycleError):  # The parser reports a circle. All that does not wait on one is counted.
            order.prepare()
        lengths: dict[str, int] = {}
        while ready := order.get_ready():
            for key in ready:
                lengths[key] = sum(lengths.get(each, 1) for each in symbols[key])
                if lengths[key] > limit:
                    cause = f"written out, this has more than the limit of {limit:,} symbols."
                    self.mistakes.discard(("let", self._lets[key]), cause)
                    self.mistakes.raise_any()
            order.done(*ready)

    def check_lets(self) -> None:
        """Report each mistake that a name of `let` has in any place once, and at its own line."""
        scope = self.scope
        role = Role(scope.anything.allowed, scope.anything.description, calls=True)
        for key in sorted(self._lets, key=lambda key: len(scope.mentioned(scope.lets[key]))):
            consulted = set(scope.consulted)
            with self.mistakes.at("let", self._lets[key]):
                Parser(self._lets[key], scope, role).expression()
                for name in sorted(scope.mentioned(scope.lets[key]) - {*CALLABLE, *CONSTANTS}):
                    if not scope.declares(name) and name.lower() not in INFINITIES:
                        scope.entries(name, role)
            scope.consulted = consulted
            if self.mistakes.within("let", self._lets[key]):
                scope.lets[key] = None

    def unused_lets(self) -> list[str]:
        return [name for key, name in self._lets.items() if key not in self.scope.consulted]

    def read_derived(self, definitions: Mapping[str, Any]) -> None:
        """The parameters that are built from uncertain ones. They hold until the next `declare`."""
        scope = self.scope
        role = Role({scope.indices[key] for key in scope.uncertain}, "in terms of parameters", calls=True)
        for name in self._derived:
            scope.defining, scope.derived[fold(name)] = fold(name), None
            with self.mistakes.at("parameters", name):
                scope.derived[fold(name)] = Expression(definitions[name], scope, role).value()
        scope.defining = ""

    def _read_parameters(self, definitions: Mapping[str, Any]) -> None:
        names = {fold(name): name for name in definitions if fold(name) not in self.scope.indices}
        self.scope.parameters = dict.fromkeys(names)
        mentioned = {key: self.scope.mentioned(definitions[name]) for key, name in names.items()}
        needs = {key: sorted(others.intersection(names)) for key, others in mentioned.items()}
        for key in self._in_order(needs, names):
            if any(other in self.scope.uncertain or other in self.scope.derived for other in mentioned[key]):
                self.scope.derived[key] = None
                self._derived.append(names[key])
                continue
            self.scope.defining = key
            with self.mistakes.at("parameters", names[key]):
                self.scope.parameters[key] = Expression(definitions[names[key]], self.scope).parameter()
        self.scope.defining = ""

    def _sizes(self, spec: SpecSection, declared: list[Declaration]) -> dict[str, int]:
        sizes: dict[str, int | None] = {}
        for path, name, size, _ in declared:
            noise = spec.jump.noise[name] if spec.jump and path[0] == "jump" else None
            if size is not None:
                sizes[name] = self.whole((*path, "size") if noise else path, size, 1, limits.VARIABLES)
            if path[:2] == ("controller", "memory") and spec.controller:
                with self.mistakes.at(*path):
                    rows = len(Expression(spec.controller.memory[name], self.scope).matrix())
                    sizes |= (
                        {name: rows} if rows > 1 or isinstance(spec.controller.memory[name], list) else {}
                    )
            if noise and noise.normal and noise.normal.covariance is not None:
                stated, sizes[name] = sizes.get(name), None
                with self.mistakes.at(*path, "normal", "covariance"):
                    self.covariances[name] = self._covariance(noise.normal.covariance, stated)
                    sizes[name] = len(self.covariances[name])
        if None in sizes.values():
            self.mistakes.raise_any()  # No expression can be judged without the names.
        return {name: size for name, size in sizes.items() if size}

    def _covariance(self, data: Any, size: int | None) -> list[list[Rational]]:
        rows = Expression(data, self.scope).matrix()
        size = size or len(rows)
        if (len(rows), len(rows[0])) != (size, size):
            found = shape_text(len(rows), len(rows[0]))
            raise InputError(f"this is {found}, and a square matrix of size {size} is needed.")
        return [[entry.leading_coefficient() for entry in row] for row in rows]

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

    def number(self, path: KeyPath, text: Any, sign: str = "") -> Rational | None:
        """A constant. `sign` is `positive`, `nonnegative` or empty."""
        return None if text is None else next(iter(self.numbers(path, text, 1, sign)), None)

    def numbers(self, path: KeyPath, data: Any, size: int, sign: str = "") -> list[Rational]:
        """A column of constants, or none if it is wrong."""
        with self.mistakes.at(*path):
            values = Expression(data, self.scope).numbers(size)
            least = min(values)
            if sign == "positive" and least <= 0:
                raise InputError(f"must be positive, and is {shortened(to_text(least))}.")
            if sign == "nonnegative" and least < 0:
                raise InputError(f"must not be negative, and is {shortened(to_text(least))}.")
            return values
        return []

    def whole(self, path: KeyPath, text: Any, least: int, most: int) -> int | None:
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

    def polynomial(self, path: KeyPath, text: Any, role: Role) -> Polynomial:
        """The polynomial, or 0 if it is wrong."""
        with self.mistakes.at(*path):
            return Expression(text, self.scope, role).polynomial()
        return self.variables.constant(0)

    def rate(self, path: KeyPath, text: str, role: Role) -> Polynomial:
        rate = self.polynomial(path, text, role)
        if rate.is_constant() and (value := constant_term(rate)) < 0:
            self.mistakes.discard(path, f"must not be negative, and is {shortened(to_text(value))}.")
        return rate

    def vector(
        self, path: KeyPath, entries: Mapping[str, Any], role: Role, if_missing: str = ""
    ) -> tuple[Polynomial, ...]:
        """One polynomial a state. A state left out gets 0, or is a mistake with the advice `if_missing`."""
        found: dict[int, Polynomial] = {}
        zero = self.variables.constant(0)
        for name, data in entries.items():
            with self.mistakes.at(*path, name):
                indices = key_indices(name, self.scope, self.scope.states, found)
                found |= dict.fromkeys(indices, zero)
                found |= zip(
                    indices, Expression(data, self.scope, role).polynomials(len(indices)), strict=True
                )
        missing = [self.variables.states[i] for i in self.scope.states.allowed if i not in found]
        if missing and if_missing:
            cause = f"there is no entry for the state {listed(missing[:MOST_NAMED])}. {if_missing}"
            self.mistakes.add(path, cause.replace("STATE", shortened(missing[0])))
        return tuple(found.get(i, zero) for i in self.variables.state_indices)

    def set(self, path: KeyPath, data: Any, role: Role, inside: bool = False) -> Set | None:
        """The set, if it is right and has no part that is seen to be empty."""
        reader = SetReader(self.scope, role, self.mistakes, inside)
        found = reader.read(data, path)
        if self.mistakes.within(*path):
            return None
        empty = [provably_empty(cell) or self._in_no_mode(cell) for cell in found.cells]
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

    def _in_no_mode(self, cell: Cell) -> bool:
        if not self.scope.modes:
            return False
        named = {i: self.scope.modes[i] for i in {*cell.box, *used(*cell.cuts)} if i in self.scope.modes}
        return next(choices(cell, named), None) is None


def _empty_part(part: Any) -> str:
    if isinstance(part, list) and len(part) > 1:
        union = quoted("{any: [" + ", ".join(f"[{item}]" for item in part) + "]}")
        cause = "this part of the union is empty, since the inequalities of a list must all hold."
        return f"{cause} If one is enough, write {union}; or else remove the part."
    return "this part of the union is empty. Correct it, or remove it."
