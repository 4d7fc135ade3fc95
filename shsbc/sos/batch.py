"""Constraints with the same cone, stacked, and the factorisation of their blocks of the KKT system.

With Ĝ = W⁻ᵀG for one constraint, a factorisation is Ĝ = QR. It offers R⁻¹ and products with Q.
Symmetric matrices are packed: one triangle, with √2 on the entries off the diagonal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from shsbc.host.parallel import Threads
from shsbc.model.numeric import Array
from shsbc.sos.basis import Basis, Indices, products
from shsbc.sos.cone import Block
from shsbc.sos.frontal import PANEL
from shsbc.sos.program import Constraint
from shsbc.sos.scaling import Breakdown

# Up to this many moments Ĝ is formed as a dense array, and a batch is factored in one call.
SMALL_CONE = 60
# With fewer small cones than this, call overhead dominates, and QR costs no more than Cholesky does.
MANY_CONES = 3
# Cholesky squares the condition number. Past this estimate of cond(R), fewer than six digits are left.
CHOLESKY_CONDITION = 1e5
# QR needs Ĝ as a dense array. Past this many entries in a batch, stay with Cholesky.
DENSE_ENTRIES = 40_000_000
# The work array of the Schur complement is cut into pieces of this many entries, which fit the cache.
CHUNK_ENTRIES = 100_000


@lru_cache(maxsize=128)
def triangle(side: int) -> tuple[Indices, Array]:
    """Where the entries that CVXOPT reads are in a flattened matrix, and their weights when packed."""
    rows, columns = np.triu_indices(side)
    return rows * side + columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def symmetric(matrices: Array) -> Array:
    """Symmetric matrices from the triangle that CVXOPT keeps up to date."""
    return np.triu(matrices) + np.triu(matrices, 1).swapaxes(-1, -2)


class Batch:
    """`moments` is the batch's part of the solver's moments.

    The matrices of one block follow each other. `firsts` has the number of each block's first cone, and
    `starts` the place of its first entry.
    """

    def __init__(
        self,
        members: list[int],
        constraints: Sequence[Constraint],
        moment: int,
        firsts: list[int],
        starts: list[int],
    ):
        self.members, self.cone = members, constraints[0].cone
        self.count, self.size = len(members), len(self.cone.basis)
        self.sides = [block.side for block in self.cone.blocks]
        self.moments = slice(moment, moment + self.count * self.size)
        self.firsts, self.starts = firsts, starts
        own = np.arange(self.count)[:, None]
        self.packed = np.hstack(
            [
                start + own * side**2 + triangle(side)[0]
                for start, side in zip(self.starts, self.sides, strict=True)
            ]
        )
        self.weights = np.concatenate([triangle(side)[1] for side in self.sides])
        self.matrices = np.zeros((self.count, self.size, max(len(c.columns) for c in constraints)))
        for k, constraint in enumerate(constraints):
            self.matrices[k, :, : len(constraint.columns)] = constraint.matrix
        self._use_qr = self.size <= SMALL_CONE and self.count < MANY_CONES

    def blocks(self, entries: Array) -> list[Array]:
        """Views of the batch's matrices in a vector of cone entries, one stack a block."""
        return [
            entries[start : start + self.count * side**2].reshape(self.count, side, side)
            for start, side in zip(self.starts, self.sides, strict=True)
        ]

    @cached_property
    def maps(self) -> list[sparse.csr_array]:
        """For each block, the map from its flattened Gram matrix to the coefficients of its term."""
        return [
            sparse.csr_array((block.entries[2], block.entries[:2]), shape=(self.size, block.side**2))
            for block in self.cone.blocks
        ]

    @cached_property
    def transposed_maps(self) -> list[sparse.csc_array]:
        return [own.T for own in self.maps]

    @cached_property
    def _dense(self) -> list[tuple[Array, Indices]]:
        """Each block's part of G by (row, moment, column), and where its packed entries are."""
        found = []
        for block in self.cone.blocks:
            side, (monomial, entry, coefficient) = block.side, block.entries
            dense = np.zeros((side, self.size, side))
            np.subtract.at(dense, (entry // side, monomial, entry % side), coefficient)
            rows, columns = np.divmod(triangle(side)[0], side)
            places = (rows * self.size + np.arange(self.size)[:, None]) * side + columns
            found.append((dense.reshape(-1, side), places))
        return found

    def _scaled(self, scalings: list[Array]) -> Array:
        """Ĝᵀ for each constraint."""
        parts = []
        for (dense, places), rti, side in zip(self._dense, scalings, self.sides, strict=True):
            whole = rti.swapaxes(1, 2) @ (dense @ rti).reshape(self.count, side, -1)
            parts.append(whole.reshape(self.count, -1).take(places, axis=1))
        scaled = np.concatenate(parts, axis=2)
        scaled *= self.weights
        return scaled

    def factor(
        self, scalings: list[Array], threads: Threads
    ) -> Orthogonal | Reflected | Normal | DenseNormal:
        """`scalings` holds CVXOPT's `rti` of each block. Cholesky serves while it is accurate."""
        if not self._use_qr and self.size > SMALL_CONE:
            normal = Normal.of(self, scalings, threads)
            if normal.condition < CHOLESKY_CONDITION or self.packed.size * self.size > DENSE_ENTRIES:
                return normal
            self._use_qr = True
        threads.deadline.check()
        scaled = self._scaled(scalings)
        if not self._use_qr:
            if dense := DenseNormal.of(scaled):
                return dense
            self._use_qr = True
        if self.size <= SMALL_CONE:
            q, r = np.linalg.qr(scaled.swapaxes(1, 2))
            return Orthogonal(_inverses(r), q)
        # LAPACK's recursive QR is several times faster on a large matrix, the more so if Q stays implicit.
        parts = [lapack.dgeqrt(min(PANEL, self.size), own.T, overwrite_a=True)[:2] for own in scaled]
        return Reflected(
            _inverses(np.array([np.triu(reflectors[: self.size]) for reflectors, _ in parts])), parts
        )


def _inverses(triangles: Array) -> Array:
    inverses = np.empty_like(triangles)
    for k, upper in enumerate(triangles):
        inverses[k], singular = lapack.dtrtri(upper)
        if singular:
            raise Breakdown("a block of the KKT system is singular")
    return inverses


@dataclass(frozen=True)
class Orthogonal:
    """By Householder's QR."""

    inverse: Array
    q: Array

    def project(self, packed: Array) -> Array:
        """Qᵀ z."""
        return (packed[:, None, :] @ self.q)[:, 0]

    def lift(self, vector: Array) -> Array:
        """Q v."""
        return (self.q @ vector[:, :, None])[:, :, 0]


@dataclass(frozen=True)
class Reflected:
    """By Householder's QR, with Q kept as its reflectors."""

    inverse: Array
    parts: list[tuple[Array, Array]]

    def project(self, packed: Array) -> Array:
        return self._rotated(packed, "T")[:, : self.inverse.shape[1]]

    def lift(self, vector: Array) -> Array:
        return self._rotated(np.pad(vector, ((0, 0), (0, len(self.parts[0][0]) - vector.shape[1]))), "N")

    def _rotated(self, vectors: Array, trans: str) -> Array:
        pairs = zip(self.parts, vectors, strict=True)
        return np.array(
            [lapack.dgemqrt(*part, vector[:, None], trans=trans)[0][:, 0] for part, vector in pairs]
        )


@dataclass(frozen=True)
class DenseNormal:
    """By Cholesky of ĜᵀĜ, with `scaled` = Ĝᵀ at hand."""

    inverse: Array
    scaled: Array

    @staticmethod
    def of(scaled: Array) -> DenseNormal | None:
        """None if Cholesky is not accurate here."""
        schur = scaled @ scaled.swapaxes(1, 2)
        try:
            lower = np.asarray(np.linalg.cholesky(schur), dtype=float)
        except np.linalg.LinAlgError:
            return None
        inverse = _inverses(lower.swapaxes(1, 2))
        condition = np.sqrt(np.einsum("kii,kij,kij->ki", schur, inverse, inverse).max())
        return DenseNormal(inverse, scaled) if condition < CHOLESKY_CONDITION else None

    def project(self, packed: Array) -> Array:
        return ((self.scaled @ packed[:, :, None]).swapaxes(1, 2) @ self.inverse)[:, 0]

    def lift(self, vector: Array) -> Array:
        return ((self.inverse @ vector[:, :, None]).swapaxes(1, 2) @ self.scaled)[:, 0]


@dataclass(frozen=True)
class Normal:
    """By Cholesky of ĜᵀĜ, which is formed from the sparse Gram maps. Q = ĜR⁻¹ is never stored."""

    inverse: Array
    condition: float
    batch: Batch
    scalings: list[Array]

    @staticmethod
    def of(batch: Batch, scalings: list[Array], threads: Threads) -> Normal:
        inverse = np.empty((batch.count, batch.size, batch.size))
        # The threads share out the constraints, or the blocks of the only one.
        outer, inner = (threads, threads.alone()) if batch.count > 1 else (threads.alone(), threads)

        def invert(k: int) -> float:
            schur = np.zeros((batch.size, batch.size))
            pairs = list(zip(batch.cone.blocks, scalings, strict=True))
            cores = inner.map(lambda pair: _hankel_schur(pair[0], pair[1][k] @ pair[1][k].T), pairs)
            for block, core in zip(batch.cone.blocks, cores, strict=True):
                _add_multiplied(schur, block, core)
            diagonal = schur.diagonal().copy()
            for shift in (0.0, 1e-14, 1e-12, 1e-10):  # The least that makes up for round-off.
                np.fill_diagonal(schur, diagonal * (1 + shift))
                upper, failed = lapack.dpotrf(schur.T)
                if not failed:
                    inverse[k] = _inverses(upper[None])[0]
                    return float(np.sqrt((diagonal * np.einsum("ij,ij->i", inverse[k], inverse[k])).max()))
            raise Breakdown("a block of the KKT system is not positive definite")

        return Normal(inverse, max(outer.map(invert, range(batch.count))), batch, scalings)

    def project(self, packed: Array) -> Array:
        batch, total, start = self.batch, np.zeros((self.batch.size, self.batch.count)), 0
        for own, side, rti in zip(batch.maps, batch.sides, self.scalings, strict=True):
            places, weights = triangle(side)
            # The Gram map is symmetric, so one triangle with doubled entries stands for the whole matrix.
            half = np.zeros((batch.count, side**2))
            half[:, places] = packed[:, start : start + len(places)] * weights
            whole = rti @ half.reshape(rti.shape) @ rti.swapaxes(1, 2)
            total -= own @ whole.reshape(batch.count, -1).T
            start += len(places)
        return (total.T[:, None, :] @ self.inverse)[:, 0]

    def lift(self, vector: Array) -> Array:
        moments = (self.inverse @ vector[:, :, None])[:, :, 0].T
        parts = []
        for own, side, rti in zip(self.batch.transposed_maps, self.batch.sides, self.scalings, strict=True):
            localising = (own @ moments).T.reshape(rti.shape)
            whole = rti.swapaxes(1, 2) @ localising @ rti
            parts.append(whole.reshape(len(rti), -1)[:, triangle(side)[0]])
        return -np.hstack(parts) * self.batch.weights


@lru_cache(maxsize=32)
def _hankel_structure(half: Basis) -> tuple[Indices, sparse.csr_array]:
    """For each monomial a and row i of the Gram matrix, the column j with m_i m_j = a, or the side if none.

    Also the Gram map as it acts on one triangle of a symmetric matrix.
    """
    (whole, places), side = products(half), len(half)
    partner = np.full((len(whole), side), side)
    partner[places, np.arange(side * side) // side] = np.arange(side * side) % side
    entries, weights = triangle(side)
    return partner, sparse.csr_array((weights**2, (places[entries], np.arange(len(entries)))))


def _hankel_schur(block: Block, omega: Array) -> Array:
    """tr(A_a Ω A_b Ω) for the Hankel matrices A: the block's part of ĜᵀĜ, but for its multiplier."""
    partner, folded = _hankel_structure(block.half)
    side, entries = block.side, triangle(block.side)[0]
    padded = np.vstack([omega, np.zeros(side)])
    core = np.empty((len(partner), len(partner)))
    step = max(1, CHUNK_ENTRIES // side**2)
    for start in range(0, len(partner), step):
        congruent = omega @ padded[partner[start : start + step]]
        core[:, start : start + step] = folded @ congruent.reshape(-1, side * side).T[entries]
    return core


def _add_multiplied(schur: Array, block: Block, core: Array) -> None:
    """Add the core, with the block's multiplier applied on both sides."""
    if block.leads:
        schur[: len(core), : len(core)] += core
        return
    half = np.zeros((len(schur), len(core)))
    for places, value in block.shifts:
        half[places] += value * core
    half = np.ascontiguousarray(half.T)
    for places, value in block.shifts:
        schur[places] += value * half
