"""One time step of many paths, each with its own length.

Over a step the Brownian motions are replaced by straight lines, and the ODE that results is solved
(Wong and Zakai). That has weak order 2 when the noises are constant or there is only one, and 1 otherwise.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.field import Field

Velocity = Callable[[Array], Array]

# The smaller of the two values that make the Rosenbrock method L-stable. It has the smaller error.
GAMMA = 1 - 0.5**0.5


def driven(field: Field, states: Array, held: Array, motion: Array, drift: Array) -> tuple[Velocity, Array]:
    """The velocity when the Brownian motions have the slopes `motion`, and its value at `states`."""
    push = field.forcing(field.point(states, held), motion)

    def velocity(at: Array) -> Array:
        point = field.point(at, held)
        total = field.drift(point)
        total += push if field.noise.constant else field.forcing(point, motion)
        return total

    return velocity, drift + push


def runge_kutta(velocity: Velocity, states: Array, first: Array, length: Array) -> Array:
    """The classical method of order 4. Lower orders feed energy into oscillators."""
    half = length / 2
    second = velocity(states + half * first)
    third = velocity(states + half * second)
    fourth = velocity(states + length * third)
    return states + (length / 6) * (first + 2 * (second + third) + fourth)


class Rosenbrock:
    """ROS2, a linearly implicit method of order 2, with W = (I − γhJ)⁻¹.

    `least_pivot` is well below 1 where a mode grows within the step, which the method would damp.
    """

    def __init__(self, jacobian: Array, length: Array):
        size = len(jacobian)
        self._length = length
        self._inverse = work = np.eye(size)[:, :, None] - GAMMA * length * jacobian
        self.least_pivot = np.full(len(length), np.inf)
        # Gauss-Jordan across all paths at once: LAPACK spends ten times as long on matrices this small.
        for k in range(size):
            pivot, column = work[k, k].copy(), work[:, k].copy()
            self.least_pivot = np.minimum(self.least_pivot, pivot)
            column[k] = work[:, k] = 0
            work[k, k] = 1
            work[k] /= pivot
            work -= column[:, None] * work[k]

    def damp(self, vector: Array) -> Array:
        return np.einsum("ijn,jn->in", self._inverse, vector)

    def step(self, velocity: Velocity, states: Array, first: Array) -> tuple[Array, Array]:
        """The new states, and how far the embedded method of order 1 is from them."""
        k1 = self.damp(first)
        k2 = self.damp(velocity(states + self._length * k1) - 2 * k1)
        return states + self._length * (1.5 * k1 + 0.5 * k2), self._length * 0.5 * (k1 + k2)
