"""A call as a polynomial and a remainder, and the proof that the remainder is no larger than is stated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import comb

from flint import arb

from shsbc.model.balls import ball, precision
from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import ZERO, Rational
from shsbc.proof.functions.curve import Curve, Undefined, exact_value, spanning, taylor, values

# Bits of a ball's midpoint. A fit of a high degree cancels many of them.
PRECISION = 128
# Terms of the Taylor expansion on each stretch, the last of which bounds the rest. At most SERIES_TERMS.
TERMS = 7
# The proof of one enclosure gives up after this many stretches, about a second's work, or this many halvings.
MOST_STRETCHES, MOST_HALVINGS = 4000, 100


@dataclass(frozen=True)
class Band:
    """For e from `low` to `high`, and t = e − origin: φ(e) = Σ coefficients[k] t^k + δ q, with |δ| ≤ 1.

    q is radius · t if `vanishing`, and else the radius.
    """

    low: Rational
    high: Rational
    origin: Rational
    coefficients: tuple[Rational, ...]
    radius: Rational
    vanishing: bool = False

    def value(self, e: Polynomial, delta: Polynomial) -> Polynomial:
        t, total = e - self.origin, 0 * e
        for coefficient in reversed(self.coefficients):
            total = total * t + coefficient
        return total + delta * self.radius * (t if self.vanishing else 1)

    def taylor(self, e: arb, count: int) -> list[arb]:
        """The polynomial's first Taylor coefficients, about every point of `e`."""
        t, found = e - ball(self.origin), []
        own = list(map(ball, self.coefficients))
        for order in range(count):
            total = arb(0)
            for k in reversed(range(order, len(own))):
                total = total * t + own[k] * comb(k, order)
            found.append(total)
        return found


@dataclass(frozen=True)
class Enclosure(Frozen):
    """The call is a function φ of e = `base`, which stays within the bands. They follow on with no gap."""

    base: Polynomial
    bands: tuple[Band, ...]


@lru_cache(maxsize=1024)
def encloses(curve: Curve, bands: tuple[Band, ...]) -> bool:
    """Whether the function is defined on all of the bands, and is shown to be as they say."""
    if not bands or any(left.high != right.low for left, right in pairwise(bands)):
        return False
    if any(band.low > band.high or band.radius < 0 for band in bands):
        return False
    pending = []
    for band in bands:
        ends = [band.low, band.high]
        if band.vanishing and band.low <= band.origin <= band.high:
            if exact_value(curve, band.origin) != (band.coefficients or (ZERO,))[0]:
                return False
            ends.insert(1, band.origin)
        pending += [(band, low, high, 0) for low, high in pairwise(ends)]
    with precision(PRECISION):
        for _ in range(MOST_STRETCHES):
            band, low, high, halvings = pending.pop()
            if not _fits(curve, band, low, high):
                middle = (low + high) / 2
                if halvings == MOST_HALVINGS or not _fits(curve, band, middle, middle):
                    return False
                pending += [(band, low, middle, halvings + 1), (band, middle, high, halvings + 1)]
            if not pending:
                return True
    return False


def _fits(curve: Curve, band: Band, low: Rational, high: Rational) -> bool:
    """Whether the remainder r is evidently small enough on a stretch, which has no zero of q inside it."""
    distance = min(abs(low - band.origin), abs(high - band.origin))
    if band.vanishing and low == high == band.origin:
        return True
    allowed, stretch = ball(band.radius * distance if band.vanishing else band.radius), spanning(low, high)
    try:
        if abs(values(curve, low, high) - band.taylor(stretch, 1)[0]) <= allowed:
            return True
        middle = ball((low + high) / 2)
        near, anywhere = (_remainder(curve, band, e) for e in (middle, stretch))
    except Undefined:
        return False
    # Lagrange's form: all coefficients are taken at the middle, but for the last. That serves r′ too.
    terms, step = [*near[:-1], anywhere[-1]], ball((high - low) / 2)
    if band.vanishing and distance == 0:
        # r is 0 at the origin, so |r′| ≤ radius gives |r| ≤ radius · |t|.
        return bool(_size([k * c for k, c in enumerate(terms)][1:], step) <= ball(band.radius))
    return bool(_size(terms, step) <= allowed)


def _remainder(curve: Curve, band: Band, e: arb) -> list[arb]:
    return [f - p for f, p in zip(taylor(curve, e, TERMS), band.taylor(e, TERMS), strict=True)]


def _size(terms: list[arb], step: arb) -> arb:
    return sum((c.abs_upper() * step**k for k, c in enumerate(terms)), arb(0))
