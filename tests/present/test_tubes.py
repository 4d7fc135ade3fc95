"""Words, pictures and exported code for a tube, and the plane and references with or without one."""

import json
import sys
from math import sin

import numpy as np
import pytest
from matplotlib.figure import Figure

from shsbc import InputError, load, stages
from shsbc.present.direct import worst_text
from shsbc.present.export import export
from shsbc.present.guarantee import Guarantee
from shsbc.present.phrases import Phrases
from shsbc.present.plots import PlotOptions, barrier, figure, paths, plane
from shsbc.present.plots.scene import Scene
from shsbc.present.report import report
from shsbc.present.summary import summary
from shsbc.present.terminal import drawn as printed
from shsbc.simulate import Settings

# x is a random walk, whose deviation is 0.1 √k at the step k. y halves.
WALK = {
    "states": ["x", "y"],
    "inputs": ["u"],
    "parameters": {"top": 1},
    "controller": {"jump": {"u": "y/2"}},
    "jump": {"map": {"x": "x + w", "y": "u"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}},
    "sets": {"initial": {"x": 0, "y": 1}, "safe": ["-5 <= 2*x <= 2*top"]},
    "horizon": {"steps": 4},
    "family": "tube",
}
SERVO = {
    "states": ["p", "v"],
    "inputs": ["u"],
    "time": "t",
    "let": {"r": "1 + sin(t)"},
    "jump": {"map": {"p": "p + v", "v": "u"}},
    "controller": {"jump": {"u": "-v"}},
    "sets": {"initial": {"p": 1, "v": 0}, "safe": {"p": [-9, 9]}},
    "horizon": {"steps": 3},
}


def proven(spec):
    return stages.bound(stages.synthesize(spec, target=0.5, cores=1))


@pytest.fixture(scope="module")
def walk():
    return proven(WALK)


def with_sets(spec, **sets):
    return spec | {"sets": spec["sets"] | sets}


def scene(artifact, **options):
    return Scene(Guarantee.of(artifact), PlotOptions(paths=2, settings=Settings(runs=10), **options))


def drawn(panel, artifact, **options):
    part = Figure().subfigures()
    panel.draw(part, scene(artifact, **options))
    return part


def legend(part):
    return [text.get_text() for text in part.legends[0].get_texts()]


def test_the_summary_names_the_limit_and_the_step_and_no_barrier(walk):
    text = " ".join(printed(sys.stdout, *summary(walk)).split())
    assert "proof a tube" in text and "most risk reaching 2*x >= 2*top, likeliest near step 4" in text
    assert not any(word in text for word in ("degree", "region", "Kushner", "alpha"))


def test_a_missed_final_set_is_named():
    result = proven(with_sets(WALK, final={"x": [-0.5, 0.9]}))
    assert worst_text(result) == "missing the final set, with x <= -0.5 at step 4"


def test_far_limits_leave_the_price_of_the_ranges():
    jump = WALK["jump"] | {"map": {"x": "x + w", "y": "u + x^2"}}
    result = proven(with_sets(WALK, safe={"x": [-50, 50]}) | {"jump": jump})
    assert "the true risk may be far lower" in worst_text(result)


def test_a_limit_is_in_the_specs_words_unless_it_needs_a_matrix():
    def limits(spec):
        artifact = load(spec)
        return {str(Phrases(artifact.spec).limit(cell)) for cell in artifact.problem.sets.unsafe.cells}

    assert limits(with_sets(SERVO, safe=["-1 < p - r ≤ 2"])) == {"p - r <= -1", "p - r >= 2"}
    assert limits(with_sets(SERVO, safe={"p": ["r - 1", "inf"]})) == {"p <= r - 1"}
    assert limits(with_sets(SERVO, safe=["C*p <= 2"]) | {"parameters": {"C": [1, -1]}}) == {
        "p >= 2",
        "p <= -2",
    }


def test_the_report_and_the_code_say_how_a_tube_is_checked(walk):
    page = report(stages.simulate(walk, runs=10)).partition("data:application/json")[0]
    assert "reaching 2*x &gt;= 2*top" in page and "At each step a tube holds the state" in page
    code = " ".join(export(walk, "c").replace("\n *", "").split())
    assert "does not test the tube" in code
    for text in (page, code):
        assert "in doubles with proven rounding" in text
        assert not any(
            words in text for words in ("exact arithmetic", "everywhere", "Kushner", "Leaving the")
        )


def test_a_refuted_tube_is_neither_drawn_nor_explained(walk):
    document = json.loads(walk.to_json())
    document["spec"]["jump"]["noise"]["w"]["normal"]["std"] = 0.2
    forged = load(document)
    assert worst_text(forged) is None and "proven rounding" not in export(forged, "python")
    assert not any("tube" in label for panel in (paths, plane) for label in legend(drawn(panel, forged)))


def test_the_tube_is_drawn_as_wide_as_its_noise(walk):
    reach = float(walk.direct_rule.cutoff) * 0.1 * np.sqrt([1, 2, 3, 4])
    (band,) = (each for each in drawn(paths, walk).axes[0].collections if "tube" in each.get_label())
    for step, edge in enumerate(reach):
        inside = band.get_paths()[0].contains_points([(step + 0.5, edge * k) for k in (-0.99, 0.99, 1.01)])
        assert inside.tolist() == [True, True, False]
    boxes = drawn(plane, walk).axes[0].collections[-1].get_paths()
    corners = [[edge, 2.0**-step] for step, edge in enumerate(reach)]
    assert np.array([box.vertices.max(axis=0) for box in boxes]) == pytest.approx(np.array(corners))


def test_a_tube_has_no_barrier_and_says_how_to_get_one(walk):
    assert figure.kinds(scene(walk)) == ["paths", "risk"]
    with pytest.raises(InputError, match=r"the proof is a tube.*family"):
        drawn(barrier, walk)
    with pytest.warns(UserWarning, match="family") as caught:
        values = walk.barrier([0, 1]), walk.symbolic_barrier(), walk.exact_barrier().polynomial
    assert values == (0, 0, 0) and [each.filename for each in caught] == [__file__] * 3
    assert "B & = 0" in export(walk, "latex")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (with_sets(SERVO, safe=["-3 <= p - r <= 2"]), lambda t: 1 + sin(t)),
        (with_sets(SERVO, safe={"p": ["r - 3", "r + 2"]}), lambda t: 1 + sin(t)),
        ({"controller": {"jump": {"u": "0.1*(t^2 - p) - v + cos(t)"}}}, lambda t: t**2),
        ({"let": {"level": 2}, "controller": {"jump": {"u": "(level - p)/9"}}}, lambda t: 2),
        ({"controller": {"jump": {"u": "(2 - p)/9 + r - 3*v"}}}, None),
    ],
)
def test_the_reference_is_what_the_state_is_compared_with(changes, expected):
    panels = drawn(paths, load(SERVO | changes)).axes
    found = [
        line.get_ydata().tolist() for axes in panels for line in axes.lines if line.get_label() == "reference"
    ]
    assert found == ([pytest.approx([*map(expected, range(4))])] if expected else [])


def test_the_plane_needs_no_proof_and_shows_an_obstacle_in_its_own_states():
    jump = {"map": {"z": "z", "x": "x + 1", "y": "y"}}
    sets = {
        "initial": {"z": 0, "x": 0, "y": 0},
        "safe": {"z": [-1, 1]},
        "unsafe": ["(x - 2)^2 + (y - 1)^2 <= 0.25"],
    }
    artifact = load({"states": ["z", "x", "y"], "jump": jump, "sets": sets, "horizon": {"steps": 4}})
    assert figure.kinds(scene(artifact)) == ["paths", "plane", "risk"]
    (axes,) = drawn(plane, artifact).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
    assert axes.lines[0].get_xydata().tolist() == [[k, 0] for k in range(5)]
    obstacle = axes.collections[-2].get_paths()[0]
    assert obstacle.contains_points([(2, 0.55), (2, 0.45)]).tolist() == [True, False]
    assert drawn(plane, artifact, axes=["y", "z"]).axes[0].get_xlabel() == "y"
    with pytest.raises(InputError, match="two states"):
        drawn(plane, artifact, slice={"x": 0, "y": 0})


def test_the_plane_shows_a_set_that_moves_only_at_a_given_time():
    artifact = load(with_sets(SERVO, safe=["p >= t/3"]))
    assert "unsafe set" in legend(drawn(plane, artifact, slice={"t": 3}))
    timeless = drawn(plane, artifact)
    assert "unsafe set" not in legend(timeless) and "move" in timeless.axes[0].get_title("right")
