"""Bounds on the rounding of NumPy's doubles.

They rest only on IEEE 754 for +, −, ×, ÷ and √. A sum or a matrix product of n terms, in any order, errs by
less than `error(n)` times that of the absolute values. What LAPACK returns is never taken on trust.

Sizes stay below LARGEST, so all that underflow loses is below TINY, even where a BLAS flushes it to zero.
Each test is put so that a NaN fails it.
"""

from __future__ import annotations

from math import inf, nextafter

import numpy as np
from flint import arb
from numpy.typing import NDArray

from shsbc.model.rational import Rational

Array = NDArray[np.float64]

TINY, LARGEST = 1e-140, 1e40
# Twice the unit roundoff. A count of terms is raised by this many for the single operations around a sum.
EPSILON, SPARE_TERMS = 2.0**-52, 16


class Unbounded(Exception):
    """No bound was found. The message says on what."""


def error(terms: int) -> float:
    return (terms + SPARE_TERMS) * EPSILON


def up(value: Array | float, terms: int = 0) -> Array:
    """At least the exact result of adding or multiplying so many numbers, of which none is negative."""
    return value * (1 + error(terms)) + TINY  # type: ignore[return-value]


def require_moderate(*sizes: Array) -> None:
    if not all((each < LARGEST).all() for each in sizes):
        raise Unbounded("its numbers grow too large")


def nearest(value: Rational) -> float:
    if not abs(value) < int(LARGEST):
        raise Unbounded(f"a number is beyond {LARGEST:g}")
    return int(value.p) / int(value.q)


def above(value: Rational) -> float:
    """The least double that is no less."""
    found = nearest(value)
    return found if exactly(found) >= value else nextafter(found, inf)


def below(value: Rational) -> float:
    return -above(-value)


def exactly(value: float) -> Rational:
    return Rational(*float(value).as_integer_ratio())


def ends(ball: arb) -> tuple[float, float]:
    """Doubles on each side of a ball."""
    middle, radius = float(ball.mid()), float(ball.rad())
    reach = radius + (abs(middle) + radius) * error(0) + TINY**2
    return middle - reach, middle + reach


def roots(grams: Array) -> Array:
    """s with |M_ij| ≤ s_i s_j, for each positive semidefinite matrix M along the last two axes."""
    return up(np.sqrt(grams.diagonal(0, -2, -1)))


def padded(grams: Array, sizes: Array, share: float) -> Array:
    """A symmetric matrix that is no less, as a form, than any within share·v_i·v_j of this one.

    As (Σ |l_i| v_i)² ≤ n Σ l_i² v_i², it is enough to add n·share·v_i² to the diagonal.
    """
    # In any other order the diagonal would be a copy.
    found, count = np.add(grams, grams.swapaxes(-1, -2), order="C") / 2, sizes.shape[-1]
    diagonal = found.reshape(*found.shape[:-2], -1)[..., :: count + 1]
    diagonal += count * (share + error(0)) * sizes**2 + TINY**2
    return found


def gram(columns: Array) -> Array:
    """At least C Cᵀ."""
    product = columns @ columns.T
    return padded(product, np.sqrt(product.diagonal()), 2 * error(columns.shape[1]))


def fits(inner: Array, outer: Array) -> bool:
    """Whether outer − inner is positive semidefinite, for symmetric matrices.

    It is if it differs from some L Lᵀ by a matrix whose diagonal dominates.
    """
    count, scale = len(outer), np.ldexp(1.0, -(np.frexp(outer.diagonal())[1] // 2))
    inner, outer = (each * scale * scale[:, None] for each in (inner, outer))
    gap = outer - inner
    try:
        factor = np.linalg.cholesky(gap - 32 * count * error(count) * np.eye(count))
    except np.linalg.LinAlgError:
        return False
    rest = gap - factor @ factor.T
    doubt = error(count) * (abs(outer) + abs(inner) + abs(factor) @ abs(factor).T)
    return bool((2 * rest.diagonal() > up((abs(rest) + doubt).sum(axis=1), count)).all())
