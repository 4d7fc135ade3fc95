"""Goals, final sets and `forever`, against closed forms."""

from math import exp
from pathlib import Path

import pytest
from scipy.stats import norm

from shsbc import stages
from shsbc.simulate import sample_paths

BROWNIAN = {"drift": {"x": 0}, "diffusion": [{"x": 1}]}
COIN = {"map": {"x": "x + w"}, "noise": {"w": {"discrete": {"values": [-1, 1], "probabilities": [0.6, 0.4]}}}}
FAR = ["x >= 9"]


def holds(found, truth):
    return found.interval[0] <= truth <= found.interval[1]


def test_the_ruin_of_a_diffusion():
    found = stages.simulate(Path(__file__).parents[2] / "specs/goals/ruin.yaml", runs=40_000).simulation
    assert holds(found, (1 - exp(-2)) / (exp(3) - exp(-2)))
    assert found.cut_off == found.uncertain == 0


def test_the_ruin_of_a_gambler(system, simulate):
    problem = system({"goal": ["x <= -2"], "unsafe": ["x >= 3"]}, jump=COIN, horizon="forever")
    assert holds(simulate(problem), (1.5**2 - 1) / (1.5**5 - 1))


def test_a_goal_that_is_not_reached_in_time_is_a_failure(system, simulate):
    problem = system({"goal": ["x <= -1"], "unsafe": FAR}, flow=BROWNIAN)
    assert holds(simulate(problem), 1 - 2 * norm.cdf(-1))


@pytest.mark.parametrize("flow", [BROWNIAN | {"drift": {"x": 50}}, {"drift": {"x": 3}}])
@pytest.mark.parametrize(("goal", "risk"), [(0.9999, 0), (1, 1)])
def test_unsafe_wins_only_where_the_sets_meet(system, simulate, flow, goal, risk):
    assert holds(found := simulate(system({"goal": [f"x >= {goal}"]}, flow=flow), runs=500), risk)
    assert risk or not found.uncertain


def test_a_final_set_is_judged_at_the_end_alone(system, simulate):
    problem = system({"final": {"x": [-1, 1]}, "unsafe": FAR}, flow=BROWNIAN)
    assert holds(simulate(problem), 2 * norm.cdf(-1))


@pytest.mark.parametrize(("key", "horizon"), [("goal", "forever"), ("final", {"time": 30})])
def test_a_path_that_is_stopped_elsewhere_has_failed(system, simulate, key, horizon):
    sets = {"state": {"x": [-1, 3]}, key: {"x": [2.999, 3]}, "unsafe": FAR}
    assert holds(simulate(system(sets, flow=BROWNIAN, leaving="stop", horizon=horizon), runs=4000), 0.75)


def test_paths_that_are_cut_off_raise_only_the_upper_end(system, simulate):
    problem = system(flow=BROWNIAN | {"drift": {"x": -0.5}}, horizon="forever")
    found = simulate(problem, runs=1000)
    assert found.cut_off == found.uncertain == found.runs - found.failures
    assert found.risk == pytest.approx(exp(-1), abs=0.05)
    assert found.interval[0] < exp(-1) and found.interval[1] == 1
    assert f"{found.cut_off} of 1,000" in found.notes[0] and len(found.notes) == 1


@pytest.mark.parametrize("speed", [1e-6, 1e6])
def test_forever_follows_the_time_scale(system, simulate, speed):
    found = simulate(system(flow={"drift": {"x": speed}}, horizon="forever"), runs=10)
    assert found.failures == 10


def test_a_recorded_path_ends_on_the_goal(system):
    problem = system({"goal": ["x <= -0.3"]}, flow={"drift": {"x": -1}}, horizon="forever")
    (path,) = sample_paths(problem, problem.controller, count=1)
    assert path.arrived and not path.failed and not path.cut_off
    assert (path.times[-1], path.states[0, -1]) == pytest.approx((0.3, -0.3))
