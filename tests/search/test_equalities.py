"""Paths that stay on an equality. Each risk lies between a true value and a target."""

from math import pi

import pytest
from scipy.stats import norm

NOISE = {"w": {"normal": {"mean": 0, "std": 0.15}}}
ON_A_LINE = ["p >= 0", "q >= 0", "p + q = 2"]

# q = 2p is only implied. p + q is a Brownian motion with a deviation of 1.5.
ONE_MOTION = {
    "states": ["p", "q"],
    "flow": {"drift": {"p": 0, "q": 0}, "diffusion": [{"p": 0.5, "q": 1}]},
    "sets": {"state": {"p": [-4, 4], "q": [-6, 6]}, "initial": {"p": 0, "q": 0}, "unsafe": ["p + q >= 3.3"]},
    "horizon": {"time": 1},
    "degrees": {"barrier": 6},
}
# p settles about 1 with a deviation of 0.05.
EXCHANGE = {
    "states": ["p", "q"],
    "flow": {"drift": {"p": "q - p", "q": "p - q"}, "diffusion": [{"p": 0.1, "q": -0.1}]},
    "leaving": "unsafe",
    "sets": {"state": ON_A_LINE, "initial": {"p": 1, "q": 1}, "unsafe": ["p >= 1.7"]},
    "horizon": {"time": 20},
}
# The equality is written with a factor, and paths fail on faces of the simplex. a has a variance of 1/24.
SIMPLEX = {
    "states": ["a", "b", "c"],
    "flow": {
        "drift": {"a": "b + c - 2*a", "b": "a + c - 2*b", "c": "a + b - 2*c"},
        "diffusion": [{"a": 0.5, "b": -0.5}, {"b": 0.1, "c": -0.1}],
    },
    "leaving": "unsafe",
    "sets": {
        "state": ["a >= 0", "b >= 0", "c >= 0", "2*a + 2*b + 2*c = 6"],
        "initial": {"a": 1, "b": 1, "c": 1},
        "unsafe": ["a >= 1.9"],
    },
    "horizon": {"time": 2},
}
# q − 2p is halved and not conserved. p has a variance of 0.03.
JUMPS = {
    "states": ["p", "q"],
    "jump": {"map": {"p": "0.5*p + w", "q": "0.5*q + 2*w"}, "noise": NOISE},
    "leaving": "unsafe",
    "sets": {
        "state": ["p >= -1", "p <= 1", "q = 2*p"],
        "initial": {"p": 0, "q": 0},
        "unsafe": ["p + q >= 2.1"],
    },
    "horizon": {"steps": 20},
}
# The angle is half a Brownian motion.
CIRCLE = {
    "states": ["p", "q"],
    "flow": {"drift": {"p": "-p/8", "q": "-q/8"}, "diffusion": [{"p": "-q/2", "q": "p/2"}]},
    "leaving": "unsafe",
    "sets": {"state": ["p^2 + q^2 = 1"], "initial": {"p": 1, "q": 0}, "unsafe": ["p <= 0"]},
    "horizon": {"time": 1},
}


@pytest.mark.parametrize(
    ("spec", "least", "target"),
    [
        (ONE_MOTION, 2 * norm.sf(2.2), 0.1),
        (EXCHANGE, norm.sf(14.1), 1e-6),
        (SIMPLEX, norm.sf(0.9 * 24.1**0.5), 0.5),
        (JUMPS, norm.sf(0.7 / 0.029**0.5), 0.1),
        (CIRCLE, 2 * norm.sf(pi), 0.5),
    ],
    ids=["implied", "stated", "simplex", "jumps", "circle"],
)
def test_paths_on_an_equality_are_proven(problem_of, proven, spec, least, target):
    assert least <= proven(problem_of(spec), target=target) <= target


def test_paths_that_leave_the_equality_are_not(problem_of, unproven):
    control = problem_of(JUMPS, "degrees.barrier=4")
    assert unproven(problem_of(JUMPS, "degrees.barrier=4", "jump.map.q=0.5*q + 2.1*w"), control)
