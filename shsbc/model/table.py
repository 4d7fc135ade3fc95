"""A function that is constant on each cell of an even grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple

from shsbc.model.rational import Rational


class Axis(NamedTuple):
    """So many `cells` of one width, from `low` to `high`. A cell owns its lower edge."""

    low: Rational
    high: Rational
    cells: int

    @property
    def width(self) -> Rational:
        return (self.high - self.low) / self.cells

    def place(self, value: Rational) -> Rational:
        """In cells, from the low end."""
        return (value - self.low) / self.width

    def nearest(self, value: Rational) -> int:
        """The cell that holds the value, or else the one at that end."""
        return min(max(int(self.place(value).floor()), 0), self.cells - 1)


@dataclass(frozen=True)
class Table:
    """Beyond an axis it is as at its end.

    Attributes:
        entries: For each cell, the place of its value among the `values`. The last axis runs fastest.
    """

    name: str
    axes: tuple[Axis, ...]
    values: tuple[Rational, ...] = field(repr=False)
    entries: bytes = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self.axes)

    def at(self, point: Sequence[Rational]) -> Rational:
        places = enumerate(zip(self.axes, point, strict=True))
        return self.values[
            self.entries[sum(axis.nearest(x) * prod(self.shape[k + 1 :]) for k, (axis, x) in places)]
        ]
