"""Numbers that a caller passes to a stage."""

from __future__ import annotations

from fractions import Fraction

from shsbc.errors import InputError
from shsbc.model.rational import LARGEST, Rational, rational
from shsbc.spec import parse_number

# The rest of a time limit is for the exact check of what was found, and for explaining what was not.
SEARCH_SHARE = 0.92

Number = int | float | str | Fraction | Rational
"""A float counts as the decimal that it prints as, and text may be a constant expression."""


def exact(name: str, value: Number) -> Rational:
    try:
        number = rational(value) if isinstance(value, Fraction | Rational) else parse_number(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if abs(number) > LARGEST:
        raise InputError(f"{name} is above 1e300 in size.")
    return number


def search_time(limit: float) -> float:
    """The part of a stage's time limit that its solver gets."""
    return SEARCH_SHARE * limit


def require_time_limit(seconds: float) -> None:
    if not seconds > 0:
        raise InputError(f"the time limit is a number of seconds above 0, and not {seconds}.")
