"""The grid's nodes, and where on them a point lands."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from benchmarks.soundness.grid.system import Array, Interval, Sets

Indices = NDArray[np.intp]

# The ways in which a path ends. They are the first states of every kernel, and the nodes follow.
FAILED, STOPPED, ESCAPED = range(3)
ENDS = 3
RUNNING = -1
# A narrow piece still needs inner nodes.
FEWEST_CELLS = 4


def fate(sets: Sets, x: Array) -> Indices:
    """How a path at x has ended, or RUNNING."""
    unsafe = np.zeros(np.shape(x), dtype=bool)
    for interval in sets.unsafe:
        unsafe |= _within(interval, x)
    left = ~_within(sets.state, x) & (sets.leaving != "allowed")
    on_leaving = FAILED if sets.leaving == "unsafe" else STOPPED
    return np.select([unsafe, left, ~_within(sets.window, x)], [FAILED, on_leaving, ESCAPED], RUNNING)


def _within(interval: Interval, x: Array) -> NDArray[np.bool_]:
    return (interval[0] <= x) & (x <= interval[1])


def pieces(sets: Sets) -> list[tuple[float, float, int]]:
    """The line, cut into intervals of one fate each."""
    edges = {-math.inf, math.inf, *sets.window, *(edge for interval in sets.unsafe for edge in interval)}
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
    x: Array
    spacing: Array
    # For each node, the state of a flowing path that is there: the node itself, or an end on an edge.
    touched: Indices

    @property
    def states(self) -> int:
        return ENDS + len(self.x)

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


def mesh(sets: Sets, cells: int, refine: int) -> Mesh:
    """About `cells` cells in all, each cut in `refine`."""
    running = [(low, high) for low, high, end in pieces(sets) if end == RUNNING]
    length = sum(high - low for low, high in running)
    if not 0 < length < math.inf:
        raise ValueError("paths must run on a bounded set that is not empty: give a finite `window`")
    x: list[float] = []
    spacing: list[float] = []
    touched: list[int] = []
    for low, high in running:
        count = refine * max(FEWEST_CELLS, round(cells * (high - low) / length))
        inner = range(ENDS + len(x) + 1, ENDS + len(x) + count)
        touched += [_end_at(sets, low, -math.inf), *inner, _end_at(sets, high, math.inf)]
        x += list(np.linspace(low, high, count + 1))
        spacing += [(high - low) / count] * (count + 1)
    return Mesh(sets, np.array(x), np.array(spacing), np.array(touched))


def _end_at(sets: Sets, edge: float, outwards: float) -> int:
    on, beyond = fate(sets, np.array([edge, math.nextafter(edge, outwards)]))
    return int(beyond if on == RUNNING else on)
