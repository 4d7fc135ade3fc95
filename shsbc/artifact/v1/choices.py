"""The cells and charts that `shsbc/1` left unwritten, derived as its checker derived them.

Stored proofs depend on every choice here, so this file does not change with the search's own.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from shsbc.model.box import LINE
from shsbc.model.polynomial import evaluate
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design
from shsbc.proof.kinds import EXIT, FAILURES, UNSAFE
from shsbc.proof.premises.design import controlled
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.cover import without
from shsbc.proof.witness.putinar import Chart

Frame = Mapping[int, tuple[Rational, Rational]]
"""Variable → (centre, scale)."""


def running_cells(problem: Problem, region: Set, carve: bool) -> tuple[Cell, ...]:
    cells = [cell for cell in region.cells if not cell.evidently_empty]
    for hole in problem.sets.unsafe.cells:
        rests = [(cell, cell.without(hole)) for cell in cells]
        cells = _distinct(
            piece for cell, rest in rests for piece in (rest if carve or not rest[1:] else [cell])
        )
    return tuple(cells)


def failure_cells(problem: Problem, region: Set, merge: bool) -> tuple[Failure, ...]:
    outside = (
        list(problem.sets.state.cells)
        if problem.leaving is Leaving.STOP
        else [Cell.of(problem.variables.ring)]
    )
    for hole in region.cells:
        outside = _distinct(without(outside, hole))
    failures = [Failure((UNSAFE,), cell) for cell in problem.sets.unsafe.cells if not cell.evidently_empty]
    failures += [Failure((EXIT,), cell) for cell in outside]
    return tuple(_joined(_absorbed(failures)) if merge else failures)


def _distinct(cells: Iterable[Cell]) -> list[Cell]:
    return [failure.cell for failure in _absorbed([Failure((), cell) for cell in dict.fromkeys(cells)])]


def _both(first: Failure, second: Failure, cell: Cell) -> Failure:
    return Failure(tuple(kind for kind in FAILURES if kind in first.kinds + second.kinds), cell)


def _absorbed(failures: list[Failure]) -> list[Failure]:
    kept: list[Failure] = []
    for new in failures:
        host = next((k for k, old in enumerate(kept) if new.cell.evidently_within(old.cell)), None)
        if host is not None:
            kept[host] = _both(kept[host], new, kept[host].cell)
            continue
        for old in [old for old in kept if old.cell.evidently_within(new.cell)]:
            kept.remove(old)
            new = _both(old, new, new.cell)
        kept.append(new)
    return kept


def _joined(failures: list[Failure]) -> list[Failure]:
    rest = [f for f in failures if len(f.cell.inequalities) != 1 or f.cell.cuts]
    for i in sorted({i for f in failures if f not in rest for i in f.cell.box}):
        halves = [f for f in failures if len(f.cell.inequalities) == 1 and i in f.cell.box]
        halves.sort(key=lambda f: f.cell.box[i].low is not None)
        if len(halves) == 2 and (halves[0].cell & halves[1].cell).evidently_empty:
            product = -halves[0].cell.inequalities[0] * halves[1].cell.inequalities[0]
            halves = [_both(halves[0], halves[1], Cell.of(product.context(), [product]))]
        rest += halves
    return rest


def input_cells(problem: Problem, design: Design) -> dict[str, int]:
    """For each piece of a controller, the cell of the input set that was taken to hold its values."""
    scores: dict[str, list[tuple[bool, bool]]] = {}
    for name in ("flow", "jump"):
        options = problem.input_limits(getattr(design.controller, name))
        for limits in options if options[1:] else ():
            for label, cell, values in controlled(design, name, limits, joint=True):
                middle = {i: side.centre for i, side in cell.hull.items() if side.bounded}
                score = all(map(cell.implies, values)), all(evaluate(g, middle) >= 0 for g in values)
                scores.setdefault(f"{name} {label}", []).append(score)
    return {label: own.index(max(own)) for label, own in scores.items()}


def piece_places(design: Design) -> dict[tuple[str, str], int]:
    """The number that each piece of each controller had."""
    return {
        (name, label): k
        for name in ("flow", "jump")
        for k, (label, _, _) in enumerate(controlled(design, name, [], joint=True))
    }


def chart(cell: Cell, frame: Frame, states: range) -> Chart:
    centre, scale, confined = {}, {}, set()
    for i in sorted({*states, *cell.box}):
        side = cell.hull.get(i, LINE)
        centre[i], scale[i] = frame[i]
        if side.bounded:
            reach = max(abs(end - centre[i]) for end in side.ends)
            if 2 * side.radius <= scale[i] or 2 * reach <= 3 * scale[i]:
                own = centre[i] not in side or 3 * side.radius <= scale[i]
                centre[i], scale[i] = (side.centre, side.radius) if own else (centre[i], reach)
                confined.add(i)
    closed = Cell.of(cell.ring, box={i: cell.hull[i] for i in confined if scale[i] != 0})
    others = Cell.of(cell.ring, box={i: side for i, side in cell.box.items() if i not in confined})
    local = Chart(centre, scale).local
    kept = tuple(g for g in (*closed.inequalities, *others.inequalities, *cell.cuts) if local(g))
    return Chart(centre, scale, frozenset(confined), kept)
