"""Upper bounds on the chances that a noise lies in each of some intervals, from Arb."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb

from shsbc.model.balls import ball, precision
from shsbc.model.box import Interval
from shsbc.model.discrete import Discrete
from shsbc.model.noise import Exponential, Noise, Normal, Uniform
from shsbc.model.rational import ONE, ZERO, Rational, sqrt_up
from shsbc.proof.arrays.rounding import Array, Unbounded, above, ends, up

MOST_KERNEL = 2**17


class Kernel(NamedTuple):
    """`chances[k]` is for moving by `first` + k whole cells and a part of one, and `lost` for all else."""

    first: int
    chances: Array
    lost: float


@dataclass(frozen=True)
class Added:
    """A noise that just adds to one state: normal with no mean and that `variance`, or `factor` times a
    `law`."""

    variance: Rational = ZERO
    law: Uniform | Exponential | None = None
    factor: Rational = ONE

    @precision()
    def kernel(self, width: Rational, cutoff: Rational) -> Kernel:
        law = self.law or Normal(ZERO, sqrt_up(self.variance))
        first, last = sorted(self.factor * end / width for end in law.within(_reach(law, cutoff)).ends)
        if not (last - first < MOST_KERNEL and abs(first) < MOST_KERNEL):
            raise Unbounded("its cells are too small for the noise")
        edges = [k * width / self.factor for k in range(int(first.floor()), int(last.ceil()) + 1)]
        deviation = ball(self.variance).sqrt()
        chances, lost = _between(law, sorted(edges), deviation)
        return Kernel(int(first.floor()), chances if self.factor > 0 else chances[::-1], lost)

    @precision()
    def bend(self, width: Rational) -> float:
        """By at most this factor, a mean under the normal noise exceeds its chord over that width."""
        return ends(ball(width**2 / (8 * self.variance)).exp())[1]


@precision()
def slices(law: Noise, count: int, cutoff: Rational) -> tuple[list[tuple[Interval, float]], float]:
    """Intervals with their chances, and the chance of none of them."""
    if isinstance(law, Discrete):
        return [(Interval(v, v), above(p)) for v, p in zip(law.values, law.probabilities, strict=True)], 0.0
    low, high = law.within(_reach(law, cutoff)).ends
    if low == high:
        return [(Interval(low, high), 1.0)], 0.0
    edges = [low + (high - low) * k / count for k in range(count + 1)]
    chances, lost = _between(law, edges, ball(law.scale))
    return [(Interval(*pair), p) for pair, p in zip(pairwise(edges), chances.tolist(), strict=True)], lost


def _reach(law: Noise, cutoff: Rational) -> Rational:
    """The cutoff is that of a normal noise, and this leaves out about as much."""
    return cutoff**2 / 2 + 2 if isinstance(law, Exponential) else cutoff


def _between(
    law: Normal | Uniform | Exponential, edges: Sequence[Rational], deviation: arb
) -> tuple[Array, float]:
    """Each chance is a difference in the nearer tail, so that a small one keeps its digits."""

    def tails(edge: Rational) -> tuple[arb, arb]:
        if isinstance(law, Normal):
            beyond = (ball(abs(edge - law.mean)) / (deviation * arb(2).sqrt())).erfc() / 2
            return (beyond, 1 - beyond) if edge < law.mean else (1 - beyond, beyond)
        if isinstance(law, Exponential):
            beyond = ball(-law.rate * max(edge, ZERO)).exp()
            return 1 - beyond, beyond
        share = min(max((edge - law.low) / (law.high - law.low), ZERO), ONE)
        return ball(share), ball(1 - share)

    found = list(map(tails, edges))
    chances = [min(ends(b[0] - a[0])[1], ends(a[1] - b[1])[1]) for a, b in pairwise(found)]
    return up(np.maximum(chances, 0)), float(up(ends(found[0][0] + found[-1][1])[1]))
