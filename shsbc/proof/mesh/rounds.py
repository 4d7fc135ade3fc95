"""The bound from each cell, one step further from the end in each round."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO
from shsbc.model.table import Axis
from shsbc.proof.arrays.rounding import Array, Unbounded, exactly, up
from shsbc.proof.mesh.ends import Ends, Layers, beyond
from shsbc.proof.mesh.grid import Grid, Points, greatest, whole
from shsbc.proof.mesh.mean import MOST_VALUES, Mean
from shsbc.proof.mesh.motion import Choices, Drive, added_noise, flowing, jumping
from shsbc.proof.mesh.terms import meeting
from shsbc.proof.system.account import Account
from shsbc.proof.system.outcomes import forbidden_inputs, missed_cells
from shsbc.proof.system.places import places

# A rise in each step is stated this much higher, which is far above what another BLAS could change.
LEAST_RISE = 2e-13


def dense_axes(problem: Problem) -> list[int]:
    """Those along which each state after the first has a density."""
    if problem.flow is not None:
        return []
    added = [added_noise(place.problem)[1] for place in places(problem)]
    return [k for k in problem.variables.state_indices if all(k in own for own in added)]


class Rounds:
    """`later` is the bound for a path that is about to take a step, by counter. `count` rounds are done.

    Args:
        drives: One for each place.
        last: The bound at the horizon's end, for each place.
        surviving: Whether the bound is on not failing, and not on the risk.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        drives: Sequence[Drive],
        choices: Choices,
        last: Layers,
        surviving: bool = False,
    ):
        self.problem, self.grid, self.count = problem, grid, 0
        self._ends = self._first = Ends(problem, grid, [], surviving)
        if dense := dense_axes(problem):
            self._ends = Ends(problem, grid, dense, surviving)
        outside = beyond(problem, grid, dense, surviving)
        self._worse = np.minimum if surviving else np.maximum
        self._flows, self._jumps = list[Mean](), list[Mean]()
        for k, (place, drive) in enumerate(zip(places(problem), drives, strict=True)):
            active = ~reduce(
                np.logical_and, (own.ones[k] | own.zeros[k] for own in (self._ends, self._first))
            )
            laid = choices, active, outside
            if problem.flow is not None:
                failed = None if surviving else self._ends.ones[k]
                self._flows.append(Mean(grid, flowing(place.problem, grid, drive, choices, failed), *laid))
            if problem.jump is not None:
                self._jumps.append(Mean(grid, jumping(place.problem, grid, drive, choices), *laid))
            if sum(mean.size for mean in (*self._flows, *self._jumps)) > MOST_VALUES:
                raise Unbounded("its cells are too small for the noise")
        self.later = [last] * (problem.gaps[1] + 1 if problem.gaps else 1)
        self._values = self._before = [self._ends.landed(own) for own in self.later]

    def advance(self) -> None:
        def after(means: list[Mean], values: Layers) -> Layers:
            return [mean(own) for mean, own in zip(means, values, strict=True)]

        if (gaps := self.problem.gaps) is None:
            self.later = [after(self._flows or self._jumps, self._values[0])]
        else:
            jumped, flowed = (
                after(self._jumps, self._values[0]),
                [after(self._flows, own) for own in self._values[1:]],
            )
            either = [list(map(self._worse, own, jumped)) for own in flowed[gaps[0] :]]
            self.later = [*flowed[: gaps[0]], *either, jumped]
        self._before, self._values = self._values, [self._ends.landed(own) for own in self.later]
        self.count += 1

    @property
    def at_start(self) -> Layers:
        return self._first.settled(self.later[0])

    @property
    def rise(self) -> float:
        """The most that the last round has added anywhere."""
        return float(up(max(float(own.max(initial=0.0)) for own in self._changes())))

    @property
    def fall(self) -> float:
        """The most that it has taken away."""
        return -min(float(own.min(initial=0.0)) for own in self._changes())

    def _changes(self) -> Iterator[Array]:
        for news, olds in zip(self._values, self._before, strict=True):
            yield from map(np.subtract, news, olds)


class Risks(Rounds):
    """The risk under the problem's controller. With a goal, a path that has not arrived after the rounds has
    failed."""

    def __init__(self, problem: Problem, axes: Sequence[Axis | Points], choices: Choices):
        grid, every = Grid(axes), places(problem)
        self._starts = [meeting(own.problem, grid, own.problem.sets.initial.cells, []) for own in every]
        for k, axis in enumerate(axes):
            side = problem.sets.initial.hull(k)
            if isinstance(axis, Axis) and not (
                side.bounded and axis.low <= side.ends[0] and side.ends[1] < axis.high
            ):
                raise Unbounded("it does not hold the initial set")
        drives, last = [], []
        for place in every:
            own, laws = place.problem, place.problem.controller
            drives.append(Drive(laws, {part: forbidden_inputs(own, laws, part) for part in ("flow", "jump")}))
            late = meeting(own, grid, missed_cells(own), []) | (problem.sets.goal is not None)
            last.append(late.astype(float))
        super().__init__(problem, grid, drives, choices, last)

    @property
    def most(self) -> float:
        """The most rounds that the horizon has room for."""
        problem = self.problem
        if problem.horizon.forever:
            return np.inf
        return problem.steps if problem.sets.goal is None else problem.fewest_steps

    def account(self) -> Account:
        values, problem = self.at_start, self.problem
        risk = max(
            float(own[starts].max(initial=0.0)) for own, starts in zip(values, self._starts, strict=True)
        )
        rise = 0.0 if problem.sets.goal is not None or self.count == self.most else self.rise
        if not (risk < 1 and (self.count or problem.sets.goal is not None or not self.most)):
            return Account.refused("its bound reaches 1")
        risks = _Starts(problem, self.grid, values, rise and rise * problem.steps)
        return Account(min(exactly(risk), ONE), exactly(rise) if rise else ZERO, risks=risks)


class _Starts:
    """Points, with a row for each state and then for each mode → the bound from there."""

    def __init__(self, problem: Problem, grid: Grid, values: Layers, more: float):
        self._problem, self._grid, self._values, self._more = problem, grid, values, more

    def __call__(self, points: Array) -> Array:
        grid, found = self._grid, np.ones(points.shape[1:])
        firsts, lasts, known = [], [], np.ones(found.shape, bool)
        for k, axis in enumerate(grid.axes):
            first, last = grid.places(k, points[k], points[k])
            known &= (first >= 0) & (last < grid.shape[k])
            known &= isinstance(axis, Axis) or np.isin(points[k], list(map(float, axis)))
            firsts.append(whole(first).clip(0, grid.shape[k] - 1))
            lasts.append(whole(last).clip(0, grid.shape[k] - 1))
        for place, values in zip(places(self._problem), self._values, strict=True):
            rows = zip(points[len(grid.axes) :], place.valuation, strict=True)
            own = reduce(np.logical_and, (row == float(value) for row, value in rows), known)
            found = np.where(own, np.minimum(up(greatest(values, firsts, lasts) + self._more), 1.0), found)
        return found
