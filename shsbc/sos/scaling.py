"""The Nesterov–Todd scaling W, and CVXOPT's work on each cone, done for all the cones of one side at once.

CVXOPT stores a matrix by columns, and keeps only the lower triangle of a symmetric one up to date.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import cvxopt
import numpy as np
from cvxopt import blas, misc

from shsbc.model.numeric import Array

# The eigenvalues of MᵀM give the singular values of M in half the time, and lose as many digits as this
# ratio of the largest to the least has. An iterate near the central path is well within it.
MILD_SPREAD = 1e3


class Breakdown(Exception):
    """Round-off has left a matrix singular or not finite, so the run cannot go on."""


def view(vector: Any) -> Array:
    """A CVXOPT column as an array that shares its memory."""
    return np.asarray(vector)[:, 0]


@dataclass(frozen=True)
class _Stack:
    """The cones of one side: their places among the matrices, in a vector of entries, and among the
    matrices' eigenvalues."""

    side: int
    cones: slice
    entries: slice
    values: slice

    def of(self, vector: Array) -> Array:
        return vector[self.entries].reshape(-1, self.side, self.side).swapaxes(1, 2)


class Scaling:
    """Follows `conelp`'s W. `max_step`, `scal` and `update_scaling` stand in for CVXOPT's."""

    def __init__(self, sides: Sequence[int]):
        self.scalars = list(sides).count(1)
        self.dims = {"l": self.scalars, "q": [], "s": list(sides[self.scalars :])}
        self._stacks: list[_Stack] = []
        cone, entry, value = 0, self.scalars, 0
        for side, run in groupby(sides[self.scalars :]):
            count = len(list(run))
            places = (cone, count), (entry, count * side**2), (value, count * side)
            self._stacks.append(_Stack(side, *(slice(start, start + length) for start, length in places)))
            cone, entry, value = (start + length for start, length in places)
        self.w: dict[str, Any] = {}
        self._views: dict[str, list[Array]] = {}
        self._put_off: list[float] = []

    def follow(self, w: dict[str, Any]) -> None:
        """`conelp` makes a new W twice, and from then on changes it in place."""
        if w is not self.w:
            self.w, self._views = w, {key: [np.asarray(matrix) for matrix in w[key]] for key in ("r", "rti")}

    @property
    def rti(self) -> list[Array]:
        """For each cone, the matrix T with W⁻ᵀZ = TᵀZT."""
        return [*np.sqrt(view(self.w["di"])).reshape(-1, 1, 1), *self._views["rti"]]

    def unscaled(self, entries: Array) -> Array:
        """W⁻¹ entries."""
        copy = cvxopt.matrix(entries)
        misc.scale(copy, self.w, inverse="I")
        return view(copy)

    def squared_norm(self, entries: Array) -> float:
        """|W entries|²."""
        copy = cvxopt.matrix(entries)
        misc.scale(copy, self.w)
        return misc.sdot(copy, copy, self.dims)

    def max_step(self, x: Any, dims: dict[str, Any], sigma: Any = None) -> float:
        """The least t with x + t·I ⪰ 0. With `sigma`, that gets the eigenvalues and x the eigenvectors."""
        vector = view(x)
        least = vector[: self.scalars].min(initial=np.inf)
        with _decomposing(vector):
            for stack in self._stacks:
                matrices = stack.of(vector)
                if sigma is None:
                    values = np.linalg.eigvalsh(matrices)
                else:
                    values, matrices[...] = np.linalg.eigh(matrices)
                    view(sigma)[stack.values] = values.ravel()
                least = min(least, values[:, 0].min())
        return -float(least)

    def scal(self, alpha: float, x: Any, n: int = -1, offset: int | None = None) -> None:
        """`conelp` gives both a length and an offset only to scale each column of S and of Z in turn, just
        before it updates the scaling. Those calls are put off until then, and done at once."""
        if offset is None or n < 0:
            blas.scal(alpha, x, n=n, offset=offset or 0)
        else:
            self._put_off.append(alpha)

    def update_scaling(self, w: dict[str, Any], lmbda: Any, s: Any, z: Any) -> None:
        """`s` and `z` hold the new iterate's scalars, and factors S and Z of its matrices.

        With ZᵀS = UΛVᵀ, the new r is r S V Λ^-½, and its inverse transpose is rti Z U Λ^-½.
        """
        self.follow(w)
        values, primal, dual, scalars = view(lmbda), view(s), view(z), slice(self.scalars)
        values[scalars] = np.sqrt(primal[scalars]) * np.sqrt(dual[scalars])
        view(w["d"])[:] *= np.sqrt(primal[scalars] / dual[scalars])
        view(w["di"])[:] = 1 / view(w["d"])
        columns, self._put_off = np.array(self._put_off).reshape(-1, 2), []
        with _decomposing(values, primal, dual, columns):
            for stack in self._stacks:
                left, right = stack.of(dual), stack.of(primal)
                if len(columns):
                    right *= columns[stack.values, 0].reshape(-1, 1, stack.side)
                    left *= columns[stack.values, 1].reshape(-1, 1, stack.side)
                u, singular, v = _svd(left.swapaxes(1, 2) @ right)
                values[self.scalars :][stack.values] = singular.ravel()
                for key, step in (("r", right @ v), ("rti", left @ u)):
                    matrices = self._views[key][stack.cones]
                    updated = np.array(matrices) @ step / np.sqrt(singular)[:, None]
                    for matrix, new in zip(matrices, updated, strict=True):
                        matrix[...] = new


@contextmanager
def _decomposing(*vectors: Array) -> Iterator[None]:
    if not all(np.isfinite(vector).all() for vector in vectors):
        raise Breakdown("an iterate is not finite")
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise Breakdown("a decomposition did not converge") from error


def _svd(matrices: Array) -> tuple[Array, Array, Array]:
    """U, the singular values in falling order, and V, for each matrix."""
    squares, v = (part[..., ::-1] for part in np.linalg.eigh(matrices.swapaxes(1, 2) @ matrices))
    v, singular = v.copy(), np.sqrt(np.abs(squares))
    wide = ~(squares[:, 0] < MILD_SPREAD * squares[:, -1])
    singular[wide] = 1.0
    u = matrices @ v / singular[:, None]
    if wide.any():
        u[wide], singular[wide], transposed = np.linalg.svd(matrices[wide])
        v[wide] = transposed.swapaxes(1, 2)
    return u, singular, v
