"""A program's moment form, stated in PICOS. Every solver starts from this one statement.

    minimise Σ cₖᵀyₖ   subject to   Σ Aₖyₖ = b,   Mₖⱼ(yₖ) ⪰ 0

yₖ holds the moments of constraint k, and Mₖⱼ are its moment and localising matrices. The multipliers of the
equalities are the unknowns, and those of the matrices are the Gram matrices.

Each expression is built from its coefficients. PICOS's operators would take as long as a small solve.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.caching import unlocked_cached_properties
from picos.constraints import AffineConstraint, LMIConstraint
from picos.expressions import AffineExpression

from shsbc.model.numeric import Array
from shsbc.sos.program import Constraint, Margins, Program

Place = tuple[int, int]
"""The number of a constraint, and that of a block in its cone."""


@dataclass(frozen=True)
class Statement:
    """The PICOS problem and its parts.

    Attributes:
        moments: One variable a constraint.
        matrices: One matrix inequality for each block with a side above 1.
        signs: One linear inequality, with a row for each of the blocks in `scalars`, whose side is 1.
    """

    problem: Any
    moments: list[Any]
    equalities: Any
    matrices: dict[Place, Any]
    signs: Any | None
    scalars: list[Place]


def cost(constraint: Constraint, margin: Array) -> Array:
    return constraint.constant - constraint.cone.set_aside(margin)


def state(program: Program, margins: Margins) -> Statement:
    constraints = program.constraints
    moments = [picos.RealVariable(f"y{k}", len(c.constant)) for k, c in enumerate(constraints)]
    pairs = list(zip(moments, constraints, strict=True))
    costs = {y: cvxopt.matrix(cost(c, own)[None]) for (y, c), own in zip(pairs, margins, strict=True)}
    joined = {y: _transposed(c, program.size) for y, c in pairs}
    wanted = {(): cvxopt.spmatrix([1.0], [program.size - 1], [0], (program.size, 1))}
    equalities = AffineConstraint(
        AffineExpression("Ay", program.size, joined), "=", AffineExpression("b", program.size, wanted)
    )
    scalars = [
        (k, j) for k, c in enumerate(constraints) for j, block in enumerate(c.cone.blocks) if block.side == 1
    ]
    signs, matrices = _signs(program, moments, scalars), _matrices(program, moments)

    problem = picos.Problem()
    problem.set_objective("min", AffineExpression("cy", 1, costs))
    for constraint in (equalities, *([] if signs is None else [signs]), *matrices.values()):
        problem.add_constraint(constraint)
    return Statement(problem, moments, equalities, matrices, signs, scalars)


def _sparse(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """CVXOPT reads its own dense matrices far faster than it does lists or arrays."""
    if not len(values):
        return cvxopt.spmatrix([], [], [], shape)
    parts = np.asarray(values, float), np.asarray(rows, np.int64), np.asarray(columns, np.int64)
    return cvxopt.spmatrix(*map(cvxopt.matrix, parts), shape)


def _transposed(constraint: Constraint, size: int) -> Any:
    # CVXOPT sorts each column by insertion, so the rows are handed over in order.
    order = np.argsort(constraint.columns)
    matrix = constraint.matrix[:, order]
    moment, unknown = matrix.nonzero()
    return _sparse(matrix[moment, unknown], constraint.columns[order][unknown], moment, (size, len(matrix)))


def _signs(program: Program, moments: list[Any], scalars: list[Place]) -> Any | None:
    if not scalars:
        return None
    parts: dict[int, list[tuple[Any, ...]]] = {}
    for row, (k, j) in enumerate(scalars):
        monomial, _, value = program.constraints[k].cone.blocks[j].entries
        parts.setdefault(k, []).append((value, np.full(len(value), row), monomial))
    coefficients = {}
    for k, own in parts.items():
        values, rows, columns = map(np.concatenate, zip(*own, strict=True))
        coefficients[moments[k]] = _sparse(values, rows, columns, (len(scalars), moments[k].dim))
    left = AffineExpression("scalars", len(scalars), coefficients)
    return AffineConstraint(left, ">", AffineExpression.zero(len(scalars)))


def _matrices(program: Program, moments: list[Any]) -> dict[Place, Any]:
    found, maps = {}, {}
    zeros: dict[int, Any] = {}
    for k, (constraint, y) in enumerate(zip(program.constraints, moments, strict=True)):
        for j, block in enumerate(constraint.cone.blocks):
            side, key = block.side, (id(constraint.cone), j)
            if side == 1:
                continue
            if key not in maps:
                monomial, entry, value = block.entries
                maps[key] = _sparse(value, entry, monomial, (side**2, y.dim))
            if side not in zeros:
                zeros[side] = AffineExpression.zero((side, side))
            found[k, j] = _definite(AffineExpression(f"M{k}.{j}", (side, side), {y: maps[key]}), zeros[side])
    return found


def _definite(matrix: Any, zero: Any) -> Any:
    """`matrix >> 0`. PICOS would spend most of its time here on subtracting zero, and on transposing a
    matrix that is symmetric by construction. So it is given both answers."""
    inequality = LMIConstraint.__new__(LMIConstraint)
    with unlocked_cached_properties(matrix):
        matrix.hermitian = True
    with unlocked_cached_properties(inequality):
        inequality.psd = matrix
    LMIConstraint.__init__(inequality, matrix, ">", zero)
    return inequality
