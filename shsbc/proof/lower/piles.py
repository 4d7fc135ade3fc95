"""Where forced switches may pile up: fire infinitely often in a finite time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from shsbc.model.box import lower_bound
from shsbc.model.modes import Firing, Valuation
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.sets import Cell
from shsbc.model.switches import Wall
from shsbc.proof.certificate import Design
from shsbc.proof.lower.motion import reset_pieces
from shsbc.proof.system.places import Place, forced, places
from shsbc.proof.witness.univariate import negative_point

# A valuation, a forced switch, and one of the cells from which it fires.
Node = tuple[Valuation, int, int]


class Pile(NamedTuple):
    """From that cell the switch may land where another fires, and such landings may lead back to it."""

    place: Place
    firing: Firing
    cell: Cell


def piles(problem: Problem, design: Design) -> list[Pile]:
    """A switch that piles up lets later ones fire within its guard, and those may then pile up too."""
    views = [(place, design.at(place)) for place in places(problem)] if problem.switches else []
    piling: set[int] = set()
    while True:
        found = _in_loops(views, piling)
        if not (fresh := {pile.firing.index for pile in found} - piling):
            return found
        piling |= fresh


def _in_loops(views: Sequence[tuple[Place, Design]], piling: Collection[int]) -> list[Pile]:
    arrows, following = list(_arrows(views, piling)), defaultdict[Node, set[Node]](set)
    for source, target, _ in arrows:
        following[source].add(target)

    def leads(start: Node, end: Node) -> bool:
        seen, pending = {start}, [start]
        while pending and end not in seen:
            pending += (fresh := following[pending.pop()] - seen)
            seen |= fresh
        return end in seen

    return [pile for source, target, pile in arrows if leads(target, source)]


def _arrows(
    views: Sequence[tuple[Place, Design]], piling: Collection[int]
) -> Iterator[tuple[Node, Node, Pile]]:
    """Walls alone push a path no faster than it comes, so they make no loop unless two of them cross."""
    firing_from = {
        place.valuation: [
            ((place.valuation, firing.index, k), firing, cell)
            for firing, cells in forced(place.problem, design.running, piling)
            for k, cell in enumerate(cells)
        ]
        for place, design in views
    }
    only_walls = all(_only_walls([firing.wall for _, firing, _ in own]) for own in firing_from.values())
    for place, design in () if only_walls else views:
        states = set(place.problem.variables.state_indices)
        for node, firing, cell in firing_from[place.valuation]:
            for piece in reset_pieces(place.problem, design, firing, [cell]):
                for following, other, guard in firing_from[firing.target]:
                    met = piece.cell.where(*(substitute(g, piece.motion) for g in guard.inequalities))
                    if not ((firing.wall and other is firing) or _empty(met)):
                        within = Cell.of(cell.ring, [g for g in met.inequalities if used(g) <= states])
                        yield node, following, Pile(place, firing, within)


def _only_walls(found: Sequence[Wall | None]) -> bool:
    """Whether all are walls, and no two of them leave a state no room."""
    walls = {wall for wall in found if wall}
    crossed = (a.state == b.state and (a.side & b.side).empty for a, b in combinations(walls, 2))
    return all(found) and not any(crossed)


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
