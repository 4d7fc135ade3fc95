"""Reads the states that wrap round, such as angles."""

from __future__ import annotations

from shsbc.errors import InputError
from shsbc.model import modes
from shsbc.model.box import Interval
from shsbc.model.problem import Problem
from shsbc.model.sets import Set
from shsbc.spec.checks.geometry import point_outside, point_text
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.sections.set_forms import key_indices
from shsbc.spec.sections.uncertainty import bounded_interval


def read_wraps(spec: SpecSection, problem: Problem, reader: Reader) -> dict[int, Interval]:
    """The range of each such state. A vector's entries share one."""
    found: dict[int, Interval] = {}
    sound = not len(reader.mistakes)
    for name, ends in spec.wraps.items():
        with reader.mistakes.at("wraps", name):
            indices = key_indices(name, reader.scope, reader.scope.states, found)
            side = bounded_interval(ends, reader)
            if not side.radius > 0:
                raise InputError("the range has no length. Its low end must be below its high end.")
            found |= dict.fromkeys(indices, side)
            for state in indices if sound else ():
                _require_no_wall(problem, state)
                _require_start_within(problem, state, side)
    if spec.wraps and spec.network:
        reader.mistakes.add(("wraps",), "a `network` does not take `wraps`.")
    if spec.wraps and spec.certificate:
        reader.mistakes.add(("wraps",), "a `certificate` of your own does not take `wraps`.")
    return dict(sorted(found.items()))


def _require_no_wall(problem: Problem, state: int) -> None:
    for number, switch in enumerate(problem.switches):
        if (wall := switch.wall(problem.variables.state_indices)) and wall.state == state:
            cause = f"switches.{number} is a wall for this state, so it cannot also wrap round."
            raise InputError(f"{cause} Keep one of the two.")


def _require_start_within(problem: Problem, state: int, side: Interval) -> None:
    initial, variables = problem.sets.initial.closed, problem.variables
    if initial.hull(state).within(side):
        return
    within = Set.from_box(variables.ring, {state: side})
    starts = (modes.section(initial, modes.point(problem, each)) for each in modes.initial(problem))
    for start in dict.fromkeys(starts):
        if point := point_outside(start, within, variables.state_indices):
            cause = f"the initial set lies outside this range at {point_text(point, variables.names)}."
            raise InputError(f"{cause} Move the range, or write the set in two parts with `any`.")
