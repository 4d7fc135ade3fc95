"""The sizes of the inputs, and their time in saturation."""

import json

import numpy as np
import pytest

from shsbc import stages

LIMITED = {"initial": {"x": -3}, "input": {"u": [-1, 1]}}


def test_a_continuous_input(system, simulate):
    """u is 1 for two time units, and then decays as exp(−t)."""
    keys = {"flow": {"drift": {"x": "u"}}, "controller": {"flow": {"u": "-x"}}, "feedback": "continuous"}
    (use,) = simulate(system(inputs=["u"], sets=LIMITED, horizon={"time": 4}, **keys), 10, refine=8).inputs
    assert (use.name, use.part, use.largest) == ("u", "flow", 1)
    assert (use.rms**2, use.saturated) == pytest.approx(((2.5 - np.exp(-4) / 2) / 4, 0.5), abs=0.01)


def test_a_held_input(system, simulate):
    """u is 1, 1, 3/4 and 3/8."""
    keys = {"flow": {"drift": {"x": "u"}}, "controller": {"flow": {"u": "-0.5*x"}}, "timing": {"tau": 1}}
    sets = LIMITED | {"initial": {"x": -3.5}}
    (use,) = simulate(system(inputs=["u"], sets=sets, horizon={"time": 4}, **keys), 10).inputs
    assert (use.rms**2, use.saturated) == pytest.approx(((2 + 9 / 16 + 9 / 64) / 4, 0.5))


def test_a_jump_input_survives_the_artifact(tmp_path):
    spec = {"states": ["x"], "inputs": ["u"], "jump": {"map": {"x": "x + u"}}, "horizon": {"steps": 4}}
    sets = LIMITED | {"initial": {"x": -2.5}, "unsafe": ["x >= 1"]}
    artifact = stages.simulate(spec | {"sets": sets, "controller": {"jump": {"u": "-x"}}}, runs=10)
    (path := tmp_path / "a.json").write_text(artifact.to_json())
    use = {"name": "u", "part": "jump", "rms": 0.75, "largest": 1, "saturated": 0.5}
    assert json.loads(path.read_text())["simulation"]["inputs"] == [use]
    assert stages.simulate(path, runs=10).simulation == artifact.simulation
