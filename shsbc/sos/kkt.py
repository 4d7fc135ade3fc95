"""A program in moment form, and the block solver for its KKT systems.

    minimise cᵀy   subject to   Ay = b,   −Gy ⪰ 0

y holds one vector of moments for each constraint, and −Gy its moment and localising matrices. The
multipliers of Ay = b are the unknowns, and those of the cones are the Gram matrices. GᵀW⁻¹W⁻ᵀG is block
diagonal, so each constraint is factored alone, and only the small system in the unknowns joins them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cvxopt
import numpy as np
from cvxopt import misc
from scipy import sparse

from shsbc.model.numeric import Array
from shsbc.search.parallel import Crew
from shsbc.sos.batch import Batch, symmetric
from shsbc.sos.frontal import Elimination
from shsbc.sos.program import Margins, Program


class MomentForm:
    def __init__(self, program: Program, margins: Margins):
        self.program = program
        grouped: dict[int, list[int]] = {}
        for k, constraint in enumerate(program.constraints):
            grouped.setdefault(id(constraint.cone), []).append(k)
        self.batches: list[Batch] = []
        for members in grouped.values():
            previous = self.batches[-1] if self.batches else None
            self.batches.append(Batch(members, [program.constraints[k] for k in members], previous))
        self.order = [k for batch in self.batches for k in batch.members]
        ordered = [program.constraints[k] for k in self.order]
        self.c = self.constant(margins)
        self.b = np.zeros(program.size)
        self.b[-1] = 1.0
        self.sides = [side for batch in self.batches for side in batch.sides for _ in range(batch.count)]

        masks = [c.matrix != 0 for c in ordered]
        values = np.concatenate([c.matrix[mask] for c, mask in zip(ordered, masks, strict=True)])
        columns = np.concatenate(
            [c.columns[mask.nonzero()[1]] for c, mask in zip(ordered, masks, strict=True)]
        )
        pointers = np.concatenate([[0], *(mask.sum(axis=1) for mask in masks)]).cumsum()
        self.a_transposed = sparse.csr_array((values, columns, pointers), shape=(len(self.c), program.size))
        self.a = self.a_transposed.T
        self.g, self.g_transposed = self._cone_maps()

    def constant(self, margins: Margins) -> Array:
        constraints = self.program.constraints
        return np.concatenate(
            [constraints[k].constant - constraints[k].cone.set_aside(margins[k]) for k in self.order]
        )

    def _cone_maps(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """G, and its adjoint for symmetric matrices of which only one triangle is to be read."""
        rows, columns, values, shares = [], [], [], []
        for batch in self.batches:
            own = np.arange(batch.count)[:, None]
            for block, start in zip(batch.cone.blocks, batch.starts, strict=False):
                monomial, entry, coefficient = block.entries
                rows.append((start + own * block.side**2 + entry).ravel())
                columns.append((batch.moments.start + own * batch.size + monomial).ravel())
                values.append(np.tile(-coefficient, batch.count))
                shares.append(np.tile(1 + np.sign(entry % block.side - entry // block.side), batch.count))
        row, column, value, share = map(np.concatenate, (rows, columns, values, shares))
        shape, read = (self.batches[-1].entries.stop, len(self.c)), share > 0
        adjoint = sparse.csr_array(((value * share)[read], (column[read], row[read])), shape=shape[::-1])
        return sparse.csr_array((value, (row, column)), shape=shape), adjoint

    @cached_property
    def elimination(self) -> Elimination:
        ordered = [self.program.constraints[k] for k in self.order]
        return Elimination(
            [len(c.constant) for c in ordered],
            [c.columns for c in ordered],
            list(self.program.slices.values()),
        )

    def grams(self, entries: Array) -> list[list[Array]]:
        """A vector of cone entries as matrices, for each constraint in the program's order."""
        found: dict[int, list[Array]] = {}
        for batch in self.batches:
            stacks = [symmetric(stack) for stack in batch.blocks(entries)]
            found |= {member: [stack[k] for stack in stacks] for k, member in enumerate(batch.members)}
        return [found[k] for k in range(len(found))]

    def moments(self, vector: Array) -> list[Array]:
        found: dict[int, Array] = {}
        for batch in self.batches:
            found |= dict(zip(batch.members, vector[batch.moments].reshape(batch.count, -1), strict=True))
        return [found[k] for k in range(len(found))]


class Factorisation:
    """The KKT system at one scaling, given as CVXOPT's `W["rti"]`. Raises ArithmeticError if singular."""

    def __init__(self, form: MomentForm, rti: Sequence[Any], crew: Crew):
        self.form = form
        self.factors, groups = [], []
        for batch in form.batches:
            own = rti[batch.cones]
            scalings = [
                np.array(own[start : start + batch.count]) for start in range(0, len(own), batch.count)
            ]
            self.factors.append(batch.factor(scalings, crew))
            groups += list(self.factors[-1].inverse.swapaxes(1, 2) @ batch.matrices)
        self.outer = form.elimination.factor(groups, crew.deadline)

    def solve(self, x: Array, y: Array, z: Array) -> None:
        """In place: (bx, by, W⁻ᵀbz) → (ux, uy, W·uz).

        The system is Aᵀuy + Gᵀuz = bx, A·ux = by, G·ux − WᵀW·uz = bz.
        """
        pairs = list(zip(self.form.batches, self.factors, strict=True))
        packed = [z[batch.packed] * batch.weights for batch, _ in pairs]
        # With Ĝ = QR and v = R·ux, that is v = R⁻ᵀbx + Qᵀbz − F·uy and Fᵀv = by, where F = R⁻ᵀAᵀ.
        for (batch, factor), part in zip(pairs, packed, strict=True):
            right = x[batch.moments].reshape(batch.count, 1, -1)
            x[batch.moments] = ((right @ factor.inverse)[:, 0] + factor.project(part)).ravel()
        y[:], v = self.outer.solve(x, y)
        for (batch, factor), part in zip(pairs, packed, strict=True):
            own = v[batch.moments].reshape(batch.count, -1)
            x[batch.moments] = (factor.inverse @ own[:, :, None]).ravel()
            z[batch.packed] = (factor.lift(own) - part) / batch.weights


def view(vector: Any) -> Array:
    """A CVXOPT column as an array that shares its memory."""
    return np.asarray(vector)[:, 0]


def unscaled(entries: Array, scaling: dict[str, Any]) -> Array:
    """W⁻¹ entries."""
    copy = cvxopt.matrix(entries)
    misc.scale(copy, scaling, inverse="I")
    return view(copy)
