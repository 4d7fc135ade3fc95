"""The interval must hold risks that are known in closed form, or from a partial differential equation."""

from functools import cache
from math import exp, log, pi, sqrt

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import jn_zeros, jv
from scipy.stats import norm, poisson

WALK = {"drift": {"x": 0}, "diffusion": [{"x": 1}]}
PLANE = {"drift": {"x": 0, "y": 0}, "diffusion": [{"x": 1}, {"y": 1}]}
ORIGIN = {"x": [0, 0], "y": [0, 0]}
SQUARE = {"x": [-9, 9], "y": [-9, 9]}


def holds(found, risk):
    return found.interval[0] <= risk <= found.interval[1] and not found.overflowed


def passage(level, drift=0.0, sigma=1.0, time=1.0):
    """The chance that a Brownian motion with drift reaches the level."""
    spread = sigma * sqrt(time)
    reflected = exp(2 * drift * level / sigma**2) * norm.sf((level + drift * time) / spread)
    return norm.sf((level - drift * time) / spread) + reflected


def cubic(x):
    return -(x**3)


@cache
def backward_equation(drift, sigma, low, high, start, time):
    """The chance of reaching `high`, by finite differences. Paths are stopped at `low`."""
    x = np.linspace(low, high, 401)
    h, inner = x[1] - x[0], np.arange(1, 400)
    generator = np.zeros((401, 401))
    diffusion, advection = sigma(x[inner]) ** 2 / (2 * h * h), drift(x[inner]) / (2 * h)
    generator[inner, inner + 1] = diffusion + advection
    generator[inner, inner - 1] = diffusion - advection
    generator[inner, inner] = -2 * diffusion
    return np.interp(start, x, expm(time * generator)[:, -1])


@pytest.mark.long
def test_drifting_walk(system, simulate):
    problem = system(flow={"drift": {"x": -0.5}, "diffusion": [{"x": 1}]}, sets={"unsafe": ["x >= 3"]})
    assert passage(3, -0.5) == pytest.approx(5.418e-4, rel=1e-3)
    assert holds(simulate(problem, 300_000), 5.418e-4)


@pytest.mark.parametrize(
    "unsafe",
    [["x >= 1"], {"x": [1, 1.0001]}, {"x": [1, 1]}, ["(x - 1.001)^2 <= 1e-6"], ["x^3 >= 1"]],
    ids=["half-line", "thin", "point", "small ball", "cubic"],
)
def test_a_continuous_path_cannot_step_over_a_set(system, simulate, unsafe):
    assert holds(simulate(system(flow=WALK, sets={"unsafe": unsafe}), 40_000), passage(1))


def test_a_reset_and_a_jump_can_leap_over_a_set(system, simulate):
    sets = {"unsafe": {"x": [1, 1.5]}}
    resets = system(flow={"drift": {"x": 0}, "poisson": [{"rate": 3, "reset": {"x": 2}}]}, sets=sets)
    jumps = system(jump={"map": {"x": "x + 2"}}, sets=sets)
    assert simulate(resets, 500).failures == simulate(jumps, 500).failures == 0


@pytest.mark.parametrize(("scale", "origin"), [("1e3", "0"), ("1e-3", "0"), ("1e-6", "1e6")])
def test_units_and_origin_do_not_matter(system, simulate, scale, origin):
    problem = system(
        parameters={"s": scale, "c": origin},
        flow={"drift": {"x": "-(x - c)^3/s^2"}, "diffusion": [{"x": "s"}]},
        sets={"state": {"x": ["c - 9*s", "c + 9*s"]}, "initial": {"x": ["c", "c"]}, "unsafe": ["x >= c + s"]},
    )
    assert holds(simulate(problem), backward_equation(cubic, np.ones_like, -3, 1, 0, 1))


def test_noise_that_grows_with_the_state(system, simulate):
    flow = {"drift": {"x": "0.1*x"}, "diffusion": [{"x": "1.2*x"}, {"x": "0.9*x"}]}
    problem = system(flow=flow, sets={"initial": {"x": [1, 1]}, "unsafe": ["x >= 3"]})
    assert holds(simulate(problem, 50_000), passage(log(3), 0.1 - 1.5**2 / 2, 1.5))


@pytest.mark.parametrize(
    ("law", "slope"),
    [("x", 1), ("clip(x, -100, 100)", 1), pytest.param("clip(100*x, -1, 1)", 0, marks=pytest.mark.long)],
)
def test_noise_that_multiplies_a_continuous_input(system, simulate, law, slope):
    problem = system(
        inputs=["u"],
        feedback="continuous",
        flow={"drift": {"x": 0}, "diffusion": [{"x": "0.4*u"}]},
        controller={"flow": {"u": law}},
        sets={"initial": {"x": [2, 2]}, "unsafe": ["x >= 2.6"]},
    )
    assert holds(simulate(problem), passage(log(1.3), -0.08, 0.4) if slope else passage(0.6, 0, 0.4))


def test_a_tilted_half_space_and_correlated_noise(system, simulate):
    flow = {"drift": {"x": 1, "y": -2}, "diffusion": [{"x": 1, "y": 0.5}, {"y": 2}]}
    sets = {"state": SQUARE, "initial": ORIGIN, "unsafe": ["x + y >= 3"]}
    assert holds(simulate(system(states=["x", "y"], flow=flow, sets=sets)), passage(3, -1, 2.5))


def test_leaving_a_disc(system, simulate):
    sets = {"state": ["x^2 + y^2 <= 4"], "initial": ORIGIN, "unsafe": ["x >= 5"]}
    found = simulate(system(states=["x", "y"], flow=PLANE, sets=sets, leaving="unsafe"), 40_000)
    zeros = jn_zeros(0, 20)
    assert holds(found, 1 - np.sum(2 / (zeros * jv(1, zeros)) * np.exp(-(zeros**2) / 8)))
    assert found.left_state_set == found.failures


def test_a_union_is_entered_through_either_part(system, simulate):
    stays = 4 / pi * sum((-1) ** k / (2 * k + 1) * exp(-((2 * k + 1) ** 2) * pi**2 / 8) for k in range(9))
    for unsafe in ({"any": [["x >= 1"], ["x <= -1"]]}, ["x^2 >= 1"]):
        assert holds(simulate(system(flow=WALK, sets={"unsafe": unsafe})), 1 - stays)


@pytest.mark.parametrize("unsafe", [["x >= 1"], ["x^3 >= 1"]])
def test_unsafe_is_tested_before_stopping(system, simulate, unsafe):
    problem = system(flow=WALK, sets={"state": {"x": [-0.5, 1]}, "unsafe": unsafe}, leaving="stop")
    assert holds(simulate(problem), backward_equation(np.zeros_like, np.ones_like, -0.5, 1, 0, 1))


def test_the_three_ways_of_leaving(system, simulate):
    sets = {"state": {"any": [{"x": [-9, 0.3]}, {"x": [0.3, 0.99]}]}}
    allowed, unsafe, stop = (
        simulate(system(flow=WALK, sets=sets, leaving=mode)) for mode in ("allowed", "unsafe", "stop")
    )
    assert holds(allowed, passage(1)) and holds(unsafe, passage(0.99)) and stop.failures == 0
    for found in (allowed, unsafe, stop):
        assert found.left_state_set / found.runs == pytest.approx(passage(0.99), abs=0.01)


def test_two_poisson_processes(system, simulate):
    events = [{"rate": 30, "reset": {"x": 1}}, {"rate": 10, "reset": {"x": 2}}]
    problem = system(flow={"drift": {"x": 0}, "poisson": events}, sets={"unsafe": ["x >= 60"]})
    assert holds(simulate(problem), sum(poisson.pmf(k, 10) * poisson.sf(59 - 2 * k, 30) for k in range(80)))


def test_events_that_decay_at_once_do_not_pile_up(system, simulate):
    flow = {"drift": {"x": "-1e6*x"}, "poisson": [{"rate": 5, "reset": {"x": 0.6}}]}
    assert simulate(system(flow=flow), 300).failures == 0


def test_each_kind_of_jump_noise(system, simulate):
    laws = [
        ({"normal": {"mean": 0.5, "std": 2}}, norm.sf(0.25)),
        ({"uniform": {"low": -1, "high": 1.5}}, 0.2),
        ({"exponential": {"rate": 2}}, exp(-2)),
    ]
    for law, risk in laws:
        problem = system(jump={"map": {"x": "w"}, "noise": {"w": law}}, horizon={"steps": 3})
        assert holds(simulate(problem), 1 - (1 - risk) ** 3)


@pytest.mark.long
def test_a_steep_cubic_drift(system, simulate):
    flow = {"drift": {"x": "-1000*x^3"}, "diffusion": [{"x": 1}]}
    risk = backward_equation(lambda x: -1000 * x**3, np.ones_like, -0.5, 0.3, 0, 1)
    assert holds(simulate(system(flow=flow, sets={"unsafe": ["x >= 0.3"]}), 40_000), risk)
    assert simulate(system(flow=flow, sets={"unsafe": ["x^2 >= 25"]}), 2000).failures == 0


@pytest.mark.long
def test_a_fast_noisy_mode_next_to_the_unsafe_set(system, simulate):
    problem = system(flow={"drift": {"x": "-500*x"}, "diffusion": [{"x": 8}]})
    risk = backward_equation(lambda x: -500 * x, lambda x: 8 + 0 * x, -1.6, 1, 0, 1)
    assert holds(simulate(problem, 4000), risk)


@pytest.mark.parametrize(
    "fast", [pytest.param("1e6*(x - y)", marks=pytest.mark.long), "1e6*(x - y)*(1 + y^2)"]
)
def test_a_slow_walk_beside_a_stiff_mode(system, simulate, fast):
    flow = {"drift": {"x": 0, "y": fast}, "diffusion": [{"x": 1}]}
    sets = {"state": SQUARE, "initial": ORIGIN}
    assert holds(simulate(system(states=["x", "y"], flow=flow, sets=sets), 3000), passage(1))
