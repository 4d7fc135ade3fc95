"""Cells for a proof to name: covers of where a path runs, and of where it fails."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from shsbc.model.box import Interval, enclosure
from shsbc.model.controller import Law
from shsbc.model.polynomial import evaluate
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.automaton import Failure
from shsbc.proof.certificate import Design
from shsbc.proof.cover import failure_set, limit_cells
from shsbc.proof.kinds import FAILURES
from shsbc.proof.loop import Loop
from shsbc.proof.premises import controlled
from shsbc.search.ranges import value_range

# A constant input gets a range of this share of its value, or V's terms in it would be left undetermined.
LEAST_HELD_RANGE = Rational(1, 10**6)


def running_cells(problem: Problem, region: Set, carve: bool = True) -> tuple[Cell, ...]:
    """S: the region less the unsafe set. Without `carve`, a hole that would split a cell is left in."""
    cells = [cell for cell in region.closed.cells if not cell.evidently_empty]
    for hole in problem.sets.unsafe.cells:
        pieces = []
        for cell in cells:
            rest = cell.without(hole)
            pieces += rest if carve or len(rest) <= 1 else [cell]
        limit_cells(len(pieces))
        cells = [failure.cell for failure in outermost([Failure((), cell) for cell in pieces])]
    return tuple(cells)


def held_values(law: Law, cells: Sequence[Cell], loop: Loop | None = None) -> Interval:
    """U for one input: more than a point, and all of the law's values. Readings and calls need the loop."""
    if loop is None:
        sides = [enclosure(law.polynomial, cell.hull) for cell in cells]
    else:
        sides = [value_range(value, cell) for _, cell, value in loop.values(cells, loop.read(law.polynomial))]
    lows = [side.low for side in sides if side.low is not None]
    highs = [side.high for side in sides if side.high is not None]
    low = law.limits.clip(min(lows)) if sides and len(lows) == len(sides) else law.limits.low
    high = law.limits.clip(max(highs)) if sides and len(highs) == len(sides) else law.limits.high
    return Interval(low, high if low is None or low != high else low + (abs(low) or ONE) * LEAST_HELD_RANGE)


def failure_cells(problem: Problem, region: Set) -> list[Failure]:
    """Fail, each cell for one kind of failure."""
    return [
        failure
        for kind, cells in failure_set(problem, region).items()
        for failure in outermost([Failure((kind,), cell) for cell in cells])
    ]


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


def two_sided(failures: list[Failure]) -> list[Failure]:
    """With {x ≤ a} and {x ≥ b}, for a < b, as the one cell (x − a)(x − b) ≥ 0, which one program serves."""
    halves: dict[int, list[Failure]] = {}
    found = []
    for failure in failures:
        if len(failure.cell.inequalities) == 1 and not failure.cell.cuts:
            halves.setdefault(min(failure.cell.box), []).append(failure)
        else:
            found.append(failure)
    for _, pair in sorted(halves.items()):
        if len(pair) == 2 and (pair[0].cell & pair[1].cell).evidently_empty:
            product = -pair[0].cell.inequalities[0] * pair[1].cell.inequalities[0]
            pair = [_as_one(pair, Cell.of(product.context(), [product]))]
        found += pair
    return found


def _as_one(failures: list[Failure], cell: Cell) -> Failure:
    return Failure(tuple(kind for kind in FAILURES if any(kind in each.kinds for each in failures)), cell)


def with_input_cells(problem: Problem, design: Design) -> Design:
    """The design with, for each piece of a controller, the cell of the input set most likely to hold it."""
    best: dict[str, tuple[bool, bool, int]] = {}
    for name in ("flow", "jump"):
        options = problem.input_limits(getattr(design.controller, name))
        for choice, limits in enumerate(options if len(options) > 1 else ()):
            for label, cell, values in controlled(design, name, limits, True, problem):
                middle = {i: side.centre for i, side in cell.hull.items() if side.bounded}
                score = all(map(cell.implies, values)), all(evaluate(g, middle) >= 0 for g in values), -choice
                best[f"{name} {label}"] = max(score, best.get(f"{name} {label}", score))
    return replace(design, input_cells={label: -score[2] for label, score in best.items()})
