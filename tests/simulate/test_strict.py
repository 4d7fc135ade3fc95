"""A state on the edge of a strict inequality is not in the set, and a flow that crosses the edge is."""

import pytest
from scipy.stats import norm

from shsbc.errors import InputError
from shsbc.simulate import Settings
from shsbc.simulate.rare import estimate_rare, splitting

COIN = {"w": {"discrete": {"values": [0, 1], "probabilities": [0.5, 0.5]}}}
FAR = ["x >= 9"]
PAIR = {"cells": 2, "graph": "line", "coupling": {"c": {"sum": "other.x - x"}}}


def holds(found, truth):
    return found.interval[0] <= truth <= found.interval[1] < found.interval[0] + 0.1


def test_a_count_that_has_died_out_misses_the_final_set(system, simulate):
    sets = {"initial": {"x": 1}, "unsafe": FAR, "final": ["x > 0"]}
    problem = system(sets, jump={"map": {"x": "x*w"}, "noise": COIN}, horizon={"steps": 10})
    assert holds(simulate(problem), 1 - 0.5**10)


@pytest.mark.parametrize("unit", [1, 0.1])
@pytest.mark.parametrize(
    ("sets", "keys", "truth"),
    [
        ({"unsafe": ["x > 3*h"]}, {}, 1 / 16),
        ({"unsafe": ["x^3 > 27*h^3"]}, {}, 1 / 16),
        ({"unsafe": ["x > 3*h"]}, {"network": PAIR}, 1 - (15 / 16) ** 2),
        ({"unsafe": FAR, "goal": ["x > 2*h"]}, {}, 11 / 16),
        ({"unsafe": FAR, "final": ["x < 3*h"]}, {}, 5 / 16),
        ({"unsafe": FAR, "state": ["-1 <= x < 3*h"]}, {"leaving": "unsafe"}, 5 / 16),
        ({"unsafe": FAR, "state": ["-1 <= x <= 2.5*h"], "final": ["x > 3*h"]}, {"leaving": "stop"}, 1),
    ],
)
def test_a_walk_on_a_lattice(system, simulate, unit, sets, keys, truth):
    jump = {"map": {"x": "x + h*w"}, "noise": COIN}
    problem = system(sets, jump=jump, horizon={"steps": 4}, parameters={"h": unit}, **keys)
    found = simulate(problem, 8000)
    assert found.risk == pytest.approx(truth, abs=0.02) and not found.uncertain


@pytest.mark.parametrize("keys", [{}, {"network": PAIR}])
@pytest.mark.parametrize(
    ("when", "leak", "risk"),
    [
        ("leak > 0", 0, 1),
        ("leak >= 0", 0, 0),
        ("leak > 0", 0.1, 0),
        ("leak > 0", "-leak", 1),
        ("x > 0.5", 0, 0),
    ],
)
def test_a_trip_fires_only_past_its_edge(system, simulate, keys, when, leak, risk):
    problem = system(
        {"state": {"x": [-2, 2], "leak": [-1, 1]}, "initial": {"x": 0, "leak": 0, "run": 1}},
        states=["x", "leak"],
        modes={"run": [0, 1]},
        flow={"drift": {"x": "run", "leak": leak}},
        switches=[{"when": [when, "run >= 1"], "set": {"run": 0}}],
        horizon={"time": 2},
        **keys,
    )
    assert holds(simulate(problem, 200), risk)


@pytest.mark.parametrize(("unsafe", "risk"), [("x > 1", 0), ("x >= 1", 1)])
def test_a_flow_that_turns_on_the_edge(system, simulate, unsafe, risk):
    problem = system(
        {"initial": {"x": 0, "v": 1}, "unsafe": [unsafe]},
        modes={"v": [-1, 1]},
        flow={"drift": {"x": "v"}},
        switches=[{"when": ["x >= 1"], "set": {"v": -1}}],
        horizon={"time": 2},
    )
    assert holds(simulate(problem, 200), risk)


@pytest.mark.parametrize(("unsafe", "risk"), [("x > 0.5 + m", 0), ("x > 0.5 - m/4", 1)])
def test_an_edge_that_depends_on_a_mode(system, simulate, unsafe, risk):
    problem = system(
        {"initial": {"x": 0, "m": [0, 1]}, "unsafe": [unsafe]},
        modes={"m": [0, 1]},
        jump={"map": {"x": 0.5}},
    )
    assert holds(simulate(problem, 200), risk)


@pytest.mark.parametrize(
    ("sets", "truth"),
    [
        ({"unsafe": ["x > 1"]}, 2 * norm.sf(1)),
        ({"unsafe": ["2*x + y > 2"]}, 2 * norm.sf(1)),
        ({"unsafe": FAR, "goal": ["x > 1"]}, 1 - 2 * norm.sf(1)),
    ],
)
def test_noise_crosses_a_strict_edge(system, simulate, sets, truth):
    sets |= {"state": {"x": [-10, 10], "y": [-1, 1]}, "initial": {"x": 0, "y": 0}}
    flow = {"drift": {"x": 0, "y": 0}, "diffusion": [{"x": 1}]}
    assert holds(simulate(system(sets, states=["x", "y"], flow=flow), 5000), truth)


def test_a_state_that_only_nears_the_edge_stays_in_the_set(system, simulate):
    sets = {"initial": {"x": 1}, "unsafe": FAR, "final": ["x > 0"]}
    jump = {"map": {"x": "x*(1 + w)/8"}, "noise": COIN}
    assert holds(simulate(system(sets, jump=jump, horizon={"steps": 100}), 200), 0)


def test_the_edge_of_a_strict_initial_set_is_no_start(system, simulate):
    sets = {"initial": ["0.1 < x <= 0.5"], "final": ["x > 0.1"]}
    problem = system(sets, jump={"map": {"x": "x"}})
    assert holds(simulate(problem, 200), 0)
    assert holds(simulate(problem, 200, start={"x": 0.100001}), 0)
    with pytest.raises(InputError, match="outside the initial set"):
        simulate(problem, start={"x": 0.1})


def test_splitting_keeps_off_the_edge(system, monkeypatch):
    monkeypatch.setattr(splitting, "PILOT_WORK", 1e5)
    monkeypatch.setattr(splitting, "AIM", 0.35)
    jump = {"map": {"x": "x + w"}, "noise": COIN}
    problem = system({"state": {"x": [-1, 30]}, "unsafe": ["x > 19"]}, jump=jump, horizon={"steps": 20})
    low, high = estimate_rare(problem, problem.controller, Settings(runs=100)).interval
    assert low <= 0.5**20 <= high <= 3 * low
