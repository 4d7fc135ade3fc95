"""Importance sampling within one step, where there is no level in between to split at.

A path is doubled. The first copy keeps all of the step's draws out of their tails. The second is drawn
towards the tails, and counts only if some draw is in one. Together they have the true law.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from shsbc.model.noise import Discrete, Noise, Normal, Uniform
from shsbc.model.numeric import Array
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.field import Field

# The tails of a step's noises together hold this much, and an event is in a tail if it is less likely.
TAIL_MASS, SELDOM = 0.02, 0.25
# A draw from a tail lies beyond its edge by so many standard deviations on average.
OVERSHOOT = 2.0
# No draw is sent to its tail more often than this, so that every mixture of tails and cores can occur.
MOST_SHARE = 0.9


class TiltedNoise:
    """A `NoiseSource` whose draws lean towards their tails. Call `tilt` before each move.

    A column is a path, or one of the `cells` of a network.
    """

    def __init__(self, random: np.random.Generator, cells: int):
        self.random, self._cells = random, cells
        self._field: Field | None = None
        self._motions = np.zeros((0, 0))

    def tilt(self, doubled: Mask, second: Mask, draws: Array) -> None:
        """Begin the draws of one move.

        Args:
            doubled: The runs that have two copies.
            second: The second copies.
            draws: About how many draws with a tail each run has.
        """
        cells, self._second = self._cells, second
        self._core = np.repeat(doubled & ~second, cells)
        self._share = np.repeat(second * np.minimum(1 / np.maximum(draws, 1), MOST_SHARE), cells)
        self._factor, self._beyond = np.ones(len(self._core)), np.zeros(len(self._core), bool)

    @property
    def factors(self) -> Array:
        """The likelihood ratio of each run, once all is drawn."""
        counts = ~self._second | self._beyond.reshape(-1, self._cells).any(axis=1)
        return np.asarray(self._factor.reshape(-1, self._cells).prod(axis=1) * counts)

    def values(self, laws: Sequence[Noise | None], columns: Indices) -> list[Array]:
        mass = TAIL_MASS / self._cells / max(sum(law is not None for law in laws), 1)
        return [_value(law, self._scores(mass, columns)) if law else np.zeros(columns.size) for law in laws]

    def happens(self, chance: float, columns: Indices) -> Mask:
        return ~self._occurs(1 - chance, columns) if chance > 1 / 2 else self._occurs(chance, columns)

    def draw_motions(self, field: Field) -> None:
        """Draw this field's motions for the next step now, so that their `factors` are known before it."""
        columns, mass = np.arange(len(self._core)), TAIL_MASS / field.motions
        self._field, self._motions = (
            field,
            np.array([self._scores(mass, columns) for _ in range(field.motions)]),
        )

    def motions(self, field: Field, paths: Paths, length: Array) -> Array:
        return self._motions[:, paths.number] if field is self._field else field.draw(self.random, length)

    def _scores(self, mass: float, columns: Indices) -> Array:
        """Standard normal once weighted."""
        random, core, share = self.random, self._core[columns], self._share[columns]
        edge, scores = -float(ndtri(mass / 2)), random.standard_normal(columns.size)
        while (again := np.flatnonzero(core & (np.abs(scores) >= edge))).size:
            scores[again] = random.standard_normal(again.size)
        sent = np.flatnonzero(random.random(columns.size) < share)
        scores[sent] = np.copysign(edge + random.exponential(OVERSHOOT, sent.size), scores[sent])
        beyond, factor = np.abs(scores) >= edge, np.where(core, 1 - mass, 1 / (1 - share))
        far, share = np.abs(scores[beyond]), share[beyond]
        true = np.exp(-(far**2) / 2) / np.sqrt(2 * np.pi)
        factor[beyond] = true / (
            (1 - share) * true + share * np.exp((edge - far) / OVERSHOOT) / (2 * OVERSHOOT)
        )
        self._factor[columns] *= factor
        self._beyond[columns] |= beyond
        return scores

    def _occurs(self, chance: Array | float, columns: Indices) -> Mask:
        """Events with these probabilities once weighted. The unlikely ones are tails."""
        seldom = is_seldom(chance, self._cells)
        core, share = self._core[columns] & seldom, self._share[columns] * seldom
        drawn = np.where(core, 0, share + (1 - share) * chance)
        occurred = self.random.random(columns.size) < drawn
        self._factor[columns] *= np.where(occurred, chance, 1 - chance) / np.where(occurred, drawn, 1 - drawn)
        self._beyond[columns] |= occurred & seldom
        return np.asarray(occurred)

    def waits(self, soon: Array) -> Array:
        """Standard exponential once weighted, for every column. The tail is below `soon`."""
        chance, size = -np.expm1(-soon), len(soon)
        early, late = -np.log1p(-chance * self.random.random(size)), soon + self.random.exponential(1, size)
        return np.where(self._occurs(chance, np.arange(size)), early, late)


def is_seldom(chance: Array | float, cells: int) -> Mask:
    return np.asarray((chance > 0) & (chance < SELDOM / cells))


def _value(law: Noise, score: Array) -> Array:
    """The law's quantile at a standard normal score."""
    if isinstance(law, Normal):
        return float(law.mean) + float(law.std) * score
    if isinstance(law, Uniform):
        return np.asarray(float(law.low) + float(law.high - law.low) * ndtr(score))
    if isinstance(law, Discrete):
        # The rarest values come first, where the quantiles keep their digits.
        chances, values = np.array(sorted(zip(law.probabilities, law.values, strict=True)), float).T
        return np.asarray(values[np.cumsum(chances)[:-1].searchsorted(ndtr(score), side="right")])
    return np.asarray(-log_ndtr(-score) / float(law.rate))
