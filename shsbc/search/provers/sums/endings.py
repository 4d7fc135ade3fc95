"""Splits for goals, final sets and horizons with no end. Failing on the way and arriving late are apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from shsbc.errors import InputError, NoCertificate
from shsbc.model.box import LINE, Interval, enclosure
from shsbc.model.controller import Controller
from shsbc.model.polynomial import evaluate, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import design_faults
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.system.automaton import Failure
from shsbc.proof.witness.putinar import Witness
from shsbc.search.decimals import shortest
from shsbc.search.design import influence
from shsbc.search.design.cells import (
    drafted,
    late_cells,
    require_finitely_many,
    running_cells,
    with_input_cells,
)
from shsbc.search.design.equilibria import equilibrium, meets
from shsbc.search.design.following import FIRST_TOLERANCE, closely
from shsbc.search.design.narrowing import narrowed
from shsbc.search.design.safe_box import SafeBox
from shsbc.search.design.valuations import nominal
from shsbc.search.provers.sums.proposal import NOISE_SCALES
from shsbc.search.provers.sums.split import Group, Split, described
from shsbc.sos.chart import Frame

# The plant's functions are followed to each of these tolerances.
TOLERANCES = (FIRST_TOLERANCE, FIRST_TOLERANCE / 30)
# A side that the search adds is rounded by this share of its width.
SIDE_RESOLUTION = 0.02
# From this many states on, each cell of Fail gets a barrier of its own, in the states that bear on it.
MANY_STATES = 4


def splits(problem: Problem, safe_box: SafeBox, controller: Controller) -> Iterator[Split]:
    """One for each region that gives another S, and each tolerance that gives other enclosures."""
    seen: list[Design] = []
    endless: list[NoCertificate] = []
    for region in _regions(nominal(problem), safe_box):
        for tolerance in TOLERANCES if problem.calls else TOLERANCES[:1]:
            try:
                design = drafted(problem, controller, region, {}, carve=True)
                centre = _frame(problem, safe_box, design).centre
                design = replace(design, centre={i: centre[i] for i in problem.variables.state_indices})
                design = with_input_cells(problem, closely(problem, design, tolerance))
            except (InputError, NoCertificate):
                break  # A call has no bound on this region, or there are too many cells.
            try:
                require_finitely_many(problem, design)
            except NoCertificate as error:
                endless.append(error)
                break
            if (bare := replace(design, region=problem.sets.state)) not in seen and not design_faults(
                problem, design
            ):
                seen.append(bare)
                found = narrowed(problem, design, tolerance=tolerance)
                yield _split(problem, safe_box, found.design, found.failures, found.witnesses)
    if endless and not seen:
        raise endless[-1]


def completing(problem: Problem, safe_box: SafeBox, proof: Certificate) -> Split | None:
    """The split that adds the end to a proof that paths avoid Fail, whatever else they do."""
    if problem.horizon.forever or design_faults(problem, proof.design):
        return None
    kept = tuple(Group(part.name, part.failures, (part.states,), known=part) for part in proof.parts)
    frame = _frame(problem, safe_box, proof.design)
    return Split(problem, proof.design, frame, (*kept, *_late(problem, proof.design)), known=proof.witnesses)


def _split(
    problem: Problem,
    safe_box: SafeBox,
    design: Design,
    failures: Sequence[Failure],
    known: Mapping[str, Witness],
) -> Split:
    states, rest = tuple(problem.variables.state_indices), None
    if problem.horizon.forever:
        rest = equilibrium(lower(problem, design, Part("", PolynomialBarrier(), states, ())), safe_box)
    if rest and any(meets(failure.cell, rest) for failure in failures):
        rest = None  # A switch can still fail a path that rests there.
    frame = _frame(problem, safe_box, design, rest)
    design = replace(design, centre={i: frame.centre[i] for i in states})
    groups = (*_groups(problem, design, "unsafe", failures, apart=True), *_late(problem, design))
    return Split(
        problem, design, frame, groups or (Group("unsafe", (), (states,)),), known=known, rests=bool(rest)
    )


def _late(problem: Problem, design: Design) -> Iterator[Group]:
    name = "misses the goal" if problem.sets.goal else "not final"
    return _groups(problem, design, name, late_cells(problem, design), apart=problem.sets.goal is None)


def _groups(
    problem: Problem, design: Design, name: str, failures: Sequence[Failure], apart: bool
) -> Iterator[Group]:
    states = tuple(problem.variables.state_indices)
    if len(states) < MANY_STATES or not apart:
        yield from [Group(name, tuple(failures), (states,))] if failures else ()
        return
    drivers = influence.drivers(problem, design.controller)
    for failure in failures:
        # The cell's own edges are what set it apart from S.
        edges = [g for g in failure.cell.inequalities if not all(cell.implies(g) for cell in design.running)]
        moved = influence.closures(used(*edges).intersection(states), drivers)[-1]
        about = described(problem, Cell.of(problem.variables.ring, edges))
        yield Group(f"{name}: {about}" if about else name, (failure,), (moved or states,))


def _regions(problem: Problem, safe_box: SafeBox) -> Iterator[Set]:
    """The state set, all that `leaving` allows, and if the first leaves S unbounded, two boxes."""
    ring, states = problem.variables.ring, problem.variables.state_indices
    widest = Set((Cell.of(ring),)) if problem.leaving is Leaving.ALLOWED else problem.sets.state
    yield from dict.fromkeys((problem.sets.state, widest))
    inside = Set(running_cells(problem, problem.sets.state))
    if all(inside.hull(i).bounded for i in states):
        return
    middle = safe_box.safe.mean(axis=0)
    for growth in (1.0, 2.0):
        box = {}
        for i, ends in enumerate((middle + growth * (safe_box.safe - middle)).T):
            known, slack = inside.hull(i), SIDE_RESOLUTION * float(np.diff(ends)[0])
            low, high = (shortest(rational(float(end)), slack) for end in ends)
            box[i] = Interval(low if known.low is None else None, high if known.high is None else None)
        yield Set(tuple(cell & Cell.of(ring, box=box) for cell in problem.sets.state.cells))


def _frame(
    problem: Problem, safe_box: SafeBox, design: Design, point: Mapping[int, Rational] | None = None
) -> Frame:
    """Coordinates in which S, U and the noise are of size 1, about the point or else the middle of S."""
    sides, inside = {}, Set(design.running)
    for i in problem.variables.state_indices:
        own, (low, high) = inside.hull(i), safe_box.safe[:, i].tolist()
        near = (shortest(rational(end), SIDE_RESOLUTION * (high - low)) for end in (low, high))
        sides[i] = Interval(*(b if a is None else a for a, b in zip((own.low, own.high), near, strict=True)))
    centre = {i: point[i] if point else side.centre for i, side in sides.items()}
    for i, side in design.held.items():
        law = design.controller.flow[i].polynomial
        sides[i] = side if side.bounded else enclosure(law, sides)
        centre[i] = side.clip(evaluate(law, centre))
    for i, noise in problem.noise_laws.items():
        centre[i], reach = noise.moment(1), NOISE_SCALES * noise.scale
        side = noise.within(design.cutoffs.get(i))
        sides[i] = side if side.bounded else Interval(centre[i] - reach, centre[i] + reach)
    reaches = {i: sides.get(i, LINE) for i in centre}
    scale = {i: max(abs(e - centre[i]) for e in s.ends) if s.bounded else ONE for i, s in reaches.items()}
    return Frame(centre, {i: own or ONE for i, own in scale.items()})
