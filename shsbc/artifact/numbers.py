"""Exact numbers and polynomials as text, which tools that compute in doubles keep. The text is untrusted."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from math import lcm

from shsbc.artifact import limits
from shsbc.errors import InputError
from shsbc.model.polynomial import Monomial, Polynomial, Variables, from_terms, sparse_terms
from shsbc.model.rational import LARGEST, Rational, to_text
from shsbc.spec.wording import quoted, shortened

_NUMBER = re.compile(r"(-?[0-9]+)(?:/([1-9][0-9]*)|(?:\.([0-9]+))?(?:e([-+]?[0-9]{1,4}))?)")
_INTEGER = rf"-?[0-9]{{1,{limits.ENTRY_DIGITS}}}"
_INTEGERS = re.compile(rf"(?:{_INTEGER}(?: {_INTEGER})*+)?")
_MONOMIAL = re.compile(rf"(?:[0-9]{{1,6}}(?:\.[0-9]{{1,6}}){{0,{limits.MONOMIAL_DEGREE - 1}}})?")


@contextmanager
def located(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{shortened(key)}: {error}") from None


def index(name: str, variables: Variables, allowed: range, kind: str) -> int:
    if name not in variables.names[allowed.start : allowed.stop]:
        raise InputError(f"{quoted(name)} is not {kind} of the spec.")
    return variables.names.index(name)


def number(text: object) -> Rational:
    found = _NUMBER.fullmatch(text) if isinstance(text, str) and len(text) <= limits.NUMBER_LENGTH else None
    if found is None:
        raise InputError(f"{quoted(text)} is not an exact number of a size that can be checked.")
    whole, denominator, decimals, exponent = found.groups("")
    return Rational(int(whole + decimals), int(denominator or 1)) * _ten_to(
        int(exponent or 0) - len(decimals)
    )


@lru_cache(maxsize=256)
def _ten_to(power: int) -> Rational:
    return Rational(10) ** power


def moderate(text: object) -> Rational:
    """A number that is also computed with as a double."""
    value = number(text)
    limits.require(value == 0 or 1 / LARGEST <= abs(value) <= LARGEST, f"the number {quoted(text)}")
    return value


def coefficients(texts: Iterable[str]) -> list[Rational]:
    numbers, common = list(map(number, texts)), 1
    for denominator in {int(each.q) for each in numbers}:
        common = lcm(common, denominator)
        limits.require(common.bit_length() <= limits.DENOMINATOR_BITS, "the length of the coefficients")
    return numbers


def integers(text: str) -> tuple[int, ...]:
    if not _INTEGERS.fullmatch(text):
        raise InputError(f"expected integers of at most {limits.ENTRY_DIGITS} digits, found {quoted(text)}.")
    return tuple(map(int, text.split()))


def rows(text: str) -> tuple[tuple[int, ...], ...]:
    limits.require(text.count(";") < limits.BASIS, "the number of rows in a witness")
    limits.require(text.count(" ") < limits.BASIS**2, "the size of a witness")
    return tuple(integers(row) for row in text.split(";") if row)


def monomial_text(monomial: Monomial) -> str:
    """The variables' indices with dots between them: `0.0.3` is x₀²x₃, and the empty text is 1."""
    return ".".join(map(str, monomial))


@lru_cache(maxsize=20_000)
def monomial(text: str, count: int) -> Monomial:
    found = tuple(sorted(map(int, filter(None, text.split("."))))) if _MONOMIAL.fullmatch(text) else (count,)
    if found and found[-1] >= count:
        raise InputError(f"{quoted(text)} is not a monomial in the proof's variables.")
    return found


def polynomial_text(polynomial: Polynomial) -> str:
    """Each term as coefficient:monomial, lowest degree first."""
    terms = reversed(sparse_terms(polynomial).items())
    return " ".join(to_text(value) + (f":{monomial_text(own)}" if own else "") for own, value in terms) or "0"


def terms(text: str, count: int) -> Mapping[Monomial, Rational]:
    words = [word.partition(":") for word in text.split(" ")]
    numbers = coefficients(word[0] for word in words)
    found = {monomial(word[2], count): value for word, value in zip(words, numbers, strict=True)}
    if len(found) < len(words):
        raise InputError("a polynomial has the same monomial twice.")
    return found


def polynomial(text: str, variables: Variables) -> Polynomial:
    own = terms(text, len(variables.names))
    limits.require_expansion(own, len(text))
    return from_terms(variables.ring, own)
