"""Polynomials whose many terms of degree one are a matrix product."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shsbc.model.numeric import Array, Evaluator, Points
from shsbc.model.polynomial import Polynomial, from_terms, sparse_terms

# With fewer terms of degree one, a product saves nothing.
MANY_TERMS = 12


def coefficients(polynomials: Sequence[Polynomial], variables: Sequence[int]) -> Array:
    """One row a polynomial: the coefficient of each variable, and then the constant."""
    columns = [*((i,) for i in variables), ()]
    rows = [[float(terms.get(column, 0)) for column in columns] for terms in map(sparse_terms, polynomials)]
    return np.array(rows).reshape(len(polynomials), len(columns))


class Vector:
    """Like `Evaluator`, for rows of one length. One that is not finite can spoil every entry of its point."""

    def __init__(self, polynomials: Sequence[Polynomial]):
        sparse = [sparse_terms(polynomial) for polynomial in polynomials]
        linear = [monomial[0] for terms in sparse for monomial in terms if len(monomial) == 1]
        self._variables = sorted(set(linear)) if len(linear) >= MANY_TERMS else []
        if self._variables:
            self._matrix = coefficients(polynomials, self._variables)
            polynomials = [
                from_terms(polynomial.context(), {m: value for m, value in terms.items() if len(m) > 1})
                for polynomial, terms in zip(polynomials, sparse, strict=True)
            ]
        self._rest, self._curved = Evaluator(polynomials), any(p != 0 for p in polynomials)

    def __call__(self, points: Points) -> Array:
        if not self._variables:
            return self._rest(points)
        values = self._matrix[:, :-1] @ np.array([points[i] for i in self._variables]) + self._matrix[:, -1:]
        return values + self._rest(points) if self._curved else values
