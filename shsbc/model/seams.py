"""A state that wraps, as one that does not. docs/method/edges.md has the argument."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from shsbc.model.box import LINE, Interval
from shsbc.model.modes import mentioned
from shsbc.model.polynomial import Polynomial, constant_term, degree, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.model.switches import Trigger

PI = rational("3.14159265358979323846")
PERIODS = {"sin": 2 * PI, "cos": 2 * PI, "tan": PI}
# A length within this share of a whole number of turns is taken for just that. It covers the rounding of
# `pi`.
DOUBT = Rational(1, 10**15)


def unwrapped(problem: Problem) -> Problem:
    """Each such state goes on past its seam where that changes no motion. Elsewhere it fails there."""
    for state, side in problem.wraps.items():
        low, high = side.ends
        problem = _continued(problem, state, side, high - low) or _failing(problem, state, side)
    return replace(problem, wraps={}) if problem.wraps else problem


def unswitched(problem: Problem) -> Problem:
    """Without two forced switches that only take a state a turn back at each end of a range, if it has no
    others."""
    ends, turns, flow = LINE, set[tuple[int, Rational]](), problem.flow
    if len(problem.switches) != 2 or flow is None or flow.poisson or problem.jump:
        return problem
    for switch in problem.switches:
        (state, value), box = min(switch.assigns.items()), switch.when.box or {}
        step, side = value - problem.variables.variable(state), box.get(state, LINE)
        plain = switch.trigger is Trigger.FORCED and switch.assigns.keys() == box.keys() == {state}
        if not (
            plain
            and switch.has_plain_guard
            and step.is_constant()
            and (side.low is None) != (side.high is None)
            and (constant_term(step) > 0) == (side.low is None)
        ):
            return problem
        ends, turns = ends & Interval(side.high, side.low), turns | {(state, abs(constant_term(step)))}
    (state, period), sets = min(turns), problem.sets
    fitting = (
        len(turns) == 1
        and ends.bounded
        and period < 2 * ends.radius < 2 * period
        and state in problem.plant_states
    )
    wanted = any(state in mentioned(own) for own in (sets.goal, sets.final) if own)
    if not fitting or wanted or not sets.initial.hull(state).within(ends):
        return problem
    return _continued(replace(problem, switches=()), state, ends, period) or problem


def _failing(problem: Problem, state: int, side: Interval) -> Problem:
    beyond = (
        Cell.of(problem.variables.ring, box={state: own})
        for own in (Interval(high=side.low), Interval(low=side.high))
    )
    return replace(problem, sets=replace(problem.sets, unsafe=Set((*problem.sets.unsafe.cells, *beyond))))


def _continued(problem: Problem, state: int, side: Interval, period: Rational) -> Problem | None:
    """The state is its true value, which is within the side, plus some periods. It may go one period
    beyond."""
    sets, (low, high) = problem.sets, side.ends
    regions = [own for own in (sets.state, sets.unsafe, sets.goal, sets.final) if own]
    slanted = any(
        state in problem.reached(*cell.cuts, *(s for s in cell.strict if degree(s) > 1))
        for own in regions
        for cell in own.cells
    )
    free = all(
        side.within(cell.box.get(state, LINE)) and state not in used(*cell.strict)
        for cell in sets.state.cells
    )
    if (
        slanted
        or not (free or problem.leaving is Leaving.ALLOWED)
        or not _is_periodic(problem, state, period)
    ):
        return None

    def copies(region: Set, outwards: int) -> Set:
        return Set(
            tuple(own for cell in region.cells for own in _copies(cell, state, side, period, outwards))
        )

    anywhere = (
        replace(cell.closed, box={i: own for i, own in cell.box.items() if i != state})
        for cell in sets.state.cells
    )
    changed = replace(
        sets,
        state=Set(tuple(anywhere))
        if problem.leaving is Leaving.ALLOWED
        else Set(
            tuple(
                replace(own, strict=old.strict) for own, old in zip(anywhere, sets.state.cells, strict=True)
            )
        ),
        unsafe=copies(sets.unsafe, 1),
        goal=sets.goal and copies(sets.goal, -1),
        final=sets.final and copies(sets.final, -1),
    )
    found = replace(problem, sets=changed)
    return (
        _failing(found, state, Interval(low - period, high + period))
        if state in mentioned(sets.unsafe)
        else found
    )


def _copies(cell: Cell, state: int, side: Interval, period: Rational, outwards: int) -> Iterator[Cell]:
    """Each is a little larger, or smaller, so that it holds for a period that is irrational."""
    if state not in cell.box:
        yield cell
    elif not (own := cell.box[state] & side).empty:
        (low, high), doubt = own.ends, 4 * DOUBT * period * outwards
        strict = tuple(each for each in cell.strict if state not in used(each))
        for turns in range(-2, 3):
            moved = Interval(low + turns * period - doubt, high + turns * period + doubt)
            near = Interval(side.ends[0] - period, side.ends[1] + period)
            if not (moved & near).empty:
                yield replace(cell, box={**cell.box, state: moved}, strict=strict)


def _is_periodic(problem: Problem, state: int, period: Rational) -> bool:
    """Whether it stands only in sines, cosines and tangents of that period. A searched law would not."""
    if state in problem.measured and not problem.is_closed_by(problem.controller):
        return False
    variable, laws = problem.variables.variable(state), (problem.controller.flow, problem.controller.jump)
    others = [
        *(problem.flow.polynomials if problem.flow else ()),
        *(
            image - variable * (i == state)
            for i, image in enumerate(problem.jump.map if problem.jump else ())
        ),
        *(law.polynomial for own in laws for law in own.values()),
        *(problem.resets or {}).values(),
        *(own.reads for own in (problem.sensors or {}).values() if own.reads is not None),
        *(p for switch in problem.switches for p in switch.polynomials),
    ]
    if state in used(*others) or any(state in {*s.assigns, *mentioned(s.when)} for s in problem.switches):
        return False
    calls = (call for call in problem.calls.values() if state in used(*call.arguments))
    return all(
        call.function in PERIODS
        and _turns_whole(call.arguments[0].derivative(state), period / PERIODS[call.function])
        for call in calls
    )


def _turns_whole(slope: Polynomial, share: Rational) -> bool:
    turns = abs(constant_term(slope)) * share
    return slope.is_constant() and abs(turns - (turns + Rational(1, 2)).floor()) <= DOUBT * turns
