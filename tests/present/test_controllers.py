"""Words, pictures and exported code for controllers with memory, named readings, delays and losses."""

import html
import json
import math
import re
import shutil
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from shsbc.artifact import load
from shsbc.errors import InputError
from shsbc.present.export import export
from shsbc.present.formulas import Formulas
from shsbc.present.guarantee import Guarantee
from shsbc.present.notation import Latex
from shsbc.present.plots import PlotOptions, paths
from shsbc.present.plots.scene import Scene
from shsbc.present.report import report
from shsbc.present.summary import summary
from shsbc.present.terminal import drawn
from shsbc.simulate import sample_paths

NO_PROOF, OUTSIDE_REGION, OUTSIDE_INPUT_SET, NOT_FINITE = 1, 2, 3, 4
EXAMPLES = Path(__file__).parents[2] / "specs" / "controllers"
HIDDEN = re.compile("_last|_due|_acting")
LOOP = {
    "name": "loop",
    "states": ["x"],
    "inputs": ["u"],
    "sensors": {"y": {"reads": "2*x", "loss": 0.3, "start": 0.5}},
    "actuators": {"u": {"delay": 2, "start": 0.25}},
    "let": {"wanted": "2*(1 - y) + I"},
    "jump": {"map": {"x": "0.9*x + 0.1*u"}},
    "controller": {
        "memory": {"I": 0.125},
        "jump": {"u": "wanted"},
        "update": {"I": "I + arrived(y)*(1 - y)/4 + tanh(u - wanted)/2"},
    },
    "sets": {"initial": {"x": 0}, "safe": {"x": [-5, 5], "I": [-9, 9]}, "input": {"u": [0, 1]}},
    "horizon": {"steps": 60},
}
START = "shsbc_controller c; shsbc_readings r = {0}; controller_init(&c);"
STEP = "SHOW(controller_step(&c, &r, input));"
needs_c = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")


def c_number(value):
    return repr(value) if math.isfinite(value) else "(1e308*10*0)" if math.isnan(value) else "(1e308*10)"


@pytest.fixture
def both(compiled, imported):
    """The first input and the status of each (method, readings, lost), once C and Python agree."""

    def run(spec, calls):
        statements, results, controller = START, [], imported(spec)["Controller"]()
        for method, readings, lost in calls:
            statements += "".join(f"r.{name} = {c_number(x)};" for name, x in readings.items())
            statements += "".join(f"r.lost.{name} = {int(flag)};" for name, flag in lost.items())
            statements += STEP.replace("step", method)
            inputs, status = getattr(controller, method)(readings, *[lost] * bool(lost))
            results.append([inputs[0], status])
        assert compiled(spec, statements) == pytest.approx(np.array(results), abs=1e-12)
        return np.array(results)

    return run


@needs_c
def test_a_bad_reading_gives_the_fallback_and_leaves_the_memory(both):
    def steps(*readings):
        return both(LOOP, [("step", {"y": y}, {"y": lost}) for y, lost in readings])

    results = steps(
        (math.nan, True), (0.9, False), (math.nan, False), (math.inf, False), (7, True), (1, False)
    )
    memory = 0.125 + math.tanh(-0.125) / 2
    expected = [1, 0.2 + memory, 0, 0, 0.2 + memory + 0.025, memory + 0.025]
    assert results[:, 0] == pytest.approx(expected)
    assert results[:, 1].tolist() == [NO_PROOF] * 2 + [NOT_FINITE] * 2 + [NO_PROOF] * 2


@needs_c
def test_all_memory_is_updated_at_once_or_not_at_all(both):
    controller = {"memory": {"a": 0.25, "b": 0.5}, "jump": {"u": "a"}, "update": {"a": "b", "b": "a*y^2"}}
    spec = LOOP | {"sensors": {"y": {"reads": "x"}}, "let": None, "controller": controller}
    spec["sets"] = LOOP["sets"] | {"safe": {"x": [-5, 5], "b": [-9, 9]}}
    results = both(spec, [("step", {"y": y}, {}) for y in (1, 1e200, 10, 1, 1)])
    assert results[:, 0].tolist() == [0.25, 0, 0.5, 0.25, 1]
    assert results[:, 1].tolist() == [NO_PROOF, NOT_FINITE, NO_PROOF, OUTSIDE_REGION, NO_PROOF]


@needs_c
def test_a_relay_has_hysteresis_and_needs_no_library(both):
    spec = load(EXAMPLES / "relay.yaml").spec.document
    results = both(spec, [("step", {"T": T}, {}) for T in (20, 19.8, 20, math.nan, 20, 20.2, 20)])
    assert results[:, 0].tolist() == [0, 1, 1, 0, 1, 0, 0]
    assert "#include" not in export(load(spec), "c")


@needs_c
def test_the_update_sees_the_fallback_that_was_given(both):
    controller = {"memory": {"I": 0}, "jump": {"u": "sign(y) + I"}, "update": {"I": "u"}}
    spec = LOOP | {"sensors": {"y": {"reads": "x"}}, "actuators": None, "let": None, "controller": controller}
    spec["sets"] = LOOP["sets"] | {"input": {"u": {"values": [-1, 0, 1]}}}
    results = both(spec, [("step", {"y": y}, {}) for y in (3, 0, 3, -2)])
    assert results.tolist() == [[1, NO_PROOF], [1, NO_PROOF], [0, OUTSIDE_INPUT_SET], [-1, NO_PROOF]]


@needs_c
def test_a_timed_jump_has_the_last_packet_and_fresh_readings_of_the_rest(both):
    spec = LOOP | {
        "time": "t",
        "disturbances": {"load": [0, 9]},
        "sensors": {"x": {"loss": 0.5}, "y": {"reads": "2*x", "lost_with": "x"}, "load": {}},
        "actuators": None,
        "let": None,
        "flow": {"drift": {"x": "load - x"}},
        "timing": {"tau": 0.5, "q1": 1, "q2": 2},
        "controller": {
            "memory": {"I": 0},
            "jump": {"u": "x + 10*y + 100*load + 1000*I"},
            "update": {"I": "I + t"},
        },
        "sets": LOOP["sets"] | {"input": None},
    }
    calls = [
        ("step", {"x": 1, "y": 2, "load": 3}, {"y": False}),
        ("step", {"x": 4, "y": 5, "load": 6}, {"y": True}),
        *[("jump", {"x": math.nan, "y": 8, "load": 9}, {})] * 2,
    ]
    assert both(spec, calls).tolist() == [[0, NO_PROOF]] * 2 + [[1421, NO_PROOF]] * 2


@needs_c
def test_any_names_give_valid_members_whatever_the_order_of_keys(compiled):
    spec = LOOP | {
        "sensors": {"lost": {"reads": "x", "loss": 0.5}, "int": {"reads": "x"}},
        "let": None,
        "controller": {
            "memory": {"θ": 1, "memory_0": 2, "samples": 3},
            "jump": {"u": "θ + 10*memory_0 + 100*samples + 1e3*lost + 1e4*int"},
        },
        "sets": {"initial": {"x": 0}, "safe": {"x": [-5, 5]}},
    }
    assert compiled(spec, f"{START} r.reading_0 = 5; r.reading_1 = 4; {STEP}").tolist() == [[54321, NO_PROOF]]
    for language in ("c", "python"):
        codes = {
            export(load(json.loads(json.dumps(spec, sort_keys=order))), language) for order in (False, True)
        }
        assert len(codes) == 1


def test_python_runs_many_loops_at_once(imported):
    controller = imported(LOOP)["Controller"]()
    controller.step({"y": [0.9, math.nan, math.nan]}, lost={"y": [False, False, True]})
    assert controller.memory["I"] == pytest.approx([0.15, 0.125, 0.125 + math.tanh(-0.125) / 2])
    assert controller.last["y"].tolist() == [0.9, 0.5, 0.5]
    with pytest.raises(ValueError, match="can be lost"):
        controller.step({"y": 0}, lost={"x": True})


@needs_c
def test_a_delay_alone_belongs_to_the_plant(compiled):
    spec = LOOP | {"sensors": None, "let": None, "controller": {"jump": {"u": "if(x < 1, 1, 1/x)"}}}
    spec["sets"] = LOOP["sets"] | {"safe": {"x": [-5, 5]}}
    call = "SHOW(jump_controller_checked((double[SHSBC_STATES]){4}, input));"
    assert compiled(spec, call).tolist() == [[0.25, NO_PROOF]]
    assert load(spec).jump_input([4, 0.5]).tolist() == [[0.25], [1]]
    source = export(load(spec), "c")
    assert "u acts 2 samples late (0.25 until then)" in source and not HIDDEN.search(source)


def test_arrays_of_states_are_refused_where_the_laws_read_more():
    with pytest.raises(InputError, match="reads `I` and `y`.*`step`"):
        load(LOOP).jump_input([0])


def test_the_summary_has_the_loop_and_no_hidden_states():
    text = " ".join(drawn(StringIO(), *summary(load(LOOP))).split())
    assert "memory next I = " in text and re.search(r"0.5\*tanh\(-2 ", text) and "(starts at 0.125)" in text
    assert "sensors y = 2*x exactly" in text and "delays u acts 2 samples late" in text
    assert "losses the reading of y is lost with the chance 0.3" in text and not HIDDEN.search(text)
    assert "input set heat is 0 or 1" in " ".join(
        drawn(StringIO(), *summary(load(EXAMPLES / "relay.yaml"))).split()
    )


def test_formulas_have_the_comparison_and_the_arrival():
    relay, loop = (Formulas(Guarantee.of(load(each)), Latex()) for each in (EXAMPLES / "relay.yaml", LOOP))
    assert r"\text{if}(19.9- T\ge 0, 1, " in "".join(relay.controllers()[0].chunks)
    assert r"\text{arrived}(y)" in "".join(loop.memory()[1].chunks)


@needs_c
def test_the_compiled_c_runs_the_loop_that_the_simulator_does(compiled):
    """The plant and its delay are written out here. Only the samples that lose a reading are shared."""
    artifact = load(LOOP)
    (path,) = sample_paths(artifact.problem, artifact.controller, count=1)
    (lost,) = path.lost.values()
    marks = ", ".join(str(int(k in lost)) for k in range(60))
    printed = compiled(
        LOOP,
        f"""{START} const int lost[] = {{{marks}}}; double x = 0, due[2] = {{0.25, 0.25}}; int k;
        for (k = 0; k < 60; k++) {{
            r.lost.y = lost[k]; r.y = lost[k] ? NAN : 2*x;
            {STEP}
            x = 0.9*x + 0.1*due[0]; due[0] = due[1]; due[1] = input[0];
            printf("%.17g %.17g ", x, c.memory.I);
        }}""",
    )
    (inputs, statuses), states = printed[::2].T, printed[1::2].T
    assert 5 < len(lost) < 35 and (inputs == 1).any() and (inputs < 1).any() and {*statuses} == {NO_PROOF}
    assert inputs == pytest.approx(path.inputs[0, path.jumped], abs=1e-9)
    assert states == pytest.approx(path.states[:2, path.jumped], abs=1e-9)


def test_the_plot_has_the_memory_the_delay_and_the_losses():
    scene, figure = Scene(Guarantee.of(load(LOOP)), PlotOptions(paths=1)), Figure()
    paths.draw(figure.subfigures(), scene)
    assert [axes.get_ylabel() for axes in figure.axes] == ["x", "I (memory)", "u"]
    lines = {line.get_label(): line.get_xydata() for axes in figure.axes for line in axes.lines}
    computed, acting = lines["input at a step"], lines["input that acts"]
    assert acting[:, 0].tolist() == computed[:, 0].tolist() == list(range(60))
    assert acting[:, 1] == pytest.approx([0.25, 0.25, *computed[:-2, 1]])
    assert [lines["reading lost"][:, 0].tolist()] == [each.tolist() for each in scene.paths[0].lost.values()]


def test_the_report_has_the_loop_and_no_hidden_states():
    page = report(load(LOOP | {"horizon": {"steps": 5}}))
    text = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    assert "update: I ←" in text and "start: I = 0.125" in text and "reading y = 2 x" in text
    assert "u acts 2 samples late, and until then is 0.25" in text and "y is lost with the chance 0.3" in text
    assert not HIDDEN.search(text)
