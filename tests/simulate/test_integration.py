"""The integrators: their order, their stability, and what they do with a path that they cannot follow."""

from math import factorial
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from shsbc.simulate import Settings, sample_paths
from shsbc.simulate.step.methods import Driven, Rosenbrock, runge_kutta
from shsbc.simulate.system.system import System
from shsbc.spec import load_spec

SPECS = Path(__file__).parents[2] / "specs"
TWO = {"state": {"x": [-9, 9], "y": [-9, 9]}, "initial": {"x": [1, 1], "y": [0, 0]}}


def one_step(problem, method, start, length, draws):
    """Steps of a system with one state, in the user's units."""
    system = System(problem, problem.controller)
    field, held, lengths = system.field, np.zeros((0, len(draws))), np.full(len(draws), length)
    states = system.units.from_user(np.full((1, len(draws)), start))
    point = field.point(states, held)
    velocity = Driven(field, states, held, draws[None] / np.sqrt(length), field.drift(point))
    if method == "explicit":
        return system.units.to_user(runge_kutta(velocity, states, lengths))[0]
    ends, _ = Rosenbrock(field.jacobian(point), lengths).step(velocity, states, velocity.first)
    return system.units.to_user(ends)[0]


def order(errors):
    """From the errors of one step as it is halved. Over a fixed time, one order is lost."""
    return np.log2(errors[0] / errors[1]) - 1


@pytest.mark.parametrize(("method", "expected"), [("explicit", 4), ("implicit", 2)])
def test_order_without_noise(system, method, expected):
    problem = system(flow={"drift": {"x": "-x^3"}})
    errors = [
        one_step(problem, method, 0.9, h, np.zeros(1))[0] - (0.9**-2 + 2 * h) ** -0.5 for h in (4e-3, 2e-3)
    ]
    assert order(errors) == pytest.approx(expected, abs=0.25)


@pytest.mark.parametrize(
    ("method", "noise", "second_moment"),
    [
        ("explicit", "1", lambda h: 0.25 * np.exp(-2 * h) + (1 - np.exp(-2 * h)) / 2),
        ("implicit", "1", lambda h: 0.25 * np.exp(-2 * h) + (1 - np.exp(-2 * h)) / 2),
        ("explicit", "x", lambda h: 0.25 * np.exp(-h)),
    ],
)
def test_weak_order_two(system, method, noise, second_moment):
    problem = system(flow={"drift": {"x": "-x"}, "diffusion": [{"x": noise}]})
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)  # The expectation, with no sampling error.
    moments = {
        h: weights @ one_step(problem, method, 0.5, h, nodes) ** 2 / weights.sum() for h in (0.01, 0.005)
    }
    assert order([moment - second_moment(h) for h, moment in moments.items()]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["explicit", "implicit"])
def test_weak_order_two_with_a_cubic_drift(system, method):
    """E x² after a time h is the sum of hᵏ Lᵏx²/k!, with the generator L from SymPy."""
    x = sympy.Symbol("x")
    powers = [x**2]
    for _ in range(5):
        powers.append(sympy.expand(-(x**3) * powers[-1].diff(x) + powers[-1].diff(x, 2) / 2))
    problem = system(flow={"drift": {"x": "-x^3"}, "diffusion": [{"x": 1}]})
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    errors = [
        weights @ one_step(problem, method, 0.9, h, nodes) ** 2 / weights.sum()
        - sum(float(power.subs(x, 0.9)) * h**k / factorial(k) for k, power in enumerate(powers))
        for h in (0.002, 0.001)
    ]
    assert order(errors) == pytest.approx(2, abs=0.1)


def test_the_stiff_benchmark_follows_its_matrix_exponential():
    problem = load_spec(SPECS / "peer/stiff.yaml", ["flow.diffusion=[]", "leaving=allowed"]).problem
    start = dict.fromkeys(problem.variables.states, 1.0)
    (path,) = sample_paths(problem, problem.controller, Settings(start=start), count=1)
    matrix = np.vstack([np.eye(4)[1:], [-576, -2400, -4180, -3980]])
    exact = np.array([expm(time * matrix).sum(axis=1) for time in path.times]).T
    assert np.abs(path.states - exact).max() < 0.01
    assert path.times[-1] == pytest.approx(3) and len(path.times) < 1000  # Euler needs 6,000 to be stable.


def test_a_stiff_nonlinear_system_follows_radau(system):
    flow = {"drift": {"x": "y", "y": "1000*((1 - x^2)*y - x)"}}
    sets = TWO | {"initial": {"x": [2, 2], "y": [0, 0]}, "unsafe": ["x >= 3"]}
    problem = system(states=["x", "y"], flow=flow, sets=sets, horizon={"time": 1.2})
    (path,) = sample_paths(problem, problem.controller, count=1)
    exact = solve_ivp(
        lambda _, s: [s[1], 1000 * ((1 - s[0] ** 2) * s[1] - s[0])], (0, 1.2), [2, 0], "Radau", rtol=1e-7
    )
    assert path.states[:, -1] == pytest.approx(exact.y[:, -1], abs=0.01)


@pytest.mark.parametrize(("radius", "failures"), [(1.002, 0), (0.998, 5)])
def test_a_fast_oscillator_keeps_its_amplitude(system, simulate, radius, failures):
    flow = {"drift": {"x": "200*y", "y": "-200*x"}}
    problem = system(states=["x", "y"], flow=flow, sets=TWO | {"unsafe": [f"y >= {radius}"]})
    assert simulate(problem, 5).failures == failures


def test_fast_jitter_far_from_any_set_needs_no_small_steps(system):
    problem = system(flow={"drift": {"x": "-1e6*x"}, "diffusion": [{"x": 50}]}, sets={"unsafe": ["x >= 9"]})
    (path,) = sample_paths(problem, problem.controller, count=1)
    assert not path.failed and len(path.times) < 1000


def test_a_fast_unstable_mode_is_not_damped(system, simulate):
    problem = system(
        flow={"drift": {"x": "1000*x"}, "diffusion": [{"x": 1e-9}]}, sets={"unsafe": ["x^2 >= 1"]}
    )
    assert simulate(problem, 200).failures == 200


@pytest.mark.parametrize("start", [-7, -350])
def test_a_cubic_drift_from_far_away(system, start):
    sets = {"state": {"x": [-400, 8]}, "initial": {"x": [start, start]}}
    problem = system(flow={"drift": {"x": "-0.4*x^3"}}, sets=sets)
    (path,) = sample_paths(problem, problem.controller, count=1)
    assert path.states[0] == pytest.approx(-((start**-2 + 0.8 * path.times) ** -0.5), rel=2e-2)


@pytest.mark.parametrize(
    "dynamics",
    [
        {"flow": {"drift": {"x": "-1 - 9*x^2"}}},
        {"jump": {"map": {"x": "x^9 - 2"}}, "horizon": {"steps": 9}},
    ],
    ids=["flow", "jump"],
)
def test_an_overflow_is_never_safe_and_never_proof_of_danger(system, simulate, dynamics):
    found = simulate(system(**dynamics), 20)
    assert (found.overflowed, found.failures, found.interval) == (20, 20, (0, 1))


def test_a_state_that_rests_on_the_edge_stays_inside(system, simulate):
    flow = {"drift": {"x": "-40*x"}, "diffusion": [{"x": "x"}]}
    sets = {"state": {"x": [0, 0.7]}, "initial": {"x": [0, 0.1]}}
    found = simulate(system(flow=flow, sets=sets, leaving="unsafe"), 500)
    assert found.failures == found.left_state_set == 0


@pytest.mark.long
def test_noise_in_a_steep_function_is_not_smoothed_away(system, simulate):
    """The density is cosh(300 x)^(−1/12). The slope at 0 is stiff, but the noise reaches far beyond it."""
    flow = {"drift": {"x": "-0.5*tanh(300*x)"}, "diffusion": [{"x": 0.2}]}
    points = np.linspace(-1, 1, 20_001)
    density = np.cosh(300 * points) ** (-1 / 12)
    found = simulate(system(flow=flow, sets={"final": ["x <= 0.04"]}, horizon={"time": 1}), 500)
    assert found.interval[0] < density[points > 0.04].sum() / density.sum() < found.interval[1]
