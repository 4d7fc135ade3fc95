"""Timing, held inputs, and the search for the worst start and schedule."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.stats import binomtest

from shsbc.errors import InputError
from shsbc.simulate import Settings, sample_paths
from shsbc.simulate.estimation.curve import risk_curve
from shsbc.simulate.estimation.interval import clopper_pearson

COIN = {"map": {"x": "w"}, "noise": {"w": {"uniform": {"low": -8, "high": 2}}}}
STILL = {"drift": {"x": 0}}


@pytest.mark.parametrize(("failures", "runs"), [(0, 50), (1, 50), (17, 1000), (50, 50)])
def test_the_interval_is_clopper_pearson(failures, runs):
    assert clopper_pearson(failures, runs) == pytest.approx(binomtest(failures, runs).proportion_ci(0.99))


@pytest.mark.parametrize(
    ("horizon", "schedule", "jumps", "time"),
    [
        ({"time": 3}, "shortest", 3, 3),  # The last is at the very end.
        ({"time": 2.6}, "longest", 2, 3),  # Rounded up to whole periods.
        ({"steps": 6}, "shortest", 2, 2),
        ({"steps": 5}, "shortest", 1, 2),
        ({"steps": 7}, "longest", 1, 3),
    ],
)
def test_what_a_horizon_holds(system, horizon, schedule, jumps, time):
    timing = {"tau": 0.5, "q1": 2, "q2": 3}
    problem = system(flow=STILL, jump={"map": {"x": "x - 1"}}, timing=timing, horizon=horizon)
    (path,) = sample_paths(problem, problem.controller, Settings(schedule=schedule), count=1)
    assert (path.jumped.sum(), path.states[0, -1], path.times[-1]) == pytest.approx((jumps, -jumps, time))


def test_random_gaps_are_uniform(system):
    timing = {"tau": 1, "q1": 2, "q2": 4}
    problem = system(flow=STILL, jump={"map": {"x": "x"}}, timing=timing, horizon={"time": 200})
    paths = sample_paths(problem, problem.controller, Settings(schedule="random"), count=40)
    gaps = np.hstack([np.diff(path.times[path.jumped]) for path in paths]).round().astype(int)
    assert np.bincount(gaps) / len(gaps) == pytest.approx([0, 0, 1 / 3, 1 / 3, 1 / 3], abs=0.03)


def test_settings_from_a_notebook():
    assert repr(Settings(runs=1e3).runs) == "1000"
    for wrong in ({"runs": 2.5}, {"start": [0.1]}):
        with pytest.raises(InputError):
            Settings(**wrong)


def test_the_worst_schedule_is_found(system, simulate):
    timing = {"tau": 1, "q1": 1, "q2": 5}
    often = simulate(system(flow=STILL, jump=COIN, timing=timing, horizon={"time": 5}), 5000)
    assert often.interval[0] < 1 - 0.9**5 < often.interval[1]
    seldom = system(flow={"drift": {"x": 0.21}}, jump={"map": {"x": 0}}, timing=timing, horizon={"time": 5})
    assert simulate(seldom, 100).failures == 100
    assert simulate(seldom, 100, schedule="shortest").failures == 0


def test_the_greedy_schedule_waits_for_its_moment(system, simulate):
    """Only a jump after exactly three periods lands in the unsafe set."""
    problem = system(
        states=["x", "c"],
        flow={"drift": {"x": 0, "c": 1}},
        jump={"map": {"x": "1.01 - 4*(c - 3)^2", "c": 0}},
        sets={"state": {"x": [-20, 2], "c": [0, 5]}, "initial": {"x": [0, 0], "c": [0, 0]}},
        timing={"tau": 1, "q1": 1, "q2": 5},
        horizon={"time": 5},
    )
    failures = [simulate(problem, 50, schedule=name).failures for name in ("shortest", "longest", "greedy")]
    assert failures == [0, 0, 50] and simulate(problem, 50).schedule == "greedy"


def test_a_held_input_can_destabilise(system, simulate):
    keys = {
        "inputs": ["u"],
        "flow": {"drift": {"x": "u"}, "diffusion": [{"x": 0.2}]},
        "timing": {"tau": 0.1},
        "controller": {"flow": {"u": "-30*x"}},
        "horizon": {"time": 3},
    }
    assert simulate(system(**keys), 300).failures == 300
    assert simulate(system(**keys, feedback="continuous"), 300).failures == 0


def test_each_input_has_its_own_law_and_limits(system):
    problem = system(
        inputs=["a", "b", "c"],
        flow={"drift": {"x": "a + 10*c"}},
        jump={"map": {"x": "x + b"}},
        timing={"tau": 1, "q1": 1, "q2": 1},
        controller={"flow": {"a": "-5", "c": "x - 0.1"}, "jump": {"b": "x"}},
        sets={"input": {"a": [-1, 1]}},
    )
    (path,) = sample_paths(problem, problem.controller, count=1)
    assert path.states[0, -1] == pytest.approx(-4)
    assert path.inputs[:, 0] == pytest.approx([-1, 0, -0.1]) and path.inputs[1, -1] == pytest.approx(-2)


def test_the_worst_start_can_be_an_inner_point(system, simulate):
    found = simulate(system(jump={"map": {"x": "1.01 - 9*x^2"}}, sets={"initial": {"x": [-0.5, 0.5]}}), 100)
    assert found.failures == 100 and abs(found.start["x"]) < 0.04


@pytest.mark.parametrize("initial", [{"x": [-0.5, 0.5]}, ["x^2 <= 0.25"]])
def test_the_worst_start_can_lie_in_a_narrow_band(system, simulate, initial):
    """Only a start within 0.005 of 0.3 fails: a hundredth of the initial set."""
    image = "1.01 - 400*(x - 0.3)^2"
    found = simulate(system(jump={"map": {"x": image}}, sets={"initial": initial}), 100)
    assert (found.runs, found.failures) == (100, 100) and abs(found.start["x"] - 0.3) <= 0.005


def test_a_point_beside_the_worst_corner_does_not_win_by_chance(system, simulate):
    jump = {"map": {"x": "x + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}}
    problem = system(jump=jump, sets={"initial": {"x": [0, 0.9]}})
    starts = [simulate(problem, 2000, seed=seed).start["x"] for seed in range(20)]
    assert sum(start == pytest.approx(0.9) for start in starts) >= 17


def test_the_worst_of_a_thousand_corners(system, simulate):
    names = [f"x{k}" for k in range(10)]
    total = " + ".join(f"{(-1) ** k}*{name}" for k, name in enumerate(names))
    problem = system(
        states=["y", *names],
        jump={"map": {"y": total} | {name: name for name in names}},
        sets={
            "state": {name: [-20, 20] for name in ["y", *names]},
            "initial": {"y": [0, 0]} | {name: [-1, 1] for name in names},
            "unsafe": ["y >= 9.5"],
        },
    )
    found = simulate(problem, 100)
    assert found.failures == 100 and found.candidates < 50


@pytest.mark.parametrize(
    ("initial", "reach"),
    [
        (["x^2 + y^2 <= 1"], 2**0.5),
        (["x^2 + y^2 <= 1", "x^2 + y^2 >= 1"], 2**0.5),
        (["x >= 0", "y >= 0", "2*x + y <= 1"], 1),
        ({"any": [{"x": [0, 0], "y": [0, 0]}, {"x": [1, 2], "y": [-1, -0.5]}]}, 1.5),
    ],
    ids=["disc", "circle", "triangle", "union"],
)
def test_starts_reach_the_edge_and_stay_inside(system, simulate, initial, reach):
    sets = {"state": {"x": [-9, 9], "y": [-9, 9]}, "initial": initial, "unsafe": ["x >= 5"]}
    found = simulate(system(states=["x", "y"], jump={"map": {"x": "3 + x + y", "y": 0}}, sets=sets), 50)
    assert sum(found.start.values()) == pytest.approx(reach, abs=1e-5)


def test_picking_the_worst_does_not_bias_the_estimate(system, simulate):
    """Every start has the risk 0.1. The largest of five estimates would average 0.135."""
    problem = system(jump=COIN, sets={"initial": {"x": [-1, 0]}})
    assert np.mean([simulate(problem, 100, seed=seed).risk for seed in range(100)]) == pytest.approx(
        0.1, abs=0.01
    )


def test_a_seed_and_the_reported_start_repeat_the_result(system, simulate):
    flow = {"drift": {"x": "-x"}, "diffusion": [{"x": 1}]}
    problem = system(
        flow=flow, jump=COIN, timing={"tau": 0.2, "q1": 1, "q2": 3}, sets={"initial": {"x": [0, 0.3]}}
    )
    first = simulate(problem, 2000, seed=7)
    again = simulate(problem, 2000, seed=7, start=first.start, schedule=first.schedule)
    assert first == simulate(problem, 2000, seed=7) and again.failures == first.failures
    assert simulate(problem, 2000, seed=8).failures != first.failures


def test_the_default_runs_follow_the_steps_that_the_dynamics_need(system, simulate):
    slow, fast = (system(flow={"drift": {"x": f"-{k}*x"}, "diffusion": [{"x": 0.1}]}) for k in (1, 80))
    assert simulate(slow, None).runs > simulate(fast, None).runs


def test_the_risk_at_each_horizon(system):
    problem = system(jump=COIN, horizon={"steps": 4})
    curve = risk_curve(problem, problem.controller, Settings(runs=50_000))
    assert curve.horizons == [0, 1, 2, 3, 4]
    assert curve.risks == pytest.approx([1 - 0.9**k for k in range(5)], abs=0.007)


def test_memory_does_not_grow_with_the_runs(system, simulate):
    problem, peaks = system(jump=COIN), []
    for runs in (100, 100_000, 1_000_000):
        tracemalloc.start()
        simulate(problem, runs)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"runs": 0}, "at least 1"),
        ({"seed": -1}, "seed"),
        ({"schedule": "worst"}, "greedy"),
        ({"refine": float("inf")}, "time steps"),
        ({"start": {"y": 0}}, "each state"),
        ({"start": {"x": 0.5}}, "outside the initial set"),
        ({"start": {"x": float("nan")}}, "outside the initial set"),
    ],
)
def test_bad_settings(system, simulate, settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate(system(jump=COIN), **settings)


def test_a_missing_controller_is_named(system, simulate):
    with pytest.raises(InputError, match=r"controller\.jump\.u"):
        simulate(system(inputs=["u"], jump={"map": {"x": "u"}}))


def test_it_shares_nothing_with_the_proof_and_is_cheap_to_import():
    script = (
        "import sys, shsbc.simulate; assert 'numpy' not in sys.modules;"
        "import shsbc.simulate.estimation.curve;"
        "assert not [m for m in sys.modules if m.startswith(('shsbc.proof', 'shsbc.search', 'scipy'))]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
