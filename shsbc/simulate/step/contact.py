"""One step of the paths that are at a wall, at the edge under a root, or at rest after impacts.

A wall pushes by as much as the free path would have gone behind it (Skorokhod). Between the gaps a and b, a
Brownian bridge of variance v comes as low as (a + b − √((a − b)² + 2vE))/2, where E is exponential. So the
step is exact for constant drift and noise, where moving its end back onto the wall would err by about √v.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.contacts import Plane
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import EDGE, GAP_DEVIATIONS, GAP_DRIFTS, Approach, Motion, Target

# Steps shrink to this share at a wall or at rest,
IN_CONTACT = 1 / 8
# and to this share where the wall may end, noise shakes a path at rest, or the dynamics leap at a seam.
ABRUPT = 1 / 64
# Noise moves a path at a wall by at most this many grains, and anything moves one by at most so many turns.
SHAKEN, TURNS = 0.15, 0.25
# Impacts have piled up once the flow undoes one within this share of the longest step.
PILED_UP = 1 / 1024
# A face is parallel to a plane if the cosine between their normals is above this.
PARALLEL = 1 - 1e-9
# On the edge under a root, what moves a path by fewer grains than this in a step is rounding.
STILL = 1e-7


class Touch(NamedTuple):
    """The paths that a plane `holds` back in a step, and those of them that `reached` it."""

    plane: Plane
    holds: Mask
    reached: Mask


class Contact:
    """What holds each path at the start of a step."""

    def __init__(self, system: System, field: Field, motion: Motion):
        self._system, self._field, self._motion = system, field, motion
        self._walls = [(wall, wall.faced(motion.states)) for wall in system.switches.walls]
        rests = ((impact, impact.resting(motion.states)) for impact in system.switches.impacts)
        self._rests = [(impact, resting) for impact, resting in rests if resting.any()]
        self.resting = np.zeros(motion.states.shape[1], bool)
        for _, resting in self._rests:
            self.resting |= resting

    def longest(self, usual: Array) -> Array | float:
        """The longest step that walls, rests and seams allow, where it would otherwise be `usual`."""
        system, motion, grain = self._system, self._motion, np.array(self._system.units.grain)[:, None]
        longest: Array | float = np.inf
        for wall, faced in self._walls:
            variance = (wall.along(motion.noise) ** 2).sum(axis=0)
            clear = _clearance(wall.gap(motion.states), np.abs(wall.along(motion.drift)), variance)
            least = usual * (ABRUPT if wall.patchy else IN_CONTACT)
            least = np.fmin(least, (SHAKEN * wall.along(grain)) ** 2 / variance)
            longest = np.fmin(longest, np.where(faced, np.fmax(clear, least), np.inf))
        for impact, resting in self._rests:
            share = np.where(motion.noise[:, impact.moved].any(axis=(0, 1)), ABRUPT, IN_CONTACT)
            longest = np.fmin(longest, np.where(resting, share * usual, np.inf))
        for i, (low, high) in system.plant.seams.ends.items():
            speed, variance = np.abs(motion.drift[i]), (motion.noise[:, i] ** 2).sum(axis=0)
            room = TURNS * (high - low)
            most = np.fmin(room / speed, room**2 / variance)
            if i in system.leaping:
                gap = np.minimum(motion.states[i] - low, high - motion.states[i])
                most = np.fmin(most, np.fmax(_clearance(gap, speed, variance), ABRUPT * np.fmin(usual, most)))
            longest = np.fmin(longest, most)
        return longest

    def confined(self, points: Array) -> Array:
        """Where the dynamics are read, for points within the step."""
        for wall, faced in self._walls:
            if (behind := faced & (wall.gap(points) < 0)).any():
                points = np.where(behind, wall.at_gap(points), points)
        return self.rested(points, ends=False)

    def rested(self, points: Array, ends: bool = True) -> Array:
        for impact, resting in self._rests:
            points, start = points.copy(), self._motion.states[:, resting]
            points[:, resting] = impact.stopped(start, points[:, resting], self._system.moving * ends)
        return points

    def pushed(
        self, start: Array, ends: Array, held: Array, length: Array, bridged: Array, chance: Array
    ) -> tuple[Array, list[Touch]]:
        """The true ends of free steps. `chance` is the variate of their bridges, which last `bridged`."""
        touches = []
        for wall, faced in self._walls:
            before, after = wall.gap(start), wall.gap(ends)
            variance = (wall.along(self._motion.noise) ** 2).sum(axis=0) * bridged
            bridge = (before + after - np.sqrt((before - after) ** 2 + 2 * variance * chance)) / 2
            lowest = np.where(variance > 0, bridge, after)
            if (reached := faced & (lowest < 0)).any():
                ends = np.where(reached, wall.at_gap(ends, np.maximum(after - lowest, 0)), ends)
                touches.append(Touch(wall, reached, reached))
        for wall, faced in self._walls if touches else ():  # One wall may have pushed a path past another.
            ends = np.where(faced & (wall.gap(ends) < 0), wall.at_gap(ends), ends)
        for plane in self._system.root_edges:
            before, after = plane.gap(start), plane.gap(ends)
            variance = (plane.along(self._motion.noise) ** 2).sum(axis=0) * bridged
            holds = (after < 0) | (2 * before * after < variance * chance)
            if (near := np.flatnonzero(holds)).size:
                holds[near] = impassable(self._field, plane, ends[:, near], held[:, near], length[near])
                ends = np.where(reached := holds & (after < 0), plane.at_gap(ends), ends)
                touches.append(Touch(plane, holds, reached))
        return ends, touches


def impassable(field: Field, plane: Plane, points: Array, held: Array, length: Array | float) -> Mask:
    """Whether on the edge beside these points the noise across it vanishes, and no drift leads out."""
    point = field.point(plane.at_gap(points), held)
    variance = (plane.along(field.noise(point)) ** 2).sum(axis=0)
    outwards = np.maximum(-plane.along(field.ito_drift(point)), 0)
    return np.asarray(outwards * length + np.sqrt(variance * length) <= STILL * min(field.grain))


def entered(
    target: Target, approaches: list[Approach], ends: Array, time: Array, chance: Array, touches: list[Touch]
) -> Mask:
    """`Target.entered`, for paths that went by way of the planes which they touched, and not behind them."""
    hit = np.zeros(len(time), bool)
    for plane, holds, reached in touches:
        foot = plane.at_gap(ends)
        hit |= reached & target.entered(approaches, foot, 0 * time, chance)
        approaches = [_screened(near, plane, holds[near.paths], foot[:, near.paths]) for near in approaches]
    return hit | target.entered(approaches, ends, time, chance)


def _screened(near: Approach, plane: Plane, holds: Mask, foot: Array) -> Approach:
    """No bridge reaches a face that lies on the plane or behind it."""
    depths, normals = near.piece.depths(foot)
    behind = (plane.along(normals) < -PARALLEL) & (depths <= EDGE)
    return replace(near, variance=np.where(behind & holds, 0, near.variance))


def at_rest(system: System, field: Field, states: Array, held: Array, longest: float) -> tuple[Array, Mask]:
    """After a switch: the limits of the paths whose impacts have piled up, and which paths those are."""
    point, time = field.point(states, held), PILED_UP * longest
    undone = np.abs(field.drift(point)) * time + np.sqrt((field.noise(point) ** 2).sum(axis=0) * time)
    piled = np.zeros(states.shape[1], bool)
    for impact in system.switches.impacts:
        limit, contracts = impact.limit(states)
        rests = contracts & (np.abs(limit - states) <= undone).all(axis=0) & impact.resting(limit)
        states, piled = np.where(rests, limit, states), piled | (rests & (limit != states).any(axis=0))
    return states, piled


def _clearance(gap: Array, speed: Array, variance: Array) -> Array:
    return np.asarray(np.fmin(gap / (GAP_DRIFTS * speed), gap**2 / (GAP_DEVIATIONS**2 * variance)))
