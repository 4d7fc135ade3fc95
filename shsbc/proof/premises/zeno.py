"""Why a path takes only finitely many switches in a finite time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

from shsbc.model import modes
from shsbc.model.box import lower_bound
from shsbc.model.modes import Firing, Valuation
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.sets import Cell
from shsbc.model.switches import Trigger
from shsbc.proof import kinds
from shsbc.proof.certificate import Design
from shsbc.proof.kinds import Fault
from shsbc.proof.lower.motion import reset_pieces
from shsbc.proof.system.places import Place, firings, forced
from shsbc.proof.witness.univariate import negative_point

# A valuation, a forced switch, and one of the cells from which it fires.
Node = tuple[Valuation, int, int]


def endless_faults(problem: Problem, views: Sequence[tuple[Place, Design]]) -> Iterator[Fault]:
    if not problem.switches:
        return
    if problem.flow is not None and _may_explode(problem, views):
        yield Fault((kinds.SWITCH,), "the region must be bounded, as a switch sets a state")
    elif loop := _loop(views):
        where = modes.name(problem, loop[0][0])
        numbers = " and ".join(dict.fromkeys(f"switches[{index}]" for _, index, _ in loop))
        yield Fault(
            (kinds.SWITCH,),
            f"{numbers} may fire infinitely often in a finite time{where and f', from {where}'}: "
            "a forced switch must be shown to land apart from the guard of the next",
        )


def _may_explode(problem: Problem, views: Sequence[tuple[Place, Design]]) -> bool:
    """Resets that raise the speed, or their own rate, could follow each other ever faster."""
    if not any(
        each.resets for place, _ in views for each in firings(place.problem, Trigger.FORCED, Trigger.RATE)
    ):
        return False
    cells = (cell for _, design in views for cell in design.running)
    return not all(cell.evidently_bounded(problem.variables.state_indices) for cell in cells)


def _loop(views: Sequence[tuple[Place, Design]]) -> list[Node]:
    """Forced switches of which each may land where the next one fires, if there are any."""
    firing_from: dict[Valuation, list[tuple[Node, Firing, Cell]]] = {
        place.valuation: [
            ((place.valuation, firing.index, k), firing, cell)
            for firing, cells in forced(place.problem, design.running)
            for k, cell in enumerate(cells)
        ]
        for place, design in views
    }
    graph: TopologicalSorter[Node] = TopologicalSorter()
    for place, design in views:
        for node, firing, cell in firing_from[place.valuation]:
            for piece in reset_pieces(place.problem, design, firing, [cell]):
                for following, _, guard in firing_from[firing.target]:
                    if not _empty(
                        piece.cell.where(*(substitute(g, piece.motion) for g in guard.inequalities))
                    ):
                        graph.add(following, node)
    try:
        graph.prepare()
    except CycleError as cycle:
        return list(cycle.args[1])
    return []


def _empty(cell: Cell) -> bool:
    """Evidently so, or by a positive combination of two inequalities that is negative throughout."""
    if cell.evidently_empty:
        return True
    if len(used(*cell.cuts)) == 1 and negative_point(cell.ring.constant(-1), cell) is None:
        return True
    return any(_opposed(g, h, cell) for g, h in combinations(cell.cuts, 2))


def _opposed(g: Polynomial, h: Polynomial, cell: Cell) -> bool:
    low = lower_bound(-g / abs(g.leading_coefficient()) - h / abs(h.leading_coefficient()), cell.hull)
    return low is not None and low > 0
