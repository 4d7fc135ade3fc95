"""Splitting against closed forms, with less work than by default."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm, poisson

from benchmarks.rare import NORMAL, flow, passage
from benchmarks.soundness import grid
from shsbc import stages
from shsbc.model.barrier import Barrier
from shsbc.simulate import Settings
from shsbc.simulate.estimation.deadline import Deadline
from shsbc.simulate.rare import estimate_rare, repeats, splitting
from shsbc.simulate.rare.ensemble import Ensemble
from shsbc.simulate.system.system import System


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(splitting, "AIM", 0.35)
    monkeypatch.setattr(splitting, "WORK", 4e6)
    monkeypatch.setattr(splitting, "PILOT_WORK", 5e5)


def rare(problem, barrier=None, **settings):
    return estimate_rare(problem, problem.controller, Settings(runs=200, **settings), barrier)


def holds(found, truth, ratio=10):
    low, high = found.interval
    assert found.method == "splitting" and low <= found.estimate == found.risk <= high
    assert low <= truth <= high <= ratio * low


def leap(image, noise=NORMAL):
    return {"map": {"x": image}, "noise": noise}


def events(rate, size):
    return {"drift": {"x": 0}, "poisson": [{"rate": rate, "reset": {"x": size}}]}


@pytest.mark.long
def test_a_walk_from_its_worst_start(system):
    found = rare(system({"initial": {"x": [-0.5, 0]}}, **flow(-0.5, 0.25)))
    holds(found, passage(1, -0.5, 0.25, 1))
    assert found.start == {"x": 0} and found.failures == 0


def test_crossings_between_steps_count(system):
    """The set is too thin for a step to end in it."""
    found = rare(system({"unsafe": {"x": [1, 1.000001]}}, **flow(0, 0.23)))
    holds(found, passage(1, 0, 0.23, 1), ratio=3)


@pytest.mark.parametrize(
    ("jump", "truth"),
    [
        (leap("w/7"), norm.sf(7)),
        (leap("w/25", {"w": {"exponential": {"rate": 1}}}), math.exp(-25)),
        (leap("w", {"w": {"discrete": {"values": [0, 2], "probabilities": ["1 - 1e-9", 1e-9]}}}), 1e-9),
        (leap("(3*w + 4*v)/30", NORMAL | {"v": NORMAL["w"]}), norm.sf(6)),
    ],
)
def test_one_rare_draw_at_any_of_many_steps(system, jump, truth):
    holds(rare(system(jump=jump, horizon={"steps": 30})), 30 * truth, ratio=5)


@pytest.mark.parametrize(
    ("keys", "truth"),
    [
        (events(1, 0.095), poisson.sf(10, 1)),
        (events(1e-5, 0.6), poisson.sf(1, 1e-5)),
        # A Yule process has a geometric law.
        (events("0.1*(1 + 7*x)", "1/7") | {"drift": {"x": 1e-9}}, (1 - math.exp(-0.1)) ** 7),
    ],
)
def test_poisson_events(system, keys, truth):
    holds(rare(system(flow=keys)), truth, ratio=3)


def test_a_rate_that_falls_within_each_step(system):
    falling = {"drift": {"x": -1}, "poisson": [{"rate": "1e-6*exp(8*x)", "reset": {"x": 3}}]}
    holds(rare(system(flow=falling)), 1e-6 * (1 - math.exp(-8)) / 8, ratio=2)


def test_one_bad_reading_of_a_held_input(system):
    keys = {"inputs": ["u"], "controller": {"flow": {"u": "-x"}}, "timing": {"tau": 1}}
    sensors = {"x": {"noise": {"discrete": {"values": [0, -2], "probabilities": ["1 - 1e-9", 1e-9]}}}}
    holds(rare(system(**flow("u", 0.1), sensors=sensors, **keys)), 1e-9, ratio=3)


def test_the_worst_unknown_is_found(system):
    found = rare(system(jump=leap("s*w"), parameters={"s": {"between": [0.1, 0.2]}}))
    holds(found, norm.sf(5))
    assert found.unknowns == {"s": 0.2}


def test_noise_that_reaches_the_set_through_another_state(system):
    sets = {"state": {"x": [-10, 10], "v": [-10, 10]}, "initial": {"x": [0, 0], "v": [0, 0]}}
    jump = {"map": {"x": "x + v", "v": "v + w/30"}, "noise": NORMAL}
    found = rare(system(sets, states=["x", "v"], jump=jump, horizon={"steps": 5}))
    holds(found, norm.sf(30 / math.sqrt(1 + 4 + 9 + 16)))  # An earlier step adds a millionth of that.


@pytest.mark.long
def test_a_misleading_barrier_changes_nothing(system):
    problem = system(**flow(0, 0.2))
    away = Barrier(problem.variables.constant(0), (-20 * problem.variables.variable(0),))
    holds(rare(problem, away), passage(1, 0, 0.2, 1))


@pytest.mark.parametrize("guide", [lambda at: at, lambda at: np.sin(40 * at), lambda at: np.nan * at])
def test_the_mean_is_right_under_bad_guides_alone(system, guide):
    problem, count = system(jump=leap("w/2.5"), horizon={"steps": 4}), 1000
    ensemble = Ensemble(System(problem, problem.controller), None, np.random.default_rng(0), [guide])
    failed = ensemble.split(np.zeros((1, count)), np.zeros(count, int), 1, Deadline()).failed
    error = failed.std() / math.sqrt(count)
    assert abs(failed.mean() - (1 - norm.cdf(2.5) ** 4)) < 3 * error < 0.15 * failed.mean()


def test_a_set_out_of_reach_gets_no_small_risk(system):
    found = rare(system(jump=leap("w", {"w": {"uniform": {"low": 0, "high": 0.9}}})))
    assert found.estimate is None and found.interval[0] == 0 and found.interval[1] > 0.02
    assert "could not reach" in found.notes[-1]


def test_running_out_of_time_gets_no_small_risk(system):
    found = rare(system(jump=leap("w/7"), horizon={"steps": 10**6}), time_limit=0.3)
    assert found.estimate is None and found.interval[1] > 0.02 and "ran out of time" in found.notes[-1]


def test_an_undefined_term_far_out_raises_only_the_upper_end(system):
    found = rare(system(jump=leap("w/6 + 1e-9*log(w + 5)")))
    assert found.interval[0] <= norm.sf(6) and found.estimate < 2 * norm.sf(6)
    assert found.interval[1] >= norm.sf(5) and "undefined" in found.notes[-1]


def test_a_few_lucky_repeats_give_no_upper_end():
    estimates = np.append(np.full(30, 1e-12), [1e-9, 2e-9])
    assert repeats.upper_end(estimates, 0) == 1 and repeats.lower_end(estimates, 0) < 1e-12


def test_a_common_failure_needs_no_splitting(system):
    problem = system(jump=leap("w"))
    found = estimate_rare(problem, problem.controller)
    assert found.method == "plain" and found.estimate == found.failures / found.runs


def test_the_stage_repeats_with_its_seed():
    sets = {"initial": {"x": [0, 0]}, "unsafe": ["x >= 1"]}
    spec = {"name": "test", "states": ["x"], "jump": leap("w/6"), "sets": sets, "horizon": {"steps": 3}}
    first, again, other = (stages.simulate(spec, rare=True, seed=seed).simulation for seed in (1, 1, 2))
    holds(first, 3 * norm.sf(6))
    assert first == again and first.estimate != other.estimate


@pytest.mark.parametrize("horizon", [pytest.param({"time": 3}, marks=pytest.mark.long), {"steps": 30}])
def test_planned_timing_nears_the_worst_there_is(system, simulate, horizon):
    problem = system(
        **flow(0.5, 0.25), jump=leap("0.1*w"), timing={"tau": 0.1, "q1": 1, "q2": 8}, horizon=horizon
    )
    parts = (
        (grid.Flow(lambda x, u: 0.5, (lambda x, u: 0.25,)),),
        (grid.Jump(lambda x, u, w: 0.1 * w, norm()),),
    )
    sets = grid.Sets((0, 0), ((1, math.inf),), window=(-1.5, math.inf))
    worst = grid.true_risk(grid.System(sets, *parts, grid.Timing(0.1, 1, 8), **horizon)).value
    found = simulate(problem)
    assert found.schedule == "planned" and found.interval[0] <= worst <= found.interval[1]
    assert simulate(problem, schedule="greedy").interval[1] < found.interval[0]


def test_two_kinds_of_rare_draw_both_count(system):
    """Were one of them left to chance, half of the risk would go unseen."""
    noise = NORMAL | {"v": {"discrete": {"values": [0, 9], "probabilities": ["1 - 1e-9", 1e-9]}}}
    holds(rare(system(jump=leap("w/6 + v", noise), horizon={"steps": 10})), 10 * (norm.sf(6) + 1e-9), ratio=3)


@pytest.mark.long
def test_a_final_set_that_is_seldom_missed(system):
    holds(
        rare(system({"unsafe": ["x >= 9"], "final": {"x": [-1, 1]}}, **flow(0, 0.2))), 2 * norm.sf(5), ratio=3
    )


def test_a_goal_that_is_seldom_missed(system):
    coin = {"w": {"discrete": {"values": [0, 1], "probabilities": [0.5, 0.5]}}}
    sets = {"unsafe": ["x >= 9"], "goal": ["x <= -1/2"]}
    holds(rare(system(sets, jump=leap("x - w", coin), horizon={"steps": 30})), 2**-30)


def test_ruin_before_a_goal_with_no_horizon(system):
    step = {"w": {"discrete": {"values": [-1, 1], "probabilities": [0.9, 0.1]}}}
    sets = {"unsafe": ["x >= 8.5"], "goal": ["x <= -1/2"]}
    holds(rare(system(sets, jump=leap("x + w", step), horizon="forever")), 8 / (9**10 - 1))


def test_a_rare_mode_and_then_a_rare_draw(system):
    switch = {"set": {"m": 1}, "probability": 1e-6}
    keys = {"modes": {"m": [0, 1]}, "switches": [switch], "horizon": {"steps": 5}}
    found = rare(system({"initial": {"x": 0, "m": 0}}, jump=leap("m*w/4"), **keys))
    holds(found, 1e-6 * (4 + 3 + 2 + 1) * norm.sf(4))


def test_two_faults_at_rare_rates(system):
    switches = [{"set": {"m": k + 1}, "when": {"m": k}, "rate": 1e-5} for k in range(2)]
    sets = {"initial": {"x": 0, "m": 0}, "unsafe": {"m": 2}}
    found = rare(system(sets, flow={"drift": {"x": "-x"}}, modes={"m": [0, 1, 2]}, switches=switches))
    holds(found, poisson.sf(1, 1e-5), ratio=2)


@pytest.mark.parametrize(
    ("keys", "each"),
    [
        ({"jump": leap("(w + 0*c)/6"), "horizon": {"steps": 3}}, 3 * norm.sf(6)),
        (flow("0*c", 0.25), passage(1, 0, 0.25, 1)),
        ({"flow": events("1e-7*(1 + x^2)", 2)}, 1e-7),
    ],
)
def test_any_cell_of_a_network_may_fail(system, keys, each):
    ring = {"cells": 4, "graph": "ring", "coupling": {"c": {"sum": "other.x - x"}}}
    holds(rare(system(network=ring, **keys)), 4 * each)


def test_coupled_cells_against_their_gaussian_law(system):
    """After two steps each cell has its own noise, and half of each neighbour's earlier one."""
    ring = {"cells": 5, "graph": "ring", "coupling": {"c": {"mean": "other.x"}}}
    found = rare(system(network=ring, jump=leap("c + w/7"), horizon={"steps": 2}))
    holds(found, 5 * (norm.sf(7 / math.sqrt(1.5)) + norm.sf(7)))


@pytest.mark.long
def test_a_count_with_many_events_in_a_long_horizon(system, monkeypatch):
    """Births and deaths, against the exponential of their Markov chain's generator."""
    counts = np.arange(33)
    up, down = (0.5 * counts + 2) * (counts < 32), counts * (counts < 32)
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    births, deaths = {"rate": "0.5*x + 2", "reset": {"x": 1}}, {"rate": "x", "reset": {"x": -1}}
    sets = {"state": {"x": [0, 40]}, "initial": {"x": 4}, "unsafe": ["x >= 32"]}
    problem = system(sets, flow={"drift": {"x": 0}, "poisson": [births, deaths]}, horizon={"time": 70})
    holds(rare(problem), expm(70 * generator)[4, -1])


def test_cells_that_fail_only_if_they_start_apart(system):
    cells = {"cells": 2, "graph": "line", "coupling": {"c": {"sum": "other.x - x"}}}
    problem = system({"initial": {"x": [-0.1, 0.1]}}, network=cells, jump=leap("2*c + 0.1*w"))
    found = rare(problem)
    holds(found, norm.sf(6))
    assert sorted(found.cell_starts["x"]) == [-0.1, 0.1]


@pytest.mark.long
def test_paths_that_are_cut_off_give_no_estimate_of_zero(system):
    found = rare(system(jump={"map": {"x": "x + 1e-6"}}, horizon="forever"), time_limit=60)
    assert found.cut_off == found.runs and found.estimate is None and found.interval[1] == 1


@pytest.mark.long
def test_the_tail_of_a_laplace_law(system, monkeypatch):
    """Against a sign, the density settles at exp(−2a|x|/s²)."""
    monkeypatch.setattr(splitting, "ROUNDS", 1)
    flow = {"drift": {"x": "-0.5*sign(x)"}, "diffusion": [{"x": 0.2}]}
    problem = system({"unsafe": ["x >= 5"], "final": ["x <= 0.4"]}, flow=flow, horizon={"time": 3})
    low, high = estimate_rare(problem, problem.controller, Settings(runs=100)).interval
    assert low < np.exp(-10) / 2 < high < 10 * low
