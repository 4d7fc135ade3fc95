"""Polynomials as vectors of floats over monomials, and the linear maps between such vectors.

Monomials suit small risks better than an orthogonal basis does. The moments then fall off geometrically,
which is only a scaling of the columns, and QR is indifferent to that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from shsbc.model.numeric import Array
from shsbc.model.polynomial import monomials

Indices = NDArray[np.int64]


@lru_cache(maxsize=1024)
def _affine_powers(offset: float, slope: float, degree: int) -> Array:
    """Column k holds the coefficients of (offset + slope·ξ)^k."""
    table = np.zeros((degree + 1, degree + 1))
    table[0, 0] = 1.0
    for k in range(degree):
        table[:, k + 1] = offset * table[:, k]
        table[1:, k + 1] += slope * table[:-1, k]
    return table


@dataclass(frozen=True)
class Basis:
    """The monomials in `count` variables up to a total degree. A lower degree's are a prefix."""

    count: int
    degree: int

    @cached_property
    def exponents(self) -> Indices:
        listed = monomials(self.count, self.degree)
        return np.array(listed, dtype=np.int64).reshape(len(listed), self.count)

    def __len__(self) -> int:
        return len(self.exponents)

    @cached_property
    def _lookup(self) -> tuple[Indices, Indices, Indices]:
        # Sums of random codes tell exponents apart; a positional code would overflow in many variables.
        codes = np.random.default_rng(0).integers(1, 2**53, self.count)
        keys = self.exponents @ codes
        order = np.argsort(keys)
        return codes, keys[order], order

    def index(self, exponents: Indices) -> Indices:
        """The place of each monomial, along the last axis of `exponents`. All must be in the basis."""
        codes, keys, order = self._lookup
        return order[np.searchsorted(keys, exponents @ codes)]

    def place(self, powers: Indices, rows: Array, affine: Sequence[tuple[float, float]] = ()) -> Array:
        """Σ_k rows[k] · Π_i (offset_i + slope_i ξ_i)^powers[k, i] in this basis. The default is ξ."""
        if all(change == (0.0, 1.0) for change in affine):
            result = np.zeros((len(self), *rows.shape[1:]))
            np.add.at(result, self.index(powers), rows)
            return result
        matrix = np.ones((len(self), len(powers)))
        for i, change in enumerate(affine):
            matrix *= _affine_powers(*change, self.degree)[:, powers[:, i]][self.exponents[:, i]]
        return matrix @ rows


@lru_cache(maxsize=256)
def basis(count: int, degree: int) -> Basis:
    return Basis(count, degree)


@lru_cache(maxsize=64)
def gram_places(count: int, half_degree: int) -> Indices:
    """For each entry of a flattened Gram matrix Q, the monomial of mᵀ Q m that it adds to."""
    half = basis(count, half_degree).exponents
    return basis(count, 2 * half_degree).index(half[:, None] + half).ravel()


@lru_cache(maxsize=1024)
def shifted_places(power: tuple[int, ...], source_degree: int) -> Indices:
    """Where each monomial up to that degree goes when it is multiplied by ξ^power."""
    count = len(power)
    return basis(count, source_degree + sum(power)).index(
        basis(count, source_degree).exponents + np.array(power, dtype=np.int64)
    )
