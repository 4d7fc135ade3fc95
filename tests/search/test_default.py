"""What the search proves with no hint, whatever the state set, the shape and the idle states."""

from math import erfc, exp, pi, sqrt

import numpy as np
import pytest

from shsbc.host.options import Options
from shsbc.model.polynomial import constant_term, used
from shsbc.proof.system.schedule import Phases
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.design.influence import idle_states
from shsbc.search.design.safe_box import views
from shsbc.search.strategy import search

DECAY = {
    "states": ["x"],
    "flow": {"drift": {"x": "-x"}, "diffusion": [{"x": 0.3}]},
    "sets": {"state": {"x": [-3, 3]}, "initial": {"x": 0}, "unsafe": ["x >= 1.2"]},
    "horizon": {"time": 100},
}
CRUISE = {
    "states": ["v", "d"],
    "inputs": ["u"],
    "feedback": "continuous",
    "flow": {"drift": {"v": "-0.1*v + u", "d": "v + 20"}, "diffusion": [{"v": 0.3}]},
    "sets": {
        "state": {"v": [-5, 5], "d": [0, 1e4]},
        "input": {"u": [-2, 2]},
        "initial": {"v": [-0.2, 0.2], "d": 0},
        "unsafe": ["v >= 2"],
    },
    "horizon": {"time": 100},
}


def test_the_default_comes_near_the_true_risk(problem_of, proven):
    # Kramers' rate for a level z deviations away, with its first correction.
    z = 1.2 / (0.3 / sqrt(2))
    true = 100 * z * exp(-(z**2) / 2) / sqrt(2 * pi) * (1 - z**-2)
    assert 0.9 * true <= proven(problem_of(DECAY)) <= 5 * true


@pytest.mark.parametrize(
    ("name", "true", "goal"),
    [("wide-state-set", 1e-18, 1e-3), ("long-horizon", 1e-38, 1e-3), ("two-jumps", 9 * exp(-8), 0.02)],
)
def test_awkward_problems(problem_of, proven, name, true, goal):
    assert true <= proven(problem_of(f"hard/{name}"), target=goal) <= goal


@pytest.mark.parametrize("leaving", ["allowed", "unsafe", "stop"])
@pytest.mark.parametrize("form", ["degrees.barrier=6", "family=exponential"])
def test_the_size_of_the_state_set_does_not_matter(problem_of, proven, leaving, form):
    wide = problem_of(DECAY, "sets.state.x=[-1e12, 1e12]", "horizon.time=1", f"leaving={leaving}", form)
    assert proven(wide, target=0.005) <= 0.005


@pytest.mark.parametrize(("form", "target"), [("degrees.barrier=6", None), ("family=exponential", 1e-6)])
def test_a_distance_travelled_does_not_hinder_a_proof(problem_of, proven, form, target):
    sets = {name: {"v": CRUISE["sets"][name]["v"]} for name in ("state", "initial")}
    flow = CRUISE["flow"] | {"drift": {"v": "-0.1*v + u"}}
    speed = CRUISE | {"states": ["v"], "flow": flow, "sets": CRUISE["sets"] | sets}
    short = (form, "shape=single", "horizon.time=10")
    outcome = search(problem_of(CRUISE, *short), Options(cores=1, target=target))
    assert float(outcome.risk) <= (target or 2 * proven(problem_of(speed, *short)))
    assert used(*(law.polynomial for law in outcome.controller.flow.values())) == {0}


@pytest.mark.parametrize(
    ("change", "idle"),
    [
        ("leaving=allowed", (1,)),
        ("leaving=unsafe", ()),
        ("flow.drift.v=u + d/100", ()),
        ("controller.flow.u=-v - d/100", ()),
        ("flow.drift.d=d^2", ()),
    ],
)
def test_a_state_is_idle_only_if_it_bears_on_no_failure(problem_of, change, idle):
    assert idle_states(problem_of(CRUISE, change)) == idle


@pytest.mark.parametrize(
    ("spec", "shape", "horizon"),
    [(DECAY, "single", "time=1"), (DECAY, "varying", "time=5"), ("case-1", "varying", "steps=100")],
)
def test_a_sum_has_the_shape_that_the_spec_asks_for(problem_of, spec, shape, horizon):
    problem = problem_of(spec, "family=exponential", f"shape={shape}", f"horizon.{horizon}")
    parts = search(problem, Options(cores=1, target=0.01)).certificate.parts
    assert {(part.rule.name, part.phases == Phases()) for part in parts} == {
        ("exponential", shape == "single")
    }


def test_a_sum_needs_no_part_for_a_face_that_no_path_crosses(problem_of):
    outcome = search(problem_of("hard/decay-to-edge", "family=exponential"), Options(cores=1, target=1e-3))
    assert outcome.certificate.design.invariants
    assert 0 < float(outcome.risk) <= 1e-3


def test_auto_does_no_worse_than_single(problem_of, proven):
    walk = problem_of("hard/two-jumps", "degrees.barrier=4", "shape=single")
    assert proven(problem_of("hard/two-jumps", "degrees.barrier=4")) <= proven(walk) < 0.25


def test_a_family_is_kept_to_even_where_the_other_meets_the_target(problem_of):
    step = {
        "states": ["x"],
        "inputs": ["u"],
        "jump": {"map": {"x": "x + u + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 2}}}},
        "sets": {"safe": {"x": [-4, 4]}, "initial": {"x": 0}},
        "horizon": {"steps": 1},
    }
    for family in ("polynomial", "exponential"):
        outcome = search(problem_of(step, f"family={family}"), Options(cores=1, target=0.3))
        assert {part.rule.name for part in outcome.certificate.parts} == {family}
        assert float(outcome.risk) >= erfc(sqrt(2))


CART_POLE = {
    "states": {"x": 4},
    "inputs": ["u"],
    "flow": {
        "drift": {"x1": "x2", "x2": "-0.1*x2 - x3 + u", "x3": "x4", "x4": "0.1*x2 + 11*x3 - u"},
        "diffusion": [{"x2": 0.02}, {"x4": 0.02}],
    },
    "timing": {"tau": 0.01},
    "sets": {
        "safe": {"x1": [-1, 1], "x3": [-0.3, 0.3]},
        "initial": {"x": [-0.01, 0.01]},
        "input": {"u": [-15, 15]},
    },
    "horizon": {"time": 60},
}


def test_a_slow_polynomial_does_not_keep_a_sum_waiting(problem_of):
    steps = []
    outcome = search(problem_of(CART_POLE), Options(cores=1, report=lambda own: steps.append(own.activity)))
    assert float(outcome.risk) <= 1e-15
    assert steps and not any("starts" in step for step in steps)


def test_the_regulator_stabilises_a_cart_pole(problem_of):
    problem = problem_of(CART_POLE)
    (law,) = Regulator.for_safety(problem, views(problem)[0]).designed().controller.flow.values()
    a = np.array([[0, 1, 0, 0], [0, -0.1, -1, 0], [0, 0, 0, 1], [0, 0.1, 11, 0]])
    gains = [float(constant_term(law.polynomial.derivative(i))) for i in range(4)]
    assert np.linalg.eigvals(a + np.outer([0, 1, 0, -1], gains)).real.max() < 0
