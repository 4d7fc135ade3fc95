"""`verify` on the user's own certificate, against answers worked out by hand."""

import json
from fractions import Fraction

import pytest

from shsbc import InputError, Status, load, stages
from shsbc.host.parallel import OutOfTime
from shsbc.verify import claim

HELD = "tests/fixtures/own.yaml"
# B = x² + xy/2 + y² is at most 0.0125 at the start and at least 5.625 where unsafe; LB + B/2 peaks at 0.02.
PLANE = {
    "states": ["x", "y"],
    "flow": {"drift": {"x": "-x + y", "y": "-x - y"}, "diffusion": [{"x": 0.1}, {"y": 0.1}]},
    "sets": {
        "state": {"x": [-3, 3], "y": [-3, 3]},
        "initial": ["x^2 + y^2 <= 0.01"],
        "unsafe": ["x + y >= 3"],
    },
    "horizon": {"time": 1},
    "certificate": {"barrier": "x^2 + x*y/2 + y^2", "alpha": 0.013, "eta": 5, "kappa1": 0.5, "gamma1": 0.021},
}


def verified(source, *changes):
    result = stages.verify(load(source, changes))
    return result, {f.name: f for f in result.verification.conditions if f.status is not Status.PROVEN}


def piped_bound(result):
    return stages.bound(json.loads(result.to_json())).bound


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        (PLANE, []),
        (PLANE, ["certificate.barrier=(x - 0.001)^2 + (x - 0.001)*y/2 + y^2", "certificate.gamma1=0.03"]),
        (HELD, []),
        (HELD, ["feedback=continuous", "certificate.gamma1=0.04"]),
        (HELD, ["certificate.kappa1=1", "certificate.gamma1=0.4"]),
        (HELD, ["sets.input={u: [-1, 1]}"]),
        (HELD, ["controller.flow.u=0.01", "certificate.gamma1=0.3"]),
    ],
)
def test_a_true_certificate_gives_a_proven_bound(source, changes):
    assumed = stages.bound(load(source, changes)).bound
    result, unproven = verified(source, *changes)
    assert (unproven, assumed.status, piped_bound(result).status) == ({}, Status.ASSUMED, Status.PROVEN)
    assert piped_bound(result).risk == pytest.approx(assumed.risk, rel=2e-3)


def test_each_refutation_is_the_worst_point_of_the_true_set():
    result, found = verified(
        PLANE, "certificate.alpha=0.012", "certificate.eta=9", "certificate.gamma1=0.019"
    )
    excess = {"initial": 0.0005, "unsafe": 3.375, "exit": 0.5625, "flow": 0.001}
    assert {name: f.excess for name, f in found.items()} == pytest.approx(excess, rel=1e-3)
    (x, y), (a, b) = ([Fraction(str(v)) for v in found[name].point.values()] for name in ("initial", "exit"))
    assert x**2 + y**2 <= Fraction(1, 100)
    assert max(abs(a), abs(b)) > 3
    assert (piped_bound(result).status, piped_bound(result).risk) == (Status.REFUTED, 1)


def test_a_barrier_that_dips_far_away_is_refuted():
    _, found = verified(PLANE, "certificate.barrier=x^2 + x*y/2 + y^2 - 1e-8*x^3")
    assert found["nonnegative"].point["x"] > 9e7


def test_one_variable_is_decided_to_the_last_digit():
    _, found = verified(HELD, "feedback=continuous", "certificate.gamma1=0.04 - 1e-40")
    assert (list(found), found["flow"].point, found["flow"].excess) == (["flow"], {"x": 0}, 1e-40)


def test_a_failure_at_an_irrational_point_is_a_refutation():
    _, found = verified(HELD, "feedback=continuous", "sets.initial=[(x^2 - 2)^2 <= 0, 0 <= x <= 1.9]")
    assert (found["initial"].status, found["initial"].point) == (Status.REFUTED, None)


def test_the_unsafe_set_is_no_part_of_the_running_set():
    """The flow fails only for x > 1.5, which two touching unsafe intervals cover."""
    unsafe = "sets.unsafe={any: [{x: [1.5, 1.75]}, {x: [1.75, 2]}]}"
    changes = ["feedback=continuous", "sets.state.x=[-1.5, 2]", "certificate.eta=2.25", unsafe]
    _, found = verified(HELD, *changes, "controller.flow.u=x*(x - 1.5)")
    assert all(finding.status is not Status.REFUTED for finding in found.values())


def test_a_tight_condition_is_unknown_with_constants_that_work():
    result, found = verified(PLANE, "certificate.alpha=0.0125", "certificate.eta=5.625")
    assert piped_bound(result).status is Status.UNKNOWN
    suggested = {key: value for finding in found.values() for key, value in finding.suggestion.items()}
    assert suggested == pytest.approx({"alpha": 0.0125, "eta": 5.625}, rel=0.005)
    assert not verified(PLANE, *(f"certificate.{key}={value}" for key, value in suggested.items()))[1]


def test_the_hold_costs_a_little():
    _, found = verified(HELD, "certificate.gamma1=0.04")
    gamma1 = found["hold"].suggestion["gamma1"]
    assert 0.04 < gamma1 < 0.05
    assert not verified(HELD, f"certificate.gamma1={gamma1}")[1]


def test_a_loop_that_the_hold_destabilises_is_not_proven():
    result, found = verified(HELD, "controller.flow.u=-30*x")
    assert {name: f.status for name, f in found.items()} == {"hold": Status.UNKNOWN}
    assert "prove nothing about the real system" in result.verification.notes[0]
    assert (piped_bound(result).status, piped_bound(result).risk) == (Status.UNKNOWN, 1)


def test_leaving_the_region_matters_unless_paths_stop():
    changes = ["feedback=continuous", "sets.state.x=[-0.5, 2]"]
    result, found = verified(HELD, *changes)
    assert list(found) == ["exit"]
    assert -0.51 < found["exit"].point["x"] < -0.5
    assert "leaves the region" in result.verification.notes[0]
    assert not verified(HELD, *changes, "leaving=stop")[1]


def test_an_unbounded_region_needs_a_flow_that_cannot_explode():
    changes = ("feedback=continuous", "sets.state.x=[-inf, inf]", "sets.unsafe=[x >= 2]")
    assert verified(HELD, *changes)[0].verification.status is Status.PROVEN
    _, found = verified(HELD, *changes, "flow.drift.x=u - x^3")
    assert (found["exit"].status, "bounded" in found["exit"].detail) == (Status.UNKNOWN, True)


def test_the_input_set_is_checked():
    _, found = verified(HELD, "feedback=continuous", "sets.input=[u^2 <= 1]")
    assert 1.99 < abs(found["input"].point["x"]) < 2
    _, found = verified(HELD, "feedback=continuous", "sets.input={any: [{u: [-5, 0]}, {u: [0, 5]}]}")
    assert all(finding.status is not Status.REFUTED for finding in found.values())


def test_a_verdict_replaces_the_warning_that_there_is_none():
    assumed = stages.bound(HELD)
    assert "not checked" in assumed.notes[0]
    result = stages.verify(assumed)
    assert (result.notes, result.bound.status) == ((), Status.PROVEN)


def test_a_certificate_needs_its_controller():
    with pytest.raises(InputError, match="controller.flow.u"):
        verified(HELD, "controller=null")


def test_a_decay_rate_does_not_spoil_the_bound_of_a_flow_without_timing():
    """Over 20 time units the level would drop to 0.04. Without the rate, the risk is (α + γ1 T)/η."""
    result, _ = verified(PLANE, "horizon.time=20")
    assumed = stages.bound(load(PLANE, ["horizon.time=20"])).bound
    assert (piped_bound(result).status, assumed.status) == (Status.PROVEN, Status.ASSUMED)
    assert piped_bound(result).risk == assumed.risk == pytest.approx((0.013 + 0.021 * 20) / 5)


@pytest.mark.parametrize("source", [PLANE, HELD])
def test_findings_are_kept_when_time_runs_out(monkeypatch, source):
    real = claim.refutation

    def refutation(problem, design, frame, values, suspects):
        if suspects[0].kinds[0].name == "flow":
            raise OutOfTime
        return real(problem, design, frame, values, suspects)

    monkeypatch.setattr(claim, "refutation", refutation)
    _, found = verified(source, "certificate.alpha=1e-9", "certificate.gamma1=0")
    assert found["initial"].status is Status.REFUTED and "nonnegative" not in found
    assert found["flow"].status is Status.UNKNOWN and "time limit" in found["flow"].detail
    result, found = verified(source, "certificate.gamma1=0")
    assert result.verification.status is Status.UNKNOWN and ("hold" in found) == (source == HELD)
