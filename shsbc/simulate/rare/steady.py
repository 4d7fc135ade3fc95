"""Whether the paths of an ensemble need no longer keep together in time.

Each Poisson event takes a step, so paths that keep together all wait for the one with most events. Once their
law has settled, the time says little about a path. This decides the cost and the spread, and never the mean.
"""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.rare.swarm import Swarm
from shsbc.simulate.system.system import System

# The law is taken at this share of the horizon, and then whenever the time has doubled.
EARLIEST = 1 / 128
# It has settled if each state's mean and standard deviation have moved by at most this share of the latter.
SHIFT = 0.2
# With fewer stages than this in the horizon, waiting costs little.
MANY_STAGES = 500


class SteadyState:
    def __init__(self, system: System):
        self._next = EARLIEST if system.field is not None and system.field.resets else np.inf
        self._moments: Array | None = None
        self._settled = False

    def __call__(self, swarm: Swarm, reached: float, stages: int) -> bool:
        """`reached` is the share of the horizon that these stages have covered."""
        if not self._settled and self._next <= reached <= stages / MANY_STAGES:
            states, weight = swarm.paths.states, np.repeat(swarm.weight, swarm.cells)
            mean = np.average(states, axis=1, weights=weight)
            spread = np.sqrt(np.average((states - mean[:, None]) ** 2, axis=1, weights=weight))
            before, self._moments, self._next = self._moments, np.array([mean, spread]), 2 * reached
            rounding = 1e-9 * np.abs(mean)
            if before is not None:
                self._settled = bool((np.abs(self._moments - before) <= SHIFT * spread + rounding).all())
        return self._settled
