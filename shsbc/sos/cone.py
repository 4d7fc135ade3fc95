"""The polynomials that are visibly ≥ 0 on a cell: σ_0 + Σ σ_j g_j, with sums of squares σ."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from math import comb, prod

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree, used
from shsbc.proof.chart import Chart
from shsbc.sos.basis import Basis, Indices, basis, gram_places, shifted_places

# An odd degree is rounded up, which proves more, while that leaves at most this many moments.
ROUND_UP_MOMENTS = 250
# Products of pairs of linear cuts are added for at most this many cuts, as their number is quadratic.
PAIRED_CUTS = 4

Terms = tuple[tuple[tuple[int, ...], float], ...]


@dataclass(frozen=True)
class Layout:
    """The sizes in a cone, known before anything is built. A multiplier is (factors, half degree)."""

    count: int
    degree: int
    multipliers: tuple[tuple[tuple[int, ...], int], ...]

    @property
    def moments(self) -> int:
        return comb(self.count + self.degree, self.count)

    @property
    def sides(self) -> list[int]:
        return [comb(self.count + half, half) for _, half in self.multipliers]


def layout(chart: Chart, needed: int) -> Layout:
    """The multipliers for a polynomial of degree `needed` on the chart's cell."""
    count, boxed = len(chart.variables), sum(chart.bounded)
    cuts = {k: degree(g) for k, g in enumerate(chart.inequalities) if k >= 2 * boxed}
    if boxed == count:
        needed = max([needed, *cuts.values()])
    if count == 0:
        return Layout(0, 0, (((), 0),))
    keep_odd = boxed == count and (count == 1 or comb(count + needed + 1, count) > ROUND_UP_MOMENTS)
    total = needed if keep_odd else needed + needed % 2
    factors: dict[tuple[int, ...], int] = {(): 0}
    for k in range(0, 2 * boxed, 2):
        factors |= {(k,): 1, (k + 1,): 1} if total % 2 else {(k, k + 1): 2}
    factors |= {(k,): order for k, order in cuts.items()}
    linear = [k for k, order in cuts.items() if order == 1]
    for first, second in combinations(linear, 2) if total % 2 == 0 else ():
        if (
            len(linear) <= PAIRED_CUTS
            or len(used(chart.inequalities[first], chart.inequalities[second])) == 1
        ):
            factors[first, second] = 2
    return Layout(
        count, total, tuple((key, (total - order) // 2) for key, order in factors.items() if order <= total)
    )


@dataclass(frozen=True, eq=False)
class Block:
    """One term g · mᵀ Q m, with m the monomials in `count` variables up to `half_degree`."""

    factors: tuple[int, ...]
    count: int
    half_degree: int
    multiplier: Terms

    @property
    def side(self) -> int:
        return len(basis(self.count, self.half_degree))

    @cached_property
    def shifts(self) -> list[tuple[Indices, float]]:
        """For each term of g, where it takes the monomials of mᵀ Q m, and its coefficient."""
        return [(shifted_places(power, 2 * self.half_degree), value) for power, value in self.multiplier]

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Array]:
        """The sparse map from the flattened Q to the term, as (monomial, entry of Q, coefficient).

        Its transpose takes moments to a localising matrix.
        """
        places = gram_places(self.count, self.half_degree)
        return (
            np.concatenate([shifted[places] for shifted, _ in self.shifts]),
            np.tile(np.arange(len(places)), len(self.shifts)),
            np.repeat([value for _, value in self.shifts], len(places)),
        )

    def polynomial(self, gram: Array, size: int) -> Array:
        monomial, entry, value = self.entries
        return np.bincount(monomial, value * gram.ravel()[entry], size).astype(float)


@dataclass(frozen=True, eq=False)
class Cone:
    basis: Basis
    blocks: tuple[Block, ...]

    @cached_property
    def levels(self) -> Indices:
        """Half the degree of each monomial, rounded down. A margin has one value for each level."""
        return self.basis.exponents.sum(axis=1) // 2

    @cached_property
    def _squares(self) -> Array:
        return (self.basis.exponents % 2 == 0).all(axis=1).astype(float)

    def set_aside(self, margin: Array) -> Array:
        """The squares that the solver must leave over, for the checker to spend on the residual."""
        return margin[self.levels] * self._squares


def float_terms(polynomial: Polynomial, variables: tuple[int, ...]) -> Terms:
    return tuple(
        (tuple(int(exponents[i]) for i in variables), float(value)) for exponents, value in polynomial.terms()
    )


def coefficients(terms: Terms, target: Basis) -> Array:
    """A polynomial in the chart's variables as a vector."""
    powers = np.array([exponents for exponents, _ in terms], dtype=np.int64).reshape(len(terms), target.count)
    return target.place(powers, np.array([value for _, value in terms]))


def cone(chart: Chart, shape: Layout) -> Cone:
    """The cone on a chart. Equal cones are one object, so the solver can treat them as a batch."""
    one = chart.cell.ring.constant(1)
    multipliers = tuple(
        (
            factors,
            half,
            float_terms(prod((chart.inequalities[k] for k in factors), start=one), chart.variables),
        )
        for factors, half in shape.multipliers
    )
    return _cone(shape.count, shape.degree, multipliers)


@lru_cache(maxsize=128)
def _cone(count: int, total: int, multipliers: tuple[tuple[tuple[int, ...], int, Terms], ...]) -> Cone:
    return Cone(
        basis(count, total), tuple(Block(factors, count, half, terms) for factors, half, terms in multipliers)
    )
