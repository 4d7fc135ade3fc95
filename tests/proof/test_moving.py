"""The polynomial sets that stand for sets with functions of time."""

from math import cos, sin

import pytest

from shsbc.model.modes import mentioned
from shsbc.model.rational import Rational
from shsbc.proof.lower.moving import polynomial_sets
from tests.proof.by_hand import posed

SETS = [
    (["x >= 1 + 0.3*sin(t)"], lambda x, t: x >= 1 + 0.3 * sin(t)),
    (["x*cos(t) > 0.5"], lambda x, t: x * cos(t) > 0.5),
    (["x >= 1", "sin(t) >= 0.5"], lambda x, t: x >= 1 and sin(t) >= 0.5),
    (["x >= 1", "3*cos(t) < 1"], lambda x, t: x >= 1 and 3 * cos(t) < 1),
]


@pytest.mark.parametrize("key", ["unsafe", "goal", "final"])
@pytest.mark.parametrize(("written", "holds"), SETS)
def test_the_unsafe_set_grows_a_little_and_the_others_shrink_a_little(key, written, holds):
    sets = {"initial": {"x": 0}, key: written}
    problem, _ = posed(time="t", flow={"drift": {"x": "-x"}}, sets=sets, horizon={"time": 2})
    fitted = getattr(polynomial_sets(problem).sets, key)
    assert not mentioned(fitted) & problem.calls.keys()
    points = [(Rational(i, 7), Rational(k, 20)) for i in range(-20, 21) for k in range(41)]
    true = {(x, t) for x, t in points if holds(float(x), float(t))}
    found = {(x, t) for x, t in points if {0: x, 1: t} in fitted}
    inner, outer = (true, found) if key == "unsafe" else (found, true)
    assert inner <= outer and len(inner) > 0.8 * len(outer)
