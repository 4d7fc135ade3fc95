import json
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest

from shsbc.artifact import load
from shsbc.present.export import export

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
def compiled(tmp_path):
    """The inputs and the statuses that some statements `SHOW`."""

    def run(spec, statements):
        (tmp_path / "controller.c").write_text(export(load(spec), "c"), encoding="utf-8")
        (tmp_path / "main.c").write_text(
            '#include <stdio.h>\n#include "controller.c"\n'
            '#define SHOW(call) status = call; printf("%.17g %d ", input[0], status)\n'
            f"int main(void) {{ double input[SHSBC_INPUTS]; int status; {statements} return 0; }}\n"
        )
        flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
        subprocess.run(["cc", *flags, "main.c", "-o", "main", "-lm"], cwd=tmp_path, check=True)
        printed = subprocess.run([tmp_path / "main"], capture_output=True, text=True, check=True).stdout
        return np.array(printed.split(), float).reshape(-1, 2)

    return run


@pytest.fixture
def imported(tmp_path):
    def run(spec):
        (tmp_path / "controller.py").write_text(export(load(spec), "python"), encoding="utf-8")
        return runpy.run_path(tmp_path / "controller.py")

    return run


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
