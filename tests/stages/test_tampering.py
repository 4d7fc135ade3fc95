"""An artifact with any one thing made false is never proven."""

import json
import math
from pathlib import Path

import pytest

from shsbc import InputError, Status, load, stages
from shsbc.stages import checking

REMOVE = object()


def edited(path, change, name="hybrid"):
    document = json.loads(Path(f"tests/fixtures/{name}.json").read_text())
    *parents, key = path.split(".")
    holder = document
    for parent in parents:
        holder = holder[parent]
    if change is REMOVE:
        del holder[key]
    else:
        holder[key] = change(holder[key]) if callable(change) else change
    return document


def assert_refuted(document):
    verified = stages.verify(document)
    assert verified.verification.status is Status.REFUTED
    assert any(finding.status is Status.REFUTED for finding in verified.verification.conditions)
    for result in (verified, stages.bound(document), load(document), stages.simulate(document, runs=10)):
        assert {result.certificate.status, result.augmented.status, result.bound.status} == {Status.REFUTED}
        assert result.verification.status is Status.REFUTED
        assert (result.bound.risk, result.bound.safety) == (1, 0)


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("certificate.alpha", lambda alpha: alpha * 0.999999),
        ("certificate.eta", lambda eta: eta * 1.000001),
        ("certificate.eta", -1),
        ("certificate.kappa1", lambda kappa: kappa + 0.01),
        ("certificate.kappa1", 1e300),
        ("certificate.gamma1", lambda gamma: gamma / 2),
        ("certificate.kappa2", lambda kappa: kappa * 0.99),
        ("certificate.gamma2", -1e-9),
        ("certificate.shape", "varying"),
        ("certificate.barrier", lambda text: f"{text} - 0.001*(level - 10)^4"),
        ("certificate.barrier", lambda text: [text] * 2),
        ("certificate.region", {"level": [9.5, 12]}),
        ("certificate.region", {"level": ["-inf", 12]}),
        ("certificate.controller.flow.valve", "1"),
        ("certificate.controller.jump.valve", "clip(level - 10, -1, 1)"),
        ("certificate.proof", REMOVE),
        ("certificate.proof", None),
        ("certificate.proof.witnesses", {}),
        ("certificate.proof.values.alpha", "0"),
        ("certificate.proof.values.gamma_flow", "-1"),
        ("certificate.proof.values.gamma2", REMOVE),
        ("certificate.proof.level", "2"),
        ("certificate.proof.kappa_flow", "0.1"),
        ("certificate.proof.clock", 0),
        ("certificate.proof.held.valve", ["0", "0.1"]),
        ("spec.parameters.gain", -2),
        ("spec.flow.diffusion", [{"level": 3}]),
        ("spec.jump.noise.w.normal.std", 1),
        ("spec.timing.tau", 1),
        ("spec.sets.initial", {"level": [9, 11.9]}),
        ("spec.sets.unsafe", {"level": [10.5, 12]}),
        ("spec.sets.input", {"valve": [-0.01, 0.01]}),
        ("spec.controller", {"flow": {"valve": 1}}),
    ],
)
def test_one_false_thing_refutes(path, change):
    assert_refuted(edited(path, change))


@pytest.mark.parametrize(
    ("name", "path", "change"),
    [
        ("counter", "certificate.shape", "single"),
        ("counter", "certificate.barrier", lambda texts: texts[::-1]),
        ("counter", "spec.timing.q2", 30),
        ("steps", "spec.leaving", "unsafe"),
        ("steps", "spec.horizon.steps", 60),
        ("own", "spec.certificate.alpha", 0.001),
        ("own", "spec.certificate.barrier", "x^2 - 1"),
        ("own", "spec.controller.flow.u", "-30*x"),
    ],
)
def test_one_false_thing_refutes_the_other_kinds(name, path, change):
    assert_refuted(edited(path, change, name))


def test_a_missing_law_refutes():
    assert stages.bound(edited("certificate.controller.jump", {})).bound.status is Status.REFUTED


def test_every_condition_is_needed():
    labels = edited("format", "shsbc/1", "own")["certificate"]["proof"]["witnesses"]
    assert len(labels) > 5
    for label in labels:
        document = edited("format", "shsbc/1", "own")
        del document["certificate"]["proof"]["witnesses"][label]
        assert stages.bound(document).bound.status is Status.REFUTED


def test_a_frame_cannot_pin_the_held_input():
    with pytest.raises(InputError, match="scale"):
        stages.bound(edited("certificate.proof.frame.valve", ["0", "0"]))


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("augmented.alpha", 0),
        ("augmented.gamma", 0),
        ("augmented.beta", [1e-9]),
        ("bound.risk", 0),
        ("bound.safety", 1),
        ("certificate.status", "refuted"),
        ("certificate.alpha", 0.5),
    ],
)
def test_results_are_computed_again(path, change):
    honest, result = load("tests/fixtures/hybrid.json"), stages.verify(edited(path, change))
    assert (result.augmented, result.bound) == (honest.augmented, honest.bound)
    assert result.bound.status is Status.PROVEN


def test_a_false_condition_is_located():
    findings = stages.verify(edited("spec.sets.initial", {"level": [9.8, 11.9]})).verification.conditions
    (refuted,) = [finding for finding in findings if finding.status is Status.REFUTED]
    assert (refuted.name, refuted.point) == ("initial", {"level": 11.9})


def test_a_status_cannot_be_written_in():
    document = json.loads(stages.bound("specs/printed/case-2.yaml").to_json())
    for section in ("certificate", "augmented", "bound"):
        document[section]["status"] = "proven"
    assert "proven" not in stages.bound(document).to_json()
    assert "proven" not in load(document).to_json()


def test_a_bound_with_no_certificate_is_dropped():
    document = edited("certificate", REMOVE)
    assert load(document).bound is None
    with pytest.raises(InputError, match="shsbc synthesize"):
        stages.bound(document)


def test_a_proof_is_checked_once_for_each_time_it_is_read(monkeypatch):
    calls, check = [], checking.check
    monkeypatch.setattr(checking, "check", lambda *arguments: calls.append(1) or check(*arguments))
    for reads in (1, 2):
        stages.verify(stages.bound(stages.augment("tests/fixtures/own.json")))
        assert len(calls) == reads


def with_a_law_in_e(**changes):
    """A proof that u = −0.3 e x keeps x safe for sure, where e is 2.718. With u = 0 every path fails."""
    spec = {
        "states": ["x"],
        "inputs": ["u"],
        "jump": {"map": {"x": "1.2*x + u + w"}, "noise": {"w": {"uniform": {"low": -0.01, "high": 0.01}}}},
        "sets": {"initial": {"x": 0.5}, "safe": {"x": [-1, 1]}},
        "horizon": {"steps": 20},
    }
    document = json.loads(stages.synthesize(spec | {"controller": {"jump": {"u": "-0.3*e*x"}}}).to_json())
    document["certificate"]["controller"]["jump"]["u"] = "-0.3*e*x"
    return document | {"spec": spec | changes}


def test_a_certificate_may_not_use_a_constant_that_the_spec_hides():
    assert stages.bound(with_a_law_in_e(parameters={"pi": 0})).bound.risk == 0
    with pytest.raises(InputError, match="`e`, which is both a constant and a name of the spec"):
        stages.bound(with_a_law_in_e(parameters={"e": 0}))


@pytest.mark.parametrize("key", ["barrier", "region"])
def test_nor_may_its_other_expressions(key):
    document = edited(f"certificate.{key}", {"barrier": "pi", "region": {"level": [0, "4*pi"]}}[key])
    document["spec"]["parameters"] = document["spec"].get("parameters", {}) | {"pi": 3}
    with pytest.raises(InputError, match="`pi`, which is both"):
        load(document)


def test_the_unchecked_centre_changes_no_input():
    document = with_a_law_in_e()
    document["certificate"]["proof"]["centre"] = {"x": "1e20"}
    result = stages.bound(document)
    assert result.bound.risk == 0
    assert result.jump_input([0.5]).item() == pytest.approx(-0.15 * math.e)


@pytest.mark.parametrize(("interval", "exceeds"), [([0.9, 1], True), ([0, 1], False)])
def test_whether_a_stored_simulation_exceeds_the_bound_is_worked_out_again(interval, exceeds):
    document = json.loads(stages.simulate("tests/fixtures/hybrid.json", runs=10).to_json())
    document["simulation"] |= {"interval": interval, "exceeds_bound": not exceeds}
    assert stages.bound(document).simulation.exceeds_bound is exceeds
