"""A point where a condition fails.

A condition's cell is closed, and may hold more than the set that the condition is about: S leaves out the
unsafe set, and `exit` leaves out the region's edge. A point counts only if it lies in that true set.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from shsbc.artifact import Finding, Status
from shsbc.model.box import LINE
from shsbc.model.polynomial import Polynomial, evaluate, used
from shsbc.model.problem import Problem
from shsbc.model.rational import LARGEST, ZERO, Rational, decimal_exponent, double_down
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Certificate, Design
from shsbc.proof.kinds import Kind
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import design_obligations
from shsbc.proof.rules.barrier import BarrierRule
from shsbc.proof.witness.obligation import Obligation, Values
from shsbc.proof.witness.univariate import as_univariate, negative_point, rational_roots, separators
from shsbc.search.design.cells import failure_cells
from shsbc.sos.chart import Frame, chart_of
from shsbc.spec import number_document
from shsbc.verify.design import region_frame
from shsbc.verify.domains import DOMAINS, anywhere

Point = dict[int, Rational]

# In one variable, extremes and edges are approached to this share of the region's size.
RESOLUTION = Rational(1, 10**9)
# A point is given with as few digits as keep this share of the excess.
KEPT_EXCESS = Rational(9999, 10000)
MOST_DIGITS = 15
# How far an unbounded set is searched, in sizes of the region: nearby first, where a point tells more.
REACHES = (10.0, 1e4, 1e12)
# A broken proof is refuted already. Only this many of its conditions are searched for a point.
MOST_LOCATED = 20


@dataclass(frozen=True)
class _Target:
    """A polynomial that should be ≥ 0 at those points of a cell that its kind is about."""

    problem: Problem
    design: Design
    kind: Kind
    polynomial: Polynomial
    cell: Cell

    def excess(self, point: Point) -> Rational:
        """By how much the condition fails at the point; 0 if it does not."""
        shortfall, domain = -evaluate(self.polynomial, point), DOMAINS[self.kind]
        fails = shortfall > 0 and point in self.cell and domain(self.problem, self.design, point)
        return shortfall if fails else ZERO

    @property
    def is_univariate(self) -> bool:
        return len(used(self.polynomial, *self.cell.cuts)) <= 1


def refutation(
    problem: Problem, design: Design, frame: Frame, values: Values, suspects: Sequence[Obligation]
) -> Finding | None:
    """The worst failure found among the obligations, of those that speak of states alone."""
    states = problem.variables.state_indices
    refutable = (o for o in suspects if o.kinds[0] in DOMAINS and not o.cell.evidently_empty)
    targets = [_Target(problem, design, o.kinds[0], o.polynomial(values), o.cell) for o in refutable]
    targets = [t for t in targets if used(t.polynomial, *t.cell.inequalities) <= set(states)]
    near = len(states) == 1 or all(target.cell.evidently_bounded(states) for target in targets)
    for reach in REACHES[:1] if near else REACHES:
        tried = [(t.excess(point), t, point) for t in targets for point in _candidates(t, frame, reach)]
        excess, target, point = max(tried, key=lambda entry: entry[0], default=(ZERO, None, {}))
        if target is not None and excess > 0:
            point = next(
                (p for p in _roundings(point, frame) if target.excess(p) >= KEPT_EXCESS * excess), point
            )
            where: dict[str, float | str] = {
                problem.variables.names[i]: number_document(point[i]) for i in states
            }
            size = double_down(min(target.excess(point), LARGEST))
            return Finding(target.kind.name, Status.REFUTED, where, size, detail=target.kind.meaning)
    for t in targets:
        if DOMAINS[t.kind] is anywhere and t.is_univariate and negative_point(t.polynomial, t.cell):
            return Finding(t.kind.name, Status.REFUTED, detail=f"{t.kind.meaning}, at an irrational point")
    return None


def located(problem: Problem, proof: Certificate, finding: Finding) -> Finding:
    """A broken proof's finding, with a point if the condition itself is false and one can be found."""
    design, part = proof.design, proof.parts[0]
    rule, plain = part.rule, part.alone and not problem.switching and problem.time is None
    if finding.status is not Status.REFUTED or not (plain and isinstance(rule, BarrierRule)):
        return finding
    # The proof's own cells may hold more than the true sets.
    part = replace(part, failures=tuple(failure_cells(problem, design.region)))
    listed = (*rule.obligations(lower(problem, design, part)), *design_obligations(problem, design))
    suspects = [o for o in listed if o.kinds[0].name == finding.name and o.kinds[0] in DOMAINS][:MOST_LOCATED]
    found = refutation(problem, design, region_frame(problem, design.region), part.values, suspects)
    return finding if found is None else replace(finding, point=found.point, excess=found.excess)


def _candidates(target: _Target, frame: Frame, reach: float) -> list[Point]:
    problem, cell, states = target.problem, target.cell, target.problem.variables.state_indices
    if len(states) == 1:
        # Every stretch between two roots gets a point, so a failure on a stretch cannot be missed.
        cells = (cell, *target.design.region.cells, *problem.sets.unsafe.cells, *problem.sets.state.cells)
        edges = [as_univariate(g) for each in cells for g in each.inequalities]
        p = as_univariate(target.polynomial)
        points = separators([p, p.derivative(), *edges], cell.box.get(0, LINE), RESOLUTION * frame.scale[0])
        return [{0: x} for x in (*rational_roots(edges), *points)]

    from shsbc.verify.sampling import low_points

    chart = chart_of(cell, frame, states)
    found = low_points(target.polynomial, cell, chart, reach)
    if target.is_univariate:
        negative = negative_point(target.polynomial, cell)
        found += [{**chart.centre, **negative.point}] if negative and negative.point else []
    # Only a short point has a chance to lie on a set without an inside, such as a circle.
    return found + [short for point in found[:1] for short in _roundings(point, frame)]


def _roundings(point: Point, frame: Frame) -> Iterator[Point]:
    """The point with ever more digits, each time rounded to the nearest, down and up."""
    for digits in range(MOST_DIGITS):
        units = {i: Rational(10) ** (decimal_exponent(frame.scale[i]) - digits) for i in point}
        for offset in (Rational(1, 2), 0, 1):
            yield {i: (x / units[i] + offset).floor() * units[i] for i, x in point.items()}
