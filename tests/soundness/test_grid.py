"""The grid solver against closed forms."""

import math
import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import expon, norm, poisson, rv_discrete, uniform

from benchmarks.soundness.grid import (
    Event,
    Flow,
    Jump,
    Network,
    Sets,
    Switch,
    Switched,
    System,
    Timing,
    rough_risk,
    true_risk,
)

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
    stopped = (1 - math.exp(-0.5)) / (math.exp(2) - math.exp(-0.5))
    agrees(system, math.exp(-2))
    agrees(replace(system, sets=replace(sets, leaving="stop")), stopped)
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
        (rv_discrete(values=([-0.5, 0.99, 1.01], [0.5, 0.5 - 1e-9, 1e-9])), 1e-9),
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


def ruin(start, drift, sigma):
    """The probability that a Brownian motion with drift reaches 1 before 0."""
    return math.expm1(-2 * drift * start / sigma**2) / math.expm1(-2 * drift / sigma**2)


def afresh(sigma, sets=ABOVE_ONE, **horizon):
    """Each step forgets the state."""
    return System(sets, jumps=(Jump(lambda x, u, w: w, norm(0, sigma)),), **horizon)


TO_ZERO = Sets((0.4, 0.4), ((1, math.inf),), goal=(-math.inf, 0))


@pytest.mark.parametrize("sigma", [1, 0.15])
def test_a_goal_with_no_horizon(sigma):
    agrees(System(TO_ZERO, (brownian(-0.5, sigma),), forever=True), ruin(0.4, -0.5, sigma))


def test_jumps_with_no_horizon_where_unsafe_wins_over_the_goal():
    sets = replace(ABOVE_ONE, goal=(0.5, math.inf), window=(-3, 3))
    agrees(afresh(0.25, sets, forever=True), norm.sf(4) / norm.sf(2))


def test_a_path_that_never_arrives_fails_only_if_there_is_a_goal():
    stuck = System(TO_ZERO, (Flow(constant(0)),), forever=True)
    assert rough_risk(stuck) == pytest.approx(1)
    assert rough_risk(replace(stuck, sets=replace(ABOVE_ONE, window=(0, 1)))) == 0


def test_a_path_that_misses_the_deadline_has_failed():
    agrees(System(TO_ZERO, (brownian(-0.8, 0.12),), time=1), 1 - passage(0.4, 0.8, 0.12, 1))


def test_a_stopped_path_has_missed_the_goal_and_the_final_set():
    sets = replace(TO_ZERO, unsafe=(), state=(-1, 1), leaving="stop")
    agrees(System(sets, (brownian(-0.5, 0.4),), forever=True), ruin(0.4, -0.5, 0.4))
    sets = replace(sets, goal=None, final=(-2, 2))
    agrees(afresh(0.25, sets, steps=3), 1 - (1 - 2 * norm.sf(4)) ** 3)


def test_a_final_set_counts_only_at_the_end():
    sets = Sets((0, 0), (), window=(-1, 1.5), final=(-math.inf, 0.777))
    agrees(System(sets, (brownian(0, 0.13),), time=1), norm.sf(0.777 / 0.13))
    agrees(afresh(0.13, sets, steps=5), norm.sf(0.777 / 0.13))


def test_a_rare_switch_at_a_rate_to_a_louder_mode():
    modes = tuple(System(ABOVE_ONE, (brownian(0, sigma),), time=1) for sigma in (0.1, 0.4))
    later = quad(lambda t: passage(1, 0, math.sqrt(0.1**2 * t + 0.4**2 * (1 - t)), 1), 0, 1)[0]
    agrees(Switched(modes, (Switch(0, 1, rate=constant(1e-9)),)), 1e-9 * later)


def test_switches_at_rates_through_three_modes_and_back():
    """The state stands still, and is unsafe in the last mode."""
    sets = Sets((0.5, 0.5), (), window=(0, 1))
    safe, lost = (
        System(s, (Flow(constant(0)),), time=2) for s in (sets, replace(sets, unsafe=((0.2, 0.8),)))
    )
    rates = (Switch(0, 1, rate=lambda x: x), Switch(1, 0, rate=constant(3)), Switch(1, 2, rate=constant(0.1)))
    truth = expm(2 * np.array([[-0.5, 0.5, 0], [3, -3.1, 0.1], [0, 0, 0]]))[0, 2]
    agrees(Switched((safe, safe, lost), rates), truth)


@pytest.mark.parametrize(("new_state", "landing"), [(lambda x: x, 0.63), (lambda x: x - 0.5, 0.13)])
def test_a_forced_switch_fires_as_its_guard_is_touched(new_state, landing):
    modes = tuple(System(TO_ZERO, (brownian(-0.5, sigma),), forever=True) for sigma in (0.2, 0.5))
    touches = ruin(0.4 / 0.63, -0.5 * 0.63, 0.2)
    agrees(Switched(modes, (Switch(0, 1, (0.63, math.inf), new_state),)), touches * ruin(landing, -0.5, 0.5))


def test_after_a_jump_failure_comes_first_and_then_the_first_forced_switch():
    """The first switch saves a path from the second, whose mode is unsafe from 0.8 on."""
    modes = (afresh(0.2, steps=1),) * 2 + (
        afresh(0.2, replace(ABOVE_ONE, unsafe=((0.8, math.inf),)), steps=1),
    )
    switches = (Switch(0, 1, (0.83, math.inf), constant(0)), Switch(0, 2, (0.5, math.inf)))
    agrees(Switched(modes, switches), norm.sf(0.8 / 0.2) - norm.sf(0.83 / 0.2) + norm.sf(5))


def test_forced_switches_that_loop_are_refused():
    with pytest.raises(ValueError, match="loop"):
        true_risk(Switched((afresh(0.2, steps=1),) * 2, (Switch(0, 1), Switch(1, 0))))


@pytest.mark.parametrize(("order", "chance"), [(1, 1e-8 * 0.5), (-1, 0)])
def test_draws_come_after_each_step_and_in_order(order, chance):
    """Only a path that takes both switches after the first step has a loud second one."""
    modes = tuple(afresh(sigma, steps=2) for sigma in (0.14, 0.14, 0.4))
    draws = (Switch(0, 1, (0, math.inf), probability=2e-8), Switch(1, 2, probability=0.5))
    agrees(Switched(modes, draws[::order]), 2 * norm.sf(1 / 0.14) + chance * norm.sf(2.5))


def test_a_draw_after_the_last_period_counts():
    modes = (System(ABOVE_ONE, (brownian(0, 0.1),), timing=Timing(1), steps=1),) * 2
    kick = Switch(0, 1, new_state=lambda x: x + 0.7, probability=0.2)
    agrees(Switched(modes, (kick,)), 0.2 * norm.sf(3))


def test_the_adversary_takes_a_free_switch_only_where_that_is_worse():
    """After one step it mirrors the state if that is negative."""
    walk = System(ABOVE_ONE, jumps=(Jump(lambda x, u, w: x + w, norm(0, 0.15)),), steps=2)
    walk = replace(walk, sets=replace(ABOVE_ONE, initial=(0, 0)))
    mirror = Switch(0, 1, (-0.6, 0.6), lambda x: -x, free=True)

    def second(x):
        return norm.pdf(x, 0, 0.15) * norm.sf(1, abs(x) if abs(x) <= 0.6 else x, 0.15)

    agrees(
        Switched((walk, walk), (mirror,)),
        norm.sf(1 / 0.15) + quad(second, -1, 1, points=[-0.6, 0, 0.6], epsabs=0)[0],
    )


def test_a_free_switch_in_a_flow_errs_low():
    """The adversary kicks a path out as soon as it is at 0.6. A kick too early stops the noise."""
    modes = tuple(System(ABOVE_ONE, (brownian(0, sigma),), time=1) for sigma in (0.3, 0))
    risk = true_risk(Switched(modes, (Switch(0, 1, new_state=lambda x: x + 0.4, free=True),)))
    assert 0.8 * passage(0.6, 0, 0.3, 1) < risk.value <= passage(0.6, 0, 0.3, 1)


BETWEEN_ONES = Sets((-0.1, 0.2), ((-math.inf, -1), (1, math.inf)))


@pytest.mark.parametrize("rests", [(0, 0.1), (0.3, -0.25, 0.28)])
def test_cells_that_fail_independently(rests):
    network = Network(len(rests), BETWEEN_ONES, lambda x, u: rests, norm(0, 0.2), 4)
    once = [norm.sf(1, rest, 0.2) + norm.cdf(-1, rest, 0.2) for rest in rests]
    agrees(network, 1 - math.prod(1 - each for each in once) ** 4)


@pytest.mark.parametrize(("cells", "sigma"), [(2, 0.12), (3, 0.18)])
def test_two_steps_of_coupled_cells(cells, sigma):
    """Each state is normal, and failures are too rare to come together. The worst start is a corner."""
    matrix = np.array([[0.1, 0.5, 0.1], [-0.6, 0.1, 0], [0, 0.3, 0.2]])[:cells, :cells]

    def step(x, u):
        return [
            own + sum(a * each for a, each in zip(row, x, strict=True))
            for row, own in zip(matrix, u, strict=True)
        ]

    closed = matrix - 0.1 * np.eye(cells)
    laws = ((closed, sigma), (closed @ closed, sigma * np.sqrt(1 + (closed**2).sum(axis=1))))
    truth = max(
        sum(norm.sf(1, side * power @ start, spread).sum() for power, spread in laws for side in (1, -1))
        for start in product(BETWEEN_ONES.initial, repeat=cells)
    )
    agrees(Network(cells, BETWEEN_ONES, step, norm(0, sigma), 2, lambda x: -0.1 * x), truth)


def test_a_cell_that_could_end_without_failing_is_refused():
    with pytest.raises(ValueError, match="fail everywhere else"):
        true_risk(Network(2, ABOVE_ONE, lambda x, u: x, norm(), 1))


def test_a_grid_that_is_too_coarse_says_so():
    risk = true_risk(System(ABOVE_ONE, (brownian(0.9, 0.02),), time=1))
    assert risk.error > 0.5


def test_an_unbounded_grid_is_refused():
    with pytest.raises(ValueError, match="window"):
        true_risk(System(Sets((0, 0), ((1, np.inf),)), (brownian(0, 1),), time=1))


def test_the_grid_and_the_generators_import_nothing_of_shsbc():
    generators = "from benchmarks.soundness import goals, modes, networks, plants, two_states"
    code = f"import sys; {generators}; sys.exit('shsbc' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)
