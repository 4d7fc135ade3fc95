"""The cells of a mesh. Each state has an even axis, or the few points that a memory can hold."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from shsbc.model.box import Interval
from shsbc.model.rational import Rational
from shsbc.model.table import Axis
from shsbc.proof.arrays.rounding import Array, above, below, error, nearest, up
from shsbc.proof.mesh.spans import Mask, Span

Indices = NDArray[np.intp]
Points = list[Rational]
"""They rise."""

# A place is cut off at this many cells beyond an axis, which is far beyond the reach of any kernel.
FARTHEST = 2.0**30


class Grid:
    def __init__(self, axes: Sequence[Axis | Points]):
        self.axes = axes
        self.shape = tuple(axis.cells if isinstance(axis, Axis) else len(axis) for axis in axes)

    def along(self, k: int, values: Sequence[float] | NDArray[np.generic]) -> NDArray:
        return np.reshape(values, [-1 if j == k else 1 for j in range(len(self.axes))])

    @cached_property
    def spans(self) -> dict[int, Span]:
        found = {}
        for k, axis in enumerate(self.axes):
            if isinstance(axis, Axis):
                low, half = nearest(axis.low), nearest(axis.width / 2)
                centres = self.along(k, low + half * np.arange(1, 2 * axis.cells, 2))
                rest = up(np.asarray(error(0) * (abs(low) + 2 * half * axis.cells)))
                found[k] = Span(centres, rest, {k: np.asarray(half)})
            else:
                centres = self.along(k, [nearest(value) for value in axis])
                found[k] = Span(centres, up(error(0) * abs(centres)))
        return found

    def meeting(self, k: int, side: Interval, spared: bool) -> Mask:
        """The cells that meet the interval. A cell that is `spared` has neither of its edges."""
        axis = self.axes[k]
        if not isinstance(axis, Axis):
            return self.along(k, [value in side for value in axis])
        first = 0 if side.low is None else int(axis.place(side.low).floor())
        last = axis.cells
        if side.high is not None:
            last = int(axis.place(side.high).ceil()) - 1 if spared else int(axis.place(side.high).floor())
        cells = np.arange(axis.cells)
        return self.along(
            k, (cells >= min(max(first, 0), axis.cells)) & (cells <= min(max(last, -1), axis.cells))
        )

    def places(self, k: int, low: Array, high: Array) -> tuple[Array, Array]:
        """Ends that hold these, in cells from the axis's own. Of points, the first and the last between
        them."""
        axis = self.axes[k]
        if isinstance(axis, Axis):
            return places_on(axis, low, high)
        first = np.searchsorted([above(value) for value in axis], low)
        last = np.searchsorted([below(value) for value in axis], high, "right") - 1
        return np.minimum(first, len(axis) - 1).astype(float), np.maximum(
            last, np.minimum(first, len(axis) - 1)
        ).astype(float)


def places_on(axis: Axis, low: Array, high: Array) -> tuple[Array, Array]:
    start, width = nearest(axis.low), nearest(axis.width)
    doubt = up(error(0) * (np.maximum(abs(low), abs(high)) + abs(start)) / width)
    first, last = (low - start) / width - doubt, (high - start) / width + doubt
    return first.clip(-FARTHEST, FARTHEST), last.clip(-FARTHEST, FARTHEST)


def whole(places: Array) -> Indices:
    """Of a NaN it makes 0."""
    return np.floor(np.nan_to_num(places)).astype(np.intp)


def cut(values: Array, axis: int, start: int, count: int) -> Array:
    return values[(slice(None),) * axis + (slice(start, start + count),)]


def windows(values: Array, axis: int, width: int) -> Array:
    """The greatest of each so many in a row."""
    done = 1
    while done < width:
        step = min(done, width - done)
        count = values.shape[axis] - step
        values, done = np.maximum(cut(values, axis, 0, count), cut(values, axis, step, count)), done + step
    return values


def greatest(values: Array, firsts: Sequence[Indices], lasts: Sequence[Indices]) -> Array:
    """Over each box of cells. Windows whose sides are powers of 2 cover it, one from each corner."""
    if all(np.array_equal(first, last) for first, last in zip(firsts, lasts, strict=True)):
        return values[tuple(firsts)]
    firsts, lasts = np.split(np.array(np.broadcast_arrays(*firsts, *lasts)), 2)  # type: ignore[assignment]
    levels = np.frexp(np.subtract(lasts, firsts) + 1)[1] - 1
    kinds, found = np.ravel_multi_index(tuple(levels), [64] * len(levels)), np.full(firsts[0].shape, -np.inf)
    for kind in np.unique(kinds):
        own, wide, corners = kinds == kind, values, []
        for k, level in enumerate(np.unravel_index(kind, [64] * len(levels))):
            wide = windows(wide, k, 2 ** int(level))
            corners.append([firsts[k][own], lasts[k][own] + 1 - 2**level][: 1 + bool(level)])
        found[own] = np.max([wide[corner] for corner in product(*corners)], axis=0)
    return found
