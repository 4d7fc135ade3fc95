"""Numbers as text and as JSON, exactly, and the rule that makes an irrational constant rational."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from decimal import Decimal

from flint import arb, fmpq, fmpz

from shsbc.errors import InputError
from shsbc.model.balls import precision
from shsbc.model.rational import ZERO, Rational, decimal_exponent, rational, to_text
from shsbc.spec.limits import Allowance
from shsbc.spec.wording import quoted

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
LITERAL = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_SHORT_LITERAL = re.compile(r"[-+]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,3})?")

# Above this a double skips integers.
EXACT_INTEGERS = 2**53
# An irrational constant is the nearest decimal of this many digits: as fine as any double.
IRRATIONAL_DIGITS = 17
# Bits enough to get those digits of sin(1e300).
WORKING_BITS = 2048
# A result is trusted with this many correct bits: twice what those digits take.
ACCURATE_BITS = 113

CONSTANTS: dict[str, Callable[[], arb]] = {"pi": arb.pi, "π": arb.pi, "e": arb.const_e}
FUNCTIONS: dict[str, Callable[[arb], arb]] = {
    "exp": arb.exp,
    "log": arb.log,
    "ln": arb.log,
    "log10": lambda x: x.log() / arb(10).log(),
    "sin": arb.sin,
    "cos": arb.cos,
    "tan": arb.tan,
    "asin": arb.asin,
    "acos": arb.acos,
    "atan": arb.atan,
    "sinh": arb.sinh,
    "cosh": arb.cosh,
    "tanh": arb.tanh,
}


class Scientific(float):
    """A YAML number with an exponent. It keeps its text, since `3e-2` may be 3·e − 2 where `e` is a name."""

    text: str


class LongNumber(str):
    """A JSON number that a double would change."""


def out_of_range(allowance: Allowance) -> InputError:
    return InputError(
        f"a number is out of range: the limits are 1e-{allowance.exponent} to 1e{allowance.exponent} "
        f"in size, and {allowance.digits} digits. Use other units, or fewer digits."
    )


def literal(text: str, allowance: Allowance) -> Rational:
    """The exact value of text that matches LITERAL. Leading zeros mean nothing: 010 is ten."""
    mantissa, _, exponent = text.replace("_", "").lower().partition("e")
    if len(mantissa) > allowance.digits or len(exponent) > 9 or abs(int(exponent or 0)) > allowance.digits:
        raise out_of_range(allowance)
    whole, _, fraction = mantissa.partition(".")
    return fmpq(fmpz(whole + fraction)) * fmpq(10) ** (int(exponent or 0) - len(fraction))


def check_range(value: Rational, allowance: Allowance) -> None:
    plainly_within = value.height_bits() <= 3 * allowance.exponent  # As 2³ < 10.
    if not plainly_within:
        largest = fmpz(10) ** allowance.exponent
        if abs(value) > largest or abs(value) * largest < 1:
            raise out_of_range(allowance)


def nearest_decimal(compute: Callable[[], arb], text: str, allowance: Allowance) -> Rational:
    """The decimal that stands for an irrational constant. `text` names it in a message."""
    with precision(WORKING_BITS):
        ball = compute()
        if not ball.is_finite():
            raise InputError(f"{quoted(text)} is not a finite real number.")
        if not ball.is_exact() and ball.rel_accuracy_bits() < ACCURATE_BITS:
            raise InputError(f"{quoted(text)} cannot be computed accurately. Write its value as a decimal.")
        mantissa, exponent = ball.mid().man_exp()
    if mantissa == 0:
        return ZERO
    if abs(exponent + mantissa.bit_length()) > 4 * allowance.exponent:  # As 10 < 2⁴.
        raise out_of_range(allowance)
    value = mantissa * fmpq(2) ** exponent
    unit = fmpq(10) ** (decimal_exponent(value) - IRRATIONAL_DIGITS + 1)
    return (value / unit + fmpq(1, 2)).floor() * unit


def scalar_document(text: str) -> int | float | str:
    """A JSON number if the text is a number that a double keeps, and else the text."""
    if not _SHORT_LITERAL.fullmatch(text):
        return text
    if text.lstrip("+-").isdigit() and abs(int(text)) <= EXACT_INTEGERS:
        return int(text)
    shortest = repr(float(text))
    return float(text) if shortest == text or Decimal(shortest) == Decimal(text) else text


def yaml_scalar(text: str) -> int | float | str:
    value = scalar_document(text)
    if isinstance(value, float) and "e" in text.lower():
        value = Scientific(value)
        value.text = text
    return value


def number_document(value: Rational) -> int | float | str:
    """A JSON number if a double keeps the value, and else a string."""
    if value.q == 1 and abs(value) <= EXACT_INTEGERS:
        return int(value.p)
    text = to_text(value)
    if "/" not in text and math.isfinite(float(text)) and rational(float(text)) == value:
        return float(text)
    return text


def scalar_text(value: object) -> object:
    """A number as the text that the expression parser reads. Anything else comes back as it is."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if isinstance(value, int):
        return str(fmpz(value))  # Python's own conversion refuses long integers.
    if isinstance(value, Scientific):
        return value.text
    # Without an exponent, no name can be read into it.
    return f"{Decimal(float_text(value)):f}" if math.isfinite(value) else float_text(value)


def float_text(value: float) -> str:
    return repr(float(value)).replace("inf", ".inf").replace("nan", ".nan")
