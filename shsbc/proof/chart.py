"""Coordinates in which a cell's witness is written.

A variable that the cell bounds stays within [−1, 1], and one that it pins to a value drops out. The others
keep the design's frame.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from shsbc.model.box import LINE
from shsbc.model.polynomial import Polynomial, substitute
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Frame


@dataclass(frozen=True)
class Chart:
    """x_i = centre_i + scale_i ξ_i, for the states and for each input that the cell bounds."""

    cell: Cell
    centre: dict[int, Rational]
    scale: dict[int, Rational]

    @staticmethod
    def of(cell: Cell, frame: Frame, states: range) -> Chart:
        centre, scale = {}, {}
        for i in sorted({*states, *cell.box}):
            side = cell.hull.get(i, LINE)
            if not side.bounded:
                centre[i], scale[i] = frame.centre[i], frame.scale[i]
                continue
            # The frame's centre is where paths spend their time. Monomials about it resolve a small risk.
            wide = i in frame.centre and frame.centre[i] in side and 3 * side.radius > frame.scale.get(i, 0)
            centre[i] = frame.centre[i] if wide else side.centre
            scale[i] = max(abs(end - centre[i]) for end in side.ends)
        return Chart(cell, centre, scale)

    @cached_property
    def variables(self) -> tuple[int, ...]:
        """The variables that can move on the cell."""
        return tuple(i for i, scale in self.scale.items() if scale != 0)

    @cached_property
    def bounded(self) -> tuple[bool, ...]:
        """For each of `variables`, whether |ξ| ≤ 1 on the cell."""
        return tuple(self.cell.hull.get(i, LINE).bounded for i in self.variables)

    def local(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial as a function of ξ."""
        ring = self.cell.ring
        return substitute(polynomial, {i: self.centre[i] + self.scale[i] * ring.gen(i) for i in self.scale})

    @cached_property
    def inequalities(self) -> tuple[Polynomial, ...]:
        """Polynomials in ξ that are ≥ 0 on the cell, with a largest coefficient of 1.

        First both sides of each bounded variable, then the sides of the others, then the cuts.
        """
        ring, hull = self.cell.ring, self.cell.hull
        closed = {i: hull[i] for i, bounded in zip(self.variables, self.bounded, strict=True) if bounded}
        half_open = {i: side for i, side in self.cell.box.items() if not hull[i].bounded}
        sides = (*Cell.of(ring, box=closed).inequalities, *Cell.of(ring, box=half_open).inequalities)
        local = map(self.local, (*sides, *self.cell.cuts))
        return tuple(g / max(map(abs, g.coeffs())) for g in local if not g.is_zero())
