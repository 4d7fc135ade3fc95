"""The sides that no path is ever beyond: walls, and the edges of where a root is defined."""

from __future__ import annotations

from shsbc.model.box import LINE, Box, Interval, evidently_nonnegative
from shsbc.model.calls import Domain
from shsbc.model.polynomial import constant_term, degree, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO
from shsbc.model.switches import Wall


def walled(problem: Problem) -> Box:
    """Those of the walls that have no gap."""
    states = problem.variables.state_indices
    whole = (switch.wall(states) for switch in problem.switches if switch.has_plain_guard)
    return _box(problem, [wall for wall in whole if wall])


def rooted(problem: Problem) -> Box:
    """Those of the flow's roots in one state, on which the noise vanishes and the drift does not point
    outwards."""
    if (flow := problem.flow) is None or not problem.calls:
        return {}
    edges, constant = root_edges(problem), problem.variables.constant
    known = {i: own.interval for i, own in problem.disturbances.items()}
    known |= {i: Interval(mode.values[0], mode.values[-1]) for i, mode in problem.modes.items()}
    known |= {i: problem.sets.input.hull(i) for i in problem.variables.input_indices if problem.sets.input}
    known |= {i: Interval(low=ZERO) for i, call in problem.calls.items() if call.domain is Domain.NONNEGATIVE}
    found = []
    for edge in set(edges.values()):
        there = {edge.state: constant(edge.at), **{i: constant(0) for i, own in edges.items() if own == edge}}
        quiet = not any(substitute(column[edge.state], there) for column in flow.diffusion)
        if quiet and evidently_nonnegative(edge.push * substitute(flow.drift[edge.state], there), known):
            found.append(edge)
    return _box(problem, found)


def root_edges(problem: Problem) -> dict[int, Wall]:
    """For each root in the flow whose base is linear in one state, where that is 0."""
    found, states = {}, set(problem.variables.state_indices)
    for i in sorted(
        problem.reached(*problem.flow.polynomials) & problem.calls.keys() if problem.flow else ()
    ):
        call = problem.calls[i]
        base = call.arguments[0]
        if (
            call.domain is Domain.NONNEGATIVE
            and not call.of_readings
            and degree(base) == len(used(base)) == 1
            and used(base) <= states
        ):
            (state,) = used(base)
            slope = constant_term(base.derivative(state))
            found[i] = Wall(state, -constant_term(base) / slope, 1 if slope > 0 else -1)
    return found


def _box(problem: Problem, walls: list[Wall]) -> Box:
    """The sides of those within which paths start, and whose state only the flow and walls move."""
    found: dict[int, Interval] = {}
    states, variable = problem.variables.state_indices, problem.variables.variable
    for wall in walls:
        i = wall.state
        moved = any(event.reset[i] for event in (problem.flow.poisson if problem.flow else ()))
        moved |= problem.jump is not None and problem.jump.map[i] != variable(i)
        others = (s.wall(states) for s in problem.switches if i in s.assigns)
        moved |= i in problem.kept_states or any(own is None or own.at not in wall.side for own in others)
        if not moved and problem.sets.initial.hull(i).within(wall.side):
            found[i] = found.get(i, LINE) & wall.side
    return found
