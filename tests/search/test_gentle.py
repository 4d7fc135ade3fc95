"""Controllers that an engineer would accept: no needless gain, and the spec's preferences."""

import numpy as np
import pytest

from shsbc import InputError, load, stages
from shsbc.present.show import show
from shsbc.search.design.safe_box import survey
from shsbc.spec import parse_document

OSCILLATOR = {
    "states": ["x1", "x2"],
    "inputs": ["u"],
    "flow": {"drift": {"x1": "x2", "x2": "-x1 - x2 - 0.5*x1^3 + u"}, "diffusion": [{"x2": 0.5}]},
    "feedback": "continuous",
    "sets": {
        "state": {"x1": [-3, 3], "x2": [-3, 3]},
        "initial": ["(x1 + 2)^2 + x2^2 <= 0.01"],
        "unsafe": ["x2 >= 2.25"],
    },
    "horizon": {"time": 2},
}
INTEGRATOR = {
    "states": ["x"],
    "inputs": ["u"],
    "jump": {"map": {"x": "x + u - 0.2 + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}},
    "sets": {"safe": {"x": [17, 23]}, "initial": {"x": [19.5, 20]}},
    "horizon": {"steps": 200},
}


def test_a_target_that_a_gain_of_2_meets_gets_no_gain_of_100():
    result = stages.bound(stages.synthesize(OSCILLATOR, target=0.1, cores=1))
    assert result.bound.meets(0.9)
    assert np.abs(result.flow_input(np.eye(2)) - result.flow_input([0, 0])).max() <= 4


def test_a_looser_target_gets_a_gentler_controller():
    found = [stages.synthesize(INTEGRATOR, target=target, cores=1) for target in (1e-3, 1e-30)]
    gains = [-np.diff(result.jump_input([20, 21])[:, 0])[0] for result in found]
    assert 0 < gains[0] <= gains[1] / 2


@pytest.mark.parametrize("how", ["degrees.barrier=4", "family=exponential"])
def test_preferences_are_kept(how):
    """The state is held where the input makes up for the leak of 0.2."""
    spec = load(INTEGRATOR, [how, "preferences={set_point: {x: 20.6}, max_gain: {u: 0.3}}"])
    result = stages.synthesize(spec, target=None if "degrees" in how else 1e-6, cores=1)
    held, beside = result.jump_input([20.6, 21.6])[:, 0]
    assert 0 < held - beside <= 0.3 + 1e-12
    assert 20.6 + (held - 0.2) / (held - beside) == pytest.approx(20.6, abs=0.1)
    assert (
        load(parse_document(show(result.problem))).problem == load(parse_document(result.to_json())).problem
    )


@pytest.mark.parametrize(
    ("preferences", "message"),
    [
        ("{set_point: {x: 25}}", "unsafe"),
        ("{set_point: {u: 1}}", "not a state"),
        ("{max_gain: {u: -1}}", "must not be negative"),
    ],
)
def test_a_wrong_preference_is_named(preferences, message):
    with pytest.raises(InputError, match=message):
        load(INTEGRATOR, [f"preferences={preferences}"])


def test_a_preference_with_nothing_to_guide_is_noted():
    notes = load(INTEGRATOR, ["controller.jump.u=20 - x", "preferences.max_gain.u=1"]).spec.notes
    assert any("max_gain.u is ignored" in note for note in notes)


@pytest.mark.parametrize(("wall", "point"), [(-1, 3), (-5, 1), (-1000, 0.5)])
def test_the_set_point_is_midway_between_the_walls_but_no_further_than_the_start(wall, point):
    sets = {"state": {"x": [0, 8]}, "initial": {"x": [0, 1]}, "safe": {"x": [wall, 7]}}
    spec = {"states": ["x"], "jump": {"map": {"x": "x/2"}}, "sets": sets, "horizon": {"steps": 3}}
    assert survey(load(spec).problem).set_point == pytest.approx([point])
