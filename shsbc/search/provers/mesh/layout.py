"""Where a mesh's cells lie, and the rule's other choices for each fineness."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import cycle
from math import inf, log, sqrt

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Set
from shsbc.model.table import Axis
from shsbc.proof.mesh.mean import SMOOTH_CELLS
from shsbc.proof.mesh.motion import images_of
from shsbc.proof.rules.mesh import MOST_CUTOFF, MeshRule, finite_states
from shsbc.proof.rules.rule import Count
from shsbc.proof.system.outcomes import living_cells
from shsbc.proof.system.places import places
from shsbc.search.controllers import steering
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.decimals import shortest
from shsbc.search.design.valuations import nominal

# By the number of axes: the coarsest mesh's cells along each, and the most images of a cell.
FIRST_CELLS, MOST_IMAGES = {0: 1, 1: 256, 2: 80, 3: 40}, {0: 256, 1: 256, 2: 32, 3: 8}
# The coarsest mesh has this many slices of a noise. A period is enclosed in this many steps.
FIRST_SLICES, SUBSTEPS = 32, 2
# With no target the cutoff aims at this risk. It allows for this many events in a step.
AIMED_RISK, EVENTS = 1e-24, 300
# The bend of a normal noise is used if, over so many steps at most, it costs less than this logarithm.
MOST_BENDS, BEND_COST = 300, 0.5


@dataclass(frozen=True, eq=False)
class Layout:
    """The coarsest mesh, which each finer one divides.

    Attributes:
        deviations: About how far the noise and the disturbances move each state in a step.
        open: Whether some side is no limit, but only where the mesh ends.
    """

    axes: tuple[Axis, ...]
    deviations: Array
    open: bool

    @staticmethod
    def of(problem: Problem, room: float = 1.0) -> Layout:
        """An open side is `room` times as far from the start as the nearest feature."""
        safe_box, points = steering.with_room(problem), finite_states(problem, problem.controller)
        states = [i for i in problem.variables.state_indices if i not in points]
        living = Set(tuple(cell for own in places(problem) for cell in living_cells(own.problem)))
        model = Regulator.of(nominal(problem), safe_box).first_model()
        variances = sum(
            step.covariance.diagonal() + (step.pushes**2).sum(axis=1) for step in model.steps.values()
        )
        axes, unbounded, middle = [], False, safe_box.initial.mean(axis=0)
        for i in states:
            side, wanted = living.hull(i), middle[i] + room * (safe_box.safe[:, i] - middle[i])
            span = float(wanted[1] - wanted[0])
            low, high = (
                end
                if end is not None and abs(float(end) - near) <= span
                else shortest(rational(float(near)), span / 20)
                for end, near in zip((side.low, side.high), wanted, strict=True)
            )
            unbounded |= (low, high) != (side.low, side.high)
            axes.append(_aligned(problem, i, low, high, FIRST_CELLS[len(states)]))
        return Layout(tuple(axes), np.nan_to_num(np.sqrt(variances[:-1]) * model.radius)[states], unbounded)  # type: ignore[index]

    def divided(self, *factors: int) -> Layout:
        """By one factor for each axis, or by one for all."""
        axes = (axis._replace(cells=axis.cells * own) for axis, own in zip(self.axes, cycle(factors)))
        return replace(self, axes=tuple(axes))

    def rule(self, problem: Problem, factor: int, target: float | None) -> MeshRule:
        """The slices of a noise are that `factor` finer than at first."""
        axes, slices = self.axes, FIRST_SLICES * factor
        while (
            slices > 1
            and max(images_of(own.problem, slices) for own in places(problem)) > MOST_IMAGES[len(axes)]
        ):
            slices //= 2
        steps = MOST_BENDS if problem.horizon.forever else max(problem.steps, 1)
        cutoff = min(sqrt(2 * log(EVENTS * steps / (target or AIMED_RISK))), MOST_CUTOFF)
        ratios = [
            float(axis.width) / own if own else inf for axis, own in zip(axes, self.deviations, strict=True)
        ]
        bend = min(steps, MOST_BENDS) * sum(own**2 for own in ratios if own * SMOOTH_CELLS <= 1) / 4
        return MeshRule(
            tuple((axis.low, axis.high, Count(axis.cells)) for axis in axes),
            Count(0),
            rational(round(cutoff, 1)),
            Count(slices),
            Count(SUBSTEPS if problem.flow else 1),
            problem.sets.goal is not None or bool(bend < BEND_COST),
        )


def _aligned(problem: Problem, state: int, low: Rational, high: Rational, cells: int) -> Axis:
    """About so many cells, with an edge at each of the sets' own if that takes no more."""
    if high <= low:
        low, high = low - 1, low + 1
    unit = reduce(_common, (edge - low for edge in _edges(problem, state) if low < edge < high), high - low)
    least = int(((high - low) / unit).p)
    return Axis(low, high, least * max(round(cells / least), 1) if least <= 1.5 * cells else cells)


def _edges(problem: Problem, state: int) -> Iterator[Rational]:
    sets = problem.sets
    for own in (
        sets.state,
        sets.unsafe,
        sets.goal,
        sets.final,
        *(switch.when for switch in problem.switches),
    ):
        sides = (cell.box[state] for cell in (own.cells if own else ()) if state in cell.box)
        yield from (end for side in sides for end in (side.low, side.high) if end is not None)


def _common(first: Rational, second: Rational) -> Rational:
    """The greatest number of which both are whole multiples."""
    return Rational((first.p * second.q).gcd(second.p * first.q), first.q * second.q)
