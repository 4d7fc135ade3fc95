"""Working coordinates ξ = (x − centre)/scale, in which no tolerance depends on the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, substitute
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
    def of(problem: Problem) -> Units:
        centres, scales, grains = zip(
            *(_axis(problem, i) for i in problem.variables.state_indices), strict=True
        )
        return Units(centres, scales, grains)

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


def _axis(problem: Problem, state: int) -> tuple[Rational, Rational, float]:
    """The centre, the scale and the grain of one state."""
    if state in problem.modes:  # The simulator holds a mode as a state.
        return ZERO, _scale(max(map(abs, problem.modes[state].values)) or ONE), 1.0
    sets = problem.sets
    initial = _ends(sets.initial.hull(state) & sets.state.hull(state))
    middle = sum(initial, ZERO) / len(initial) if initial else ZERO
    decisive = (sets.unsafe, sets.goal, sets.final, *(switch.when for switch in problem.switches))
    edges = [
        end for region in decisive if region for cell in region.cells for end in _edges(cell.hull, state)
    ]
    reach = max((abs(end - middle) for end in _ends(sets.state.hull(state)) + initial), default=ZERO)
    gaps = [abs(end - middle) for end in edges if end != middle]
    if not sets.state.hull(state).bounded:
        reach = max([reach, *gaps])
    reach = reach or abs(middle) or ONE
    scale = _scale(reach)
    centre = middle if abs(middle) > NEAR_ORIGIN * scale else ZERO
    return centre, scale, float(min([reach, *gaps]) / scale)


def _scale(reach: Rational) -> Rational:
    return Rational(2) ** (reach.p.bit_length() - reach.q.bit_length())


def _edges(box: Mapping[int, Interval], state: int) -> list[Rational]:
    return _ends(box[state]) if state in box else []


def _ends(interval: Interval) -> list[Rational]:
    return [end for end in (interval.low, interval.high) if end is not None]
