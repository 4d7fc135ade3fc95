"""A design's cells: covers of where a path runs and of where it fails, and a box for the held inputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from shsbc.errors import NoCertificate
from shsbc.model.box import Interval, enclosure, hull_of
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import evaluate
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design
from shsbc.proof.kinds import FAILURES, LATE, Kind
from shsbc.proof.lower.loop import Loop
from shsbc.proof.premises.design import controlled
from shsbc.proof.premises.reach import open_edges, reachable_failures, reachable_late
from shsbc.proof.premises.zeno import endless_faults
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.cover import failure_set, limit_cells, stopping_cells
from shsbc.proof.system.places import Place, places
from shsbc.search.design.ranges import value_range
from shsbc.search.design.valuations import lifted_region, pinned, unpinned

# A constant input gets a range of this share of its value, or V's terms in it would be left undetermined.
LEAST_HELD_RANGE = Rational(1, 10**6)


def drafted(
    problem: Problem, controller: Controller, region: Set, centre: Mapping[int, Rational], carve: bool
) -> Design:
    """The design for a controller and a region of states, before it is narrowed to where paths can be."""
    region = lifted_region(problem, region.closed)
    design = Design(controller, region, running_cells(problem, region, carve), centre=centre)
    views = [design.at(place) for place in places(problem)] if problem.held_inputs else []
    views = [view for view in views if view.running] or views
    held = {
        i: hull_of(held_values(view.controller.flow[i], view.running or view.region.cells) for view in views)
        for i in problem.held_inputs
    }
    return with_input_cells(problem, replace(design, held=held))


def running_cells(problem: Problem, region: Set, carve: bool = True) -> tuple[Cell, ...]:
    """S: the region less the unsafe set and the goal. Without `carve`, a hole that splits a cell stays."""

    def running_in(place: Place) -> list[Failure]:
        within = Set(place.cells(region.closed.cells))
        cells = [cell for cell in within.cells if not cell.evidently_empty]
        for hole in stopping_cells(place.problem):
            pieces = []
            for cell in cells:
                rest = cell.without(hole)
                pieces += rest if carve or len(rest) <= 1 else [cell]
            limit_cells(len(pieces))
            cells = [each.cell for each in outermost(_as_failures(pieces))]
        return _as_failures([*cells, *open_edges(place.problem, Design(Controller(), within, ()), cells)])

    return tuple(each.cell for each in pinned(problem, running_in))


def held_values(law: Law, cells: Sequence[Cell], loop: Loop | None = None) -> Interval:
    """U for one input: more than a point, and all of the law's values. Readings and calls need the loop."""
    if loop is None:
        sides = [enclosure(law.polynomial, cell.hull) for cell in cells]
    else:
        sides = [value_range(value, cell) for _, cell, value in loop.values(cells, loop.read(law.polynomial))]
    side = law.limits.clipped(hull_of(sides))
    if side.low is None or side.low != side.high:
        return side
    return Interval(side.low, side.low + (abs(side.low) or ONE) * LEAST_HELD_RANGE)


def failure_cells(problem: Problem, region: Set) -> list[Failure]:
    """Fail, each cell for one kind of failure."""
    return pinned(problem, lambda place: _by_kind(failure_set(place.problem, Set(place.cells(region.cells)))))


def reachable_cells(problem: Problem, design: Design) -> list[Failure]:
    """The same, less what the design's invariants and reach set rule out."""
    return pinned(problem, lambda place: _by_kind(reachable_failures(place.problem, design.at(place))))


def late_cells(problem: Problem, design: Design) -> list[Failure]:
    """Where a path fails by being there at the end."""

    def late_in(place: Place) -> list[Failure]:
        cells = _as_failures(reachable_late(place.problem, design.at(place)))
        return [Failure((LATE,), each.cell) for each in outermost(cells)]

    return pinned(problem, late_in)


def _as_failures(cells: Iterable[Cell], *kinds: Kind) -> list[Failure]:
    return [Failure(kinds, cell) for cell in cells]


def _by_kind(cells: Mapping[Kind, list[Cell]]) -> list[Failure]:
    return [failure for kind, own in cells.items() for failure in outermost(_as_failures(own, kind))]


def outermost(failures: list[Failure]) -> list[Failure]:
    """Without each cell that lies in another one, which takes over its kinds."""
    kept: list[Failure] = []
    for new in failures:
        host = next((k for k, old in enumerate(kept) if new.cell.evidently_within(old.cell)), None)
        if host is None:
            inner = [old for old in kept if old.cell.evidently_within(new.cell)]
            kept = [*(old for old in kept if old not in inner), _as_one([new, *inner], new.cell)]
        else:
            kept[host] = _as_one([kept[host], new], kept[host].cell)
    return kept


def two_sided(problem: Problem, failures: list[Failure]) -> list[Failure]:
    """With {x ≤ a} and {x ≥ b}, for a < b, as the one cell (x − a)(x − b) ≥ 0, which one program serves."""
    halves: dict[tuple[int, Cell], list[Failure]] = {}
    found = []
    for failure in failures:
        cell, bare = failure.cell, unpinned(problem, failure.cell)
        if len(bare.inequalities) == 1 and not bare.cuts:
            pin = Cell.of(cell.ring, box={i: side for i, side in cell.box.items() if i in problem.modes})
            halves.setdefault((min(bare.box), pin), []).append(failure)
        else:
            found.append(failure)
    for (_, pin), pair in sorted(halves.items(), key=lambda entry: entry[0][0]):
        if len(pair) == 2 and (pair[0].cell & pair[1].cell).evidently_empty:
            first, second = (unpinned(problem, each.cell).inequalities[0] for each in pair)
            pair = [_as_one(pair, pin.where(-first * second))]
        found += pair
    return found


def _as_one(failures: list[Failure], cell: Cell) -> Failure:
    return Failure(tuple(kind for kind in FAILURES if any(kind in each.kinds for each in failures)), cell)


def with_input_cells(problem: Problem, design: Design) -> Design:
    """The design with, for each piece of a controller, the cell of the input set most likely to hold it."""
    best: dict[str, tuple[bool, bool, int]] = {}
    for place in places(problem) if problem.sets.input and problem.sets.input.cells[1:] else ():
        view = design.at(place)
        for name in ("flow", "jump"):
            options = place.problem.input_limits(getattr(view.controller, name))
            for choice, limits in enumerate(options if len(options) > 1 else ()):
                for label, cell, values in controlled(view, name, limits, True, place.problem):
                    middle = {i: side.centre for i, side in cell.hull.items() if side.bounded}
                    inside = all(map(cell.implies, values)), all(evaluate(g, middle) >= 0 for g in values)
                    key, score = f"{name} {label}{place.tag}", (*inside, -choice)
                    best[key] = max(score, best.get(key, score))
    return replace(design, input_cells={label: -score[2] for label, score in best.items()})


def require_finitely_many(problem: Problem, design: Design) -> None:
    """Say so if switches may pile up in a way that no proof covers."""
    for fault in endless_faults(problem, design):
        raise NoCertificate(f"no risk below 1 was proven, as {fault.reason}.")
