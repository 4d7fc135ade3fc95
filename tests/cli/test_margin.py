"""`margin`: the farthest proven value, against closed forms."""

import json
from statistics import NormalDist

import pytest
from rich.console import Console

import shsbc as package
from shsbc import stages
from shsbc.host.parallel import OutOfTime
from shsbc.present.summary import summary
from shsbc.spec import load_spec
from shsbc.stages.margins import trial
from shsbc.stages.margins.span import Span

BROWNIAN = {
    "states": ["x"],
    "parameters": {"noise": 0.1},
    "flow": {"drift": {"x": 0}, "diffusion": [{"x": "noise"}]},
    "sets": {"initial": {"x": [0, 0]}, "unsafe": ["x >= 1"]},
    "horizon": {"time": 1},
    "family": "tube",
}
# Each step is a fresh draw, so the risk is about steps · P(w ≥ 1).
DRAWS = {
    "states": ["x"],
    "jump": {"map": {"x": "w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.25}}}},
    "sets": {"initial": {"x": [0, 0]}, "unsafe": ["x >= 1"]},
    "horizon": {"steps": 5},
    "family": "tube",
}


def test_a_brownian_motion_comes_within_a_tenth_of_the_reflection_principle(shsbc):
    arguments = ("--vary", "parameters.noise=0.1..0.5", "--target", "1e-6", "--cores", "1")
    ran = shsbc("margin", *arguments, stdin=json.dumps(BROWNIAN))
    found, exact = ran.json["margin"], -1 / NormalDist().inv_cdf(1e-6 / 2)
    assert ran.code == 0 and 0.9 * exact <= found["value"] <= exact < found["missed_at"]
    assert ran.json["spec"]["parameters"]["noise"] == found["value"]
    assert {"value": found["value"], "risk": ran.json["bound"]["risk"]} in found["tried"]
    assert shsbc("bound", "--require", "1 - 1e-6", stdin=ran.out).json["margin"] == found
    assert "margin" not in shsbc("bound", "--set", "parameters.noise=0.1", stdin=ran.out).json


def test_the_last_proof_serves_with_no_search(monkeypatch):
    monkeypatch.setattr(trial, "synthesize", None)
    result = package.margin(DRAWS, vary="horizon.steps=5..2", target=1e-3, cores=2)
    assert [own.value for own in result.margin.tried] == [5, 4, 2]
    assert result.bound.risk < result.margin.tried[0].risk and "may be wider" in result.notes[0]
    console = Console(width=200, record=True)
    console.print(*summary(result))
    assert "horizon.steps = 2. Nothing is claimed for values" in console.export_text()


@pytest.mark.parametrize("stop", [KeyboardInterrupt, OutOfTime])
def test_a_stop_keeps_the_farthest_value_so_far(stop):
    def report(progress):
        if "trying" in progress.activity:
            raise stop

    result = stages.margin(DRAWS, vary="sets.initial.x[1]=0..0.5", target=1e-3, cores=1, report=report)
    assert result.margin.value == 0 and result.bound.meets(0.999) and "so far" in result.notes[0]


def test_an_unproven_start_is_a_no(shsbc):
    ran = shsbc("margin", "--vary", "horizon.steps=5..9", "--target", "1e-9", stdin=json.dumps(DRAWS))
    assert (ran.code, ran.out) == (1, "") and "not proven at FROM" in ran.err


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("parameters.spread=1,2", "expected PATH=FROM..TO"),
        ("parameters.spread=0...2", "expected PATH=FROM..TO"),
        ("parameters.spread=1..1.0", "the same"),
        ("parameters.spread=1..much", "much"),
        ("parameters.sprad=1..2", "spread"),
        ("horizon.steps=1..2.5", "--vary horizon.steps=2.5"),
        ("sets.initial.x[2]=1..2", "a list of 2"),
    ],
)
def test_a_bad_range_gets_one_error(shsbc, vary, cause):
    ran = shsbc("margin", "small.yaml", "--vary", vary, "--target", "0.1")
    assert (ran.code, ran.out) == (2, "") and cause in ran.err and "--set" not in ran.err


def test_steps_are_geometric_plain_or_whole():
    assert Span("a", -1, -1e-4).between(-1, -1e-4, 3) == [-0.1, -0.01, -0.001]
    assert Span("a", 1, -1).between(1, -1, 3) == [0.5, 0, -0.5]
    assert Span("a", 0, 1).rounds(0, 1e-3, 1) < 10
    whole = Span.parse("horizon.steps=1..9").fitted(load_spec(DRAWS))
    assert (whole.between(3, 6, 8), whole.between(3, 4, 1)) == ([4, 5], [])
    assert not Span.parse("parameters.noise=1..9").fitted(load_spec(BROWNIAN)).whole
