"""A function of one number as a line and a remainder, on a range: |φ(a) − slope·a − offset| ≤ error."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

from flint import arb

from shsbc.model.balls import precision
from shsbc.model.box import LINE
from shsbc.model.calls import Call, Domain
from shsbc.model.rational import ONE, Rational
from shsbc.proof.arrays.rounding import LARGEST, TINY, Unbounded, above, below, ends, error, nearest
from shsbc.proof.functions import curve
from shsbc.proof.functions.values import VALUES

# A smooth function is cut into so many pieces, or into more if its slope changes by this share on the range.
FEW_PIECES, MANY_PIECES, BENT = 2, 8, 0.3
# A range keeps this share of its middle's distance from a 0 at which the function is undefined.
CLEARANCE = 0.05


class Line(NamedTuple):
    """It holds strictly between `low` and `high`, but for the rounding of the slope and the offset."""

    slope: float
    offset: float
    error: float
    low: float
    high: float


class Shape(Protocol):
    def line(self, low: float, high: float) -> Line:
        """One that holds on about that range. Raises Unbounded."""


class Spanned:
    """The identity, as a constant and a remainder."""

    def line(self, low: float, high: float) -> Line:
        return _through(0.0, [(low, low), (high, high)], 0.0, low, high)


class Polyline:
    """`lines` has a slope and an offset for each piece, before, between and after the knots.

    At a knot the function may have any value between those of its two sides. A line holds only strictly
    within its range, so a knot at an end of that does not count.
    """

    def __init__(self, knots: Sequence[Rational], lines: Sequence[tuple[Rational, Rational]]):
        self.starts, self.ends = [-LARGEST, *map(above, knots)], [*map(below, knots), LARGEST]
        self.lines = [(nearest(slope), nearest(offset)) for slope, offset in lines]

    @staticmethod
    def through(points: Sequence[tuple[Rational, Rational]]) -> Polyline:
        """Constant beyond the points."""
        slopes = [(y - x) / (b - a) for (a, x), (b, y) in pairwise(points)]
        between = [(slope, x - slope * a) for slope, (a, x) in zip(slopes, points, strict=False)]
        return Polyline([a for a, _ in points], [(0 * ONE, points[0][1]), *between, (0 * ONE, points[-1][1])])

    def line(self, low: float, high: float) -> Line:
        first, last = bisect_right(self.starts, low) - 1, bisect_left(self.ends, high)
        if first >= last:
            return Line(*self.lines[last], 0.0, self.starts[last], self.ends[last])
        points, size = [], 0.0
        for k in range(first, last + 1):
            slope, offset = self.lines[k]
            points += [(a, slope * a + offset) for a in (max(self.starts[k], low), min(self.ends[k], high))]
            size = max(size, abs(slope) * max(-low, high) + abs(offset))
        return _through((points[-1][1] - points[0][1]) / (high - low), points, error(0) * size, low, high)


class Smooth:
    """Between two nodes a width w apart, φ less its chord lies between 0 and −φ″w²/8."""

    def __init__(self, call: Call, name: str):
        self._domain, self._name = call.domain, name
        exponent = call.exponent if call.function == "power" else ONE
        self._curve = (curve.Link(0, call.function, call.domain, exponent, ((ONE, 1, ()),)),)
        self._anywhere = []
        if (known := VALUES.get(call.function, LINE)).bounded:
            points = [(0.0, below(known.ends[0])), (0.0, above(known.ends[1]))]
            self._anywhere.append(_through(0.0, points, 0.0, -LARGEST, LARGEST))

    def line(self, low: float, high: float) -> Line:
        middle, found = (low + high) / 2, list(self._anywhere)
        if self._domain not in (Domain.ANY, Domain.OFF_POLES):
            low, high = (
                (max(low, CLEARANCE * middle), high) if middle > 0 else (low, min(high, CLEARANCE * middle))
            )
        try:
            found.append(self._fitted(low, high))
        except curve.Undefined:
            if not found:
                raise Unbounded(f"{self._name} is not shown to be defined where paths can go") from None
        return min(found, key=lambda line: line.error)

    @precision()
    def _fitted(self, low: float, high: float) -> Line:
        own = self._curve
        try:
            _, slope, bend = curve.taylor(own, arb(low).union(arb(high)), 3)
            narrow = bool(slope.rad() < BENT * abs(slope.mid()) or bend.rad() < BENT * abs(bend.mid()))
        except curve.Undefined:
            narrow = False
        count = FEW_PIECES if narrow else MANY_PIECES
        nodes = [low + (high - low) * k / count for k in range(count)] + [high]
        values, points = [ends(curve.value_at(own, arb(a))) for a in nodes], []
        for (a, at_a), (b, at_b) in pairwise(zip(nodes, values, strict=True)):
            half = bend if narrow else curve.taylor(own, arb(a).union(arb(b)), 3)[2]
            least, most = ends(-half * (arb(b) - a) ** 2 / 4)
            for at, (under, over) in ((a, at_a), (b, at_b)):
                points += [(at, under + min(least, 0.0)), (at, over + max(most, 0.0))]
        if not all(abs(value) < LARGEST for _, value in points):
            raise curve.Undefined(0)
        chord = (values[-1][1] - values[0][1]) / (high - low) if high > low else 0.0
        return _through(chord, points, 0.0, low, high)


def _through(slope: float, points: list[tuple[float, float]], slack: float, low: float, high: float) -> Line:
    """For a function that stays within `slack` of the points' convex hull."""
    rests = [value - slope * a for a, value in points]
    size = max(abs(value) + abs(slope * a) for a, value in points)
    least, most = min(rests), max(rests)
    return Line(slope, (least + most) / 2, (most - least) / 2 + slack + error(0) * size + TINY, low, high)
