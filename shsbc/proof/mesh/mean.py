"""One step backwards: from a bound on each cell, to one on its mean after a motion from each cell.

It builds no matrix of transitions. The bound is convolved with the added noise along each axis, and then each
cell takes the greatest value over its image.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from math import ceil, floor, prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shsbc.model.table import Axis
from shsbc.proof.arrays.rounding import Array, Unbounded, below, error, up
from shsbc.proof.mesh.chances import Kernel
from shsbc.proof.mesh.grid import Grid, Indices, cut, whole, windows
from shsbc.proof.mesh.motion import Choices, Motion
from shsbc.proof.mesh.spans import Mask

# A convolution is a product of matrices, for this many values at a time.
BLOCK = 128
# Images are sorted by size, into classes that hold these shares of them. One this near the next is left out.
SHARES, NEAR = (0.5, 0.85, 0.98, 1.0), 1.1
# The bend of a normal noise is used only where its deviation is this many cells. No array is larger than
# this.
SMOOTH_CELLS, MOST_VALUES = 2, 3 * 10**7

Outside = tuple[float, float]
"""The bound below an axis and above it. Each is 0 or 1."""


class _Piece(NamedTuple):
    """Where each cell reads its value, and how far it is from there to the next on each smooth axis."""

    chance: float
    places: Indices
    shares: list[Array]


class _Line:
    """The convolution along one axis, whose first value stands at the place `first`.

    On a `smooth` axis the j-th is the mean from the edge j. On any other it bounds that from the cell j.
    """

    def __init__(self, grid: Grid, k: int, motion: Motion, choices: Choices, outside: Outside):
        axis, added, self.outside = grid.axes[k], motion.added.get(k), outside
        self.cells, self.kernel, self.early, self.smooth, self.bend = grid.shape[k], None, 0, False, 1.0
        if isinstance(axis, Axis):
            reach = motion.early.get(k, 0.0) and float(up(motion.early[k] / below(axis.width)))
            if not reach < self.cells:
                raise Unbounded("a period of its flow is too uncertain")
            self.early = ceil(reach)
            if added is not None:
                self.kernel = added.kernel(axis.width, choices.cutoff)
                self.smooth = choices.smooth and added.variance >= (SMOOTH_CELLS * axis.width) ** 2
                self.bend = added.bend(axis.width) ** 2 if self.smooth else 1.0
        start, chances, _ = self.kernel or Kernel(0, np.ones(1), 0.0)
        # From these places and beyond, nothing but the outside is reached.
        self.ends = -start - len(chances) - self.early - 2, self.cells - start + self.early + 2

    def lay_out(self, first: int, count: int) -> None:
        self.first, self.count = first, count
        if self.kernel is not None:
            chances = self.kernel.chances
            self._block = sliding_window_view(np.pad(chances, BLOCK - 1), BLOCK)[:, ::-1].copy()
            starts = first + self.kernel.first + self._lead + np.arange(count)
            before, after = (np.append(0.0, np.cumsum(own)) for own in (chances, chances[::-1]))
            inside = self.cells + 2 * self.early + (not self.smooth)
            left, right = -starts, starts + len(chances) - inside
            low, high = before[left.clip(0, len(chances))], after[right.clip(0, len(chances))]
            self._beyond = self.outside[0] * low + self.outside[1] * high

    @property
    def _lead(self) -> int:
        return self.early + (self.kernel is not None and not self.smooth)

    def convolved(self, values: Array) -> Array:
        """Along the first axis, which becomes the last."""
        if self.kernel is None:
            places = (self.first + self._lead + 1 + np.arange(self.count)).clip(0, len(values) + 1)
            return np.ascontiguousarray(np.moveaxis(_padded(values, 0, 1, self.outside)[places], 0, -1))
        values = values if self.smooth else windows(_padded(values, 0, 1, self.outside), 0, 2)
        rows, found = values.reshape(len(values), -1), np.zeros((prod(values.shape[1:]), self.count))
        for at in range(0, self.count, BLOCK):
            start, count = self.first + self.kernel.first + self._lead + at, min(BLOCK, self.count - at)
            low, high = max(start, 0), min(start + len(self._block), len(rows))
            if low < high:
                found[:, at : at + count] = rows[low:high].T @ self._block[low - start : high - start, :count]
        found += self._beyond
        return found.reshape(*values.shape[1:], self.count)

    def widened(self, values: Array, axis: int, size: float, margin: int) -> Array:
        """The greatest within that radius on a smooth axis, and else in so many cells. The margins go."""
        count = values.shape[axis] - 2 * margin
        if not self.smooth:
            start = margin - (int(size) - 1) // 2
            return windows(cut(values, axis, start, count + int(size) - 1), axis, int(size))
        reach, part = floor(size), size - floor(size)
        found = windows(cut(values, axis, margin - reach, count + 2 * reach), axis, 2 * reach + 1)
        # A chord towards a lower value is below the window's greatest.
        farther = np.maximum(
            cut(values, axis, margin - reach - 1, count), cut(values, axis, margin + reach + 1, count)
        )
        np.maximum(farther, found, out=farther)
        farther *= part
        farther += (1 - part) * found
        return farther


class Mean:
    """Only the `active` cells get a value. `outside` has the bound beyond each axis.

    `size` is how many values its kernels take up.
    """

    def __init__(
        self, grid: Grid, motion: Motion, choices: Choices, active: Mask, outside: Sequence[Outside]
    ):
        self._shape = grid.shape
        self._lines = lines = [_Line(grid, k, motion, choices, own) for k, own in enumerate(outside)]
        self.size = BLOCK * sum(len(line.kernel.chances) for line in lines if line.kernel)
        images = [image for case in motion.cases for image in case]
        known = active & (motion.charge < 1)
        for low, high in (pair for image in images for pair in image.ends):
            known &= low <= high
        self._known = known
        lost = prod(line.bend for line in lines) * sum(line.kernel.lost for line in lines if line.kernel)
        self._charge = up(np.broadcast_to(motion.charge, grid.shape)[known] + lost, 2 * len(lines))
        boxes = [[self._box(grid, k, *pair) for k, pair in enumerate(image.ends)] for image in images]
        self._sizes = _classes([np.concatenate([box[k][1] for box in boxes]) for k in range(len(lines))])
        self._margins = [
            ceil(size) + 1 if line.smooth else int(size) // 2
            for line, size in zip(lines, self._sizes[-1], strict=True)
        ]
        firsts, counts = [], []
        for k, (line, margin) in enumerate(zip(lines, self._margins, strict=True)):
            middles = np.concatenate([box[k][0] for box in boxes]) if known.any() else np.zeros(1)
            firsts.append(floor(middles.min()))
            counts.append(floor(middles.max()) + 2 - firsts[-1])
            line.lay_out(firsts[-1] - margin, counts[-1] + 2 * margin)
        if (
            prod(max(line.count, line.cells + 2 * line.early) for line in lines) * len(self._sizes)
            > MOST_VALUES
        ):
            raise Unbounded("its images reach too far")
        self._strides = [prod(counts[k + 1 :]) for k, line in enumerate(lines) if line.smooth]
        pieces = iter(
            self._piece(image.chance, box, firsts, counts) for image, box in zip(images, boxes, strict=True)
        )
        self._cases = [[next(pieces) for _ in case] for case in motion.cases]
        terms = len(images) + sum(2 * len(line.kernel.chances) + 16 for line in lines if line.kernel)
        self._factor = float(up(prod(line.bend for line in lines) * (1 + error(terms))))

    def _box(self, grid: Grid, k: int, low: Array, high: Array) -> tuple[Array, Array]:
        """The middle and the radius on a smooth axis. Else the middle of the cells, and how many they are."""
        line = self._lines[k]
        ends = grid.places(k, *(np.broadcast_to(end, grid.shape)[self._known] for end in (low, high)))
        # Where the outside is 0 an image keeps its width, or its class's window would reach back in.
        (least, most), width = line.ends, np.minimum(ends[1] - ends[0], line.cells)
        first = ends[0].clip(least - width * (1 - line.outside[0]), most)
        last = ends[1].clip(least, most + width * (1 - line.outside[1]))
        if not line.smooth:
            return (np.floor(first) + np.floor(last)) / 2, np.floor(last) - np.floor(first) + 1
        middle = (first + last) / 2
        return middle, up(np.maximum(last - middle, middle - first))

    def _piece(
        self, chance: float, box: Sequence[tuple[Array, Array]], firsts: list[int], counts: list[int]
    ) -> _Piece:
        fits = [
            np.all([own <= most for (_, own), most in zip(box, sizes, strict=True)], axis=0)
            for sizes in self._sizes
        ]
        kinds = np.argmax(fits, axis=0)
        places, shares = kinds, []
        for k, (line, (middle, _)) in enumerate(zip(self._lines, box, strict=True)):
            # An even number of cells has a half for its middle. A wider window of either kind still holds
            # them.
            places = places * counts[k] + whole(middle) - firsts[k]
            shares += [middle - np.floor(middle)] if line.smooth else []
        return _Piece(chance, places, shares)

    def __call__(self, values: Array) -> Array:
        for k, line in enumerate(self._lines):
            if line.early:
                values = windows(_padded(values, k, 2 * line.early, line.outside), k, 2 * line.early + 1)
        for line in self._lines:
            values = line.convolved(values)
        widened = [self._widened(values, sizes).ravel() for sizes in self._sizes]
        flat = np.concatenate(widened) if widened[1:] else widened[0]
        means = (
            reduce(np.add, (own.chance * _read(flat, own.places, own.shares, self._strides) for own in case))
            for case in self._cases
        )
        found = np.ones(self._shape)
        found[self._known] = np.minimum(up(reduce(np.maximum, means) * self._factor + self._charge), 1.0)
        return found

    def _widened(self, values: Array, sizes: Sequence[float]) -> Array:
        for k, (line, size, margin) in enumerate(zip(self._lines, sizes, self._margins, strict=True)):
            values = line.widened(values, k, size, margin)
        return values


def _read(flat: Array, places: Indices, shares: Sequence[Array], strides: Sequence[int]) -> Array:
    """Interpolated along each smooth axis."""
    if not shares:
        return flat.take(places)
    near, far = (_read(flat[step:], places, shares[1:], strides[1:]) for step in (0, strides[0]))
    near *= 1 - shares[0]
    far *= shares[0]
    near += far
    return near


def _classes(sizes: Sequence[Array]) -> list[list[float]]:
    """For each class, the most that its images have along each axis. The last holds them all."""
    if not len(sizes[0]):
        return [[1.0] * len(sizes)]
    levels = np.array([np.quantile(own, SHARES, method="higher") for own in sizes]).T.tolist()
    found = [levels.pop()]
    for level in reversed(levels):
        if any(wide > NEAR * narrow + 0.02 for wide, narrow in zip(found[0], level, strict=True)):
            found.insert(0, level)
    return found


def _padded(values: Array, axis: int, width: int, outside: Outside) -> Array:
    return np.pad(
        values, [(width, width) if k == axis else (0, 0) for k in range(values.ndim)], constant_values=outside
    )
