"""Many states and long horizons: exact steps of linear flows, and the default effort."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import solve_continuous_lyapunov
from scipy.special import erfc

from shsbc.simulate import sample_paths
from shsbc.simulate.estimation import deadline


@pytest.mark.long
def test_rare_crossings_between_long_steps_are_seen(system, simulate):
    """An Ornstein-Uhlenbeck path first reaches a high level after an exponential time of known mean."""
    flow = {"drift": {"x": "-x"}, "diffusion": [{"x": 0.35}]}
    found = simulate(system(flow=flow, horizon={"time": 600}), 1000)
    mean = np.sqrt(np.pi) * quad(lambda y: np.exp(y * y) * erfc(-y), 0, 1 / 0.35)[0]
    assert found.interval[0] < 1 - np.exp(-600 / mean) < found.interval[1]


def test_a_swing_between_long_steps_is_seen(system, simulate):
    flow = {"drift": {"x": "y", "y": "-x - 0.02*y"}, "diffusion": [{"y": 0.001}]}
    for speed, failures in ((1.03, 50), (1, 0)):  # The first peak is 0.984 times the speed.
        sets = {"initial": {"x": 0, "y": speed}}
        problem = system(states=["x", "y"], flow=flow, sets=sets, horizon={"time": 2000})
        assert simulate(problem, 50).failures == failures


def test_long_steps_have_the_stationary_covariance(system):
    flow = {"drift": {"x": "y", "y": "-4*x - y + 0.4"}, "diffusion": [{"y": 0.1}]}
    problem = system(states=["x", "y"], flow=flow, sets={"initial": {"x": 0, "y": 0}}, horizon={"time": 1e5})
    paths = sample_paths(problem, problem.controller, count=40)
    assert max(len(path.times) for path in paths) < 1000
    points = np.hstack([path.states[:, 1:] for path in paths])
    expected = solve_continuous_lyapunov(np.array([[0, 1], [-4, -1]]), -np.diag([0, 0.01]))
    assert np.cov(points) == pytest.approx(expected, rel=0.04, abs=5e-5)
    assert points.mean(axis=1) == pytest.approx([0.1, 0], abs=0.002)


def test_a_default_simulation_ends_and_says_how_far_it_got(system, simulate, monkeypatch):
    ticks = iter(np.arange(0, 100, 0.01))
    monkeypatch.setattr(deadline, "thread_time", lambda: next(ticks))
    flow = {"drift": {"x": "-x - x^3"}, "diffusion": [{"x": 0.1}]}
    found = simulate(system(flow=flow, horizon={"time": 86400}), None)
    assert next(ticks) < 21 and found.uncertain == found.runs > 0 and found.interval == (0, 1)
    assert any("% of the horizon" in note for note in found.notes)
