"""A task → a conic program: minimise one unknown, with constant + matrix·unknowns in each cone.

The solver is handed the dual of this, the moment form. Unknowns are in the task's unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial
from shsbc.proof.witness.obligation import Form
from shsbc.sos import operators
from shsbc.sos.basis import Basis, Indices, basis
from shsbc.sos.cone import Cone, coefficients, cone, float_terms
from shsbc.sos.task import OBJECTIVE, Row, Task

Margins = list[Array]
"""For each constraint, its margin at each of its cone's levels."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """constant + matrix · v[columns] lies in the cone. Multiplied by `unit`, that is the condition."""

    cone: Cone
    constant: Array
    matrix: Array
    columns: Indices
    unit: float


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the last entry of v. `slices` says where each unknown's coefficients are in v."""

    constraints: tuple[Constraint, ...]
    slices: dict[str, slice]

    @property
    def size(self) -> int:
        return self.slices[OBJECTIVE].stop


@dataclass(frozen=True, eq=False)
class Solution:
    """A point of the program and of its dual. `grams` and `moments` have one entry a constraint.

    `value` estimates the optimum. `feasible` says that the Gram matrices are positive definite and that
    the residual is at the level of round-off; only the exact check can say more. `margins` are those
    that round-off calls for, which a feasible point has.
    """

    unknowns: Array
    grams: list[list[Array]]
    moments: list[Array]
    value: float
    feasible: bool
    margins: Margins


def multiples_name(row: Row) -> str:
    """The unknown that holds the multipliers of a row's equalities."""
    return f"multiples {row.label}"


def build(task: Task) -> Program:
    shapes = {(row.chart, id(row.layout)): row for row in task.rows}
    cones = {key: cone(row.chart, row.layout) for key, row in shapes.items()}
    own = [cones[row.chart, id(row.layout)] for row in task.rows]
    ideals = zip(task.rows, own, strict=True)
    sizes = {multiples_name(row): len(each.ideal[1]) for row, each in ideals if len(each.ideal[1])}
    slices, start = {}, 0
    for name, size in (sizes | {name: len(space) for name, space in task.free.items()}).items():
        slices[name] = slice(start, start + size)
        start += size
    builder = _Builder(task, slices)
    return Program(tuple(map(builder.constraint, task.rows, own)), slices)


class _Builder:
    def __init__(self, task: Task, slices: dict[str, slice]):
        self.task, self.slices = task, slices
        self.matrices: dict[tuple[object, ...], Array] = {}

    def constraint(self, row: Row, own: Cone) -> Constraint:
        task, size, unit = self.task, len(own.basis), float(self.task.unit)
        known = np.zeros(size)
        parts = {name: np.zeros((size, len(task.free[name]))) for name in row.unknowns}

        def add(form: Form, target: Basis, top: int, factor: float) -> None:
            local = row.chart.local(task.ring.constant(0) + form.constant)
            known[top : top + len(target)] += factor * coefficients(
                float_terms(local, row.chart.variables), target
            )
            for term in form.terms:
                key = row.chart, target, id(term.operator), task.free[term.unknown]
                if key not in self.matrices:
                    space = task.free[term.unknown]
                    self.matrices[key] = operators.matrix(
                        term.operator, space, task.frame, row.chart, target, task.ring
                    )
                if isinstance(term.weight, Polynomial):
                    matrix = operators.multiplied(self.matrices[key], term.weight, row.chart, target)
                else:
                    matrix = float(term.weight) * self.matrices[key]
                parts[term.unknown][top : top + len(target)] += factor * matrix

        plain, half = basis(row.layout.span), basis(row.layout.multipliers[0][1])
        add(row.form, plain, 0, 1.0)
        for k, (weight, root) in enumerate(row.squares):
            add(root, half, len(plain) + k * len(half), -2 * sqrt(float(weight) * unit))
        slacks = own.basis.exponents[:, plain.count :]
        known[slacks.max(axis=1, initial=0) == 2] = unit
        # An obligation with no unknowns has units of its own, such as those of an input.
        unit = unit if parts else float(np.abs(known).max()) or 1.0
        if multiples_name(row) in self.slices:
            parts[multiples_name(row)] = -own.ideal[0]
        spans = (self.slices[name] for name in parts)
        columns = np.array([k for span in spans for k in range(span.start, span.stop)], dtype=np.int64)
        return Constraint(own, known / unit, np.hstack([np.zeros((size, 0)), *parts.values()]), columns, unit)


def residual(constraint: Constraint, values: Array, grams: Sequence[Array]) -> Array:
    """The constraint's polynomial, less its sums of squares."""
    squares = sum(
        block.polynomial(gram, len(constraint.constant))
        for block, gram in zip(constraint.cone.blocks, grams, strict=True)
    )
    return constraint.constant + constraint.matrix @ values[constraint.columns] - squares
