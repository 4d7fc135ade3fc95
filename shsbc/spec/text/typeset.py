"""Replaces typeset signs such as `²` by plain ones, and refuses text whose meaning that would change."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from shsbc.errors import InputError
from shsbc.spec.wording import either, fold

_DOTS = "·⋅∙•"
_FRACTIONS = "½⅓⅔¼¾⅕⅖⅗⅘⅙⅚⅐⅛⅜⅝⅞⅑⅒"
_RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED = _RAISED_DIGITS + "⁺⁻"
_INVISIBLE = str.maketrans(dict.fromkeys("\u200b\u2060\ufeff", ""))
_PLAIN = _INVISIBLE | str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys(_DOTS + "×∗✕", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("≤⩽≦", "<=")
    | dict.fromkeys("≥⩾≧", ">=")
    | {sign: f"({fold(sign).replace('⁄', '/')})" for sign in _FRACTIONS}
    | {"∞": ".inf", "ˆ": "^", "＋": "+", "\u00ad": ""}
)
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_SUPERSCRIPT = re.compile(rf"([{_RAISED}]+)(?=([\w(./]?))")
_WHOLE_POWER = re.compile(f"[⁺⁻]?[{_RAISED_DIGITS}]+")
# Digits that do not continue a name, a decimal or the exponent of a number.
_WHOLE = rf"(?<![^\W{_RAISED_DIGITS}])(?<!\.)(?<![0-9.][eE][-+−])[0-9][0-9_]*+"
_RAISED_POINT = re.compile(rf"({_WHOLE})(\s*[{_DOTS}]\s*)(?!10\s*(?:[\^ˆ{_RAISED}]|\*\*))([0-9]++)(?!\.)")
_MIXED = re.compile(rf"(?<![\w.])([0-9][0-9_.]*+)\s*([{_FRACTIONS}])")
# What normalisation makes of a mixed fraction: 1½ becomes 11⁄2.
_FLATTENED = re.compile(rf"(?=[0-9]{{2}})({_WHOLE})⁄([0-9]+)")
_RAISED_TWICE = re.compile(rf"(?<![{_RAISED}])([{_RAISED}]++)\s*((?:[\^ˆ]|\*\*)\s*[\w.]*|[{_RAISED}]+)")
_ROOT_INDEX = re.compile(rf"(?<![{_RAISED_DIGITS}])([{_RAISED_DIGITS}]++)√")

Readings = tuple[str, str, str]
"""A piece of text, and the plain spellings of its two meanings."""


def plain(text: str) -> str:
    """A superscript ends where it is seen to end, so `x²e3` is no power of 2e3."""
    return _SUPERSCRIPT.sub(
        lambda raised: f"^{raised[1].translate(_LOWERED)}{' ' if raised[2] else ''}", text.translate(_PLAIN)
    )


def small_letter(name: str, position: str) -> int | None:
    """Where the name first has a `super` or a `sub` script, which folding would put on the line."""
    marked = (i for i, c in enumerate(name) if unicodedata.decomposition(c).startswith(f"<{position}>"))
    return None if name.isascii() else next(marked, None)


def require_one_meaning(text: str) -> None:
    if text.isascii():
        return
    if "\u00ad" in text:
        raise InputError("there is a soft hyphen, U+00AD, which may show as a minus. Write `-` or delete it.")
    for readings in _ambiguities(text.translate(_INVISIBLE)):
        raise InputError(either(*readings))


def _ambiguities(text: str) -> Iterator[Readings]:
    for match in _RAISED_POINT.finditer(text):
        if len(match[2]) == 1 or match[1] == "0":  # With spaces it is a product, but none starts with 0.
            yield match[0], f"{match[1]}.{match[3]}", f"{match[1]}*{match[3]}"
    for match in _MIXED.finditer(text):
        fraction = plain(match[2])
        yield match[0], f"({match[1]} + {fraction[1:]}", f"{match[1]}*{fraction}"
    for match in _FLATTENED.finditer(text):
        yield match[0], f"({match[1][:-1]} + {match[1][-1]}/{match[2]})", f"{match[1]}/{match[2]}"
    for match in _SUPERSCRIPT.finditer(text):
        if not _WHOLE_POWER.fullmatch(match[1]):
            base, power = _base(text, match.start()), match[1].translate(_LOWERED)
            if power[-1] in "+-":
                raise InputError(f"a raised `{power[-1]}` needs raised digits after it, as in `10⁻³`.")
            yield base + match[1], f"{base}^({power})", f"{base}^{power}"
    for match in _RAISED_TWICE.finditer(text):
        base, inner, outer = _base(text, match.start()), plain(match[1]), plain(match[2])
        yield base + match[0], f"({base}{inner}){outer}", f"{base}^({inner[1:]}{outer})"
    for match in _ROOT_INDEX.finditer(text):
        base, order = _base(text, match.start()), match[1].translate(_LOWERED)
        yield base + match[0], f"{base}^{order}*sqrt(...)", f"{base}*(...)^(1/{order})".lstrip("*")


def _base(text: str, end: int) -> str:
    """The name or number before a superscript, for a message."""
    word = re.search(r"[\w.]*$", text[max(end - 30, 0) : end])
    return word[0] if word and (word[0] or not end) else "(...)"
