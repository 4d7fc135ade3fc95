"""A point where a condition fails.

A condition's cell is closed, and may hold more than the set that the condition is about: S leaves out the
unsafe set, and `exit` leaves out the region's edge. A point counts only if it lies in that true set.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from shsbc.artifact import Finding, Status
from shsbc.artifact.sections import LARGEST, double_down
from shsbc.model.box import LINE
from shsbc.model.polynomial import Polynomial, evaluate, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import Rational, decimal_exponent
from shsbc.proof.certificate import Certificate, Design
from shsbc.proof.chart import Chart
from shsbc.proof.conditions import Condition, conditions
from shsbc.proof.univariate import as_univariate, negative_point, rational_roots, separators
from shsbc.spec import number_document
from shsbc.verify.design import clipped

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

MEANINGS = {
    "nonnegative": "the barrier is below 0",
    "initial": "the barrier is above alpha in the initial set",
    "unsafe": "the barrier is below eta in the unsafe set",
    "exit": "the barrier is below eta outside the region",
    "flow": "LB is above −kappa1·B + gamma1",
    "jump": "the barrier's mean after a jump is above kappa2·B + gamma2",
    "input": "the controller leaves the input set",
}


@dataclass(frozen=True)
class _Target:
    """A polynomial that should be ≥ 0, and the exact test of where it should be."""

    polynomial: Polynomial
    chart: Chart
    applies: Callable[[Point], bool]

    def excess(self, point: Point) -> Rational:
        """By how much the condition fails at the point; 0 if it does not."""
        shortfall = -evaluate(self.polynomial, point)
        return (
            shortfall if shortfall > 0 and point in self.chart.cell and self.applies(point) else Rational(0)
        )


def refutation(
    problem: Problem,
    design: Design,
    values: Mapping[str, Polynomial],
    name: str,
    suspects: Sequence[Condition],
) -> Finding | None:
    """The worst failure found among the conditions, which all stand for `name` and speak of states alone."""
    states = problem.variables.state_indices
    targets = [
        _Target(
            c.polynomial(values), Chart.of(c.cell, design.frame, states), _true_set(problem, design, name, c)
        )
        for c in suspects
        if not c.cell.evidently_empty
    ]
    near = len(states) == 1 or all(target.chart.cell.evidently_bounded(states) for target in targets)
    for reach in REACHES[:1] if near else REACHES:
        tried = [
            (t.excess(point), t, point) for t in targets for point in _candidates(problem, design, t, reach)
        ]
        excess, target, point = max(tried, key=lambda entry: entry[0], default=(Rational(0), None, {}))
        if target is not None and excess > 0:
            point = next(
                (p for p in _roundings(point, design) if target.excess(p) >= KEPT_EXCESS * excess), point
            )
            where: dict[str, float | str] = {
                problem.variables.names[i]: number_document(point[i]) for i in states
            }
            size = double_down(min(target.excess(point), LARGEST))
            return Finding(name, Status.REFUTED, where, size, detail=MEANINGS[name])
    if name in ("initial", "unsafe") and any(_fails_exactly(target) for target in targets):
        return Finding(name, Status.REFUTED, detail=f"{MEANINGS[name]}, at an irrational point")
    return None


def located(problem: Problem, proof: Certificate, finding: Finding) -> Finding:
    """A broken proof's finding, with a point if the condition itself is false and one can be found."""
    if finding.status is not Status.REFUTED or finding.name not in MEANINGS:
        return finding
    suspects = [
        condition
        for condition in conditions(problem, replace(proof.design, merge=False))
        if finding.name in condition.names and (finding.name != "flow" or "generator" in condition.label)
    ]
    found = refutation(problem, proof.design, proof.values, finding.name, suspects[:MOST_LOCATED])
    return finding if found is None else replace(finding, point=found.point, excess=found.excess)


def _true_set(problem: Problem, design: Design, name: str, condition: Condition) -> Callable[[Point], bool]:
    sets = problem.sets

    def running(point: Point) -> bool:
        return point in design.region and point not in sets.unsafe

    def outside(point: Point) -> bool:
        return point not in design.region and (problem.leaving is not Leaving.STOP or point in sets.state)

    def misses_inputs(point: Point) -> bool:
        """The condition tries one cell of the input set, and the controller may be in another."""
        laws = design.controller.flow if condition.label.startswith("input flow") else design.controller.jump
        inputs = {i: clipped(evaluate(law.polynomial, point), law.limits) for i, law in laws.items()}
        cells = sets.input.cells if sets.input else ()
        return running(point) and not any(
            all(
                evaluate(g, inputs) >= 0 for g in cell.inequalities if used(g) <= {*inputs, *used(*cell.cuts)}
            )
            for cell in cells
        )

    tests = {"exit": outside, "flow": running, "jump": running, "input": misses_inputs}
    return tests.get(name, lambda point: True)


def _candidates(problem: Problem, design: Design, target: _Target, reach: float) -> list[Point]:
    cell, states = target.chart.cell, problem.variables.state_indices
    if len(states) == 1:
        # Every stretch between two roots gets a point, so a failure on a stretch cannot be missed.
        cells = (cell, *design.region.cells, *problem.sets.unsafe.cells, *problem.sets.state.cells)
        edges = [as_univariate(g) for each in cells for g in each.inequalities]
        p = as_univariate(target.polynomial)
        points = separators(
            [p, p.derivative(), *edges], cell.box.get(0, LINE), RESOLUTION * design.frame.scale[0]
        )
        return [{0: x} for x in (*rational_roots(edges), *points)]

    from shsbc.verify.sampling import low_points

    found = low_points(target.polynomial, target.chart, reach)
    if len(used(target.polynomial, *cell.cuts)) <= 1:
        negative = negative_point(target.polynomial, cell)
        found += [{**target.chart.centre, **negative.point}] if negative and negative.point else []
    # Only a short point has a chance to lie on a set without an inside, such as a circle.
    return found + [short for point in found[:1] for short in _roundings(point, design)]


def _roundings(point: Point, design: Design) -> Iterator[Point]:
    """The point with ever more digits, each time rounded to the nearest, down and up."""
    for digits in range(MOST_DIGITS):
        units = {i: Rational(10) ** (decimal_exponent(design.frame.scale[i]) - digits) for i in point}
        for offset in (Rational(1, 2), 0, 1):
            yield {i: (x / units[i] + offset).floor() * units[i] for i, x in point.items()}


def _fails_exactly(target: _Target) -> bool:
    cell = target.chart.cell
    return (
        len(used(target.polynomial, *cell.cuts)) <= 1 and negative_point(target.polynomial, cell) is not None
    )
