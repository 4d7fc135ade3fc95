"""Controllers that bring memory or tables of their own. They are written in the spec's keys."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Protocol

from shsbc.search.context import Keys

Knobs = tuple[float, ...]
"""A turn of 1 makes a clear difference."""

DIGITS = 6


class Drafts(Protocol):
    """A family of controllers. The last `fixed` knobs choose among kinds, and are not turned."""

    name: str
    seconds: float
    fixed: int

    def first(self) -> Iterable[Knobs]: ...

    def keys(self, knobs: Knobs) -> Keys | None: ...


def number(value: float, digits: int = DIGITS) -> str:
    return f"{value + 0.0:.{digits}g}"


def affine(terms: Mapping[str, float]) -> str:
    """The sum of each text times its number. The constant's text is empty."""
    written = [
        f"{'-' if value < 0 else '+'} {f'{number(abs(value))}*{text}' if text else number(abs(value))}"
        for text, value in terms.items()
        if value
    ]
    text = " ".join(written).replace(" 1*", " ") or "+ 0"
    return text[0].strip("+") + text[2:]


def unused(name: str, taken: Collection[str]) -> str:
    return unused(name + "_", taken) if name in taken else name
