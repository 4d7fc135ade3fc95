"""The risk from each start, the words and the pictures of a mesh."""

from math import erfc, sqrt

import numpy as np
import pytest

from shsbc import InputError, stages
from shsbc.present.guarantee import Guarantee
from shsbc.present.plots import PlotOptions, figure
from shsbc.present.plots.scene import Scene

# One step, which a table pushes by 1 from 0 on, and the mode by 1/2.
SPEC = {
    "states": ["x"],
    "inputs": ["u"],
    "modes": {"m": [0, 1]},
    "jump": {"map": {"x": "x + u + m/2 + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.5}}}},
    "sets": {"initial": {"x": -1}, "safe": {"x": [-3, 3]}},
    "horizon": {"steps": 1},
    "controller": {
        "tables": {"T": {"axes": [[-3, 3, 2]], "values": [0, 1], "entries": "0 1"}},
        "jump": {"u": "T(x)"},
    },
    "family": "mesh",
}


@pytest.fixture(scope="module")
def proven():
    return stages.synthesize(SPEC, target=1e-4)


def test_the_risk_from_each_start_is_above_the_true_one_and_near_it(proven):
    starts = [(x, m) for x in (-2.3, -0.9, 0.3, 1.1, 2.2) for m in (0, 1)]
    means = [x + (x >= 0) + m / 2 for x, m in starts]
    true = np.array([erfc((3 - mean) * sqrt(2)) / 2 + erfc((3 + mean) * sqrt(2)) / 2 for mean in means])
    found = proven.risk_from(starts)
    assert (true <= found).all()
    assert (found <= true + 0.1).all()
    assert proven.barrier(starts).tolist() == found.tolist()
    assert proven.risk_from([[3.5, 0], [0, 2], [np.nan, 0]]).tolist() == [1, 1, 1]
    with pytest.raises(InputError, match="only at the start"):
        proven.barrier(starts, at=1)


def test_its_pictures_have_the_map(proven):
    scene = Scene(Guarantee.of(proven), PlotOptions("map", slice={"m": 1}))
    assert figure.kinds(scene) == ["paths", "map", "risk"]
    assert b"Proven risk from each start at m = 1" in figure.draw(scene, "map", "svg")
