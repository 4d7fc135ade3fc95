"""What the pictures show is read back from Matplotlib's artists."""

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
from shsbc.present.plots import PlotOptions, barrier, image_format, paths, plot, risk
from shsbc.present.plots.scene import Scene
from shsbc.present.standing import Standing
from shsbc.simulate import Settings

SPECS = Path(__file__).parents[2] / "specs"
FEW = Settings(runs=200)


def drawn(panel, artifact, **options):
    figure = Figure(layout="constrained").subfigures(1)
    panel.draw(figure, Scene(Standing.of(artifact), PlotOptions(**{"paths": 2, "settings": FEW} | options)))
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
    labels = legend(drawn(paths, load(SPECS / "peer/two-tanks.yaml")))
    assert "unsafe, depending on other states" in labels and "unsafe set" not in labels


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
