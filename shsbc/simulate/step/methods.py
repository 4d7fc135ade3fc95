"""One time step of many paths, each with its own length.

Over a step the Brownian motions are replaced by straight lines, and the ODE that results is solved
(Wong and Zakai). The weak order is 2 when the noise is constant, and at least 1 otherwise.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.system.field import Field

Velocity = Callable[[Array], Array]

# The smaller of the two values that make the Rosenbrock method L-stable. It has the smaller error.
GAMMA = 1 - 0.5**0.5


class Driven:
    """The velocity when the Brownian motions have the slopes `motion`. `first` is its value at `states`.

    `coupled` gives what the drift holds at each stage. The noise keeps `held`, as Itô's integral asks.
    `confined` moves each stage to where a path can be.
    """

    def __init__(
        self,
        field: Field,
        states: Array,
        held: Array,
        motion: Array,
        drift: Array,
        coupled: Velocity | None = None,
        confined: Velocity | None = None,
    ):
        self._coupled, self._confined = coupled, confined
        self._field, self._held, self._motion = field, held, motion
        self._point = field.point(states, held)
        self._push = field.forcing(self._point, motion)
        self.first = drift + self._push

    def sway(self, length: Array) -> Array | None:
        """One standard deviation of the path about its chord, halfway. None if the drift cannot feel it."""
        if self._field.linear or not self._field.motions:
            return None
        return self._field.forcing(self._point, np.copysign(np.sqrt(length) / 2, self._motion))

    def __call__(self, at: Array, offset: Array | None = None) -> Array:
        """The `offset` moves only the point at which the drift is read."""
        field = self._field
        read = at if offset is None else at + offset
        if self._confined is not None:
            read, at = self._confined(read), at if field.noise.constant else self._confined(at)
        total = field.drift(field.point(read, self._coupled(read) if self._coupled else self._held))
        total += (
            self._push if field.noise.constant else field.forcing(field.point(at, self._held), self._motion)
        )
        return total


def runge_kutta(velocity: Driven, states: Array, length: Array, whole: Array | None = None) -> Array:
    """The classical method of order 4. Lower orders feed energy into oscillators.

    Halfway, a Brownian path is spread about its chord with the variance h/4, and a curved drift feels that.
    The two middle stages lean either way by as much, without which the weak order would be 1.
    If the step is part of a longer chord, `whole` is that chord's length.
    """
    half, sway = length / 2, velocity.sway(length if whole is None else whole)
    second = velocity(states + half * velocity.first, None if sway is None else -sway)
    third = velocity(states + half * second, sway)
    fourth = velocity(states + length * third)
    return states + (length / 6) * (velocity.first + 2 * (second + third) + fourth)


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
