"""Rounding, enclosures and sets: whatever they call evident must be true."""

from fractions import Fraction
from itertools import product

import mpmath
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.model.box import Interval, lower_bound
from shsbc.model.polynomial import Variables, evaluate
from shsbc.model.rational import Rational, exp_bounds, rational, round_down, round_up, sqrt_up, to_text
from shsbc.model.sets import Cell

RING = Variables(("x", "y")).ring
X, Y = RING.gens()
SEEDED = settings(max_examples=150, derandomize=True, deadline=None)
GRID = [dict(enumerate(point)) for point in product([Rational(k, 2) for k in range(-8, 9)], repeat=2)]

fractions = st.fractions(max_denominator=10**9).map(rational)
ends = st.none() | st.integers(-3, 3).map(Rational)
boxes = st.fixed_dictionaries({0: st.builds(Interval, ends, ends), 1: st.builds(Interval, ends, ends)})
polynomials = st.dictionaries(
    st.tuples(st.integers(0, 2), st.integers(0, 2)), st.integers(-3, 3), max_size=4
).map(RING.from_dict)
lines = st.builds(lambda a, b, c: a * X + b * Y + c, *[st.integers(-2, 2)] * 3)
discs = st.builds(lambda a, b, r: r - (X - a) ** 2 - 2 * (Y - b) ** 2 + X * Y, *[st.integers(-2, 3)] * 3)
cells = st.builds(
    lambda cuts, box: Cell.of(RING, cuts, box), st.lists(polynomials | lines | discs, max_size=2), boxes
)


@SEEDED
@given(fractions, st.integers(1, 12))
def test_rounding_is_directed_and_text_is_exact(value, digits):
    low, high = round_down(value, digits), round_up(value, digits)
    assert low <= value <= high
    assert high - low <= abs(value) / 10 ** (digits - 1)
    assert [rational(Fraction(to_text(each))) for each in (low, value, high)] == [low, value, high]
    assert abs(value) <= sqrt_up(abs(value)) ** 2 <= abs(value) * (1 + Rational(1, 10**11))


@SEEDED
@given(st.fractions(-200, 200, max_denominator=10**12))
def test_the_exponential_is_enclosed_tightly(x):
    with mpmath.workdps(120):
        low, high = (mpmath.mpf(int(end.p)) / int(end.q) for end in exp_bounds(rational(x)))
        assert (
            low
            <= mpmath.exp(mpmath.mpf(x.numerator) / x.denominator)
            <= high
            <= low * (1 + mpmath.mpf("1e-35"))
        )


@SEEDED
@given(polynomials, boxes)
def test_a_lower_bound_is_one(polynomial, box):
    low, cell = lower_bound(polynomial, box), Cell.of(RING, box=box)
    assert low is None or all(evaluate(polynomial, point) >= low for point in GRID if point in cell)


@SEEDED
@given(cells, cells)
def test_cells_lose_no_point(cell, hole):
    inside, hull, rest = (
        [point for point in GRID if point in cell],
        Cell.of(RING, box=cell.hull),
        cell.without(hole),
    )
    assert not (inside and cell.evidently_empty)
    assert all(point in hull for point in inside)
    assert all(point in hole or any(point in piece for piece in rest) for point in inside)
    assert not cell.evidently_within(hole) or all(point in hole for point in inside)


def test_an_ellipse_has_its_exact_box():
    hull = Cell.of(RING, [36 - 4 * (X - 1) ** 2 - 9 * Y**2]).hull
    assert hull == {0: Interval(Rational(-2), Rational(4)), 1: Interval(Rational(-2), Rational(2))}
