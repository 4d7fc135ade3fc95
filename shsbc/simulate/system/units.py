"""Working coordinates ξ = (x − centre)/scale, in which no tolerance depends on the user's units."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.modes import fixed, section
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, sparse_terms, substitute
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set

# An origin within this many scales is kept, so that a state which rests at 0 does so exactly.
NEAR_ORIGIN = 4


@dataclass(frozen=True)
class Units:
    """Scales are powers of two, so scaling rounds nothing. Inputs and noises keep their units.

    `grain` is, for each state in working units, the length that the time steps must resolve.
    """

    centre: tuple[Rational, ...]
    scale: tuple[Rational, ...]
    grain: tuple[float, ...]

    @staticmethod
    def of(problem: Problem, signals: Collection[int] = ()) -> Units:
        timed = [] if problem.time is None else [problem.time, *signals]
        start = {i: problem.sets.initial.hull(i).centre for i in timed}
        states = problem.variables.state_indices
        axes = [(ZERO, ONE, 1.0) if i in start else _axis(problem, i, start) for i in states]
        plant = Units(*zip(*axes, strict=True))
        for i in start:
            axes[i] = ZERO, _timed_scale(problem, i, start, plant), 1.0
        return Units(*zip(*axes, strict=True))

    def polynomial(self, polynomial: Polynomial) -> Polynomial:
        """The same function of the state, in working coordinates."""
        ring = polynomial.context()
        pairs = enumerate(zip(self.centre, self.scale, strict=True))
        return substitute(polynomial, {i: centre + scale * ring.gen(i) for i, (centre, scale) in pairs})

    def increment(self, state: int, polynomial: Polynomial) -> Polynomial:
        """An amount that is added to a state."""
        return self.polynomial(polynomial) / self.scale[state]

    def set(self, region: Set) -> Set:
        return Set(tuple(cell for cell in map(self._cell, region.cells) if not cell.evidently_empty))

    def _cell(self, cell: Cell) -> Cell:
        def end(i: int, value: Rational | None) -> Rational | None:
            return None if value is None else (value - self.centre[i]) / self.scale[i]

        box = {i: Interval(end(i, side.low), end(i, side.high)) for i, side in cell.box.items()}
        moved = Cell.of(cell.ring, map(self.polynomial, cell.cuts), box)
        return moved.strictly(map(self.polynomial, cell.strict))

    @cached_property
    def columns(self) -> tuple[Array, Array]:
        return np.array([[float(c)] for c in self.centre]), np.array([[float(s)] for s in self.scale])

    def to_user(self, points: Array) -> Array:
        return self.columns[0] + self.columns[1] * points

    def from_user(self, points: Array) -> Array:
        return (points - self.columns[0]) / self.columns[1]


def judged_sets(problem: Problem) -> list[Set]:
    """The state set, and then the others that a path is tested against as it goes."""
    sets = problem.sets
    found = (sets.state, sets.unsafe, sets.goal, sets.final, *(switch.when for switch in problem.switches))
    return [region for region in found if region]


def _axis(problem: Problem, state: int, start: Mapping[int, Rational]) -> tuple[Rational, Rational, float]:
    """The centre, the scale and the grain of one state. A set that moves also counts as it is at `start`."""
    if state in problem.modes:  # The simulator holds a mode as a state.
        return ZERO, _scale(max(map(abs, problem.modes[state].values)) or ONE), 1.0
    sets = problem.sets
    initial = _ends(sets.initial.hull(state) & sets.state.hull(state))
    middle = sum(initial, ZERO) / len(initial) if initial else ZERO
    bounds, *decisive = judged_sets(problem)
    decisive += [section(region, start) for region in (bounds, *decisive)] if start else []
    edges = [end for region in decisive for cell in region.cells for end in _edges(cell.hull, state)]
    reach = max((abs(end - middle) for end in _ends(sets.state.hull(state)) + initial), default=ZERO)
    gaps = [abs(end - middle) for end in edges if end != middle]
    if not sets.state.hull(state).bounded:
        reach = max([reach, *gaps])
    if (side := problem.wraps.get(state)) is not None:
        reach, middle = side.radius, side.centre
    reach = reach or abs(middle) or ONE
    scale = _scale(reach)
    centre = middle if abs(middle) > NEAR_ORIGIN * scale else ZERO
    return centre, scale, float(min([reach, *gaps]) / scale)


def _timed_scale(problem: Problem, state: int, start: Mapping[int, Rational], plant: Units) -> Rational:
    """That of the time or a signal. It moves no face further than the plant's scales do.

    Otherwise it would set that face's tolerances, and the distances to it.
    """

    def size(polynomial: Polynomial, least_degree: int) -> Rational:
        terms = sparse_terms(plant.polynomial(fixed(polynomial, start))).items()
        return max((abs(value) for monomial, value in terms if len(monomial) >= least_degree), default=ZERO)

    cells = [cell for region in judged_sets(problem) for cell in region.cells]
    reach = max((abs(end) for cell in cells for end in _edges(cell.box, state)), default=ZERO) or ONE
    sizes = ((size(g, 1), size(g.derivative(state), 0)) for cell in cells for g in cell.cuts)
    return _scale(min([reach, *(moved / slope for moved, slope in sizes if moved and slope)]))


def _scale(reach: Rational) -> Rational:
    return Rational(2) ** (reach.p.bit_length() - reach.q.bit_length())


def _edges(box: Mapping[int, Interval], state: int) -> list[Rational]:
    return _ends(box[state]) if state in box else []


def _ends(interval: Interval) -> list[Rational]:
    return [end for end in (interval.low, interval.high) if end is not None]
