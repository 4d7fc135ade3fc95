"""Time limits, on a clock that ticks with the work, and frequent Poisson events."""

import json
from itertools import count

import numpy as np
import pytest
from scipy.stats import poisson

from shsbc.errors import InputError
from shsbc.simulate import Settings, sample_paths
from shsbc.simulate.estimation import deadline, worst
from shsbc.simulate.estimation.curve import risk_curve
from shsbc.simulate.step.batch import Batch

# Half of the paths fail in the first step, and the others never do.
SPLIT = {
    "states": ["x", "first"],
    "jump": {"map": {"x": "first*w", "first": 0}, "noise": {"w": {"uniform": {"low": 0, "high": 2}}}},
    "sets": {"state": {"x": [-1, 3], "first": [0, 1]}, "initial": {"x": 0, "first": 1}},
    "horizon": {"steps": 200},
}


@pytest.fixture
def clock(monkeypatch):
    """A second passes for each move of a path."""
    now, land = [0], Batch._land

    def slow_land(self, moved, *rest):
        now[0] += moved.size
        land(self, moved, *rest)

    monkeypatch.setattr(Batch, "_land", slow_land)
    monkeypatch.setattr(deadline, "monotonic", lambda: now[0])
    return now


def test_paths_that_end_early_are_not_favoured(system, simulate, clock):
    found = simulate(system(**SPLIT), 2000, time_limit=80_000)
    assert clock[0] <= 82_000
    assert 200 < found.runs < found.requested == 2000 and "ran out of time" in found.notes[0]
    assert found.interval[0] < 0.5 < found.interval[1]


@pytest.mark.parametrize("limit", [0, 1000])
def test_with_no_time_nothing_is_claimed(system, simulate, clock, limit):
    problem = system(**SPLIT)
    found = simulate(problem, 200, time_limit=limit)
    assert (found.runs, found.failures, found.interval) == (0, 0, (0, 1)) and "says nothing" in found.notes[0]
    curve = risk_curve(problem, problem.controller, Settings(200, time_limit=limit))
    assert set(curve.intervals) == {(0, 1)}
    json.dumps([vars(found), found.risk, curve.risks], allow_nan=False)


def test_pilots_keep_to_the_limit_and_report_progress(system, simulate, monkeypatch):
    ticks, heard = count(), []
    monkeypatch.setattr(worst, "DEFAULT_SECONDS", np.inf)
    monkeypatch.setattr(deadline, "monotonic", lambda: next(ticks))
    flow = {"drift": {"x": "-x - x^3"}, "diffusion": [{"x": 0.1}]}
    problem = system(flow=flow, sets={"initial": {"x": [-0.3, 0.3]}}, horizon={"time": 86400})
    found = simulate(problem, None, time_limit=500, report=lambda done, total: heard.append(done))
    assert found.runs == 0 and next(ticks) < 550
    assert heard[0] == 0 and len(heard) > 100


def test_a_limit_that_is_not_reached_changes_nothing(system, simulate):
    assert simulate(system(**SPLIT), 100, time_limit=1e6) == simulate(system(**SPLIT), 100)


@pytest.mark.parametrize("limit", [-1, float("nan")])
def test_a_bad_limit(limit):
    with pytest.raises(InputError, match="time limit"):
        Settings(time_limit=limit)


def test_frequent_events_take_few_steps(system):
    flow = {"drift": {"x": "-x"}, "poisson": [{"rate": 5000, "reset": {"x": 0.002}}]}
    sets = {"state": {"x": [0, 12]}, "initial": {"x": 10}, "unsafe": {"x": [11, 12]}}
    problem = system(flow=flow, sets=sets, horizon={"time": 20})
    paths = sample_paths(problem, problem.controller, count=200)
    assert max(len(path.times) for path in paths) < 1000  # There are 100,000 events.
    settled = np.hstack([path.states[0, path.times > 5] for path in paths])
    assert (settled.mean(), settled.std()) == pytest.approx((10, 0.1), abs=0.006)  # Campbell's theorem.


def test_frequent_and_rare_events_together(system, simulate):
    events = [{"rate": 2, "reset": {"x": 20}}, {"rate": 2000, "reset": {"x": 1}}]
    sets = {"state": {"x": [0, 3000]}, "unsafe": ["x >= 2099.5"]}
    found = simulate(system(flow={"drift": {"x": 0}, "poisson": events}, sets=sets), 4000)
    risk = sum(poisson.pmf(k, 2) * poisson.sf(2099 - 20 * k, 2000) for k in range(30))
    assert found.interval[0] < risk < found.interval[1] and not found.uncertain


def test_frequent_events_that_depend_on_the_state(system, simulate):
    flow = {"drift": {"x": 0}, "poisson": [{"rate": 2000, "reset": {"x": "0.001*x"}}]}
    sets = {"initial": {"x": 1}, "unsafe": [f"x >= {1.001**2039.5}"]}
    found = simulate(system(flow=flow, sets=sets), 4000)
    assert found.interval[0] < poisson.sf(2039, 2000) < found.interval[1] and found.uncertain < 10
