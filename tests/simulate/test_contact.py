"""Walls, impacts that pile up, edges under a root and states that wrap, against closed forms."""

from math import exp, pi, sqrt

import numpy as np
import pytest
from scipy.stats import ncx2, norm

from shsbc import stages
from shsbc.errors import InputError
from shsbc.simulate import sample_paths
from shsbc.spec import load_spec

WALL = {"when": ["x <= 0"], "set": {"x": 0}}
BOUNCE = {"when": ["h <= 0", "v <= 0"], "set": {"v": "-0.5*v"}}
DIAL = {"x": ["-pi", "pi"]}


def spec(drift, sets, duration, noise=None, **keys):
    flow = {"drift": drift} | ({"diffusion": [noise]} if noise else {})
    return {"states": [*drift], "flow": flow, "sets": sets, "horizon": {"time": duration}} | keys


def simulated(document, runs=1, **options):
    return stages.simulate(document, runs=runs, seed=1, **options).simulation


def assert_risk(document, truth, runs=10_000, **options):
    found = simulated(document, runs, **options)
    assert found.interval[0] <= truth <= found.interval[1] and found.uncertain <= runs / 100


def assert_ends_at(document, point, within):
    final = {name: [value - within, value + within] for name, value in point.items()}
    found = simulated(document | {"sets": document["sets"] | {"final": final}})
    assert (found.failures, found.uncertain) == (0, 0)


def one_path(document):
    problem = load_spec(document).problem
    return sample_paths(problem, problem.controller, count=1)[0]


def leaves_strip(start, width, time):
    """The chance that a Brownian motion leaves (0, width)."""
    terms = (
        np.sin(k * pi * start / width) / k * exp(-((k * pi / width) ** 2) * time / 2) for k in range(1, 99, 2)
    )
    return 1 - 4 / pi * sum(terms)


def test_a_queue():
    sets = {"initial": {"x": 0.5}, "unsafe": ["x >= 3"]}
    assert_risk(spec({"x": -1}, sets, 10, {"x": 1}, switches=[WALL]), 0.0437, runs=8000)


@pytest.mark.parametrize("side", [pytest.param(1, marks=pytest.mark.long), -1])
def test_a_reflected_motion_has_the_law_of_its_size(side):
    wall = {"when": [f"{side}*(x - 7) <= 0"], "set": {"x": 7}}
    sets = {"initial": {"x": 7}, "final": [f"{side}*(x - 7) >= 0.2"]}
    sets |= {"unsafe": [f"{side}*(x - 7) <= -0.1"]}
    assert_risk(spec({"x": 0}, sets, 1, {"x": 1}, switches=[wall]), 2 * norm.cdf(0.2) - 1, runs=2000)


@pytest.mark.long
def test_a_set_on_a_wall_is_met():
    sets = {"initial": {"x": 1}, "unsafe": ["x <= 0"]}
    assert_risk(spec({"x": 0}, sets, 1, {"x": 1}, switches=[WALL]), 2 * norm.cdf(-1), runs=4000)


def test_a_wall_keeps_paths_in_the_state_set():
    sets = {"initial": {"x": 0}, "state": ["x >= 0"], "unsafe": ["x >= 9"]}
    assert simulated(spec({"x": -1}, sets, 1, {"x": 1}, switches=[WALL]), 300).left_state_set == 0


def test_other_states_see_a_path_on_its_wall_until_the_wall_ends():
    sets = {"initial": {"x": 1, "y": 0}, "unsafe": ["y >= 9"]}
    wall = {"when": ["x <= 0", "t <= 2"], "set": {"x": 0}}
    assert_ends_at(spec({"x": -1, "y": "x"}, sets, 3, switches=[wall], time="t"), {"x": -1, "y": 0}, 3e-3)


@pytest.mark.long
def test_splitting_at_a_wall():
    sets = {"initial": {"x": 0}, "unsafe": ["x >= 4.5"]}
    found = simulated(spec({"x": 0}, sets, 1, {"x": 1}, switches=[WALL]), 200, rare=True)
    assert found.estimate == pytest.approx(4 * norm.cdf(-4.5), rel=0.3)


def test_a_ball_rests_while_other_states_go_on_and_leaves_when_the_force_turns():
    # The bounces end at t = 3, and the force turns at t = 5.
    sets = {"initial": {"h": 0.5, "v": 0, "y": 0}, "unsafe": ["h < 0"]}
    drift = {"h": "v", "v": "max(-1, t - 5)", "y": "1 + v"}
    path = one_path(spec(drift, sets, 6, switches=[BOUNCE], time="t"))
    assert np.abs(path.states[:2, (path.times > 3.01) & (path.times < 4.99)]).max() < 1e-8
    assert not path.failed and path.states[:3, -1] == pytest.approx([1 / 6, 1 / 2, 5.5 + 1 / 6], abs=1e-4)


@pytest.mark.parametrize(("restitution", "failures"), [(0.7, 0), (1.3, 1)])
def test_a_ball_that_gains_energy_does_not_rest(restitution, failures):
    sets = {"initial": {"h": 1e-6, "v": 0}, "unsafe": ["h >= 1"]}
    bounce = BOUNCE | {"set": {"v": f"-{restitution}*v"}}
    found = simulated(spec({"h": "v", "v": -9.81}, sets, 6, switches=[bounce]))
    assert (found.failures, found.uncertain) == (failures, 0)


def test_two_masses_that_are_pressed_together_move_as_one():
    sets = {"initial": {"a": 0, "b": 0.1, "u": 0, "w": 0}, "unsafe": ["a >= 9"]}
    impact = {"when": ["a >= b", "u >= w"], "set": {"u": "(u + 3*w)/4", "w": "(3*u + w)/4"}}
    document = spec({"a": "u", "b": "w", "u": 1, "w": 0}, sets, 3, switches=[impact])
    assert_ends_at(document, {"a": 2.3, "b": 2.3, "u": 1.5, "w": 1.5}, 1e-5)


def test_impacts_that_are_counted_have_no_limit():
    sets = {"initial": {"h": 0.5, "v": 0, "n": 0}, "unsafe": ["h >= 1"]}
    counted = BOUNCE | {"set": {"v": "-0.5*v", "n": "n + 1"}}
    with pytest.raises(InputError, match=r"switches\[0\].*without end"):
        simulated(spec({"h": "v", "v": -1, "n": 0}, sets, 4, switches=[counted]))


def test_a_tank_runs_dry_and_stays_so():
    document = spec({"h": "-0.5*sqrt(h)"}, {"initial": {"h": 1}, "unsafe": ["h < 0"]}, 10)
    path = one_path(document)
    assert path.states[0] == pytest.approx(np.maximum(1 - path.times / 4, 0) ** 2, abs=1e-4)
    found = simulated(document)
    assert (found.failures, found.uncertain) == (0, 0)


def test_a_drift_that_leads_out_under_a_root_is_an_error():
    with pytest.raises(InputError, match="undefined"):
        simulated(spec({"h": "-0.1 - sqrt(h)"}, {"initial": {"h": 1}, "unsafe": ["h >= 2"]}, 10))


def test_a_square_root_process_that_reaches_zero():
    # dx = (a − x) dt + √x dW has a scaled noncentral χ² law with 4a degrees. Feller asks for a ≥ 1/2.
    a, scale = 0.2, (1 - exp(-0.5)) / 4
    sets = {"initial": {"x": 0.1}, "final": ["x <= 0.1"]}
    truth = ncx2.sf(0.1 / scale, 4 * a, 0.1 * exp(-0.5) / scale)
    assert_risk(spec({"x": f"{a} - x"}, sets, 0.5, {"x": "sqrt(x)"}), truth, runs=2000)


@pytest.mark.parametrize(("unsafe", "low", "high"), [([-2.5, 1], 1, 2 * pi - 2.5), ([-9, -3], -3, pi)])
def test_a_failure_across_the_seam(unsafe, low, high):
    sets = {"initial": {"x": 2.5}, "unsafe": {"x": unsafe}}
    assert_risk(spec({"x": 0}, sets, 1, {"x": 1}, wraps=DIAL), leaves_strip(2.5 - low, high - low, 1))


def test_the_seam_is_no_crossing():
    sets = {"initial": {"x": 3.1}, "state": DIAL, "unsafe": {"any": [{"x": [-2, 2]}, ["x >= 3.2"]]}}
    document = spec({"x": "-2*sin(x - 3.1)"}, sets, 5, {"x": 0.2}, wraps=DIAL, leaving="unsafe")
    assert simulated(document, 500).interval[1] < 0.02
    angles = one_path(document).states[0]
    assert -pi <= angles.min() < -3 and 3 < angles.max() <= pi


def test_dynamics_see_the_value_within_the_range():
    sets = {"initial": {"x": 0, "y": 0}, "unsafe": ["y >= 9"]}
    path = one_path(spec({"x": 1, "y": "x"}, sets, 3.5, wraps={"x": [0, 1]}))
    assert path.states[:, -1] == pytest.approx([0.5, 1.625], abs=1e-3)


def test_a_jump_wraps():
    sets = {"initial": {"x": 0}, "unsafe": {"x": [0.45, 0.55]}}
    document = {"states": ["x"], "wraps": {"x": [0, 1]}, "jump": {"map": {"x": "x + 2.7"}}, "sets": sets}
    assert [simulated(document | {"horizon": {"steps": n}}).failures for n in (4, 5)] == [0, 1]


@pytest.mark.long
def test_splitting_across_the_seam():
    sets = {"initial": {"x": 3}, "unsafe": {"x": [-2.5, 0]}}
    found = simulated(spec({"x": 0}, sets, 0.03, {"x": 1}, wraps=DIAL), 200, rare=True)
    assert found.estimate == pytest.approx(2 * norm.cdf(-(2 * pi - 5.5) / sqrt(0.03)), rel=0.3)
