"""The polynomials that are visibly ≥ 0 on a cell: σ_0 + Σ σ_j g_j + Σ p_k h_k, with sums of squares σ.

A statement p ≥ Σ y_k² is p − 2 Σ v_k y_k + Σ v_k² ≥ 0 for all v, which is linear in p and y. Each slack
variable v_k enters the basis of σ_0 by itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import combinations
from operator import mul

import numpy as np
from scipy.linalg import qr

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree, degree_in
from shsbc.proof.witness.putinar import Chart
from shsbc.sos.basis import Basis, Indices, Span, basis, joined, products, shifted_places

# An odd degree is rounded up, which proves more, while that leaves at most this many moments.
ROUND_UP_MOMENTS = 250
# Products of all pairs of linear cuts are added for at most this many cuts, as their number is quadratic.
PAIRED_CUTS = 4
# A multiple of an equality that is this near the span of the others is left out.
DEPENDENT = 1e-9

Terms = tuple[tuple[tuple[int, ...], float], ...]


@dataclass(frozen=True)
class Layout:
    """The sizes in a cone, known before anything is built.

    `multipliers` has the factors and the basis of each σ, σ_0 first. `multiples` has the basis of each p.
    """

    span: Span
    multipliers: tuple[tuple[tuple[int, ...], Span], ...]
    multiples: tuple[Span, ...] = ()
    slacks: int = 0

    @property
    def degree(self) -> int:
        return self.span.degree

    @property
    def moments(self) -> int:
        return len(self.span) + self.slacks * len(self.multipliers[0][1]) + sum(range(self.slacks + 1))

    @property
    def sides(self) -> list[int]:
        return [len(half) + (0 if factors else self.slacks) for factors, half in self.multipliers]


def layout(chart: Chart, needed: Span, slacks: int = 0) -> Layout:
    """The multipliers for a polynomial in that span on the chart's cell."""
    count, boxed = needed.count, len(chart.confined.intersection(chart.variables))
    if count == 0:
        return Layout(Span(0, 2 if slacks else 0), (((), Span(0, 0)),), (), slacks)
    minor = {chart.variables[k] for k in needed.minor}
    listed = (*chart.inequalities, *chart.equalities)
    orders = [(degree(g), degree_in(g, minor)) for g in map(chart.local, listed)]
    cuts = [k for k in range(2 * boxed, len(chart.inequalities)) if orders[k][0]]
    total = max([needed.degree, *(order for order, _ in orders[2 * boxed :] if boxed == count)])
    in_minor = max([needed.minor_degree, *(order for _, order in orders)])
    span = replace(needed, degree=total + total % 2, minor_degree=in_minor + in_minor % 2)
    if boxed == count and (count == 1 or len(span) > ROUND_UP_MOMENTS):
        span = replace(span, degree=total)

    chosen: list[tuple[int, ...]] = [()]
    for k in range(0, 2 * boxed, 2):
        chosen += [(k,), (k + 1,)] if span.degree % 2 else []
        # Only 1 − ξ² can pay for the margin on the square of a minor variable.
        chosen += [(k, k + 1)] if span.degree % 2 == 0 or orders[k][1] else []
    chosen += [(k,) for k in cuts]
    linear = [k for k in cuts if orders[k][0] == 1]
    for pair in combinations(linear, 2) if span.degree % 2 == 0 else ():
        if len(linear) <= PAIRED_CUTS or _opposite(*(chart.inequalities[k] for k in pair)):
            chosen.append(pair)

    def left(factors: tuple[int, ...], power: int) -> Span:
        whole, part = (sum(orders[k][j] for k in factors) for j in (0, 1))
        room = (span.degree - whole) // power, (span.minor_degree - part) // power
        return replace(span, degree=room[0], minor_degree=room[1], lowest=span.lowest // power)

    halves = ((factors, left(factors, 2)) for factors in chosen)
    multiples = (left((k,), 1) for k in range(len(chart.inequalities), len(listed)))
    return Layout(span, tuple(pair for pair in halves if len(pair[1])), tuple(multiples), slacks)


def _opposite(first: Polynomial, second: Polynomial) -> bool:
    """Whether two linear cuts are the two sides of one slab."""
    return (
        first * abs(second.leading_coefficient()) + second * abs(first.leading_coefficient())
    ).is_constant()


@dataclass(frozen=True, eq=False)
class Block:
    """One term g · mᵀ Q m, with m the monomials of `half`, as a polynomial in the basis `target`."""

    factors: tuple[int, ...]
    half: Basis
    multiplier: Terms
    target: Basis

    @property
    def side(self) -> int:
        return len(self.half)

    @cached_property
    def shifts(self) -> list[tuple[Indices, float]]:
        """For each term of g, where it takes the monomials of mᵀ Q m, and its coefficient."""
        own = products(self.half)[0]
        return [(shifted_places(own, power, self.target), value) for power, value in self.multiplier]

    @cached_property
    def leads(self) -> bool:
        """Whether g is 1, and the monomials of mᵀ Q m are the first ones of the target."""
        return not self.factors and bool((self.shifts[0][0] == np.arange(len(self.shifts[0][0]))).all())

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Array]:
        """The sparse map from the flattened Q to the term, as (monomial, entry of Q, coefficient).

        Its transpose takes moments to a localising matrix.
        """
        places = products(self.half)[1]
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
    """`equalities` has each h_k, and the basis of its p_k."""

    basis: Basis
    blocks: tuple[Block, ...]
    equalities: tuple[tuple[Terms, Basis], ...] = ()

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

    @cached_property
    def ideal(self) -> tuple[Array, Indices]:
        """Independent multiples of the equalities as columns, and their places among the p's terms."""
        parts = [np.zeros((len(self.basis), len(own))) for _, own in self.equalities]
        for part, (terms, own) in zip(parts, self.equalities, strict=True):
            for power, value in terms if len(own) else ():
                part[shifted_places(own, power, self.basis), np.arange(len(own))] += value
        matrix = np.hstack([np.zeros((len(self.basis), 0)), *parts])
        if not matrix.size:
            return matrix, np.zeros(0, dtype=np.int64)
        upper, order = qr(matrix, mode="r", pivoting=True)
        kept = np.sort(order[: (np.abs(upper.diagonal()) > DEPENDENT).sum()])
        return matrix[:, kept], kept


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
    local = [chart.normalised(g) for g in chart.inequalities]
    multipliers = tuple(
        float_terms(reduce(mul, (local[k] for k in factors)), chart.variables) if factors else (((), 1.0),)
        for factors, _ in shape.multipliers
    )
    equalities = tuple(float_terms(chart.normalised(h), chart.variables) for h in chart.equalities)
    return _cone(shape, multipliers, equalities)


@lru_cache(maxsize=128)
def _cone(shape: Layout, multipliers: tuple[Terms, ...], equalities: tuple[Terms, ...]) -> Cone:
    halves = [basis(half, 0 if factors else shape.slacks) for factors, half in shape.multipliers]
    target = joined(basis(shape.span), halves[0])
    blocks = zip(shape.multipliers, halves, multipliers, strict=True)
    return Cone(
        target,
        tuple(Block(factors, half, terms, target) for (factors, _), half, terms in blocks),
        tuple(zip(equalities, map(basis, shape.multiples), strict=True)),
    )
