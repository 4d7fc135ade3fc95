"""`--rare` as a user runs it, with none of its settings cut down."""

import json
import subprocess
import sys

import pytest

from benchmarks.rare import flow, passage


@pytest.mark.long
def test_the_command_measures_a_first_passage(tmp_path):
    sets = {"initial": {"x": [-0.5, 0]}, "unsafe": ["x >= 1"]}
    spec = tmp_path / "walk.json"
    spec.write_text(json.dumps({"states": ["x"], "sets": sets, "horizon": {"time": 1}} | flow(-0.5, 0.25)))
    command = [sys.executable, "-m", "shsbc", "simulate", str(spec), "--rare"]
    result = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["simulation"]
    low, high = result["interval"]
    assert result["method"] == "splitting" and result["start"] == {"x": 0} and not result["notes"]
    assert low <= passage(1, -0.5, 0.25, 1) <= high < 2 * low
    assert low <= result["estimate"] <= high
