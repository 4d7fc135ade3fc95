"""Coordinates in which a cell's witness is written.

A variable that the cell bounds runs over [−1, 1], and one that it pins to a value drops out. The others
keep the design's frame. The basis is Chebyshev's T_k in a bounded variable, and powers in a free one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

from flint import fmpz_poly

from shsbc.model.box import LINE
from shsbc.model.polynomial import Polynomial, substitute
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Frame


@cache
def basis_coefficients(order: int, bounded: bool) -> tuple[int, ...]:
    """The basis polynomial of that order in one variable, lowest power first."""
    if bounded:
        return tuple(map(int, fmpz_poly.chebyshev_t(order).coeffs()))
    return (0,) * order + (1,)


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
            # An empty cell has no points to cover, so any coordinates will do for it.
            centre[i] = side.centre if side.bounded else frame.centre[i]
            scale[i] = abs(side.radius) if side.bounded else frame.scale[i]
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

        First 1 + ξ and 1 − ξ for each bounded variable, then the sides of the others, then the cuts.
        """
        ring = self.cell.ring
        found = []
        for i, bounded in zip(self.variables, self.bounded, strict=True):
            found += [1 + ring.gen(i), 1 - ring.gen(i)] if bounded else []
        open_sides = {i: side for i, side in self.cell.box.items() if not self.cell.hull[i].bounded}
        for g in map(self.local, (*Cell.of(ring, box=open_sides).inequalities, *self.cell.cuts)):
            if not g.is_zero():
                found.append(g / max(map(abs, g.coeffs())))
        return tuple(found)
