from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.host.options import DEFAULT_SOLVER
from shsbc.host.parallel import Deadline
from shsbc.model.box import Interval
from shsbc.model.polynomial import Variables, evaluate
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.bound.recursion import risk
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.check import check
from shsbc.proof.invariant import Invariant, Sign, closure
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import design_obligations
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.witness.corner import nonnegative_from_corner
from shsbc.proof.witness.putinar import EVIDENT
from shsbc.search.design.cells import running_cells
from shsbc.search.design.narrowing import invariants, narrowed
from shsbc.search.provers.invariants import riskless
from shsbc.sos.engine import Engine
from shsbc.spec import load_spec

SLACK = Rational(1, 1000)
NEGATIVE = {"state": {"x": [-1, 50]}, "initial": {"x": [0.8, 1.2]}, "unsafe": {"x": [-1, 0]}}
EDGE = {"state": {"x": [-0.01, 1]}, "initial": {"x": 0}, "unsafe": {"x": [1, 2]}}
TIMING = {"tau": 1, "q1": 1, "q2": 2}


def system(sets=NEGATIVE, states=("x",), **keys):
    return load_spec({"states": list(states), "sets": sets, "horizon": {"time": 4}} | keys).problem


def flow(drift, noise=0, **keys):
    return {"drift": {"x": drift}, "diffusion": [{"x": noise}]} | keys


def jumping(image, noise=None, **keys):
    jump = {"map": {"x": image}} | ({"noise": {"w": noise}} if noise else {})
    return {"flow": flow(0), "jump": jump, "timing": TIMING} | keys


def stated(problem, design, failures=(), barrier=None, alpha=ZERO):
    """The risk that the checker grants to a barrier with γ = 0, or None."""
    rule = PolynomialBarrier(clock=1)
    part = Part("all", rule, tuple(problem.variables.state_indices), failures, alone=True)
    automaton, zero = lower(problem, design, part), problem.variables.constant(0)
    values = {
        name: (barrier or zero) if u.variables else zero for name, u in rule.unknowns(automaton).items()
    }
    witnesses = {each.label: EVIDENT for each in rule.obligations(automaton)}
    part = replace(part, values=values | {"alpha": zero + alpha}, witnesses=witnesses)
    shared = {each.label: EVIDENT for each in design_obligations(problem, design)}
    verdict = check(problem, Certificate(design, (part,), shared))
    return risk(problem, verdict.constants[0][0]) if verdict.passed else None


def claimed(problem, function, sign, inward=False, slack=SLACK, region=None):
    """Whether the checker takes one invariant of x for a proof that nothing can fail."""
    invariant = Invariant(function(problem.variables.variable(0)), sign, slack, inward)
    kept = closure(problem.variables.ring, [invariant])
    region = region or Set((kept,))
    held = {i: problem.controller.flow[i].limits for i in problem.held_inputs}
    design = Design(problem.controller, region, (kept,), held, invariants=(invariant,))
    return stated(problem, design) == 0


def controlled(law, feedback):
    keys = {"inputs": ["u"], "controller": {"flow": {"u": law}}, "feedback": feedback}
    return keys | {"flow": flow("u"), "timing": {"tau": 1}}


def uniform(low, high):
    return {"uniform": {"low": low, "high": high}}


def event(reset):
    return {"flow": flow(0, poisson=[{"rate": 1, "reset": {"x": reset}}])}


TWINS = {
    "noise at the face": ({"flow": flow("1 - x", 0.1)}, {"flow": flow("1 - x", "1.3*x")}),
    "an outward drift": ({"flow": flow("-0.1 - x", "x")}, {"flow": flow("-x", "x")}),
    "a jump onto the face": (jumping(0), jumping("x/2")),
    "an event onto the face": (event("-x"), event("-x/2")),
    "two-sided noise": (
        jumping("x + w", {"normal": {"mean": 5, "std": 1}}),
        jumping("x + w", {"exponential": {"rate": 1}}),
    ),
    "unbounded noise": (
        jumping("x*(2 - w)", {"exponential": {"rate": 1}}),
        jumping("x*(2 - w)", uniform(0, 1)),
    ),
    "wide noise": (jumping("x*w", uniform(-0.1, 1)), jumping("x*w", uniform(0.1, 1))),
    "a held input": (controlled("clip(-2*x, -3, 3)", "held"), controlled("clip(-2*x, -3, 3)", "continuous")),
    "a held input's range": (
        controlled("clip(1 - 3*x, -3, 3)", "held"),
        controlled("clip(1 - 3*x, 0, 3)", "held"),
    ),
    "saturation": (
        controlled("clip(1 - x, -2, -1)", "continuous"),
        controlled("clip(1 - x, 0, 1)", "continuous"),
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_face_that_can_be_reached_is_no_invariant(name):
    trap, twin = (system(**keys) for keys in TWINS[name])
    for sign, inward in product(Sign, (False, True)):
        assert not claimed(trap, lambda x: x, sign, inward)
    assert riskless(trap, trap.controller) is None
    assert claimed(twin, lambda x: x, Sign.POSITIVE)
    assert riskless(twin, twin.controller) is not None


def test_a_positive_invariant_is_strict_at_the_start():
    problem = system(NEGATIVE | {"initial": {"x": [0.5, 1]}}, flow=flow("-x"))
    assert claimed(problem, lambda x: x, Sign.POSITIVE)
    touching = replace(problem.sets, initial=Set.from_box(problem.variables.ring, {0: Interval(ZERO, ONE)}))
    for slack in (SLACK, ZERO, -ONE):
        assert not claimed(replace(problem, sets=touching), lambda x: x, Sign.POSITIVE, slack=slack)


@pytest.mark.parametrize(("drift", "safe"), [("1", False), ("x", True)])
def test_a_weak_invariant_needs_a_neighbourhood(drift, safe):
    problem = system(EDGE, flow=flow(drift))
    point = Set.from_box(problem.variables.ring, {0: Interval(ZERO, ZERO)})
    assert claimed(problem, lambda x: -(x**2), Sign.NONNEGATIVE, region=point) == safe
    assert claimed(problem, lambda x: x, Sign.ZERO) == safe


@pytest.mark.parametrize(("image", "safe"), [("x + 1", False), ("x - 1", False), ("2*x", True)])
def test_a_jump_must_keep_an_equality(image, safe):
    assert claimed(system(EDGE, **jumping(image)), lambda x: x, Sign.ZERO) == safe


@pytest.mark.parametrize(("gain", "safe"), [("0", True), ("0.01*x", False)])
def test_noise_along_a_circle_stays_on_it(gain, safe):
    sets = {
        "state": {"x": [-2, 2], "y": [-2, 2]},
        "initial": {"x": 1, "y": 0},
        "unsafe": ["x^2 + y^2 >= 1.1"],
    }
    moves = {"drift": {"x": f"-x/2 + {gain}", "y": "-y/2"}, "diffusion": [{"x": "-y", "y": "x"}]}
    problem = system(sets, "xy", flow=moves)
    assert (riskless(problem, problem.controller) is not None) == safe


@pytest.mark.parametrize(("leak", "safe"), [("0", True), ("0.01", False)])
def test_concentrations_that_start_at_zero_keep_their_signs_and_their_sum(leak, safe):
    drift = {"a": "b - a", "b": "a - 2*b + a*c", "c": f"b - a*c - {leak}"}
    sets = {
        "state": {v: [0, 1] for v in "abc"},
        "initial": {"a": 1, "b": 0, "c": 0},
        "unsafe": {"c": [1.1, 2]},
    }
    problem = system(sets, "abc", flow={"drift": drift}, leaving="unsafe")
    assert (riskless(problem, problem.controller) is not None) == safe


@pytest.mark.parametrize(("limit", "safe"), [(1.5e-4, True), (1.5e-5, False)])
def test_a_drift_that_points_inwards_closes_a_face(limit, safe):
    drift = {"a": "-0.05*a + 1e4*b*(1 - a - b)", "b": "0.05*a - 1e4*b*(1 - a - b) - 2e7*b^2"}
    sets = {"state": {"a": [0, 1.1], "b": [0, 2e-4]}, "initial": {"a": [0.95, 0.99], "b": [0, 1e-5]}}
    problem = system(sets | {"unsafe": {"b": [limit, 2e-4]}}, "ab", flow={"drift": drift})
    assert (riskless(problem, problem.controller) is not None) == safe


@pytest.mark.parametrize(("push", "safe"), [(0.9, True), (1.5, False)])
def test_the_solver_closes_a_curved_face(push, safe):
    sets = {
        "state": {"x": [-2, 2], "y": [-2, 2]},
        "initial": ["x^2 + y^2 <= 0.64"],
        "unsafe": ["x^2 + y^2 >= 1"],
    }
    problem = system(sets, "xy", flow={"drift": {"x": f"{push} - x", "y": "-2*y"}})
    engine = Engine(DEFAULT_SOLVER, Deadline.after(600))
    assert (riskless(problem, problem.controller, engine) is not None) == safe
    x, y = problem.variables.ring.gens()
    for solver in (engine, None):
        found = [each.function for each in invariants(problem, problem.controller, solver)]
        assert (1 - x**2 - y**2 in found) == (safe and solver is not None)


def ruin(**keys):
    problem = system(EDGE, leaving="stop", **keys)
    region = problem.sets.state
    design = Design(problem.controller, region, running_cells(problem, region))
    return problem, narrowed(problem, design), (100 * problem.variables.variable(0) + 1) / 101


def test_a_linear_barrier_gives_the_gamblers_ruin():
    problem, found, line = ruin(flow=flow(0, 1))
    assert 0 <= float(stated(problem, found.design, found.failures, line, ONE / 101) - ONE / 101) < 1e-30
    assert stated(problem, replace(found.design, reach=None), found.failures, line, ONE / 101) is None


@pytest.mark.parametrize(
    "keys",
    [
        jumping("x + w", uniform(-1, 1)),
        jumping("x + w - 1", {"exponential": {"rate": 1}}),
        {"flow": flow(1, poisson=[{"rate": 1, "reset": {"x": -1}}])},
    ],
)
def test_the_reach_set_holds_every_landing(keys):
    """Each is a martingale that overshoots the lower edge, and fails far more often than once in 101."""
    problem, found, line = ruin(**keys)
    assert found.design.reach.box[0].low == Rational(-101, 100)
    for reach in (found.design.reach, problem.sets.state.cells[0]):
        assert stated(problem, replace(found.design, reach=reach), found.failures, line, ONE / 101) is None


def test_the_edge_of_the_reach_set_stays_in_the_failure_set():
    problem = system(EDGE | {"unsafe": {"x": [5, 6]}}, flow=flow(0, 1), leaving="unsafe")
    region = problem.sets.state
    found = narrowed(problem, Design(problem.controller, region, region.cells))
    assert [failure.cell.box[0].ends for failure in found.failures] == [(-ONE / 100,) * 2, (ONE,) * 2]
    assert stated(problem, found.design) is None
    inner = Cell.of(problem.variables.ring, box={0: Interval(ZERO, ONE / 2)})
    assert stated(problem, replace(found.design, reach=inner)) is None


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.integers(-1, 3), min_size=9, max_size=9), st.integers(-1, 1))
def test_what_a_corner_shows_is_true_on_a_grid(coefficients, low):
    x, y = Variables(("x", "y")).ring.gens()
    p = sum(c * x ** (k // 3) * y ** (k % 3) for k, c in enumerate(coefficients))
    box = {0: Interval(Rational(low), Rational(2)), 1: Interval(ZERO, ONE)}
    assert nonnegative_from_corner((2 - x) * y + y * (1 - y), box)
    if nonnegative_from_corner(p, box):
        grid = product(range(4 * low, 9), range(5))
        assert all(evaluate(p, {0: Rational(i, 4), 1: Rational(j, 4)}) >= 0 for i, j in grid)
