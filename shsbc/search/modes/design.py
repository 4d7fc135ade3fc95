"""A design and a failure set for all valuations, from those that each would have alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import used
from shsbc.model.problem import Leaving
from shsbc.model.sets import Cell, Set
from shsbc.proof.automaton import Failure
from shsbc.proof.certificate import Design
from shsbc.proof.modes.view import Place
from shsbc.search.cells import failure_cells, held_values, outermost, running_cells, two_sided, with_input_cells
from shsbc.search.enclosures import Quality, enclosed
from shsbc.search.modes.system import System


def designed(system: System, nominal: Design, holes: bool) -> tuple[Design, tuple[Failure, ...]]:
    """With the nominal design's controller, centre and extent."""
    problem, region = system.problem, _region(system, nominal.region)
    running: dict[Cell, None] = {}
    failures: dict[Failure, None] = {}
    for pin, place in _pins(system).items():
        own = Set(place.cells(region.cells))
        running |= dict.fromkeys(cell & pin for cell in running_cells(place.problem, own, holes))
        failing = two_sided(outermost(failure_cells(place.problem, own)))
        failures |= dict.fromkeys(replace(each, cell=each.cell & pin) for each in failing)
    design = Design(system.controller(nominal.controller), region, tuple(running), centre=nominal.centre)
    views = [place.design(design) for place in system.places]
    held = [
        {i: held_values(own.controller.flow[i], own.running) for i in problem.held_inputs}
        for own in views
        if own.running
    ]
    return _followed(system, replace(design, held=_hull(held) or nominal.held)), tuple(failures)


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


def _followed(system: System, design: Design) -> Design:
    """With each valuation's enclosures and cells of the input set, and with cut-offs and a U for them all."""
    problem, quality = system.problem, Quality(centre=design.centre)
    if not (problem.calls or problem.sensors or problem.sets.input):
        return design
    views = [
        with_input_cells(place.problem, enclosed(place.problem, place.design(design), quality).design)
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
