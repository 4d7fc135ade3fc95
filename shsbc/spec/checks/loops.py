"""Finds forced switches that fire for ever without time passing. Each loop is confirmed from one point."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from shsbc.model import modes
from shsbc.model.box import LINE
from shsbc.model.modes import Firing, Valuation
from shsbc.model.polynomial import degree, evaluate, substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, ZERO
from shsbc.model.sets import Cell
from shsbc.model.switches import Trigger
from shsbc.spec.checks.geometry import Point

# Every stage reads the spec again, so the search must stay short where there is no loop.
MOST_CELLS = 1000
MOST_FIRINGS = 20_000
# A point whose numbers grow longer than this, in bits, is followed no further.
MOST_BITS = 2000

Reachable = Sequence[tuple[Valuation, Sequence[Firing]]]


class SwitchLoop(NamedTuple):
    """From this valuation and state, these switches fire again and again."""

    valuation: Valuation
    state: Point
    switches: list[int]


def find_loop(problem: Problem, reachable: Reachable) -> SwitchLoop | None:
    if not any(switch.trigger is Trigger.FORCED for switch in problem.switches):
        return None
    return _LoopSearch(problem, reachable).loop()


class _LoopSearch:
    def __init__(self, problem: Problem, reachable: Reachable):
        self._problem, self._states = problem, problem.variables.state_indices
        self._forced = {
            each: [firing for firing in firings if firing.trigger is Trigger.FORCED]
            for each, firings in reachable
        }
        self._left = MOST_FIRINGS
        self._longest = len(reachable) + len(self._states) + len(problem.switches) + 2

    def loop(self) -> SwitchLoop | None:
        for valuation, cell in islice(self._cells(), MOST_CELLS):
            for state in self._points(cell):
                if state in cell and (loop := self._followed(valuation, state)):
                    return loop
        return None

    def _cells(self) -> Iterator[tuple[Valuation, Cell]]:
        """Where a forced switch fires, and another may follow."""
        for valuation, firings in self._forced.items():
            for first in firings:
                following = [cell for second in self._forced[first.target] for cell in second.guard.cells]
                for cell in first.guard.cells:
                    for other in following:
                        landing = [
                            substitute(g, first.resets) if degree(g) <= 1 else g for g in other.inequalities
                        ]
                        yield valuation, cell.where(*landing)

    def _points(self, cell: Cell) -> Iterator[Point]:
        if cell.evidently_empty:
            return
        sides = {i: cell.hull.get(i, LINE) for i in self._states}
        start = {i: self._problem.sets.initial.hull(i) for i in self._states}
        yield {i: side.clip(start[i].centre if start[i].bounded else ZERO) for i, side in sides.items()}
        for value in (ONE / 8, -ONE / 8):
            yield {i: side.centre if side.bounded else side.clip(value) for i, side in sides.items()}

    def _followed(self, valuation: Valuation, state: Point) -> SwitchLoop | None:
        path: list[tuple[Valuation, Point]] = []
        fired: list[Firing] = []
        while len(path) < self._longest and self._left > 0:
            self._left -= 1
            if (valuation, state) in path:
                return SwitchLoop(
                    valuation, state, [each.index for each in fired[path.index((valuation, state)) :]]
                )
            if not (step := self._step(valuation, state)):
                return None
            path.append((valuation, state))
            fired.append(step[0])
            valuation, state = step[0].target, step[1]
        recent = fired[-len(self._states) - 1 :]
        if len(recent) > len(self._states) and self._never_ends(recent, valuation, state):
            return SwitchLoop(*path[-len(recent)], [recent[0].index])
        return None

    def _step(self, valuation: Valuation, state: Point) -> tuple[Firing, Point] | None:
        """The switch that wins and where it lands, if the path runs on and that is evident."""
        sets, full = self._problem.sets, state | modes.point(self._problem, valuation)
        outside = self._problem.leaving is not Leaving.ALLOWED and full not in sets.state
        long = any(x.height_bits() > MOST_BITS for x in state.values())
        if long or outside or full in sets.unsafe or (sets.goal and full in sets.goal):
            return None
        for firing in (each for each in self._forced[valuation] if state in each.guard):
            if not used(*firing.resets.values()) <= state.keys():
                return None
            landed = state | {i: evaluate(value, state) for i, value in firing.resets.items()}
            if (firing.target, landed) != (valuation, state):
                return firing, landed
        return None

    def _never_ends(self, recent: list[Firing], valuation: Valuation, state: Point) -> bool:
        """An affine map that moves a point more often than there are states never comes to rest."""
        only = self._forced[valuation][0] if self._forced[valuation] else None
        if only is None or any(each is not only for each in recent):
            return False
        return all(degree(value) <= 1 for value in only.resets.values()) and any(
            state in cell
            and all(cell.implies(substitute(g, only.resets)) for g in cell.inequalities)
            and all(cell.implies_positive(substitute(s, only.resets)) for s in cell.strict)
            for cell in only.guard.cells
        )
