"""Weighted paths, and their splitting and merging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.paths import Paths
from shsbc.simulate.schedules import Counts
from shsbc.simulate.target import Indices

# A guide has so many levels from its leading path to the mean, and so many more behind the mean.
LEVELS, BEHIND = 48, 8
# A double's binary exponents span less than this.
EXPONENTS = 4096


@dataclass(frozen=True)
class Swarm:
    """A path stands for the probability `weight`, in its own `repeat`. Repeats share no paths.

    `known` is how much of each wait for an event is surely still to come. It is infinite if all is known.
    """

    paths: Paths
    weight: Array
    repeat: Counts
    known: Array

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: Indices) -> Swarm:
        return Swarm(self.paths[chosen], self.weight[chosen], self.repeat[chosen], self.known[:, chosen])

    @staticmethod
    def joined(parts: Sequence[Swarm]) -> Swarm:
        if len(parts) == 1:
            return parts[0]
        columns = ([getattr(part.paths, field.name) for part in parts] for field in fields(Paths))
        return Swarm(
            Paths(*(np.concatenate(column, axis=-1) for column in columns)),
            np.concatenate([part.weight for part in parts]),
            np.concatenate([part.repeat for part in parts]),
            np.hstack([part.known for part in parts]),
        )


def resampled(swarm: Swarm, scores: Array, each: float, floor: Array, random: np.random.Generator) -> Swarm:
    """About `each` paths for a level. Each path keeps its weight on average, and each repeat exactly.

    `scores` has a row for each guide, and is low near a failure. The guides share the paths equally, so
    a bad one wastes only its share. A level that holds less than its repeat's `floor` is thinned out.
    """
    weight, repeat = swarm.weight, swarm.repeat
    cells = [repeat * (LEVELS + BEHIND) + _levels(score, swarm, len(floor)) for score in scores]
    least = floor[repeat]
    density = each * np.mean([1 / (np.bincount(cell, weight)[cell] + least) for cell in cells], axis=0)
    # Only paths that deserve the same density, within a factor of two, are merged.
    kind = repeat * EXPONENTS + np.frexp(density)[1]
    order = np.argsort(kind * (LEVELS + BEHIND) + cells[0] % (LEVELS + BEHIND), kind="stable")
    weight, opens = weight[order], np.diff(kind[order], prepend=kind[order[0]] - 1) > 0
    firsts, kind = np.flatnonzero(opens), np.cumsum(opens) - 1
    mass = np.add.reduceat(weight, firsts)
    wanted = np.maximum(np.rint(np.add.reduceat(weight * density[order], firsts)), 1).astype(np.int64)
    owner = np.repeat(np.arange(len(mass)), wanted)
    rank = np.arange(len(owner)) - (np.cumsum(wanted) - wanted)[owner]
    marks = owner + (rank + random.random(len(mass))[owner]) / wanted[owner]
    picked = np.cumsum(weight / mass[kind]).searchsorted(marks)
    picked = order[np.clip(picked, firsts[owner], np.append(firsts[1:], len(weight))[owner] - 1)]
    return replace(swarm[picked], weight=(mass / wanted)[owner])


def _levels(score: Array, swarm: Swarm, repeats: int) -> Counts:
    repeat, finite = swarm.repeat, np.isfinite(score)
    if not finite.all():
        score = np.where(finite, score, score[finite].max() if finite.any() else 0)
    lead = np.full(repeats, np.inf)
    np.minimum.at(lead, repeat, score)
    gap = score - lead[repeat]
    mean = np.bincount(repeat, swarm.weight * gap, repeats) / np.bincount(repeat, swarm.weight, repeats)
    scale = LEVELS / np.fmax(mean, np.finfo(float).tiny ** 0.5)
    return np.asarray(np.fmin(gap * scale[repeat], LEVELS + BEHIND - 1).astype(np.int64))
