"""The plant under one controller, with its calls, readings and disturbances spelt out on cells.

docs/method/plant.md has the argument.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from shsbc.model.box import LINE, Interval
from shsbc.model.calls import KINKED, STEPPED, Branch, Domain
from shsbc.model.controller import Laws
from shsbc.model.modes import Firing
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Design
from shsbc.proof.functions.values import VALUES
from shsbc.proof.lower.cases import Case, Definitions, Resolved, resolved, saturation
from shsbc.proof.system.places import firings


def kept_values(noise: Noise, cutoff: Rational | None = None) -> Interval:
    side = noise.within(cutoff)
    return Interval(side.high, side.low) if side.empty else side


@dataclass(frozen=True)
class Loop:
    """An input that has none of the `laws` stays a variable.

    In a flow, which is `sliding`, an `if` or a `sign` may have any value between its sides where they meet.
    """

    problem: Problem
    design: Design
    laws: Laws
    sliding: bool = False

    @cached_property
    def _readings(self) -> dict[int, Polynomial]:
        return self.problem.readings if self.problem.sensors else {}

    def read(self, polynomial: Polynomial) -> Polynomial:
        """A controller's polynomial, in the true states and the faults of the sensors."""
        return substitute(polynomial, self._readings)

    def inside(self, index: int, polynomial: Polynomial) -> Polynomial:
        """A polynomial as the call with that index means it."""
        return self.read(polynomial) if self.problem.calls[index].of_readings else polynomial

    @cached_property
    def _sources(self) -> dict[int, set[int]]:
        """Defined variable → those that it is made from. Each comes after all that it is made from."""
        calls, inputs = self.problem.calls, set(self.problem.variables.input_indices)
        found: dict[int, set[int]] = {}
        driven: dict[int, set[int]] = {}
        for i in sorted(calls):
            enclosure = self.design.enclosures.get(i)
            own = used(*(self.inside(i, p) for p in ([enclosure.base] if enclosure else calls[i].arguments)))
            (driven if own & inputs or own & driven.keys() else found)[i] = own
        return found | {i: used(self.read(law.polynomial)) for i, law in sorted(self.laws.items())} | driven

    def reached(self, variables: set[int]) -> set[int]:
        """With all that they are made from. A call that is part of an enclosed function is left out."""
        found = set(variables)
        for index, sources in reversed(self._sources.items()):
            found |= sources if index in found else set()
        return found

    def calls(self, variables: set[int]) -> list[int]:
        """The calls that are reached, from the inside out."""
        reached = self.reached(variables)
        return [i for i in self._sources if i in reached and i in self.problem.calls]

    def _definitions(self, reached: set[int]) -> Definitions:
        own = {i: law for i, law in self.laws.items() if i in reached}
        laws = saturation({i: replace(law, polynomial=self.read(law.polynomial)) for i, law in own.items()})
        return {i: laws[i] if i in laws else self._cases(i) for i in self._sources if i in reached}

    def _cases(self, index: int) -> list[Case]:
        """The call's own variable serves as its δ."""
        call, delta = self.problem.calls[index], self.problem.variables.variable(index)
        if call.function in KINKED:
            seen = replace(call, arguments=tuple(self.inside(index, each) for each in call.arguments))
            if call.function == "interp":
                return [Case(str(k), *branch) for k, branch in enumerate(seen.branches)]
            first, other, *edge = seen.branches
            if self.sliding and call.function in STEPPED:
                between = (first.value + other.value + delta * (first.value - other.value)) / 2
                edge = [Branch((*first.where, *other.where, 1 - delta, 1 + delta), between)]
            return [
                Case("", *first, strict=bool(edge)),
                Case("other", *other, strict=True),
                *(Case("edge", *e) for e in edge),
            ]
        if (enclosure := self.design.enclosures.get(index)) is None:
            side = (
                Interval(low=ZERO) if call.domain is Domain.NONNEGATIVE else VALUES.get(call.function, LINE)
            )
            known = Cell.of(delta.context(), box={index: side})
            return [Case("", known.inequalities, delta)]
        e, last, found = self.inside(index, enclosure.base), len(enclosure.bands) - 1, []
        for k, band in enumerate(enclosure.bands):
            where = [1 - delta, 1 + delta, *[e - band.low] * (k > 0), *[band.high - e] * (k < last)]
            found.append(Case(str(k) if last else "", tuple(where), band.value(e, delta)))
        return found

    def resolved(self, cells: Sequence[Cell], variables: set[int]) -> list[Resolved]:
        """The cells, split until each variable is a polynomial, with a box for all that is unknown."""
        problem, cutoffs = self.problem, self.design.cutoffs
        reached = self.reached(variables)
        noises = {i: noise for i, noise in sorted(problem.noise_laws.items()) if i in reached}
        in_calls = self.reached(reached.intersection(problem.calls))
        in_laws = self.reached(reached.intersection(self.laws))
        box = {i: each.interval for i, each in problem.disturbances.items() if i in reached}
        box |= {
            i: kept_values(noise, cutoffs.get(i))
            for i, noise in noises.items()
            if i in cutoffs or i in in_calls or i in in_laws
        }
        boxed = [cell & Cell.of(cell.ring, box=box) for cell in cells] if box else cells
        pieces = resolved(boxed, variables, self._definitions(reached))
        if not noises:
            return pieces
        # An error may follow its own sensor's noise, as rounding does.
        followed = {sensor.noise for sensor in (problem.sensors or {}).values() if sensor.error is not None}
        always, counts = {*cutoffs, *in_calls, *followed}, Counter(piece.origin for piece in pieces)

        def sorted_out(piece: Resolved) -> Resolved:
            drawn = always | in_laws if counts[piece.origin] > 1 else always
            return replace(piece, noises=noises, drawn=frozenset(i for i in noises if i in drawn))

        return list(map(sorted_out, pieces))

    def values(self, cells: Sequence[Cell], polynomial: Polynomial) -> Iterator[tuple[str, Cell, Polynomial]]:
        """A label, a cell and the polynomial's value there, for each of its pieces."""
        own = used(polynomial)
        box = {i: kept_values(law) for i, law in self.problem.noise_laws.items() if i in own}
        for piece in self.resolved([cell & Cell.of(cell.ring, box=box) for cell in cells], own):
            yield piece.label, piece.cell, substitute(polynomial, piece.motion)


@dataclass(frozen=True)
class Use:
    """Variables whose values are taken on some cells."""

    name: str
    loop: Loop
    cells: Sequence[Cell]
    variables: set[int]

    def ranges(self) -> Iterator[tuple[str, Cell, Polynomial]]:
        """Polynomials that are ≥ 0 on their cells if the base of each enclosure stays within its bands."""
        for i in self.loop.calls(self.variables):
            if enclosure := self.loop.design.enclosures.get(i):
                for label, cell, e in self.loop.values(self.cells, self.loop.inside(i, enclosure.base)):
                    yield f"range {self.name} {i} low {label}", cell, e - enclosure.bands[0].low
                    yield f"range {self.name} {i} high {label}", cell, enclosure.bands[-1].high - e


def flow_use(problem: Problem, design: Design, cells: Sequence[Cell], variables: set[int]) -> Use:
    """Within a period, a held input is a variable in U. Any other follows its law."""
    if not (held := problem.reached(*map(problem.variables.variable, variables)) & {*problem.held_inputs}):
        return Use("flow", Loop(problem, design, design.controller.flow, sliding=True), cells, variables)
    inputs = Cell.of(problem.variables.ring, box={i: design.held[i] for i in held})
    return Use("flow", Loop(problem, design, {}, sliding=True), [cell & inputs for cell in cells], variables)


def uses(problem: Problem, design: Design) -> list[Use]:
    """All that is evaluated on S: the flow's controller, the flow, the jump with its controller, and
    switches."""
    flow, jump, cells = design.controller.flow, design.controller.jump, design.running
    jumped = used(*problem.jump.map) if problem.jump else set()
    return [
        Use("sample", Loop(problem, design, flow), cells, {*flow, *used(*(problem.resets or {}).values())}),
        flow_use(problem, design, cells, used(*problem.flow.polynomials) if problem.flow else set()),
        Use("jump", Loop(problem, design, jump), cells, {*jump, *jumped}),
        *(_switch_use(problem, design, each) for each in firings(problem)),
    ]


def _switch_use(problem: Problem, design: Design, firing: Firing) -> Use:
    met = (cell & guard for cell in design.running for guard in firing.guard.cells)
    cells = [cell for cell in met if not cell.evidently_empty]
    variables = used(*firing.resets.values(), *filter(None, [firing.rate]))
    return Use(f"switch {firing.index}", Loop(problem, design, {}), cells, variables if cells else set())


def lost(problem: Problem, design: Design) -> tuple[Rational, Rational]:
    """At least the chance that a period, and a jump, draws a noise that the design cuts off."""
    if not design.cutoffs:
        return ZERO, ZERO
    laws, (sample, _, jump, *_) = problem.noise_laws, uses(problem, design)

    def chance(use: Use) -> Rational:
        drawn = use.loop.reached(use.variables).intersection(design.cutoffs)
        return sum((laws[i].beyond(design.cutoffs[i]) for i in drawn), ZERO)

    return chance(sample), chance(jump)
