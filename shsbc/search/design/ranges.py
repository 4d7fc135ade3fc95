"""The values of a polynomial on a cell, more closely than one interval bound gives them."""

from __future__ import annotations

from heapq import heappop, heappush
from itertools import count

from shsbc.model.box import Interval, enclosure, lower_bound
from shsbc.model.polynomial import Polynomial, degree, used
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell

# Each end is sought by this many halvings of the cell's box.
SPLITS = 60
# An evident end needs no witness, so it is kept unless a closer one gains this share of the width.
WORTH = Rational(1, 10)
# A closer end leaves this share of the width as a margin for its witness.
MARGIN = Rational(1, 1000)


def value_range(polynomial: Polynomial, cell: Cell, worth: Rational = WORTH) -> Interval:
    evident = enclosure(polynomial, cell.hull)
    if not evident.bounded or (degree(polynomial) <= 1 and not cell.cuts):
        return evident
    low, high = _least(polynomial, cell), -_least(-polynomial, cell)
    if low > high:
        return evident
    margin, gain, (first, last) = MARGIN * (high - low), worth * (high - low), evident.ends
    low, high = low - margin, high + margin
    return Interval(low if low - first > gain else first, high if last - high > gain else last)


def _least(polynomial: Polynomial, cell: Cell) -> Rational:
    """Branch and bound, which halves the box with the lowest bound, in each variable in turn."""
    variables, order = sorted(used(polynomial)), count()
    pending = [(enclosure(polynomial, cell.hull).ends[0], next(order), 0, cell)]
    for _ in range(SPLITS if variables else 0):
        bound, _, depth, own = heappop(pending)
        i = variables[depth % len(variables)]
        middle = own.hull[i].centre
        for side in (Interval(high=middle), Interval(low=middle)):
            half = Cell(own.ring, {**own.hull, i: own.hull[i] & side}, own.cuts)
            if not half.evidently_empty and (low := lower_bound(polynomial, half.hull)) is not None:
                heappush(pending, (max(low, bound), next(order), depth + 1, half))
        if not pending:
            return bound
    return pending[0][0]
