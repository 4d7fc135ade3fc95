"""B ≥ 0 for a barrier that touches 0, as a Lyapunov function does.

A solver's proof needs a margin everywhere, and there is none at the zero. With the frame centred there,
squares that vanish at the centre too need a margin only in the quadratic part.
"""

from __future__ import annotations

from flint import fmpq_mat

from shsbc.model.polynomial import Polynomial, constant_term, degree, evaluate
from shsbc.model.problem import Claim
from shsbc.model.rational import ZERO, Rational
from shsbc.proof.witness.putinar import Chart, Squares, Witness

# A barrier whose least value is below this share of η leaves a solver too little margin.
TOUCHING = Rational(1, 10**6)
# Bits of a factor's largest entry: as many as a double has.
FACTOR_BITS = 52


def lowest_point(claim: Claim, otherwise: dict[int, Rational]) -> dict[int, Rational]:
    """A point where the barrier is about 0, if one is evident."""
    barrier, states = claim.barrier, list(otherwise)
    candidates = [otherwise, dict.fromkeys(states, ZERO)]
    curvature = fmpq_mat(_hessian(barrier, states))
    if degree(barrier) == 2 and curvature.det() != 0:
        slope = fmpq_mat([[-constant_term(barrier.derivative(i))] for i in states])
        candidates.insert(0, dict(zip(states, (curvature.inv() * slope).entries(), strict=True)))
    touching = (point for point in candidates if abs(evaluate(barrier, point)) <= TOUCHING * claim.eta)
    return next(touching, otherwise)


def quadratic_witness(polynomial: Polynomial, chart: Chart) -> Witness:
    """Squares that take off all of a definite quadratic part but a small diagonal. The checker decides."""
    import numpy as np

    hessian = _hessian(chart.local(polynomial), list(chart.variables))
    largest = max((abs(entry) for row in hessian for entry in row), default=ZERO)
    if largest == 0:
        return Witness(chart)
    exponent = (largest.p.bit_length() - largest.q.bit_length()) // 2
    gram = np.array([[float(entry / 2 / Rational(4) ** exponent) for entry in row] for row in hessian])
    eigenvalues, vectors = np.linalg.eigh(gram)
    if eigenvalues[0] <= 0:
        return Witness(chart)
    rows = np.ldexp((vectors * np.sqrt(eigenvalues - eigenvalues[0] / 2)).T, FACTOR_BITS)
    whole, monomials = (
        tuple(tuple(map(round, row)) for row in rows.tolist()),
        tuple((i,) for i in chart.variables),
    )
    return Witness(chart, (Squares((), monomials, FACTOR_BITS - exponent, whole),))


def _hessian(polynomial: Polynomial, variables: list[int]) -> list[list[Rational]]:
    """At the origin."""
    return [[constant_term(polynomial.derivative(i).derivative(j)) for j in variables] for i in variables]
