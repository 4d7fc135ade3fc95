"""Upper bounds on the chance that a noise exceeds so many of its deviations, from Arb."""

from __future__ import annotations

from enum import Enum, auto
from functools import cache

import numpy as np
from flint import arb

from shsbc.model.balls import precision
from shsbc.proof.arrays.rounding import Array, error

# The tables have this many entries a deviation, and end at this many deviations, where they are near 1e-298.
DENSITY, MOST_DEVIATIONS = 128, 37


class Tails(Enum):
    """What is known of a noise Z whose deviation is at most 1."""

    NONE = auto()
    """It is 0."""
    NORMAL = auto()
    LIGHT = auto()
    """E e^(bZ) ≤ e^(b²/2) for every b."""

    def beyond(self, deviations: Array, ever: bool = False) -> Array:
        """P(Z ≥ z). With `ever`, the chance that a martingale which ends in Z gets there on its way.

        That is 2Q(z) by Lévy's inequality, and e^(−z²/2) by Doob's.
        """
        if self is Tails.NONE:
            return np.where(deviations > 0, 0.0, 1.0)
        places = np.fmin(np.fmax(deviations * (DENSITY * (1 - error(0))), 0), DENSITY * MOST_DEVIATIONS)
        return _table(self, ever)[places.astype(np.intp)]


@cache
@precision()
def _table(tails: Tails, ever: bool) -> Array:
    if tails is Tails.NORMAL and ever:
        return np.minimum(2 * _table(tails, False), 1.0)
    points, root = (arb(k) / DENSITY for k in range(1, DENSITY * MOST_DEVIATIONS + 1)), arb(2).sqrt()
    balls = ((z / root).erfc() / 2 if tails is Tails.NORMAL else (-z * z / 2).exp() for z in points)
    return np.array([1.0, *(float(ball.upper()) * (1 + error(0)) for ball in balls)])
