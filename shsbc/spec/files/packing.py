"""Packs a network's long lists as one text each, which costs far less to copy, store and read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.wording import canonical

# Shorter lists stay lists, which are easier to read and to edit.
LONGEST_LIST = 2000


def packed(items: Any) -> Any:
    """A long list as `1; 2`, or one of rows as `1, 2; 2, 3`. Anything else comes back as it is."""
    if getattr(items, "size", 0) > LONGEST_LIST and hasattr(items, "tolist"):
        items = items.tolist()
    if not isinstance(items, list | tuple) or len(items) <= LONGEST_LIST:
        return items
    if len(items) > limits.EDGES:
        raise InputError(f"a list in `network` is longer than the limit of {limits.EDGES:,}.")
    rows = [row if isinstance(row, list | tuple) else (row,) for row in items]
    if not all(1 <= len(row) <= 3 and all(map(_fits, row)) for row in rows):
        return items
    return "; ".join(", ".join(map(str, row)) for row in rows)


def _fits(item: Any) -> bool:
    if isinstance(item, str):
        return "," not in item and ";" not in item
    return isinstance(item, float) or (type(item) is int and item.bit_length() < 1000)


def unpacked(text: str) -> list[list[str]]:
    if text.count(";") >= limits.EDGES:
        raise InputError(f"the list is longer than the limit of {limits.EDGES:,}.")
    return [row.split(",", 3) for row in text.split(";")]


def with_packed_lists(spec: Mapping[str, Any]) -> dict[str, Any]:
    def inside(value: Any, depth: int) -> Any:
        if isinstance(value, Mapping) and depth:
            return {key: inside(item, depth - 1) for key, item in value.items()}
        return value if depth else packed(value)

    return {
        key: inside(value, 2) if canonical(str(key)) == "network" else value for key, value in spec.items()
    }
