"""Systems whose proofs need invariants or a reach set, from the spec to an artifact that is read back."""

import json
from math import exp

import pytest

from shsbc import stages
from shsbc.errors import InputError


def line(state, initial, unsafe, time, drift, noise=0, **keys):
    sets = {"state": {"x": state}, "initial": {"x": initial}, "unsafe": {"x": unsafe}}
    flow = {"drift": {"x": drift}, "diffusion": [{"x": noise}]}
    return {"states": ["x"], "flow": flow, "sets": sets, "horizon": {"time": time}} | keys


JUMPS = {
    "jump": {"map": {"x": "x + w"}, "noise": {"w": {"exponential": {"rate": 1}}}},
    "timing": {"tau": 1, "q1": 2, "q2": 4},
}
RUIN = line([-0.01, 1], 0, [1, 2], 1, 0, 1, leaving="stop")
POSITIVE = line([-1, 50], [0.8, 1.2], [-1, 0], 10, "1 - x", "1.3*x")


def written(spec, target):
    return json.loads(stages.synthesize(spec, target=target, cores=1).to_json())


def read_back(document):
    return stages.bound(json.loads(json.dumps(document, sort_keys=True))).bound


@pytest.mark.parametrize(
    ("spec", "truth", "target"),
    [
        (RUIN, 0.0097, 0.02),
        (POSITIVE, 0, 1e-300),
        (line([0, 10], [1, 2], [8, 10], 100, "-x", "0.2*x", leaving="unsafe"), 0.25**51, 1e-3),
        (line([-1, 8], 0, [8, "inf"], 3.5, 0, **JUMPS), 9 * exp(-8), 0.02),
    ],
)
def test_the_target_is_met_and_the_truth_is_not_undercut(spec, truth, target):
    bound = read_back(written(spec, target))
    assert bound.status == "proven"
    assert truth <= bound.risk <= target


@pytest.mark.parametrize(("spec", "field"), [(RUIN, "reach"), (POSITIVE, "invariants")])
def test_the_proof_fails_without_the_field(spec, field):
    document = written(spec, 0.02)
    del document["certificate"]["proof"][field]
    assert read_back(document).status != "proven"


def test_an_invariant_that_is_too_large_to_check_is_refused():
    document = written(POSITIVE, 0.02)
    document["certificate"]["proof"]["invariants"] *= 2000
    with pytest.raises(InputError, match="invariants"):
        read_back(document)
