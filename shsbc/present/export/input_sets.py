"""The input set as a controller can know it, where it depends on modes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice, product
from math import prod

from shsbc.model import modes
from shsbc.model.polynomial import used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Set

Reading = tuple[tuple[int, Rational], ...]
"""(variable, value) for each mode that the controller sees and that the input set depends on."""

# An intersection of unions keeps this many cells. One point of it is all that is needed.
COMMON_CELLS = 64


def hidden_modes(problem: Problem) -> list[int]:
    """Those that the input set depends on, and that the controller does not see."""
    return [i for i in _involved(problem) if i not in problem.seen_modes]


def by_reading(problem: Problem, allowed: Set) -> dict[Reading, list[Set]]:
    """The sets of inputs alone that may hold at each reading: several, if a hidden mode decides."""
    if not (involved := _involved(problem)):
        return {(): [allowed]}

    def grouped(rows: Iterable[modes.Valuation]) -> dict[Reading, list[Set]]:
        found: dict[Reading, dict[Set, None]] = {}
        for values in (dict(zip(involved, row, strict=True)) for row in sorted(set(rows))):
            if (region := modes.section(allowed, values)).cells:
                reading = tuple(each for each in values.items() if each[0] in problem.seen_modes)
                found.setdefault(reading, {})[region] = None
        return {reading: list(regions) for reading, regions in found.items()}

    points = (modes.point(problem, valuation) for valuation in modes.reachable(problem))
    reached = grouped(tuple(point[i] for i in involved) for point in points)
    declared = [problem.modes[i].values for i in involved]
    others = grouped(product(*declared)) if prod(map(len, declared)) <= modes.MOST_VALUATIONS else {}
    return reached | {reading: regions for reading, regions in others.items() if reading not in reached}


def common(regions: Sequence[Set]) -> Set:
    """A set that lies in all of them."""
    cells = regions[0].cells
    for region in regions[1:]:
        pairs = (first & second for first in cells for second in region.cells)
        cells = tuple(
            dict.fromkeys(islice((cell for cell in pairs if not cell.evidently_empty), COMMON_CELLS))
        )
    return Set(cells)


def _involved(problem: Problem) -> list[int]:
    cells = problem.sets.input.cells if problem.sets.input else ()
    return sorted(used(*(g for cell in cells for g in cell.inequalities)).intersection(problem.modes))
