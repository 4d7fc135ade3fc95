"""Coordinates in which a cell's witness is written.

A variable that the cell keeps near the frame stays within [−1, 1], and one that it pins to a value drops
out. The others are free, and keep the design's frame.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import Polynomial, substitute
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Frame

# A cell that reaches further than this many of the frame's scales would make B huge in its own coordinates.
NEAR = Rational(3, 2)


@dataclass(frozen=True)
class Chart:
    """x_i = centre_i + scale_i ξ_i, for the states and for each input that the cell bounds.

    On the cell, |ξ_i| ≤ 1 for each i in `confined`.
    """

    cell: Cell
    centre: dict[int, Rational]
    scale: dict[int, Rational]
    confined: frozenset[int]

    @staticmethod
    def of(cell: Cell, frame: Frame, states: range) -> Chart:
        centre, scale, confined = {}, {}, set()
        for i in sorted({*states, *cell.box}):
            side = cell.hull.get(i, LINE)
            if i in frame.centre and frame.scale.get(i, 0) > 0:
                centre[i], scale[i] = frame.centre[i], frame.scale[i]
                if not side.bounded or (
                    side.radius > scale[i] / 2 and _reach(side, centre[i]) > NEAR * scale[i]
                ):
                    continue
            # The frame's centre is where paths spend their time. Monomials about it resolve a small risk.
            if i not in centre or centre[i] not in side or 3 * side.radius <= scale[i]:
                centre[i] = side.centre
            scale[i] = _reach(side, centre[i])
            confined.add(i)
        return Chart(cell, centre, scale, frozenset(confined))

    @cached_property
    def variables(self) -> tuple[int, ...]:
        """The variables that can move on the cell."""
        return tuple(i for i, scale in self.scale.items() if scale != 0)

    @cached_property
    def bounded(self) -> tuple[bool, ...]:
        """For each of `variables`, whether it is confined."""
        return tuple(i in self.confined for i in self.variables)

    def local(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial as a function of ξ."""
        ring = self.cell.ring
        return substitute(polynomial, {i: self.centre[i] + self.scale[i] * ring.gen(i) for i in self.scale})

    @cached_property
    def inequalities(self) -> tuple[Polynomial, ...]:
        """Polynomials in ξ that are ≥ 0 on the cell, with a largest coefficient of 1.

        First both sides of each confined variable, then the sides of the others, then the cuts.
        """
        ring = self.cell.ring
        closed = {i: self.cell.hull[i] for i in self.variables if i in self.confined}
        others = {i: side for i, side in self.cell.box.items() if i not in self.confined}
        sides = (*Cell.of(ring, box=closed).inequalities, *Cell.of(ring, box=others).inequalities)
        local = map(self.local, (*sides, *self.cell.cuts))
        return tuple(g / max(map(abs, g.coeffs())) for g in local if not g.is_zero())


def _reach(side: Interval, point: Rational) -> Rational:
    return max(abs(end - point) for end in side.ends)
