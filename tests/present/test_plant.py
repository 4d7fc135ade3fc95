"""Exported code with functions, sensors and modes, against the same laws in plain Python."""

import ctypes
import runpy
import shutil
import subprocess
from math import atan, cos, exp, log, nan, sin, sqrt, tan, tanh

import numpy as np
import pytest

from shsbc.artifact import load
from shsbc.present.export import export
from shsbc.present.formulas import Formulas
from shsbc.present.guarantee import Guarantee
from shsbc.present.notation import Latex

NO_PROOF, OUTSIDE_REGION, NOT_FINITE = 1, 2, 4
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror", "-fPIC"]
needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")


def system(law, unsafe=("x >= 1e6",), start=0.5, **changes):
    spec = {
        "states": ["x", "y"],
        "inputs": ["u"],
        "jump": {"map": {"x": "x + u", "y": "y"}},
        "sets": {
            "initial": {"x": [start, start + 0.1], "y": 0},
            "unsafe": list(unsafe),
            "input": {"u": [-50, 50]},
        },
        "horizon": {"steps": 2},
        "controller": {"jump": {"u": law}},
    }
    return load(spec | changes)


@pytest.fixture(params=["python", *(pytest.param(f, marks=needs_cc) for f in ("-O0", "-Ofast"))])
def exported(request, tmp_path):
    """The jump controller, from a state and any modes to (input, status)."""

    def in_python(artifact):
        (tmp_path / "controller.py").write_text(export(artifact, "python"), encoding="utf-8")
        checked = runpy.run_path(tmp_path / "controller.py")["jump_controller_checked"]

        def call(state, *mode):
            inputs, status = checked([state, state], *mode)
            return inputs[1, 0], status[1]

        return call

    def in_c(artifact):
        (tmp_path / "controller.c").write_text(export(artifact, "c"), encoding="utf-8")
        subprocess.run(["cc", *STRICT, request.param, "-c", "controller.c"], cwd=tmp_path, check=True)
        subprocess.run(["cc", "-shared", "controller.o", "-lm", "-o", "a.so"], cwd=tmp_path, check=True)
        checked = ctypes.CDLL(str(tmp_path / "a.so")).jump_controller_checked

        def call(*arrays):
            inputs = (ctypes.c_double * 1)()
            status = checked(*((ctypes.c_double * len(a))(*a) for a in arrays), inputs)
            return inputs[0], status

        return call

    return in_python if request.param == "python" else in_c


def test_every_function_has_its_value_far_from_the_origin(exported):
    law = "sin(x)*cos(y)^2 + tan(y) - atan(x) + tanh(exp(-y)) + log(x) + sqrt(x)/(1 + y^2) + abs(y)^1.5"
    controller = exported(system(f"{law} + clip(x - 100, -0.5, y)", start=100, unsafe=["x >= 102"]))
    for x, y in np.random.default_rng(0).uniform([99, -1], [101, 1], (30, 2)):
        smooth = sin(x) * cos(y) ** 2 + tan(y) - atan(x) + tanh(exp(-y)) + log(x) + sqrt(x) / (1 + y**2)
        wanted = smooth + abs(y) ** 1.5 + min(max(x - 100, -0.5), y)
        assert controller([x, y]) == (pytest.approx(wanted, rel=1e-11), NO_PROOF)


@pytest.mark.parametrize(("law", "x"), [("min(sqrt(x), 1)", -1), ("log(x)", 0), ("tanh(1/x)", 0)])
def test_an_undefined_law_gives_the_fallback(exported, law, x):
    controller = exported(system(law))
    assert controller([x, 0]) == (0, NOT_FINITE)
    assert controller([0.5, 0])[1] == NO_PROOF


def test_an_overflow_that_does_no_harm_is_no_fault(exported):
    assert exported(system("3 + 1/(1 + exp(-1000*x))"))([-1, 0]) == (3, NO_PROOF)


@pytest.mark.parametrize(("unsafe", "edge"), [("x >= 2", 1.85), ("x^2 + y^2 >= 4", 1.85), ("x^3 >= 8", 1.85)])
def test_the_status_leaves_room_for_the_sensor(exported, unsafe, edge):
    sensors = {"x": {"error": 0.1, "noise": {"uniform": {"low": -0.05, "high": 0.05}}}, "y": {}}
    controller = exported(system("-x", [unsafe], sensors=sensors))
    assert [controller([x, 0])[1] for x in (edge - 1e-6, edge + 1e-6)] == [NO_PROOF, OUTSIDE_REGION]


def test_a_state_with_no_sensor_is_never_read(exported):
    sets = {"initial": {"x": 0, "y": 0}, "safe": {"x": [-2, 2], "y": [-1, 1]}}
    artifact = system("-x", sensors={"x": {}}, sets=sets)
    controller = exported(artifact)
    assert [controller([x, nan]) for x in (1, 3, nan)] == [
        (-1, NO_PROOF),
        (-3, OUTSIDE_REGION),
        (0, NOT_FINITE),
    ]
    assert "OK does not mean safe" in " ".join(export(artifact, "python").replace("#", "").split())


def test_a_mode_that_is_seen_is_an_argument(exported):
    modes = {"hidden": [0, 1], "gear": {"low": 1, "high": 3}}
    sensors = {"x": {}, "y": {}, "gear": {}}
    controller = exported(system("gear*x + sin(gear)", ["gear*x >= 6"], modes=modes, sensors=sensors))
    assert controller([2.5, 0], [1]) == (pytest.approx(2.5 + sin(1)), NO_PROOF)
    assert controller([2.5, 0], [3]) == (pytest.approx(7.5 + sin(3)), OUTSIDE_REGION)
    assert [controller([0, 0], [gear])[1] for gear in (2, nan)] == [OUTSIDE_REGION, NOT_FINITE]


def test_a_mode_that_is_not_seen_changes_no_signature(exported):
    assert exported(system("-x", modes={"gear": [1, 3]}))([1, 0]) == (-1, NO_PROOF)


def test_the_header_says_what_the_sensors_may_do():
    sensors = {"x": {"error": 0.01}, "y": {"noise": {"normal": {"mean": 0, "std": 0.2}}}}
    for language in ("c", "python", "latex"):
        words = " ".join(w for w in export(system("-x", sensors=sensors), language).split() if w not in "*#%")
        assert "read x with an error of at most 0.01 and y with noise normal(mean 0, std 0.2)" in words
        assert "without error" not in words


def test_functions_are_typeset_as_functions():
    (formula,) = Formulas(Guarantee.of(system("sin(2*x)^2 + 3/(1 + y)")), Latex()).controllers()
    text = "".join(formula.chunks).replace(" ", "")
    assert r"\text{sin}(2\,x)^{2}" in text
    assert r"3\,(1+y)^{{-}1}" in text
