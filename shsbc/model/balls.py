"""Ball arithmetic: each result of FLINT's `arb` is a ball that holds the true value."""

from __future__ import annotations

from flint import arb

from shsbc.model.rational import Rational, round_up

# A bound keeps this many digits. That is short of a double's, so that another version of FLINT moves a
# proof's numbers by less than its margin, and nearly always not at all.
DIGITS = 12


def ball(value: Rational) -> arb:
    return arb(value.p) / arb(value.q)


def upper(value: arb) -> Rational:
    """A short decimal that is no less than any point of a finite ball."""
    ends = (part.man_exp() for part in (value.mid(), value.rad()))
    return round_up(
        sum((Rational(2) ** int(exponent) * mantissa for mantissa, exponent in ends), Rational(0)), DIGITS
    )
