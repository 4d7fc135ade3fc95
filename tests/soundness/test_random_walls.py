"""No bound on a seeded random reflected diffusion is below the risk that finite differences give."""

import json

import numpy as np
import pytest
from scipy.linalg import expm

from shsbc import load, stages

SEEDS = (0, 1, 2)


def risk(pull, push, noise, start, level, time, count=100):
    """For dx = (push − pull·x) dt + noise dW, reflected at 0, the chance of reaching the level in time."""
    x, step = np.linspace(0, level, count + 1), level / count
    spread, drift = noise**2 / (2 * step**2), (push - pull * x[:-1]) / (2 * step)
    up, down = spread + drift, spread - drift
    up[0] = 2 * spread
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - 2 * spread * np.eye(count)
    return float(np.interp(start, x[:-1], 1 - expm(generator * time).sum(axis=1)))


def ratio(seed):
    """The bound over the truth. An odd seed has its wall above."""
    low, high = (0, -1, 0.7, 0, 2, 1), (0.5, -0.3, 1, 0.8, 2.5, 3)
    numbers = np.random.default_rng(seed).uniform(low, high).round(1).tolist()
    (pull, push, noise, start, level, time), side = numbers, (-1) ** seed
    spec = {
        "states": ["x"],
        "flow": {"drift": {"x": f"{side * push} - {pull}*x"}, "diffusion": [{"x": noise}]},
        "switches": [{"when": ["x <= 0" if side > 0 else "x >= 0"], "set": {"x": 0}}],
        "sets": {"initial": {"x": side * start}, "unsafe": [f"{side}*x >= {level}"]},
        "horizon": {"time": time},
    }
    truth = risk(*numbers)
    found = stages.synthesize(load(spec), target=1.5 * truth, cores=1, time_limit=60)
    return stages.bound(json.loads(found.to_json())).bound.risk / truth


def test_the_solver_agrees_with_the_series_for_a_brownian_motion():
    odd = np.arange(1, 40, 2)
    staying = 4 / np.pi * np.sum((-1) ** (odd // 2) / odd * np.exp(-((odd * np.pi) ** 2) / 32))
    assert risk(0, 0, 1, 0, 2, 1) == pytest.approx(1 - staying, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bound_is_just_above_the_truth(seed):
    found = ratio(seed)
    print(f"ratio {found:.3f}")
    assert 0.995 < found < 2
