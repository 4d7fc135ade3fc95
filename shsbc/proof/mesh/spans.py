"""Affine arithmetic, on all cells at once: what a term can be where its variables are in a cell.

A term that may be undefined in a cell is NaN there.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import ldexp

import numpy as np
from numpy.typing import NDArray

from shsbc.model.box import Interval
from shsbc.proof.arrays.lines import Line, Shape
from shsbc.proof.arrays.rounding import LARGEST, Array, Unbounded, error, nearest, up

Mask = NDArray[np.bool_]

# A function's arguments are gathered into about this many ranges of each size.
RANGES = 512
# Those of the size 2^k lie this far apart, and reach this far, in units of 2^k. No k is below this.
SPACING, REACH, LEAST_LEVEL = 0.5, 1.3125, -60


@dataclass(frozen=True, eq=False)
class Span:
    """centre + Σ slopes[k]·ε_k ± rest, where each ε_k is in [−1, 1] and is the same in every span."""

    centre: Array
    rest: Array
    slopes: Mapping[int, Array] = field(default_factory=dict)

    @staticmethod
    def between(low: Array | float, high: Array | float) -> Span:
        centre = np.add(low, high) / 2
        return Span(centre, up(np.maximum(high - centre, centre - low)))

    @staticmethod
    def of(side: Interval) -> Span:
        centre = np.asarray(nearest(side.centre))
        return Span(centre, up(nearest(side.radius) + error(0) * abs(centre)))

    @cached_property
    def radius(self) -> Array:
        return up(sum(map(abs, self.slopes.values()), self.rest), len(self.slopes))

    @cached_property
    def size(self) -> Array:
        return abs(self.centre) + self.radius

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        reach = self.radius + error(0) * self.size
        reach = np.where(self.size < LARGEST, reach, np.nan)
        return self.centre - reach, self.centre + reach

    def named(self, symbol: int) -> Span:
        """With its rest as a new ε."""
        return Span(self.centre, np.zeros(()), {**self.slopes, symbol: self.rest})

    def __mul__(self, other: Span) -> Span:
        linear = combined([(other.centre, Span(np.zeros(()), self.rest, self.slopes)), (self.centre, other)])
        return Span(linear.centre, up(linear.rest + self.radius * other.radius), linear.slopes)

    def where(self, chosen: Mask, other: Span) -> Span:
        keys = dict.fromkeys([*self.slopes, *other.slopes])
        return Span(
            np.where(chosen, self.centre, other.centre),
            np.where(chosen, self.rest, other.rest),
            {k: np.where(chosen, self.slopes.get(k, 0.0), other.slopes.get(k, 0.0)) for k in keys},
        )


def combined(terms: Iterable[tuple[Array | float, Span]], offset: Array | float = 0.0) -> Span:
    """Each weight, and the offset, may be off by one rounding."""
    centre, rest, size, count = np.asarray(offset), np.zeros(()), np.abs(offset), 0
    slopes: dict[int, Array] = {}
    for weight, span in terms:
        centre, count = centre + weight * span.centre, count + 1
        rest, size = rest + np.abs(weight) * span.rest, size + np.abs(weight) * span.size
        for k, slope in span.slopes.items():
            slopes[k] = slopes[k] + weight * slope if k in slopes else weight * slope
    return Span(centre, up(rest + error(count) * size, count), slopes)


def negated(span: Span) -> Span:
    return Span(-span.centre, span.rest, {k: -slope for k, slope in span.slopes.items()})


def greater(first: Span, second: Span) -> Span:
    low, high = combined([(1.0, first), (-1.0, second)]).ends
    either = Span.between(*map(np.maximum, first.ends, second.ends))
    return first.where(low >= 0, second.where(high <= 0, either))


def lesser(first: Span, second: Span) -> Span:
    return negated(greater(negated(first), negated(second)))


def chosen(lead: Span, then: Span, otherwise: Span) -> Span:
    """Where the lead may be 0, anything between the two. It is defined only where both are."""
    low, high = lead.ends
    least, most = np.minimum(then.ends[0], otherwise.ends[0]), np.maximum(then.ends[1], otherwise.ends[1])
    sure = least <= most
    either = Span.between(least + 0 * low, most)
    return then.where(sure & (low > 0), otherwise.where(sure & (high < 0), either))


class Function:
    """A function of a span, by a line for each of a few ranges."""

    def __init__(self, shape: Shape):
        self._shape, self._lines = shape, dict[complex, Line]()

    def __call__(self, argument: Span) -> Span:
        low, high = argument.ends
        known = low <= high
        centre, radius = np.where(known, argument.centre, 0.0), np.where(known, argument.radius, 0.0)
        least = max(float(np.ptp(centre)) / RANGES, float(abs(centre).max()) * 2.0**-30, 2.0**LEAST_LEVEL)
        level = np.frexp(np.maximum(radius, least))[1]
        keys, places = np.unique(
            np.rint(np.ldexp(centre / SPACING, -level)) + 1j * level, return_inverse=True
        )
        lines = np.array([self._line(key) for key in keys.tolist()]).T
        slope, offset, remainder, start, end = (row[places.reshape(centre.shape)] for row in lines)
        found = combined([(slope, argument)], offset)
        rest = np.where((start < low) & (high < end), up(found.rest + remainder), np.nan)
        return Span(found.centre, rest, found.slopes)

    def _line(self, key: complex) -> Line:
        if key not in self._lines:
            try:
                low, high = (ldexp(key.real * SPACING + way * REACH, int(key.imag)) for way in (-1, 1))
                self._lines[key] = self._shape.line(low, high)
            except Unbounded:
                self._lines[key] = Line(0.0, 0.0, 0.0, 0.0, 0.0)
        return self._lines[key]
