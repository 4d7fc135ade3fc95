"""A bound on the chance that any controller avoids failing: the mirror image of the bound on the risk."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from shsbc.model.box import LINE, Box, Interval
from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.table import Axis
from shsbc.proof.arrays.rounding import exactly
from shsbc.proof.mesh.grid import Grid, Points
from shsbc.proof.mesh.motion import Choices, Drive
from shsbc.proof.mesh.rounds import Rounds
from shsbc.proof.mesh.terms import meeting
from shsbc.proof.system.places import places


class Survival(Rounds):
    """`splits` says into how many intervals each input's range is cut. The problem has no controller."""

    def __init__(
        self,
        problem: Problem,
        axes: Sequence[Axis | Points],
        choices: Choices,
        splits: Sequence[int],
        rounds: int,
    ):
        grid, every = Grid(axes), places(problem)
        self.most = np.inf if problem.horizon.forever else problem.fewest_steps
        # What is asked at the horizon's end counts only if the rounds start there.
        self._whole = problem.gaps is None and rounds >= self.most
        last = [np.ones(grid.shape) for _ in every]
        if self._whole and problem.sets.goal is not None:
            last = [0 * own for own in last]
        elif self._whole:
            last = [
                meeting(p.problem, grid, p.problem.sets.final.cells, []) * own
                if p.problem.sets.final
                else own
                for p, own in zip(every, last, strict=True)
            ]
        drive = Drive(Controller(), boxes=_boxes(problem, splits))
        super().__init__(problem, grid, [drive] * len(every), choices, last, surviving=True)

    def floors(self, starts: Sequence[Mapping[int, Rational]]) -> Iterator[Rational]:
        """From each of some points, which have a value for each state and each mode."""
        pairs, axes = list(zip(places(self.problem), self.at_start, strict=True)), self.grid.axes
        for start in starts:
            cell = tuple(
                int(axis.place(start[k]).floor()) if isinstance(axis, Axis) else -1
                for k, axis in enumerate(axes)
            )
            inside = all(0 <= j < count for j, count in zip(cell, self.grid.shape, strict=True))
            known = inside and not (self._whole and self.count != self.most)
            found = (own[cell] for place, own in pairs if known and place.point.items() <= start.items())
            yield 1 - exactly(max(found, default=1.0))


def _boxes(problem: Problem, splits: Sequence[int]) -> list[Box]:
    """They cover the input set."""
    inputs, sides = sorted({*problem.flow_inputs, *problem.jump_inputs}), []
    for i, count in zip(inputs, splits, strict=True):
        low, high = (problem.sets.input.hull(i) if problem.sets.input else LINE).ends
        sides.append(
            [
                Interval(low + (high - low) * k / count, low + (high - low) * (k + 1) / count)
                for k in range(count)
            ]
        )
    return [dict(zip(inputs, each, strict=True)) for each in product(*sides)]
