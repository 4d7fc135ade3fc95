"""Proposing where paths can be: invariants and a reach set, each confirmed as the checker will."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from random import Random

from shsbc.model.box import LINE, Interval, enclosure, lower_bound
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import Polynomial, degree, evaluate, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.automaton import Failure
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.check import check, holds
from shsbc.proof.invariant import Invariant, closure
from shsbc.proof.lowering import lower
from shsbc.proof.obligation import Obligation
from shsbc.proof.premises import design_obligations
from shsbc.proof.putinar import EVIDENT, Witness
from shsbc.proof.reach import (
    as_obligations,
    invariant_claims,
    is_tangent,
    landings,
    open_edges,
    reach_obligations,
    reachable_failures,
    side_claims,
)
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.univariate import some_value
from shsbc.search.cells import outermost, running_cells, with_input_cells
from shsbc.search.enclosures import UndefinedTerm
from shsbc.search.faces import guesses
from shsbc.search.following import closely, followed
from shsbc.sos.chart import Frame
from shsbc.sos.elimination import by_equalities
from shsbc.sos.engine import Engine
from shsbc.sos.task import Task

# A statement goes to the solver only if it is this small, and holds at this many points.
MOST_VARIABLES, MOST_DEGREE, SAMPLES = 4, 6, 32


@dataclass(frozen=True)
class Narrowed:
    """A design, the witnesses of its invariants and its reach set, and the cells of Fail that are left."""

    design: Design
    witnesses: Mapping[str, Witness]
    failures: tuple[Failure, ...]


def invariants(
    problem: Problem, controller: Controller, engine: Engine | None = None
) -> tuple[Invariant, ...]:
    """Those that hold whatever the region. With no engine, only those that need no solver."""
    return _confirmed(problem, _widest(problem, controller), _Prover(engine)).invariants


def narrowed(
    problem: Problem,
    design: Design,
    engine: Engine | None = None,
    reach: bool = True,
    tolerance: float | None = None,
) -> Narrowed:
    """The design with the invariants that hold on its region, and with `reach` a reach set.

    Paths that keep to an equality always get a reach set, as a barrier is undetermined off it.
    With a `tolerance` it gets its enclosures too, and its region may shrink to where all terms are defined.
    """
    prover = _Prover(engine, tolerance)
    design = _confirmed(problem, design, prover)
    if tolerance is not None and not design.invariants:
        design = with_input_cells(problem, followed(problem, design, tolerance))
    if reach or any(cell.equalities for cell in design.running):
        design = replace(design, reach=_reach_set(problem, design))
    found = {each.label: prover.witness(each) for each in reach_obligations(problem, design)}
    failures = [
        failure
        for kind, cells in reachable_failures(problem, design).items()
        for failure in outermost([Failure((kind,), cell) for cell in cells])
    ]
    witnesses = {label: witness for label, witness in found.items() if witness is not None}
    return Narrowed(design, witnesses, tuple(failures))


def riskless(problem: Problem, controller: Controller, engine: Engine | None = None) -> Certificate | None:
    """A checked certificate of a risk of 0, if the invariants leave no way to fail. Its barrier is 0."""
    if not ({*problem.flow_inputs} <= {*controller.flow} and {*problem.jump_inputs} <= {*controller.jump}):
        return None
    prover = _Prover(engine)
    design = _confirmed(problem, _widest(problem, controller), prover)
    if not design.invariants or any(reachable_failures(problem, design).values()):
        return None
    if problem.leaving is Leaving.ALLOWED:
        design = replace(design, region=Set((closure(problem.variables.ring, design.invariants),)))
    rule = PolynomialBarrier(clock=int(problem.flow is not None))
    part = Part("all", rule, tuple(problem.variables.state_indices), (), alone=True)
    automaton = lower(problem, design, part)
    part = replace(
        part,
        values=dict.fromkeys(rule.unknowns(automaton), problem.variables.constant(0)),
        witnesses={each.label: EVIDENT for each in rule.obligations(automaton)},
    )
    shared = {each.label: prover.witness(each) or EVIDENT for each in design_obligations(problem, design)}
    certificate = Certificate(design, (part,), shared)
    return certificate if check(problem, certificate).passed else None


def _widest(problem: Problem, controller: Controller) -> Design:
    """The design whose region is as large as `leaving` allows."""
    anywhere = Set((Cell.of(problem.variables.ring),))
    region = anywhere if problem.leaving is Leaving.ALLOWED else problem.sets.state
    return Design(controller, region, running_cells(problem, region, carve=False))


def _confirmed(problem: Problem, design: Design, prover: _Prover) -> Design:
    """Assume every guess, and weaken or drop those that fail, until the rest prove one another."""
    options = [own for own in guesses(problem, design) if _cuts(own[0], design.region)]
    options = [[each for each in own if prover.engine or not each.inward] for own in options]
    options = [kept for own in options if (kept := [i for i in own if _at_start(problem, design, i, prover)])]
    while options:
        assumed = _assuming(problem, design, [own[0] for own in options])
        try:
            assumed = closely(problem, assumed, prover.tolerance) if prover.tolerance else assumed
            passed = [_is_kept(problem, assumed, own[0], prover) for own in options]
        except UndefinedTerm:
            passed = [False] * len(options)
        if all(passed):  # They may close a way out that stood in for the edge of a strict goal.
            return design if open_edges(problem, assumed, assumed.running) else assumed
        options = [rest for own, ok in zip(options, passed, strict=True) if (rest := own if ok else own[1:])]
    return design


def _cuts(invariant: Invariant, region: Set) -> bool:
    """Whether its face may meet the region."""
    lows = (lower_bound(g, cell.hull) for cell in region.cells for g in invariant.inequalities)
    return any(low is None or low <= 0 for low in lows)


def _at_start(problem: Problem, design: Design, invariant: Invariant, prover: _Prover) -> bool:
    still = replace(problem, flow=None, jump=None)
    return prover.proves(as_obligations("", invariant_claims(still, design, invariant)))


def _is_kept(problem: Problem, design: Design, invariant: Invariant, prover: _Prover) -> bool:
    claims = invariant_claims(problem, design, invariant)
    return is_tangent(problem, design, invariant) and prover.proves(as_obligations("", claims))


def _assuming(problem: Problem, design: Design, assumed: list[Invariant]) -> Design:
    """The design with S cut down to where the invariants hold, and with a U if it had none."""
    kept = closure(problem.variables.ring, assumed)
    running = tuple(_filled(own) for cell in design.running if not (own := cell & kept).evidently_empty)
    laws = design.controller.flow
    held = {i: design.held.get(i) or _values(laws[i], running) for i in problem.held_inputs}
    return with_input_cells(problem, replace(design, running=running, held=held, invariants=tuple(assumed)))


def _filled(cell: Cell) -> Cell:
    """Without its curved equalities. The solver needs an interior, and can solve only affine ones away."""
    curved = [h for h in cell.equalities if degree(h) > 1]
    cuts = (g for g in cell.cuts if g not in curved and -g not in curved)
    return Cell.of(cell.ring, cuts, cell.hull) if curved else cell


def _values(law: Law, cells: Iterable[Cell]) -> Interval:
    side = _hull([enclosure(law.polynomial, cell.hull) for cell in cells])
    low = law.limits.low if side.low is None else law.limits.clip(side.low)
    return Interval(low, law.limits.high if side.high is None else law.limits.clip(side.high))


def _hull(sides: list[Interval]) -> Interval:
    lows = [side.low for side in sides if side.low is not None]
    highs = [side.high for side in sides if side.high is not None]
    return Interval(
        min(lows) if sides and len(lows) == len(sides) else None,
        max(highs) if sides and len(highs) == len(sides) else None,
    )


def _reach_set(problem: Problem, design: Design) -> Cell | None:
    """The box that interval arithmetic gives, with each curved or slanted side of S that evidently holds."""
    ring, cells, box = problem.variables.ring, (*problem.sets.initial.cells, *design.running), {}
    for i in problem.variables.state_indices:
        landed = [enclosure(landing[i], cell.hull) for _, cell, landing in landings(problem, design, [i])]
        box[i] = _hull([*(cell.hull.get(i, LINE) for cell in cells), *landed])
    cuts = [
        g
        for cell in design.running
        for g in cell.cuts
        if _Prover(None).proves(as_obligations("", side_claims(problem, design, g)))
    ]
    reach = Cell.of(ring, cuts, box)
    return reach if reach.inequalities else None


class _Prover:
    """Witnesses for obligations that have no unknowns. It is asked for the same ones again and again."""

    def __init__(self, engine: Engine | None, tolerance: float | None = None):
        self.engine, self.tolerance = engine, tolerance
        self.known: dict[tuple[Cell, str], Witness | None] = {}

    def proves(self, obligations: Iterable[Obligation]) -> bool:
        return all(self.witness(each) is not None for each in obligations)

    def witness(self, obligation: Obligation) -> Witness | None:
        if (key := (obligation.cell, repr(obligation.form.constant))) not in self.known:
            self.known[key] = EVIDENT if holds(obligation, {}, EVIDENT) else self._solved(obligation)
        return self.known[key]

    def _solved(self, obligation: Obligation) -> Witness | None:
        cell, polynomial = obligation.cell, obligation.polynomial({})
        if (witness := by_equalities(polynomial, cell)) is not None:
            return witness
        variables = used(polynomial, *cell.cuts)
        small = 1 < len(variables) <= MOST_VARIABLES and degree(polynomial) <= MOST_DEGREE
        if self.engine is None or not small or _fails_somewhere(polynomial, cell):
            return None
        sides = {i: cell.hull.get(i, LINE) for i in range(cell.ring.nvars())}
        frame = Frame(
            {i: some_value(side) for i, side in sides.items()},
            {i: (side.radius if side.bounded else ZERO) or ONE for i, side in sides.items()},
        )
        answer = self.engine.answer(Task(cell.ring, [obligation], {}, frame))
        return None if answer is None else answer.witnesses.get(obligation.label)


def _fails_somewhere(polynomial: Polynomial, cell: Cell) -> bool:
    """Whether a sample of the cell leaves a solver no margin."""
    random, variables = Random(0), sorted({*cell.hull, *used(polynomial, *cell.cuts)})

    def value(side: Interval) -> Rational:
        step = Rational(random.randint(-4, 4), 4)
        if side.bounded:
            return side.centre + side.radius * step
        return side.clip(some_value(side) + step * 10 ** random.randint(0, 6))

    points = ({i: value(cell.hull.get(i, LINE)) for i in variables} for _ in range(SAMPLES))
    return any(evaluate(polynomial, point) <= 0 and point in cell for point in points)
