"""The time and the point at which a path enters a guard within a step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.step.methods import Driven
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.guards import SLACK
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Approach, Motion, Piece, edge

# A smooth crossing is narrowed to one of so many parts, so many times: to 2^−32 of the step.
PARTS, ROUNDS = 16, 8
# Newton steps onto the face. One is exact if it is flat.
LANDINGS = 3
# The gap at a bridge's end counts as at least this share of that at its start.
LEAST_GAP = 1e-6


@dataclass(frozen=True)
class Passage:
    """A whole step of a batch. `slopes` are those of the Brownian chords, and `chance` is the bridges'.

    A path that is `resting` does not follow its drift, so that does not bend it.
    """

    motion: Motion
    held: Array
    slopes: Array
    ends: Array
    length: Array
    explicit: Mask
    chance: Array
    resting: Mask


class Crossings:
    def __init__(self, system: System, field: Field):
        self._field, self._moving, self._followed = field, system.moving, system.timeline.followed
        self._depth = SLACK**2 * edge(min(system.units.grain))

    def __call__(
        self, approaches: list[Approach], step: Passage, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """The share of each step before a guard is entered, infinite if none is; and the points there."""
        shares, ends, bridged = (
            np.full(len(step.length), np.inf),
            step.ends.copy(),
            step.length * step.explicit,
        )
        for approach in approaches:
            near, piece = approach.paths, approach.piece
            hit = np.flatnonzero(
                piece.crossed(approach, step.ends[:, near], bridged[near], step.chance[near])
            )
            if not hit.size:
                continue
            paths, before = near[hit], approach.depths[:, hit]
            after = np.abs(piece.depths(step.ends[:, paths])[0])
            # The face that is passed last.
            faces = np.where(before < 0, before / (before - after), -1).argmax(axis=0)
            entries = faces, np.arange(hit.size)
            variance = np.broadcast_to(approach.variance, approach.depths.shape)[faces, hit] * bridged[paths]
            for some, noisy in ((variance > 0, True), (~(variance > 0), False)):
                if not (chosen := paths[some]).size:
                    continue
                if noisy:
                    share = _first_passage(
                        -before[entries][some], after[entries][some], variance[some], random
                    )
                    points, noise = _bridged(step, chosen, share, random)
                else:
                    (share, points), noise = self._smooth(step, chosen, piece, faces[some]), None
                points = self._landed(self._followed(points), piece, faces[some], noise)
                first = (share < shares[chosen]) & np.isfinite(points).all(axis=0)
                shares[chosen[first]], ends[:, chosen[first]] = share[first], points[:, first]
        return shares, ends

    def _smooth(self, step: Passage, paths: Indices, piece: Piece, faces: Indices) -> tuple[Array, Array]:
        """With no noise across the face, the path is the cubic with the velocities at the step's ends."""
        start, end, length = step.motion.states[:, paths], step.ends[:, paths], step.length[paths]
        velocity = Driven(
            self._field, start, step.held[:, paths], step.slopes[:, paths], step.motion.drift[:, paths]
        )
        chord = end - start
        bent = step.explicit[paths] & ~step.resting[paths]
        first, last = ((length * v - chord) * bent for v in (velocity.first, velocity(end)))

        def at(share: Array) -> Array:
            bend = (1 - share) * first[:, None] - share * last[:, None]
            return self._followed(start[:, None] + share * (chord[:, None] + (1 - share) * bend))

        low, width, parts = np.zeros(paths.size), 1.0, np.arange(1, PARTS + 1)[:, None]
        for attempt in range(ROUNDS):
            width /= PARTS
            past = piece.values(at(low + width * parts))[faces, :, np.arange(paths.size)] >= 0
            if not attempt:
                crosses = past.any(axis=1)
            past[:, -1] = True
            low = low + width * past.argmax(axis=1)
        return np.where(crosses, low + width, np.inf), at(low[None] + width)[:, 0]

    def _landed(self, points: Array, piece: Piece, faces: Indices, noise: Array | None) -> Array:
        """The points moved onto their faces: as the noise would move them, or else by the shortest way."""
        each = np.arange(faces.size)
        for _ in range(LANDINGS):
            depths, normals = piece.depths(points)
            normal = np.broadcast_to(normals, (len(depths), *points.shape))[faces, :, each].T
            way = (
                normal.copy()
                if noise is None
                else (noise * (noise * normal).sum(axis=1)[:, None]).sum(axis=0)
            )
            way[self._moving :] = 0
            slope = (way * normal).sum(axis=0)
            points = points + way * np.where(slope > 0, (self._depth - depths[faces, each]) / slope, 0)
        return points


def _first_passage(before: Array, after: Array, variance: Array, random: np.random.Generator) -> Array:
    """When a bridge between these gaps first touches a face, given that it does. s/(1 − s) is Wald's."""
    before = np.maximum(before, np.sqrt(variance) * LEAST_GAP)
    odds = np.maximum(random.wald(before / np.maximum(after, LEAST_GAP * before), before**2 / variance), 0)
    return np.asarray(np.where(np.isfinite(odds), odds / (1 + odds), before / (before + after)))


def _bridged(step: Passage, paths: Indices, share: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Points of the Brownian bridges about the chords, and the noise there."""
    motion = step.motion
    noise = np.broadcast_to(motion.noise, (len(motion.noise), *motion.states.shape))[:, :, paths]
    sway = random.standard_normal((len(noise), 1, paths.size)) * np.sqrt(
        share * (1 - share) * step.length[paths]
    )
    start = motion.states[:, paths]
    return start + share * (step.ends[:, paths] - start) + (noise * sway).sum(axis=0), noise
