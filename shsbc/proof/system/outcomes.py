"""How a path ends, for a rule that has no region of its own and reads the problem as it is."""

from __future__ import annotations

from shsbc.model.controller import Controller
from shsbc.model.finite import stays_allowed
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell
from shsbc.proof.system.cover import failure_set, stops_safely, without


def failure_cells(problem: Problem) -> list[Cell]:
    """Closed cells that cover where a path fails. One that stops safely is taken to go on."""
    if problem.leaving is Leaving.ALLOWED or stops_safely(problem):
        return [cell for cell in problem.sets.unsafe.closed.cells if not cell.evidently_empty]
    return [cell for cells in failure_set(problem, problem.sets.state.closed).values() for cell in cells]


def living_cells(problem: Problem) -> list[Cell]:
    """Closed cells that cover where a path has not failed."""
    sets, space = problem.sets, [Cell.of(problem.variables.ring)]
    if problem.leaving is not Leaving.ALLOWED and not stops_safely(problem):
        space = [
            *sets.state.closed.cells,
            *(sets.goal.closed.cells if sets.goal and problem.leaving is Leaving.STOP else ()),
        ]
    return without(space, *sets.unsafe.cells)


def missed_cells(problem: Problem) -> list[Cell]:
    """Closed cells that cover all outside the goal, or else outside the final set."""
    wanted = problem.sets.goal or problem.sets.final
    return without([Cell.of(problem.variables.ring)], *wanted.cells) if wanted else []


def may_stray(problem: Problem, controller: Controller, part: str) -> bool:
    """Whether it is yet to be shown that the `flow`'s or the `jump`'s laws stay in the input set."""
    laws, sampled = getattr(controller, part), controller.flow if problem.flow else controller.jump
    if problem.sets.input is None or not laws:
        return False
    return not (problem.sets.input.cells[1:] and stays_allowed(problem, laws, sampled))


def forbidden_inputs(problem: Problem, controller: Controller, part: str) -> list[Cell]:
    """Closed cells that cover the values outside the input set which the laws' own limits leave open."""
    if not may_stray(problem, controller, part):
        return []
    laws = getattr(controller, part)
    ring = problem.variables.ring
    allowed = (Cell.of(ring, limits) for limits in problem.input_limits(laws))
    return without([Cell.of(ring, box={i: law.limits for i, law in laws.items()})], *allowed)
