"""Right proofs with walls, pile-ups, roots and seams, each beside a subtly wrong twin or a trap."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from shsbc.artifact.starts import checked_risks
from shsbc.model.box import Interval
from shsbc.model.product import lowered
from shsbc.model.rational import ONE, ZERO
from shsbc.model.rational import rational as q
from shsbc.model.seams import unswitched
from shsbc.proof.invariant import Invariant, Sign
from shsbc.proof.lower.piles import piles
from shsbc.proof.premises.design import design_obligations
from shsbc.proof.premises.zeno import endless_faults
from shsbc.proof.rules.polynomial import PolynomialBarrier
from tests.proof.by_hand import certified, designed, outcome, part, posed

RULE = PolynomialBarrier(kappa1=ZERO)
WALL = {"when": ["x <= 0"], "set": {"x": 0}}
HALVING = {"when": ["-1 <= x <= 1"], "set": {"x": "x/2"}}
BOUNCE = {"when": ["x >= 0"], "set": {"x": "-x/2"}}
TURNS = [
    {"when": ["x >= 3.3"], "set": {"x": "x - 2*pi"}},
    {"when": ["x <= -3.3"], "set": {"x": "x + 2*pi"}},
]


def flowing(switches, drift=0, noise=0, start=0, unsafe="x >= 4", **keys):
    spec = {
        "flow": {"drift": {"x": drift}, "diffusion": [{"x": noise}] if noise else []},
        "switches": switches,
        "sets": {"initial": {"x": start}, "unsafe": [unsafe]},
        "horizon": {"time": 1},
    }
    return posed(**spec | keys)


def test_a_barrier_may_not_rise_along_the_push():
    problem, x = flowing([WALL], noise=1)

    def around(centre):
        values = {"B0": (x - centre) ** 2 / 16, "alpha": centre**2 / 16, "gamma1": q(1) / 16}
        return outcome(problem, RULE, values)

    assert 0.06 < around(ZERO) <= 1 / 16
    assert around(q("-0.001")) == ["switch 0 #0 B0 @0"]


def test_a_barrier_may_not_rise_on_the_way_back_to_a_wall():
    """Its slope on the wall is 0, but it is lower at −1 than on the wall."""
    problem, x = flowing([WALL], start=-1)
    assert outcome(problem, RULE, {"B0": (x**2 - 1) ** 2 / 225}) == ["switch 0 #0 B0 @0"]


def test_the_flow_is_not_waived_on_a_wall():
    """The region has no other point, so only the flow's condition sees that paths leave."""
    problem, x = flowing([WALL], drift=1, unsafe="x >= 0.5")
    design = designed(problem, -x)
    assert any("flow" in label for label in outcome(problem, RULE, {"B0": x + 1, "alpha": 1}, design))


def test_a_switch_that_changes_nothing_holds_back_no_other():
    """At 0 the first switch changes nothing, so the second fires, and the risk is 1."""
    alone, x = flowing([HALVING])
    assert outcome(alone, RULE, {"B0": x**2 / 16}) == 0
    problem, x = flowing([HALVING, {"when": ["-0.5 <= x <= 0.5"], "set": {"x": 5}}])
    assert outcome(problem, RULE, {"B0": x**2 / 16}) == ["switch 1 #0 B0 @0"]


def test_a_switch_behind_a_pile_may_pile_up_too():
    problem, _ = flowing([HALVING, {"when": ["-0.5 <= x <= 0.5"], "set": {"x": "x/3"}}])
    assert {pile.firing.index for pile in piles(problem, designed(problem))} == {0, 1}


def test_the_flow_and_rest_are_both_asked_on_a_pile():
    """At 0 this barrier falls at its own rate if the drift is −1, and not at all at rest."""

    def broken(drift):
        problem, x = flowing([BOUNCE], drift=drift)
        labels = outcome(problem, PolynomialBarrier(kappa1=ONE), {"B0": (x + 2) ** 2 / 36, "alpha": ONE / 9})
        return {kind for kind in ("piled", "resting") if any(kind in label for label in labels)}

    assert broken(-1) == {"resting"}
    assert broken(-0.999) == {"piled", "resting"}


def test_an_invariant_in_the_time_does_not_hold_at_rest():
    """x − t never changes in the flow, and falls once x rests."""
    problem, x = flowing([BOUNCE], drift=1, unsafe="x <= t - 0.5", time="t")
    t = problem.variables.variable(problem.time)

    def faults(function):
        invariant = Invariant(function, Sign.POSITIVE, q("0.1"), monotone=True)
        return [f.reason for f in endless_faults(problem, designed(problem, invariants=(invariant,)))]

    assert not faults(x + 1) and not faults(t + 1)
    assert "at rest" in faults(x - t + q("0.5"))[0]


@pytest.mark.parametrize(("ceiling", "loops"), [(1, False), (0, False), (-1, True)])
def test_walls_that_cross_make_a_loop(ceiling, loops):
    problem, _ = flowing([WALL])
    other, _ = flowing([{"when": [f"x >= {ceiling}"], "set": {"x": ceiling}}])
    both = replace(problem, switches=problem.switches + other.switches)
    assert bool(piles(both, designed(both))) == loops


def test_no_wall_may_push_an_invariant_down():
    problem, x = flowing([WALL], drift=-1)

    def labels(*sides):
        design = designed(problem, *sides, invariants=(Invariant(2 - x, Sign.NONNEGATIVE, ONE),))
        return [each.label for each in design_obligations(problem, design) if "wall" in each.label]

    assert labels() and not labels(x - q("0.5"))


@pytest.mark.parametrize(
    "keys",
    [
        {"switches": [{"when": ["x <= 0", "y >= 0"], "set": {"x": 0}}]},
        {"switches": [{"when": ["x <= 0", "y^2 > 0"], "set": {"x": 0}}]},
        {"switches": [WALL, {"rate": 1, "set": {"x": -1}}]},
        {"flow": {"drift": {"x": -1, "y": 0}, "poisson": [{"rate": 1, "reset": {"x": -1}}]}},
        {"sets": {"initial": {"x": [-1, 1], "y": 0}, "unsafe": ["x >= 4"]}},
        {"switches": [], "flow": {"drift": {"x": "-sqrt(x) - 0.001", "y": 0}}},
        {"switches": [], "flow": {"drift": {"x": "-sqrt(x)", "y": 0}, "diffusion": [{"x": 0.001}]}},
    ],
    ids=["gap", "thin gap", "switch", "event", "start", "outward root", "noisy root"],
)
def test_a_side_that_paths_can_pass_is_no_edge(keys):
    plain = {
        "states": ["x", "y"],
        "flow": {"drift": {"x": "-sqrt(x)" if keys.get("switches") == [] else -1, "y": 0}},
        "switches": [] if keys.get("switches") == [] else [WALL],
        "sets": {"initial": {"x": 1, "y": 0}, "unsafe": ["x >= 4"]},
        "horizon": {"time": 1},
    }
    assert lowered(posed(**plain)[0]).edges == {0: Interval(low=ZERO)}
    assert not lowered(posed(**plain | keys)[0]).edges


def test_a_start_beyond_an_edge_is_not_covered():
    """The proof leaves out how paths fail beyond the wall."""
    problem, x = flowing([WALL], noise=1)
    design = designed(problem)
    own = part(problem, design, RULE, {"B0": x**2 / 16, "gamma1": q(1) / 16})
    risks = checked_risks(problem, certified(problem, design, own))(np.array([[-0.5, 0]]))
    assert risks == approx([1, 1 / 16], abs=0.003)


def test_turns_with_a_gap_are_no_seam():
    """Where y is 0, x goes on into the unsafe set."""

    def left(switches):
        sets = {"initial": {"x": 0, "y": 0}, "unsafe": ["x >= 4"]}
        flow = {"drift": {"x": 1, "y": 0}}
        return unswitched(flowing(switches, states=["x", "y"], flow=flow, sets=sets)[0]).switches

    assert not left(TURNS)
    assert left([TURNS[0] | {"when": ["x >= 3.3", "y^2 > 0"]}, TURNS[1]])


@pytest.mark.parametrize(
    ("drift", "goal", "crosses"),
    [("sin(x)", "y >= 1", True), ("sin(x/2)", "y >= 1", False), ("sin(x)", "x^2*y^2 > 0", False)],
)
def test_only_what_is_periodic_crosses_a_seam(drift, goal, crosses):
    problem, _ = posed(
        states=["x", "y"],
        wraps={"x": ["-pi", "pi"]},
        flow={"drift": {"x": drift, "y": 1}},
        sets={"initial": {"x": 0, "y": 0}, "unsafe": {"x": [1, 2]}, "goal": [goal]},
        horizon={"time": 1},
    )
    unsafe = lowered(problem).sets.unsafe
    assert ({0: q(4)} in unsafe) != crosses
    assert {0: q("7.5")} in unsafe
