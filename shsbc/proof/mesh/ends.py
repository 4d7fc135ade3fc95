"""What happens to a path where it is, in no time: it fails, arrives, or switches."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.modes import Firing
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Trigger
from shsbc.model.table import Axis
from shsbc.proof.arrays.rounding import Array, above, up
from shsbc.proof.mesh.grid import Grid
from shsbc.proof.mesh.mean import Outside
from shsbc.proof.mesh.spans import Mask
from shsbc.proof.mesh.terms import meeting
from shsbc.proof.system.cover import stops_safely, without
from shsbc.proof.system.outcomes import failure_cells, living_cells
from shsbc.proof.system.places import firings, places

Meets = Callable[[Iterable[Cell]], Mask]
Layers = list[Array]
"""A bound on each cell, for each place."""


class _Guard(NamedTuple):
    """Where the switch may fire, and where it may not."""

    firing: Firing
    target: int
    may: Mask
    may_not: Mask


class Ends:
    """A bound is 1 on the cells in `ones`, and else 0 on those in `zeros`.

    It is on the risk, or if `surviving` on the chance of not failing.
    """

    def __init__(self, problem: Problem, grid: Grid, spared: Collection[int], surviving: bool = False):
        self.ones, self.zeros, self._guards = list[Mask](), list[Mask](), list[list[_Guard]]()
        ranks = {place.valuation: place.index for place in places(problem)}
        for own in (place.problem for place in places(problem)):

            def meets(cells: Iterable[Cell], own: Problem = own) -> Mask:
                return meeting(own, grid, cells, spared)

            ones, zeros = (_survival if surviving else _risk)(own, meets)
            self.ones.append(ones)
            self.zeros.append(zeros & ~ones)
            self._guards.append(
                [
                    _Guard(f, ranks[f.target], meets(f.guard.cells), meets(_outside(own, f.guard)))
                    for f in firings(own)
                ]
            )
        self._draws = sorted(
            {g.firing.index for own in self._guards for g in own if g.firing.trigger is Trigger.PROBABILITY}
        )

    def settled(self, later: Sequence[Array]) -> Layers:
        """Before the forced switches, from the bound after them. An endless chain of those keeps its 1."""
        forced = [[g for g in own if g.firing.trigger is Trigger.FORCED] for own in self._guards]
        found = [np.ones(()) if own else self._ended(k, later[k]) for k, own in enumerate(forced)]
        for _ in range(len(later) * any(forced)):
            for k, guards in ((k, own) for k, own in enumerate(forced) if own):
                value = later[k]
                for guard in reversed(guards):
                    value = _either(guard, found[guard.target], value)
                found[k] = self._ended(k, value)
        return found

    def landed(self, later: Sequence[Array]) -> Layers:
        """At the end of a step, from the bound after its draws."""
        found = self.settled(later)
        for index in reversed(self._draws):
            drawn = list(found)
            for k, guard in (
                (k, g) for k, own in enumerate(self._guards) for g in own if g.firing.index == index
            ):
                chance = guard.firing.probability or ONE
                mean = up(above(chance) * found[guard.target] + above(1 - chance) * found[k])
                drawn[k] = _either(guard, np.minimum(mean, 1.0), found[k])
            found = self.settled(drawn)
        return found

    def _ended(self, k: int, value: Array) -> Array:
        return np.where(self.ones[k], 1.0, np.where(self.zeros[k], 0.0, value))


def beyond(problem: Problem, grid: Grid, spared: Collection[int], surviving: bool) -> list[Outside]:
    """The bound is 0 beyond a side if it is so at each point there. The upper edge is outside the mesh."""
    every = [place.problem for place in places(problem)]
    each = (living_cells(own) if surviving else [*failure_cells(own), *_going(own)] for own in every)
    counted, found = Set(tuple(cell for own in each for cell in own)), list[Outside]()
    for k, axis in enumerate(grid.axes):
        below = over = False
        if isinstance(axis, Axis):
            side, upper = counted.hull(k), Cell.of(problem.variables.ring, box={k: Interval(axis.high, None)})
            below = side.low is not None and side.low >= axis.low
            over = side.high is not None and (
                side.high <= axis.high if k in spared else side.high < axis.high
            )
            over |= surviving and all(
                any(not cell.strict and upper.evidently_within(cell) for cell in own.sets.unsafe.cells)
                for own in every
            )
        found.append((float(not below), float(not over)))
    return found


def _either(guard: _Guard, fired: Array, passed: Array) -> Array:
    return np.maximum(fired * guard.may, passed * guard.may_not)


def _outside(problem: Problem, region: Set) -> list[Cell]:
    return without([Cell.of(problem.variables.ring)], *region.cells)


def _going(problem: Problem) -> Sequence[Cell]:
    """They cover where a path has neither arrived nor stopped safely."""
    sets = problem.sets
    return sets.state.cells if stops_safely(problem) else _outside(problem, sets.goal or Set(()))


def _risk(problem: Problem, meets: Meets) -> tuple[Mask, Mask]:
    return meets(failure_cells(problem)), ~meets(_going(problem))


def _survival(problem: Problem, meets: Meets) -> tuple[Mask, Mask]:
    sets, living = problem.sets, meets(living_cells(problem))
    done = _outside(problem, sets.state) if stops_safely(problem) else (sets.goal or Set(())).cells
    return meets(done) & living, ~living
