"""Filippov's solution near the switching surfaces of a flow, one step at a time.

A step keeps each `if` and `sign` on the side where it starts, so its field f is smooth. It adds the constant
velocity Σ share·(f beyond a surface − f), where a share is that of the step's time spent beyond the surface.
The shares are those of the exact solution if all velocities are constant: go to the surface, and then cross
it, or slide with the mixture of the two sides that stays on it. So no step has to end on a surface.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.step.time_scales import RESOLVED
from shsbc.simulate.system.field import Field, radius
from shsbc.simulate.system.target import GAP_DEVIATIONS

# A step goes this share of the way to a surface. The one that crosses is this share of a usual step.
APPROACH, CROSSING = 0.9, 1 / 64
# A path is on a surface if the jump in its velocity covers the gap within this share of a usual step.
ON = 1 / 2048
# While a path slides, a step changes the mixture of the two sides by at most this.
STEADY = 0.01
# Noise of variance v keeps a path in a layer about a surface that pulls at the speed a. A step in it is at
# most this share of v/a², and this share of a usual step.
LAYER, NOISY = 0.2, 1 / 4
# A layer is thin if that step is below this share of a usual one, and it is narrower than so many grains.
BRIEF, NARROW = 1 / 32, 2e-3
# How fast the velocities change is a difference over this share of the longest step.
GLANCE = 1e-6
# The shares of several surfaces are found one after the other, until they change less than this.
SWEEPS, SETTLED = 32, 1e-6


class _Local(NamedTuple):
    """By surface, state and path: the gradient of the way to the surface, and the drift's jump there."""

    normals: Array
    gaps: Array
    drift: Array

    def speeds(self, forcing: Array | float = 0) -> tuple[Array, Array]:
        """How fast the path nears each surface, and what a whole share of each surface adds to that."""
        return (
            np.einsum("kin,in->kn", self.normals, self.drift + forcing),
            np.einsum("kin,jin->kjn", self.normals, self.gaps),
        )

    def pushes(self, shares: Array) -> tuple[Array, Array]:
        """How fast the path's own side leads to each surface, and how fast the other leads back to it."""
        speeds, effects = self.speeds()
        own = np.einsum("kkn->kn", effects)
        toward = speeds + (effects * shares).sum(axis=1) - own * shares
        return toward, -toward - own

    def added(self, shares: Array) -> Array:
        return np.asarray(np.einsum("kin,kn->in", self.gaps, shares))


class Sliding:
    """Paths at the start of a step. Arrays with two axes are by surface and path.

    Attributes:
        point, drift: Those of the field, with the sides held. The drift of a path that slides is the mixture.
        longest: The longest step that the surfaces allow.
        unresolved: For a path that slides in a thin layer of noise, the step that would resolve that.
    """

    def __init__(self, field: Field, states: Array, held: Array, longest: float, refine: float):
        self._field, self._held = field, held
        leads = field.leads(field.point(states, held))
        self._sides, self._depth = np.where(leads >= 0, 1.0, -1.0), np.abs(leads)
        self._ties = np.array([surface.tie for surface in field.surfaces])
        self.point, self._now = self._survey(states)
        now, noise = self._now, field.noise(self.point)
        self._variance = variance = (np.einsum("kin,min->kmn", now.normals, noise) ** 2).sum(axis=1)
        usual = np.fmin(longest, RESOLVED / refine / radius(np.abs(field.jacobian(self.point)), longest))

        toward, back = now.pushes(np.zeros_like(leads))
        jump, pull = np.abs(toward + back), np.maximum(np.abs(toward + back), np.abs(toward - back)) / 2
        layer, size = LAYER * variance / pull**2, np.einsum("kin,i->kn", np.abs(now.normals), field.grain)
        thick = (layer > BRIEF * usual) | (variance > 2 * pull * NARROW * size)
        on = ~thick & (self._depth <= ON * usual * jump + GAP_DEVIATIONS * np.sqrt(variance * usual))
        shares = self._shares(*now.speeds(), [np.where(on, 0, np.inf)])
        self.drift = now.drift + now.added(shares)
        later = self._survey(states + GLANCE * longest * self.drift)[1]
        self._trend = _Local(*((b - a) / (GLANCE * longest) for a, b in zip(now, later, strict=True)))

        toward, back = now.pushes(shares)
        faster, harder = (np.array(later.pushes(shares)) - (toward, back)) / (GLANCE * longest)
        self._slides = on & (toward > 0) & (back >= 0)
        gap, widening = (np.abs(each.gaps / field.grain[:, None]).sum(axis=1) for each in (now, self._trend))
        change = np.abs(faster * back - toward * harder) / (toward + back) ** 2 + shares * widening / gap
        free = APPROACH * _arrival(self._depth, toward, faster)
        abrupt = np.array([[surface.abrupt] for surface in field.surfaces])
        free = np.where(thick | abrupt, np.fmin(free, self._depth**2 / (GAP_DEVIATIONS**2 * variance)), free)
        least = np.where(thick, np.fmin(layer / refine, NOISY * usual), CROSSING * usual)
        least = np.where(abrupt, np.minimum(least, CROSSING * usual), least)
        limits = np.maximum(np.where(self._slides & ~abrupt, STEADY / refine / change, free), least)
        self.longest = np.fmin.reduce(np.where(abrupt | (gap + widening > 0), limits, np.inf), initial=np.inf)
        self.unresolved = np.where(self._slides & (variance > 0), layer, np.inf).min(axis=0)

    def during(self, length: Array, slopes: Array, whole: Array) -> tuple[Array, Array]:
        """What a step holds, and its drift at the start. The Brownian chords, `whole` long, have `slopes`."""
        middle = _Local(
            *(now + length / 2 * trend for now, trend in zip(self._now, self._trend, strict=True))
        )
        speeds, effects = middle.speeds(self._field.forcing(self.point, slopes))
        depths, spread = [self._depth], np.sqrt(self._variance * whole)
        if spread.any():
            toward, back = (push * whole for push in middle.pushes(np.zeros_like(speeds)))
            thin = self._slides & (toward + back > 2 * spread)
            depth = self._depth - np.where(thin, _creep(toward, spread) - _creep(back, spread), 0)
            # A Brownian path is spread about its chord with the mean variance h/6.
            depths = [depth + side * np.where(thin, 0, spread / 6**0.5) for side in (-1, 1)]
        added = middle.added(self._shares(speeds, effects, [depth / length for depth in depths]))
        return np.vstack([self._sides, added, self._held]), self._now.drift + added

    def _survey(self, states: Array) -> tuple[list[Array], _Local]:
        field, (count, size) = self._field, self._sides.shape
        held = np.tile(np.vstack([self._sides, np.zeros_like(states), self._held]), count + 1)
        for k in range(count):
            held[k, (k + 1) * size : (k + 2) * size] *= -1
        points = field.point(np.tile(states, count + 1), held)
        drifts = field.drift(points).reshape(len(states), count + 1, size).transpose(1, 0, 2)
        point, gaps = [row[:size] for row in points], drifts[1:] - drifts[0]
        normals = -self._sides[:, None] * field.normals(point)
        return point, _Local(normals, np.where(np.isfinite(gaps), gaps, 0), drifts[0])

    def _shares(self, speeds: Array, effects: Array, depths: list[Array]) -> Array:
        """Those of a unit of time, on average over starts at these depths."""
        shares = np.zeros_like(speeds)
        for _ in range(SWEEPS):
            before = shares.copy()
            for k, tie in enumerate(self._ties):
                shares[k] = 0
                toward = speeds[k] + (effects[k] * shares).sum(axis=0)
                each = (_share(depth[k], toward, -toward - effects[k, k], tie) for depth in depths)
                shares[k] = sum(each) / len(depths)
            if len(shares) == 1 or not (np.abs(shares - before) > SETTLED).any():
                break
        return shares


def _share(depth: Array, toward: Array, back: Array, tie: float) -> Array:
    """The share of a unit of time spent beyond a surface. A negative depth starts there."""
    own, way = depth >= 0, np.abs(depth)
    first, second = np.where(own, toward, back), np.where(own, back, toward)
    crossed = np.where(first > way, (first - way) / (first + np.maximum(second, 0)), 0)
    return np.where((depth == 0) & (toward == 0) & (back == 0), tie, np.where(own, crossed, 1 - crossed))


def _arrival(depth: Array, speed: Array, acceleration: Array) -> Array:
    """When a path reaches a surface, if it does not slow down."""
    rising = np.maximum(acceleration, 0)
    final = np.sqrt(speed**2 + 2 * rising * depth)
    return np.where(
        speed > 0, 2 * depth / (speed + final), np.where(rising > 0, (final - speed) / rising, np.inf)
    )


def _creep(pull: Array, spread: Array) -> Array:
    """The mean distance from a surface at which noise keeps a path on one side, less what whole chords give.

    It goes from v/2a where a step's pull outweighs its spread, to Siegmund's 0.58 spreads where it is 0.
    """
    return np.asarray(spread**2 / np.sqrt(4 * pull**2 + 3 * spread**2))
