"""Features together: modes with each kind of proof, and gentle controllers with goals and modes."""

from math import exp, expm1
from pathlib import Path

import numpy as np
import pytest
import yaml

from shsbc import stages
from shsbc.host.options import Options
from shsbc.proof.check import check
from shsbc.search.strategy import search

SWITCHES = {
    "rate": {"rate": 0.5},
    "free": {"free": True},
    "probability": {"probability": 0.3},
}
FLOWS = {
    "states": {"x": 4},
    "parameters": {"A": [[0, 1, 0, 0], [-2, -1, 1, 0], [0, 0, 0, 1], [1, 0, -2, -1]]},
    "flow": {"drift": {"x": "A*x"}, "diffusion": [{"x2": 0.12}, {"x4": 0.12}]},
    "sets": {"initial": {"x": [-0.02, 0.02]}, "safe": {"x1": [-1, 1], "x3": [-1, 1]}},
    "horizon": {"time": 100},
}
JUMPS = {
    "states": FLOWS["states"],
    "parameters": FLOWS["parameters"] | {"G": [0, 1, 0, 1]},
    "jump": {"map": {"x": "x + 0.2*A*x + G*w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.03}}}},
    "sets": FLOWS["sets"],
    "horizon": {"steps": 100},
}


def with_idle_mode(spec, kind):
    return spec | {"modes": {"idle": [0, 1]}, "switches": [SWITCHES[kind] | {"set": {"idle": "1 - idle"}}]}


@pytest.mark.parametrize(
    ("spec", "kind"), [(FLOWS, "rate"), (FLOWS, "free"), (JUMPS, "probability"), (JUMPS, "free")]
)
def test_a_mode_that_changes_no_equation_costs_little(problem_of, proven, spec, kind):
    plain = proven(problem_of(spec), target=1e-9)
    assert plain <= 1e-9 and proven(problem_of(with_idle_mode(spec, kind)), target=1e-9) <= 100 * plain


@pytest.mark.long
@pytest.mark.parametrize("kind", SWITCHES)
def test_so_it_does_for_a_quadrotor(problem_of, proven, kind):
    spec = yaml.safe_load((Path(__file__).parents[2] / "specs/large/quadrotor.yaml").read_text())
    assert proven(problem_of(with_idle_mode(spec, kind)), target=1e-9) <= 1e-9


CALM = {
    "states": ["x"],
    "modes": {"m": [0, 1]},
    "sets": {"initial": {"x": 0, "m": 0}, "safe": {"x": [-1, 1]}},
    "family": "exponential",
}


def test_an_exponent_rises_at_a_rare_switch(problem_of, proven):
    """Once m is 1, x passes 1 within half a unit of time, so nearly every switch fails a path."""
    flow = {"drift": {"x": "-x + 5*m"}, "diffusion": [{"x": 0.2}]}
    spec = CALM | {"flow": flow, "switches": [{"rate": 1e-4, "set": {"m": 1}}], "horizon": {"time": 10}}
    assert -expm1(-9.4e-4) <= proven(problem_of(spec), target=0.05) <= 0.05


def test_an_exponent_rises_at_a_rare_draw(problem_of, proven):
    """A path fails in the step after a draw, but for a chance below 1e-12."""
    jump = {"map": {"x": "x/2 + 3*m + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}}
    spec = CALM | {
        "jump": jump,
        "switches": [{"probability": 1e-4, "set": {"m": 1}}],
        "horizon": {"steps": 11},
    }
    assert 0.999 * (1 - (1 - 1e-4) ** 10) <= proven(problem_of(spec), target=0.05) <= 0.05


@pytest.mark.parametrize("switch", [{"rate": 20}, {"free": True}, {"when": ["x >= 0.01"]}])
def test_an_exponent_for_one_mode_does_not_serve_another(problem_of, switch):
    def spec(push):
        flow = {"drift": {"x": f"-x + {push}*m"}, "diffusion": [{"x": 0.15}]}
        return problem_of(
            CALM | {"flow": flow, "switches": [switch | {"set": {"m": 1}}], "horizon": {"time": 10}}
        )

    outcome = search(spec(0.1), Options(target=1e-6, cores=1))
    assert float(outcome.risk) <= 1e-6 and check(spec(0.1), outcome.certificate).passed
    assert not check(spec(5), outcome.certificate).passed


GROWS = {
    "states": ["x"],
    "modes": {"m": [0, 1]},
    "flow": {"drift": {"x": "(2*m - 1)*x"}, "diffusion": [{"x": "0.5*x"}]},
    "sets": {"initial": {"x": 1, "m": 0}, "unsafe": ["x <= 0"]},
    "horizon": {"time": 10},
}


def test_an_invariant_holds_across_modes(problem_of):
    """A geometric Brownian motion stays positive, unless one mode pushes it down."""
    spec = GROWS | {"switches": [{"rate": 1, "set": {"m": "1 - m"}}]}
    outcome = search(problem_of(spec), Options(cores=1))
    assert outcome.risk == 0 and outcome.certificate.design.invariants
    assert not check(problem_of(spec, "flow.drift.x=(2*m - 1)*x - m"), outcome.certificate).passed


def test_paths_with_modes_may_keep_to_an_equality(problem_of, proven):
    """p − 1 has a deviation of at most 0.05, and the limit is 14 of those away."""
    spec = {
        "states": ["p", "q"],
        "modes": {"m": [1, 2]},
        "flow": {"drift": {"p": "m*(q - p)", "q": "m*(p - q)"}, "diffusion": [{"p": 0.1, "q": -0.1}]},
        "switches": [{"rate": 1, "set": {"m": "3 - m"}}],
        "leaving": "unsafe",
        "sets": {
            "state": ["p >= 0", "q >= 0", "p + q = 2"],
            "initial": {"p": 1, "q": 1},
            "unsafe": ["p >= 1.7"],
        },
        "horizon": {"time": 20},
    }
    assert exp(-(14**2) / 2) / 100 < proven(problem_of(spec), target=1e-9) <= 1e-9


INTEGRATOR = {
    "states": ["x"],
    "inputs": ["u"],
    "jump": {"map": {"x": "x + u + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}}}},
    "sets": {"safe": {"x": [-3, 3]}, "initial": {"x": [-0.5, 0]}},
    "horizon": {"steps": 200},
}


@pytest.mark.parametrize(
    "spec",
    [
        INTEGRATOR | {"sets": INTEGRATOR["sets"] | {"final": {"x": [-2, 2]}}},
        with_idle_mode(INTEGRATOR, "probability")
        | {"jump": INTEGRATOR["jump"] | {"map": {"x": "x + u + w + idle/100"}}},
    ],
    ids=["final", "modes"],
)
def test_goals_and_modes_get_a_gentle_controller(spec):
    """At a gain of 0.1 the deviation is 0.23, and each limit is over 8 of those away. LQR gives about 0.6."""
    result = stages.bound(stages.synthesize(spec, target=1e-3, cores=1))
    assert result.bound.meets(0.999)
    assert 0 < -np.diff(result.jump_input([0, 1])[:, 0])[0] <= 0.15
