"""Plain text that the grammar reads in one way, and another notation in another."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from decimal import Decimal

from shsbc.spec.text.typeset import Readings
from shsbc.spec.wording import either, quoted

_START = r"(?<![\w.])"
_DECIMAL = r"(?:[0-9][0-9_]*+(?:\.[0-9_]*+)?|\.[0-9][0-9_]*+)"
_EXPONENT = re.compile(rf"{_START}({_DECIMAL})([eE])([-+]?)([0-9]{{1,4}})(?![0-9])")
_OTHER_BASE = re.compile(rf"{_START}0(?:x[0-9a-fA-F]{{1,30}}|o[0-7]{{1,30}}|b[01]{{1,30}})\b")
_TIMES_TEN = re.compile(rf"{_START}({_DECIMAL})\s*([xX]10)(?=\s*(?:\^|\*\*))")
_LAST_DIGITS = re.compile(rf"{_START}([0-9]*+\.[0-9]++)\(([0-9]+)\)")
_UNIT_POWER = re.compile(r"(?:\^|\*\*)(-?1)/([0-9]+)")
_STARRED = re.compile(rf"{_START}([^\W\d]\w*+)\*\s+([-+])\s")
_RANGE = re.compile(rf"\s*(-?{_DECIMAL})\s*-\s*({_DECIMAL})\s*")
DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")
_THOUSANDS = re.compile(r"(?<![\w.])[1-9][0-9]{0,2}(?:,[0-9]{3})+(?![0-9])")
# Past this many places a decimal is harder to read than a power of ten.
MOST_PLACES = 12


def lookalikes(text: str, usable: Callable[[str], bool]) -> Iterator[Readings]:
    """Each with the grammar's reading first. `usable` says whether a name could stand in this text."""
    for match in _EXPONENT.finditer(text):
        factor, letter, sign, digits = match.groups()
        if usable(letter if sign else letter + digits):
            product = f"{factor}*{letter} {sign} {digits}" if sign else f"{factor}*{letter}{digits}"
            yield match[0], _without_letter(factor, int(sign + digits)), product
    for match in _OTHER_BASE.finditer(text):
        yield match[0], f"0*{match[0][1:]}", str(int(match[0], 0))
    for match in _TIMES_TEN.finditer(text):
        yield match[0], f"{match[1]}*{match[2]}", f"{match[1]}*10"
    for match in _LAST_DIGITS.finditer(text):  # An uncertainty, or digits that repeat.
        yield match[0], f"{match[1]}*{match[2]}", match[1]
    for match in _UNIT_POWER.finditer(text):
        yield match[0], f"^({match[1]})/{match[2]}", f"^({match[1]}/{match[2]})"
    for match in _STARRED.finditer(text):
        yield match[0].strip(), f"{match[1]}*({match[2]}...)", f"{match[1]}_star {match[2]} ..."


def _without_letter(factor: str, exponent: int) -> str:
    if abs(exponent) > MOST_PLACES:
        return f"({factor}*10^{exponent})"
    return f"{Decimal(factor.replace('_', '') + f'e{exponent}'):f}"


def as_range(text: str) -> Readings | None:
    """`1-2` where an interval may stand."""
    match = _RANGE.fullmatch(text)
    if match is None or float(match[1].replace("_", "")) >= float(match[2].replace("_", "")):
        return None
    return text, f"({text})", f"[{match[1]}, {match[2]}]"


def comma_advice(text: str) -> str:
    """What to write in place of text with a comma between digits."""
    decimal, whole = DECIMAL_COMMA.sub(".", text), _THOUSANDS.sub(lambda m: m[0].replace(",", ""), text)
    if whole != text:
        return either(text, decimal, whole)
    return f"{quoted(text)} has a decimal comma. Write {quoted(decimal)}."
