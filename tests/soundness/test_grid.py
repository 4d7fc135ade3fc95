"""The grid solver against closed forms."""

import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import expon, norm, poisson, uniform

from benchmarks.soundness.grid import Event, Flow, Jump, Sets, System, Timing, true_risk

ABOVE_ONE = Sets((-0.1, 0), ((1, math.inf),), window=(-1, math.inf))


def constant(value):
    return lambda *_: value


def brownian(drift, sigma):
    return Flow(constant(drift), (constant(sigma),))


def passage(distance, drift, sigma, time):
    """The probability that a Brownian motion with drift gets so far in that time."""
    spread = sigma * math.sqrt(time)
    mirrored = 2 * drift * distance / sigma**2 + norm.logsf((distance + drift * time) / spread)
    return norm.sf((distance - drift * time) / spread) + math.exp(mirrored)


def agrees(system, truth, within=0.02):
    risk = true_risk(system)
    assert risk.value == pytest.approx(truth, rel=within, abs=0)
    assert abs(math.log(risk.value / truth)) <= risk.error + 0.005


@pytest.mark.parametrize(("drift", "sigma"), [(0, 0.134), (0.3, 0.1), (-0.5, 0.21), (0, 0.3), (2, 0.3)])
def test_first_passage_from_1e_minus_13_to_1(drift, sigma):
    agrees(System(ABOVE_ONE, (brownian(drift, sigma),), time=1), passage(1, drift, sigma, 1))


def test_a_failure_between_samples_counts_and_time_is_rounded_up():
    system = System(ABOVE_ONE, (brownian(0, 0.2),), timing=Timing(0.5), time=0.6)
    agrees(system, passage(1, 0, 0.2, 1))


def test_noise_that_grows_with_the_state():
    flow = Flow(lambda x, u: 0.02 * x, (lambda x, u: 0.06 * x, lambda x, u: 0.08 * x))
    sets = Sets((1, 1), ((2, math.inf),), window=(0.5, math.inf))
    agrees(System(sets, (flow,), time=1), passage(math.log(2), 0.02 - 0.1**2 / 2, 0.1, 1))


def test_continuous_feedback_against_the_laplace_transform_of_the_passage_time():
    flow = Flow(lambda x, u: u, (constant(0.2),), control=lambda x: -x)
    edge = math.sqrt(2) / 0.2

    def transform(s):
        return mpmath.exp(-(edge**2) / 4) * mpmath.pcfd(-s, 0) / mpmath.pcfd(-s, -edge) / s

    with mpmath.workdps(30):
        truth = float(mpmath.invertlaplace(transform, 3))
    agrees(System(ABOVE_ONE, (flow,), time=3), truth)


def test_a_held_input_is_read_at_each_sample():
    flow = Flow(lambda x, u: u, (constant(0.25),), control=lambda x: -1.5 * x, held=True)
    sets = replace(ABOVE_ONE, initial=(0, 0))
    spread = 0.25 * math.sqrt(0.5)

    def second_period(x):
        survived = norm.pdf(x, 0, spread) - norm.pdf(x, 2, spread)
        return survived * passage(1 - x, -1.5 * x, 0.25, 0.5)

    truth = passage(1, 0, 0.25, 0.5) + quad(second_period, -1, 1, epsabs=0)[0]
    agrees(System(sets, (flow,), timing=Timing(0.5), steps=2), truth)


def test_the_kinds_of_leaving():
    sets = Sets((0, 0), ((1, 2),), state=(-0.25, 2), window=(-8, 2))
    system = System(sets, (brownian(-1, 1),), time=30)
    ruin = (1 - math.exp(-0.5)) / (math.exp(2) - math.exp(-0.5))
    agrees(system, math.exp(-2))
    agrees(replace(system, sets=replace(sets, leaving="stop")), ruin)
    agrees(replace(system, sets=replace(sets, leaving="unsafe")), 1)


def test_paths_that_leave_the_window_are_reported():
    risk = true_risk(System(ABOVE_ONE, (brownian(0, 1),), time=30))
    assert (risk.value, risk.escaped) == pytest.approx((0.5, 0.5))


def test_poisson_events():
    flow = Flow(constant(0), events=(Event(constant(0.3), constant(0.095)),))
    agrees(System(ABOVE_ONE, (flow,), time=1), poisson.sf(10, 0.3))


def test_a_rate_that_depends_on_the_state():
    births = Flow(constant(0), events=(Event(lambda x, u: x, constant(1)),))
    sets = Sets((1, 1), ((25, math.inf),), window=(0, math.inf))
    agrees(System(sets, (births,), time=0.4), (1 - math.exp(-0.4)) ** 24)


@pytest.mark.parametrize(
    ("noise", "tail"),
    [
        (norm(0, 0.135), norm.sf(1 / 0.135)),
        (expon(0, 1 / 30), math.exp(-30)),
        (uniform(-1, 2.02), 0.02 / 2.02),
    ],
)
def test_independent_jumps(noise, tail):
    system = System(ABOVE_ONE, jumps=(Jump(lambda x, u, w: w, noise),), steps=3)
    agrees(system, -math.expm1(3 * math.log1p(-tail)))


def test_two_steps_of_a_controlled_walk():
    jump = Jump(lambda x, u, w: x + u + w, norm(0, 0.11), control=lambda x: -0.25 * x)
    second = quad(lambda x: norm.pdf(x, 0, 0.11) * norm.sf(1, 0.75 * x, 0.11), -1, 1, epsabs=0)[0]
    agrees(System(ABOVE_ONE, jumps=(jump,), steps=2), norm.sf(1 / 0.11) + second)


def test_a_jump_can_leap_over_the_unsafe_set_and_come_back():
    sets = Sets((0, 0), ((1, 1.1),), window=(-9, 9))
    once = norm.cdf(1.1) - norm.cdf(1)
    agrees(System(sets, jumps=(Jump(lambda x, u, w: w, norm()),), steps=5), 1 - (1 - once) ** 5)


@pytest.mark.parametrize(
    ("horizon", "jumps"), [({"steps": 8}, 2), ({"steps": 9}, 3), ({"time": 0.6}, 3), ({"time": 0.5}, 2)]
)
def test_the_adversary_jumps_as_often_as_the_horizon_lets_it(horizon, jumps):
    jump = Jump(lambda x, u, w: w, norm(0, 0.2))
    system = System(ABOVE_ONE, (Flow(lambda x, u: -x),), (jump,), Timing(0.1, 2, 4), **horizon)
    agrees(system, jumps * norm.sf(5))


def test_the_adversary_must_jump_after_q2_periods():
    home = Jump(constant(0), norm())
    system = System(ABOVE_ONE, (brownian(0, 0.4),), (home,), Timing(0.1, 3, 3), steps=7)
    agrees(system, 2 * passage(1, 0, 0.4, 0.3))


def test_the_adversary_sees_the_state():
    """After one period it mirrors the state or flows on, whichever is worse. Neither alone is as bad."""
    sets = Sets((0, 0), ((1, math.inf),), window=(-4, math.inf))
    system = System(sets, (brownian(0, 0.5),), (Jump(lambda x, u, w: -x, norm()),), Timing(1, 1, 2), steps=2)

    def second_step(x):
        return (norm.pdf(x, 0, 0.5) - norm.pdf(x, 2, 0.5)) * (1 if x <= -1 else passage(1 - x, 0, 0.5, 1))

    agrees(system, passage(1, 0, 0.5, 1) + quad(second_step, -4, 1, points=[-1])[0])


def test_a_disturbance_follows_the_state():
    """Pushed away from the middle, |x| is a reflected Brownian motion with drift."""
    sets = Sets((0, 0), ((-math.inf, -1), (1, math.inf)))

    def transform(s):
        root = mpmath.sqrt(0.3**2 + 2 * s * 0.2**2) / 0.2**2
        lean = 0.3 / 0.2**2
        return mpmath.exp(lean) / (mpmath.cosh(root) + lean / root * mpmath.sinh(root)) / s

    truth = float(mpmath.invertlaplace(transform, 1))
    risk = true_risk(System(sets, (brownian(0.3, 0.2), brownian(-0.3, 0.2)), time=1))
    assert 0.85 * truth < risk.value <= truth


def test_a_grid_that_is_too_coarse_says_so():
    risk = true_risk(System(ABOVE_ONE, (brownian(0.9, 0.02),), time=1))
    assert risk.error > 0.5


def test_an_unbounded_grid_is_refused():
    with pytest.raises(ValueError, match="window"):
        true_risk(System(Sets((0, 0), ((1, np.inf),)), (brownian(0, 1),), time=1))


def test_the_grid_and_the_generators_import_nothing_of_shsbc():
    code = "import sys, benchmarks.soundness.two_states; sys.exit('shsbc' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)
