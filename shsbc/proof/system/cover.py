"""Whether the cells that a proof names cover the sets that they stand for.

A cover may be larger than its set, which only asks more of the certificate. It must never be smaller.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from shsbc.errors import InputError
from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import Polynomial, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ZERO
from shsbc.model.sets import Cell, Set
from shsbc.proof.kinds import EXIT, UNSAFE, Kind
from shsbc.proof.witness.univariate import negative_point

# Complements and saturation multiply cells. No program with more than this many could be solved.
MAX_CELLS = 1000


def limit_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"the sets and input limits split the state space into more than {MAX_CELLS} cells; "
            "describe them with fewer pieces, or limit fewer inputs"
        )


def stops_safely(problem: Problem) -> bool:
    """Whether a path that leaves the state set stops there, and has not failed."""
    return problem.leaving is Leaving.STOP and problem.sets.goal is None and problem.sets.final is None


def within_horizon(problem: Problem) -> Cell:
    """All states within the problem's edges, at the times that there are."""
    times = {} if problem.time is None else {problem.time: Interval(ZERO, problem.duration)}
    return Cell.of(problem.variables.ring, box={**problem.edges, **times})


def failure_set(problem: Problem, region: Set, kept: Cell | None = None) -> dict[Kind, list[Cell]]:
    """Fail: the unsafe set, and all outside the region where a path would still be running.

    A path that leaves the region does so within `kept`. One that lands in the goal has not failed by that.
    """
    sets, whole = problem.sets, within_horizon(problem)
    goal = sets.goal.cells if sets.goal else ()
    if problem.leaving is Leaving.UNSAFE:  # The unsafe set wins where the goal reaches out of the state set.
        goal = tuple((a & b).strictly(a.strict + b.strict) for a in goal for b in sets.state.cells)
    space = [
        cell & whole & (kept or whole) for cell in (sets.state.cells if stops_safely(problem) else [whole])
    ]
    outside = without(space, *region.closed.cells, *goal)
    if problem.leaving is not Leaving.ALLOWED and not stops_safely(problem):
        # The region is closed, so it may hold an edge that the state set leaves out.
        outside += uncovered(without(edges(space, sets.state.cells), *goal), outside)
    return {UNSAFE: [cell for cell in sets.unsafe.closed.cells if not cell.evidently_empty], EXIT: outside}


def late_cells(problem: Problem, running: Sequence[Cell]) -> list[Cell]:
    """Where in S a path has failed if it is there at the end. Beside a goal, a final set changes nothing."""
    if (wanted := problem.sets.goal or problem.sets.final) is None:
        return []
    return without([cell for cell in running if not cell.evidently_empty], *wanted.cells)


def stopping_cells(problem: Problem) -> tuple[Cell, ...]:
    """Where a path ends, whatever the region: the closed unsafe set, and then the goal."""
    return (*problem.sets.unsafe.closed.cells, *(problem.sets.goal.cells if problem.sets.goal else ()))


def without(cells: Sequence[Cell], *holes: Cell) -> list[Cell]:
    """Closed cells that cover what is left of the cells. That includes the edge of a strict hole."""
    rest = list(cells)
    for hole in holes:
        rest = list(dict.fromkeys(piece for cell in rest for piece in cell.without(hole)))
        limit_cells(len(rest))
    return rest + uncovered(edges(cells, holes), rest)


def edges(cells: Sequence[Cell], holes: Sequence[Cell]) -> list[Cell]:
    """Closed cells that cover the points of the cells that are in no hole, but would be with ≥ for >."""
    found = [(cell & hole).where(-s) for hole in holes for s in hole.strict for cell in cells]
    found = [edge for edge in found if not edge.evidently_empty]
    for hole in holes if found else ():
        found = [
            piece
            for edge in found
            for piece in (edge.without(hole) if all(map(edge.implies_positive, hole.strict)) else [edge])
        ]
        limit_cells(len(found))
    return list(dict.fromkeys(found))


def uncovered(cells: Iterable[Cell], cover: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if not covered([cell], cover)]


def covered(cells: Iterable[Cell], cover: Sequence[Cell], holes: Sequence[Cell] = ()) -> bool:
    """Whether each point of the cells evidently lies in the cover, or in a hole. All count as closed."""
    named = set(cover)

    def open_ones(left: Iterable[Cell]) -> list[Cell]:
        return [
            cell
            for cell in left
            if not (cell in named or cell.evidently_empty or any(_within(cell, outer) for outer in cover))
        ]

    left = open_ones(cells)
    for hole in (*holes, *cover):
        left = open_ones(without(left, hole.closed))
    return not left


def _within(cell: Cell, outer: Cell) -> bool:
    in_box = all(cell.hull.get(i, LINE).within(side) for i, side in outer.box.items())
    return in_box and all(_implies(cell, g) for g in outer.cuts)


def _implies(cell: Cell, inequality: Polynomial) -> bool:
    if cell.implies(inequality):
        return True
    return len(used(inequality)) == 1 and not negative_point(inequality, Cell.of(cell.ring, box=cell.hull))
