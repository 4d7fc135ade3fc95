"""Numbers with few digits, so that the value that is printed is the one that is proven."""

from __future__ import annotations

from math import floor, log10

from shsbc.model.rational import ONE, Rational, rational, round_up

DIGITS = 3


def short(value: float) -> Rational:
    """The value, rounded up to a few digits."""
    return round_up(rational(float(value)), DIGITS)


def shortest(value: Rational, tolerance: float) -> Rational:
    """The value on the coarsest decimal grid that has a point within half the tolerance."""
    finest = floor(log10(tolerance))
    for exponent in range(finest + 2, finest - 1, -1):
        grid = Rational(10) ** exponent
        nearest = (value / grid + ONE / 2).floor() * grid
        if abs(float(nearest - value)) <= tolerance / 2:
            break
    return nearest
