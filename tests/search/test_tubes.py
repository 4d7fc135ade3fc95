"""The search for a tube, and which proof `auto` keeps."""

import json
from math import erfc, sqrt

import pytest

from shsbc import InputError, Status, load, stages
from tests.search.conftest import SPECS

TARGETS = {
    "cold-start": 1e-12,
    "cruise": 1e-12,
    "meal": 1e-12,
    "inventory": 1e-5,
    "tower": 1e-9,
    "buck": 1e-6,
}
SETTLING = {
    "states": ["x"],
    "flow": {"drift": {"x": "-x"}, "diffusion": [{"x": 0.15}]},
    "sets": {"initial": {"x": [-0.1, 0.1]}, "safe": {"x": [-1, 1]}},
    "horizon": {"time": 10},
}


def tail(deviations):
    return erfc(deviations / sqrt(2)) / 2


def found(spec, *overrides, target=None):
    source = SPECS / f"{spec}.yaml" if isinstance(spec, str) else spec
    return stages.bound(stages.synthesize(load(source, overrides), target=target, cores=1, time_limit=120))


def rule(artifact):
    return artifact.certificate.proof.parts[0].rule.name


@pytest.mark.parametrize("name", TARGETS)
def test_a_transient_meets_its_target_and_is_read_back(name):
    result = found(f"transients/{name}", "family=tube", target=TARGETS[name])
    again = stages.verify(json.loads(result.to_json()))
    assert (again.verification.status, again.bound) == (Status.PROVEN, result.bound)
    assert again.bound.risk <= TARGETS[name]
    assert json.loads(result.to_json())["certificate"]["barrier"] == "0"


def test_the_inventory_is_not_proven_safer_than_its_last_week():
    """Three weeks of demand come before an order can act, so the stock varies by at least 3√3."""
    assert found("transients/inventory", "family=tube", target=1e-5).bound.risk > 2 * tail(30 / sqrt(27))


def test_a_reference_is_tracked():
    assert found("transients/tracking", "family=tube", "horizon.time=7", target=1e-12).bound.risk <= 1e-12


def test_a_settled_tube_covers_a_longer_horizon_in_proportion():
    short = found("transients/buck", "family=tube", target=1e-6)
    long = stages.bound(load(json.loads(short.to_json()), ["horizon.time=36000"]))
    assert long.bound.status is Status.PROVEN
    assert long.bound.risk == pytest.approx(10 * short.bound.risk, rel=0.05)


def test_a_barrier_that_meets_the_target_is_kept_for_its_formula():
    assert rule(found(SETTLING, target=1e-6)) == "exponential"
    assert rule(found(SETTLING, "family=tube", target=1e-6)) == "tube"


def test_a_tube_is_kept_where_a_barrier_would_cost_far_more():
    result = found("transients/cold-start", target=1e-12)
    assert rule(result) == "tube" and result.bound.risk <= 1e-12


def test_a_given_degree_with_no_target_gets_its_polynomial():
    assert rule(found(SETTLING, "degrees.barrier=2")) == "polynomial"


@pytest.mark.parametrize(
    ("name", "feature"),
    [("case-1", "flow.poisson"), ("modes/switching", "modes"), ("networks/rooms", "network")],
)
def test_what_a_tube_cannot_take_is_refused_by_name(name, feature):
    with pytest.raises(InputError, match=f"`family: tube` does not cover `{feature}`"):
        found(name, "family=tube")


def test_a_searched_controller_reaches_a_round_goal():
    spec = {
        "states": ["p", "v"],
        "inputs": ["u"],
        "flow": {"drift": {"p": "v", "v": "u - 0.1*v*abs(v)"}, "diffusion": [{"v": 0.03}]},
        "timing": {"tau": 0.1},
        "sets": {
            "initial": {"p": [-5.1, -4.9], "v": 0},
            "safe": {"p": [-6, 1]},
            "goal": ["p^2 + v^2 <= 0.2"],
            "input": {"u": [-1, 1]},
        },
        "horizon": {"time": 30},
        "family": "tube",
    }
    result = stages.simulate(found(spec, target=1e-9), runs=50)
    assert result.bound.risk <= 1e-9 and result.simulation.failures == 0


RAMP = {
    "states": ["x"],
    "time": "t",
    "flow": {"drift": {"x": "-x + 0.1*t"}, "diffusion": [{"x": 0.2}]},
    "sets": {"initial": {"x": 0}, "unsafe": ["x >= 1.1 + 0.5*exp(-t)"]},
    "horizon": {"time": 5},
}


@pytest.mark.parametrize(("family", "target"), [("tube", 1e-3), ("exponential", 0.05), ("polynomial", 0.2)])
def test_each_family_takes_the_time_and_a_set_that_moves(family, target):
    """At the end the mean is 0.4007 and the deviation 0.1414, and the limit is 1.1034."""
    result = found(RAMP, f"family={family}", target=target)
    assert rule(result) == family
    assert tail(0.7027 / 0.1414) < stages.bound(json.loads(result.to_json())).bound.risk <= target


@pytest.mark.parametrize("family", ["tube", "polynomial"])
def test_a_proof_with_time_does_not_cover_a_later_one(family):
    """By t = 20 the mean is 1.9, far past the limit."""
    result = found(RAMP, f"family={family}", target=0.2)
    assert stages.bound(load(json.loads(result.to_json()), ["horizon.time=20"])).bound.risk == 1


@pytest.mark.long
def test_a_reference_is_tracked_with_no_options():
    assert found("transients/tracking").bound.risk <= 1e-9
