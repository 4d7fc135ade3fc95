"""A design and a failure set for all valuations, from those that each would have alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from shsbc.errors import NoCertificate
from shsbc.model.box import LINE, Interval, enclosure
from shsbc.model.polynomial import used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell, Set
from shsbc.proof import reach
from shsbc.proof.automaton import Failure
from shsbc.proof.certificate import Design
from shsbc.proof.check import holds
from shsbc.proof.cover import late_cells
from shsbc.proof.kinds import REACH
from shsbc.proof.modes.premises import shared_obligations
from shsbc.proof.modes.view import Place, inside, landings
from shsbc.proof.modes.zeno import endless_faults
from shsbc.proof.putinar import EVIDENT
from shsbc.search.cells import (
    held_values,
    outermost,
    two_sided,
    with_input_cells,
)
from shsbc.search.enclosures import Quality, enclosed
from shsbc.search.following import FIRST_TOLERANCE, closely
from shsbc.search.goals.setting import outermost_late, running
from shsbc.search.modes.system import System


def designed(
    system: System, nominal: Design, holes: bool, tolerance: float = FIRST_TOLERANCE
) -> tuple[Design, tuple[Failure, ...]]:
    """With the nominal design's controller, centre and extent."""
    problem, region = system.problem, _region(system, nominal.region)
    pins = _pins(system)
    cells = dict.fromkeys(
        cell & pin
        for pin, place in pins.items()
        for cell in running(place.problem, Set(place.cells(region.cells)), holes)
    )
    design = Design(nominal.controller, region, tuple(cells), centre=nominal.centre)
    views = [place.design(design) for place in system.places]
    held = [
        {i: held_values(own.controller.flow[i], own.running) for i in problem.held_inputs}
        for own in views
        if own.running
    ]
    design = _with_reach(
        system, _followed(system, replace(design, held=_hull(held) or nominal.held), tolerance)
    )
    failures = dict.fromkeys(
        replace(each, cell=each.cell & pin)
        for pin, place in pins.items()
        for each in _failures(place, design)
    )
    return design, tuple(failures)


def late_failures(system: System, design: Design) -> tuple[Failure, ...]:
    return tuple(
        replace(each, cell=each.cell & pin)
        for pin, place in _pins(system).items()
        for each in outermost_late(late_cells(place.problem, place.cells(design.running)))
    )


def require_finitely_many(system: System, design: Design) -> None:
    for fault in endless_faults(system.problem, [(own, own.design(design)) for own in system.places]):
        raise NoCertificate(f"no risk below 1 was proven, as {fault.reason}.")


def _failures(place: Place, design: Design) -> list[Failure]:
    met = reach.reachable_failures(place.problem, place.design(design))
    return two_sided(outermost([Failure((kind,), cell) for kind, cells in met.items() for cell in cells]))


def _with_reach(system: System, design: Design) -> Design:
    """With a box around all where a path starts, runs or lands, if interval bounds show one."""
    variables = system.problem.variables
    states, boxes = variables.state_indices, []
    for place in system.places:
        plain, own = place.problem, place.design(design)
        boxes += [cell.hull for cell in (*plain.sets.initial.cells, *own.running)]
        moves = [(cell, new) for _, cell, new in reach.landings(plain, own, states)]
        for firing in (each for each in plain.firings if each.resets):
            cells = inside(own.running, firing.guard)
            moves += [(piece.cell, new) for piece, new in landings(plain, own, firing, cells)]
        boxes += [
            {**cell.hull, **{i: enclosure(p, cell.hull) for i, p in new.items()}} for cell, new in moves
        ]
    cell = Cell.of(variables.ring, box=_hull([{i: box.get(i, LINE) for i in states} for box in boxes]))
    found = replace(design, reach=cell)
    claims = (
        each for place in system.places for each in shared_obligations(place, found) if REACH in each.kinds
    )
    return found if cell.box and all(holds(each, {}, EVIDENT) for each in claims) else design


def _region(system: System, nominal: Set) -> Set:
    problem = system.problem
    state = problem.sets.state
    if problem.leaving is Leaving.ALLOWED or not _modes_in(system, [state]):
        return nominal
    box = Cell.of(problem.variables.ring, box={i: nominal.hull(i) for i in problem.variables.state_indices})
    return Set(tuple(cell & box for cell in state.cells))


def _modes_in(system: System, sets: Iterable[Set | None]) -> set[int]:
    sides = (g for each in sets if each for cell in each.cells for g in cell.inequalities)
    return used(*sides).intersection(system.problem.modes)


def _pins(system: System) -> dict[Cell, Place]:
    """A cell for each value of the modes that decide where a path ends, with one valuation in it."""
    sets, ring = system.problem.sets, system.problem.variables.ring
    deciding = _modes_in(system, [sets.state, sets.unsafe, sets.goal, sets.final])
    return {
        Cell.of(ring, box={i: Interval(place.point[i], place.point[i]) for i in deciding}): place
        for place in system.places
    }


def _followed(system: System, design: Design, tolerance: float) -> Design:
    """With each valuation's enclosures and cells of the input set, and with cut-offs and a U for them all."""
    problem = system.problem

    def fitted(plain: Problem, own: Design) -> Design:
        if problem.horizon.forever:  # The least chance of a lost draw would add up to 1.
            return enclosed(plain, own, Quality(centre=design.centre or None, tail=None)).design
        return closely(plain, own, tolerance)

    if not (problem.calls or problem.sensors or problem.sets.input):
        return design
    views = [
        with_input_cells(place.problem, fitted(place.problem, place.design(design)))
        for place in system.places
    ]
    return replace(
        design,
        held=_hull([own.held for own in views if own.running]) or design.held,
        input_cells={
            place.tagged(label): cell
            for place, own in zip(system.places, views, strict=True)
            for label, cell in own.input_cells.items()
        },
        cutoffs={i: cutoff for own in views for i, cutoff in own.cutoffs.items()},
        mode_enclosures=tuple(own.enclosures for own in views) if problem.calls else (),
    )


def _hull(boxes: Sequence[Mapping[int, Interval]]) -> dict[int, Interval]:
    def around(sides: list[Interval]) -> Interval:
        lows = [side.low for side in sides if side.low is not None]
        highs = [side.high for side in sides if side.high is not None]
        return Interval(
            min(lows) if len(lows) == len(sides) else None, max(highs) if len(highs) == len(sides) else None
        )

    return {i: around([box.get(i, LINE) for box in boxes]) for i in (boxes[0] if boxes else ())}
