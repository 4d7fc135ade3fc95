"""The key `wraps`."""

import pytest

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.rational import Rational
from shsbc.present.show import show
from shsbc.spec import load_spec

DIAL = {
    "states": ["a"],
    "wraps": {"a": ["-pi", "pi"]},
    "flow": {"drift": {"a": "-sin(a)"}},
    "sets": {"initial": {"a": [3, "pi"]}, "unsafe": {"a": [-2, -1]}},
    "horizon": {"time": 1},
}


def test_a_range_is_read_and_shown(tmp_path):
    assert load_spec(DIAL | {"wraps": {"a": [0, 4]}}).problem.wraps == {0: Interval(Rational(0), Rational(4))}
    problem = load_spec(DIAL).problem
    (tmp_path / "shown.yaml").write_text(show(problem))
    assert load_spec(tmp_path / "shown.yaml").problem == problem


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wraps": {"b": [0, 4]}}, "wraps.b.*not a state"),
        ({"wraps": {"m": [0, 4]}, "modes": {"m": [0, 1]}}, "wraps.m.*not a state"),
        ({"wraps": {"t": [0, 4]}, "time": "t"}, "wraps.t.*not a state"),
        ({"wraps": {"a": [4, 4]}}, "wraps.a.*no length"),
        ({"wraps": {"a": [4, 0]}}, "wraps.a"),
        ({"wraps": {"a": 4}}, "wraps.a.*expected an interval"),
        ({"wraps": {"a": [0, ".inf"]}}, "wraps.a.*bounded"),
        ({"wraps": {"a": [0, 3.1]}}, "wraps.a.*initial set lies outside"),
        ({"wraps": {"a": [0, 3.1]}, "modes": {"m": [0, 1]}}, "wraps.a.*initial set lies outside"),
        ({"switches": [{"when": ["a <= 0"], "set": {"a": 0}}]}, "switches.0 is a wall"),
        ({"network": {"cells": 3, "graph": "ring"}}, "`network` does not take `wraps`"),
        ({"certificate": {"barrier": "a^2", "alpha": 1, "eta": 2}}, "does not take `wraps`"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(InputError, match=message):
        load_spec(DIAL | change)
