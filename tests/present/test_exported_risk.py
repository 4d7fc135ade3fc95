"""The exported risk from a start, against `Artifact.risk_from`."""

import ctypes
import runpy
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from shsbc.model.numeric import float_ends
from shsbc.present.export import export
from shsbc.present.export.risk import RiskFunction
from shsbc.present.guarantee import Guarantee

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]


def both_forms(artifact, folder):
    """The C function, under the name that renaming its controller gives it, and the Python one."""
    (folder / "own.py").write_text(export(artifact, "python"), encoding="utf-8")
    (folder / "own.c").write_text(export(artifact, "c"), encoding="utf-8")
    module = runpy.run_path(folder / "own.py")
    (name,) = (name for name in module if name.endswith("_risk"))
    renamed = f"-D{name.removesuffix('_risk')}=dose"
    subprocess.run(["cc", *FLAGS, renamed, "own.c", "-o", "own.so", "-lm"], cwd=folder, check=True)
    function = ctypes.CDLL(str(folder / "own.so")).dose_risk
    function.restype, function.argtypes = ctypes.c_double, [np.ctypeslib.ndpointer(float, flags="C")]
    return lambda points: np.array([*map(function, points)]), module[name]


def scattered(artifact, count=40):
    """About the initial set, ever more widely, with each value of the modes and one that is none."""
    problem, random = artifact.problem, np.random.default_rng(0)
    low, high = np.array([float_ends(problem.sets.initial.hull(i)) for i in problem.plant_states]).T
    spread = np.geomspace(0.01, 30, count)[:, None] * np.maximum(high - low, 0.1 * (high == low))
    states = (low + high) / 2 + spread * random.uniform(-1, 1, spread.shape)
    states[:2] = low, high
    values = ([*map(float, mode.values)] * 4 + [0.37] for _, mode in sorted(problem.modes.items()))
    return np.column_stack([states, *(random.choice(each, count) for each in values)])


@pytest.mark.parametrize("name", ["hybrid", "limits", "own"])
def test_it_is_never_below_the_reference_and_close_to_it(stored, tmp_path, name):
    artifact = stored(name)
    points = scattered(artifact)
    reference = artifact.risk_from(points)
    assert (reference < 0.5).any() and (reference == 1).any()
    for function in both_forms(artifact, tmp_path):
        found = function(points)
        assert (reference <= found).all() and (found <= 1).all()
        assert (found <= 1.25 * reference + 0.01 * artifact.bound.risk).mean() > 0.9
        for wild in (np.nan, np.inf, -np.inf, 1e300, -1e150):
            assert function(np.full_like(points[:1], wild)) == 1


@pytest.mark.parametrize("name", ["counter", "normal", "ruin", "soft-spring", "steps", "switching", "trip"])
def test_with_modes_goals_and_phases(stored, name):
    """These have no inputs, and so no file of their own."""
    artifact, module = stored(name), {"np": np}
    exec("\n".join(RiskFunction(Guarantee.of(artifact), [SimpleNamespace(name="own")]).python()), module)
    points = scattered(artifact)
    found, reference = module["own_risk"](points), artifact.risk_from(points)
    assert (reference <= found).all() and (
        found <= 1.25 * reference + 0.01 * artifact.bound.risk
    ).mean() > 0.9


def test_without_a_formula_the_header_says_so(stored, forged):
    for artifact, reason in ((stored("table"), "a mesh"), (stored("memory"), "a tube"), (forged, "no proof")):
        text = " ".join(export(artifact, "python").replace("#", " ").split())
        assert f"no function for the risk from the present state, as {reason}" in text and "_risk" not in text
        assert "Every path may fail from a state that is OK." in text
