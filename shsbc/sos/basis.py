"""Polynomials as vectors of floats over monomials, and the linear maps between such vectors.

Monomials suit small risks better than an orthogonal basis does. The moments then fall off geometrically,
which is only a scaling of the columns, and QR is indifferent to that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb

import numpy as np
from numpy.typing import NDArray

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Monomial, monomials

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
class Span:
    """The monomials in `count` variables up to `degree`.

    Their degree in the `minor` variables together is at most `minor_degree`, and in the others at least
    `lowest`.
    """

    count: int
    degree: int
    minor: tuple[int, ...] = ()
    minor_degree: int = 0
    lowest: int = 0

    def __len__(self) -> int:
        return self._up_to(self.degree) - self._up_to(self.lowest - 1)

    def _up_to(self, major_degree: int) -> int:
        minors, majors = len(self.minor), self.count - len(self.minor)
        orders = range(min(self.minor_degree if minors else 0, self.degree) + 1 if major_degree >= 0 else 0)
        return sum(
            (comb(minors + j - 1, j) if j else 1) * comb(majors + min(major_degree, self.degree - j), majors)
            for j in orders
        )


@dataclass(frozen=True, eq=False)
class Basis:
    """Any set of monomials, a row each. The last `slacks` columns are for the variables of squares.

    Rows are ordered by those columns, and then by degree. So the monomials without a slack are a prefix.
    """

    exponents: Indices
    slacks: int = 0

    def __len__(self) -> int:
        return len(self.exponents)

    @property
    def count(self) -> int:
        return self.exponents.shape[1]

    @cached_property
    def _lookup(self) -> tuple[Indices, Indices]:
        keys = _keys(self.exponents)
        order = np.argsort(keys)
        return keys[order], order

    def index(self, exponents: Indices) -> Indices:
        """The place of each monomial, along the last axis of `exponents`."""
        return self.places(_keys(exponents))

    def places(self, wanted: Indices) -> Indices:
        keys, order = self._lookup
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        if (keys[found] != wanted).any():
            raise LookupError("a monomial lies outside its basis")
        return order[found]

    def place(self, powers: Indices, rows: Array, affine: Sequence[tuple[float, float]] = ()) -> Array:
        """Σ_k rows[k] · Π_i (offset_i + slope_i ξ_i)^powers[k, i] in this basis. The default is ξ."""
        if all(offset == 0 for offset, _ in affine):
            result = np.zeros((len(self), *rows.shape[1:]))
            if any(slope != 1 for _, slope in affine):
                rows = (rows.T * (np.array(affine)[:, 1] ** powers).prod(axis=1)).T
            np.add.at(result, self.index(powers), rows)
            return result
        matrix, highest = np.ones((len(self), len(powers))), int(self.exponents.max(initial=0))
        for i, change in enumerate(affine):
            matrix *= _affine_powers(*change, highest)[:, powers[:, i]][self.exponents[:, i]]
        return matrix @ rows

    def monomials(self, variables: Sequence[int]) -> tuple[Monomial, ...]:
        """Those without a slack, with the variables that the columns stand for."""
        return _monomials(self, tuple(variables))


@lru_cache(maxsize=256)
def _monomials(own: Basis, variables: tuple[int, ...]) -> tuple[Monomial, ...]:
    rows = own.exponents[: len(own) - own.slacks, : len(variables)]
    return tuple(tuple(np.repeat(variables, row).tolist()) if variables else () for row in rows)


@lru_cache(maxsize=256)
def _codes(count: int) -> Indices:
    return np.random.default_rng(0).integers(1, 2**53, count)


def _keys(exponents: Indices) -> Indices:
    """Sums of random codes tell exponents apart; a positional code would overflow in many variables."""
    return exponents @ _codes(exponents.shape[-1])


def _ordered(exponents: Indices, slacks: int) -> Basis:
    rows = exponents[np.unique(_keys(exponents), return_index=True)[1]]
    plain, slack = np.split(rows, [rows.shape[1] - slacks], axis=1)
    order = np.lexsort((*-plain.T[::-1], plain.sum(axis=1), *-slack.T[::-1], slack.sum(axis=1)))
    return Basis(rows[order], slacks)


@lru_cache(maxsize=512)
def basis(span: Span, slacks: int = 0) -> Basis:
    """The span, and then each slack variable by itself."""
    listed = monomials(span.count, span.degree)
    rows = np.array(listed, dtype=np.int64).reshape(len(listed), span.count)
    in_minor = rows[:, span.minor].sum(axis=1)
    rows = rows[(rows.sum(axis=1) - in_minor >= span.lowest) & (in_minor <= span.minor_degree)]
    own = np.eye(slacks, span.count + slacks, span.count, dtype=np.int64)
    return Basis(np.vstack([np.pad(rows, ((0, 0), (0, slacks))), own]), slacks)


@lru_cache(maxsize=256)
def products(half: Basis) -> tuple[Basis, Indices]:
    """The monomials of mᵀ Q m, and for each entry of a flattened Q the one that it adds to."""
    keys = _keys(half.exponents)
    pairs = (keys[:, None] + keys).ravel()
    left, right = np.divmod(np.unique(pairs, return_index=True)[1], len(half))
    found = _ordered(half.exponents[left] + half.exponents[right], half.slacks)
    return found, found.places(pairs)


@lru_cache(maxsize=256)
def joined(plain: Basis, half: Basis) -> Basis:
    """A basis without slacks, and the products of one with them."""
    if not half.slacks:
        return plain
    padded = np.pad(plain.exponents, ((0, 0), (0, half.slacks)))
    return _ordered(np.vstack([padded, products(half)[0].exponents]), half.slacks)


@lru_cache(maxsize=2048)
def shifted_places(source: Basis, power: tuple[int, ...], target: Basis) -> Indices:
    """Where each monomial of the source goes when it is multiplied by ξ^power."""
    rows = np.pad(source.exponents, ((0, 0), (0, target.count - source.count)))
    rows[:, : len(power)] += np.array(power, dtype=np.int64)
    return target.index(rows)
