"""QR of a tall matrix whose rows come in dense groups, each touching a few of the unknowns.

The KKT solver needs least squares with this matrix F, and Cholesky of FᵀF is not accurate enough near the optimum.
Eliminating a few unknowns at a time keeps the cost linear in the length of a chain of barriers.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from shsbc.model.numeric import Array
from shsbc.search.basis import Indices

# Unknowns are eliminated at least this many columns at a time, so that a small program is one call.
FRONT_WIDTH = 48
# LAPACK's block size for the recursive QR.
PANEL = 32


@dataclass(frozen=True)
class Front:
    """A dense matrix over `columns`, of which the first `pivots` are eliminated here.

    `groups` are its rows of F and `children` what earlier fronts leave, each with its first row and
    the places of its columns. `slots` says which entries of a vector over F's rows it rotates.
    """

    columns: Indices
    pivots: int
    slots: Indices
    groups: list[tuple[int, int, Indices]]
    children: list[tuple[int, int, Indices]]


class Elimination:
    """The plan, which depends only on where F is not zero."""

    def __init__(self, heights: Sequence[int], columns: Sequence[Indices], unknowns: Sequence[slice]):
        self.size = max(part.stop for part in unknowns)
        owner = np.repeat(np.arange(len(unknowns)), [part.stop - part.start for part in unknowns])
        order = _minimum_degree([set(owner[touched].tolist()) for touched in columns], len(unknowns))
        self.order = np.concatenate([np.arange(unknowns[u].start, unknowns[u].stop) for u in order])
        rank = np.argsort(self.order)
        edges = [0]
        for stop in np.cumsum([unknowns[u].stop - unknowns[u].start for u in order]).tolist():
            if self.size - stop >= FRONT_WIDTH and stop - edges[-1] >= FRONT_WIDTH:
                edges.append(stop)
        edges.append(self.size)

        # Rows wait at the front that eliminates their first column: (is a child, index, slots, columns).
        waiting: list[list[tuple[bool, int, Indices, Indices]]] = [[] for _ in edges[1:]]

        def wait(child: bool, index: int, slots: Indices, touched: Indices) -> None:
            if len(touched):
                waiting[bisect_right(edges, touched.min()) - 1].append((child, index, slots, touched))

        self.slots = 0
        for index, (height, touched) in enumerate(zip(heights, columns, strict=True)):
            wait(False, index, self._new_slots(height), rank[touched])
        self.fronts: list[Front] = []
        for index, (start, stop) in enumerate(pairwise(edges)):
            own = np.unique(np.concatenate([np.arange(start, stop), *(item[3] for item in waiting[index])]))
            placed: dict[bool, list[tuple[int, int, Indices]]] = {False: [], True: []}
            top = 0
            for child, source, slots, touched in waiting[index]:
                placed[child].append((source, top, np.searchsorted(own, touched)))
                top += len(slots)
            slots = np.concatenate(
                [*(item[2] for item in waiting[index]), self._new_slots(max(len(own) - top, 0))]
            )
            self.fronts.append(Front(own, stop - start, slots, placed[False], placed[True]))
            wait(True, index, slots[stop - start : len(own)], own[stop - start :])

    def _new_slots(self, count: int) -> Indices:
        self.slots += count
        return np.arange(self.slots - count, self.slots)

    def factor(self, groups: Sequence[Array]) -> Factors:
        """`groups[k]` may have columns of padding after its own."""
        uppers: list[Array] = []
        parts = []
        for front in self.fronts:
            width, count = len(front.columns), front.pivots
            transposed = np.zeros((width, len(front.slots)))
            for index, top, places in front.groups:
                transposed[places, top : top + len(groups[index])] = groups[index][:, : len(places)].T
            for index, top, places in front.children:
                transposed[places, top : top + len(places)] = uppers[index][-len(places) :, -len(places) :].T
            reflectors, blocks, _ = lapack.dgeqrt(min(PANEL, width), transposed.T, overwrite_a=True)
            uppers.append(np.triu(reflectors[:width]))
            pivot = np.asfortranarray(uppers[-1][:count, :count])
            if not np.all(np.abs(pivot.diagonal()) > 0):
                raise ArithmeticError("the equalities do not have full rank")
            parts.append(_Part(front, reflectors, blocks, pivot, uppers[-1][:count, count:]))
        return Factors(self, parts)


@dataclass(frozen=True)
class _Part:
    """One front's Householder reflectors, and its rows of R: the pivot columns and the others."""

    front: Front
    reflectors: Array
    blocks: Array
    pivot: Array
    coupling: Array

    def rotate(self, work: Array, trans: str) -> None:
        slots = self.front.slots
        work[slots] = lapack.dgemqrt(self.reflectors, self.blocks, work[slots][:, None], trans=trans)[0][:, 0]


@dataclass(frozen=True)
class Factors:
    plan: Elimination
    parts: list[_Part]

    def solve(self, rows: Array, right: Array) -> tuple[Array, Array]:
        """(u, v) with v = rows − Fu and Fᵀv = right.

        v comes from Q and not from that difference, which would square the condition number.
        """
        work = np.zeros(self.plan.slots)
        work[: len(rows)] = rows
        wanted, unknowns = right[self.plan.order], np.empty_like(right)
        for part in self.parts:
            part.rotate(work, "T")
            count, columns, slots = part.front.pivots, part.front.columns, part.front.slots
            own = lapack.dtrtrs(part.pivot, wanted[columns[:count]], trans=1)[0]
            wanted[columns[count:]] -= own @ part.coupling
            unknowns[columns[:count]] = work[slots[:count]] - own
            work[slots[:count]] = own
        for part in reversed(self.parts):
            part.rotate(work, "N")
            own, rest = part.front.columns[: part.front.pivots], part.front.columns[part.front.pivots :]
            unknowns[own] = lapack.dtrtrs(part.pivot, unknowns[own] - part.coupling @ unknowns[rest])[0]
        result = np.empty_like(unknowns)
        result[self.plan.order] = unknowns
        return result, work[: len(rows)]


def _minimum_degree(cliques: list[set[int]], count: int) -> list[int]:
    neighbours: dict[int, set[int]] = {u: set() for u in range(count)}
    for clique in cliques:
        for u in clique:
            neighbours[u] |= clique
    order = []
    while neighbours:
        chosen = min(neighbours, key=lambda u: len(neighbours[u]))
        joined = neighbours.pop(chosen) - {chosen}
        for u in joined:
            neighbours[u] |= joined
            neighbours[u].discard(chosen)
        order.append(chosen)
    return order
