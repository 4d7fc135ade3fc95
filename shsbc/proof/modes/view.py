"""A certificate as one valuation of the modes sees it, and where each switch acts there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from shsbc.model import modes
from shsbc.model.controller import Controller, Laws
from shsbc.model.modes import Firing, Valuation, fixed, section
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Trigger
from shsbc.proof.automaton import Failure
from shsbc.proof.cases import Resolved
from shsbc.proof.certificate import Design, Part
from shsbc.proof.cover import without
from shsbc.proof.loop import Loop
from shsbc.proof.modes.plain import InMode


@dataclass(frozen=True)
class Place:
    """A reachable valuation. `index` is its place among them all, in rising order."""

    index: int
    valuation: Valuation
    point: dict[int, Rational]
    problem: InMode

    def tagged(self, name: str) -> str:
        """This valuation's own name for a function or an obligation."""
        return f"{name} @{self.index}"

    def cells(self, cells: Sequence[Cell]) -> tuple[Cell, ...]:
        return section(Set(tuple(cells)), self.point).cells

    def design(self, whole: Design) -> Design:
        def laws(given: Laws) -> Laws:
            return {i: replace(law, polynomial=fixed(law.polynomial, self.point)) for i, law in given.items()}

        own, tag = whole.mode_enclosures[self.index :], self.tagged("")
        return replace(
            whole,
            controller=Controller(laws(whole.controller.flow), laws(whole.controller.jump)),
            region=section(whole.region, self.point),
            running=self.cells(whole.running),
            input_cells={
                k.removesuffix(tag): cell for k, cell in whole.input_cells.items() if k.endswith(tag)
            },
            enclosures=own[0] if own else whole.enclosures,
            mode_enclosures=(),
        )

    def part(self, whole: Part) -> Part:
        return replace(
            whole,
            failures=tuple(Failure(f.kinds, cell) for f in whole.failures for cell in self.cells([f.cell])),
            running=None if whole.running is None else self.cells(whole.running),
            values={name: fixed(value, self.point) for name, value in whole.values.items()},
            witnesses={},
        )


def places(problem: Problem) -> tuple[Place, ...]:
    return tuple(
        Place(k, valuation, modes.point(problem, valuation), InMode.of(problem, valuation))
        for k, valuation in enumerate(modes.reachable(problem))
    )


def inside(cells: Sequence[Cell], guard: Set) -> list[Cell]:
    met = (cell & own for cell in cells for own in guard.cells)
    return list(dict.fromkeys(cell for cell in met if not cell.evidently_empty))


def outside(cells: Sequence[Cell], guard: Set) -> list[Cell]:
    """Closed cells that cover where the guard fails."""
    return without(cells, *guard.cells)


def of_kind(problem: InMode, trigger: Trigger) -> list[Firing]:
    return [firing for firing in problem.firings if firing.trigger is trigger]


def forced(problem: InMode, running: Sequence[Cell]) -> list[tuple[Firing, list[Cell]]]:
    """Where each forced switch is the first that holds."""
    firings = of_kind(problem, Trigger.FORCED)
    return [(own, _unforced(inside(running, own.guard), firings[:k])) for k, own in enumerate(firings)]


def staying(problem: InMode, cells: Sequence[Cell]) -> list[Cell]:
    """Where no forced switch holds, so that a path can stay."""
    return _unforced(cells, of_kind(problem, Trigger.FORCED))


def _unforced(cells: Sequence[Cell], firings: Sequence[Firing]) -> list[Cell]:
    return outside(cells, Set(tuple(cell for firing in firings for cell in firing.guard.cells)))


def landings(
    problem: InMode, design: Design, firing: Firing, cells: Sequence[Cell]
) -> Iterator[tuple[Resolved, dict[int, Polynomial]]]:
    """The switch's new states, on each piece where its calls and disturbances are spelt out."""
    for piece in Loop(problem, design, {}).resolved(cells, used(*firing.resets.values())):
        yield piece, {i: substitute(value, piece.motion) for i, value in firing.resets.items()}
