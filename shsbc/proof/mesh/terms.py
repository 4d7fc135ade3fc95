"""A problem's polynomials, calls and laws on the cells of a mesh, and which cells meet a set."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from operator import mul

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.calls import Call
from shsbc.model.controller import Law, Laws
from shsbc.model.polynomial import Polynomial, constant_term, sparse_terms, substitute
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.model.table import Axis, Table
from shsbc.proof.arrays.lines import Polyline, Smooth
from shsbc.proof.arrays.rounding import above, below, nearest
from shsbc.proof.mesh import spans
from shsbc.proof.mesh.grid import Grid, Indices, greatest, places_on, whole
from shsbc.proof.mesh.spans import Function, Mask, Span


class Terms:
    """`given` has a span for each variable that is no call, no state of the grid and no input with a law."""

    def __init__(self, problem: Problem, grid: Grid, given: Mapping[int, Span], laws: Laws | None = None):
        self._problem, self._grid, self._laws = problem, grid, laws or {}
        self._known = {**grid.spans, **given}
        self._readings = problem.readings if problem.sensors else {}

    def of(self, polynomial: Polynomial) -> Span:
        terms = (
            (nearest(value), reduce(mul, map(self.variable, monomial)))
            for monomial, value in sparse_terms(polynomial).items()
            if monomial
        )
        return spans.combined(terms, nearest(constant_term(polynomial)))

    def variable(self, index: int) -> Span:
        if index not in self._known:
            law = self._laws.get(index)
            self._known[index] = self._law(law).named(index) if law else self._call(index)
        return self._known[index]

    def may_meet(self, cells: Iterable[Cell]) -> Mask:
        found = np.zeros((), bool)
        for cell in cells:
            tests = (~(self.of(g).ends[1] < 0) for g in cell.inequalities)
            found = found | reduce(np.logical_and, tests, np.ones((), bool))
        return found

    def _law(self, law: Law) -> Span:
        found = self.of(substitute(law.polynomial, self._readings))
        for end, limit in ((law.limits.low, spans.greater), (law.limits.high, spans.lesser)):
            found = found if end is None else limit(found, _constant(end))
        return found

    def _call(self, index: int) -> Span:
        call = self._problem.calls[index]
        arguments = [substitute(each, self._readings if call.of_readings else {}) for each in call.arguments]
        if call.table is not None:
            return self._entry(call.table, arguments)
        first, *others = map(self.of, arguments)
        if call.function == "abs":
            return spans.greater(spans.greater(first, spans.negated(first)), _constant(Rational(0)))
        if call.function in ("min", "max"):
            return (spans.lesser if call.function == "min" else spans.greater)(first, *others)
        if call.function in ("if", "sign"):
            return spans.chosen(first, *(others or (_constant(Rational(1)), _constant(Rational(-1)))))
        name = self._problem.variables.names[index]
        return self._problem.remembered(f"mesh {index}", lambda: _function(call, name))(first)

    def _entry(self, table: Table, arguments: list[Polynomial]) -> Span:
        firsts, lasts, known = zip(*map(self._selected, table.axes, arguments), strict=True)
        entries = np.frombuffer(table.entries, np.uint8).reshape(table.shape)
        least = -greatest(np.array([-below(value) for value in table.values])[entries], firsts, lasts)
        most = greatest(np.array([above(value) for value in table.values])[entries], firsts, lasts)
        return Span.between(least, np.where(reduce(np.logical_and, known), most, np.nan))

    def _selected(self, axis: Axis, argument: Polynomial) -> tuple[Indices, Indices, Mask | bool]:
        """The first and the last of the table's cells. Where it reads a state itself, edges are exact."""
        for k, own in enumerate(self._grid.axes):
            plain = argument == self._problem.variables.variable(k) and self._known[k] is self._grid.spans[k]
            if plain and isinstance(own, Axis):
                start, step = axis.place(own.low), own.width / axis.width
                edges = [start + j * step for j in range(own.cells + 1)]
                first = [min(max(int(edge.floor()), 0), axis.cells - 1) for edge in edges[:-1]]
                last = [min(max(int(edge.ceil()) - 1, 0), axis.cells - 1) for edge in edges[1:]]
                return self._grid.along(k, first), self._grid.along(k, last), True
        low, high = places_on(axis, *self.of(argument).ends)
        return whole(low).clip(0, axis.cells - 1), whole(high).clip(0, axis.cells - 1), low <= high


@np.errstate(all="ignore")
def meeting(problem: Problem, grid: Grid, cells: Iterable[Cell], spared: Collection[int]) -> Mask:
    """The mesh's cells that may meet one of those. Along the `spared` axes they have no edges."""
    found, terms = np.zeros(grid.shape, bool), Terms(problem, grid, {})
    for cell in cells:
        sides = (grid.meeting(k, side, k in spared) for k, side in cell.box.items())
        found |= reduce(np.logical_and, sides, terms.may_meet([Cell(cell.ring, {}, cell.cuts)]))
    return found


def _constant(value: Rational) -> Span:
    return Span.of(Interval(value, value))


def _function(call: Call, name: str) -> Function:
    return Function(Polyline.through(call.points) if call.points else Smooth(call, name))
