"""Deciding, in rational arithmetic, that a witness shows a polynomial to be ≥ 0 on a cell.

The witness is a sum of terms that are ≥ 0 on the cell whatever their numbers. They are taken off the
polynomial exactly, and what is left must be ≥ 0 term by term.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from itertools import product
from math import comb, prod
from operator import add

from flint import fmpz_mat

from shsbc.model.polynomial import Exponents, Polynomial, embed, monomials, terms, used
from shsbc.model.rational import ZERO, Rational
from shsbc.proof.certificate import Squares, Witness
from shsbc.proof.chart import Chart

# A witness comes from an untrusted file. Past these sizes it is rejected unread; the search stays far below.
MAX_BASIS = 1500
MAX_DEGREE = 256
MAX_FACTORS = 4
MAX_SHIFT = 4096


def shows_nonnegative(polynomial: Polynomial, chart: Chart, witness: Witness) -> bool:
    remainder = chart.local(polynomial)
    if not used(remainder) <= set(chart.variables) or not all(_fits(squares, chart) for squares in witness):
        return False
    for squares in witness:
        remainder = remainder - prod(
            (chart.inequalities[k] for k in squares.factors), start=_sum_of_squares(squares, chart)
        )
    return _dominated(remainder, chart)


def _fits(squares: Squares, chart: Chart) -> bool:
    if not (0 <= squares.degree <= MAX_DEGREE and abs(squares.shift) <= MAX_SHIFT):
        return False
    size = comb(len(chart.variables) + squares.degree, squares.degree)
    return (
        len(squares.rows) <= size <= MAX_BASIS
        and all(len(row) <= size for row in squares.rows)
        and len(squares.factors) <= MAX_FACTORS
        and all(0 <= k < len(chart.inequalities) for k in squares.factors)
    )


def _sum_of_squares(squares: Squares, chart: Chart) -> Polynomial:
    """Σ_k (row_k · m)² / 4^shift, through the Gram matrix of the rows."""
    ring, count = chart.cell.ring, len(chart.variables)
    if not squares.rows:
        return ring.constant(0)
    size = comb(count + squares.degree, count)
    rows = fmpz_mat([[*row, *[0] * (size - len(row))] for row in squares.rows])
    gram = (rows.transpose() * rows).entries()
    coefficients = {
        embed(exponents, chart.variables, ring.nvars()): sum(map(gram.__getitem__, places))
        for exponents, places in _products(count, squares.degree).items()
    }
    return ring.from_dict(coefficients) / Rational(4) ** squares.shift


@lru_cache(maxsize=16)
def _products(count: int, degree: int) -> dict[Exponents, list[int]]:
    """For each product of two monomials up to the degree, its places in a flattened Gram matrix."""
    products = defaultdict(list)
    for place, (left, right) in enumerate(product(monomials(count, degree), repeat=2)):
        products[tuple(map(add, left, right))].append(place)
    return products


def _dominated(remainder: Polynomial, chart: Chart) -> bool:
    """Whether the remainder's squares of monomials outweigh all of its other terms.

    Each other term is charged to two squares by |ξ^(p+q)| ≤ (ξ^2p + ξ^2q)/2: diagonal dominance.
    A square that is left short passes that on to a lower one by ξ_i² ≤ 1, for a confined ξ_i.
    """
    budgets: dict[int, dict[Exponents, Rational]] = defaultdict(lambda: defaultdict(lambda: ZERO))
    for exponents, value in terms(remainder):
        left, right = _even_neighbours(exponents)
        for square in (left, right):
            budgets[sum(square)][square] += (value if left == right else -abs(value)) / 2
    for order in range(max(budgets, default=0), -1, -2):
        for square, budget in budgets[order].items():
            if budget < 0:
                i = max((i for i in chart.confined if square[i]), key=lambda i: (square[i], -i), default=None)
                if i is None:
                    return False
                budgets[order - 2][(*square[:i], square[i] - 2, *square[i + 1 :])] += budget
    return True


def _even_neighbours(powers: Exponents) -> tuple[Exponents, Exponents]:
    """2p and 2q with p + q = powers, as close to each other in degree as they can be."""
    left, right, step = [], [], 1
    for power in powers:
        left.append(power + step * (power % 2))
        right.append(power - step * (power % 2))
        step = -step if power % 2 else step
    return tuple(left), tuple(right)
