"""Tables in a controller: what they mean, and each way to get one wrong."""

import numpy as np
import pytest

from shsbc.errors import InputError
from shsbc.model.numeric import Policy
from shsbc.model.rational import Rational
from shsbc.spec import load_spec, parse_law

TABLE = {"axes": [[0, 2, 2], ["-1", "1/2", 3]], "values": ["-1", "1/4", 3], "entries": "2*0 1 2 1 0"}


def spec(law="T(x, y)", table=None, tables=None, **keys):
    return {
        "states": ["x", "y"],
        "inputs": ["u"],
        "jump": {"map": {"x": "x + u", "y": "y"}},
        "sets": {"initial": {"x": [0, 1], "y": [0, 1]}, "unsafe": ["x >= 5"]},
        "horizon": {"steps": 3},
        "controller": {"tables": tables or {"T": TABLE | (table or {})}, "jump": {"u": law}},
    } | keys


def inputs(data, points):
    problem = load_spec(data).problem
    policy = Policy(problem.controller.jump, problem.variables.input_indices, calls=problem.calls)
    return policy(np.array(points, float).T)[0]


@pytest.mark.parametrize("entries", ["2*0 1 2 1 0", [0, 0, 1, 2, 1, 0], "0 0\n1  1*2 0*1 1 0"])
def test_a_cell_owns_its_lower_edge_and_the_ends_go_on(entries):
    points = [(0.5, -0.75), (0.5, 0), (1, -1), (1, -0.5), (-9, 9), (np.inf, -1e308), (9, 9), (np.nan, 0)]
    found = inputs(spec(table={"entries": entries}), points)
    np.testing.assert_array_equal(found, [-1, 0.25, 3, 0.25, 0.25, 3, -1, np.nan])


def test_it_stands_in_expressions_and_lets_and_takes_vectors():
    data = spec("if(x <= 1, 2*look, T(x - 1, T(0, 0)))", let={"look": "T(v)", "v": ["x", "y"]})
    np.testing.assert_array_equal(inputs(data, [(0, 0), (1.5, 0), (2.5, 0)]), [0.5, 0.25, -1])


def test_constant_arguments_fold():
    problem = load_spec(spec("T(1, -1/2)")).problem
    assert not problem.calls
    assert problem.controller.jump[2].at({}) == Rational(1, 4)


def test_an_update_may_use_one():
    data = spec("m")
    data["controller"] |= {"memory": {"m": 0}, "update": {"m": "T(m, u)"}}
    assert [call.table.name for call in load_spec(data).problem.calls.values()] == ["T"]


def test_an_artifacts_law_has_the_specs_calls_and_no_others():
    problem = load_spec(spec()).problem
    law = problem.controller.jump[2]
    assert parse_law(law.expression(problem.variables.names), problem.variables, problem.calls) == law
    with pytest.raises(InputError, match="must be polynomial"):
        parse_law("T(y, x)", problem.variables, problem.calls)


def test_an_unused_table_has_a_note():
    assert load_spec(spec("x")).notes == ("`controller.tables` has `T`, which nothing uses.",)


FLOW = {"flow": {"drift": {"x": "u", "y": 0}}, "timing": {"tau": 1, "q1": 1, "q2": 1}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (spec("T(x)"), "controller.jump.u: .* it needs 2, and has 1"),
        (spec("T"), "needs its arguments"),
        (spec("gain_(x, y)", tables={"gain": TABLE}), "Did you mean `gain`"),
        (spec(jump={"map": {"x": "T(x, y) + u", "y": 0}}), "jump.map.x: `T` is a table"),
        (spec(parameters={"a": "T(0, 0)"}), "parameters.a: `T` is a table"),
        (spec(parameters={"T": 1}), "tables.T: `T` is declared twice"),
        (spec("x", tables={"x": TABLE}), "already a state"),
        (spec("x", tables={"exp": TABLE}), "already has a meaning"),
        (spec(sensors={"x": {}}), "no sensor measures `y`"),
        (spec(**FLOW, feedback="continuous"), "controller.tables: .*continuous"),
        (spec(network={"cells": 3, "graph": "ring"}), "controller.tables: a `network`"),
        (spec(table={"axes": [0, 1, 6]}), r"T.axes: expected \[low, high, cells\]"),
        (spec(table={"axes": [[0, 1, 1]] * 5}), "limit of 4 axes"),
        (spec(table={"axes": [[1, 1, 2], [0, 1, 3]]}), "T.axes.0: an axis must rise"),
        (spec(table={"axes": [[0, "inf", 2], [0, 1, 3]]}), "T.axes.0: .*infinite"),
        (spec(table={"axes": [[0, 1, 0], [0, 1, 3]]}), "T.axes.0.2: must be a whole number"),
        (spec(table={"axes": [[0, 1, None], [0, 1, 3]]}), "T.axes.0.2: the value is empty"),
        (spec(table={"axes": [[0, 1, 10**6]] * 2, "entries": "1000000000000*0"}), "limit of 2,097,152"),
        (spec(table={"values": list(range(257))}), "limit of 256 values"),
        (spec(table={"values": [0, 1, "x"]}), "T.values: .*must be a constant"),
        (spec(table={"values": []}), "T.values: a list is empty"),
        (spec(table={"entries": None}), "T.entries: this key is missing"),
        (spec(table={"entries": "999999999999999*0"}), "make 6 cells"),
        (spec(table={"entries": "5*0 3"}), "places are 0 to 2"),
        (spec(table={"entries": [0, 0, 0, 0, 0, 0.5]}), "`0.5` is no entry"),
        (spec(table={"entries": {"a": 1}}), "found a mapping"),
    ],
)
def test_a_mistake_is_named_once(data, message):
    with pytest.raises(InputError, match=message) as caught:
        load_spec(data)
    assert "mistakes" not in str(caught.value)
