"""Fourier-Motzkin elimination on a cell: exact, and complete for a polytope of moderate size.

Each monomial counts as an unknown of its own, and an even one as ≥ 0. That only enlarges the cell, so a
contradiction or a bound that follows is true of the cell itself.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from flint import fmpq

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import Exponents, terms
from shsbc.model.rational import ZERO, Rational, round_up
from shsbc.model.sets import Cell

# Elimination can square the number of rows at each step. It gives up after this many products of entries.
MOST_WORK = 30_000
# A root is rounded up to this many digits: it only has to enclose.
ROOT_DIGITS = 6

Row = dict[Exponents, Rational]
"""Σ coefficient · monomial ≥ 0. The constant's key is ()."""


@dataclass(frozen=True)
class Elimination:
    """`steps` has each unknown with the rows that bounded it when it went, and `rest` the rows left."""

    steps: list[tuple[Exponents, list[Row]]]
    rest: list[Row]

    @property
    def contradictory(self) -> bool:
        return any(set(row) == {()} and row[()] < 0 for row in self.rest)


def _rows(cell: Cell) -> list[Row]:
    rows = [{powers if any(powers) else (): value for powers, value in terms(g)} for g in cell.inequalities]
    even = {powers for row in rows for powers in row if powers and not any(power % 2 for power in powers)}
    return rows + [{powers: fmpq(1)} for powers in sorted(even)]


def _eliminate(rows: list[Row], keep: Exponents = ()) -> Elimination | None:
    steps, work = [], 0
    while unknowns := {powers for row in rows for powers in row} - {(), keep}:
        signs = {powers: [0, 0] for powers in unknowns}
        for powers, value in (entry for row in rows for entry in row.items() if entry[0] in unknowns):
            signs[powers][value > 0] += 1
        unknown = min(unknowns, key=lambda powers: (signs[powers][0] * signs[powers][1], powers))
        work += sum(map(len, rows)) + signs[unknown][0] * signs[unknown][1] * len(unknowns)
        if work > MOST_WORK:
            return None
        bounding = [row for row in rows if unknown in row]
        steps.append((unknown, bounding))
        lows, highs = ([row for row in bounding if (row[unknown] > 0) == up] for up in (True, False))
        combined = [_cancelled(low, high, unknown) for low in lows for high in highs]
        rows = _strongest([row for row in rows if unknown not in row] + combined)
    return Elimination(steps, rows)


def _cancelled(low: Row, high: Row, unknown: Exponents) -> Row:
    sums = {
        key: low.get(key, ZERO) / low[unknown] - high.get(key, ZERO) / high[unknown] for key in low | high
    }
    return {key: value for key, value in sums.items() if value != 0}


def _strongest(rows: Iterable[Row]) -> list[Row]:
    """Of parallel rows, the one that implies the others."""
    kept: dict[str, Row] = {}
    for row in filter(None, rows):
        size = abs(row[max(row)])
        scaled = {key: value / size for key, value in sorted(row.items())}
        direction = repr([entry for entry in scaled.items() if entry[0]])
        if direction not in kept or scaled.get((), ZERO) < kept[direction].get((), ZERO):
            kept[direction] = scaled
    return list(kept.values())


def _range(unknown: Exponents, rows: list[Row], values: dict[Exponents, Rational]) -> Interval:
    side = LINE
    for row in (row for row in rows if unknown in row):
        others = sum((value * values.get(key, ZERO) for key, value in row.items() if key != unknown), ZERO)
        end = -others / row[unknown]
        side &= Interval(low=end) if row[unknown] > 0 else Interval(high=end)
    return side


def provably_empty(cell: Cell) -> bool:
    if cell.cuts and {} in cell:  # The origin spares the hull, which is slow for a large ellipsoid.
        return False
    if cell.evidently_empty or not cell.cuts:
        return cell.evidently_empty
    result = _eliminate(_rows(cell))
    return result is not None and result.contradictory


def relaxed_point(cell: Cell) -> dict[int, Rational] | None:
    """A point that is in the cell, and inside it where it can be, if the cell is a polytope."""
    result = _eliminate(_rows(cell))
    if result is None or result.contradictory:
        return None
    values: dict[Exponents, Rational] = {(): fmpq(1)}
    for unknown, rows in reversed(result.steps):
        side = _range(unknown, rows, values)
        values[unknown] = side.centre if side.bounded else side.low or side.high or ZERO
    return {powers.index(1): value for powers, value in values.items() if sum(powers) == 1}


def enclosed(cell: Cell, variables: Iterable[int]) -> Cell:
    """The same cell, with the bounds that its inequalities imply together written into its box.

    A diamond, or x⁴ + y⁴ ≤ 1, is bounded although no one inequality shows it to interval reasoning.
    """
    loose = [i for i in variables if not cell.hull.get(i, LINE).bounded]
    if not cell.cuts or not loose:
        return cell
    rows, box = _rows(cell), dict(cell.box)
    for i in loose:
        pure = {powers for row in rows for powers in row if powers and 0 < powers[i] == sum(powers)}
        for powers in sorted(pure)[:1] + sorted(pure)[1:][-1:]:
            result = _eliminate(rows, keep=powers)
            if result is None:
                return cell
            side = _range(powers, result.rest, {(): fmpq(1)})
            if powers[i] == 1 and side.bounded:
                box[i] = box.get(i, LINE) & side
            elif powers[i] % 2 == 0 and side.high is not None and side.high >= 0:
                reach = _root_up(side.high, powers[i])
                box[i] = box.get(i, LINE) & Interval(-reach, reach)
    return Cell.of(cell.ring, cell.cuts, box).strictly(cell.strict)


def _root_up(value: Rational, order: int) -> Rational:
    """(p/q)^(1/n) = (p qⁿ⁻¹ sⁿ)^(1/n)/(q s), rounded up."""
    scale = 10**ROOT_DIGITS
    inside = value.p * value.q ** (order - 1) * scale**order
    root = inside.root(order)
    return round_up(fmpq(root if root**order == inside else root + 1, value.q * scale), ROOT_DIGITS)
