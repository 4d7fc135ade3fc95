"""Importance sampling within one move, where there is no level in between to split at.

A path is doubled. One copy draws from the core of a law, and the other from far out in its tails.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from shsbc.model.noise import Discrete, Noise, Normal, Uniform
from shsbc.model.numeric import Array
from shsbc.simulate.target import Mask

# The tails of all of a move's noises together hold about this much.
TAIL_MASS = 0.02
# A draw from a tail lies beyond its edge by so many standard deviations on average.
OVERSHOOT = 2.0


def noises(
    laws: Sequence[Noise | None], core: Mask, tail: Mask, random: np.random.Generator
) -> tuple[list[Array], Array]:
    """A row for each law, and the factor on each path's weight. A path in neither mask draws as usual."""
    count = sum(law is not None for law in laws)
    scores, factor = random.standard_normal((count, len(core))), np.ones(len(core))
    if count:
        outer = TAIL_MASS / count / 2
        scores[:, core] = ndtri(random.uniform(outer, 1 - outer, (count, int(core.sum()))))
        factor[core] = (1 - 2 * outer) ** count
        scores[:, tail], factor[tail] = _widened(scores[:, tail], -float(ndtri(outer)), random)
    rows = iter(scores)
    return [_value(law, next(rows)) if law else np.zeros(len(core)) for law in laws], factor


def _widened(scores: Array, edge: float, random: np.random.Generator) -> tuple[Array, Array]:
    """On average one noise is moved into a tail. The likelihood ratio is 0 if none is there."""
    share = 1 / len(scores)
    far = np.copysign(edge + random.exponential(OVERSHOOT, scores.shape), scores)
    scores = np.where(random.random(scores.shape) < share, far, scores)
    beyond = np.abs(scores) - edge
    true = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    drawn = (1 - share) * true + share * (beyond >= 0) * np.exp(-beyond / OVERSHOOT) / (2 * OVERSHOOT)
    return scores, (true / drawn).prod(axis=0) * (beyond >= 0).any(axis=0)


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


def waits(soon: Array, tail: Mask, random: np.random.Generator) -> tuple[Array, Array]:
    """Standard exponential variates, below `soon` for the tail and above it for the core; and the factors."""
    chance = -np.expm1(-soon)
    early, late = -np.log1p(-chance * random.random(len(soon))), soon + random.standard_exponential(len(soon))
    return np.where(tail, early, late), np.where(tail, chance, 1 - chance)
