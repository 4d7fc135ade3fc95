"""A tube that holds the present one, and that a round of moves takes into itself.

Only `holds` is trusted. `guessed` solves Lyapunov's equations for the moves of the last try.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from shsbc.proof.arrays.rounding import TINY, Array, Unbounded, error, fits, gram, padded, roots
from shsbc.proof.tube.enclosure import Move, Tube, ellipsoid, minkowski

# Generators are followed until they have shrunk to this share of the tube's width.
FADED = 1e-5
# Lyapunov's sum is doubled at most so often, and until a term adds this share.
DOUBLINGS, CONVERGED = 50, 1e-13
# A row whose own width cancels counts as this share of the widths that move it.
CANCELLED = 1e-3


@dataclass(frozen=True, eq=False)
class Invariant:
    """The tube's last ellipsoid is the whole of its e. A round leaves `share` of it to what is new."""

    tube: Tube
    share: float

    def holds(self, first: Tube, after: Tube) -> bool:
        """Whether the first tube lies in it, and so does what a round makes of it."""
        tube, share = self.tube, self.share
        if not 0 < share < 1:
            return False
        total = (after.grams[2] / (1 - share) + after.rest(tube.columns, tube.widths) / share) * (
            1 + error(0)
        )
        return (
            fits(after.grams[0], tube.grams[0])
            and fits(padded(total, roots(total), error(0)), tube.grams[2])
            and fits(first.grams[0], tube.grams[0])
            and fits(first.rest(tube.columns, tube.widths), tube.grams[2])
        )


def guessed(first: Tube, moves: Sequence[Move], most: int, room: float) -> Invariant:
    """With at most so many generators, and wider than needed by that share. Raises Unbounded."""
    count, lead, kept = len(first.columns), first.lead, first.kept
    matrix = reduce(lambda total, move: move.forms[:, lead:] @ total, moves, np.eye(count))
    rate = float(abs(np.linalg.eigvals(matrix)).max())
    if not rate < 1:
        raise Unbounded("its paths do not settle")
    added = reduce(Tube.after, moves, Tube(np.zeros((count, kept)), np.zeros((2, count, count)), lead, kept))
    settled = np.linalg.solve(np.eye(count) - matrix, added.columns[:, :kept])
    blocks, tail = [settled], (1 + room) * added.columns[:, kept:]
    spans = abs(tail).sum(axis=1)
    while tail.size and len(blocks) * tail.shape[1] <= most and (abs(tail).sum(axis=1) > FADED * spans).any():
        blocks.append(tail)
        tail = matrix @ tail
        spans += abs(tail).sum(axis=1)
    columns = np.hstack(blocks)

    covariance = _lyapunov(matrix, added.grams[0]) * (1 + room)
    covariance += room * _within(matrix, roots(covariance))
    covariance *= max(_ratio(first.grams[0], covariance) * (1 + room), 1)

    share = float(np.clip(1 - rate, 1e-9, 0.5))
    slower, widths = matrix / np.sqrt(1 - share), first.widths + spans + roots(covariance)
    new = minkowski(4 * added.grams[1], ellipsoid(tail, widths), widths) if tail.size else 4 * added.grams[1]
    spread = _lyapunov(slower, new / share) * (1 + room) ** 2 + _within(slower, room * widths)
    start = first.rest(columns, widths)
    if _ratio(start, spread) * (1 + room) > 1:
        around = _lyapunov(slower, start + room**2 * np.diag(start.diagonal()))
        spread += around * _ratio(start, around) * (1 + room)
    covariance, spread = (gram(np.asarray(np.linalg.cholesky(each), float)) for each in (covariance, spread))
    return Invariant(Tube(columns, np.array([covariance, 0 * spread, spread]), lead, kept), share)


def _lyapunov(matrix: Array, added: Array) -> Array:
    """Σ Aᵏ Q Aᵀᵏ."""
    total = added.copy()
    for _ in range(DOUBLINGS):
        term = matrix @ total @ matrix.T
        total, matrix = total + (term + term.T) / 2, matrix @ matrix
        if (term.diagonal() <= CONVERGED * total.diagonal()).all():
            break
    return total


def _within(matrix: Array, widths: Array) -> Array:
    """An ellipsoid within those widths that the matrix takes strictly into itself."""
    widths = np.maximum(widths, CANCELLED * abs(matrix) @ widths) + TINY**0.5
    found = _lyapunov(matrix, np.diag(widths**2))
    return found / (found.diagonal() / widths**2).max()


def _ratio(inner: Array, outer: Array) -> float:
    """The least λ with inner ≤ λ·outer."""
    scale = 1 / roots(outer)
    inverse = np.linalg.inv(np.linalg.cholesky(outer * scale * scale[:, None])) * scale
    return float(np.linalg.eigvalsh(inverse @ inner @ inverse.T).max())
