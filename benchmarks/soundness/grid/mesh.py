"""The grid's nodes, and where on them a point lands."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from benchmarks.soundness.grid.system import EVERYWHERE, Array, Interval, Sets

Indices = NDArray[np.intp]
Piece = tuple[float, float, int]  # an interval and its fate

# The ways in which a path ends. They are the first states of every kernel, and the nodes follow.
FAILED, STOPPED, ESCAPED = range(3)
ENDS = 3
RUNNING = -1
# A narrow piece still needs inner nodes.
FEWEST_CELLS = 4
# A node on an edge stands for this share of a cell.
SLIVER = 1e-6


def fate(sets: Sets, x: Array) -> Indices:
    """How a path at x has ended, or RUNNING."""
    unsafe = np.zeros(np.shape(x), dtype=bool)
    for interval in sets.unsafe:
        unsafe |= _within(interval, x)
    left = ~_within(sets.state, x) & (sets.leaving != "allowed")
    arrived = np.zeros_like(unsafe) if sets.goal is None else _within(sets.goal, x)
    ends = (
        (unsafe | left & (sets.leaving == "unsafe"), FAILED),
        (arrived, STOPPED),
        (left, STOPPED if sets.goal is None and sets.final is None else FAILED),
        (~_within(sets.window, x), ESCAPED),
    )
    return np.select(*zip(*ends, strict=True), RUNNING)


def _within(interval: Interval, x: Array) -> NDArray[np.bool_]:
    return (interval[0] <= x) & (x <= interval[1])


def _pieces(sets: Sets, guards: tuple[Interval, ...]) -> list[Piece]:
    """The line, cut into intervals of one fate each, and at the guards' edges."""
    intervals = (EVERYWHERE, sets.window, sets.goal or EVERYWHERE, *sets.unsafe, *guards)
    edges = {edge for interval in intervals for edge in interval}
    if sets.leaving != "allowed":
        edges |= set(sets.state)
    far = 1 + 2 * max((abs(edge) for edge in edges if math.isfinite(edge)), default=0)
    return [
        (low, high, int(fate(sets, np.array((max(low, -far) + min(high, far)) / 2))))
        for low, high in pairwise(sorted(edges))
    ]


@dataclass(frozen=True)
class Mesh:
    """Even nodes on each piece where paths run. A node on a piece's edge stands for the limit from inside."""

    sets: Sets
    pieces: list[Piece]
    x: Array
    spacing: Array
    # The two ends of the cell that each node stands for.
    cells: Array
    # For each node, the state of a flowing path that is there: the node itself, or what lies beyond an edge.
    touched: Indices

    @property
    def states(self) -> int:
        return ENDS + len(self.x)

    @property
    def inner(self) -> NDArray[np.bool_]:
        """Whether each node is off the edges."""
        return self.cells[1] - self.cells[0] > self.spacing / 2

    def within(self, interval: Interval) -> tuple[Array, Array]:
        """The part of each node's cell that is in the interval: its two ends, and its share of the cell."""
        part = np.clip(self.cells, *interval)
        return part, (part[1] - part[0]) / (self.cells[1] - self.cells[0])

    def late(self) -> Array:
        """For each node, the risk of a path that is still there at the end."""
        if self.sets.goal is not None:
            return np.ones_like(self.x)
        return 1 - self.within(self.sets.final or EVERYWHERE)[1]

    def between(self, x: Array) -> tuple[Indices, Array]:
        """The node below each x, and the share of the node above in a linear interpolation."""
        below = np.clip(np.searchsorted(self.x, x) - 1, 0, len(self.x) - 2)
        gap = np.maximum(self.x[below + 1] - self.x[below], self.spacing[below])
        return below, np.clip((x - self.x[below]) / gap, 0, 1)

    def land(self, x: Array) -> list[tuple[Indices, Array]]:
        """The two states that share a path which is put at x, each with its share."""
        below, share = self.between(x)
        end = fate(self.sets, x)
        return [
            (np.where(end == RUNNING, ENDS + below + side, end), weight)
            for side, weight in enumerate((1 - share, share))
        ]

    def spread(self, images: Array, mass: Array) -> Array:
        """Where each row's mass lands, by state. A mass is spread evenly between two neighbouring images."""
        low = np.minimum(images[:, :-1], images[:, 1:])
        # An image that is a point gets the least width.
        high = np.maximum(np.maximum(images[:, :-1], images[:, 1:]), low + np.spacing(np.abs(low) + 1))
        kernel = np.zeros((len(images), self.states))
        rows = self.states * np.arange(len(images))[:, None]
        for start, stop, end in self.pieces:
            first, last = np.clip(low, start, stop), np.clip(high, start, stop)
            part = mass * (last - first) / (high - low)
            if end != RUNNING:
                kernel[:, end] += part.sum(axis=1)
                continue
            below, share = self.between((first + last) / 2)
            for side, weight in enumerate((1 - share, share)):
                places = (rows + ENDS + below + side).ravel()
                kernel += np.bincount(places, (part * weight).ravel(), kernel.size).reshape(kernel.shape)
        return kernel


def mesh(sets: Sets, cells: int, refine: int, guards: tuple[Interval, ...] = ()) -> Mesh:
    """About `cells` cells in all, each cut in `refine`. The `guards` of forced switches get their own."""
    pieces = _pieces(sets, guards)
    running = [(low, high) for low, high, end in pieces if end == RUNNING]
    length = sum(high - low for low, high in running)
    if not 0 < length < math.inf:
        raise ValueError("paths must run on a bounded set that is not empty: give a finite `window`")
    x: list[float] = []
    spacing: list[float] = []
    extents: list[Array] = []
    touched: list[int] = []
    for low, high in running:
        count = refine * max(FEWEST_CELLS, round(cells * (high - low) / length))
        nodes, width = np.linspace(low, high, count + 1), (high - low) / count
        states = list(range(ENDS + len(x), ENDS + len(x) + count + 1))
        if not any(guard[0] <= low and high <= guard[1] for guard in guards):
            states[0] = _beyond(sets, low, -math.inf, states[0] - 1)
            states[-1] = _beyond(sets, high, math.inf, states[-1] + 1)
        extent = np.array([nodes - width / 2, nodes + width / 2])
        extent[:, 0], extent[:, -1] = (low, low + SLIVER * width), (high - SLIVER * width, high)
        touched += states
        x += list(nodes)
        spacing += [width] * (count + 1)
        extents.append(extent)
    return Mesh(sets, pieces, np.array(x), np.array(spacing), np.hstack(extents), np.array(touched))


def _beyond(sets: Sets, edge: float, outwards: float, neighbour: int) -> int:
    """The state of a path that touches an edge: an end, or else the neighbouring node, in a guard."""
    ends = fate(sets, np.array([edge, math.nextafter(edge, outwards)]))
    return next((int(end) for end in ends if end != RUNNING), neighbour)
