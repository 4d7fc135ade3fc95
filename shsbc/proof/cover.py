"""The sets on which conditions are imposed, each covered by closed cells.

A cover may be larger than its set, which only asks more of the certificate. It is never smaller.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from shsbc.errors import InputError
from shsbc.model.box import LINE
from shsbc.model.controller import Laws
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Leaving, Problem
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Design

# Complements and saturation multiply cells. No program with more than this many could be solved.
MAX_CELLS = 1000


@dataclass(frozen=True)
class Failure:
    """A cell of the failure set, and whether it stands for `unsafe`, `exit` or both."""

    names: tuple[str, ...]
    cell: Cell


@dataclass(frozen=True)
class Piece:
    """A cell on which a saturated controller is polynomial, and its value there for each input."""

    cell: Cell
    inputs: dict[int, Polynomial]


def running_cells(problem: Problem, design: Design) -> list[Cell]:
    """S: the region less the unsafe set. Without `carve`, a hole that would split a cell is left in."""
    cells = [cell for cell in design.region.cells if not cell.evidently_empty]
    for hole in problem.sets.unsafe.cells:
        remains = [cell.without(hole) for cell in cells]
        kept = [
            rest if design.carve or len(rest) <= 1 else [cell]
            for cell, rest in zip(cells, remains, strict=True)
        ]
        cells = _distinct(piece for rest in kept for piece in rest)
    return cells


def failure_cells(problem: Problem, design: Design) -> list[Failure]:
    """Fail: the unsafe set, and all outside the region where a path would still be running."""
    everywhere = [Cell.of(problem.variables.ring)]
    outside = list(problem.sets.state.cells) if problem.leaving is Leaving.STOP else everywhere
    for hole in design.region.cells:
        outside = _distinct(piece for cell in outside for piece in cell.without(hole))
    failures = [Failure(("unsafe",), cell) for cell in problem.sets.unsafe.cells if not cell.evidently_empty]
    failures += [Failure(("exit",), cell) for cell in outside]
    return _join_half_spaces(_absorb(failures)) if design.merge else failures


def saturation_pieces(cells: Sequence[Cell], laws: Laws) -> list[Piece]:
    """The cells, split to where each law is below, within or above its limits."""
    pieces = [Piece(cell, {}) for cell in cells]
    for index, law in sorted(laws.items()):
        value, low, high = law.polynomial, law.limits.low, law.limits.high
        ring = value.context()
        margins = [] if low is None else [(value - low, low)]
        margins += [] if high is None else [(high - value, high)]
        split = []
        for piece in pieces:
            options = [(piece.cell.where(*(margin for margin, _ in margins)), value)]
            for margin, limit in margins:
                if not piece.cell.implies(margin):
                    options.append((piece.cell.where(-margin), ring.constant(limit)))
            split += [
                Piece(cell, {**piece.inputs, index: chosen})
                for cell, chosen in options
                if not cell.evidently_empty
            ]
        _limit(len(split))
        pieces = split
    return pieces


def _limit(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"the sets and input limits split the state space into more than {MAX_CELLS} cells; "
            "describe them with fewer pieces, or limit fewer inputs"
        )


def _distinct(cells: Iterable[Cell]) -> list[Cell]:
    """The cells, without those that evidently lie in another."""
    given = list(dict.fromkeys(cells))
    _limit(len(given))
    return [failure.cell for failure in _absorb([Failure((), cell) for cell in given])]


def _merged(first: Failure, second: Failure, cell: Cell) -> Failure:
    return Failure(tuple(sorted({*first.names, *second.names}, reverse=True)), cell)


def _absorb(failures: list[Failure]) -> list[Failure]:
    """Drop each cell that lies in another one, which takes over its names."""
    kept: list[Failure] = []
    for new in failures:
        host = next((k for k, old in enumerate(kept) if new.cell.evidently_within(old.cell)), None)
        if host is not None:
            kept[host] = _merged(kept[host], new, kept[host].cell)
            continue
        for old in [old for old in kept if old.cell.evidently_within(new.cell)]:
            kept.remove(old)
            new = _merged(old, new, new.cell)
        kept.append(new)
    return kept


def _join_half_spaces(failures: list[Failure]) -> list[Failure]:
    """Write {x ≤ a} and {x ≥ b} with a < b as the one cell (x − a)(x − b) ≥ 0."""
    below: dict[int, Failure] = {}
    above: dict[int, Failure] = {}
    rest = []
    for failure in failures:
        if len(failure.cell.inequalities) == 1 and not failure.cell.cuts:
            ((i, side),) = failure.cell.box.items()
            # One variable has at most one of each kind here, as `_absorb` has dropped the others.
            (below if side.low is None else above)[i] = failure
        else:
            rest.append(failure)
    for i in sorted({*below, *above}):
        halves = [half[i] for half in (below, above) if i in half]
        if len(halves) == 2 and (halves[0].cell.box.get(i, LINE) & halves[1].cell.box.get(i, LINE)).empty:
            product = -halves[0].cell.inequalities[0] * halves[1].cell.inequalities[0]
            halves = [_merged(halves[0], halves[1], Cell.of(product.context(), [product]))]
        rest += halves
    return rest
