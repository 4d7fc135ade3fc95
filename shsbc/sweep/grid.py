"""`--vary PATH=V1,V2`: the combinations, and the file that each is kept in."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from shsbc.errors import InputError
from shsbc.spec.overrides import parse_value
from shsbc.spec.wording import quoted, shortened

MOST_POINTS = 10_000
# File systems allow 255 bytes, and a letter may take three.
FILE_NAME_LENGTH = 70


@dataclass(frozen=True)
class Axis:
    """A path in the spec, and the values that it takes: as written, and as data."""

    path: str
    texts: tuple[str, ...]
    values: tuple[Any, ...]

    @staticmethod
    def parse(option: str) -> Axis:
        label = f"--vary {shortened(option)}"
        path, _, rest = option.partition("=")
        texts = _split(rest)
        if not path.strip() or not all(texts):
            raise InputError(f"{label}: expected PATH=V1,V2, such as timing.q2=4,5,6.")
        if len(set(texts)) < len(texts):
            raise InputError(
                f"{label}: a value is repeated. Decimals take a point, and commas separate values."
            )
        return Axis(path.strip(), texts, tuple(parse_value(text, label) for text in texts))


def _split(text: str) -> tuple[str, ...]:
    """Cut at the commas that no bracket encloses, so that a value may be an interval."""
    pieces, depth = [""], 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += letter
    return tuple(piece.strip() for piece in pieces)


@dataclass(frozen=True)
class Point:
    """One combination: path → value, as written and as data."""

    texts: dict[str, str]
    values: dict[str, Any]

    @property
    def overrides(self) -> tuple[str, ...]:
        return tuple(f"{path}={text}" for path, text in self.texts.items())

    @property
    def file_name(self) -> str:
        """The values themselves where a file name can hold them, and else their start and a digest."""
        exact = ",".join(sorted(self.overrides))
        safe = re.sub(r"[^\w.,=+-]", "_", exact)[:FILE_NAME_LENGTH]
        digest = hashlib.sha256(exact.encode(errors="replace")).hexdigest()[:10]
        return f"{safe}.json" if safe == exact else f"{safe}-{digest}.json"


def points(axes: Sequence[Axis]) -> list[Point]:
    """Every combination, with the last axis changing fastest."""
    paths = [axis.path for axis in axes]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"--vary names {quoted(path)} twice. Give all its values in one list.")
    if (count := prod(len(axis.texts) for axis in axes)) > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, above the limit of {MOST_POINTS:,}.")
    return [
        Point(
            {axis.path: axis.texts[i] for axis, i in zip(axes, choice, strict=True)},
            {axis.path: axis.values[i] for axis, i in zip(axes, choice, strict=True)},
        )
        for choice in product(*(range(len(axis.texts)) for axis in axes))
    ]
