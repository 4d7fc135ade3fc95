"""Right proofs about a path's end, each beside a twin that claims less than the true risk."""

import pytest
from pytest import approx

from shsbc.model.rational import rational as q
from shsbc.model.sets import Cell
from shsbc.proof.kinds import LATE
from shsbc.proof.rules.arrival import Arrival
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.schedule import Phases
from tests.proof.by_hand import draw, outcome, posed


@pytest.mark.parametrize("key", ["goal", "final"])
def test_a_barrier_must_be_high_on_every_late_cell(key):
    """The one step misses the open set on each side with a chance of 0.1."""
    problem, x = posed(
        jump={"map": {"x": "w"}, "noise": draw([-1, 0, 1], [0.1, 0.8, 0.1])},
        sets={"initial": {"x": 5}, key: ["x > -1", "x < 1"]},
        horizon={"steps": 1},
    )
    above, below = (Failure((LATE,), Cell.of(problem.variables.ring, [y - 1])) for y in (x, -x))

    def ending_in(last, risk, *failures):
        values = {"B0": q(risk), "alpha": q(risk), "B1": last}
        return outcome(problem, PolynomialBarrier(), values, failures=failures, phases=Phases(time=1))

    one_sided = (x * (x + 1) / 2) ** 2
    assert ending_in(x**2, "0.2", above, below) == approx(0.2)
    assert ending_in(one_sided, "0.1", above, below) == ["late B1 #1"]
    assert ending_in(one_sided, "0.1", above) == ["the proof's parts do not cover all of the 'late' set"]


def countdown(horizon="forever", step="1", sets=None, **keys):
    """x falls from 3 to the goal at 0. R = (x + 1)² falls by 1 or more a step."""
    problem, x = posed(
        jump={"map": {"x": f"x - {step}"}},
        sets={"initial": {"x": 3}, "goal": ["x <= 0"]} | (sets or {}),
        horizon=horizon,
        **keys,
    )
    return outcome(problem, Arrival(), {"B0": (x + 1) ** 2, "alpha": 16})


def test_arrival_says_nothing_about_a_deadline():
    assert countdown() == 0
    assert countdown({"steps": 2}) == ["that every path stops says nothing about a deadline"]


def test_arrival_says_nothing_about_the_unsafe_set():
    """The path meets it at x = 2, where R is high."""
    assert countdown(sets={"unsafe": {"x": [1.5, 2.5]}}) == [
        "that every path stops says nothing about where it does"
    ]


def test_it_is_not_enough_for_arrival_that_r_falls():
    """Halving never reaches 0."""
    assert countdown(step="x/2") == ["jump 0 #0"]


def test_a_switch_may_not_send_a_path_back_for_ever():
    def sent_to(x):
        return countdown(switches=[{"when": {"x": [0.9, 1.1]}, "set": {"x": x}}])

    assert sent_to(0.5) == 0
    assert sent_to(2) == ["switch 0 #0 B0 @0"]
