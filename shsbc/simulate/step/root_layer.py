"""Steps beside the edge under a root, where noise such as √x dW fades too steeply for Runge-Kutta.

They are Euler steps, but for the gap to the edge. That is drawn with the right mean and variance from a law
that is never negative: Andersen's quadratic-exponential scheme.
"""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.step.contact import impassable
from shsbc.simulate.step.sizes import StepSizes
from shsbc.simulate.step.time_scales import RESOLVED
from shsbc.simulate.system.arrays import Indices
from shsbc.simulate.system.contacts import Plane
from shsbc.simulate.system.field import radius
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Motion

# A step is this share of one that is taken so many grains from the edge.
SHARE, AWAY = 1 / 32, 0.5
# The layer is so many standard deviations of such a step wide.
WIDTH = 3.0
# Up to this variance over the squared mean, the gap is the square of a Gaussian.
QUADRATIC = 1.5


class RootLayer:
    """`length` is that of its steps. It is `noisy` if noise moves paths across it."""

    def __init__(self, system: System, sizes: StepSizes, plane: Plane):
        self._field, self._plane = (field := sizes.field), plane
        away = plane.at_gap(system.middle, AWAY * min(field.grain[np.flatnonzero(plane.normal)]))
        with np.errstate(all="ignore"):
            point = field.point(away, system.held(away))
            resolved = RESOLVED / sizes.refine / radius(np.abs(field.jacobian(point)), sizes.longest)
            self.length = SHARE * float(np.fmin(sizes.longest, resolved[0]))
            self.noisy = bool(plane.along(field.noise(point)).any())

    def holds(self, motion: Motion, held: Array) -> Indices:
        plane = self._plane
        variance = (plane.along(motion.noise) ** 2).sum(axis=0) * self.length
        near = np.flatnonzero(plane.gap(motion.states) <= WIDTH * np.sqrt(variance))
        if not near.size:
            return near
        return near[impassable(self._field, plane, motion.states[:, near], held[:, near], self.length)]

    def __call__(self, states: Array, held: Array, length: Array, draws: Array) -> Array:
        field, plane = self._field, self._plane
        ends = states + length * field.ito_drift(field.point(states, held))
        mean = np.maximum(plane.gap(ends), 0)
        noise = field.noise(field.point((states + ends) / 2, held)) * np.sqrt(length)
        shake = (noise * draws[:, None]).sum(axis=0)
        spread = np.sqrt((plane.along(noise) ** 2).sum(axis=0))
        gap = _nonnegative(mean, spread, plane.along(shake) / spread)
        return plane.at_gap(ends + shake, np.where((spread > 0) & (mean > 0), gap, mean))


def _nonnegative(mean: Array, spread: Array, score: Array) -> Array:
    """A variate with that mean and standard deviation, from a standard Gaussian one."""
    from scipy.special import log_ndtr  # Slow to import.

    ratio = (spread / mean) ** 2
    shift = 2 / ratio - 1 + np.sqrt(2 / ratio * (2 / ratio - 1))
    positive = 2 / (ratio + 1)
    exponential = np.maximum(np.log(positive) - log_ndtr(-score), 0) / positive
    return mean * np.where(ratio <= QUADRATIC, (np.sqrt(shift) + score) ** 2 / (1 + shift), exponential)
