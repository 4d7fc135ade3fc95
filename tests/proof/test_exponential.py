"""The exponential rule: its lemmas against quadrature, and barriers that a careless version would accept."""

from dataclasses import replace
from math import exp, log

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from shsbc.model.noise import Exponential, Normal, Uniform
from shsbc.model.rational import ONE, ZERO, Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.bound.recursion import risk
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.check import check
from shsbc.proof.lower.lowering import lower
from shsbc.proof.rules.exponential import ExponentialBarrier, curvature, excess, trace_price
from shsbc.proof.witness.putinar import EVIDENT
from shsbc.search.design.cells import failure_cells, outermost, running_cells
from shsbc.spec import load_spec


def precise(value):
    return mpmath.mpf(int(value.p)) / int(value.q)


@pytest.fixture(autouse=True)
def digits():
    with mpmath.workdps(60):
        yield


@pytest.mark.parametrize("cap", ["-30", "-1", "-0.002", "0", "0.0009", "0.0011", "1", "7.5", "100"])
def test_an_events_curvature_bounds_it_up_to_its_cap(cap):
    c, cap = precise(curvature(rational(cap))), mpmath.mpf(cap)
    assert all(mpmath.expm1(d) - d <= c * d * d for d in (cap - below for below in (0, 1e-4, 0.1, 1, 50)))
    assert mpmath.expm1(cap + 0.5) - cap - 0.5 > c * (cap + 0.5) ** 2


@pytest.mark.parametrize("kappa", ["0.001", "0.3", "0.9", "0.999999"])
def test_the_excess_is_the_greatest_gap_between_a_power_and_its_base(kappa):
    k = mpmath.mpf(kappa)
    peak = mpmath.findroot(lambda y: k * y ** (k - 1) - 1, (1e-9, 1), solver="anderson", verify=False)
    assert 1 <= precise(excess(rational(kappa))) / (peak**k - peak) < 1.001


@pytest.mark.parametrize("theta", ["1e-9", "0.3", "0.5", "0.999999"])
def test_the_price_of_curvature_is_the_slope_of_the_chord(theta):
    assert (
        1
        <= precise(trace_price(rational(theta))) * mpmath.mpf(theta) / -mpmath.log1p(-mpmath.mpf(theta))
        < 1.001
    )


LAWS = [
    (Normal(ONE, Rational(2)), stats.norm(1, 2)),
    (Uniform(-ONE, Rational(3)), stats.uniform(-1, 4)),
    (Exponential(Rational(3)), stats.expon(scale=1 / 3)),
]


@pytest.mark.parametrize(("noise", "law"), LAWS, ids=["normal", "uniform", "exponential"])
@pytest.mark.parametrize("b", [-3, -0.4, 0, 0.6, 2.5])
def test_the_price_of_the_noise_is_at_least_its_log_moment(noise, law, b):
    theta = 0.6
    b, q = (b, theta / 2) if noise.light else (min(b, theta), 0.0)

    def weighted(w):
        z = (w - law.mean()) / float(noise.scale)
        return exp(b * z + q * z * z + law.logpdf(w))

    moment = integrate.quad(weighted, *np.clip(law.support(), -60, 60), limit=200)[0]
    assert log(moment) <= b * b / (2 * (1 - theta)) + q * float(trace_price(rational(theta))) + 1e-9


@pytest.mark.parametrize(("noise", "law"), LAWS, ids=["normal", "uniform", "exponential"])
@pytest.mark.parametrize("cutoff", [0, 3, 20])
def test_what_is_cut_off_is_charged(noise, law, cutoff):
    low, high = map(float, noise.within(Rational(cutoff)).ends)
    assert float(noise.beyond(Rational(cutoff))) == pytest.approx(law.cdf(low) + law.sf(high), rel=1e-9)


def walk(flow, time=1):
    sets = {"initial": {"x": [0, 0]}, "unsafe": ["x >= 10"]}
    return load_spec({"states": ["x"], "flow": flow, "sets": sets, "horizon": {"time": time}}).problem


def by_hand(problem, slope, **choices):
    """The verdict on W = slope·x, with α = 0 and η = 10·slope. In one variable no witness is needed."""
    ring = problem.variables.ring
    region = Set((Cell.of(ring),))
    design = Design(problem.controller, region, running_cells(problem, region))
    values = {
        "B0": rational(slope) * ring.gen(0),
        "alpha": ring.constant(0),
        "eta": ring.constant(10 * rational(slope)),
    }
    rule = ExponentialBarrier(**choices)
    part = Part(
        "all", rule, (0,), tuple(outermost(failure_cells(problem, region))), alone=True, values=values
    )
    labels = (
        [] if any(rule.faults(automaton := lower(problem, design, part))) else rule.obligations(automaton)
    )
    return check(problem, Certificate(design, (replace(part, witnesses={o.label: EVIDENT for o in labels}),)))


def test_the_gamblers_ruin_is_exact():
    """With drift −1 and unit noise, the chance of ever reaching 10 is e^−20."""
    problem = walk({"drift": {"x": -1}, "diffusion": [{"x": 1}]}, 1e5)
    assert 1 <= float(risk(problem, by_hand(problem, 2).constants[0][0])) / exp(-20) < 1 + 1e-9
    assert not by_hand(problem, "2.000001").passed


def test_an_event_counts_in_full_and_not_by_its_variance():
    """A diffusion of the same mean and variance would allow the slope 2. Lundberg's exponent is 1.2564."""
    problem = walk({"drift": {"x": -2}, "poisson": [{"rate": 1, "reset": {"x": 1}}]})
    assert by_hand(problem, "1.256", knots=((rational("1.256"),),)).passed
    for cap in ("-5", "0", "1", "1.257", "2"):
        assert not by_hand(problem, "1.257", knots=((rational(cap),),)).passed
    assert not by_hand(problem, 1).passed
    knots = tuple(map(rational, ("0.5", "1.25", "1.26", "3")))
    assert by_hand(problem, "1.256", knots=(knots,)).passed
    assert not any(by_hand(problem, "1.257", knots=(own,)).passed for own in (knots, knots[::-1], knots[:2]))


def test_a_growing_barrier_is_refused():
    """With a negative β, H(W) ≤ −βW would hold for a drift towards the unsafe set."""
    problem = walk({"drift": {"x": "x"}})
    assert not by_hand(problem, 1, beta=-ONE).kinds
    assert by_hand(walk({"drift": {"x": "-x"}}), 1, beta=ONE).passed


def test_an_unbounded_region_does_not_hide_an_explosion():
    """x falls to −∞ within the horizon, and the model says nothing of what follows."""
    assert by_hand(walk({"drift": {"x": -1}}), 1, beta=ZERO).passed
    assert "infinity" in by_hand(walk({"drift": {"x": "-1 - x^2"}}, 9), 1).failures[0].reason
