"""Conditions → a conic program: minimise one unknown, with constant + matrix·unknowns in each cone.

The solver is handed the dual of this, the moment form. Unknowns are in units of η.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Design
from shsbc.proof.chart import Chart
from shsbc.proof.conditions import Condition, Term, apply, conditions, unknowns
from shsbc.sos import operators
from shsbc.sos.basis import Indices
from shsbc.sos.cone import Cone, Layout, coefficients, cone, float_terms, layout
from shsbc.sos.operators import Space

OBJECTIVE = "objective"

Margins = list[Array]
"""For each constraint, its margin at each of its cone's levels."""


@dataclass(frozen=True)
class Task:
    """Find the unknowns of a design, of a given degree, that minimise the greatest of some weighted sums.

    Attributes:
        objective: Each sum, as weights on α and the γ's. With none, any solution will do.
        fixed: Unknowns whose values are given.
        names: The conditions to meet; all if None.
    """

    problem: Problem
    design: Design
    degree: int
    objective: Sequence[Mapping[str, float]]
    fixed: Mapping[str, Polynomial] = field(default_factory=dict)
    names: frozenset[str] | None = None

    @cached_property
    def required(self) -> list[Condition]:
        listed = conditions(self.problem, self.design)
        return [c for c in listed if self.names is None or self.names.intersection(c.names)]

    @cached_property
    def free(self) -> dict[str, Space]:
        """The unknowns to be found, the objective last."""
        needed = {term.unknown for condition in self.required for term in condition.terms} - set(self.fixed)
        return {
            name: Space(variables, self.degree if variables else 0)
            for name, variables in (unknowns(self.problem, self.design) | {OBJECTIVE: ()}).items()
            if name in needed or name == OBJECTIVE
        }

    @cached_property
    def rows(self) -> list[Row]:
        """The conditions that need the solver, then those on the constants alone."""
        charts: dict[Cell, Chart] = {}
        layouts: dict[tuple[Cell, int], Layout] = {}
        growth: dict[tuple[int, int], int] = {}
        found = []
        for condition in (*self.required, *self._on_constants()):
            cell, known = condition.cell, condition.constant
            terms, needed = [], 0
            for term in condition.terms:
                if term.unknown in self.fixed:
                    known = known + term.weight * apply(term.operator, self.fixed[term.unknown])
                    continue
                terms.append(term)
                key = id(term.operator), self.free[term.unknown].degree
                if key not in growth:
                    growth[key] = operators.image_degree(term.operator, key[1])
                needed = max(needed, growth[key])
            if cell.evidently_empty or (not terms and cell.implies(known)):
                continue
            if cell not in charts:
                charts[cell] = Chart.of(cell, self.design.frame, self.problem.variables.state_indices)
            needed = max(needed, degree(known))
            if (cell, needed) not in layouts:
                layouts[cell, needed] = layout(charts[cell], needed)
            found.append(Row(condition.label, charts[cell], layouts[cell, needed], tuple(terms), known))
        return found

    def _on_constants(self) -> list[Condition]:
        """The signs of the constants, and the objective above each sum, as conditions at a single point."""
        ring, centre = self.problem.variables.ring, self.design.frame.centre
        point = Cell.of(
            ring, box={i: Interval(centre[i], centre[i]) for i in self.problem.variables.state_indices}
        )
        sums = [
            [Term(ONE, name)]
            for name, space in self.free.items()
            if not space.variables and name != OBJECTIVE
        ]
        for weights in self.objective or [{}]:
            sums.append([Term(ONE, OBJECTIVE), *(Term(-rational(w), name) for name, w in weights.items())])
        return [
            Condition((), f"constants {k}", point, tuple(terms), ring.constant(0))
            for k, terms in enumerate(sums)
        ]


@dataclass(frozen=True)
class Row:
    """A condition with its fixed part summed up, and the shape of the cone that is to hold it."""

    label: str
    chart: Chart
    layout: Layout
    terms: tuple[Term, ...]
    known: Polynomial

    @property
    def unknowns(self) -> list[str]:
        return list(dict.fromkeys(term.unknown for term in self.terms))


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


def build(task: Task) -> Program:
    slices, start = {}, 0
    for name in task.free:
        slices[name] = slice(start, start + len(task.free[name]))
        start = slices[name].stop
    cones: dict[int, Cone] = {}
    matrices: dict[tuple[object, ...], Array] = {}
    constraints = []
    for row in task.rows:
        if id(row.layout) not in cones:
            cones[id(row.layout)] = cone(row.chart, row.layout)
        own = cones[id(row.layout)]
        parts = {name: np.zeros((len(own.basis), len(task.free[name]))) for name in row.unknowns}
        for term in row.terms:
            key = id(row.layout), id(term.operator), task.free[term.unknown]
            if key not in matrices:
                matrices[key] = operators.matrix(
                    term.operator, task.free[term.unknown], task.design.frame, row.chart, own.basis
                )
            parts[term.unknown] += float(term.weight) * matrices[key]
        known = coefficients(float_terms(row.chart.local(row.known), row.chart.variables), own.basis)
        # A condition with no unknowns has units of its own, such as those of an input.
        unit = float(task.design.eta) if parts else float(np.abs(known).max()) or 1.0
        matrix = np.hstack([np.zeros((len(known), 0)), *parts.values()])
        columns = np.array(
            [k for name in parts for k in range(slices[name].start, slices[name].stop)], dtype=np.int64
        )
        constraints.append(Constraint(own, known / unit, matrix, columns, unit))
    return Program(tuple(constraints), slices)


def residual(constraint: Constraint, values: Array, grams: Sequence[Array]) -> Array:
    """The constraint's polynomial, less its sums of squares."""
    squares = sum(
        block.polynomial(gram, len(constraint.constant))
        for block, gram in zip(constraint.cone.blocks, grams, strict=True)
    )
    return constraint.constant + constraint.matrix @ values[constraint.columns] - squares
