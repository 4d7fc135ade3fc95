"""Enclosures against mpmath: none that passes may miss a true value."""

from dataclasses import replace

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.model.rational import ONE, ZERO, Rational, rational
from shsbc.proof.functions.curve import curve_of
from shsbc.proof.functions.enclosure import Band, encloses
from shsbc.search.design.fits import fitted, trouble
from shsbc.spec import load_spec

quick = settings(max_examples=12, deadline=None, derandomize=True)
# The term, its true value, and a range on which it is defined.
FUNCTIONS = {
    "sin(x)": (mpmath.sin, -3, 3),
    "cos(40*x)": (lambda x: mpmath.cos(40 * x), -3, 3),
    "tan(x)": (mpmath.tan, -1.5707, 1.5707),
    "atan(50*x)": (lambda x: mpmath.atan(50 * x), -2, 2),
    "tanh(30*x - 3)": (lambda x: mpmath.tanh(30 * x - 3), -2, 2),
    "log(x)": (mpmath.log, 1e-6, 5),
    "sqrt(x)": (mpmath.sqrt, 0, 4),
    "x^(-1/3)": (lambda x: 1 / mpmath.cbrt(x), 0.001, 4),
    "1/(x - 1)": (lambda x: 1 / (x - 1), -2, 0.99999),
    "x^(-2)": (lambda x: x**-2, -3, -0.01),
    "exp(-8750/x)": (lambda x: mpmath.exp(-8750 / x), 300, 400),
    "sin(exp(2*x) + x^2)": (lambda x: mpmath.sin(mpmath.exp(2 * x) + x * x), -1, 2),
    "log(2 + cos(5*x))": (lambda x: mpmath.log(2 + mpmath.cos(5 * x)), -2, 2),
    "2^x": (lambda x: 2**x, -3, 3),
}


def curve(term):
    sets = {"initial": {"x": [0, 0]}, "unsafe": ["x >= 10"]}
    spec = {"states": ["x"], "flow": {"drift": {"x": term}}, "sets": sets, "horizon": {"time": 1}}
    problem = load_spec(spec).problem
    return curve_of(problem.calls, max(problem.calls), problem.variables.variable(0))


def precise(value):
    return mpmath.mpf(int(value.p)) / int(value.q)


def needed_radius(band, function, count=300):
    """The least radius with which the band holds at evenly spaced points."""
    with mpmath.workdps(60):
        found = [0]
        for e in (band.low + (band.high - band.low) * k / count for k in range(count + 1)):
            t = e - band.origin
            error = abs(
                function(precise(e)) - precise(sum((c * t**k for k, c in enumerate(band.coefficients)), ZERO))
            )
            found += [error / abs(precise(t)) if t else error * 1e40] if band.vanishing else [error]
        return float(max(found))


@pytest.mark.parametrize("term", FUNCTIONS)
@quick
@given(st.integers(0, 49), st.integers(51, 100), st.integers(0, 7), st.sampled_from([None, ZERO, ONE, -ONE]))
def test_a_fit_holds_and_no_smaller_remainder_passes(term, start, end, degree, centre):
    function, *ends = FUNCTIONS[term]
    first, last = map(rational, ends)
    low, high = (first + (last - first) * share / 100 for share in (start, end))
    band, _ = fitted(own := curve(term), low, high, degree, centre)
    needed = needed_radius(band, function)
    assert needed <= float(band.radius)
    assert not encloses(own, (replace(band, radius=rational(needed * 0.9999)),))


@quick
@given(st.integers(-999, 999), st.integers(2, 20), st.booleans())
def test_a_narrow_spike_is_not_missed(place, power, vanishing):
    spike = curve(f"exp(-1e{power}*(x - {place}/1009)^2)")
    flat = Band(-ONE, ONE, Rational(2), (), Rational(1, 4), vanishing)
    assert not encloses(spike, (flat,))
    assert encloses(spike, (replace(flat, radius=Rational(11, 10)),))


def test_many_periods_do_not_pass_for_none():
    """At each point that a bisection of this range visits, the sine is nearly 0."""
    band = Band(ZERO, rational("3.14159265358979") * 1024, ZERO, (), Rational(99, 100))
    assert not encloses(curve("sin(x)"), (band,))
    assert encloses(curve("sin(x)"), (replace(band, radius=Rational(101, 100)),))


@pytest.mark.parametrize(
    ("term", "low", "high", "where"),
    [
        ("1/(3*x - 1)", "0", "1", 1 / 3),
        ("tan(x)", "0", "1.5708", 1.5707963),
        ("atan(1/x)", "-1", "2", 0),
        ("exp(-1/x^2)", "-1", "2", 0),
        ("log(x)", "0", "1", 0),
        ("sqrt(x)", "-1e-30", "1", 0),
        ("1/(x^2 - 2)", "0", "2", 2**0.5),
    ],
)
def test_no_remainder_covers_a_point_with_no_value(term, low, high, where):
    low, high = rational(low), rational(high)
    assert not encloses(curve(term), (Band(low, high, ZERO, (), Rational(10) ** 200),))
    assert float(trouble(curve(term), low, high)[1]) == pytest.approx(where, abs=1e-6)


def test_a_remainder_vanishes_only_where_the_fit_is_exact():
    slope = Band(-ONE, ONE, ZERO, (ZERO, rational("0.92")), rational("0.081"), vanishing=True)
    assert encloses(curve("sin(x)"), (slope,))
    assert not encloses(curve("sin(x)"), (replace(slope, radius=rational("0.0799")),))
    assert not encloses(
        curve("sin(x)"), (replace(slope, coefficients=(rational("1e-60"), rational("0.92"))),)
    )


def test_bands_leave_no_gap():
    left, right = Band(-ONE, ZERO, ZERO, (), ONE), Band(ZERO, ONE, ZERO, (), ONE)
    assert encloses(curve("sin(x)"), (left, right))
    assert not encloses(curve("sin(x)"), (left, replace(right, low=rational("1e-9"))))
