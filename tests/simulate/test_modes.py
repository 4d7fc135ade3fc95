"""Modes and the four kinds of switch, against closed forms."""

from math import exp, log, sqrt
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from shsbc import stages
from shsbc.simulate import sample_paths

AT_REST = {"initial": {"x": 0, "m": 0}}
BINARY = {"m": [0, 1]}


def holds(found, truth):
    return found.interval[0] <= truth <= found.interval[1]


def one_path(problem):
    return sample_paths(problem, problem.controller, count=1)[0]


def switch_times(path):
    return path.times[1:][np.diff(path.modes[0]) != 0]


@pytest.mark.long
def test_the_heated_tank():
    found = stages.simulate(
        Path(__file__).parents[2] / "specs/modes/heated-tank.yaml", runs=10_000
    ).simulation
    assert holds(found, 0.083) and not found.uncertain


def test_rates_make_a_markov_chain(system, simulate):
    moves = [(0.1, 0.2, 2), (0.2, 0.1, 3), (0.2, 0.7, 1)]
    problem = system(
        {"initial": {"x": 0, "m": 0.1}, "unsafe": {"m": 0.7}},
        modes={"m": [0.1, 0.2, 0.7]},
        flow={"drift": {"x": 0}},
        switches=[{"when": {"m": old}, "rate": rate, "set": {"m": new}} for old, new, rate in moves],
    )
    found = simulate(problem)
    assert holds(found, expm(np.array([[-2, 2, 0], [3, -4, 1], [0, 0, 0]]))[0, 2]) and not found.uncertain


def test_a_rate_acts_only_while_its_guard_holds(system, simulate):
    switches = [{"when": {"x": [0.31, 0.33]}, "rate": 40, "set": {"m": 1}}]
    problem = system(
        AT_REST | {"unsafe": {"m": 1}}, modes=BINARY, flow={"drift": {"x": 1}}, switches=switches
    )
    assert simulate(problem, runs=5000).risk == pytest.approx(1 - exp(-0.8), abs=0.025)


@pytest.mark.parametrize(
    "dynamics", [{"jump": {"map": {"x": "x"}}}, {"flow": {"drift": {"x": 0}}, "timing": {"tau": 0.5}}]
)
def test_probabilities_are_drawn_in_order_after_each_step(system, simulate, dynamics):
    switches = [
        {"when": {"m": 0}, "probability": 0.3, "set": {"m": 1}},
        {"when": {"m": 1}, "probability": 0.5, "set": {"x": 2}},
    ]
    problem = system(AT_REST, modes=BINARY, switches=switches, horizon={"steps": 3}, **dynamics)
    chain = np.array([[0.7, 0.15, 0.15], [0, 0.5, 0.5], [0, 0, 1]])
    assert holds(simulate(problem), np.linalg.matrix_power(chain, 3)[0, 2])


def test_a_thermostat_switches_at_the_exact_times(system):
    switches = [{"when": ["x >= 0.5"], "set": {"m": 0}}, {"when": ["x <= 0.25"], "set": {"m": 1}}]
    problem = system(
        AT_REST, modes=BINARY, flow={"drift": {"x": "m - x"}}, switches=switches, horizon={"time": 2}
    )
    assert switch_times(one_path(problem)) == pytest.approx([0, log(2), log(4), log(6)], abs=1e-8)


def test_noise_crosses_a_guard_at_the_right_time_and_place(system, simulate):
    """After the guard the path rises at speed 1, so it fails if it got there by time 0.5."""
    problem = system(
        AT_REST,
        modes=BINARY,
        flow={"drift": {"x": "m"}, "diffusion": [{"x": "1 - m"}]},
        switches=[{"when": ["x >= 0.5"], "set": {"m": 1}}],
    )
    assert holds(simulate(problem), 2 * norm.cdf(-0.5 / sqrt(0.5)))


@pytest.mark.parametrize("when", [["x >= 0.99999"], ["x = 0.5"]])
def test_a_guard_turns_a_path_just_before_a_failure(system, simulate, when):
    problem = system(
        AT_REST, modes=BINARY, flow={"drift": {"x": "3 - 6*m"}}, switches=[{"when": when, "set": {"m": 1}}]
    )
    found = simulate(problem, runs=10)
    assert found.failures == found.uncertain == 0


@pytest.mark.parametrize(("first", "second", "risk"), [(1, 2, 0), (2, 1, 1)])
def test_the_first_forced_switch_wins(system, simulate, first, second, risk):
    switches = [{"when": ["x >= 0.5", "m = 0"], "set": {"m": new}} for new in (first, second)]
    sets = AT_REST | {"unsafe": {"m": 2}}
    problem = system(sets, modes={"m": [0, 1, 2]}, flow={"drift": {"x": 1}}, switches=switches)
    assert simulate(problem, runs=10).risk == risk


def ball(system, time):
    return system(
        {"state": {"x": [0, 2]}, "initial": {"x": 0.5, "v": 0}},
        states=["x", "v"],
        leaving="unsafe",
        flow={"drift": {"x": "v", "v": -1}},
        switches=[{"when": ["x <= 0", "v <= 0"], "set": {"v": "-0.5*v"}}],
        horizon={"time": time},
    )


def test_a_ball_bounces_on_the_edge_of_the_state_set(system, simulate):
    path = one_path(ball(system, 2.7))
    assert path.times[1:][np.diff(path.states[1]) > 0] == pytest.approx([1, 2, 2.5])
    assert simulate(ball(system, 2.7), runs=10).interval[1] < 0.5


def test_a_ball_comes_to_rest_on_the_edge_of_the_state_set(system, simulate):
    assert simulate(ball(system, 4), runs=10).interval[1] < 0.5


@pytest.mark.parametrize(
    "dynamics",
    [
        {"flow": {"drift": {"x": "m*(1 - 2*x) + (1 - m)*(2*x - 0.5)"}}},
        {"jump": {"map": {"x": "x + m*(0.5 - x) + (1 - m)*(x - 0.25)"}}},
    ],
)
def test_free_switches_are_played_against_the_user(system, simulate, dynamics):
    """Neither mode fails alone: one must bring the path to where the other takes it away."""
    horizon = {"time": 3} if "flow" in dynamics else {"steps": 4}
    switches = [{"free": True, "set": {"m": "1 - m"}}]
    problem = system(AT_REST, modes=BINARY, switches=switches, horizon=horizon, **dynamics)
    found = simulate(problem, runs=10)
    assert found.risk == simulate(problem, runs=10, unknowns=found.unknowns).risk == 1
    assert simulate(problem, runs=10, unknowns={"free switches": "never"}).risk == 0


def test_a_controller_sees_the_mode_and_the_worst_mode_is_found(system, simulate):
    problem = system(
        {"initial": {"x": 0}},
        modes={"m": [1, 3]},
        inputs=["u"],
        sensors={"x": {}, "m": {}},
        flow={"drift": {"x": "u"}},
        timing={"tau": 0.25},
        controller={"flow": {"u": "abs(m)/2"}},
    )
    found = simulate(problem, runs=10)
    assert (found.risk, found.start) == (1, {"x": 0, "m": 3})
    assert simulate(problem, runs=10, start={"x": 0, "m": 1}).risk == 0
