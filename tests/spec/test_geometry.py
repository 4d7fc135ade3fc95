"""The checks on sets, in three choices of units."""

import re
from itertools import product

import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.errors import InputError
from shsbc.model.polynomial import Variables
from shsbc.spec import load_spec, parse_set
from shsbc.spec.checks.geometry import common_point, point_outside

UNITS = pytest.mark.parametrize("units", ["{}", "({}/1000 - 7)", "(1000*{} + 300)"])
BALL = ["x^2 + y^2 <= 1"]
DIAMOND = ["-1 <= x + y <= 1", "-1 <= x - y <= 1"]


def load(units, initial, unsafe=("x >= 100",), state=("x <= 1000",)):
    sets = {"initial": initial, "unsafe": unsafe, "state": state}
    sets = {key: [re.sub("[xy]", lambda m: units.format(m[0]), g) for g in gs] for key, gs in sets.items()}
    spec = {"states": ["x", "y"], "flow": {"drift": {"x": 0, "y": 0}}, "sets": sets, "horizon": {"time": 1}}
    return load_spec(spec).problem


@UNITS
@pytest.mark.parametrize(
    ("initial", "unsafe"),
    [
        (BALL, ["x + y >= 1.41"]),
        (BALL, ["x >= 1"]),
        (BALL, ["(x - 1.2)^2 + (y - 1.5)^2 <= 1"]),
        (DIAMOND, ["3*x + y >= 3"]),
        (["-1 <= x <= 1", "-1 <= y <= 1"], ["x^2 + y^2 >= 2"]),
        (["-1 <= x <= 1", "y = 0"], ["x^2 >= 1"]),
    ],
)
def test_sets_that_meet_are_found(units, initial, unsafe):
    with pytest.raises(InputError, match="is in both"):
        load(units, initial, unsafe)


@UNITS
def test_sets_that_nearly_meet_are_accepted(units):
    assert load(units, BALL, ["x + y >= 1.4143"], ["x^2 + y^2 <= 1.0001"]).sets.initial.cells


@UNITS
@pytest.mark.parametrize("state", [["x + y <= 1.4"], ["x^4 + y^2 <= 0.99"], ["y <= 0.999"]])
def test_a_ball_that_pokes_out_of_the_state_set_is_found(units, state):
    with pytest.raises(InputError, match="outside the state set"):
        load(units, BALL, state=state)


@UNITS
@pytest.mark.parametrize("unsafe", [["x + y >= 3", "x + y <= 2"], ["x^2 + y^2 >= 9", "x^2 + y^2 <= 4"]])
def test_contradictory_inequalities_are_an_empty_set(units, unsafe):
    with pytest.raises(InputError, match="empty"):
        load(units, BALL, unsafe)


@pytest.mark.parametrize("initial", [DIAMOND, ["x^4 + y^4 <= 2"], ["x >= 0", "y >= x", "x + y <= 1"]])
def test_implied_bounds_leave_the_set_as_it_was(initial):
    problem = load("{}", initial)
    written = parse_set(initial, problem.variables)
    grid = [{0: fmpq(i, 16), 1: fmpq(j, 16)} for i, j in product(range(-24, 25), repeat=2)]
    assert [point in problem.sets.initial for point in grid] == [point in written for point in grid]
    assert problem.sets.initial.hull(0).bounded and problem.sets.initial.hull(1).bounded


SIDES = st.lists(st.integers(0, 4), min_size=2, max_size=2).map(sorted)
UNIONS = st.lists(st.fixed_dictionaries({"x": SIDES, "y": SIDES}), min_size=1, max_size=4)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(UNIONS, UNIONS)
def test_for_boxes_the_answers_agree_with_a_grid(first, second):
    first, second = (parse_set({"any": boxes}, Variables(("x", "y"))) for boxes in (first, second))
    grid = [{0: fmpq(i, 2), 1: fmpq(j, 2)} for i, j in product(range(9), repeat=2)]
    inside = [point in second for point in grid if point in first]
    assert (common_point(first, second, range(2)) is not None) == any(inside)
    assert (point_outside(first, second, range(2)) is not None) == (not all(inside))
