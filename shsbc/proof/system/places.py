"""The valuations of the modes that a path can reach, and the plain problem that holds in each.

A problem with no modes and no switches has one place, in which it is itself.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

from shsbc.model import modes
from shsbc.model.modes import Firing, Valuation
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Trigger
from shsbc.proof.system.cover import without


@dataclass(frozen=True)
class InMode(Problem):
    """A plain problem, but for the `firings` that lead out of it.

    It keeps all of the whole problem's inputs. One that has no effect here is still read and held, as a
    switch may give it an effect before the period ends.
    """

    firings: tuple[Firing, ...] = ()
    all_inputs: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())

    @staticmethod
    def of(problem: Problem, valuation: Valuation, firings: tuple[Firing, ...]) -> InMode:
        plain = modes.in_mode(problem, valuation)
        return InMode(
            **{each.name: getattr(plain, each.name) for each in fields(Problem)},
            firings=firings,
            all_inputs=(problem.flow_inputs, problem.jump_inputs),
        )

    @cached_property
    def flow_inputs(self) -> tuple[int, ...]:
        return self.all_inputs[0]

    @cached_property
    def jump_inputs(self) -> tuple[int, ...]:
        return self.all_inputs[1]


@dataclass(frozen=True, eq=False)
class Place:
    """A reachable valuation.

    Attributes:
        index: Its rank among them all, in rising order.
        point: Mode → its value.
        tag: What ends the names of its own functions and obligations. It is empty in a plain problem.
        where: What ends a message about it.
    """

    problem: Problem = field(repr=False)
    index: int = 0
    valuation: Valuation = ()
    point: dict[int, Rational] = field(default_factory=dict)
    tag: str = ""
    where: str = ""

    def cells(self, cells: Sequence[Cell]) -> tuple[Cell, ...]:
        """Cells that may mention the modes, with this valuation put in."""
        return modes.section(Set(tuple(cells)), self.point).cells if self.tag else tuple(cells)


def places(problem: Problem) -> tuple[Place, ...]:
    return (
        problem.remembered("places", lambda: _reachable(problem)) if problem.switching else (Place(problem),)
    )


def _reachable(problem: Problem) -> tuple[Place, ...]:
    return tuple(
        Place(
            InMode.of(problem, valuation, leaving),
            k,
            valuation,
            modes.point(problem, valuation),
            f" @{k}",
            f" where {modes.name(problem, valuation)}" if valuation else "",
        )
        for k, (valuation, leaving) in enumerate(modes.reachable_firings(problem))
    )


def firings(problem: Problem, *triggers: Trigger) -> list[Firing]:
    """The switches that lead out of a place's problem: those with these triggers, or else all."""
    found = problem.firings if isinstance(problem, InMode) else ()
    return [firing for firing in found if not triggers or firing.trigger in triggers]


def inside(cells: Sequence[Cell], guard: Set) -> list[Cell]:
    """Closed cells that cover where the guard holds."""
    met = (cell & own for cell in cells for own in guard.cells)
    return list(dict.fromkeys(cell for cell in met if not cell.evidently_empty))


def forced(
    problem: Problem, running: Sequence[Cell], piling: Collection[int] = ()
) -> list[tuple[Firing, list[Cell]]]:
    """Where each forced switch is the first that holds. One that is `piling` may change nothing, so it holds
    back no other."""
    found = firings(problem, Trigger.FORCED)
    earlier = [[each for each in found[:k] if each.index not in piling] for k in range(len(found))]
    return [
        (own, _outside(inside(running, own.guard), [] if own.wall else earlier[k]))
        for k, own in enumerate(found)
    ]


def staying(problem: Problem, cells: Sequence[Cell]) -> list[Cell]:
    """Where no forced switch holds, so that a path can stay."""
    return _outside(cells, firings(problem, Trigger.FORCED))


def _outside(cells: Sequence[Cell], found: Sequence[Firing]) -> list[Cell]:
    return without(cells, *(cell for firing in found for cell in _left_at_once(firing)))


def _left_at_once(firing: Firing) -> Sequence[Cell]:
    """Its guard. On a wall itself a path stays."""
    if (wall := firing.wall) is None:
        return firing.guard.cells
    return [cell.strictly([wall.push * (wall.at - cell.ring.gen(wall.state))]) for cell in firing.guard.cells]
