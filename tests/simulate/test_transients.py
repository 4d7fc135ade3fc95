"""Dynamics, laws and sets that depend on the time, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import norm

from shsbc.errors import InputError
from shsbc.simulate import Settings, sample_paths
from shsbc.simulate.rare.splitting import estimate_rare

BROWNIAN = {"drift": {"x": 0}, "diffusion": [{"x": 1}]}
STILL = {"drift": {"x": 0}}


def meets_line(height, slope):
    """The chance that a Brownian motion meets height + slope·t by t = 1 (Bachelier and Lévy)."""
    return norm.sf(height + slope) + math.exp(-2 * height * slope) * norm.sf(height - slope)


def path_of(problem):
    return sample_paths(problem, problem.controller, count=1)[0]


@pytest.mark.parametrize(
    ("unsafe", "truth"),
    [
        (["x >= 1 + t/2"], meets_line(1, 0.5)),
        ({"x": ["interp(t, [0, 2], [2, -1])", "inf"]}, meets_line(2, -1.5)),
        (["x >= log(exp(1 + t))"], meets_line(1, 1)),
        (["x >= 0.5", "t >= 1"], norm.sf(0.5)),
    ],
)
def test_a_brownian_motion_meets_a_moving_edge(system, simulate, unsafe, truth):
    found = simulate(system({"unsafe": unsafe}, time="t", flow=BROWNIAN), 6000)
    assert found.interval[0] < truth < found.interval[1] and not found.uncertain
    assert found.start == {"x": 0}


def test_splitting_finds_a_small_risk_at_a_moving_edge(system, monkeypatch):
    monkeypatch.setattr("shsbc.simulate.rare.splitting.ROUNDS", 1)
    problem = system({"unsafe": ["x >= interp(t, [0, 1], [4, 5])"]}, time="t", flow=BROWNIAN)
    low, high = estimate_rare(problem, problem.controller, Settings(runs=200)).interval
    assert low < meets_line(4, 1) < high < 10 * low


@pytest.mark.parametrize(
    ("edge", "fails"),
    [
        ("interp(t, [700, 700.0001, 700.0002], [2, -0.01, 2])", True),
        ("interp(t, [700, 700.0001, 700.0002], [2, 0.01, 2])", False),
        ("1 - 1.001*exp(-1e6*(t - 1/3)^2)", True),
        ("1 - 0.999*exp(-1e6*(t - 1/3)^2)", False),
        ("1 - 1.001*sin(1000*min(t, 0.003))", True),
        ("1 - 0.999*sin(1000*min(t, 0.003))", False),
    ],
)
def test_a_quick_set_meets_a_path_at_rest(system, simulate, edge, fails):
    found = simulate(system({"unsafe": [f"x >= {edge}"]}, time="t", flow=STILL, horizon={"time": 1000}), 1)
    assert (found.failures, found.uncertain) == (fails, 0)


def test_a_thin_set_cannot_sweep_over_a_path(system, simulate):
    unsafe = ["0 <= x - interp(t, [0.5, 0.5000001], [1, -1]) <= 1e-6"]
    assert simulate(system({"unsafe": unsafe}, time="t", flow=STILL), 1).failures == 1


@pytest.mark.parametrize(
    ("drift", "area"),
    [
        ("interp(t, [0.3, 0.30001, 0.30002], [0, 5e4, 0])", 0.5),
        ("5e4*max(0, 1 - 1e5*abs(t - 0.3))", 0.5),
        ("5e3*exp(-1e8*(t - 0.3)^2)", math.sqrt(math.pi) / 2),
        # The state takes 2e-4·log(10)/0.45 to cross the hollow.
        ("interp(x, [0.2, 0.2001, 0.2002], [0.5, 0.05, 0.5])", 0.5 + 2e-4 - 2e-4 * math.log(10) / 0.9),
    ],
)
def test_a_short_pulse_is_not_skipped(system, drift, area):
    path = path_of(system(time="t", flow={"drift": {"x": drift}}))
    assert path.states[0, -1] == pytest.approx(area, rel=2e-4)


def test_a_held_law_reads_the_exact_time_of_its_sample(system):
    problem = system(
        {"unsafe": ["x >= 9"]},
        time="t",
        inputs=["u"],
        flow={"drift": {"x": "u"}},
        timing={"tau": 0.1},
        controller={"flow": {"u": "t"}},
        horizon={"steps": 30},
    )
    assert set(path_of(problem).inputs[0]) == {float(Fraction(k, 10)) for k in range(30)}


def test_steps_are_counted_and_a_set_follows_them(system, simulate):
    jump = {"map": {"x": "w + t"}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}}
    problem = system({"unsafe": ["x >= t + cos(t)"]}, time="t", jump=jump, horizon={"steps": 3})
    low, high = simulate(problem).interval
    assert low < 1 - np.prod(norm.cdf(1 + np.cos([1, 2, 3]))) < high


def test_a_guard_fires_when_its_function_of_time_says(system):
    problem = system(
        {"initial": {"x": 0, "on": 0}, "unsafe": ["x >= 9"]},
        time="t",
        modes={"on": [0, 1]},
        flow={"drift": {"x": "on"}},
        switches=[
            {"when": ["sin(t) >= 0.5", "t <= 1"], "set": {"on": 1}},
            {"when": ["x >= 3 - t^2"], "set": {"on": 0}},
        ],
        horizon={"time": 3},
    )
    path = path_of(problem)
    stop = (math.sqrt(13 + 4 * math.pi / 6) - 1) / 2
    assert path.states[:, -1] == pytest.approx([stop - math.pi / 6, 3], abs=1e-8)
    assert path.modes[:, -1].tolist() == [0]


@pytest.mark.parametrize(
    ("sets", "truth"),
    [
        ({"goal": ["x >= interp(t, [0, 1], [1, 0.5])"]}, 1 - meets_line(1, -0.5)),
        ({"final": ["x <= sin(t)"]}, norm.sf(math.sin(1))),
    ],
)
def test_an_aim_moves(system, simulate, sets, truth):
    low, high = simulate(system(sets | {"unsafe": None}, time="t", flow=BROWNIAN), 6000).interval
    assert low < truth < high


def test_the_units_of_a_moving_set_do_not_matter(system, simulate):
    sets = {"state": ["x <= interp(t, [0, 1e-9], [1e-9, 2e-9])"], "unsafe": ["x <= -1"]}
    flow = {"drift": {"x": 0}, "diffusion": [{"x": "sqrt(1e-9)"}]}
    problem = system(sets, time="t", flow=flow, leaving="unsafe", horizon={"time": 1e-9})
    low, high = simulate(problem, 6000).interval
    assert low < meets_line(1, 1) < high


def test_a_start_does_not_give_the_time(system, simulate):
    problem = system({"initial": {"x": [0, 0.5]}, "unsafe": ["x >= cos(t)"]}, time="t", flow=STILL)
    assert simulate(problem, 1, start={"x": 0.5}).failures == 0  # cos(1) is 0.54.
    with pytest.raises(InputError, match="nothing else: x. This one has x, t"):
        simulate(problem, 1, start={"x": 0, "t": 0})


@pytest.mark.parametrize("dynamics", [{"flow": STILL}, {"jump": {"map": {"x": "x"}}}])
def test_a_set_that_becomes_undefined_is_named(system, simulate, dynamics):
    with pytest.raises(InputError, match=r"sqrt\(0.5 - t\) is undefined"):
        simulate(system({"unsafe": ["x >= 1 + sqrt(0.5 - t)"]}, time="t", **dynamics), 1)


@pytest.mark.parametrize(
    "dynamics",
    [{"flow": {"drift": {"x": "-x"}}, "timing": {"tau": 1e-5}}, {"jump": {"map": {"x": "x/2"}}}],
)
def test_the_time_limit_ends_an_immense_horizon(system, simulate, dynamics):
    found = simulate(system(time="t", horizon={"steps": 10**15}, **dynamics), None, time_limit=0.1)
    assert found.interval == (0, 1) and "ran out of time" in found.notes[0]


@pytest.mark.parametrize(("leap", "failures"), [(5, 0), (2.5, 1)])
def test_a_set_that_leaps_meets_nothing_on_the_way(system, simulate, leap, failures):
    low = f"2 - {leap}*max(sign(t - 0.4), 0)"
    found = simulate(system({"unsafe": [f"x >= {low}", f"x <= {low} + 1"]}, time="t", flow=STILL), 1)
    assert (found.failures, found.uncertain) == (failures, 0)
