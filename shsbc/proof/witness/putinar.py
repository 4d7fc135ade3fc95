"""A Putinar certificate that a polynomial is ≥ 0 on a cell, and its check in rational arithmetic.

The witness is a sum of terms that are ≥ 0 on the cell whatever their numbers are. They are taken off the
polynomial exactly, and what is left must be ≥ 0 term by term. The witness carries all of its own choices:
the variables, their scaling, the inequalities that it leans on, and the monomials.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product
from math import prod

from flint import fmpz_mat

from shsbc.model.box import LINE, Interval
from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Monomial, Polynomial, moved_terms, sparse_terms, substitute, used
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.proof.witness.corner import nonnegative_from_corner
from shsbc.proof.witness.univariate import negative_point

Terms = dict[Monomial, Rational]


@dataclass(frozen=True)
class Chart(Frozen):
    """Coordinates x_i = centre_i + scale_i ξ_i, and what a witness takes to be true on its cell.

    Attributes:
        scale: It is 0 for a variable that the cell pins to its centre.
        confined: The variables with |ξ_i| ≤ 1.
        inequalities: Polynomials in x that are ≥ 0.
        equalities: Polynomials in x that are 0.
    """

    centre: Mapping[int, Rational] = field(default_factory=dict)
    scale: Mapping[int, Rational] = field(default_factory=dict)
    confined: frozenset[int] = frozenset()
    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()

    def __hash__(self) -> int:
        return hash((tuple(self.scale), self.confined, len(self.inequalities)))

    def fits(self, cell: Cell) -> bool:
        """Whether all of that is evidently so."""
        if self.centre.keys() != self.scale.keys() or not self.confined <= self.scale.keys():
            return False
        for i, scale in self.scale.items():
            reach = Interval(self.centre[i] - scale, self.centre[i] + scale)
            if scale < 0 or ((scale == 0 or i in self.confined) and not cell.hull.get(i, LINE).within(reach)):
                return False
        return all(map(cell.implies, (*self.inequalities, *self.equalities, *(-h for h in self.equalities))))

    @cached_property
    def variables(self) -> tuple[int, ...]:
        """The variables that can move."""
        return tuple(i for i, scale in self.scale.items() if scale != 0)

    def local(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial as a function of ξ."""
        ring, moved = polynomial.context(), used(polynomial) & self.scale.keys()
        return substitute(polynomial, {i: self.centre[i] + self.scale[i] * ring.gen(i) for i in moved})

    def normalised(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial as a function of ξ, scaled to a largest coefficient of 1."""
        local = self.local(polynomial)
        return local / max(map(abs, local.coeffs()), default=1)


@dataclass(frozen=True)
class Squares:
    """The term g · Σ_k (row_k · m)² / 4^shift, where m is the `monomials`, in ξ.

    g is the product of the chart's normalised inequalities with the indices `factors`. A row that is
    shorter than m ends in zeros.
    """

    factors: tuple[int, ...]
    monomials: tuple[Monomial, ...]
    shift: int
    rows: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Witness:
    """`multiples` has a polynomial in ξ to multiply each of the chart's normalised equalities by."""

    chart: Chart = Chart()
    squares: tuple[Squares, ...] = ()
    multiples: tuple[Polynomial, ...] = ()


EVIDENT = Witness()
"""For a statement that interval bounds show, or that has one variable."""


def shows_nonnegative(polynomial: Polynomial, cell: Cell, witness: Witness) -> bool:
    chart = witness.chart
    if not (witness.squares or witness.multiples):
        if cell.evidently_empty or cell.implies(polynomial):
            return True
        if len(used(polynomial, *cell.cuts)) <= 1:
            return negative_point(polynomial, cell) is None
        if nonnegative_from_corner(polynomial, cell.hull):
            return True
    if not (chart.fits(cell) and _well_formed(witness)):
        return False
    remainder: Terms = defaultdict(lambda: ZERO, moved_terms(polynomial, chart.centre, chart.scale))
    for multiple, equality in zip(witness.multiples, chart.equalities, strict=False):
        for monomial, value in sparse_terms(multiple * chart.normalised(equality)).items():
            remainder[monomial] -= value
    for squares in witness.squares:
        factors = (chart.normalised(chart.inequalities[k]) for k in squares.factors)
        multiplier = sparse_terms(prod(factors, start=cell.ring.constant(1)))
        for (left, weight), (right, value) in product(multiplier.items(), _sum_of_squares(squares).items()):
            remainder[_times(left, right) if left else right] -= weight * value
    return _dominated(remainder, chart.confined)


def _well_formed(witness: Witness) -> bool:
    return all(
        all(len(row) <= len(squares.monomials) for row in squares.rows)
        and all(0 <= k < len(witness.chart.inequalities) for k in squares.factors)
        for squares in witness.squares
    )


def _times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))


def _sum_of_squares(squares: Squares) -> Terms:
    """Σ_k (row_k · m)² / 4^shift, through the Gram matrix of the rows."""
    size, unit = len(squares.monomials), Rational(4) ** -squares.shift
    if not (squares.rows and size):
        return {}
    rows = fmpz_mat([[*row, *[0] * (size - len(row))] for row in squares.rows])
    gram = (rows.transpose() * rows).entries()
    return {
        monomial: unit * sum(map(gram.__getitem__, places))
        for monomial, places in _products(squares.monomials).items()
    }


@lru_cache(maxsize=16)
def _products(monomials: tuple[Monomial, ...]) -> dict[Monomial, list[int]]:
    """For each product of two of the monomials, its places in a flattened Gram matrix."""
    products = defaultdict(list)
    for place, (left, right) in enumerate(product(monomials, repeat=2)):
        products[_times(left, right)].append(place)
    return products


def _dominated(remainder: Terms, confined: frozenset[int]) -> bool:
    """Whether the remainder's squares of monomials outweigh all of its other terms.

    Each other term is charged to two squares by |p q| ≤ (p² + q²)/2: diagonal dominance. A square that is
    left short passes that on to a lower one by ξ_i² ≤ 1, for a confined ξ_i. A square goes by its root here.
    """
    budgets: dict[int, Terms] = defaultdict(lambda: defaultdict(lambda: ZERO))
    for monomial, value in remainder.items():
        left, right = monomial[::2], monomial[1::2]
        share = (value if left == right else -abs(value)) / 2
        for root in (left, right):
            budgets[len(root)][root] += share
    for order in range(max(budgets, default=0), -1, -1):
        for root, budget in budgets[order].items():
            if budget < 0:
                i = max(confined.intersection(root), key=lambda i: (root.count(i), -i), default=None)
                if i is None:
                    return False
                place = root.index(i)
                budgets[order - 1][root[:place] + root[place + 1 :]] += budget
    return True
