"""Planned paths, the gain schedules that follow them, and their proofs."""

import json

import numpy as np
import pytest

from shsbc import NoCertificate, load, stages
from shsbc.host.parallel import Deadline
from shsbc.search.controllers import schedule
from tests.search.conftest import SPECS

NOISE = {"normal": {"mean": 0, "std": 0.01}}
SWING = {
    "states": ["angle", "rate"],
    "inputs": ["torque"],
    "flow": {
        "drift": {"angle": "rate", "rate": "-9.81*sin(angle) - 0.1*rate + torque"},
        "diffusion": [{"rate": 0.01}],
    },
    "timing": {"tau": 0.05},
    "sets": {
        "initial": {"angle": [-0.01, 0.01], "rate": 0},
        "safe": {"angle": [-5, 5], "rate": [-9, 9]},
        "final": {"angle": [2.94, 3.34], "rate": [-0.5, 0.5]},
        "input": {"torque": [-5, 5]},
    },
    "horizon": {"time": 6},
}
WALL = {
    "states": ["x", "y", "vx", "vy"],
    "inputs": ["ax", "ay"],
    "jump": {
        "map": {"x": "x + vx/4", "y": "y + vy/4", "vx": "vx + ax/4 + v", "vy": "vy + ay/4 + w"},
        "noise": {"v": NOISE, "w": NOISE},
    },
    "sets": {
        "initial": {"x": [-0.1, 0.1], "y": [-0.1, 0.1], "vx": 0, "vy": 0},
        "safe": {"x": [-2, 8], "y": [-4, 4]},
        "unsafe": {"x": [2.5, 3.5], "y": [-4, 1.5]},
        "goal": {"x": [5.5, 6.5], "y": [-0.5, 0.5]},
        "input": ["ax^2 + ay^2 <= 2"],
    },
    "horizon": {"steps": 60},
}
SINE = {
    "states": ["p", "v"],
    "inputs": ["u"],
    "time": "t",
    "flow": {"drift": {"p": "v", "v": "-p^3 + u"}, "diffusion": [{"v": 0.02}]},
    "timing": {"tau": 0.1},
    "sets": {
        "initial": {"p": [-0.01, 0.01], "v": 1},
        "safe": ["-0.1 <= p - sin(t) <= 0.1"],
        "input": {"u": [-2, 2]},
    },
    "horizon": {"time": 12},
}
FIRST = (0, 0, 0, 0, 0)


def found(spec, *overrides):
    source = load(spec, ["family=tube", *overrides])
    return stages.bound(stages.synthesize(source, target=1e-9, cores=1, time_limit=120))


def schedules(spec, *overrides):
    return schedule.Schedules(load(spec, overrides).problem, Deadline.after(600))


def law(text, **values):
    return eval(text, {"interp": np.interp, "min": np.minimum, "max": np.maximum}, values)


@pytest.mark.parametrize("spec", [SWING, SINE], ids=["swing-up", "sine"])
def test_the_first_schedule_is_proven_and_safe_in_simulation(spec):
    result = stages.simulate(found(spec | {"controller": schedules(spec).keys(FIRST)}), runs=50)
    assert result.bound.risk <= 1e-9 and result.simulation.failures == 0


def test_the_search_goes_round_a_wall_and_says_how():
    result = stages.simulate(found(WALL), runs=50)
    assert result.bound.risk <= 1e-9 and result.simulation.failures == 0
    assert any("follows a schedule" in note for note in result.notes)
    assert stages.bound(json.loads(result.to_json())).bound == result.bound


def test_the_written_laws_go_round_the_wall_within_the_disc_of_inputs():
    keys, random = schedules(WALL).keys(FIRST), np.random.default_rng(0)
    (x, y), (vx, vy), arrived = random.uniform(-0.1, 0.1, (2, 200)), np.zeros((2, 200)), False
    for clock in range(60):
        ax, ay = (law(keys["jump"][u], clock=clock, x=x, y=y, vx=vx, vy=vy) for u in ("ax", "ay"))
        v, w = random.normal(0, 0.01, (2, 200))
        x, y, vx, vy = x + vx / 4, y + vy / 4, vx + ax / 4 + v, vy + ay / 4 + w
        assert (ax**2 + ay**2 <= 2).all() and ((abs(x - 3) > 0.5) | (y > 1.5)).all()
        arrived |= (abs(x - 6) < 0.5) & (abs(y) < 0.5)
    assert arrived.all()


def test_steady_gains_are_constants_and_idle_ones_are_left_out():
    keys = schedules(WALL).keys(FIRST)
    assert keys["jump"]["ax"].count("interp") == 3 and "y" not in keys["jump"]["ax"]
    assert keys == schedules(WALL).keys(FIRST)


def test_a_counter_stands_in_for_the_time_under_a_name_that_is_free():
    assert schedules(SINE).keys(FIRST).keys() == {"flow"}
    keys = schedules(json.loads(json.dumps(SWING).replace("rate", "clock"))).keys(FIRST)
    assert keys["memory"] == {"clock_": 0} and keys["update"] == {"clock_": "clock_ + 1/20"}


def test_the_gain_keeps_to_the_preferred_limit():
    text = schedules(SINE | {"preferences": {"max_gain": {"u": 2}}}).keys(FIRST)["flow"]["u"]
    t = np.linspace(0, 12, 50)
    assert all(abs(law(text, t=t, p=p, v=1 - p) - law(text, t=t, p=0, v=0)).max() <= 2 for p in (0, 1))


def test_a_goal_out_of_reach_gets_no_schedule():
    assert schedules(WALL, "horizon.steps=8").keys(FIRST) is None


@pytest.mark.parametrize(
    "changes",
    [
        {"feedback": "continuous"},
        {"sensors": {"angle": {"noise": NOISE}}},
        {"actuators": {"torque": {"delay": 1}}},
        {"sets": {key: value for key, value in SWING["sets"].items() if key != "final"}},
    ],
    ids=["no clock", "unmeasured", "delayed", "nothing to plan"],
)
def test_where_it_does_not_apply(changes):
    assert schedule.applies(load(SWING).problem) and not schedule.applies(load(SWING | changes).problem)


def test_a_preference_forbids_a_schedule():
    with pytest.raises(NoCertificate):
        found(WALL, "preferences.schedule=false")


@pytest.mark.long
def test_the_slalom():
    result = stages.simulate(found(SPECS / "steering/slalom.yaml"), runs=200)
    assert result.bound.risk <= 1e-9 and result.simulation.failures == 0
