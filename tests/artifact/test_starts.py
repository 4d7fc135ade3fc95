"""The proven risk from each start, against true risks and against the proof's own bound."""

import json
from pathlib import Path

import numpy as np
import pytest

from shsbc import InputError, load, stages

FIXTURES = Path(__file__).parents[1] / "fixtures"


def stored(name):
    return stages.bound(FIXTURES / f"{name}.json")


@pytest.mark.parametrize("count", [9, 3000])
def test_it_bounds_the_gamblers_ruin_from_every_start(count):
    x = np.linspace(-1.9, 2.9, count)
    true = (np.exp(x) - np.exp(-2)) / (np.exp(3) - np.exp(-2))
    found = stored("ruin").risk_from(x)
    assert (true <= found).all()
    assert (found <= 1.2 * true + 0.05).all()


def test_it_is_one_where_a_path_has_failed_or_the_start_is_no_number():
    assert stored("ruin").risk_from([3, 50, 1e300, np.inf, np.nan]).tolist() == [1] * 5


@pytest.mark.parametrize(
    ("name", "start"),
    [("ruin", [0]), ("steps", [0.05, 0]), ("normal", [0.0625, -0.0625]), ("trip", [0, 0]), ("union", [0])],
)
def test_in_the_initial_set_it_is_within_the_bound(name, start):
    artifact = stored(name)
    assert 0 < artifact.risk_from([start])[0] <= artifact.bound.risk


def test_a_sum_counts_each_part():
    """The second state's first step alone fails with the chance Φ(−(1 − 0.6·0.95)/0.12) = 1.69e-4."""
    assert 1.69e-4 < stored("normal").risk_from([0, 0.95]) < 1


def test_modes_follow_the_states():
    """Once tripped, x runs to 5. No path has the mode 2."""
    assert stored("trip").risk_from([[0, 1], [0, 2]]).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("keys", "safe", "doomed"),
    [
        ({"flow": {"drift": {"x": "x"}, "diffusion": [{"x": "x/10"}]}, "horizon": {"time": 9}}, [3], [-0.5]),
        ({"jump": {"map": {"x": "2*x"}}, "horizon": {"steps": 9}}, [1.5], [-0.5]),
        (
            {"jump": {"map": {"x": "x/2 - 9*m"}}, "horizon": {"steps": 9}, "modes": {"m": [0, 1]}},
            [1, 0],
            [1, 1],
        ),
    ],
)
def test_what_holds_only_from_the_initial_set_is_not_taken_for_other_starts(keys, safe, doomed):
    initial = {"x": [1, 2]} | ({"m": 0} if "modes" in keys else {})
    spec = {"states": ["x"], "sets": {"initial": initial, "unsafe": ["x <= -1"]}, "family": "polynomial"}
    found = stages.synthesize(spec | keys, target=0.5).risk_from([safe, doomed])
    assert found[0] <= 0.5
    assert found[1] == 1


def test_it_needs_a_proof_that_passes_and_covers_other_starts():
    forged = json.loads((FIXTURES / "ruin.json").read_text())
    forged["spec"]["flow"]["drift"]["x"] = 0.5
    tube = {"states": ["x"], "jump": {"map": {"x": "x/2"}}, "horizon": {"steps": 2}, "family": "tube"}
    tube["sets"] = {"initial": {"x": 0}, "unsafe": ["x >= 1"]}
    for artifact, cause in (
        (load(forged), "does not pass"),
        (load(FIXTURES / "ruin.yaml"), "needs a proof"),
        (load(FIXTURES / "consensus.json"), "network"),
        (stages.synthesize(tube), "a tube covers only"),
    ):
        with pytest.raises(InputError, match=cause):
            artifact.risk_from([0])
