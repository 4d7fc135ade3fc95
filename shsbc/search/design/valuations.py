"""How the search sees the modes: one nominal problem to guess by, and cells that are pinned to valuations.

For a plain problem, each function here gives back what it is given.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import Any

from shsbc.model import modes
from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Laws
from shsbc.model.modes import Valuation
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ZERO
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Trigger
from shsbc.proof.certificate import Design
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.cover import stopping_cells
from shsbc.proof.system.places import InMode, Place, places


def typical(problem: Problem, among: Sequence[Place] = ()) -> Place:
    """A valuation in which the most inputs act, and in which paths start if that can be."""

    def merit(place: Place) -> tuple[int, bool]:
        motion = [*(place.problem.flow.polynomials if place.problem.flow else ())]
        motion += place.problem.jump.map if place.problem.jump else ()
        inputs = place.problem.reached(*motion).intersection(problem.variables.input_indices)
        return len(inputs), bool(place.problem.sets.initial.cells)

    return (
        max(among, key=merit)
        if among
        else problem.remembered("typical", lambda: max(places(problem), key=merit))
    )


def nominal(problem: Problem, among: Sequence[Place] = ()) -> Problem:
    """A plain problem to guess controllers and regions by: one valuation's motion, in the sets of all."""
    if not problem.switching:
        return _in_states(_at_any_time(problem))
    plain = typical(problem, among).problem
    assert isinstance(plain, InMode)
    sets = replace(plain.sets, **problem.remembered("sets", lambda: _joint(problem)))
    return _in_states(_at_any_time(replace(plain, firings=(), sets=sets)))


def _at_any_time(problem: Problem) -> Problem:
    """The time stands still, anywhere within the horizon, so that paths can settle."""
    if (time := problem.time) is None:
        return problem
    flow, jump, clock = problem.flow, problem.jump, problem.variables.variable(time)
    times = {time: Interval(ZERO, problem.duration or ZERO)}
    starts = (Cell.of(cell.ring, cell.cuts, {**cell.box, **times}) for cell in problem.sets.initial.cells)
    return replace(
        problem,
        flow=flow and flow.transformed(lambda i, entry: 0 * entry if i == time else entry),
        jump=jump and jump.transformed(lambda i, entry: clock if i == time else entry),
        sets=replace(problem.sets, initial=Set(tuple(starts))),
    )


def _true_readings(problem: Problem) -> dict[int, Polynomial]:
    """For each reading that is no state, its usual value in terms of the states."""
    constant = problem.variables.constant
    usual = {i: constant(own.interval.centre) for i, own in problem.disturbances.items()}
    found = {own.link.arrived: constant(1) for own in (problem.sensors or {}).values() if own.link}
    for i, own in (problem.sensors or {}).items():
        if i not in problem.variables.state_indices:
            found[i] = usual[i] if own.reads is None else substitute(own.reads, usual)
    return found


def _laws_in_states(controller: Controller, values: Mapping[int, Polynomial]) -> Controller:
    return Controller(
        *(
            {i: replace(k, polynomial=substitute(k.polynomial, values)) for i, k in laws.items()}
            for laws in (controller.flow, controller.jump)
        )
    )


def _in_states(problem: Problem) -> Problem:
    """The given laws, and their calls, read the states themselves."""
    if not (values := _true_readings(problem)):
        return problem
    calls = {
        i: replace(call, arguments=tuple(substitute(p, values) for p in call.arguments))
        if call.of_readings
        else call
        for i, call in problem.calls.items()
    }
    return replace(problem, controller=_laws_in_states(problem.controller, values), calls=calls)


def fed_back(problem: Problem) -> list[int]:
    """The states that a searched formula reads. One that read the time would be exported in another form."""
    lossy = {i for i, own in (problem.sensors or {}).items() if own.link and problem.gaps}
    return [
        i
        for i in problem.measured
        if i in problem.variables.state_indices and i not in {problem.time, *lossy}
    ]


def _joint(problem: Problem) -> dict[str, Any]:
    every = [place.problem for place in places(problem)]
    live = [each.sets for each in every if not each.sets.state.evidently_within(Set(stopping_cells(each)))]
    live = live or [each.sets for each in every]
    found = {
        "state": _union(each.sets.state for each in every),
        "initial": _union(each.sets.initial for each in every),
        "unsafe": _common([sets.unsafe for sets in live]),
        "goal": problem.sets.goal and _common([sets.goal for sets in live if sets.goal]),
    }
    inputs = [sets.input.cells[0] for sets in live if sets.input and len(sets.input.cells) == 1]
    if len(inputs) == len(live) and not (shared := reduce(and_, inputs)).evidently_empty:
        found["input"] = Set((shared,))
    return found


def _common(sets: Sequence[Set]) -> Set:
    return Set(tuple(c for c in _union(sets).cells if all(Set((c,)).evidently_within(each) for each in sets)))


def _union(sets: Iterable[Set]) -> Set:
    return Set(tuple(dict.fromkeys(cell for each in sets for cell in each.cells)))


def lifted(problem: Problem, controller: Controller, offsets: Controller | None = None) -> Controller:
    """A nominal controller plus offsets that depend on the modes. The spec's own laws stay as given."""

    def laws(found: Laws, moves: Laws, given: Laws) -> Laws:
        moved = {
            i: replace(found[i], polynomial=found[i].polynomial + k.polynomial) for i, k in moves.items()
        }
        return {i: given.get(i) or moved.get(i, law) for i, law in found.items()}

    given, offsets = problem.controller, offsets or Controller()
    return Controller(
        laws(controller.flow, offsets.flow, given.flow), laws(controller.jump, offsets.jump, given.jump)
    )


def lifted_region(problem: Problem, region: Set) -> Set:
    """A nominal region, within a state set that depends on the modes."""
    if problem.leaving is Leaving.ALLOWED or not _modes_in(problem, problem.sets.state):
        return region
    box = Cell.of(problem.variables.ring, box={i: region.hull(i) for i in problem.variables.state_indices})
    return Set(tuple(cell & box for cell in problem.sets.state.cells))


def _modes_in(problem: Problem, *sets: Set | None) -> set[int]:
    cells = (cell for each in sets if each for cell in each.cells)
    return used(*(g for cell in cells for g in (*cell.inequalities, *cell.strict))).intersection(
        problem.modes
    )


def pinned(problem: Problem, failures_in: Callable[[Place], Iterable[Failure]]) -> list[Failure]:
    """Cells for each value of the modes that decide where a path ends, each held to that value."""
    sets, ring = problem.sets, problem.variables.ring
    deciding = (
        sorted(_modes_in(problem, sets.state, sets.unsafe, sets.goal, sets.final)) if problem.modes else []
    )
    pins = {
        Cell.of(ring, box={i: Interval(place.point[i], place.point[i]) for i in deciding}): place
        for place in places(problem)
    }
    return [
        replace(each, cell=each.cell & pin) if deciding else each
        for pin, place in pins.items()
        for each in failures_in(place)
    ]


def unpinned(problem: Problem, cell: Cell) -> Cell:
    """The cell in the states alone."""
    if problem.modes.keys().isdisjoint(cell.box):
        return cell
    return Cell.of(cell.ring, cell.cuts, {i: side for i, side in cell.box.items() if i not in problem.modes})


def needs_clock(problem: Problem) -> bool:
    """A period that holds an input, or ends in a draw, leads from one function to another. That takes a V."""
    drawn = any(each.trigger is Trigger.PROBABILITY for each in problem.switches)
    return problem.flow is not None and (drawn or problem.is_sampled)


def interpolated(values: Mapping[Valuation, Polynomial], order: Sequence[int]) -> Polynomial:
    """One polynomial in the modes, which a valuation lists in that `order`, that has these values.

    It is Newton's form, one mode after another, so only the valuations that are given cost any terms.
    """
    first = next(iter(values.values()))
    if all(value == first for value in values.values()):
        return first
    ring, mode = first.context(), order[0]
    total, basis = ring.constant(0), ring.constant(1)
    for level in sorted({valuation[0] for valuation in values}):
        rest = {
            valuation[1:]: value - modes.fixed(total, dict(zip(order, valuation, strict=True)))
            for valuation, value in values.items()
            if valuation[0] == level
        }
        total += basis / modes.fixed(basis, {mode: level}) * interpolated(rest, order[1:])
        basis *= ring.gen(mode) - level
    return total


def typical_laws(problem: Problem, controller: Controller) -> Controller:
    """The controller with the typical valuation put in, in terms of the states."""
    place = typical(problem)
    found, values = Design(controller, Set(()), ()).at(place).controller, _true_readings(place.problem)
    return _laws_in_states(found, values) if values else found
