"""Memory, named readings, delays, losses, listed values, `if` and `sign`: their meanings and mistakes."""

import json
from pathlib import Path

import pytest
import yaml

from shsbc.artifact import load
from shsbc.errors import InputError
from shsbc.present.show import show
from shsbc.spec import load_spec, parse_document

EXAMPLES = sorted((Path(__file__).parents[2] / "specs" / "controllers").glob("*.yaml"))
PI = {
    "states": ["y"],
    "inputs": ["u"],
    "flow": {"drift": {"y": "u - y"}},
    "timing": {"tau": 0.1},
    "controller": {"memory": {"I": 0}, "flow": {"u": "I - y"}, "update": {"I": "I - y/10"}},
    "sets": {"initial": {"y": 0}, "safe": {"y": [-1, 1]}, "input": {"u": [-1, 1]}},
    "horizon": {"time": 1},
}
STATIC = PI | {"controller": {"flow": {"u": "-y"}}}
EVERYTHING = {
    "name": "everything",
    "states": {"x": 2},
    "inputs": [{"u": 2}, "kick"],
    "time": "t",
    "disturbances": {"load": [0, 1]},
    "sensors": {
        "y": {"reads": ["x1 + sin(t)", "x2"], "loss": 0.1, "start": [1, 2], "error": 0.1},
        "a": {"reads": "cos(x1)", "lost_with": "y"},
        "x2": {"loss": 0.2},
        "load": {"noise": {"normal": {"mean": 0, "std": 1}}},
    },
    "actuators": {"u": {"delay": 2, "loss": 0.3, "start": [1, 0]}},
    "flow": {"drift": {"x": "u + load*x"}},
    "jump": {"map": {"x": "x + kick"}},
    "timing": {"tau": 0.1, "q1": 1, "q2": 2},
    "controller": {
        "memory": {"z": [0, 1], "fixed": 3},
        "flow": {"u1": "if(y1 < z1, 0, 1)", "u2": "sign(a)*load + 1/(1 + x2^2)"},
        "update": {"z": "z + arrived(y)*tanh(y - u)"},
    },
    "preferences": {"memory": False, "table": True},
    "sets": {
        "initial": {"x": [0, 0.1]},
        "safe": {"x": [-1, 1], "z1": [-5, 5]},
        "input": {"u1": {"values": [1, 0]}, "u2": [-1, 1], "kick": {"values": [-1, 0, 2]}},
    },
    "horizon": {"steps": 9},
}
KICKED = EVERYTHING | {
    "controller": EVERYTHING["controller"] | {"jump": {"kick": "sign(y1 - fixed*x2)"}},
    "preferences": None,
}


def controller(**keys):
    return {"controller": PI["controller"] | keys}


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        (controller(memory={"I": 0, "y": 0}), "controller.memory.y", "declared twice"),
        ({"sensors": {"y": {}, "I": {"reads": "y"}}}, "sensors.I", "already a memory"),
        ({"sensors": {"y": {}, "u": {"reads": "y"}}}, "sensors.u", "already an input"),
        ({"parameters": {"I": 1}}, "parameters.I", "already a memory"),
        (controller(update={"y": 0}), "controller.update.y", "no memory"),
        (controller(update={"J": 0}), "controller.update.J", "no memory"),
        (controller(flow={"u": "u"}), "controller.flow.u", "is an input"),
        (controller(update={"I": "arrived(y)"}), "controller.update.I", "no sensor"),
        (controller(update={"I": "if(y, 0, 1)"}), "controller.update.I", "one of <, <="),
        ({"flow": {"drift": {"y": "I + u"}}}, "flow.drift.y", "a memory of the controller"),
        ({"feedback": "continuous"}, "controller.memory", "`feedback: continuous` has none"),
        (STATIC | {"feedback": "continuous", "actuators": {"u": {"delay": 1}}}, "actuators.u", "has none"),
        (STATIC | {"timing": None, "actuators": {"u": {"delay": 1}}}, "timing", "needs a period"),
        ({"actuators": {"u": {"delay": 101}}}, "actuators.u.delay", "limit of 100"),
        ({"actuators": {"u": {"delay": 0.5}}}, "actuators.u.delay", "whole number"),
        ({"actuators": {"u": {"delay": 1, "start": 2}}}, "actuators.u.start", "outside `sets.input`"),
        ({"actuators": {"y": {"delay": 1}}}, "actuators.y", "not an input"),
        ({"sensors": {"y": {"loss": 2}}}, "sensors.y.loss", "at most 1"),
        ({"sensors": {"y": {"loss": 2, "start": 1}}}, "sensors.y.loss", "at most 1"),
        ({"sensors": {"y": {"lost_with": "v"}}}, "sensors.y.lost_with", "have a `loss`"),
        ({"sensors": {"y": {"start": 1}}}, "sensors.y.start", "never read"),
        ({"sensors": {"y": {}, "v": {"reads": "u"}}}, "sensors.v.reads", "is an input"),
        ({"sets": PI["sets"] | {"input": {"u": {"values": []}}}}, "sets.input.u", "empty"),
        ({"sets": PI["sets"] | {"input": {"u": {"values": [[0, 1]]}}}}, "sets.input.u", "list of numbers"),
        (controller(tau=0.2), "controller.tau", "`timing.tau` is 0.1"),
    ],
)
def test_a_mistake_gets_one_located_error(changes, key, cause):
    text = yaml.safe_dump(PI | changes)
    with pytest.raises(InputError) as raised:
        load_spec(parse_document(text))
    (message,) = str(raised.value).splitlines()
    place, found, _ = message.split(": ", 2)
    assert found == key and cause in message
    assert f"{key.split('.')[-1]}:" in text.splitlines()[int(place.removeprefix("spec:")) - 1]


@pytest.mark.parametrize(
    ("law", "values"),
    [
        ("if(y <= 0, 2, 3)", [2, 2, 3]),
        ("if(y < 0, 2, 3)", [2, 3, 3]),
        ("if(y >= 0, 2, 3)", [3, 2, 2]),
        ("if(y > 0, 2, 3)", [3, 3, 2]),
        ("if(y ≤ 0, if(2*y < -1, y, 5), y^2 + 6)", [-1, 5, 7]),
        ("if(1 < 1, 2, 3) + sign(-4) + sign(0)", [2, 2, 2]),
        ("sign(y)", [-1, 0, 1]),
    ],
)
def test_if_and_sign_mean_what_they_do_in_code(law, values):
    spec = PI | {"controller": {"flow": {"u": law}}, "sets": PI["sets"] | {"input": None}}
    assert load(spec).flow_input([-1, 0, 1])[:, 0].tolist() == values


def test_listed_values_are_a_union_of_points():
    def allowed(data):
        return load_spec(STATIC | {"sets": PI["sets"] | {"input": data}}).problem.sets.input

    assert allowed({"u": {"values": [1, "-1/2", 1]}}) == allowed({"any": [{"u": -0.5}, {"u": 1}]})


@pytest.mark.parametrize("name", ["if", "arrived", "sign", "values", "u_due1"])
def test_the_new_words_may_still_name_states(name):
    def problem(state):
        sets = {"initial": {state: 0}, "safe": {state: [-1, 1]}}
        spec = {"states": [state], "flow": {"drift": {state: f"u - 2 {state}^2"}}, "sets": sets}
        laws = {"controller": {"flow": {"u": f"-{state}*(1 + {state})"}}, "actuators": {"u": {"delay": 1}}}
        return load_spec(PI | spec | laws).problem

    named, plain = problem(name), problem("y")
    assert (named.flow, named.controller, named.sets) == (plain.flow, plain.controller, plain.sets)


def backwards(data):
    return {key: backwards(data[key]) for key in reversed(data)} if isinstance(data, dict) else data


@pytest.mark.parametrize(
    "source", [*EXAMPLES, EVERYTHING, KICKED], ids=lambda own: getattr(own, "stem", "all")
)
def test_neither_the_order_of_keys_nor_show_changes_the_problem(source):
    spec = load_spec(source)
    for document in (json.loads(json.dumps(spec.document, sort_keys=True)), backwards(spec.document)):
        assert load_spec(document).problem == spec.problem
    shown = show(spec.problem)
    assert load_spec(parse_document(shown)).problem == spec.problem
    assert not any(word in shown for word in ("_last", "_due", "_acting", "(sign", "(if"))
