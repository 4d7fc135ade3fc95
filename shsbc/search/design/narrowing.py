"""Narrows a design to where paths can be: invariants and a reach set, each confirmed as the checker will."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random

from shsbc.model.box import LINE, Interval, enclosure, hull_of, lower_bound
from shsbc.model.controller import Controller
from shsbc.model.polynomial import Polynomial, degree, evaluate, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design
from shsbc.proof.invariant import Invariant, Sign, closure
from shsbc.proof.lower.piles import piles
from shsbc.proof.premises.design import design_obligations, in_all_places
from shsbc.proof.premises.reach import (
    as_obligations,
    initial_claims,
    invariant_claims,
    is_tangent,
    landings,
    open_edges,
    reach_obligations,
    side_claims,
)
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.places import places
from shsbc.proof.witness.obligation import Obligation, holds
from shsbc.proof.witness.putinar import EVIDENT, Witness
from shsbc.proof.witness.univariate import some_value
from shsbc.search.design.cells import reachable_cells, running_cells, with_input_cells
from shsbc.search.design.enclosures import UndefinedTerm
from shsbc.search.design.energies import energies
from shsbc.search.design.following import closely, followed
from shsbc.search.design.guesses import guesses
from shsbc.search.design.valuations import nominal, typical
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
    return _confirmed(problem, _widest(problem, controller), _Witnesses(engine)).invariants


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
    prover = _Witnesses(engine, tolerance)
    design = _confirmed(problem, design, prover)
    if tolerance is not None and not design.invariants:
        design = with_input_cells(problem, followed(problem, design, tolerance))
    if reach or any(cell.equalities for cell in design.running):
        design = replace(design, reach=_reach_set(problem, design))
    found = {each.label: prover.witness(each) for each in in_all_places(problem, design, reach_obligations)}
    witnesses = {label: witness for label, witness in found.items() if witness is not None}
    return Narrowed(design, witnesses, tuple(reachable_cells(problem, design)))


def failure_free(problem: Problem, controller: Controller, engine: Engine | None = None) -> Narrowed | None:
    """A design whose invariants leave no way to fail, with witnesses for all of its obligations."""
    prover = _Witnesses(engine)
    widest = _widest(problem, controller)
    design = _confirmed(problem, widest, prover)
    if reachable_cells(problem, design) and (more := energies(problem, controller)):
        design = _confirmed(problem, widest, prover, more)
    if not design.invariants or reachable_cells(problem, design):
        return None
    if problem.leaving is Leaving.ALLOWED:
        design = replace(
            design, region=Set((closure(problem.variables.ring, design.invariants) & widest.region.cells[0],))
        )
    found = {each.label: prover.witness(each) or EVIDENT for each in design_obligations(problem, design)}
    return Narrowed(design, found, ())


def design_witnesses(
    problem: Problem, design: Design, frame: Frame, engine: Engine, known: Mapping[str, Witness]
) -> dict[str, Witness] | None:
    """Those of all the design's own obligations, or None if one is not proven."""
    needed = [each for each in design_obligations(problem, design) if each.label not in known]
    found = {**known, **{each.label: EVIDENT for each in needed}}
    if hard := [each for each in needed if not holds(each, {}, EVIDENT)]:
        answer = engine.answer(Task(problem.variables.ring, hard, {}, frame))
        return None if answer is None else found | answer.witnesses
    return found


def _widest(problem: Problem, controller: Controller) -> Design:
    """The design whose region is as large as `leaving` allows."""
    anywhere = Set((Cell.of(problem.variables.ring, box=problem.edges),))
    region = anywhere if problem.leaving is Leaving.ALLOWED else problem.sets.state.closed
    return Design(controller, region, running_cells(problem, region, carve=False))


def _confirmed(
    problem: Problem, design: Design, prover: _Witnesses, more: Sequence[Invariant] = ()
) -> Design:
    """Assume every guess, and weaken or drop those that fail, until the rest prove one another."""
    options = [
        own for own in guesses(nominal(problem), design.at(typical(problem))) if _cuts(own[0], design.region)
    ]
    if options and piles(problem, design):
        options = [[each for each in own if each.sign is not Sign.POSITIVE] for own in options]
    options += [[each] for each in more]
    options = [[each for each in own if prover.engine or not each.inward] for own in options]
    options = [kept for own in options if (kept := [i for i in own if _at_start(problem, i, prover)])]
    while options:
        assumed = _assuming(problem, design, [own[0] for own in options])
        try:
            assumed = closely(problem, assumed, prover.tolerance) if prover.tolerance else assumed
            passed = [_is_kept(problem, assumed, own[0], prover) for own in options]
        except UndefinedTerm:
            passed = [False] * len(options)
        if all(passed):  # They may close a way out that stood in for the edge of a strict goal.
            views = _views(problem, assumed)
            return design if any(open_edges(plain, view, view.running) for plain, view in views) else assumed
        options = [rest for own, ok in zip(options, passed, strict=True) if (rest := own if ok else own[1:])]
    return design


def _cuts(invariant: Invariant, region: Set) -> bool:
    """Whether its face may meet the region."""
    lows = (lower_bound(g, cell.hull) for cell in region.cells for g in invariant.inequalities)
    return any(low is None or low <= 0 for low in lows)


def _at_start(problem: Problem, invariant: Invariant, prover: _Witnesses) -> bool:
    starts = (
        claim
        for place in places(problem)
        for claim in initial_claims(place.problem, invariant.at(place.point))
    )
    return prover.proves(as_obligations("", starts))


def _is_kept(problem: Problem, design: Design, invariant: Invariant, prover: _Witnesses) -> bool:
    views = ((place.problem, design.at(place), invariant.at(place.point)) for place in places(problem))
    return all(
        is_tangent(*view) and prover.proves(as_obligations("", invariant_claims(*view))) for view in views
    )


def _views(problem: Problem, design: Design) -> list[tuple[Problem, Design]]:
    return [(place.problem, design.at(place)) for place in places(problem)]


def _assuming(problem: Problem, design: Design, assumed: list[Invariant]) -> Design:
    """The design with S cut down to where the invariants hold, and with a U if it had none."""
    kept = closure(problem.variables.ring, assumed)
    running = tuple(
        _filled(own, problem.modes.keys())
        for cell in design.running
        if not (own := cell & kept).evidently_empty
    )
    design = replace(design, running=running, invariants=tuple(assumed))
    held = {i: design.held.get(i) or _values(problem, design, i) for i in problem.held_inputs}
    return with_input_cells(problem, replace(design, held=held))


def _filled(cell: Cell, modes: Collection[int]) -> Cell:
    """Without its curved equalities. The solver needs an interior, and can solve only affine ones away."""
    curved = [h for h in cell.equalities if degree(h) > 1 and used(h).isdisjoint(modes)]
    cuts = (g for g in cell.cuts if g not in curved and -g not in curved)
    return Cell.of(cell.ring, cuts, cell.hull) if curved else cell


def _values(problem: Problem, design: Design, held: int) -> Interval:
    laws = [
        (view.controller.flow[held], cell) for _, view in _views(problem, design) for cell in view.running
    ]
    return design.controller.flow[held].limits.clipped(
        hull_of(enclosure(k.polynomial, c.hull) for k, c in laws)
    )


def _reach_set(problem: Problem, design: Design) -> Cell | None:
    """The box that interval arithmetic gives, with each curved or slanted side of S that evidently holds."""
    ring, views, box = problem.variables.ring, _views(problem, design), {}
    cells = [cell for plain, view in views for cell in (*plain.sets.initial.cells, *view.running)]
    for i in problem.variables.state_indices:
        landed = [enclosure(new[i], cell.hull) for view in views for _, cell, new in landings(*view, [i])]
        box[i] = hull_of([*(cell.hull.get(i, LINE) for cell in cells), *landed])
    cuts = [
        g
        for cell in design.running
        for g in cell.cuts
        if all(_Witnesses(None).proves(as_obligations("", side_claims(*view, g))) for view in views)
    ]
    reach = Cell.of(ring, cuts, box)
    return reach if reach.inequalities else None


class _Witnesses:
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
