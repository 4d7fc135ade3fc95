"""The generator and the jump expectation, against SymPy on random polynomial systems."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.model.dynamics import Flow, Jump, Poisson
from shsbc.model.noise import Exponential, Normal, Uniform
from shsbc.model.polynomial import Variables, terms
from shsbc.model.rational import Rational

VARIABLES = Variables(("x", "y"), ("u",), ("a", "b", "c"))
SYMBOLS = X, Y, U, A, B, C = sympy.symbols("x y u a b c", real=True)
SEEDED = settings(max_examples=25, derandomize=True, deadline=None)

numbers = st.builds(Rational, st.integers(-9, 9), st.integers(1, 5))
positive = st.builds(Rational, st.integers(1, 9), st.integers(1, 5))


def polynomials(count, power=2):
    exponents = st.tuples(*[st.integers(0, power)] * count, *[st.just(0)] * (6 - count))
    return st.dictionaries(exponents, numbers, max_size=3).map(VARIABLES.ring.from_dict)


def number(value):
    return sympy.Rational(int(value.p), int(value.q))


def symbolic(polynomial):
    return sympy.Add(*(number(v) * sympy.prod(map(pow, SYMBOLS, e)) for e, v in terms(polynomial)))


vectors = st.tuples(polynomials(3), polynomials(3))


@SEEDED
@given(
    vectors, st.lists(vectors, max_size=2), st.lists(st.tuples(positive, vectors), max_size=2), polynomials(3)
)
def test_generator(drift, diffusion, events, function):
    flow = Flow(
        drift, tuple(diffusion), tuple(Poisson(VARIABLES.constant(rate), reset) for rate, reset in events)
    )
    v = symbolic(function)
    expected = sum(v.diff(state) * symbolic(entry) for state, entry in zip((X, Y), drift, strict=True))
    for column in diffusion:
        sigma = sympy.Matrix([symbolic(entry) for entry in column])
        expected += (sigma * sigma.T * sympy.hessian(v, (X, Y))).trace() / 2
    for rate, (dx, dy) in events:
        landed = v.subs({X: X + symbolic(dx), Y: Y + symbolic(dy)}, simultaneous=True)
        expected += number(rate) * (landed - v)
    assert sympy.expand(symbolic(flow.generator(function)) - expected) == 0


def moments(generating, t, count):
    """From the series of the moment generating function."""
    series = sympy.series(generating, t, 0, count).removeO()
    return [series.coeff(t, k) * sympy.factorial(k) for k in range(count)]


T = sympy.Symbol("t")
NOISES = [
    (Normal(Rational(1, 2), Rational(3, 2)), sympy.exp(T / 2 + 9 * T**2 / 8)),
    (Uniform(Rational(-1), Rational(2)), (sympy.exp(2 * T) - sympy.exp(-T)) / (3 * T)),
    (Exponential(Rational(5, 2)), 5 / (5 - 2 * T)),
]
MOMENTS = [moments(generating, T, 6) for _, generating in NOISES]


@pytest.mark.parametrize("k", range(3))
def test_moments(k):
    assert [number(NOISES[k][0].moment(order)) for order in range(6)] == MOMENTS[k]


@SEEDED
@given(st.tuples(polynomials(6, 1), polynomials(6, 1)), polynomials(2))
def test_jump_expectation(entries, function):
    jump = Jump(entries, {3 + k: noise for k, (noise, _) in enumerate(NOISES)})
    landed = symbolic(function).subs({X: symbolic(entries[0]), Y: symbolic(entries[1])}, simultaneous=True)
    expected = sum(
        value * MOMENTS[0][i] * MOMENTS[1][j] * MOMENTS[2][k]
        for (i, j, k), value in sympy.Poly(landed, A, B, C).terms()
    )
    assert sympy.expand(symbolic(jump.expectation(function)) - expected) == 0
