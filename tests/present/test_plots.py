"""What the pictures show is read back from Matplotlib's artists."""

import os
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from shsbc import stages
from shsbc.artifact import load
from shsbc.errors import InputError
from shsbc.present.guarantee import Guarantee
from shsbc.present.plots import PlotOptions, barrier, image_format, paths, plot, risk
from shsbc.present.plots.scene import Scene
from shsbc.simulate import Settings

SPECS = Path(__file__).parents[2] / "specs"
FEW = Settings(runs=200)


def drawn(panel, artifact, **options):
    figure = Figure(layout="constrained").subfigures(1)
    panel.draw(figure, Scene(Guarantee.of(artifact), PlotOptions(**{"paths": 2, "settings": FEW} | options)))
    return figure


def lines(axes, label):
    return [line for line in axes.lines if line.get_label().startswith(label)]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_each_format(stored):
    artifact, options = stored("own"), PlotOptions(kind="barrier")
    assert imread(BytesIO(plot(artifact, "png", PlotOptions(paths=2, settings=FEW)))).shape[0] > 1000
    assert ElementTree.fromstring(plot(artifact, "svg", options)).tag.endswith("svg")
    pdf = plot(artifact, "pdf", options)
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf and pdf == plot(artifact, "pdf", options)
    assert image_format("a b/c.PDF") == "pdf"
    with pytest.raises(InputError, match=r"\.svg"):
        image_format("c.jpg")


def test_paths_show_jumps_sets_and_limits(stored):
    figure = drawn(paths, stored("hybrid"), settings=Settings(schedule="longest"))
    level, valve = figure.axes
    assert {"initial set", "unsafe set", "after a jump", "input limit"} <= set(legend(figure))
    assert lines(level, "after a jump")[0].get_xdata() == pytest.approx(0.3 * np.arange(1, 8))
    assert [line.get_ydata()[0] for line in lines(valve, "input limit")] == [-1, 1]
    assert level.collections[0].get_paths()[0].vertices[:, 1].min() == 12


def test_paths_follow_the_start_that_was_simulated(stored):
    artifact = stages.simulate(stored("hybrid"), runs=20, start={"level": 10.25})
    level = drawn(paths, artifact, settings=None, paths=3).axes[0]
    assert [line.get_ydata()[0] for line in level.lines if len(line.get_xdata()) > 100] == [10.25] * 3


def test_a_value_is_not_shaded_unsafe_when_that_depends_on_another_state():
    spec = load(SPECS / "peer/two-tanks.yaml").spec.document
    near = spec["sets"] | {"unsafe": {"x1": [3.5, 4], "x2": [2.5, 3]}}
    labels = legend(drawn(paths, load(spec | {"sets": near})))
    assert "unsafe, depending on other states" in labels and "unsafe set" not in labels


def walk(**changes):
    """x halves at each step, from 1, under u = -x/2. Every set is far wider than that."""
    sets = {"state": {"x": [-1000, 1000]}, "initial": {"x": [1, 1]}, "unsafe": {"x": [900, 1000]}}
    spec = {"states": ["x"], "inputs": ["u"], "jump": {"map": {"x": "x + u"}}, "horizon": {"steps": 4}}
    spec |= {"sets": sets | {"input": {"u": [-500, 500]}}, "controller": {"jump": {"u": "-x/2"}}}
    return load(spec | changes)


def test_panels_fit_the_paths_and_say_what_is_out_of_view():
    figure = drawn(paths, walk())
    state, control = figure.axes
    assert state.get_ylim() == pytest.approx((1 / 16, 1), abs=0.1)
    assert control.get_ylim() == pytest.approx((-1 / 2, -1 / 16), abs=0.05)
    assert "not shown" in state.get_title("right") and "unsafe set" not in legend(figure)


def test_a_path_that_leaves_the_state_set_stays_in_view():
    state = drawn(paths, walk(jump={"map": {"x": "x - 9000"}}, controller={})).axes[0]
    assert state.get_ylim()[0] < 1 - 4 * 9000


def test_a_discrete_input_is_drawn_at_the_step_it_acts_on():
    points = lines(drawn(paths, walk()).axes[1], "input at a step")[0].get_xydata()
    assert points.tolist() == [[k, -(0.5 ** (k + 1))] for k in range(4)]


PICTURES = """
import hashlib, sys
from shsbc.artifact import load
from shsbc.present.plots import PlotOptions, plot
from shsbc.sweep.grid import Axis
from shsbc.sweep.picture import picture
def swept(): return picture("a_b $", [Axis("a_b", ("1", "2"), (1, 2))], [0.1, None], "png")
def plotted(): return plot(load(sys.argv[1]), "png", PlotOptions(kind="barrier"))
found = {draw.__name__: hashlib.sha1(draw()).hexdigest() for draw in (swept, plotted)[:: int(sys.argv[2])]}
print(sorted(found.items()))
"""


def test_a_user_s_settings_change_no_picture(tmp_path):
    def digests(order, settings, backend):
        (tmp_path / "matplotlibrc").write_bytes(settings)
        environment = os.environ | {"MPLBACKEND": backend, "PYTHONPATH": str(SPECS.parent)}
        command = [sys.executable, "-c", PICTURES, SPECS / "printed/case-1.yaml", order]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE
        ).stdout

    plain = digests("1", b"", "agg")
    assert digests("1", b"text.usetex: True\nsavefig.bbox: tight\nfont.size: 40\n", "inline") == plain
    assert digests("-1", b"# caf\xe9\n", "module://matplotlib_inline.backend_inline") == plain


def test_the_curve_is_the_barrier_with_its_levels(stored):
    (axes,) = drawn(barrier, stored("own")).axes
    x, values = lines(axes, "B")[0].get_data()
    assert values == pytest.approx(x**2)
    assert [lines(axes, name)[0].get_ydata()[0] for name in "αη"] == [0.01, 4]


def test_a_negative_barrier_is_seen_to_be_negative():
    (axes,) = drawn(barrier, load(SPECS / "printed/case-3.yaml")).axes
    assert axes.get_ylim()[0] < -0.0028


def test_a_varying_barrier_is_shown_at_several_moments(stored):
    assert legend(drawn(barrier, stored("counter")))[:4] == [f"counter {z}" for z in range(4)]
    titles = [axes.get_title() or axes.get_title("left") for axes in drawn(barrier, stored("steps")).axes[:3]]
    assert titles == ["step 0", "step 3", "step 6"]
    with pytest.raises(InputError, match="0 to 6"):
        drawn(barrier, stored("steps"), at=7)


def test_a_slice_fixes_the_other_states(awkward):
    x, values = lines(drawn(barrier, awkward, axes=["θ"], slice={"lambda": 1.5}).axes[0], "B")[0].get_data()
    assert values == pytest.approx(x**2 + 2.25)
    axes = drawn(barrier, awkward).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("lambda", "θ")
    (level,) = (contour for contour in axes.collections if list(contour.levels) == [4])
    assert np.hypot(*level.get_paths()[0].vertices.T) == pytest.approx(2, abs=1e-3)


def test_awkward_names_and_paths_that_blow_up_are_drawn(awkward):
    assert plot(awkward, "svg", PlotOptions(paths=1, settings=FEW)).count(b"<!-- lambda -->") == 2
    assert plot(load(SPECS / "printed/case-2.yaml"), "png", PlotOptions(kind="paths")).startswith(b"\x89PNG")


def test_the_risk_is_proven_only_after_the_check(stored, forged):
    artifact = stored("hybrid")
    (bound,) = lines(drawn(risk, artifact).axes[0], "proven bound")
    assert bound.get_xydata()[-1].tolist() == [30, stages.bound(artifact).bound.risk]
    figure = drawn(risk, forged)
    assert not any("bound" in label for label in legend(figure))
    assert lines(figure.axes[0], "simulated")[0].get_ydata()[-1] > 0.3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "pie"}, "barrier"),
        ({"paths": 0}, "from 1"),
        ({"axes": ["x", "x"]}, "different"),
        ({"axes": ["z"]}, "not a state"),
        ({"slice": {"x": 0}}, "every state"),
        ({"axes": ["x"], "slice": {"x": 0}}, "both"),
    ],
)
def test_bad_options(stored, options, cause):
    with pytest.raises(InputError, match=cause):
        plot(stored("own"), "png", PlotOptions(**options))


def test_there_is_no_barrier_in_a_plain_spec():
    with pytest.raises(InputError, match="synthesize"):
        plot(load(SPECS / "drifting-walk.yaml"), "png", PlotOptions(kind="barrier"))
