"""Goals, final sets, endless horizons and a risk of 0, against true risks and on traps."""

import json
from dataclasses import replace
from math import exp, sqrt

import pytest
from scipy.stats import norm

from shsbc import stages
from shsbc.errors import InputError, NoCertificate
from shsbc.host.options import Options
from shsbc.model.problem import Horizon, Leaving
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof.bound.recursion import Constants, risk
from shsbc.proof.certificate import Design, Part
from shsbc.proof.check import check
from shsbc.proof.ending import settled
from shsbc.proof.kinds import LATE, UNSAFE
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.system.automaton import Failure
from shsbc.search.strategy import search
from shsbc.shipped import example
from shsbc.stages.bounding import risk_curve

# A trap is searched at one degree, which keeps it quick.
QUICK = "degrees.barrier=4"
NORMAL = {"w": {"normal": {"mean": 0, "std": 1}}}
UNIFORM = {"w": {"uniform": {"low": -1, "high": 1}}}


def flowing(drift, sigma, horizon="forever", **sets):
    flow = {"drift": {"x": drift}, **({"diffusion": [{"x": sigma}]} if sigma else {})}
    return {"states": ["x"], "flow": flow, "sets": {"initial": {"x": 0}, **sets}, "horizon": horizon}


def jumping(step, noise, horizon="forever", **sets):
    jump = {"map": {"x": step}, **({"noise": noise} if noise else {})}
    return {"states": ["x"], "jump": jump, "sets": {"initial": {"x": 0}, **sets}, "horizon": horizon}


def hybrid(step, horizon="forever", **sets):
    return {
        "states": ["x"],
        "inputs": ["u"],
        "flow": {"drift": {"x": "u"}},
        "jump": {"map": {"x": step}, "noise": UNIFORM},
        "timing": {"tau": 0.25, "q1": 2, "q2": 3},
        "controller": {"flow": {"u": "-x"}},
        "sets": {"initial": {"x": 1}, "safe": {"x": [-3, 3]}, **sets},
        "horizon": horizon,
    }


def found(problem, target=None):
    return search(problem, Options(target, cores=1)).certificate


def test_gamblers_ruin_goes_through_every_stage_and_a_file():
    artifact = stages.synthesize(example("ruin"), target=0.045, cores=1)
    stored = json.loads(stages.augment(artifact).to_json())
    result = stages.bound(stored).bound
    assert (1 - exp(-2)) / (exp(3) - exp(-2)) <= result.risk <= 0.045
    assert [part.risk for part in result.parts] == [result.risk, 0]
    assert stages.verify(stored).verification.status == "proven"
    with pytest.raises(InputError, match="sets.goal"):
        stages.augment(stored, formulas="paper")


def test_a_drift_away_is_bounded_for_ever_on_the_whole_line(problem_of, proven):
    """A walk's overshoot of about 0.58 deviations makes its true risk e^−3.58."""
    assert exp(-3) <= proven(problem_of(flowing(-0.5, 1, unsafe=["x >= 3"])), target=0.051) <= 0.051
    walk = jumping("x - 0.5 + w", NORMAL, unsafe=["x >= 3"])
    assert exp(-3.6) <= proven(problem_of(walk), target=0.06) <= 0.06


def test_noise_that_dies_at_an_equilibrium(problem_of, proven):
    """x³ is a martingale and x tends to 0, so the risk is (1/2)³."""
    spec = flowing("-x", "x", initial={"x": 1}, safe={"x": [-2, 2]})
    assert 1 / 8 <= proven(problem_of(spec), target=0.14) <= 0.14


def test_a_deadline_is_bounded_above_the_inverse_gaussian_tail(problem_of, proven):
    true = norm.cdf((1 - 9) / 3) - exp(2) * norm.cdf((-1 - 9) / 3)
    assert true <= proven(problem_of(flowing(1, 1, {"time": 9}, goal=["x >= 1"])), target=0.05) <= 0.05


@pytest.mark.parametrize(("family", "target"), [("polynomial", 0.05), ("exponential", 0.01)])
def test_a_final_set_that_paths_start_outside(problem_of, proven, family, target):
    spec = jumping("0.5*x + 0.2*w", NORMAL, {"steps": 30}, initial={"x": 3}, final={"x": [-1, 1]})
    true = 2 * norm.sf(1 / sqrt(0.04 / 0.75))
    assert true <= proven(problem_of(spec, f"family={family}"), target=target) <= target


@pytest.mark.long
def test_a_searched_controller_reaches_a_goal_in_time(problem_of, proven):
    spec = jumping("x + u + 0.05*w", NORMAL, {"steps": 20}, goal={"x": [2, 3]}, safe={"x": [-1, 5]})
    spec = {**spec, "inputs": ["u"]}
    assert 0 < proven(problem_of(spec, "sets.input={u: [-0.5, 0.5]}"), target=1e-3) <= 1e-3


@pytest.mark.parametrize(
    "spec",
    [
        jumping("0.5*x + w", UNIFORM, safe={"x": [-2.3, 2.3]}),
        jumping("0.5*x + w", UNIFORM, {"steps": 1000}, safe={"x": [-2.3, 2.3]}),
        flowing("-sin(x)", 0, initial={"x": [-1, 1]}, safe={"x": [-2, 2]}),
        flowing(1, 0, {"time": 3}, goal=["x >= 2"]),
        hybrid("x + 0.2*w"),
        hybrid("x + 0.02*w", goal={"x": [-0.5, 0.5]}),
    ],
)
def test_bounded_noise_gets_a_risk_of_exactly_0(problem_of, proven, spec):
    assert proven(problem_of(spec)) == 0


TRAPS = {
    "a path that rests short of the goal never arrives": (
        flowing("1 - x", 0, goal=["x >= 1"], safe={"x": [-1, 3]}),
        flowing("2 - x", 0, goal=["x >= 1"], safe={"x": [-1, 3]}),
    ),
    "the deadline comes first": (
        flowing(1, 0, {"time": 1.9}, goal=["x >= 2"]),
        flowing(1, 0, {"time": 3}, goal=["x >= 2"]),
    ),
    "the last step counts": (
        jumping("x + 1", None, {"steps": 4}, final={"x": [2.5, 3.5]}),
        jumping("x + 1", None, {"steps": 3}, final={"x": [2.5, 3.5]}),
    ),
    "unsafe wins in the goal": (
        jumping("x + 2", None, goal=["x >= 1"], unsafe=["x >= 1.5"], state={"x": [-1, 4]}),
        jumping("x + 2", None, goal=["x >= 1"], unsafe=["x >= 3.5"], state={"x": [-1, 4]}),
    ),
    "a path that stops elsewhere has failed": (
        {**flowing(-1, 0, goal=["x >= 1"], state={"x": [-1, 2]}), "leaving": "stop"},
        {**flowing(1, 0, goal=["x >= 1"], state={"x": [-1, 2]}), "leaving": "stop"},
    ),
    "leaving is unsafe in the goal too": (
        {**jumping("x + 3", None, goal=["x >= 1"], state={"x": [-1, 2]}), "leaving": "unsafe"},
        {**jumping("x + 3", None, goal=["x >= 1"], state={"x": [-1, 4]}), "leaving": "unsafe"},
    ),
    "a rare run of draws comes in the end": (
        jumping("0.5*x + w", UNIFORM, safe={"x": [-1.95, 1.95]}),
        jumping("0.5*x + w", UNIFORM, safe={"x": [-2.3, 2.3]}),
    ),
    "a normal noise has no bound": (
        jumping("0.5*x + 0.01*w", NORMAL, safe={"x": [-2, 2]}),
        jumping("0.5*x + 0.01*w", UNIFORM, safe={"x": [-2, 2]}),
    ),
    "events pile up": tuple(
        {
            **flowing("-x", 0, safe={"x": [-3, 3]}),
            "flow": {"drift": {"x": "-x"}, "poisson": [{"rate": 0.01, "reset": {"x": reset}}]},
        }
        for reset in ("0.1", "0.1 - 0.5*x")
    ),
    "the hold overshoots": tuple(
        {**hybrid("x"), "controller": {"flow": {"u": law}}} for law in ("-9*x", "-x")
    ),
}


@pytest.mark.parametrize("name", TRAPS)
def test_traps(problem_of, unproven, name):
    trap, twin = TRAPS[name]
    assert unproven(problem_of(trap, QUICK), problem_of(twin, QUICK))


def test_a_proof_needs_its_part_for_the_end(problem_of):
    problem = problem_of("goals/ruin")
    proof = found(problem, 0.1)
    assert check(problem, proof).passed
    assert check(problem, replace(proof, parts=proof.parts[:1])).failures[0].names == ("late",)
    # That every path arrives in the end says nothing about a deadline.
    assert not check(replace(problem, horizon=Horizon(time=ONE)), proof).passed


def test_a_proof_for_a_while_is_none_for_ever(problem_of):
    problem = problem_of(flowing("-x", 0.3, {"time": 1}, safe={"x": [-2, 2]}), "shape=single")
    proof, endless = found(problem, 0.01), replace(problem, horizon=Horizon(forever=True))
    verdict = check(endless, proof)
    assert verdict.passed
    offers = zip(proof.parts, verdict.constants, strict=True)
    assert all(risk(endless, settled(endless, proof.design, *pair)) == 1 for pair in offers)


def test_a_sure_proof_does_not_carry_over_to_a_brownian_motion(problem_of):
    calm = problem_of("goals/soft-spring")
    noisy = problem_of("goals/soft-spring", "flow.diffusion=[{v: 0.001}]")
    proof = found(calm)
    assert proof.parts[0].rule.name == "sure"
    assert not check(noisy, proof).passed


def test_a_proof_that_stops_at_the_edge_is_none_for_a_goal(problem_of):
    problem = problem_of(flowing(-1, 0, goal=["x >= 1"], state={"x": [-1, 2]}), "leaving=stop")
    unsafe = problem_of(flowing(-1, 0, unsafe=["x >= 1"], state={"x": [-1, 2]}), "leaving=stop")
    assert problem.leaving is Leaving.STOP
    faults = check(
        replace(problem, sets=replace(problem.sets, unsafe=unsafe.sets.unsafe)), found(unsafe)
    ).failures
    assert ("exit",) in [fault.names for fault in faults]


@pytest.mark.parametrize(
    ("kappa_flow", "kappa2", "gamma", "expected"),
    [
        ("1", "1", "0", 0.1),
        ("1/2", "3", "0", 0.1),
        ("1/2", "5", "0", 1),
        ("1", "1", "1/100000000", 1),
        ("2", "1/9", "0", 0.8),
    ],
)
def test_for_ever_no_cycle_may_grow(problem_of, kappa_flow, kappa2, gamma, expected):
    """A jump comes after 2 or 3 periods."""
    constants = Constants(ONE / 10, ONE, Rational(kappa_flow), ZERO, Rational(kappa2), Rational(gamma))
    assert (
        expected
        <= float(risk(problem_of(hybrid("x")), constants))
        <= (expected if kappa2 != "3" else 0.3) + 1e-9
    )


@pytest.mark.parametrize(
    ("kappa_flow", "kappa2", "expected"), [("1", "1/2", 4 / 2**3), ("1/2", "2", 4 / 2**6)]
)
def test_the_end_is_bounded_for_the_worst_schedule(problem_of, kappa_flow, kappa2, expected):
    """12 periods hold from 3 jumps, if the one that is due at the end comes too late, to 6."""
    problem = problem_of(hybrid("x", {"time": 3}, final=["x <= 0"]))
    cell = problem.sets.initial.cells[0]
    design = Design(problem.controller, problem.sets.state, (cell,))
    offered = [Constants(4 * ONE, ONE, Rational(kappa_flow), ZERO, Rational(kappa2), ZERO)]
    for kinds, bound in (((LATE,), expected), ((UNSAFE, LATE), 1)):
        part = Part("end", PolynomialBarrier(), (0,), (Failure(kinds, cell),))
        assert float(settled(problem, design, part, offered).at_end) == bound


def test_a_deadline_has_no_curve_of_shorter_horizons():
    spec = jumping("x + 1", None, {"steps": 3}, final={"x": [2.5, 3.5]})
    assert risk_curve(stages.synthesize(spec, cores=1)) == [(3, 0)]


def test_noise_that_never_dies_gets_a_risk_for_a_while():
    with pytest.raises(NoCertificate, match="noise never dies.* For one unit of time the risk is at most"):
        stages.synthesize({**flowing("-x", 0.3, safe={"x": [-2, 2]}), "degrees": {"barrier": 4}}, cores=1)


def test_a_certificate_of_ones_own_is_refused_by_name():
    claim = {"barrier": "x^2", "alpha": 0, "eta": 4, "kappa1": 0, "gamma1": 0}
    with pytest.raises(InputError, match="sets.final"):
        stages.bound(
            {**flowing("-x", 0, {"time": 1}, safe={"x": [-2, 2]}, final=["x >= 1"]), "certificate": claim}
        )
