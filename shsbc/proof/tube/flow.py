"""One step of an affine flow, dX = (AX + b + Hξ(s)) ds + σ dW, in a time that runs from 0 to 1.

With Y(s) = X(0) + ∫ e^(−Au) σ dW, X(s) = e^(As) Y(s) + ∫ e^(Au) b du + ∫ e^(A(s − u)) Hξ(u) du. So X(s) lies
between Y(s) and what the whole step makes of Y(s), but for the bend of e^(As), which is of the second order.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from shsbc.proof.arrays.rounding import LARGEST, Array, Unbounded, error, padded, require_moderate, roots, up
from shsbc.proof.tube.enclosure import Move, Tube
from shsbc.proof.tube.events import Region

# The terms of each series.
ORDER = 14
# A bound on Σ Nᵏx is sought with this much room, in at most so many rounds.
GROWTH_ROOM, GROWTH_ROUNDS = 1.02, 400
# The acceleration is bounded at this many deviations beyond the cutoff, so that its events cost little.
FURTHER = 1.5


class TooLong(Unbounded):
    """`rate` is the spectral radius of |A|, which must be below 1."""

    def __init__(self, sizes: Array):
        super().__init__("its steps are too long for the flow")
        self.rate = float(abs(np.linalg.eigvals(sizes)).max())


class Exponential:
    """e^A, its mean over the step, and the covariances that the noise has at the end and in Y.

    `noise` is at least σσᵀ. With N = |A|, each matrix is within `doubt` times Σ Nᵏ of the true one.
    """

    def __init__(self, matrix: Array, noise: Array):
        count, self.sizes = len(matrix), abs(matrix)
        self.matrix, self.noise, identity = matrix, noise, np.eye(count)
        square = self.sizes @ self.sizes
        self._start = (identity + self.sizes) @ (identity + square) @ (identity + square @ square)
        spread = self.grown(roots(noise))
        mean, term, even, odd = identity, noise, noise, 0 * noise
        for k in range(1, ORDER + 1):
            mean = identity + matrix @ mean / (ORDER + 2 - k)
            term = matrix @ term / (k + 1)
            term = term + term.T
            even, odd = (even, odd + term) if k % 2 else (even + term, odd)
        self.mean, self.whole = mean, identity + matrix @ mean
        rounding = 4 * error((ORDER + 1) * (count + 4))
        self.doubt = rounding + 1 / factorial(ORDER + 2)
        # The k-th term is at most 2ᵏ/(k + 1)! times the product of two entries of the spread.
        share = 2 * rounding + 2 ** (ORDER + 2) / factorial(ORDER + 2)
        self.at_end, self.at_start = (padded(each, spread, share) for each in (even + odd, even - odd))

    def grown(self, sizes: Array) -> Array:
        """At least Σ Nᵏx, for x > 0. Any v > 0 with x + Nv ≤ v is."""
        found = GROWTH_ROOM * (self._start @ sizes)
        for _ in range(GROWTH_ROUNDS):
            needed = up(sizes + self.sizes @ found, len(sizes))
            if (needed <= found).all():
                require_moderate(found)
                return found
            if not (found := GROWTH_ROOM * needed).max() < LARGEST**2:
                break
        require_moderate(self.sizes, sizes)
        raise TooLong(self.sizes)


@dataclass(frozen=True, eq=False)
class Step:
    """
    Attributes:
        accelerations: The forms A(AY + b).
        slack: What the time within the step adds to each row, beside their bend.
    """

    exponential: Exponential
    move: Move
    accelerations: Array
    slack: Array

    @staticmethod
    def of(exponential: Exponential, forms: Array, pushes: Array, fuzz: Array, magnitudes: Array) -> Step:
        """The drift is within `fuzz` of forms·(1, ξ, X) + pushes·ξ(s). `magnitudes` bound X and Y.

        e^(Aw)H is within N²ΣNᵏ|H|/8 of the line from H to e^A H, so ξ(s) adds at most H/2 and e^A H/2.
        """
        matrix, sizes, whole, count = exponential.matrix, exponential.sizes, exponential.whole, forms.shape[1]
        lead, rounding = forms[:, : count - len(matrix)], error(2 * count + pushes.shape[1])
        later, pushed, driven = whole @ pushes, abs(pushes).sum(axis=1), abs(lead).sum(axis=1)
        bent = abs(matrix @ (matrix @ pushes)).sum(axis=1) / 8
        rounded = rounding * sizes @ (sizes @ (pushed + magnitudes) + driven)
        doubt = (exponential.doubt + 2 * rounding) * (magnitudes + driven + pushed)
        fuzz = exponential.grown(up(fuzz + bent + rounded + doubt, 3 * count))
        move = Move(
            np.hstack([exponential.mean @ lead, whole]),
            np.hstack([pushes, later]) / 2,
            exponential.at_end,
            fuzz,
        )
        return Step(
            exponential, move, matrix @ forms, up(2 * fuzz + abs(later - pushes).sum(axis=1) / 8, count)
        )

    def swept(self, region: Region) -> tuple[Region, float]:
        """From the region at its start: that of the step, and the chance that its bend is larger."""
        (tube,), cutoff = region.tubes, region.cutoff + FURTHER
        start: Tube = tube.noisier(self.exponential.at_start)
        centre, radius, deviation = start.reach(self.accelerations)
        bend = self.exponential.grown(up(abs(centre) + radius + cutoff * deviation)) / 8
        chance = 2 * len(bend) * float(region.tails.beyond(np.array(cutoff), ever=True))
        return replace(region, tubes=(start, tube.after(self.move)), slack=up(self.slack + bend)), chance
