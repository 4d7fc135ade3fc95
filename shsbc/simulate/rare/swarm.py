"""Weighted paths, and their splitting and merging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.step.paths import Paths, columns
from shsbc.simulate.system.arrays import Counts, Indices

# A guide has so many levels from its leading path to the mean, and so many more behind the mean.
LEVELS, BEHIND = 48, 8
# Levels are no narrower in all than this, so that their scale is finite.
NARROWEST = 1e-150
# More combinations of the modes than this share the paths of so many.
FULL_MODES = 3
# A double's binary exponents span less than this.
EXPONENTS = 4096


@dataclass(frozen=True)
class Swarm:
    """Paths seen as runs of so many `cells`. A run stands for the probability `weight`, in its `repeat`."""

    paths: Paths
    cells: int

    @property
    def weight(self) -> Array:
        return self.paths.weight[:: self.cells]

    @property
    def repeat(self) -> Counts:
        return self.paths.origin[:: self.cells]

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: Indices) -> Swarm:
        return Swarm(self.paths[columns(chosen, self.cells)], self.cells)

    @staticmethod
    def joined(parts: Sequence[Swarm]) -> Swarm:
        if len(parts) == 1:
            return parts[0]
        arrays = ([getattr(part.paths, field.name) for part in parts] for field in fields(Paths))
        return Swarm(Paths(*(np.concatenate(each, axis=-1) for each in arrays)), parts[0].cells)


def resampled(
    swarm: Swarm,
    scores: Array,
    modes: Counts,
    each: float,
    full: int,
    floor: Array,
    random: np.random.Generator,
) -> Swarm:
    """About `each` paths for a level. Each path keeps its weight on average, and each repeat exactly.

    `scores` has a row for each guide, and is low near a failure. The guides share the paths equally, so
    a bad one wastes only its share. A level that holds less than its repeat's `floor` is thinned out.
    Each value of `modes` has levels of its own. If fewer than `full` of them hold a path, those share the
    paths of so many.
    """
    weight, repeat = swarm.weight, swarm.repeat
    count = int(modes.max()) + 1
    group, each = repeat * count + modes, each * min(FULL_MODES / count, 1)
    cells = [group * (LEVELS + BEHIND) + _levels(score, weight, group) for score in scores]
    density = each * np.mean([_density(cell, weight, group, full, floor[repeat]) for cell in cells], axis=0)
    # Only paths that deserve the same density, within a factor of two, are merged.
    kind = repeat * EXPONENTS + np.frexp(density)[1]
    span = count * (LEVELS + BEHIND)
    order = np.argsort(kind * span + cells[0] % span, kind="stable")
    weight, opens = weight[order], np.diff(kind[order], prepend=kind[order[0]] - 1) > 0
    firsts, kind = np.flatnonzero(opens), np.cumsum(opens) - 1
    mass = np.add.reduceat(weight, firsts)
    wanted = np.maximum(np.rint(np.add.reduceat(weight * density[order], firsts)), 1).astype(np.int64)
    owner = np.repeat(np.arange(len(mass)), wanted)
    rank = np.arange(len(owner)) - (np.cumsum(wanted) - wanted)[owner]
    marks = owner + (rank + random.random(len(mass))[owner]) / wanted[owner]
    picked = np.cumsum(weight / mass[kind]).searchsorted(marks)
    picked = order[np.clip(picked, firsts[owner], np.append(firsts[1:], len(weight))[owner] - 1)]
    swarm = swarm[picked]
    swarm.paths.weight = np.repeat((mass / wanted)[owner], swarm.cells)
    return swarm


def _density(cell: Counts, weight: Array, group: Counts, full: int, least: Array) -> Array:
    """The paths for a unit of weight that give each level its share."""
    masses = np.bincount(cell, weight)
    held = np.bincount(np.flatnonzero(masses) // (LEVELS + BEHIND))[group]
    return np.asarray(np.fmax(full / held, 1) / (masses[cell] + least))


def _levels(score: Array, weight: Array, group: Counts) -> Counts:
    finite = np.isfinite(score)
    if not finite.all():
        score = np.where(finite, score, score[finite].max() if finite.any() else 0)
    lead = np.full(group.max() + 1, np.inf)
    np.minimum.at(lead, group, score)
    gap = score - lead[group]
    scale = LEVELS / np.fmax(np.bincount(group, weight * gap) / np.bincount(group, weight), NARROWEST)
    return np.asarray(np.fmin(gap * scale[group], LEVELS + BEHIND - 1).astype(np.int64))
