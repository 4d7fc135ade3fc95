"""A controller's tables in the simulator, in text, in pictures and in exported code."""

import shutil
from dataclasses import replace
from io import StringIO
from itertools import product

import numpy as np
import pytest
import sympy
import yaml
from rich.console import Console

from shsbc import stages
from shsbc.artifact import load
from shsbc.model.rational import Rational
from shsbc.present.export import export
from shsbc.present.plots import PlotOptions, plot
from shsbc.present.show import show
from shsbc.present.summary import summary
from shsbc.present.tables import found_kind
from shsbc.spec import load_spec

VALUES = [-1, 0.25, 0.5, 1]
GRID = np.random.default_rng(0).integers(0, 4, (4, 3))
TABLE = {"axes": [[-1, 1, 4], ["0", "3/2", 3]], "values": VALUES, "entries": GRID.ravel().tolist()}
CONTROLLER = {"tables": {"gain_θ": TABLE}, "jump": {"u": "gain_θ(x, y)"}}
PLANT = {
    "states": ["x", "y"],
    "inputs": ["u"],
    "jump": {"map": {"x": "x/2 + u + w", "y": "y"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}},
    "sets": {"initial": {"x": 0, "y": 0}, "unsafe": ["x >= 1e300"]},
    "horizon": {"steps": 3},
}
SPEC = PLANT | {"controller": CONTROLLER}
POINTS = [*product([-1e200, -1, -0.51, -0.5, 0, 0.7, 1, 1e200], [-3, 0, 0.5, 0.99, 1.5, 1.7e308])]
EXPECTED = [
    VALUES[GRID[sum(x >= edge for edge in (-0.5, 0, 0.5)), sum(y >= edge for edge in (0.5, 1))]]
    for x, y in POINTS
]
NOT_FINITE = 4


def text_of(artifact):
    console = Console(file=StringIO(), width=200)
    console.print(*summary(artifact))
    return console.file.getvalue()


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")
def test_c_gives_the_table(compiled):
    calls = [f"{x!r}, {y!r}" for x, y in POINTS] + ["0.0/0.0, 0", "0, 0.0/0.0"]
    found = compiled(
        SPEC, "".join(f"SHOW(jump_controller_checked((double[]){{{c}}}, input));" for c in calls)
    )
    assert found[:-2, 0].tolist() == EXPECTED
    assert found[-2:].tolist() == [[0, NOT_FINITE]] * 2
    assert "#include" not in export(load(SPEC), "c")


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")
def test_c_takes_four_axes_and_a_table_in_an_update(compiled):
    table = {"axes": [[0, 2, 2]] * 4, "values": list(range(16)), "entries": list(range(16))}
    keys = {"tables": {"T": table}, "memory": {"m": 0}, "jump": {"u": "T(x, y, m, 1)"}}
    spec = PLANT | {"controller": keys | {"update": {"m": "T(0, 0, 0, x)"}}}
    start = "shsbc_controller c; shsbc_readings r = {1, 0}; controller_init(&c);"
    assert compiled(spec, start + "SHOW(controller_step(&c, &r, input));" * 2)[:, 0].tolist() == [9, 11]


def test_python_and_the_api_give_the_table(imported):
    artifact, module = load(SPEC), imported(SPEC)
    assert module["jump_controller"](POINTS)[:, 0].tolist() == EXPECTED
    assert artifact.jump_input(POINTS)[:, 0].tolist() == EXPECTED
    inputs, status = module["jump_controller_checked"]([np.nan, 0])
    assert (inputs.tolist(), status) == ([0], NOT_FINITE)
    assert artifact.symbolic_controller()["jump"]["u"] == sympy.Function("gain_θ")(*sympy.symbols("x y"))


def test_show_loads_back():
    problem = load_spec(SPEC).problem
    assert load_spec(yaml.safe_load(show(problem))).problem == problem
    assert problem.calls[4].table.at([Rational(0), Rational(1)]) == Rational(
        *VALUES[GRID[2, 2]].as_integer_ratio()
    )


def test_the_summary_and_latex_have_the_grid_and_no_entries():
    text = text_of(load(PLANT).closed(CONTROLLER))
    assert "gain_θ: 4 x 3 cells on [-1, 1] x [0, 1.5], 4 values\n" in text.replace("  ", "").replace(
        " \n", "\n"
    )
    assert "a table, found by the search" in text
    assert "found by the search" not in text_of(load(SPEC))
    latex = export(load(SPEC), "latex")
    assert r"\mathit{gain\_{\theta}}(x, y)" in latex
    assert r"4\times 3" in latex


PROFILE = f"interp(n, {[*range(300)]}, {[k % 7 for k in range(300)]})"


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({"jump": {"u": "-x"}}, "a formula"),
        ({"memory": {"n": 0}, "jump": {"u": "n"}, "update": {"n": "n + x"}}, "a formula, with memory"),
        ({"memory": {"n": 0}, "jump": {"u": f"x*{PROFILE}"}, "update": {"n": "n + 1"}}, "a schedule in time"),
    ],
)
def test_the_kind_of_controller(keys, kind):
    artifact = load(PLANT).closed(keys)
    assert found_kind(artifact) == kind
    assert found_kind(replace(artifact, asked=None)) is None
    assert len(text_of(artifact)) < 1000


@pytest.mark.parametrize(
    "plant",
    [
        {"jump": {"map": {"x": "x + u"}}, "horizon": {"steps": 1}},
        {"flow": {"drift": {"x": "u"}}, "timing": {"tau": 1}, "horizon": {"time": 1}},
    ],
)
def test_the_simulator_reads_the_table_through_the_sensor(plant):
    """The reading is uniform on [999, 1003], and only the cell from 1002 leads to a failure."""
    table = {"axes": [[996, 1004, 4]], "values": [0, 10], "entries": "3*0 1"}
    spec = plant | {
        "states": ["x"],
        "inputs": ["u"],
        "sensors": {"x": {"noise": {"uniform": {"low": -2, "high": 2}}}},
        "sets": {"initial": {"x": 1001}, "unsafe": ["x >= 1005"]},
        "controller": {"tables": {"T": table}, next(iter(plant)): {"u": "T(x)"}},
    }
    low, high = stages.simulate(spec, runs=2000).simulation.interval
    assert 0.2 < low < 0.25 < high < 0.3


def test_the_plane_shows_a_table():
    assert b'id="QuadMesh' in (svg := plot(load(SPEC), "svg", PlotOptions("plane", 2))) or b"<image" in svg
