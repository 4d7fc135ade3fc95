"""Intervals and boxes, and what exact interval reasoning can say about a polynomial on them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from flint import fmpq_mat

from shsbc.model.polynomial import Polynomial, degree, moved_terms, sparse_terms, used
from shsbc.model.rational import ONE, ZERO, Rational, sqrt_up


@dataclass(frozen=True)
class Interval:
    """A closed interval. An end that is None is infinite."""

    low: Rational | None = None
    high: Rational | None = None

    @property
    def bounded(self) -> bool:
        return self.low is not None and self.high is not None

    @property
    def empty(self) -> bool:
        return self.low is not None and self.high is not None and self.low > self.high

    @property
    def ends(self) -> tuple[Rational, Rational]:
        """Both ends of a bounded interval."""
        if self.low is None or self.high is None:
            raise ValueError("the interval is unbounded")
        return self.low, self.high

    @property
    def centre(self) -> Rational:
        return (self.ends[0] + self.ends[1]) / 2

    @property
    def radius(self) -> Rational:
        return (self.ends[1] - self.ends[0]) / 2

    def __and__(self, other: Interval) -> Interval:
        lows = [end for end in (self.low, other.low) if end is not None]
        highs = [end for end in (self.high, other.high) if end is not None]
        return Interval(max(lows, default=None), min(highs, default=None))

    def __contains__(self, value: Rational) -> bool:
        return (self.low is None or self.low <= value) and (self.high is None or value <= self.high)

    def within(self, other: Interval) -> bool:
        return self & other == self

    def clip(self, value: Rational) -> Rational:
        value = value if self.low is None else max(value, self.low)
        return value if self.high is None else min(value, self.high)

    def clipped(self, values: Interval) -> Interval:
        """What `clip` makes of these values."""
        low = self.low if values.low is None else self.clip(values.low)
        return Interval(low, self.high if values.high is None else self.clip(values.high))


LINE = Interval()


def hull_of(intervals: Iterable[Interval]) -> Interval:
    """The least interval that holds them all, or the whole line if there are none."""
    sides = list(intervals)
    lows = [side.low for side in sides if side.low is not None]
    highs = [side.high for side in sides if side.high is not None]
    return Interval(
        min(lows) if sides and len(lows) == len(sides) else None,
        max(highs) if sides and len(highs) == len(sides) else None,
    )


Box = Mapping[int, Interval]
"""Variable → its interval. A variable left out is free."""


def lower_bound(polynomial: Polynomial, box: Box) -> Rational | None:
    """A number that the polynomial never goes below on the box, or None if none is evident.

    Each variable is moved to [−1, 1] or to [0, ∞) where it can be, and each term is bounded alone.
    """
    if degree(polynomial) <= 1:
        return _affine_lower_bound(polynomial, box)
    centre, scale, bounded, one_sided = {}, {}, set(), set()
    for i in used(polynomial):
        side = box.get(i, LINE)
        if side.bounded:
            centre[i], scale[i] = side.centre, side.radius
            bounded.add(i)
        elif (end := side.high if side.low is None else side.low) is not None:
            centre[i], scale[i] = end, -ONE if side.low is None else ONE
            one_sided.add(i)
    total = ZERO
    for monomial, value in moved_terms(polynomial, centre, scale).items():
        if not monomial:
            total += value
        elif value < 0 or any(monomial.count(i) % 2 and i not in one_sided for i in monomial):
            if not bounded.issuperset(monomial):
                return None
            total -= abs(value)
    return total


def _affine_lower_bound(polynomial: Polynomial, box: Box) -> Rational | None:
    """The least value itself."""
    total = ZERO
    for monomial, value in sparse_terms(polynomial).items():
        peak = _affine_peak(-value, box.get(monomial[0], LINE)) if monomial else -value
        if peak is None:
            return None
        total -= peak
    return total


def enclosure(polynomial: Polynomial, box: Box) -> Interval:
    """An interval that holds every value of the polynomial on the box."""
    negated = lower_bound(-polynomial, box)
    return Interval(lower_bound(polynomial, box), None if negated is None else -negated)


def evidently_nonnegative(polynomial: Polynomial, box: Box) -> bool:
    low = lower_bound(polynomial, box)
    return low is not None and low >= 0


def implied_box(inequality: Polynomial, box: Box) -> dict[int, Interval]:
    """Bounds that hold wherever `inequality` ≥ 0 in the box: those of an ellipsoid or a half-space."""
    if degree(inequality) == 2:
        return _ellipsoid_box(inequality)
    if degree(inequality) != 1:
        return {}
    coefficients = sparse_terms(inequality)
    constant = coefficients.pop((), ZERO)
    peaks = {i: _affine_peak(slope, box.get(i, LINE)) for (i,), slope in coefficients.items()}
    unbounded = {i for i, peak in peaks.items() if peak is None}
    total = sum((peak for peak in peaks.values() if peak is not None), constant)
    found = {}
    for (i,), slope in coefficients.items():
        if unbounded <= {i}:
            end = ((peaks[i] or ZERO) - total) / slope
            found[i] = Interval(low=end) if slope > 0 else Interval(high=end)
    return found


def _affine_peak(slope: Rational, side: Interval) -> Rational | None:
    """The greatest slope·x on the interval, if there is one."""
    end = side.high if slope > 0 else side.low
    return None if end is None else slope * end


def _ellipsoid_box(inequality: Polynomial) -> dict[int, Interval]:
    """For c + bᵀx − xᵀAx ≥ 0 with A ≻ 0: |x_i − m_i|² ≤ (c + bᵀm/2) (A⁻¹)_ii, where m = A⁻¹b/2."""
    indices, given = sorted(used(inequality)), sparse_terms(inequality)
    if any(given.get((i, i), ZERO) >= 0 for i in indices):
        return {}
    a = fmpq_mat(
        [[-given.get((min(i, j), max(i, j)), ZERO) / (1 + (i != j)) for j in indices] for i in indices]
    )
    # The eigenvalues are real, so they are all positive if and only if det(s + A) has only positive terms.
    if not all(coefficient > 0 for coefficient in (-a).charpoly().coeffs()):
        return {}
    inverse = a.inv()
    half_slope = fmpq_mat([[given.get((i,), ZERO) / 2] for i in indices])
    middle = inverse * half_slope
    peak = given.get((), ZERO) + (half_slope.transpose() * middle)[0, 0]
    if peak < 0:
        return {indices[0]: Interval(-peak, peak)}  # Empty.
    reach = [sqrt_up(peak * inverse[k, k]) for k in range(len(indices))]
    return {i: Interval(middle[k, 0] - reach[k], middle[k, 0] + reach[k]) for k, i in enumerate(indices)}
