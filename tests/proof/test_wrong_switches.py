"""Right proofs with switches, each beside a subtly wrong twin that claims less than the true risk."""

from math import exp

import pytest
from pytest import approx

from shsbc.model.box import Interval
from shsbc.model.rational import ONE, ZERO
from shsbc.model.rational import rational as q
from shsbc.model.sets import Cell
from shsbc.proof.invariant import Invariant, Sign
from shsbc.proof.kinds import UNSAFE
from shsbc.proof.rules.exponential import ExponentialBarrier
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.sure import SureBarrier
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.schedule import Phases
from tests.proof.by_hand import designed, draw, judged, outcome, part, posed

FORCED, FREE, RATE, DRAWN = {}, {"free": True}, {"rate": 1}, {"probability": 0.5}
TWO, THREE = {"m": [0, 1]}, {"m": [0, 1, 2]}
# x doubles with a chance of 1/4, and is otherwise lost. So x² is a martingale.
DOUBLING = {"map": {"x": "x*w"}, "noise": draw([0, 2], [0.75, 0.25])}


@pytest.mark.parametrize("trigger", [FORCED, FREE], ids=["forced", "free"])
def test_a_barrier_may_not_rise_at_a_switch(trigger):
    """The switch takes x from 1/4 to 1/2, and one doubling then fails: the risk is 1/4."""
    problem, x = posed(
        modes=TWO,
        jump=DOUBLING,
        switches=[{"when": {"m": 0}, "set": {"m": 1, "x": "2*x"}} | trigger],
        sets={"initial": {"x": 0.25, "m": 0}, "unsafe": ["x >= 1"]},
        horizon={"steps": 2},
    )

    def with_factor(c):
        return outcome(problem, PolynomialBarrier(), {"B0": (c * x**2, x**2), "alpha": c / 16})

    assert with_factor(q(4)) == approx(1 / 4)
    assert with_factor(q("3.999")) == ["switch 0 #0 B0 @0"]


def breaking():
    """The one step breaks it with a chance of 0.1."""
    return posed(
        modes=TWO,
        jump={"map": {"x": "x"}},
        switches=[{"set": {"m": 1}, "probability": 0.1}],
        sets={"initial": {"x": 0, "m": 0}, "unsafe": {"m": 1}},
        horizon={"steps": 1},
    )[0]


def test_a_barrier_may_not_rise_on_average_at_a_draw():
    def with_step(before, gamma):
        return outcome(breaking(), PolynomialBarrier(), {"B0": (0, 1), "B1": (before, 1), "gamma2": gamma})

    assert with_step(q("0.1"), q("0.1")) == approx(0.1)
    assert with_step(q("0.099"), q("0.099")) == ["switch 0 #0 B1 @0"]
    assert with_step(q("0.1"), q("0.099")) == ["jump 0 #0 @0"]


def test_a_number_may_not_depend_on_a_mode():
    """γ = m/10 serves in each mode, but its constant term would give a risk of 0, and not 0.1."""
    problem, _ = posed(
        modes=TWO,
        jump={"map": {"x": "x"}},
        switches=[{"set": {"m": 0}, "probability": 0.1}],
        sets={"initial": {"x": 0, "m": 1}, "unsafe": {"m": 0}},
        horizon={"steps": 1},
    )
    values = {"B0": (1, 0), "B1": (1, q("0.1"))}
    assert outcome(problem, PolynomialBarrier(), values | {"gamma2": q("0.1")}) == approx(0.1)
    assert outcome(problem, PolynomialBarrier(), values | {"gamma2": (0, q("0.1"))}) == [
        "gamma2 depends on a variable that it may not"
    ]


def test_a_barrier_may_not_rise_where_a_draws_guard_fails():
    """The guard never holds, and two doublings fail: the risk is 1/16."""
    problem, x = posed(
        jump=DOUBLING,
        switches=[{"when": ["x <= -1"], "set": {"x": 0}, "probability": 1}],
        sets={"initial": {"x": 0.25}, "unsafe": ["x >= 1"]},
        horizon={"steps": 2},
    )
    assert outcome(problem, PolynomialBarrier(), {"B0": x**2, "B1": x**2, "alpha": ONE / 16}) == 1 / 16
    wrong = {"B0": 4 * x**4, "B1": x**4, "alpha": ONE / 64}
    assert outcome(problem, PolynomialBarrier(), wrong) == ["switch 0 idle #0 B1 @0"]


def test_draws_come_in_the_order_of_the_spec():
    """Both fire in the one step with a chance of 1/4. In the other order, the risk would be 0."""
    problem, _ = posed(
        modes=THREE,
        jump={"map": {"x": "x"}},
        switches=[{"when": {"m": k}, "set": {"m": k + 1}} | DRAWN for k in (0, 1)],
        sets={"initial": {"x": 0, "m": 0}, "unsafe": {"m": 2}},
        horizon={"steps": 1},
    )

    def with_chances(start, between):
        # The step leads from B0 to B5, and the draws on to B3 and B1.
        first = (start, ONE / 2, 1)
        values = {"B0": first, "B5": first, "B3": (0, between, 1), "B1": (0, 0, 1), "B2": 1, "B4": 1}
        return outcome(problem, PolynomialBarrier(), values | {"alpha": start}, phases=Phases(time=1))

    assert with_chances(ONE / 4, ONE / 2) == 1 / 4
    assert with_chances(ZERO, ZERO) == ["switch 1 #0 B3 @1"]


def race(*guard):
    """A failure at the rate 1 races a rescue at the rate 3. The risk is 1/4 if the rescue's guard holds."""
    return posed(
        modes=THREE,
        flow={"drift": {"x": "-x"}},
        switches=[
            {"when": {"m": 0}, "set": {"m": 1}, "rate": 1},
            {"when": ["m <= 0", *guard], "set": {"m": 2}, "rate": 3},
        ],
        sets={"initial": {"x": 0, "m": 0}, "unsafe": {"m": 1}},
        horizon="forever",
    )[0]


def test_the_generator_has_a_term_for_each_rate_whose_guard_holds():
    def starting_at(problem, b):
        return outcome(problem, PolynomialBarrier(kappa1=ZERO), {"B0": (b, 1, 0), "alpha": b})

    assert starting_at(race(), q("0.25")) == 1 / 4
    assert starting_at(race(), q("0.249")) == ["flow generator 0#0 @0"]
    assert starting_at(race("x >= 1"), q("0.25")) == ["flow generator 1#0 @0"]


def exponential_race(rise, knots=None):
    """W is −rise at the start, 0 on failure and −20 after the rescue. log 4 is 1.3863."""
    rule = ExponentialBarrier(switch_knots=(rise - 20, rise) if knots is None else knots)
    return outcome(race(), rule, {"B0": (-rise, 0, -20), "alpha": -rise})


def test_a_switch_at_a_rate_counts_in_full_in_an_exponential_barrier():
    assert exponential_race(q("1.386")) == approx(exp(-1.386))
    assert exponential_race(q("1.387")) == [f"flow generator knot 1 knot {k} 0#0 @0" for k in (0, 1)]


def test_a_switch_may_not_raise_the_exponent_past_its_last_knot():
    """Beyond 1.38 the chord is below e^Δ, and so the generator's own condition holds."""
    assert exponential_race(q("1.387"), (q("-18.613"), q("1.38"))) == ["flow generator event 0 0#0 @0"]


@pytest.mark.parametrize("knots", [(), (q(2), q(-18))], ids=["none", "falling"])
def test_the_knots_of_a_switch_must_rise(knots):
    assert exponential_race(q("1.387"), knots) == ["each event needs a few rising knots of a moderate size"]


def walk(rule, slope, down, up, chance):
    """Each step takes x down, and the draw may take it up. W = slope·x, from 0 to a failure at 3."""
    problem, x = posed(
        jump={"map": {"x": f"x - {down}"}},
        switches=[{"set": {"x": f"x + {up}"}, "probability": chance}],
        sets={"initial": {"x": 0}, "unsafe": ["x >= 3"]},
        horizon="forever",
    )
    level = {"eta": 3 * q(slope)} if isinstance(rule, ExponentialBarrier) else {}
    return outcome(problem, rule, {"B0": q(slope) * x, "B1": q(slope) * (x + down)} | level)


FIRED, SPARED = "switch 0 #0 B1 @0", "switch 0 #0 spared B1 @0"


def test_with_no_favour_an_exponent_may_not_rise_at_a_draw_however_rare():
    """With 3 up, three draws in a row fail, so the risk is over 1e-3. W still falls on average."""
    assert walk(ExponentialBarrier(), 10, 2, 2, 0.1) == approx(exp(-30), rel=1e-9, abs=0)
    assert walk(ExponentialBarrier(), 10, 2, 3, 0.1) == [FIRED]


def test_what_favour_gives_to_a_firing_is_taken_from_the_other_outcome():
    """The gambler's ruin at odds of 1 to 9. The risk is 9^−3, and log 9 is 2.1972."""

    def ruin(slope, favour):
        return walk(ExponentialBarrier(favour=q(favour)), slope, 1, 2, 0.1)

    assert 9**-3 < ruin("2.197", "0.8888") < 1.001 * 9**-3
    assert ruin("2.198", "0.8888") == [FIRED]
    assert ruin("2.198", "0.8897") == [SPARED]
    for favour in ("-0.1", 1, 2):
        assert ruin("2.198", favour) == ["the favour of a draw must be from 0 to below 1"]


def test_a_draw_that_is_certain_gains_nothing_from_favour():
    rule = ExponentialBarrier(favour=q("0.9"))
    assert walk(rule, 2, 1, 1, 1) == approx(exp(-6))
    assert walk(rule, 2, 1, 1.001, 1) == [FIRED]


def test_an_exponent_may_not_rise_where_a_draws_guard_fails():
    """The draw undoes each step. If its guard never holds, the third step fails."""

    def undone(guard):
        problem, x = posed(
            jump={"map": {"x": "x + 1"}},
            switches=[{"when": [guard], "set": {"x": "x - 1"}, "probability": 1}],
            sets={"initial": {"x": 0}, "unsafe": ["x >= 3"]},
            horizon={"steps": 3},
        )
        return outcome(problem, ExponentialBarrier(), {"B0": x, "B1": x - 1, "eta": 2})

    assert undone("x <= 3") == approx(exp(-2))
    assert undone("x <= 0.9") == ["switch 0 idle #0 B1 @0"]


def test_nothing_is_sure_if_a_rare_draw_can_fail():
    assert walk(SureBarrier(), 1, 1, 1, 0.001) == 0
    assert walk(SureBarrier(), 1, 1, 2, 0.001) == [FIRED]


def test_nothing_is_sure_if_it_rests_on_a_draw_that_may_not_fire():
    """The draw undoes each step. If the first is missed, the second step fails."""

    def undone(chance):
        problem, x = posed(
            jump={"map": {"x": "x + 1"}},
            switches=[{"set": {"x": "x - 1"}, "probability": chance}],
            sets={"initial": {"x": 0}, "unsafe": ["x >= 2"]},
            horizon={"steps": 2},
        )
        return outcome(problem, SureBarrier(), {"B0": x, "B1": x - 1})

    assert undone(1) == 0
    assert undone(0.999) == ["switch 0 idle #0 B1 @0"]


def reversing(trigger):
    """The controller makes x fall in either mode. A switch within the period turns its held input round."""
    problem, x = posed(
        inputs=["u"],
        modes=TWO,
        sensors={"x": {}, "m": {}},
        flow={"drift": {"x": "u*(1 - 2*m)"}},
        controller={"flow": {"u": "2*m - 1"}},
        timing={"tau": 1},
        switches=[{"when": ["m <= 0", "x <= -0.1"], "set": {"m": 1}} | trigger],
        sets={"initial": {"x": 0, "m": 0}, "unsafe": ["x >= 0.5"]},
        horizon={"steps": 1},
    )
    (i,) = problem.held_inputs
    u = problem.variables.variable(i)
    values = {"B0": 2 * x, "V0.0": (2 * (x + 1 + u), 2 * (x + 1 - u))}
    values |= {"B1": 2 * x} if trigger is DRAWN else {}
    return outcome(problem, SureBarrier(clock=1), values, designed(problem, held={i: Interval(-ONE, ONE)}))


@pytest.mark.parametrize("trigger", [FORCED, FREE, RATE], ids=["forced", "free", "rate"])
def test_v_may_not_rise_at_a_switch_within_a_held_period(trigger):
    """A switch at the time 0.1 takes x to 0.8. A draw comes only between periods, and does no harm."""
    assert reversing(DRAWN) == 0
    assert reversing(trigger) == ["switch 0 #0 V0.0 @0"]


def logistic(switch, push="0", noise="0"):
    """x stays from 0 to 1. From −0.001 it falls to −1 within a time of 7."""
    problem, x = posed(
        modes=TWO,
        flow={"drift": {"x": f"(x + m*{push})*(1 - x)"}, "diffusion": [{"x": f"m*{noise}*(1 - x)"}]},
        timing={"tau": 1},
        switches=[{"when": {"m": 0}} | switch],
        sets={"initial": {"x": 0, "m": 0}, "unsafe": ["x <= -1"]},
        horizon={"time": 20},
    )
    kept = tuple(Invariant(g, Sign.NONNEGATIVE, q("0.01")) for g in (x, 1 - x))
    return outcome(problem, PolynomialBarrier(clock=1), {}, designed(problem, x, 1 - x, invariants=kept))


@pytest.mark.parametrize("trigger", [FORCED, FREE, RATE, DRAWN], ids=["forced", "free", "rate", "drawn"])
def test_a_reset_must_keep_each_invariant(trigger):
    assert logistic({"set": {"m": 1, "x": "x/2"}} | trigger) == 0
    assert logistic({"set": {"m": 1, "x": "x/2 - 0.001"}} | trigger) == ["invariant 0 switch 0 #0 @0"]


def test_an_invariant_must_hold_in_every_mode():
    switch = {"set": {"m": 1}} | RATE
    assert logistic(switch, push="0.001", noise="x") == 0
    assert logistic(switch, push="(-0.001)") == ["invariant 0 flow #0 @1"]
    assert logistic(switch, noise="(x + 0.001)") == ["the flow can cross the face of invariant 0 where m = 1"]


def test_the_parts_of_a_sum_must_cover_every_cell_in_every_mode():
    """The one step is taken with m = 1, and fails on each side with a chance of 0.1."""
    problem, x = posed(
        modes=TWO,
        jump={"map": {"x": "m*w"}, "noise": draw([-1, 0, 1], [0.1, 0.8, 0.1])},
        switches=[{"when": {"m": 0}, "set": {"m": 1}}],
        sets={"initial": {"x": 0, "m": 0}, "safe": {"x": [-1, 1]}},
        horizon={"steps": 1},
    )
    design, (m,) = designed(problem), map(problem.variables.variable, problem.modes)

    def side(y, *within):
        barrier, cell = (y * (y + 1) / 2) ** 2, Cell.of(problem.variables.ring, [y - 1, *within])
        values = {"B0": (barrier, 0)} if within else {"B0": barrier, "gamma2": q("0.1")}
        return part(problem, design, PolynomialBarrier(), values, [Failure((UNSAFE,), cell)], alone=False)

    assert judged(problem, design, side(x), side(-x)) == approx(0.2)
    assert judged(problem, design, side(x), side(-x, -m)) == [
        "the proof's parts do not cover all of the 'unsafe' set where m = 1"
    ]
