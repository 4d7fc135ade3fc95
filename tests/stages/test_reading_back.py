"""What `synthesize` writes, the next stage reads."""

import json
from math import comb

import pytest

from shsbc import NoCertificate, Status, load, stages
from shsbc.artifact import limits
from shsbc.model.controller import Controller, Law
from shsbc.model.rational import ONE, ZERO
from shsbc.proof.functions.enclosure import Band, Enclosure

WALK = {
    "states": ["x"],
    "jump": {"map": {"x": "0.5*x + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.2}}}},
    "sets": {"safe": {"x": [-1, 1]}, "initial": {"x": 0}},
    "horizon": {"steps": 5},
    "degrees": {"barrier": 2},
    "family": "polynomial",
}


def test_a_proof_past_a_limit_makes_way_for_an_earlier_one(monkeypatch):
    monkeypatch.setattr(limits, "CONDITION_DEGREE", 2)
    found = stages.synthesize(WALK, target=0.01, cores=1)
    assert "is left out, as no stage would read it" in found.notes[0]
    assert stages.bound(json.loads(found.to_json())).bound.status is Status.PROVEN


def test_with_no_proof_within_the_limits_nothing_is_written(monkeypatch):
    monkeypatch.setattr(limits, "CONDITION_DEGREE", 1)
    with pytest.raises(NoCertificate, match="past the limit"):
        stages.synthesize(WALK, cores=1)


@pytest.mark.parametrize(("gain", "monomials"), [(0, 4), (1, 8)])
def test_calls_count_by_the_monomials_that_they_bring(gain, monomials):
    """The map has x, y, v and w. With u = 1 it also has a number and the δ of each of three calls."""
    noise = dict.fromkeys("vw", WALK["jump"]["noise"]["w"])
    jump = {"map": {"x": "x + u*sin(y) + v", "y": "y + u*(cos(x) + sin(x)) + w"}, "noise": noise}
    sets = {"safe": {"x": [-1, 1], "y": [-1, 1]}, "initial": {"x": 0, "y": 0}}
    problem = load(WALK | {"states": ["x", "y"], "inputs": ["u"], "jump": jump, "sets": sets}).problem
    band = Band(-ONE, ONE, ZERO, (ZERO, ONE), ONE)
    enclosures = {i: Enclosure(call.arguments[0], (band,)) for i, call in problem.calls.items()}
    controller = Controller(jump={2: Law(problem.variables.constant(gain))})
    size = limits.function_size(problem, controller, 10, (0, 1), False, enclosures)
    assert comb(3 + 10, 10) <= size.terms <= 2 * comb(monomials + 10, 10)
