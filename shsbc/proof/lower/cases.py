"""Variables that are defined by cases, such as a saturated input, and where each is polynomial."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from shsbc.model.box import evidently_nonnegative
from shsbc.model.controller import Law, Laws
from shsbc.model.polynomial import Polynomial, substitute, used
from shsbc.model.sets import Cell
from shsbc.proof.system.automaton import Piece
from shsbc.proof.system.cover import limit_cells

Resolved = Piece[Mapping[int, Polynomial]]


@dataclass(frozen=True)
class Case:
    """The variable is `value` where each of `where` is ≥ 0.

    A `strict` case is needed only where those are above 0, as the other cases cover its edge.
    """

    name: str
    where: tuple[Polynomial, ...]
    value: Polynomial
    strict: bool = False


Definitions = Mapping[int, Sequence[Case]]
"""Variable → cases that cover everything. A case may mention the variables that are defined before it."""


def saturation(laws: Laws) -> dict[int, list[Case]]:
    return {index: _clipped(law) for index, law in sorted(laws.items())}


def _clipped(law: Law) -> list[Case]:
    value, low, high = law.polynomial, law.limits.low, law.limits.high
    beyond = [] if low is None else [Case("low", (low - value,), 0 * value + low, strict=True)]
    beyond += [] if high is None else [Case("high", (value - high,), 0 * value + high, strict=True)]
    return [Case("", tuple(-case.where[0] for case in beyond), value), *beyond]


def resolved(cells: Sequence[Cell], variables: Iterable[int], definitions: Definitions) -> list[Resolved]:
    """The cells, split until each of the variables has one value. No other definition splits them."""
    needed = set(variables)
    for index, cases in reversed(list(definitions.items())):
        if index in needed:
            needed |= used(*(g for case in cases for g in (case.value, *case.where)))
    pieces: list[Resolved] = [Piece(f"#{k}", k, cell, {}) for k, cell in enumerate(cells)]
    for index, cases in definitions.items():
        if index in needed:
            pieces = [new for piece in pieces for case in cases if (new := _in_case(piece, index, case))]
            limit_cells(len(pieces))
    return pieces


def _in_case(piece: Resolved, index: int, case: Case) -> Resolved | None:
    where = [substitute(g, piece.motion) for g in case.where]
    if case.strict and any(_excludes(piece.cell, g) for g in where):
        return None
    cell = piece.cell.where(*where) if where else piece.cell
    if cell.evidently_empty:
        return None
    label = f"{piece.label} {index}:{case.name}" if case.name else piece.label
    return Piece(label, piece.origin, cell, {**piece.motion, index: substitute(case.value, piece.motion)})


def _excludes(cell: Cell, g: Polynomial) -> bool:
    """Whether g ≤ 0 on the cell: by itself, or because −g is at least one of the cuts."""
    related = (cut for cut in cell.cuts if used(cut) < used(g))
    return cell.implies(-g) or any(evidently_nonnegative(-g - cut, cell.hull) for cut in related)
