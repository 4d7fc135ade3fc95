"""Exported code is compiled and run, and compared with the controller in exact arithmetic."""

import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from shsbc.artifact import load
from shsbc.errors import InputError
from shsbc.model.numeric import float_ends
from shsbc.model.polynomial import evaluate
from shsbc.model.rational import Rational
from shsbc.present.export import export

SPECS = Path(__file__).parents[2] / "specs"
MAIN = """
#include <stdio.h>
#include "controller.c"
int main(void)
{
    double state[SHSBC_STATES], input[SHSBC_INPUTS];
    for (;;) {
        for (int i = 0; i < SHSBC_STATES; i++) if (scanf("%lf", &state[i]) != 1) return 0;
        PART(state, input);
        for (int i = 0; i < SHSBC_INPUTS; i++) printf("%.17g ", input[i]);
    }
}
"""


@pytest.fixture(params=["hybrid", "awkward"])
def artifact(request, stored, awkward):
    return awkward if request.param == "awkward" else stored(request.param)


def samples(artifact, part):
    """Points of the state set, and the exact inputs there."""
    variables, laws = artifact.problem.variables, getattr(artifact.controller, part)
    low, high = np.array([float_ends(artifact.problem.sets.state.hull(i)) for i in variables.state_indices]).T
    states = np.random.default_rng(1).uniform(low, high, (100, len(low)))
    inputs = np.zeros((100, len(variables.inputs)))
    for row, state in zip(inputs, states, strict=True):
        point = {i: Rational(*value.as_integer_ratio()) for i, value in enumerate(state)}
        for i, law in laws.items():
            row[i - len(low)] = np.clip(float(evaluate(law.polynomial, point)), *float_ends(law.limits))
    return states, inputs


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")
@pytest.mark.parametrize("part", ["flow", "jump"])
def test_c_gives_the_controller(artifact, part, tmp_path):
    source = export(artifact, "c")
    (tmp_path / "controller.c").write_text(source, encoding="utf-8")
    (tmp_path / "main.c").write_text(MAIN)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", f"-DPART={part}_controller"]
    subprocess.run(["cc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    states, inputs = samples(artifact, part)
    text = " ".join(map(repr, states.ravel().tolist()))
    printed = subprocess.run(
        [tmp_path / "main"], input=text, capture_output=True, text=True, check=True
    ).stdout
    assert np.array(printed.split(), float) == pytest.approx(inputs.ravel(), abs=1e-12)
    assert "#include" not in source


@pytest.mark.parametrize("part", ["flow", "jump"])
def test_python_gives_the_controller(artifact, part, tmp_path):
    (tmp_path / "controller.py").write_text(export(artifact, "python"), encoding="utf-8")
    module = runpy.run_path(tmp_path / "controller.py")
    states, inputs = samples(artifact, part)
    assert module[f"{part}_controller"](states) == pytest.approx(inputs, abs=1e-12)
    assert module[f"{part}_controller"](states[0].tolist()).ravel() == pytest.approx(inputs[0], abs=1e-12)
    assert module["STATES"] == artifact.problem.variables.states


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
def test_latex_compiles(stored, awkward, tmp_path):
    body = "".join(export(artifact, "latex") for artifact in (awkward, stored("hybrid"), stored("steps")))
    preamble = "\\documentclass{article}\\usepackage{amsmath}\\begin{document}\n"
    (tmp_path / "paper.tex").write_text(preamble + body + "\\end{document}\n", encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")
    assert b"Overfull \\hbox" not in done.stdout


def test_latex_has_the_papers_own_formulas():
    text = export(load(SPECS / "printed/case-3.yaml"), "latex").replace("\\,", "").replace(" ", "")
    assert "u&=2.5-0.2852x" in text and "u&=3-0.19x" in text
    assert "B&=0.1581-0.3031x+0.2158x^{2}-0.0673x^{3}+0.0077x^{4}" in text


def test_latex_keeps_the_saturation_and_is_ascii(awkward):
    body = "".join(line for line in export(awkward, "latex").splitlines() if not line.startswith("%"))
    assert body.isascii() and "script" not in body
    assert r"{-}1, \tfrac{1}{3})" in body and r"{-}{\infty }, 2)" in body


@pytest.mark.parametrize("language", ["c", "python", "latex"])
def test_the_header_states_what_was_proven(stored, language):
    artifact = stored("own")
    text = " ".join(
        export(artifact, language).replace("\n *", "").replace("\n#", "").replace("\n%", "").split()
    )
    for fact in ("Status: proven", "Sampling period: 0.1", "Region: -2 <= x <= 2", "exact arithmetic"):
        assert fact in text
    # At most (α + γ1 · time)/η.
    assert 0.027 < float(text.split("Risk: at most ")[1].split()[0]) <= (0.01 + 0.1 * 1) / 4 + 1e-12


@pytest.mark.parametrize("language", ["c", "python", "latex"])
def test_the_file_s_word_proves_nothing(forged, language):
    text = export(forged, language)
    assert "refuted" in text and "proven" not in text and "at most" not in text


def test_a_certificate_that_was_not_checked_is_assumed():
    text = export(load(SPECS / "printed/case-1.yaml"), "c")
    assert "(assumed)" in text and "proven" not in text


@pytest.mark.parametrize(
    ("spec", "language", "cause"),
    [("case-1", "c", "synthesize"), ("drifting-walk", "python", "no inputs"), ("case-1", "rust", "latex")],
)
def test_what_cannot_be_exported(spec, language, cause):
    with pytest.raises(InputError, match=cause):
        export(load(SPECS / f"{spec}.yaml"), language)
