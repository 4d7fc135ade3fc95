"""States that wrap round, in working coordinates.

A step runs on past the seam, where it meets copies of the sets that lie a turn away. Its end is then brought
back into the range, as is every point at which the dynamics are read.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import tau

import numpy as np

from shsbc.model.box import LINE, Interval
from shsbc.model.numeric import Array, float_ends
from shsbc.model.polynomial import Polynomial, constant_term, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.sets import Cell, Set
from shsbc.simulate.system.units import Units

# The periods of the periodic functions, and the rounding within which a range holds a whole number of one.
PERIODS, WHOLE = {"sin": tau, "cos": tau, "tan": tau / 2}, 1e-9


class Seams:
    """`ends` is state → its range."""

    def __init__(self, problem: Problem, units: Units):
        self._problem = problem
        self._ranges = {
            i: Interval(*((end - units.centre[i]) / units.scale[i] for end in side.ends))
            for i, side in problem.wraps.items()
        }
        self.ends = {i: float_ends(side) for i, side in self._ranges.items()}

    def wrapped(self, states: Array) -> Array:
        """A value that is within its range stays exactly as it is."""
        if self.ends:
            states = states.copy()
        for i, (low, high) in self.ends.items():
            if (beyond := (states[i] < low) | (states[i] > high)).any():
                states[i, beyond] = low + (states[i, beyond] - low) % (high - low)
        return states

    def beside(self, twin: Array, states: Array) -> Array:
        """The twins, each moved by whole turns to be nearest to its path."""
        if not (self.ends and len(twin)):
            return twin
        twin = twin.copy()
        for i, (low, high) in self.ends.items():
            twin[i] -= (high - low) * np.round((twin[i] - states[i]) / (high - low))
        return twin

    def unrolled(self, region: Set) -> Set:
        """What the set has within the ranges, with a copy a turn to either side."""
        for state, side in self._ranges.items():
            copies = (copy for cell in region.cells for copy in _copies(cell, state, side))
            region = Set(tuple(cell for cell in copies if not cell.evidently_empty))
        return region

    def leaping(self, polynomials: Iterable[Polynomial]) -> list[int]:
        """The states at whose seam one of these may leap. They are in the user's units."""
        problem, polynomials = self._problem, [*polynomials]
        calls = [problem.calls[i] for i in problem.reached(*polynomials) & problem.calls.keys()]
        leaping = used(*polynomials)
        for state, side in problem.wraps.items():
            for call in (call for call in calls if state in used(*call.arguments)):
                slope = call.arguments[0].derivative(state)
                turns = float(constant_term(slope) * 2 * side.radius) / PERIODS.get(call.function, tau)
                if call.function not in PERIODS or used(slope) or abs(turns - round(turns)) > WHOLE:
                    leaping = leaping | {state}
        # A sensor with a name of its own may read any function of the state.
        return [
            i for i in self.ends if i in leaping or not leaping.isdisjoint(problem.variables.reading_indices)
        ]


def _copies(cell: Cell, state: int, side: Interval) -> Iterator[Cell]:
    if state not in used(*cell.cuts, *cell.strict) and side.within(cell.box.get(state, LINE)):
        box = {i: own for i, own in cell.box.items() if i != state}
        yield Cell.of(cell.ring, cell.cuts, box).strictly(cell.strict)
        return
    within = cell & Cell.of(cell.ring, box={state: side})
    for turns in (-1, 0, 1):
        back = {state: cell.ring.gen(state) - turns * 2 * side.radius}
        moved = Cell.of(cell.ring, (substitute(g, back) for g in within.inequalities))
        yield moved.strictly(substitute(s, back) for s in within.strict)
