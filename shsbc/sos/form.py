"""The moment form as `conelp` takes it, and where each constraint is in its vectors.

minimise cᵀy   subject to   Ay = b,   −Gy ⪰ 0
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from shsbc.model.numeric import Array
from shsbc.sos.batch import Batch, symmetric
from shsbc.sos.frontal import Elimination
from shsbc.sos.program import Margins, Program
from shsbc.sos.statement import Place, cost


class Arrangement:
    """Moments are ordered by batch, and cones by side, so that the matrices of one side are one array.

    Attributes:
        order: The constraints, in the order of their moments.
        sides: The side of each cone. Those of side 1 come first, and are CVXOPT's linear cone.
        starts: Where each block's matrix starts in a vector of cone entries.
    """

    def __init__(self, program: Program):
        self.program = program
        grouped: dict[int, list[int]] = {}
        for k, constraint in enumerate(program.constraints):
            grouped.setdefault(id(constraint.cone), []).append(k)
        groups = list(grouped.values())
        self.order = [k for members in groups for k in members]
        cones = sorted(
            (block.side, members[0], j, k)
            for members in groups
            for j, block in enumerate(program.constraints[members[0]].cone.blocks)
            for k in members
        )
        self.sides = [side for side, *_ in cones]
        number = {(k, j): n for n, (_, _, j, k) in enumerate(cones)}
        edges = np.cumsum([0, *(side**2 for side in self.sides)]).tolist()
        self.entries: int = edges[-1]
        self.starts: dict[Place, int] = {place: edges[n] for place, n in number.items()}
        self.batches: list[Batch] = []
        for members in groups:
            own = [program.constraints[k] for k in members]
            firsts = [number[members[0], j] for j in range(len(own[0].cone.blocks))]
            moment = self.batches[-1].moments.stop if self.batches else 0
            self.batches.append(Batch(members, own, moment, firsts, [edges[n] for n in firsts]))

    @cached_property
    def elimination(self) -> Elimination:
        ordered = [self.program.constraints[k] for k in self.order]
        return Elimination(
            [len(c.constant) for c in ordered],
            [c.columns for c in ordered],
            list(self.program.slices.values()),
        )

    def cost(self, margins: Margins) -> Array:
        """The vector c for these margins."""
        return np.concatenate([cost(self.program.constraints[k], margins[k]) for k in self.order])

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


@dataclass(frozen=True, eq=False)
class MomentForm:
    arrangement: Arrangement
    c: Array
    a: sparse.csc_array
    b: Array
    g: sparse.csr_array

    @cached_property
    def a_transposed(self) -> sparse.csr_array:
        return self.a.T

    @cached_property
    def g_transposed(self) -> sparse.csr_array:
        """The adjoint of G for symmetric matrices of which only one triangle is to be read."""
        shares = np.zeros(self.arrangement.entries)
        for batch in self.arrangement.batches:
            shares[batch.packed] = np.rint(batch.weights**2)
        adjoint = sparse.csr_array(self.g.T.multiply(shares))
        adjoint.eliminate_zeros()
        return adjoint
