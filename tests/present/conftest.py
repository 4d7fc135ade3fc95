import json
from pathlib import Path

import pytest

from shsbc.artifact import load

FIXTURES = Path(__file__).parents[1] / "fixtures"
HOSTILE = '*/ ??/ $\\frac{$ """ <script>document.title=1</script> <img src=x>\n% coding: bad \\'


@pytest.fixture
def stored():
    """A stored artifact with a valid proof, after an optional edit of its JSON."""

    def read(name, edit=lambda document: None):
        document = json.loads((FIXTURES / f"{name}.json").read_text())
        edit(document)
        return load(document)

    return read


@pytest.fixture
def forged(stored):
    """It still says `proven` throughout, but of a system with ten times the noise."""
    return stored("hybrid", lambda document: document["spec"]["flow"].update(diffusion=[{"level": 3}]))


@pytest.fixture
def awkward():
    """Names that are keywords or not ASCII, a far origin, one-sided limits, and an input with no law."""
    states = ["lambda", "double", "θ", "x0", "温度_é"]
    spec = {
        "name": HOSTILE,
        "states": states,
        "inputs": ["int", "np", "input"],
        "flow": {
            "drift": {"lambda": "int", "double": "np", "θ": "-θ", "x0": "-x0", "温度_é": 0},
            "diffusion": [{"θ": 0.1}, {"x0": "0.1 - θ/3"}],
        },
        "jump": {"map": {name: name for name in states} | {"θ": "θ + input"}},
        "timing": {"tau": 0.25, "q1": 1, "q2": 2},
        "sets": {
            "state": {name: [-3, 3] for name in states} | {"double": ["1e7 - 3", "1e7 + 3"]},
            "initial": {name: [0, 0.1] for name in states} | {"double": ["1e7", "1e7"]},
            "unsafe": ["θ^2 + lambda^2 >= 4"],
            "input": {"int": [-1, "1/3"], "np": ["-inf", 2]},
        },
        "horizon": {"steps": 4},
        "controller": {
            "flow": {"int": "(θ - lambda/3 + x0)^3 - 温度_é", "np": "-(double - 1e7)^3"},
            "jump": {"input": "0.25"},
        },
        "certificate": {"barrier": "θ^2 + lambda^2", "alpha": 0.02, "eta": 4}
        | {"kappa1": 0, "gamma1": 0.1, "kappa2": 1, "gamma2": 0.1},
    }
    return load(spec)
