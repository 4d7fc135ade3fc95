"""A solver's floats → the rationals of a certificate. Nothing here needs to be right: the checker decides."""

from __future__ import annotations

from math import ceil, log2, prod

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, embed, shift
from shsbc.model.rational import ZERO, Rational, rational, round_up
from shsbc.proof.certificate import Certificate, Squares, Witness
from shsbc.sos.cone import Block
from shsbc.sos.program import OBJECTIVE, Program, Solution, Task

# A double has fewer digits, so writing a coefficient in the user's units loses nothing that matters.
COEFFICIENT_DIGITS = 18
# α and the γ's are rounded up, which only eases every condition, to this many digits.
CONSTANT_DIGITS = 9
# Rounding a Gram factor may take this share of the margin. Fewer digits make a smaller artifact.
ROUNDING_SHARE = 0.02
# A cap on the bits of a Gram factor's largest entry. Its smallest entries need some of their own.
FACTOR_BITS = 90


def certificate(task: Task, program: Program, solution: Solution) -> Certificate:
    values = dict(task.fixed)
    for name, part in program.slices.items():
        if name != OBJECTIVE:
            values[name] = _polynomial(task, name, solution.unknowns[part])
    witnesses: dict[str, Witness] = {condition.label: () for condition in task.required}
    for row, constraint, grams, margin in zip(
        task.rows, program.constraints, solution.grams, solution.margins, strict=True
    ):
        if row.label in witnesses:
            allowance = ROUNDING_SHARE * margin[0] * constraint.unit / len(grams)
            witnesses[row.label] = tuple(
                _squares(block, gram * constraint.unit, allowance)
                for block, gram in zip(constraint.cone.blocks, grams, strict=True)
            )
    return Certificate(task.design, values, witnesses)


def _polynomial(task: Task, name: str, coefficients: Array) -> Polynomial:
    """The unknown in the user's units, with decimal coefficients in powers of x − centre."""
    ring, frame = task.problem.variables.ring, task.design.frame
    space = task.free[name]
    if not space.variables:
        return ring.constant(
            round_up(max(rational(float(coefficients[0])), ZERO) * task.design.eta, CONSTANT_DIGITS)
        )
    centred = {}
    for exponents, value in zip(space.exponents.tolist(), coefficients.tolist(), strict=True):
        scale = prod(frame.scale[i] ** power for i, power in zip(space.variables, exponents, strict=True))
        exact = Rational(*value.as_integer_ratio()) * task.design.eta / scale
        centred[embed(exponents, space.variables, ring.nvars())] = round_up(exact, COEFFICIENT_DIGITS)
    return shift(ring.from_dict(centred), {i: -frame.centre[i] for i in space.variables})


def _squares(block: Block, gram: Array, allowance: float) -> Squares:
    """Integer rows R with RᵀR/4^shift ≈ Q, to within `allowance` in the sum of the entries."""
    try:
        # Factored from the far corner, row k ends at column k.
        factor = np.linalg.cholesky(gram[::-1, ::-1])[::-1, ::-1].T
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(gram)
        factor = (vectors * np.sqrt(np.maximum(eigenvalues, 0))).T
    largest = float(np.abs(factor).max())
    if not largest > 0:
        return Squares(block.factors, block.half_degree, 0, ())
    needed = log2(block.side * float(np.abs(factor).sum()) / allowance)
    bits = ceil(min(needed, FACTOR_BITS - log2(largest)))
    rows = np.rint(np.ldexp(factor, bits))
    ends = [int(np.flatnonzero(row)[-1]) + 1 if row.any() else 0 for row in rows]
    trimmed = tuple(tuple(map(int, row[:end])) for row, end in zip(rows.tolist(), ends, strict=True) if end)
    return Squares(block.factors, block.half_degree, bits, trimmed)
