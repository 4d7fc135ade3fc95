"""Solving a cell's affine equalities for some variables, and putting those back into a witness.

A cell with an equality has no interior, and so neither have its moments. The solver breaks down on that. It
gets the statement in the other variables, and exact division finds the multiples of the equalities.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod

from flint import fmpq_mat

from shsbc.model.box import evidently_nonnegative
from shsbc.model.dynamics import Flow, Jump
from shsbc.model.polynomial import Polynomial, constant_term, degree, from_terms, substitute, used
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell
from shsbc.proof.witness.obligation import Operator, Quotient
from shsbc.proof.witness.putinar import Chart, Squares, Witness
from shsbc.sos.chart import Frame, chart_of


@dataclass(frozen=True, eq=False)
class Elimination:
    """On the cell, x_i = values[i]. The difference is Σ_k weights[i][k] · equalities[k]."""

    equalities: tuple[Polynomial, ...] = ()
    values: Mapping[int, Polynomial] = field(default_factory=dict)
    weights: Mapping[int, Sequence[Rational]] = field(default_factory=dict)

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        return substitute(polynomial, self.values)

    def operator(self, own: Operator) -> Operator:
        """With the values put into what it gives. A flow's function must not hold their variables."""
        if isinstance(own, Quotient):
            resets = {i: self.reduced(value) for i, value in own.resets.items() if i not in self.values}
            return Quotient(resets, self.reduced(own.divisor))
        if isinstance(own, Flow):
            own = own.transformed(lambda i, entry: 0 * entry if i in self.values else entry)
        if isinstance(own, Flow | Jump):
            return own.mapped(self.reduced)
        return {**self.values, **{i: self.reduced(value) for i, value in (own or {}).items()}}

    def charts(self, cell: Cell, frame: Frame, variables: Collection[int]) -> tuple[Chart, Chart]:
        """One for the solver, and its twin for the checker, which lists what the cell itself says."""
        follow = [i for i, value in self.values.items() if used(value) <= {*variables}]
        whole = chart_of(cell, frame, [*variables, *follow])
        if not self.values:
            return whole, whole
        centre, scale = ({i: own[i] for i in sorted(variables)} for own in (whole.centre, whole.scale))
        confined = whole.confined.intersection(variables)
        sides = Cell.of(cell.ring, box={i: cell.hull[i] for i in confined if scale[i]}).inequalities
        box = {i: cell.hull[i] for i in confined}
        cuts = [g for g in whole.inequalities if not evidently_nonnegative(self.reduced(g), box)]
        equalities = [h for h in whole.equalities if self.reduced(h)]
        twin = Chart(centre, scale, confined, (*sides, *cuts), tuple(equalities))
        listed = (tuple(map(self.reduced, own)) for own in (twin.inequalities, twin.equalities))
        return Chart(centre, scale, confined, *listed), twin

    def ratio(self, twin: Chart, g: Polynomial) -> Rational:
        """The factor that takes a multiplier of g from the solver's chart to its twin."""
        if not self.values:
            return ONE
        return _largest(twin.local(g)) / (_largest(twin.local(self.reduced(g))) or ONE)

    def restored(self, polynomial: Polynomial, witness: Witness) -> Witness:
        """From a witness on a twin, which holds once the variables are replaced, one that holds as it is."""
        twin, zero = witness.chart, 0 * polynomial
        rest = twin.local(polynomial) - sum((_term(twin, own, zero) for own in witness.squares), zero)
        for multiple, h in zip(witness.multiples, twin.equalities, strict=True):
            rest -= multiple * twin.normalised(h)
        multiples = [zero] * len(self.equalities)
        for i, value in self.values.items():
            after = substitute(rest, {i: twin.local(value)})
            quotient, rest = (rest - after) / (zero.context().gen(i) - twin.local(value)), after
            multiples = [m + quotient * weight for m, weight in zip(multiples, self.weights[i], strict=True)]
        scaled = (m * _largest(twin.local(h)) for m, h in zip(multiples, self.equalities, strict=True))
        chart = replace(twin, equalities=(*twin.equalities, *self.equalities))
        return Witness(chart, witness.squares, (*witness.multiples, *scaled))


def eliminating(cell: Cell, wanted: Sequence[int]) -> Elimination:
    """As many of these variables as the cell's affine equalities determine, the earliest first.

    One that the cell pins to a number stays, as a chart drops it anyway.
    """
    equalities = tuple(h for h in cell.equalities if degree(h) == 1)
    if not equalities:
        return Elimination()
    present = used(*equalities)
    wanted = [i for i in wanted if i in present and not _pinned(cell, i)]
    columns = [*wanted, *sorted(present.difference(wanted))]
    rows = [
        [
            *(constant_term(h.derivative(i)) for i in columns),
            *(Rational(int(j == k)) for j in range(len(equalities))),
        ]
        for k, h in enumerate(equalities)
    ]
    values, weights = {}, {}
    for row in fmpq_mat(rows).rref()[0].tolist():
        pivot = next((i for i, entry in zip(columns, row, strict=False) if entry), None)
        if pivot is not None and pivot in wanted:
            weights[pivot] = row[len(columns) :]
            shares = zip(weights[pivot], equalities, strict=True)
            values[pivot] = cell.ring.gen(pivot) - sum(weight * h for weight, h in shares)
    return Elimination(equalities, values, weights)


def independent(variables: Sequence[int], cell: Cell, frame: Frame) -> tuple[int, ...]:
    """Without those that the others determine on the cell. The ones that weigh most in an equality go."""

    def weight(i: int) -> Rational:
        return max(_largest(h.derivative(i)) for h in cell.equalities) * frame.scale.get(i, ONE)

    tied = used(*cell.equalities)
    order = [*sorted(tied.difference(variables)), *sorted(tied.intersection(variables), key=weight)[::-1]]
    gone = eliminating(cell, order).values
    return tuple(i for i in variables if i not in gone)


def by_equalities(polynomial: Polynomial, cell: Cell) -> Witness | None:
    """A witness for a polynomial that the cell's equalities make a number ≥ 0."""
    own = eliminating(cell, sorted(used(*cell.equalities)))
    if own.values and (left := own.reduced(polynomial)).is_constant() and constant_term(left) >= 0:
        return own.restored(polynomial, Witness())
    return None


def _pinned(cell: Cell, i: int) -> bool:
    return i in cell.hull and cell.hull[i].bounded and not cell.hull[i].radius


def _largest(polynomial: Polynomial) -> Rational:
    return max(map(abs, polynomial.coeffs()), default=Rational(0))


def _term(chart: Chart, squares: Squares, zero: Polynomial) -> Polynomial:
    roots = (
        from_terms(zero.context(), dict(zip(squares.monomials, map(Rational, row), strict=False)))
        for row in squares.rows
    )
    total = sum((root**2 for root in roots), zero) / Rational(4) ** squares.shift
    return prod((chart.normalised(chart.inequalities[k]) for k in squares.factors), start=total)
