"""`time`, `let` and `interp`: what they mean, and their mistakes."""

import json
from fractions import Fraction

import numpy as np
import pytest

from shsbc.errors import InputError
from shsbc.model.numeric import CallRows, Evaluator, Membership
from shsbc.model.polynomial import expression
from shsbc.present.show import show
from shsbc.spec import load_spec, parse_document

SERVO = """\
name: servo
states: [p, v]
inputs: [u]
time: t
let:
  r: sin(t)
  error: r - p
flow:
  drift: {p: v, v: u}
timing: {tau: 0.1}
controller: {flow: {u: 4*error}}
sets:
  initial: {p: 0, v: 0}
  unsafe: [error >= 1]
horizon: {time: 2}
"""


def read(*edits, text=SERVO):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return load_spec(parse_document(text))


def drift(text, **keys):
    """The drift of a single state x, as a function of x and the time."""
    sets = {"initial": {"x": 0}, "unsafe": ["x >= 1"]}
    spec = {"states": ["x"], "time": "t", "flow": {"drift": {"x": text}}, "sets": sets}
    return function(load_spec(spec | {"horizon": {"time": 1}} | keys).problem)


def function(problem):
    first = problem.flow.drift[:1]
    return lambda *point: Evaluator(first)(CallRows(problem.calls, first)(np.broadcast_arrays(*point)))[0]


def holds(problem, region, *point):
    calls = CallRows(problem.calls, [g for cell in region.cells for g in cell.inequalities])
    return Membership(region)(calls(np.array(point, float)[:, None])).item()


def test_the_time_is_a_state_that_starts_at_0_and_is_read_exactly():
    problem = read(("let:", "sensors: {p: {error: 0.1}}\nlet:")).problem
    assert (problem.variables.states, problem.time, problem.plant_states) == (("p", "v", "t"), 2, range(2))
    assert problem.flow.drift[2] == 1 and problem.sets.initial.hull(2).ends == (0, 0)
    assert problem.measured == (0, 2) and problem.readings[2] == problem.variables.variable(2)


@pytest.mark.parametrize(
    ("edits", "image"),
    [
        ([("timing: {tau: 0.1}", "jump: {map: {p: p, v: 0}}\ntiming: {tau: 0.1, q1: 1, q2: 2}")], "t"),
        (
            [("flow:\n  drift", "jump:\n  map"), ("timing: {tau: 0.1}", ""), ("{flow:", "{jump:")],
            "1 + t",
        ),
    ],
)
def test_a_jump_takes_time_only_without_a_flow(edits, image):
    problem = read(*edits, ("{time: 2}", "{steps: 2}")).problem
    assert expression(problem.jump.map[2], problem.variables.names) == image


def test_a_name_of_let_means_its_expression():
    spelt = read(("  r: sin(t)\n  error: r - p\n", ""), ("let:\n", ""), ("error", "(sin(t) - p)"))
    assert read().problem == spelt.problem
    assert drift("-a^2/a*b", let={"a": "x + 1", "b": "2*t"})(2.0, 5.0) == pytest.approx(-30)
    assert drift("w'*w", let={"w": ["x", "2*t"]})(3.0, 2.0) == 25


def test_an_unused_name_of_let_gets_a_note():
    assert any("spare" in note for note in read(("let:", "let:\n  spare: p")).notes)


def test_a_profile_is_linear_between_its_points_and_constant_beyond():
    profile = drift("interp(t, [1, 2, 4], [10, 20, -20])")
    assert profile(0.0, np.array([0, 1, 1.5, 2, 3.5, 4, 9])).tolist() == [10, 10, 15, 20, -10, -20, -20]


def test_a_profile_of_a_constant_is_exact():
    tau = read(("tau: 0.1", 'tau: "interp(1, [0, 3], [0, 1])"')).problem.timing.tau
    assert Fraction(int(tau.p), int(tau.q)) == Fraction(1, 3)


def test_a_profile_may_come_from_files(tmp_path):
    (tmp_path / "times.csv").write_text("time\n0\n1\n3\n")
    (tmp_path / "speeds.csv").write_text("speed\n0\n4\n0\n")
    files = "parameters: {times: {file: times.csv}, speeds: {file: speeds.csv}}\nlet:"
    text = SERVO.replace("let:", files).replace("{p: v,", '{p: "interp(t, times, speeds)",')
    (tmp_path / "servo.yaml").write_text(text)
    spec = load_spec(tmp_path / "servo.yaml")
    assert function(spec.problem)(0.0, 0.0, np.array([0.5, 2.5])).tolist() == [2, 1]
    assert load_spec(json.loads(json.dumps(spec.document))).problem == spec.problem


def test_the_ends_of_a_box_may_move():
    problem = read(("unsafe: [error >= 1]", "safe: {p: [t - 1, exp(t)], v: [-1, 1]}")).problem
    unsafe = [holds(problem, problem.sets.unsafe, p, 0, 2) for p in (0.9, 1.1, 7.3, 7.4)]
    assert unsafe == [True, False, False, True]


def test_a_function_may_underflow_at_the_start():
    problem = read(("error >= 1", "p >= 1 - exp(-(t - 50)^2)")).problem
    assert [holds(problem, problem.sets.unsafe, 0.5, 0, t) for t in (0, 50)] == [False, True]


@pytest.mark.parametrize("name", ["t", "interp", "time", "let"])
def test_no_new_word_is_reserved(name):
    sets = {"initial": {name: 0}, "unsafe": [f"{name} >= 1"]}
    spec = {"states": [name], "flow": {"drift": {name: f"-2*{name}"}}, "sets": sets, "horizon": {"time": 1}}
    problem = load_spec(spec).problem
    assert problem.time is None and problem.flow.drift == (-2 * problem.variables.variable(0),)


@pytest.mark.parametrize(
    ("edit", "place", "cause"),
    [
        (("time: t", "time: p"), ":4: time", "a state"),
        (("time: t\n", ""), ":5: let.r", "add `time: t`"),
        (("r - p", "r - q"), ":7: let.error", "`q` is not declared"),
        (("sin(t)", "sin(error)"), ": let.", "go in a circle"),
        (("  r: sin(t)", "  v: 1\n  r: sin(t)"), ":6: let.v", "a state"),
        (("v: u}", "v: u, t: 1}"), ":9: flow.drift.t", "not a state"),
        (("let:", "sensors: {t: {}, p: {}}\nlet:"), ":5: sensors.t", "not a state"),
        (("v: 0}", "v: 0, t: 1}"), ":13: sets.initial.t", "starts at 0"),
        (("error >= 1", "sin(p + t) >= 0.5"), ":14: sets.unsafe", "functions of the time alone"),
        (("error >= 1", "p <= cos(t)"), ":13: sets.initial", "meets the unsafe set"),
        (("p: v,", 'p: "interp(t, [0, 1], [1])",'), ":9: flow.drift.p", "two vectors of one length"),
        (("p: v,", 'p: "interp(t, [0, 0], [1, 2])",'), ":9: flow.drift.p", "must rise"),
        (("p: v,", 'p: "interp(t, [0, 1], [v, 2])",'), ":9: flow.drift.p", "must be constants"),
        (("p: v,", 'p: "2*[v]",'), ":9: flow.drift.p", "Group with ( and )"),
        (("let:", "network: {cells: 3, graph: ring}\nlet:"), ":4: time", "`network` does not take"),
        (("{time: 2}", "{steps: 2e15}"), ":15: horizon.steps", "limit"),
    ],
)
def test_a_mistake_is_located(edit, place, cause):
    with pytest.raises(InputError) as caught:
        read(edit)
    assert any(place in line and cause in line for line in str(caught.value).splitlines()), caught.value


def test_too_many_points_or_names_are_refused():
    with pytest.raises(InputError, match="limit of 10,000 points"):
        drift("interp(t, at, at)", parameters={"at": list(range(10_001))})
    with pytest.raises(InputError, match="limit of 1000"):
        drift("a0", let={f"a{k}": 1 for k in range(1001)})


def test_names_that_double_at_each_level_are_refused():
    """Written out, a_k has 2^(k+1) − 1 symbols. The first with over 500,000 is named before any is read."""
    chain = {"a0": "x"} | {f"a{k + 1}": f"a{k} + a{k}" for k in range(40)}
    with pytest.raises(InputError, match=r"let\.a18: written out, this has more than the limit"):
        drift("a40", let=chain)


def test_the_order_of_keys_changes_nothing():
    spec = read(("  r: sin(t)\n", "  r: sin(t) + z\n  z: a*cos(t)\n"), ("let:", "parameters: {a: 0.5}\nlet:"))
    assert load_spec(json.loads(json.dumps(spec.document, sort_keys=True))).problem == spec.problem


@pytest.mark.parametrize(
    "edit",
    [
        ("p: v,", 'p: "interp(v + t, [0, 1/3], [1e-9, 2])",'),
        ("p: v,", "p: v + 0*cos(t),"),
        ("4*error", '"interp(t, [0, 1], [1, 2])*r"'),
        ("[error >= 1]", "{any: [[r > 0.5], {t: [1, 2], p: [1, 2]}, {v: [1 + t^2, inf]}]}"),
        ("{p: 0, v: 0}", "[p^2 + v^2 < cos(t)/4]"),
        ("let:", "sensors: {p: {error: 0.1}}\nlet:"),
        ("controller: {flow: {u: 4*error}}", "sensors: {}"),
        ("let:", "switches: [{when: [cos(t) <= 0, v >= 1], set: {v: r/2}}]\nlet:"),
        ("timing: {tau: 0.1}", "jump: {map: {p: t, v: 0}}\ntiming: {tau: 0.1, q1: 1, q2: 2}"),
    ],
)
def test_show_prints_an_equal_problem(edit, schema):
    spec = read(edit)
    assert read(text=show(spec.problem)).problem == spec.problem
    schema.validate(spec.document)
