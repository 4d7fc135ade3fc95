"""A diagnosis says what the simulated paths show, and no more."""

import sys
import threading
from dataclasses import replace

import pytest

import shsbc.simulate
from shsbc import NoCertificate, Status, load, stages
from shsbc.host.options import Options
from shsbc.host.parallel import OutOfTime
from shsbc.model.rational import rational
from shsbc.search import strategy
from shsbc.search.context import Outcome
from shsbc.simulate import Estimate
from shsbc.stages import synthesis as stage
from shsbc.stages.diagnosis import diagnose, interpret

# x = x0/(1 − x0 t) only rises, away from the unsafe set, so the risk is 0.
ESCAPE = {
    "states": ["x"],
    "flow": {"drift": {"x": "x^2"}},
    "sets": {"state": {"x": [-3, 3]}, "initial": {"x": [1, 2]}, "unsafe": {"x": [-3, -2]}},
    "horizon": {"time": 5},
}
# One step from 0, which fails if w >= 1/2.
STEP = {
    "states": ["x"],
    "jump": {"map": {"x": "x + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}},
    "sets": {"state": {"x": [-9, 9]}, "initial": {"x": [0, 0]}, "unsafe": {"x": [0.5, 9]}},
    "horizon": {"steps": 1},
}
STEERED = STEP | {"inputs": ["u"], "jump": STEP["jump"] | {"map": {"x": "x + u + w"}}}
NOTHING = Outcome(None, None, None, 4)


def said(spec, failures, interval, outcome=NOTHING, overrides=(), left=0, overflowed=0):
    found = Estimate(1000, failures, interval, {"x": 0}, None, left, 0, overflowed)
    return interpret(load(spec, overrides).problem, Options(), outcome, found).text


@pytest.mark.long
def test_paths_that_escape_on_the_safe_side_are_not_called_unsafe_and_the_remedy_works():
    with pytest.raises(NoCertificate, match="Paths escape.*--set leaving=stop") as failure:
        stages.synthesize(ESCAPE, cores=1)
    assert "is unsafe" not in str(failure.value)
    assert stages.bound(stages.synthesize(ESCAPE | {"leaving": "stop"}, cores=1)).bound.risk < 0.05


def test_paths_that_leave_without_overflowing_get_the_same_remedy():
    text = diagnose(load(ESCAPE, ["flow.drift.x=x"]).problem, Options(), NOTHING, 1e9).text
    assert "may well be safe" in text and "Try --set leaving=stop" in text


def test_the_floor_is_the_true_risk_and_a_loose_bound_gets_a_target():
    loose = replace(NOTHING, risk=rational(0.62))
    text = diagnose(load(STEP).problem, Options(), loose, 1e9).text
    floor = float(text.partition("risk of at least ")[2].partition(":")[0])
    assert 0.27 < floor <= 0.3086  # 1 − Φ(1/2).
    assert "--target" in text and "unsafe" not in text


def test_a_tight_bound_gets_no_more_search():
    assert "--target" not in said(STEP, 600, (0.56, 0.64), replace(NOTHING, risk=rational(0.61)))


def test_a_poor_controller_does_not_condemn_the_system():
    text = said(STEERED, 1000, (0.99, 1))
    assert "unsafe" not in text and "Another controller may do better" in text and "sets.input" in text
    assert "wider" not in said(STEERED, 1000, (0.99, 1), overrides=["sets.input={u: [0, 1]}"])
    assert "really is unsafe" in said(STEP, 1000, (0.99, 1))


def advice(spec, target):
    try:
        return stages.synthesize(spec, target=target, cores=1).notes[-1]
    except NoCertificate as error:
        return str(error)


def test_wider_limits_are_advised_where_they_help():
    spec = STEERED | {"family": "tube", "sets": STEP["sets"] | {"input": {"u": [-0.1, 0.1]}}}
    spec["sets"] |= {"initial": {"x": [-1, 0.4]}}
    spec["jump"] = spec["jump"] | {"map": {"x": "x + 2 + u + w/10"}}
    spec["preferences"] = {"set_point": {"x": -1}}
    assert "only a change to the plant" in advice(spec, 1e-3)
    assert "wider limits on u" in advice(spec, None)
    spec["sets"]["input"] = {"u": [-5, 5]}
    assert stages.bound(stages.synthesize(spec, target=1e-3, cores=1)).bound.risk <= 1e-3


@pytest.mark.long
def test_advice_says_what_stopped_each_kind_and_not_what_was_just_tried():
    spec = STEP | {"horizon": {"steps": 2}, "sets": STEP["sets"] | {"unsafe": ["x >= 9"]}, "family": "tube"}
    spec["jump"] = {"map": {"x": "x + w"}, "noise": {"w": {"exponential": {"rate": 2}}}}
    text = advice(spec, 1e-6)
    assert "A tube proves" in text and "Try --set family=auto" in text
    assert "--target" not in text and "degree" not in text
    assert stages.bound(stages.synthesize(spec | {"family": "auto"}, target=1e-6, cores=1)).bound.risk <= 1e-6


def test_a_controller_of_a_high_degree_whose_paths_overflow_gets_a_lower_one():
    text = said(STEERED, 900, (0, 0.93), overrides=["degrees.controller=5"], overflowed=900)
    assert "escape" in text and "degrees.controller=1" in text


def test_leaving_is_named_only_where_it_is_the_cause():
    assert "larger state set" in said(STEP, 900, (0.87, 0.93), overrides=["leaving=unsafe"], left=900)
    assert "leaving" not in said(STEP, 900, (0.87, 0.93), overrides=["leaving=unsafe"], left=3)
    assert "leaving" not in said(STEP, 900, (0.87, 0.93), left=900)


@pytest.mark.parametrize("ended", ["time", "memory", "breakdown"])
def test_a_program_that_is_too_much_gets_a_lower_degree(ended):
    outcome = replace(NOTHING, degree=8, ended=ended)
    assert "degrees.barrier=6" in said(STEP, 0, (0, 0.005), outcome, ["degrees.barrier=8"])


@pytest.fixture
def short_of_the_target(monkeypatch):
    proof = load("tests/fixtures/own.json").certificate.proof
    outcome = Outcome(proof, None, proof.design.controller, 2)
    monkeypatch.setattr(strategy, "search", lambda problem, options, closed: outcome)
    return lambda **options: stages.synthesize("tests/fixtures/own.yaml", target=1e-3, **options)


@pytest.mark.parametrize("stop", [KeyboardInterrupt, OutOfTime])
@pytest.mark.parametrize(("module", "name"), [(shsbc.simulate, "estimate"), (stage, "bound")])
def test_a_stop_after_the_search_keeps_the_proof(monkeypatch, short_of_the_target, stop, module, name):
    real = getattr(module, name)

    def stopped_once(*_):
        monkeypatch.setattr(module, name, real)
        raise stop

    monkeypatch.setattr(module, name, stopped_once)
    result = short_of_the_target()
    assert getattr(module, name) is real
    assert result.certificate.status is Status.PROVEN and "is missed" in result.notes[-1]


def test_the_diagnosis_keeps_within_the_time_limit(monkeypatch, short_of_the_target):
    limits = []

    def estimate(problem, controller, settings):
        limits.append(settings.time_limit)
        raise OutOfTime

    monkeypatch.setattr(shsbc.simulate, "estimate", estimate)
    assert "no time to simulate" in short_of_the_target(time_limit=3).notes[-1]
    assert 0 < limits[0] < 3


def test_paths_that_are_cut_off_are_not_called_safe():
    # The true risk is 1, after a million steps.
    creeping = STEP | {"jump": {"map": {"x": "x + 5e-7"}}, "horizon": "forever"}
    text = diagnose(load(creeping).problem, Options(), NOTHING, 1e9).text
    assert "were cut off" in text and "estimated risk" not in text and "may well" not in text


def test_cells_that_repel_each_other_are_not_called_safe():
    cells = {
        "states": ["x"],
        "network": {"cells": 2, "graph": "line", "coupling": {"c": {"sum": "other.x - x"}}},
        "flow": {"drift": {"x": "-x - 2*c"}},
        "sets": {"initial": {"x": [-0.01, 0.01]}, "safe": {"x": [-1, 1]}},
        "horizon": {"time": 2},
    }
    assert "really is unsafe" in diagnose(load(cells).problem, Options(), NOTHING, 1e9).text
    text = diagnose(load(cells, ["horizon.time=0.1"]).problem, Options(), NOTHING, 1e9).text
    assert "may or may not" in text and "Only a few of the ways to start" in text


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize(
    ("module", "name", "horizon", "words"),
    [
        (shsbc.simulate, "estimate", {"steps": 1}, "no time to simulate"),
        (strategy, "search", "forever", "never dies"),
    ],
)
def test_a_diagnosis_that_never_looks_at_the_clock_is_stopped(monkeypatch, module, name, horizon, words):
    monkeypatch.setattr(module, name, lambda *_: threading.Event().wait())
    assert words in diagnose(load(STEP | {"horizon": horizon}).problem, Options(), NOTHING, 0).text
