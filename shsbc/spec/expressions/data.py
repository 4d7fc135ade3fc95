"""The shapes that a value of a spec may have as plain data."""

from __future__ import annotations

from typing import Any

from shsbc.errors import InputError
from shsbc.spec.text.numbers import scalar_text
from shsbc.spec.wording import kind_of


def text_of(value: object) -> str:
    text = scalar_text(value)
    if not isinstance(text, str):
        raise InputError(f"expected a number or an expression, found {kind_of(value)}.")
    return text


def rows_in(data: list[Any]) -> list[list[Any]]:
    """A list of numbers is a column."""
    if not data or [] in data:
        raise InputError("a list is empty. A column is written [1, 2], and a matrix [[1, 2], [3, 4]].")
    if not any(isinstance(row, list) for row in data):
        return [[item] for item in data]
    for number, row in enumerate(data, start=1):
        if not isinstance(row, list):
            raise InputError(
                f"row {number} is {kind_of(row)}, and others are lists. Put [ ] around each row."
            )
        if len(row) != len(data[0]):
            lengths = f"row {number} has {len(row)}, and row 1 has {len(data[0])}"
            raise InputError(f"the rows differ in their number of entries: {lengths}. Decimals take a point.")
    return data
