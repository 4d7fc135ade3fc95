"""QR of a tall matrix whose rows come in dense groups, each touching a few of the unknowns.

The KKT solver needs least squares with this matrix F. Near the optimum, Cholesky of FᵀF is too inaccurate.
Eliminating a few unknowns at a time keeps the cost linear in the length of a chain of barriers.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import heapify, heappop, heappush
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from shsbc.host.parallel import Deadline
from shsbc.model.numeric import Array
from shsbc.sos.basis import Indices
from shsbc.sos.scaling import Breakdown

# Unknowns are eliminated at least this many columns at a time, and the last few all at once. Narrower
# fronts cost more in calls, and wider ones in zeros.
FRONT_WIDTH, LAST_FRONT_WIDTH = 20, 48
# LAPACK's block size for the recursive QR.
PANEL = 32
# A front of up to this many entries fits the cache, and is faster one reflector at a time.
SMALL_FRONT = 30_000
# A front of its own costs about as much in calls as this many multiplications.
WORTH_A_FRONT = 1e6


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

    @cached_property
    def upper(self) -> NDArray[np.bool_]:
        """The upper triangle, stored by columns as LAPACK's results are."""
        return np.tri(len(self.columns), dtype=bool).T


@dataclass(frozen=True)
class _Rows:
    """Rows that wait for a front: a group of F, or what a child leaves."""

    child: bool
    index: int
    slots: Indices
    columns: Indices


class Elimination:
    """The plan, which depends only on where F is not zero."""

    def __init__(self, heights: Sequence[int], columns: Sequence[Indices], unknowns: Sequence[slice]):
        widths = [part.stop - part.start for part in unknowns]
        owner = np.repeat(np.arange(len(unknowns)), widths)
        order = _elimination_order([set(owner[touched].tolist()) for touched in columns], len(unknowns))
        self.order = np.concatenate([np.arange(unknowns[u].start, unknowns[u].stop) for u in order])
        rank = np.argsort(self.order)
        edges = [0]
        for stop in accumulate(widths[u] for u in order):
            if stop - edges[-1] >= FRONT_WIDTH and len(owner) - stop >= LAST_FRONT_WIDTH:
                edges.append(stop)
        edges.append(len(owner))

        self.slots = 0
        self.fronts: list[Front] = []
        waiting: list[list[_Rows]] = [[] for _ in edges[1:]]

        def wait(rows: _Rows) -> None:
            if len(rows.columns):
                waiting[bisect_right(edges, rows.columns.min()) - 1].append(rows)

        for index, (height, touched) in enumerate(zip(heights, columns, strict=True)):
            wait(_Rows(False, index, self._new_slots(height), rank[touched]))
        for items, (start, stop) in zip(waiting, pairwise(edges), strict=True):
            wait(self._front(self._compressed(items), np.arange(start, stop)))

    def _compressed(self, items: list[_Rows]) -> list[_Rows]:
        """Many rows over the same few columns are reduced to a triangle before they join a wide front."""
        width = len(np.unique(np.concatenate([np.zeros(0), *(item.columns for item in items)])))
        alike: dict[bytes, list[_Rows]] = {}
        for item in items:
            alike.setdefault(np.sort(item.columns).tobytes(), []).append(item)
        found = []
        for group in alike.values():
            height, own = sum(len(item.slots) for item in group), len(group[0].columns)
            saved = (height - own) * width**2 - height * own**2
            found += [self._front(group, np.zeros(0, dtype=np.int64))] if saved > WORTH_A_FRONT else group
        return found

    def _front(self, items: list[_Rows], pivots: Indices) -> _Rows:
        """Add the front that eliminates these columns, and return the rows that it leaves."""
        own = np.unique(np.concatenate([pivots, *(item.columns for item in items)]))
        placed: dict[bool, list[tuple[int, int, Indices]]] = {False: [], True: []}
        top = 0
        for item in items:
            placed[item.child].append((item.index, top, np.searchsorted(own, item.columns)))
            top += len(item.slots)
        slots = np.concatenate([*(item.slots for item in items), self._new_slots(max(len(own) - top, 0))])
        self.fronts.append(Front(own, len(pivots), slots, placed[False], placed[True]))
        return _Rows(True, len(self.fronts) - 1, slots[len(pivots) : len(own)], own[len(pivots) :])

    def _new_slots(self, count: int) -> Indices:
        self.slots += count
        return np.arange(self.slots - count, self.slots)

    def factor(self, groups: Sequence[Array], deadline: Deadline) -> Factors:
        """`groups[k]` may have columns of padding after its own."""
        uppers: list[Array] = []
        parts = []
        for front in self.fronts:
            deadline.check()
            width, count = len(front.columns), front.pivots
            transposed = np.zeros((width, len(front.slots)))
            for index, top, places in front.groups:
                transposed[places, top : top + len(groups[index])] = groups[index][:, : len(places)].T
            for index, top, places in front.children:
                transposed[places, top : top + len(places)] = uppers[index][-len(places) :, -len(places) :].T
            if transposed.size <= SMALL_FRONT:
                reflectors, blocks, *_ = lapack.dgeqrf(transposed.T, overwrite_a=True)
            else:
                reflectors, blocks, _ = lapack.dgeqrt(min(PANEL, width), transposed.T, overwrite_a=True)
            uppers.append(reflectors[:width] * front.upper)
            pivot = np.asfortranarray(uppers[-1][:count, :count])
            if not np.all(np.abs(pivot.diagonal()) > 0):
                raise Breakdown("the equalities do not have full rank")
            parts.append(_Part(front, reflectors, blocks, pivot, uppers[-1][:count, count:]))
        return Factors(self, parts)


@dataclass(frozen=True)
class _Part:
    """One front's Householder reflectors, and its rows of R: the pivot columns and the others.

    `blocks` has the reflectors' factors: a triangle for each panel, or a number each in a small front.
    """

    front: Front
    reflectors: Array
    blocks: Array
    pivot: Array
    coupling: Array

    def rotate(self, work: Array, trans: str) -> None:
        slots = self.front.slots
        if self.blocks.ndim == 1:
            rotated = lapack.dormqr("L", trans, self.reflectors, self.blocks, work[slots][:, None], 1)
        else:
            rotated = lapack.dgemqrt(self.reflectors, self.blocks, work[slots][:, None], trans=trans)
        work[slots] = rotated[0][:, 0]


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
            if not part.front.pivots:
                continue
            count, columns, slots = part.front.pivots, part.front.columns, part.front.slots
            own = lapack.dtrtrs(part.pivot, wanted[columns[:count]], trans=1)[0]
            wanted[columns[count:]] -= own @ part.coupling
            unknowns[columns[:count]] = work[slots[:count]] - own
            work[slots[:count]] = own
        for part in reversed(self.parts):
            part.rotate(work, "N")
            if not part.front.pivots:
                continue
            own, rest = part.front.columns[: part.front.pivots], part.front.columns[part.front.pivots :]
            unknowns[own] = lapack.dtrtrs(part.pivot, unknowns[own] - part.coupling @ unknowns[rest])[0]
        result = np.empty_like(unknowns)
        result[self.plan.order] = unknowns
        return result, work[: len(rows)]


def _elimination_order(cliques: list[set[int]], count: int) -> list[int]:
    """Minimum degree, rearranged so that each subtree of the elimination tree is contiguous."""
    neighbours: list[set[int]] = [{u} for u in range(count)]
    for clique in cliques:
        for u in clique:
            neighbours[u] |= clique
    heap = [(len(joined), u) for u, joined in enumerate(neighbours)]
    heapify(heap)
    step: dict[int, int] = {}
    while heap:
        size, chosen = heappop(heap)
        if chosen in step or size != len(neighbours[chosen]):
            continue
        step[chosen] = len(step)
        neighbours[chosen].discard(chosen)
        for u in neighbours[chosen]:
            neighbours[u] |= neighbours[chosen]
            neighbours[u].discard(chosen)
            heappush(heap, (len(neighbours[u]), u))

    children: dict[int | None, list[int]] = {}
    for u in step:
        children.setdefault(min(neighbours[u], key=step.__getitem__, default=None), []).append(u)
    order, stack = [], list(children[None])
    while stack:
        order.append(stack.pop())
        stack += children.get(order[-1], [])
    return order[::-1]
