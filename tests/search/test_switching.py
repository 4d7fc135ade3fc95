"""Proofs with modes and switches: against true risks, and on systems that a careless rule would call safe."""

import json
from dataclasses import replace
from math import exp, factorial

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import shsbc
from shsbc import stages
from shsbc.host.options import Options
from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.modes import fixed
from shsbc.model.polynomial import Variables
from shsbc.model.problem import Leaving
from shsbc.model.rational import Rational
from shsbc.model.sets import Set
from shsbc.proof.check import check
from shsbc.search.design.valuations import interpolated
from shsbc.search.strategy import search

TWO = Rational(2)
CALM = {
    "states": ["x"],
    "modes": {"m": [0, 1]},
    "flow": {"drift": {"x": "-x + 5*m"}, "diffusion": [{"x": 0.1}]},
    "sets": {"initial": {"x": 0, "m": 0}, "safe": {"x": [-2, 2]}},
    "horizon": {"time": 2},
    "degrees": {"barrier": 4},
    "shape": "single",
}
CHAIN = CALM | {
    "modes": {"m": [0, 1, 2]},
    "flow": {"drift": {"x": "-x"}},
    "sets": {"initial": {"x": 0, "m": 0}, "safe": {"x": [-1, 1]}, "unsafe": {"m": 2}},
    "shape": "varying",
}
STEPPED = {key: own for key, own in CHAIN.items() if key != "flow"} | {
    "jump": {"map": {"x": "x/2"}},
    "horizon": {"steps": 3},
}
SAWTOOTH = {key: own for key, own in CALM.items() if key != "modes"} | {
    "flow": {"drift": {"x": 1}, "diffusion": [{"x": 0.1}]},
    "sets": {"initial": {"x": 0}, "safe": {"x": [-2, 2]}},
    "horizon": {"time": 5},
}
HELD = CALM | {
    "inputs": ["u"],
    "sensors": {"x": {}, "m": {}},
    "flow": {"drift": {"x": "-x + m*u"}, "diffusion": [{"x": 0.1}]},
    "switches": [{"rate": 5, "set": {"m": 1}}],
    "timing": {"tau": 1},
}


def switched(spec, *switches, **changes):
    return spec | {"switches": list(switches)} | changes


def found(problem):
    outcome = search(problem, Options(cores=1))
    assert outcome.certificate is not None
    return outcome.certificate


def test_a_chain_of_rates_is_bounded_closely(problem_of, proven):
    wear = {"when": {"m": 0}, "rate": 0.1, "set": {"m": 1}}, {"when": {"m": 1}, "rate": 0.2, "set": {"m": 2}}
    truth = 1 - 2 * exp(-0.2) + exp(-0.4)
    assert truth <= proven(problem_of(switched(CHAIN, *wear)), target=1.1 * truth) <= 1.1 * truth


def test_a_long_chain_is_solved_in_stages(problem_of):
    """The time to the tenth step has an Erlang law."""
    sets = CHAIN["sets"] | {"unsafe": {"m": 10}}
    step = {"when": ["m <= 9"], "rate": 3, "set": {"m": "m + 1"}}
    problem = problem_of(switched(CHAIN, step, modes={"m": list(range(11))}, sets=sets))
    truth, steps = 1 - sum(exp(-6) * 6**k / factorial(k) for k in range(10)), []
    outcome = search(problem, Options(target=2 * truth, cores=1, report=steps.append))
    assert truth <= float(outcome.risk) <= 2 * truth and check(problem, outcome.certificate).passed
    assert "11 stages" in steps[-1].activity


@pytest.mark.parametrize("order, truth", [(1, 1 - 0.9**3 - 0.08 * (0.81 + 0.72 + 0.64)), (-1, 0.054)])
def test_draws_are_made_in_order(problem_of, proven, order, truth):
    """In the first order, one step can take both draws."""
    draws = [{"when": {"m": k}, "probability": p, "set": {"m": k + 1}} for k, p in enumerate((0.1, 0.2))]
    assert (
        truth <= proven(problem_of(switched(STEPPED, *draws[::order])), target=1.03 * truth) <= 1.03 * truth
    )


def test_a_rate_that_is_negative_counts_as_0(problem_of, proven):
    """x = t − 1, so the hazard is 0.2 t for one unit of time. The negative rate before would cancel it."""
    moving = {"flow": {"drift": {"x": 1}}, "sets": {"initial": {"x": -1, "m": 0}, "unsafe": {"m": 2}}}
    spec = switched(CHAIN, {"rate": "0.2*x", "set": {"m": 2}}, **moving)
    assert 1 - exp(-0.1) <= proven(problem_of(spec)) < 0.3


def test_competing_rates_decide_a_goal_with_no_horizon(problem_of, proven):
    races = [{"when": {"m": 0}, "rate": rate, "set": {"m": m}} for m, rate in ((1, 3), (2, 1))]
    sets = CHAIN["sets"] | {"goal": {"m": 1}}
    assert 0.25 <= proven(problem_of(switched(CHAIN, *races, sets=sets, horizon="forever"))) <= 0.26


def test_the_last_draw_counts_for_a_final_set(problem_of, proven):
    sets = {"initial": {"x": 0, "m": 0}, "safe": {"x": [-1, 1]}, "final": {"m": 0}}
    spec, truth = switched(STEPPED, {"probability": 0.1, "set": {"m": 1}}, sets=sets), 1 - 0.9**3
    assert truth <= proven(problem_of(spec)) <= 1.03 * truth


def test_a_thermostat_with_no_noise_has_a_risk_of_0(problem_of, proven):
    relay = {"when": ["x <= -1"], "set": {"m": 1}}, {"when": ["x >= 1"], "set": {"m": 0}}
    spec = switched(CALM, *relay, flow={"drift": {"x": "2*m - 1"}}, degrees={}, shape="auto")
    assert proven(problem_of(spec)) == 0


TRAPS = {
    "forced": [switched(SAWTOOTH, {"when": {"x": [1, 2]}, "set": {"x": to}}) for to in (2.5, 0)],
    "the first forced wins": [
        switched(SAWTOOTH, *({"when": {"x": [1, 2]}, "set": {"x": to}} for to in order))
        for order in ((2.5, 0), (0, 2.5))
    ],
    "forced on the unsafe edge": [
        switched(SAWTOOTH, {"when": [f"x >= {at}"], "set": {"x": 0}}) for at in (2, 1)
    ],
    "rate": [switched(CALM, {"rate": rate, "set": {"m": 1}}) for rate in (20, 0.01)],
    "rate within a guard": [
        switched(CALM, {"when": [f"x >= {at}"], "rate": 20, "set": {"m": 1}}) for at in (-1, 1.5)
    ],
    "rate with a reset": [switched(SAWTOOTH, {"rate": 20, "set": {"x": to}}) for to in ("x + 1", 0)],
    "probability": [
        switched(CALM, {"probability": p, "set": {"m": 1}}, timing={"tau": 0.25}) for p in (0.9, 0.001)
    ],
    "free": [switched(CALM, {"when": [f"x >= {at}"], "free": True, "set": {"m": 1}}) for at in (0, 1.5)],
    "free both ways": [
        switched(
            CALM,
            {"free": True, "set": {"m": "1 - m"}},
            flow={"drift": {"x": f"-x + {push}*m"}, "diffusion": [{"x": 0.1}]},
        )
        for push in (5, 0.5)
    ],
    "a switch within a held period": [
        HELD | {"controller": {"flow": {"u": f"{u}*(1 - m)"}}} for u in (500, 0.5)
    ],
    "a call in a reset": [
        switched(SAWTOOTH, {"when": {"x": [1, 2]}, "set": {"x": f"{k}*sin(x)"}}) for k in (3, 0.3)
    ],
}


def within(problem):
    """The safe interval as the state set, so that the search has no region to tune."""
    return replace(problem.sets, state=Set.from_box(problem.variables.ring, {0: Interval(-TWO, TWO)}))


@pytest.mark.parametrize("name", TRAPS)
def test_traps(problem_of, name):
    """Each trap fails at least 19 times in 20."""
    trap, twin = map(problem_of, TRAPS[name])
    outcome = search(twin, Options(cores=1))
    assert float(outcome.risk) < 0.5 and check(twin, outcome.certificate).passed
    assert not check(trap, outcome.certificate).passed
    outcome = search(replace(trap, leaving=Leaving.UNSAFE, sets=within(trap)), Options(cores=1))
    assert outcome.risk is None or float(outcome.risk) > 0.95


def ball(rebound):
    return {
        "states": ["h", "v"],
        "flow": {"drift": {"h": "v", "v": -1}},
        "switches": [{"when": ["h <= 0", "v <= 0"], "set": {"v": rebound}}],
        "sets": {"initial": {"h": 0.5, "v": 0}, "safe": {"h": [-1, 3], "v": [-3, 3]}},
        "horizon": {"time": 10},
        "degrees": {"barrier": 4},
        "shape": "single",
    }


def test_a_ball_that_bounces_ever_faster_needs_more_of_its_proof(problem_of):
    zeno, proof = problem_of(ball("-v/2")), found(problem_of(ball("0.1 - v/2")))
    assert "infinitely often" in check(zeno, proof).failures[0].reason
    assert "pile up" in check(zeno, found(zeno)).caveats[0]


def test_slanted_guards_must_lie_apart(problem_of):
    plane = {
        "states": ["x", "y"],
        "flow": {"drift": {"x": "2*m - 1 - x/10", "y": "-y"}, "diffusion": [{"y": 0.1}]},
        "sets": {"initial": {"x": 0, "y": 0, "m": 0}, "safe": {"x": [-3, 3], "y": [-1, 1]}},
    }
    relay = {"when": ["x + y <= -0.5"], "set": {"m": 1}}, {"when": ["x + y >= 0.5"], "set": {"m": 0}}
    problem = problem_of(switched(CALM, *relay, **plane))
    proof, (low, high) = found(problem), problem.switches
    touching = replace(problem, switches=(low, replace(high, when=low.when)))
    assert "infinitely often" in check(touching, proof).failures[0].reason


def test_resets_need_a_bounded_region(problem_of):
    spec = switched(SAWTOOTH, {"rate": 20, "set": {"x": "x/100 + 0.001"}})
    proof, problem = found(problem_of(spec)), problem_of(spec)
    everywhere = problem.sets.state
    wide = replace(
        proof, design=replace(proof.design, region=everywhere, running=everywhere.cells, reach=None)
    )
    beyond = tuple(replace(proof.parts[0].failures[0], cell=cell) for cell in problem.sets.unsafe.cells)
    verdict = check(problem, replace(wide, parts=(replace(proof.parts[0], failures=beyond),)))
    assert "must be bounded, as a switch sets a state" in verdict.failures[0].reason


def test_a_searched_controller_uses_a_mode_only_if_it_sees_it(problem_of):
    """The input's sign depends on the mode, so no one law serves."""
    flipping = HELD | {
        "flow": {"drift": {"x": "x + (1 - 2*m)*u"}, "diffusion": [{"x": 0.1}]},
        "switches": [{"rate": 1, "set": {"m": "1 - m"}}],
        "timing": {"tau": 0.05},
        "horizon": {"time": 10},
    }
    problem = problem_of(flipping)
    outcome = search(problem, Options(cores=1))
    assert float(outcome.risk) < 0.05
    blind = check(replace(problem, seen_modes=()), outcome.certificate)
    assert "a mode that no sensor shows" in blind.failures[0].reason
    law = outcome.controller.flow[1]
    other = Controller({1: Law(fixed(law.polynomial, {2: Rational(0)}), law.limits)})
    changed = replace(outcome.certificate, design=replace(outcome.certificate.design, controller=other))
    assert not check(problem, changed).passed


def test_an_artifact_with_modes_and_calls_goes_through_every_stage():
    plant = {"drift": {"x": "-sin(x) + sin(m*x)/2 + m/2"}, "diffusion": [{"x": 0.1}]}
    spec = switched(CALM, {"rate": "1 + cos(x)/2", "set": {"m": "1 - m"}}, flow=plant)
    written = json.loads(json.dumps(json.loads(stages.synthesize(spec, cores=1).to_json()), sort_keys=True))
    bound = stages.bound(stages.augment(written)).bound
    assert bound.status == stages.verify(written).verification.status == "proven" and bound.risk < 0.5

    section = written["certificate"]
    barrier = sympy.sympify(section["barrier"].replace("^", "**"), rational=True)
    assert barrier.subs({"x": 0, "m": 0}) <= section["alpha"]
    assert all(barrier.subs({"x": x, "m": m}) >= section["eta"] for x in (-2, 2) for m in (0, 1))
    assert shsbc.load(written).barrier([[0.5, 1]]) == pytest.approx(float(barrier.subs({"x": 0.5, "m": 1})))
    both = json.loads(json.dumps(written))
    both["certificate"]["proof"]["enclosures"] = section["proof"]["mode_enclosures"][0]
    assert stages.bound(both).bound.status == "refuted"
    section["barrier"] += " - m/2"
    assert stages.bound(written).bound.status == "refuted"


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.dictionaries(st.tuples(*[st.integers(-1, 2)] * 3), st.integers(-5, 5), min_size=1, max_size=12))
def test_one_polynomial_stands_for_those_of_each_valuation(slopes):
    x = Variables(("x",), modes=("a", "b", "c")).variable(0)
    values = {tuple(map(Rational, key)): slope * x + 1 for key, slope in slopes.items()}
    whole = interpolated(values, [1, 2, 3])
    assert all(fixed(whole, dict(enumerate(key, 1))) == value for key, value in values.items())
