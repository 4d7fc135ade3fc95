from fractions import Fraction
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import Variables
from shsbc.model.problem import Horizon, Problem, Sets, Timing
from shsbc.model.rational import ONE, rational
from shsbc.model.sets import Set
from shsbc.proof.bound.recursion import (
    Constants,
    Move,
    Schedules,
    by_cycles,
    by_recursion,
    risk,
    theorem_risk,
)

ROUNDING = rational("1e-30")
seeded = settings(derandomize=True, deadline=None, max_examples=150)
kappas = st.sampled_from(["0", "0.3", "0.9", "0.999", "1", "1.01", "1.3", "4"]).map(Fraction)
gammas = st.sampled_from(["0", "1e-9", "0.001", "0.02", "0.3"]).map(Fraction)
moves = st.tuples(kappas, gammas)
schedules = st.builds(
    lambda q1, more, length, jump_length: Schedules(q1, q1 + more, length, jump_length),
    st.integers(1, 3),
    st.integers(0, 3),
    st.integers(1, 9),
    st.integers(0, 1),
)


def hybrid(plan: Schedules) -> Problem:
    variables = Variables(("x",))
    x, line = variables.variable(0), Set.from_box(variables.ring, {})
    horizon = Horizon(steps=plan.length) if plan.jump_length else Horizon(time=rational(plan.length))
    timing = Timing(ONE, plan.q1, plan.q2)
    return Problem("p", variables, Flow((x,)), Jump((x,), {}), timing, Sets(line, line, line), horizon)


def constants(alpha, flow, jump) -> Constants:
    return Constants(rational(alpha), ONE, *map(rational, (*flow, *jump)))


def choices(plan, flow, jump, left, z):
    if left and z < plan.q2:
        yield flow, left - 1, z + 1
    if z >= plan.q1 and left >= plan.jump_length:
        yield jump, left - plan.jump_length, 0


def textbook_recursion(plan, flow, jump, alpha):
    @cache
    def line(left, z):
        low, high = Fraction(0), Fraction(1)
        for (kappa, gamma), *state in choices(plan, flow, jump, left, z):
            a, c = line(*state)
            low, high = max(low, a + (c - a) * gamma), max(high, a + (c - a) * (kappa + gamma))
        return low, high

    low, high = line(plan.length, 0)
    return min(low + (high - low) * alpha, 1)


def attained_risk(plan, flow, jump, alpha):
    """The risk of a real process: at each move it follows the mean, or stakes it all on failing now."""

    def value(y, left, z):
        if y >= 1:
            return 1
        best = 0
        for (kappa, gamma), *state in choices(plan, flow, jump, left, z):
            mean = min(kappa * y + gamma, 1)
            best = max(best, value(mean, *state), mean + (1 - mean) * from_zero(*state))
        return best

    from_zero = cache(lambda left, z: value(0, left, z))
    return value(alpha, plan.length, 0)


@seeded
@given(moves, gammas, st.integers(0, 60))
def test_theorem_is_the_printed_formula_rounded_up(move, alpha, steps):
    (kappa, gamma), eta = move, Fraction(7, 3)
    if kappa * eta + gamma <= eta:
        exact = 1 - (1 - alpha / eta) * (1 - gamma / eta) ** steps
    else:
        exact = min((alpha * kappa**steps + gamma * sum(kappa**i for i in range(steps))) / eta, 1)
    found = theorem_risk(*map(rational, (alpha, eta, kappa, gamma)), steps)
    assert 0 <= found - rational(exact) < ROUNDING


@seeded
@given(schedules, moves, moves, gammas)
def test_risk_is_as_sharp_as_the_recursion(plan, flow, jump, alpha):
    expected = rational(textbook_recursion(plan, flow, jump, alpha))
    assert risk(hybrid(plan), constants(alpha, flow, jump)) < expected + ROUNDING


@seeded
@given(schedules, moves, moves, gammas)
def test_no_bound_is_below_a_risk_that_a_process_attains(plan, flow, jump, alpha):
    attained = rational(attained_risk(plan, flow, jump, alpha))
    arguments = plan, Move(*map(rational, flow)), Move(*map(rational, jump)), rational(alpha)
    assert by_recursion(*arguments) >= attained
    assert by_cycles(*arguments) >= attained
    assert risk(hybrid(plan), constants(alpha, flow, jump)) >= attained


@pytest.mark.parametrize(("flow", "jump"), [("0.95", "1.08"), ("1.02", "0.8"), ("1", "1"), ("1.0001", "1")])
@pytest.mark.parametrize("jump_length", [0, 1])
def test_the_closed_form_stays_near_the_recursion(flow, jump, jump_length):
    small = rational("1e-6")
    arguments = (
        Schedules(2, 6, 2000, jump_length),
        Move(rational(flow), small),
        Move(rational(jump), 5 * small),
    )
    assert 0.99 < float(by_cycles(*arguments, small) / by_recursion(*arguments, small)) < 1.15


def test_the_largest_problem_charges_each_jump_once():
    plan = Schedules(500, 1000, 1_000_000, 0)
    found = risk(hybrid(plan), constants("0.001", ("1", "1e-9"), ("1", "1e-6")))
    assert found == rational("0.004")  # α + 10^6 periods + 2000 jumps.


@pytest.mark.parametrize("kappa", ["1e-300", "1e300"])
def test_extreme_rates_give_a_bound(kappa):
    plan = Schedules(1, 1000, 1_000_000, 1)
    assert risk(hybrid(plan), constants("0.1", (kappa, "0.001"), ("1e300", "0"))) == 1


def test_a_negative_gamma_is_refused():
    with pytest.raises(ValueError, match="negative"):
        theorem_risk(ONE / 2, ONE, ONE, -ONE / 100, 10)
