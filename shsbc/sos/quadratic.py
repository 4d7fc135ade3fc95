"""Witnesses for a given polynomial of degree 2, by the S-procedure and Cholesky. They need no solver."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh
from scipy.optimize import minimize_scalar

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree, moved_terms, used
from shsbc.proof.witness.putinar import Chart, Witness
from shsbc.sos.chart import Frame
from shsbc.sos.rounding import squares_of

# A multiplier stays this share short of the one at which the quadratic part turns singular.
SHORT_OF_SINGULAR = 1e-4
# The margin is half of the least eigenvalue, and rounding may take this share of it.
ROUNDING_SHARE = 0.2


def gram(polynomial: Polynomial, chart: Chart, variables: Sequence[int]) -> Array:
    """The symmetric M with p = (1, ξ)ᵀ M (1, ξ)."""
    place = {i: k for k, i in enumerate(variables, start=1)}
    matrix = np.zeros((len(place) + 1,) * 2)
    for monomial, value in moved_terms(polynomial, chart.centre, chart.scale).items():
        row, column = (*map(place.__getitem__, monomial), 0, 0)[:2]
        matrix[row, column] = float(value)
    return (matrix + matrix.T) / 2


def least(p: Array, g: Array) -> tuple[float, float]:
    """A lower bound on a strictly convex p where g ≥ 0, and the multiplier λ with p − λg above it
    everywhere."""

    def minimum(multiplier: float) -> float:
        own = p - multiplier * g
        return float(own[0, 0] - own[0, 1:] @ cho_solve(cho_factor(own[1:, 1:]), own[0, 1:]))

    try:
        if g[1:, 1:].any():
            top = eigh(g[1:, 1:], p[1:, 1:], eigvals_only=True)[-1]
            most = (1 - SHORT_OF_SINGULAR) / top if top > 0 else 1e6 * np.abs(p).max()
            best = minimize_scalar(
                lambda own: -minimum(own), bounds=(0, most), options={"xatol": 1e-7 * most}
            ).x
        else:  # The minimum is then a parabola in the multiplier.
            towards = cho_solve(cho_factor(p[1:, 1:]), g[0, 1:])
            best = max((2 * p[0, 1:] @ towards - g[0, 0]) / (2 * g[0, 1:] @ towards), 0.0)
        return minimum(best), float(best)
    except (LinAlgError, ValueError):
        return -np.inf, 0.0


def witness(polynomial: Polynomial, frame: Frame, inequalities: Iterable[Polynomial] = ()) -> Witness | None:
    """One that leans on at most one of the inequalities. The checker decides."""
    variables = sorted(used(polynomial))
    chart = Chart({i: frame.centre[i] for i in variables}, {i: frame.scale[i] for i in variables})
    if degree(polynomial) != 2:
        return None
    p = gram(polynomial, chart, variables)
    if found := _definite(p, chart):
        return found
    for g in (g for g in inequalities if degree(g) <= 2 and used(g) <= set(variables)):
        own = gram(g, chart, variables) / float(max(map(abs, chart.local(g).coeffs())))
        multiplier = least(p, own)[1]
        if found := _definite(p - multiplier * own, replace(chart, inequalities=(g,)), multiplier):
            return found
    return None


def _definite(matrix: Array, chart: Chart, multiplier: float = 0.0) -> Witness | None:
    monomials = ((), *((i,) for i in chart.variables))
    if not matrix[0].any():  # It vanishes at the centre.
        matrix, monomials = matrix[1:, 1:], monomials[1:]
    margin = float(np.linalg.eigvalsh(matrix)[0]) / 2
    if not margin > 0:
        return None
    squares = [squares_of((), monomials, matrix - margin * np.eye(len(matrix)), ROUNDING_SHARE * margin)]
    if multiplier:
        squares.append(
            squares_of((0,), ((),), np.array([[multiplier]]), ROUNDING_SHARE * margin / len(matrix))
        )
    return Witness(chart, tuple(squares))
