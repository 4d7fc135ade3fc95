"""Rational numbers, and rational enclosures of the irrational values that the method needs."""

from __future__ import annotations

from fractions import Fraction
from math import isqrt

from flint import fmpq

from shsbc.errors import InputError

Rational = fmpq
ZERO = fmpq(0)
ONE = fmpq(1)

# Enclosures keep this many bits: far below any risk of interest, and still cheap to multiply.
ENCLOSURE_BITS = 160
# A double keeps any decimal of this many digits, so no tool that rewrites JSON can move one.
DOUBLE_DIGITS = 15
LARGEST = fmpq(10) ** 300


def rational(value: int | float | str | Fraction | Rational) -> Rational:
    """The value exactly. A float counts as the decimal that it prints as, so 0.1 is 1/10.

    Text is not limited in size here: read untrusted text with `shsbc.spec`.
    """
    if isinstance(value, fmpq):
        return value
    exact = Fraction(repr(float(value)) if isinstance(value, float) else value)
    return fmpq(exact.numerator, exact.denominator)


def decimal_exponent(value: Rational) -> int:
    """The e with 10^e ≤ |value| < 10^(e+1), for a value other than 0."""
    size = abs(value)
    exponent = (size.p.bit_length() - size.q.bit_length()) * 30103 // 100000
    while fmpq(10) ** exponent > size:
        exponent -= 1
    while fmpq(10) ** (exponent + 1) <= size:
        exponent += 1
    return exponent


def round_up(value: Rational, digits: int) -> Rational:
    """The least decimal of `digits` significant digits that is at least `value`."""
    if value == 0:
        return value
    unit = fmpq(10) ** (decimal_exponent(value) - digits + 1)
    return (value / unit).ceil() * unit


def round_down(value: Rational, digits: int) -> Rational:
    """The greatest decimal of `digits` significant digits that is at most `value`."""
    return -round_up(-value, digits)


def double_up(value: Rational) -> float:
    """A double that prints as a decimal no less than the value."""
    if abs(value) > LARGEST:
        raise InputError("a constant of the certificate is above 1e300 in size. Scale the barrier down.")
    if abs(value) * LARGEST < 1:
        return 1e-300 if value > 0 else 0.0
    rounded = round_up(value, DOUBLE_DIGITS)
    return int(rounded.p) / int(rounded.q)


def double_down(value: Rational) -> float:
    """A double that prints as a decimal no greater than the value."""
    return 0.0 - double_up(-value)


def to_text(value: Rational) -> str:
    """The value exactly, as a decimal where it has one and as p/q otherwise."""
    numerator, denominator = int(value.p), int(value.q)
    places = denominator.bit_length()
    scaled, rest = divmod(abs(numerator) * 10**places, denominator)
    if rest:
        return f"{value.p}/{value.q}"
    if scaled == 0:
        return "0"
    full = str(fmpq(scaled))
    digits = full.rstrip("0")
    point = len(full) - places
    sign = "-" if numerator < 0 else ""
    if point < -4 or point > len(digits) + 9:
        return f"{sign}{digits[0]}{'.' if digits[1:] else ''}{digits[1:]}e{point - 1}"
    if point <= 0:
        return f"{sign}0.{'0' * -point}{digits}"
    if point >= len(digits):
        return sign + digits.ljust(point, "0")
    return f"{sign}{digits[:point]}.{digits[point:]}"


def sqrt_up(value: Rational) -> Rational:
    """A rational at least √value and within a part in 10^12 of it; exact for a perfect square."""
    product = int(value.p * value.q)
    if isqrt(product) ** 2 == product:
        return fmpq(isqrt(product), value.q)
    return round_up(fmpq(isqrt(product << 128) + 1, int(value.q) << 64), 13)


def _binary_round(value: Rational, upwards: bool) -> Rational:
    unit = fmpq(2) ** (value.p.bit_length() - value.q.bit_length() - ENCLOSURE_BITS)
    return ((value / unit).ceil() if upwards else (value / unit).floor()) * unit


def exp_bounds(x: Rational) -> tuple[Rational, Rational]:
    """Rationals low ≤ e^x ≤ high. The caller keeps |x| moderate: the result has about |x| bits."""
    if x == 0:
        return ONE, ONE
    if x < 0:
        low, high = exp_bounds(-x)
        return _binary_round(1 / high, False), _binary_round(1 / low, True)
    halvings = int(x.ceil()).bit_length() + 4
    small = x / 2**halvings
    low, term = ZERO, ONE
    for order in range(1, 26):
        low, term = low + term, term * small / order
    high = low + 2 * term  # The tail is below a geometric series of ratio 1/2.
    for _ in range(halvings):
        low, high = _binary_round(low * low, False), _binary_round(high * high, True)
    return max(low, ONE), high
