import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.model.box import Interval
from shsbc.model.polynomial import Variables, evaluate
from shsbc.model.rational import rational
from shsbc.model.sets import Cell
from shsbc.proof.witness.univariate import Negative, negative_point

RING = Variables(("w", "x")).ring
w, x = RING.gens()
TINY = rational("1e-60")


@pytest.mark.parametrize(
    ("polynomial", "inequalities"),
    [
        ((x**2 - 2) ** 2, []),
        (x * (1 - x), [x, 1 - x]),
        (2 - x**2, [2 - x**2]),
        (x**2 - 2, [-((x**2 - 2) ** 2)]),
        (x - 1, [-((x**2 - 2) ** 2), x]),
        (x, [-(x**2) - 1]),
        (x, [w - 1, -w]),
        (0 * x, []),
        (0 * x - 1, [0 * x - 1]),
    ],
)
def test_tight_and_empty_cases_hold(polynomial, inequalities):
    assert negative_point(polynomial, Cell.of(RING, inequalities)) is None


@pytest.mark.parametrize(
    ("polynomial", "inequalities"),
    [
        ((x**2 - 2) ** 2 - TINY, []),
        (1 - TINY * x, [x]),
        (x - 1, [-((3 * x - 1) ** 2)]),
        (x - 1, [3 * x - 1, 1 - 3 * x]),
        (x, [w - 5, -x - 10**9]),
        (0 * x - 1, [x - 3]),
        (2 - TINY - x**2, [2 - x**2]),
    ],
)
def test_a_narrow_miss_gets_a_rational_point(polynomial, inequalities):
    cell = Cell.of(RING, inequalities)
    point = negative_point(polynomial, cell).point
    assert point in cell
    assert evaluate(polynomial, point) < 0


def test_a_cell_of_irrational_points_is_looked_at():
    assert negative_point(x - 1, Cell.of(RING, [-((x**2 - 2) ** 2)])) == Negative(None)


factors = st.lists(
    st.sampled_from([(-1,), (0, 1), (-1, 1), (1, 2), (-2, 0, 1), (1, 0, 1), (-1, -1, 1)]), max_size=4
)
ends = st.none() | st.integers(-2, 2)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(factors, factors, ends, ends)
def test_agrees_with_sympy(of_p, of_g, low, high):
    def product(chosen, variable):
        result = variable * 0 + 1
        for coefficients in chosen:
            result *= sum(c * variable**k for k, c in enumerate(coefficients))
        return result

    t = sympy.Symbol("t", real=True)
    p, g = sympy.Poly(product(of_p, t), t), sympy.Poly(product(of_g, t), t)
    where = sympy.Interval(-sympy.oo if low is None else low, sympy.oo if high is None else high)
    for poly, relation in ((p, "<"), (g, ">=")):
        where &= sympy.Union(*sympy.solve_poly_inequality(poly, relation))
    side = Interval(*(None if end is None else rational(end) for end in (low, high)))
    found = negative_point(product(of_p, x), Cell.of(RING, [product(of_g, x)], {1: side}))
    assert (found is None) == where.is_empty
