"""Sums of parts, exponential barriers, risks of 0 and systems with many states."""

import re
from dataclasses import replace
from io import StringIO

import numpy as np
import pytest
import sympy

from shsbc import InputError, shipped, stages
from shsbc.artifact import load
from shsbc.present.export import export
from shsbc.present.formulas import Formulas
from shsbc.present.guarantee import Guarantee
from shsbc.present.notation import Latex
from shsbc.present.plots import PlotOptions, barrier, paths, plot
from shsbc.present.plots.scene import Scene
from shsbc.present.report import report
from shsbc.present.summary import summary
from shsbc.present.terminal import drawn
from shsbc.present.written import written_sets
from shsbc.simulate import Settings


def said(artifact):
    return " ".join(drawn(StringIO(), *summary(artifact)).split())


def wide(size, **sets):
    spec = {"states": {"x": size}, "inputs": {"u": size}, "jump": {"map": {"x": "x/2 + u"}}}
    spec["controller"] = {"jump": {"u": "clip(-sum(x)/1000 - x/10, -1, 1)"}}
    sets = {"safe": {"x": [-1, 1]}, "initial": {"x": [0.1, 0.1]}} | sets
    return load(spec | {"sets": sets, "horizon": {"steps": 3}, "parameters": {"P": f"2*eye({size})"}})


def test_the_riskiest_part_comes_first(stored):
    # y has both the slower decay and the larger noise.
    artifact = stages.bound(stored("normal"))
    assert "exponential, a sum of 2 parts most risk y <= -1 or y >= 1: risk at most" in said(artifact)
    assert Scene(Guarantee.of(artifact), PlotOptions()).ranked == [1, 0]
    assert re.findall(r"<td>(\w) &lt;= -1 or", report(artifact)) == ["y", "x"]


def test_the_printed_barrier_is_the_barrier(stored):
    artifact = stages.bound(stored("saturation"))
    (formula,) = Formulas(Guarantee.of(artifact), Latex()).barriers()
    text = re.sub(r"\\text|\\approx|=|[{} ]", "", "".join(formula.chunks))
    printed = sympy.sympify(text.replace(r"\,", "*").replace(r"\times", "*"))
    for x, v in ((0, 0), (0.5, 0.1), (-0.2, 0.9)):
        assert float(printed.subs({"x": x, "v": v})) == pytest.approx(artifact.barrier([x, v]), rel=1e-6)


@pytest.mark.parametrize("language", ["c", "python", "latex"])
def test_an_export_speaks_of_the_safe_set(stored, language):
    text = export(stored("saturation"), language)
    assert re.search(r"Safe set: +-0.5 <= x <= 0.5\n", text)
    assert "Unsafe set" not in text


def test_exported_code_knows_that_saturation_leaves_the_region(stored):
    module = {}
    exec(export(stored("saturation"), "python"), module)
    inputs, status = module["flow_controller_checked"](np.array([[0, 0], [0, 50.0]]))
    assert (inputs[:, 0].tolist(), status.tolist()) == ([0, -3], [module["OK"], module["OUTSIDE_REGION"]])


def test_a_slice_of_an_exponential_barrier_is_right_and_never_overflows(stored):
    artifact = stages.bound(stored("normal"))
    for y in (0.3, 1e6):
        cut = barrier._cut(Scene(Guarantee.of(artifact), PlotOptions(axes=["x"], slice={"y": y})))
        values = cut.values(artifact.exact_barrier())
        assert np.isfinite(values).all()
        assert y > 1 or values == pytest.approx(artifact.barrier(cut.points))


def test_a_risk_of_zero():
    sets = {"state": {"x": [-1, 50]}, "initial": {"x": [0.8, 1.2]}, "unsafe": {"x": [-1, 0]}}
    flow = {"drift": {"x": "1 - x"}, "diffusion": [{"x": "1.3*x"}]}
    spec = {"states": ["x"], "flow": flow, "sets": sets, "horizon": {"time": 1}}
    artifact = stages.simulate(stages.bound(stages.synthesize(spec, target=1e-20, cores=1)), runs=10)
    assert "the risk is exactly 0" in said(artifact) and "invariants x > 0" in said(artifact)
    assert report(artifact).count("<figure>") == 2
    with pytest.raises(InputError, match="no barrier to draw"):
        plot(artifact, options=PlotOptions(kind="barrier"))


def test_a_simulation_with_no_verdict_says_so(stored):
    artifact = stages.bound(stored("normal"))
    doubtful = replace(artifact, simulation=replace(artifact.simulation, uncertain=7))
    assert "7 paths are uncertain" in said(doubtful)
    empty = replace(artifact, simulation=replace(artifact.simulation, runs=0, interval=(0, 1), requested=50))
    assert "no path was finished" in said(empty)
    assert Scene(Guarantee.of(empty), PlotOptions()).simulated.estimate.runs > 0


def test_eighty_states_fit_a_screen_and_a_picture():
    artifact = stages.simulate(wide(80), runs=1, start={f"x{i + 1}": 0.1 for i in range(80)})
    assert len(drawn(StringIO(), *summary(artifact)).splitlines()) <= 20
    assert ", -1, 1) and 77 more" in said(artifact)
    scene = Scene(Guarantee.of(artifact), PlotOptions(axes=["x50"], settings=Settings(1)))
    assert len(paths._shown(scene)) == paths.MOST_PANELS and 49 in paths._shown(scene)


@pytest.mark.parametrize(("name", "whole"), [("quadrotor", False), ("mass-chain", False), ("case-1", True)])
def test_only_a_long_horizon_is_cut_short(name, whole):
    scene = Scene(Guarantee.of(load(shipped.example(name))), PlotOptions())
    assert (scene.drawn.horizon == scene.problem.horizon) is whole
    assert 0 < scene.drawn.steps * scene.drawn.period <= scene.problem.steps * scene.problem.period


def test_a_set_in_matrix_notation_is_written_out():
    artifact = wide(2, safe=["x'*P*x <= 1"], input={"u": [[-1, -2], 3]})
    texts = {name: str(written) for name, written in written_sets(artifact.spec).items()}
    assert texts.keys() == {"initial", "unsafe", "input"}
    assert texts["unsafe"] == "2*x2^2 + 2*x1^2 >= 1"
    assert texts["input"] == "-1 <= u1 <= 3 and -2 <= u2 <= 3"


def test_a_name_of_a_part_stays_text(stored):
    artifact = stored("normal", lambda d: d["certificate"]["proof"]["parts"][0].update(name="<script>"))
    assert "<td>&lt;script&gt;</td>" in report(artifact)


def test_the_large_examples_are_shipped():
    assert shipped.example("quadrotor") == shipped.examples()["large/quadrotor"]
    assert shipped.example("van-der-pol") == shipped.examples()["peer/van-der-pol"]
