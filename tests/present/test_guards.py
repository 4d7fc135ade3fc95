"""Whatever the state, exported code gives a point of the input set and says what happened."""

import ctypes
import runpy
import shutil
import subprocess
from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest

from shsbc.artifact import load
from shsbc.present.export import export

OK, NO_PROOF, OUTSIDE_REGION, OUTSIDE_INPUT_SET, NOT_FINITE = range(5)
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror", "-fPIC"]
needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")


def compiled(artifact, folder, name, *flags):
    (folder / "controller.c").write_text(export(artifact, "c"), encoding="utf-8")
    subprocess.run(["cc", *STRICT, *flags, "-c", "controller.c", "-o", name], cwd=folder, check=True)
    return name


def linked(folder, *objects):
    subprocess.run(["cc", "-shared", *objects, "-o", "controller.so"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "controller.so"))


@pytest.fixture(params=["python", *(pytest.param(f, marks=needs_cc) for f in ("-O0", "-Ofast"))])
def exported(request, tmp_path):
    """An artifact's controller as a function from a state to (inputs, status). Its two forms must agree."""

    def in_python(artifact, part="flow"):
        (tmp_path / "controller.py").write_text(export(artifact, "python"), encoding="utf-8")
        module = runpy.run_path(tmp_path / "controller.py")

        def call(*state):
            inputs, status = module[f"{part}_controller_checked"]([state, state])
            assert module[f"{part}_controller"](state).ravel().tolist() == inputs[1].tolist()
            return inputs[0].tolist(), status[0]

        return call

    def in_c(artifact, part="flow"):
        library = linked(tmp_path, compiled(artifact, tmp_path, "a.o", request.param))

        def call(*state):
            state = (ctypes.c_double * len(state))(*state)
            inputs, again = ((ctypes.c_double * len(artifact.problem.variables.inputs))() for _ in range(2))
            status = library[f"{part}_controller_checked"](state, inputs)
            library[f"{part}_controller"](state, again)
            assert list(inputs) == list(again)
            return list(inputs), status

        return call

    return in_python if request.param == "python" else in_c


def plant(allowed, **laws):
    """The flow has the inputs with a law, and the jump has the input v."""
    sets = {
        "state": {"x": [-9, 9]},
        "initial": {"x": [0, 1]},
        "unsafe": ["(x - 20)^2 <= 1"],
        "input": allowed,
    }
    return load(
        {
            "states": ["x"],
            "inputs": [*laws, "v"],
            "flow": {"drift": {"x": " + ".join(laws)}},
            "jump": {"map": {"x": "x + v"}},
            "timing": {"tau": 1, "q1": 1, "q2": 1},
            "sets": sets,
            "horizon": {"steps": 2},
            "controller": {"flow": laws, "jump": {"v": "x"}},
        }
    )


def test_no_state_gives_an_input_outside_a_box(exported):
    call = exported(plant({"u": [0.1, 1.1], "v": [2, 3]}, u="x^3 - x^2"))
    for state in (nan, inf, -inf, 1e200, -1e200, 5, -5):
        (u, v), _ = call(state)
        assert Fraction(1, 10) <= Fraction(u) <= Fraction(11, 10) and v == 2
    assert call(nan) == call(inf) == ([0.1, 2], NOT_FINITE)
    assert call(1.25) == ([1.25**3 - 1.25**2, 2], NO_PROOF)
    assert (call(20.5)[1], call(21.5)[1]) == (OUTSIDE_REGION, NO_PROOF)


def test_an_input_with_no_limit_stays_finite(exported):
    assert exported(plant(None, u="x^3"))(1e200) == ([0, 0], NOT_FINITE)


def test_the_status_follows_the_region(exported, stored):
    call = exported(stored("hybrid"))  # The region is [8.025, 12], and 12 is unsafe.
    assert [call(x)[1] for x in (8, 8.03, 11.9, 12, 1e200)] == [OUTSIDE_REGION, OK, OK, *[OUTSIDE_REGION] * 2]
    assert call(13)[0] == [-1]


def test_a_forged_proof_is_never_ok(exported, forged):
    assert exported(forged)(10)[1] == NO_PROOF


def test_an_idle_input_follows_the_part_of_a_union(exported):
    call = exported(plant({"any": [{"u": [-2, -1], "v": [2, 3]}, {"u": [1, 2], "v": [-5, -4]}]}, u="x"))
    assert (call(-1.5), call(1.5)) == (([-1.5, 2], NO_PROOF), ([1.5, -4], NO_PROOF))
    assert (call(0.5), call(nan)) == (([-1, 2], OUTSIDE_INPUT_SET), ([-1, 2], NOT_FINITE))


def test_a_disc_away_from_zero(exported):
    call = exported(plant(["(u - 5)^2 + (v - 5)^2 <= 1"], u="x"))
    for state in (nan, 1e200, 0, 4.5, 5, 7):
        (u, v), _ = call(state)
        assert (u - 5) ** 2 + (v - 5) ** 2 <= 1 + 1e-12
    assert (call(5)[1], call(7)[1]) == (NO_PROOF, OUTSIDE_INPUT_SET)


def test_rounding_does_not_reject_a_controller_on_an_equality(exported):
    call = exported(plant(["a + b = 1"], a="0.3 + x/7", b="0.7 - x/7"))
    for x in np.linspace(-9, 9, 50):
        assert call(x) == (pytest.approx([0.3 + x / 7, 0.7 - x / 7, 0]), NO_PROOF)


@needs_cc
def test_two_renamed_controllers_link(stored, tmp_path):
    renamed = ["-Dflow_controller=fill", "-Djump_controller=dose"]
    objects = (
        compiled(stored("hybrid"), tmp_path, "a.o"),
        compiled(stored("hybrid"), tmp_path, "b.o", *renamed),
    )
    assert linked(tmp_path, *objects).dose_checked((ctypes.c_double * 1)(10), (ctypes.c_double * 1)()) == OK
