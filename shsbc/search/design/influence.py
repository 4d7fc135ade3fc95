"""Which states move which, and which have no bearing on any failure."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from shsbc.model.controller import Controller
from shsbc.model.polynomial import degree_in, used
from shsbc.model.problem import Leaving, Problem
from shsbc.proof.lower.motion import restricted


def drivers(problem: Problem, controller: Controller) -> dict[int, set[int]]:
    """For each state, those that move it in the closed loop."""
    found: dict[int, set[int]] = {i: set() for i in problem.variables.state_indices}
    vectors = [(problem.jump.map, controller.jump)] if problem.jump else []
    if flow := problem.flow:
        means = (tuple(event.rate * step for step in event.reset) for event in flow.poisson)
        vectors += [(own, controller.flow) for own in (flow.drift, *flow.diffusion, *means)]
    if problem.resets:
        zero = problem.variables.constant(0)
        vectors += [(tuple(problem.resets.get(i, zero) for i in found), controller.flow)]
    for vector, laws in vectors:
        for i, entry in enumerate(vector):
            direct = problem.reached(entry) if entry else set()
            read = problem.reached(*(laws[j].polynomial for j in direct & laws.keys()))
            sensed = (problem.readings[j] for j in direct | read if problem.sensors and j in problem.sensors)
            found[i] |= (direct | read | problem.reached(*sensed)) & found.keys()
    for switch in problem.switches:
        for i in switch.assigns.keys() & found.keys():
            found[i] |= problem.reached(switch.assigns[i]) & found.keys()
    return found


def closures(seeds: Iterable[int], movers: Mapping[int, set[int]]) -> list[tuple[int, ...]]:
    """The seeds, then with those that move them, and so on."""
    found = [tuple(sorted(seeds))]
    while len(more := {j for i in found[-1] for j in (i, *movers[i])}) > len(found[-1]):
        found.append(tuple(sorted(more)))
    return found


def idle_states(problem: Problem) -> tuple[int, ...]:
    """Those, such as a distance travelled, that neither a barrier nor a region needs to mention."""
    if problem.network:
        return ()  # A state may act through its neighbours as well.
    sets, states, given = problem.sets, problem.variables.state_indices, problem.controller
    seeds = used(*(g for cell in sets.unsafe.cells for g in cell.inequalities))
    if problem.leaving is Leaving.UNSAFE:
        seeds |= used(*(g for cell in sets.state.cells for g in cell.inequalities))
    elif problem.leaving is Leaving.STOP:
        seeds |= used(*(g for cell in sets.state.cells for g in cell.cuts))
        seeds |= {i for i in states if sets.state.hull(i).bounded}
    laws = [law.polynomial for law in (*given.flow.values(), *given.jump.values())]
    arguments = [argument for call in problem.calls.values() for argument in call.arguments]
    guards = [g for each in problem.switches for cell in each.when.cells for g in cell.inequalities]
    switched = [p for each in problem.switches for p in each.polynomials]
    if any(i in states for each in problem.switches for i in each.assigns):
        return ()  # Resets need a bounded region.
    seeds = (seeds | problem.reached(*laws, *arguments, *guards, *switched)).intersection(states)
    movers = drivers(problem, given)
    while seeds:
        idle = set(states).difference(closures(seeds, movers)[-1])
        if not (escaping := {i for i in idle if _may_escape(problem, i, idle)}):
            return tuple(sorted(idle))
        seeds |= escaping
    return ()


def _may_escape(problem: Problem, state: int, unbounded: Collection[int]) -> bool:
    entries = restricted(problem.flow, [state]).polynomials if problem.flow else ()
    return any(degree_in(entry, unbounded) > 1 for entry in entries if entry)


def frozen(problem: Problem, states: Collection[int]) -> Problem:
    """The problem with these states at rest, so that no controller is spent on them.

    It stays as it is if some input moves nothing else, as that input needs a law too.
    """
    if not states:
        return problem
    flow, jump, variable = problem.flow, problem.jump, problem.variables.variable
    found = replace(
        problem,
        flow=flow and flow.transformed(lambda i, entry: 0 * entry if i in states else entry),
        jump=jump and jump.transformed(lambda i, entry: variable(i) if i in states else entry),
    )
    same = (found.flow_inputs, found.jump_inputs) == (problem.flow_inputs, problem.jump_inputs)
    return found if same else problem
