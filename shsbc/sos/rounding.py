"""A solver's floats → values and witnesses. Nothing here needs to be right: the checker decides."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, log2, prod

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Monomial, Polynomial, embed, from_terms, shift
from shsbc.model.rational import ZERO, Rational, rational, round_up
from shsbc.proof.witness.obligation import Values, holds
from shsbc.proof.witness.putinar import EVIDENT, Squares, Witness
from shsbc.sos.cone import Block
from shsbc.sos.program import Constraint, Program, Solution, multiples_name
from shsbc.sos.task import OBJECTIVE, Row, Task

# A double has fewer digits, so writing a coefficient in the user's units loses nothing that matters.
COEFFICIENT_DIGITS = 18
# A number that may not be negative is a bound on something. It is rounded up, to this many digits.
CONSTANT_DIGITS = 9
# Rounding a Gram factor may take this share of the margin. Fewer digits make a smaller artifact.
ROUNDING_SHARE = 0.02
# A cap on the bits of a Gram factor's largest entry. Its smallest entries need some of their own.
FACTOR_BITS = 90


@dataclass(frozen=True)
class Answer:
    """A value for each unknown, and a witness for each obligation."""

    values: Values
    witnesses: dict[str, Witness]

    def holds(self, task: Task) -> bool:
        return all(
            each.label in self.witnesses and holds(each, self.values, self.witnesses[each.label])
            for each in task.obligations
        )


def values_of(task: Task, program: Program, solution: Solution) -> dict[str, Polynomial]:
    found = {name: solution.unknowns[program.slices[name]] for name in task.free if name != OBJECTIVE}
    values = {**task.fixed, **{name: _polynomial(task, name, own) for name, own in found.items()}}
    return {name: values[name] for name in task.spaces if name in values}


def rounded(task: Task, program: Program, solution: Solution) -> Answer:
    obligations, values = {each.label: each for each in task.obligations}, values_of(task, program, solution)
    witnesses = dict.fromkeys(obligations, EVIDENT)
    for row, constraint, grams, margin in zip(
        task.rows, program.constraints, solution.grams, solution.margins, strict=True
    ):
        if row.label in witnesses:
            allowance = ROUNDING_SHARE * margin[0] * constraint.unit / len(grams)
            blocks = zip(constraint.cone.blocks, grams, strict=True)
            squares = tuple(
                _squares(row, b, _plain(b, gram) * constraint.unit, allowance) for b, gram in blocks
            )
            part = solution.unknowns[program.slices.get(multiples_name(row), slice(0))]
            witness = Witness(row.twin, squares, _multiples(task, row, constraint, part))
            if row.elimination.values:
                witness = row.elimination.restored(obligations[row.label].polynomial(values), witness)
            witnesses[row.label] = witness
    return Answer(values, witnesses)


def _squares(row: Row, block: Block, gram: Array, allowance: float) -> Squares:
    ratio = float(prod(row.elimination.ratio(row.twin, row.twin.inequalities[k]) for k in block.factors))
    return squares_of(
        block.factors, block.half.monomials(row.chart.variables), gram * ratio, allowance * ratio
    )


def _polynomial(task: Task, name: str, coefficients: Array) -> Polynomial:
    """The unknown in the user's units, with decimal coefficients in powers of x − centre."""
    ring, frame, space = task.ring, task.frame, task.free[name]
    if space.nonnegative:
        return ring.constant(
            round_up(max(rational(float(coefficients[0])), ZERO) * task.unit, CONSTANT_DIGITS)
        )
    centred = {}
    for exponents, value in zip(space.exponents.tolist(), coefficients.tolist(), strict=True):
        scale = prod(
            frame.scale[i] ** power for i, power in zip(space.variables, exponents, strict=True) if power
        )
        centred[embed(exponents, space.variables, ring.nvars())] = _decimal(value, task.unit / scale)
    return shift(ring.from_dict(centred), {i: -frame.centre[i] for i in space.variables})


def _decimal(value: float, unit: Rational) -> Rational:
    return round_up(Rational(*value.as_integer_ratio()) * unit, COEFFICIENT_DIGITS)


def _multiples(task: Task, row: Row, constraint: Constraint, found: Array) -> tuple[Polynomial, ...]:
    bases = [own.monomials(row.chart.variables) for _, own in constraint.cone.equalities]
    spread = np.zeros(sum(map(len, bases)))
    spread[constraint.cone.ideal[1]] = found
    numbers = (_decimal(value, rational(constraint.unit)) for value in spread.tolist())
    return tuple(
        from_terms(task.ring, {monomial: next(numbers) for monomial in own})
        * row.elimination.ratio(row.twin, h)
        for own, h in zip(bases, row.twin.equalities, strict=True)
    )


def _plain(block: Block, gram: Array) -> Array:
    """The Gram matrix of p − Σ y², from that of p − 2 Σ v y + Σ v². Its last columns hold the y's."""
    size = block.side - block.half.slacks
    return gram[:size, :size] - gram[:size, size:] @ gram[size:, :size]


def squares_of(
    factors: tuple[int, ...], monomials: tuple[Monomial, ...], gram: Array, allowance: float
) -> Squares:
    """Integer rows R with RᵀR/4^shift ≈ Q, to within `allowance` in the sum of the entries."""
    try:
        # Factored from the far corner, row k ends at column k.
        factor = np.linalg.cholesky(gram[::-1, ::-1])[::-1, ::-1].T
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(gram)
        factor = (vectors * np.sqrt(np.maximum(eigenvalues, 0))).T
    largest = float(np.abs(factor).max())
    if not largest > 0:
        return Squares(factors, monomials, 0, ())
    needed = log2(len(gram) * float(np.abs(factor).sum()) / allowance)
    bits = ceil(min(needed, FACTOR_BITS - log2(largest)))
    rows = np.rint(np.ldexp(factor, bits))
    ends = [int(np.flatnonzero(row)[-1]) + 1 if row.any() else 0 for row in rows]
    trimmed = tuple(tuple(map(int, row[:end])) for row, end in zip(rows.tolist(), ends, strict=True) if end)
    return Squares(factors, monomials, bits, trimmed)
