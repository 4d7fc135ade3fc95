"""`shsbc show` prints a spec that loads to the same problem."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from shsbc.present.show import show
from shsbc.spec import load_spec, parse_document

TESTS = Path(__file__).parents[1]
SPECS = [*sorted((TESTS.parent / "specs").rglob("*.yaml")), *sorted(TESTS.glob("spec/large/*.yaml"))]
AWKWARD = """\
name: "null"
states: [e, "null", on, θ, any, inf]
inputs: {u: 2}
jump:
  map: {e: 10^-9*e + u1, "null": pi*w10, on: v1 + v2, θ: 10^30, any: u2/3, inf: inf}
  noise:
    w: {exponential: {rate: 3}, size: 10}
    v: {normal: {mean: [1, 2], covariance: [[2, 1], [1, 2]]}}
sets:
  safe: [e^2 + 10^-9*on^2 <= 9, θ <= 1/3]
  initial: [-1 <= e + on <= 1, -1 <= e - on <= 1, null = 0, θ = 0, any = 0, inf = 0]
  input: {u: [-.inf, 1]}
controller: {jump: {u: [clip(e, 2, 3), -e]}}
certificate: {barrier: e^2, alpha: 1, eta: 9, kappa2: 1, gamma2: 0.1}
horizon: {steps: 3}
family: exponential
degrees: {barrier: 3}
"""


@pytest.mark.parametrize("path", SPECS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_spec_is_shown_as_an_equal_problem(path, schema):
    problem = load_spec(path).problem
    assert load_spec(parse_document(show(problem))).problem == problem
    for text in (path.read_text(), show(problem)):
        schema.validate(yaml.safe_load(text))


def test_awkward_names_and_numbers_read_back():
    problem = load_spec(parse_document(AWKWARD)).problem
    assert load_spec(parse_document(show(problem))).problem == problem


def test_the_command_shows_the_problem_of_a_changed_artifact():
    artifact = (TESTS / "fixtures" / "hybrid.json").read_text()
    command = [sys.executable, "-m", "shsbc", "show", "--set", "horizon.steps=2*3"]
    shown = subprocess.run(command, input=artifact, capture_output=True, text=True, check=True).stdout
    assert yaml.safe_load(shown)["horizon"] == {"steps": 6}
    expected = load_spec(json.loads(artifact), ["horizon.steps=6"]).problem
    assert load_spec(parse_document(shown)).problem == expected
