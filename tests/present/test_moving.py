"""Words, pictures and exported code for a spec with `time`."""

import json
import math
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

from shsbc.artifact import load
from shsbc.present.export import export
from shsbc.present.formulas import Formulas
from shsbc.present.guarantee import Guarantee
from shsbc.present.notation import Latex
from shsbc.present.plots import PlotOptions, paths
from shsbc.present.plots.scene import Scene
from shsbc.present.report import report
from shsbc.present.written import written_sets

NO_PROOF, OUTSIDE_REGION, NOT_FINITE = 1, 2, 4
SQUARES = {"at": list(range(20)), "squares": [k * k for k in range(20)]}
RAMP = {
    "states": ["p", "v"],
    "inputs": ["u"],
    "time": "t",
    "parameters": {"width": 0.5},
    "let": {"r": "interp(t, [0, 0.2, 1], [0, 2, 2])", "error": "r - p"},
    "flow": {"drift": {"p": "u", "v": "-v"}},
    "timing": {"tau": 0.1},
    "controller": {"flow": {"u": "3*error + sin(t)"}},
    "sets": {"initial": {"p": 0, "v": 0}, "safe": ["-width <= error <= 2 + width"]},
    "horizon": {"time": 1},
}
needs_c = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")


def ramp_law(time, p):
    return 3 * (min(10 * time, 2) - p) + math.sin(time)


def flat(results):
    return np.array([[inputs[0], status] for inputs, status in results])


@needs_c
def test_step_keeps_the_time_and_tests_the_limits_that_move(compiled, imported):
    """At p = 1.2 the error is below its limit at first, and within it from the time 0.07."""
    expected = [[ramp_law(k / 10, 1.2), NO_PROOF if k else OUTSIDE_REGION] for k in (0, 1, 2, 3, 0)]
    step = "SHOW(controller_step(&c, &r, input));"
    start = "shsbc_controller c; shsbc_readings r = {.v = 0, .p = 1.2};"
    printed = compiled(RAMP, f"{start} controller_init(&c); {step * 4} controller_init(&c); {step}")
    assert printed == pytest.approx(np.array(expected))
    controller, readings = imported(RAMP)["Controller"](), {"v": 0, "p": 1.2}
    results = [controller.step(readings) for _ in range(4)]
    controller.init()
    assert flat([*results, controller.step(readings)]) == pytest.approx(np.array(expected))


@needs_c
def test_a_timed_jump_does_not_advance_the_time(compiled, imported):
    spec = RAMP | {
        "flow": {"drift": {"p": 0, "v": 0}},
        "jump": {"map": {"p": "u", "v": "v"}},
        "timing": {"tau": 0.1, "q1": 1, "q2": 3},
        "sensors": {},
        "controller": {"jump": {"u": "t"}},
    }
    step, jump = "controller_step(&c, &r, input);", "SHOW(controller_jump(&c, &r, input));"
    start = "shsbc_controller c; shsbc_readings r = {0}; controller_init(&c);"
    assert compiled(spec, start + step * 3 + jump * 2)[:, 0].tolist() == [0.3, 0.3]
    controller = imported(spec)["Controller"]()
    assert flat([controller.step({}) for _ in range(3)])[:, 0].tolist() == [0, 0, 0]
    assert flat([controller.jump({}), controller.jump({})])[:, 0].tolist() == [0.3, 0.3]


@needs_c
def test_a_continuous_law_is_given_the_time(compiled, imported):
    spec = RAMP | {"feedback": "continuous", "sensors": {"p": {"error": 0.1}}}
    start = "shsbc_controller c; shsbc_readings r = {1.2}; controller_init(&c);"
    times = (0.15, 0.075, math.nan)
    printed = compiled(
        spec, start + "".join(f"SHOW(controller_step(&c, {t}, &r, input));" for t in (*times[:2], "NAN"))
    )
    expected = [[ramp_law(0.15, 1.2), NO_PROOF], [ramp_law(0.075, 1.2), OUTSIDE_REGION], [0, NOT_FINITE]]
    assert printed == pytest.approx(np.array(expected))
    inputs, statuses = imported(spec)["Controller"]().step(np.array(times), {"p": 1.2})
    assert np.column_stack([inputs, statuses]) == pytest.approx(np.array(expected))


@needs_c
def test_any_names_give_valid_members_whatever_the_order_of_keys(compiled, imported):
    names = ["double", "θ", "reading_0", "NAN", "time", "self", "_x"]
    spec = {
        "name": "names",
        "states": names,
        "inputs": ["input"],
        "time": "int",
        "modes": {"on": [0, 1], "gear": [1, 2]},
        "sensors": {name: {} for name in (*names, "on", "gear")},
        "jump": {"map": dict.fromkeys(names, "input")},
        "controller": {"jump": {"input": "int + 10*double + 100*θ + 1e3*reading_0 + 1e4*time + 1e5*gear"}},
        "sets": {"initial": dict.fromkeys(names, 0) | {"on": 0, "gear": 1}, "unsafe": ["NAN >= 1"]},
        "horizon": {"steps": 3},
    }
    members = ".reading_0 = 3, .reading_1 = 4, .reading_2 = 5, .time = 6, .self = 0, .gear = 2"
    start = f"shsbc_controller c; shsbc_readings r = {{{members}}}; controller_init(&c);"
    expected = [[265430, NO_PROOF], [265431, NO_PROOF]]
    assert compiled(spec, start + "SHOW(controller_step(&c, &r, input));" * 2).tolist() == expected
    readings = dict.fromkeys(spec["sensors"], 0) | {"double": 3, "θ": 4, "reading_0": 5, "time": 6, "gear": 2}
    controller = imported(spec)["Controller"]()
    assert flat([controller.step(readings), controller.step(readings)]).tolist() == expected
    codes = [export(load(json.loads(json.dumps(spec, sort_keys=order))), "c") for order in (False, True)]
    assert codes[0].partition("*/")[2] == codes[1].partition("*/")[2]


@needs_c
def test_laws_without_the_time_keep_their_signatures(compiled, imported):
    spec = RAMP | {
        "parameters": SQUARES | {"width": 0.5},
        "controller": {"flow": {"u": "interp(p, at, squares)"}},
    }
    points, values = [-1, 0, 0.5, 7, 12.25, 18.5, 19, 30], [0, 0, 0.5, 49, 150.25, 342.5, 361, 361]
    calls = (f"SHOW(flow_controller_checked((double[SHSBC_STATES]){{{p}, 0}}, input));" for p in points)
    size = "input[0] = SHSBC_STATES; SHOW(0);"
    assert compiled(spec, "".join(calls) + size).tolist() == [*([u, NO_PROOF] for u in values), [2, 0]]
    assert imported(spec)["flow_controller"]([[p, 0] for p in points])[:, 0].tolist() == values
    source = " ".join(export(load(spec), "c").replace("\n *", "").split())
    assert "tests no limit that depends on the time" in source and "#include" not in source


def test_arrays_hold_the_states_and_then_the_time():
    assert load(RAMP).flow_input([1.2, 0, 0.15]) == pytest.approx([ramp_law(0.15, 1.2)])


def test_a_written_set_defines_its_names():
    definitions = "r = interp(t, [0, 0.2, 1], [0, 2, 2]), error = r - p, width = 0.5"
    assert str(written_sets(load(RAMP).spec)["safe"]) == f"-width <= error <= 2 + width (with {definitions})"


def test_a_long_table_is_abridged():
    let = RAMP["let"] | {"r": "interp(t, at, squares)"}
    artifact = load(RAMP | {"parameters": SQUARES | {"width": 0.5}, "let": let})
    assert "squares = [0, 1, 4, ..., 361]" in str(written_sets(artifact.spec)["safe"])
    formulas = Formulas(Guarantee.of(artifact), Latex())
    law, safe = ("".join(each.chunks) for each in (formulas.controllers()[0], formulas.sets()[1]))
    assert r"\text{interp}(t, [0, 1, 2, {\dots }, 19], [0, 1, 4, {\dots }, 361])" in law
    assert r"\text{interp}(t, \mathit{at}, \mathit{squares})" in safe and r"{\dots }, 361]" in safe
    assert [each.left for each in formulas.flow()] == [r"\text{d}p", r"\text{d}v"]


def test_sets_are_shaded_where_they_are_at_each_time():
    sets = RAMP["sets"] | {"final": ["p >= t + 0.9"]}
    scene, figure = Scene(Guarantee.of(load(RAMP | {"sets": sets})), PlotOptions(paths=1)), Figure()
    paths.draw(figure.subfigures(), scene)
    assert [axes.get_ylabel() for axes in figure.axes] == ["p", "v", "u"]

    def shaded(label, point):
        areas = (each for each in figure.axes[0].collections if each.get_label() == label)
        return any(outline.contains_point(point) for area in areas for outline in area.get_paths())

    unsafe = [shaded("unsafe set", point) for point in ((0.05, 0.95), (0.05, 1.05), (0.1, 1.45), (0.1, 1.55))]
    assert unsafe == [False, True, False, True]
    assert [shaded("final set", (0.98, p)) for p in (1.85, 1.95)] == [False, True]


def test_the_report_says_what_the_time_is():
    assert "The variable t is the time since the start." in report(load(RAMP))
