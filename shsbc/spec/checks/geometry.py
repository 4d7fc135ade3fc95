"""Finds points that show a mistake in the sets. Each is confirmed exactly; for boxes none is ever missed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from random import Random

from shsbc.model.box import LINE
from shsbc.model.polynomial import Polynomial, degree, evaluate, substitute, used
from shsbc.model.rational import Rational, rational, round_down, to_text
from shsbc.model.sets import Cell, Set
from shsbc.spec.checks.elimination import provably_empty, relaxed_point
from shsbc.spec.wording import MOST_NAMED, shortened

Point = dict[int, Rational]

# Every stage reads the spec again, so the search for a point must stay short where there is none.
STARTS = 4
STEPS = 25
MOST_SEARCHES = 20
MOST_PIECES = 2000
# With an inequality in more variables than this, a search takes seconds. Only a few points are tried.
MOST_VARIABLES = 20
# A step aims this far inside a cut, in units of the cell's size, so that rounding keeps it inside.
DEPTH = 1e-6


def common_point(bounded: Set, other: Set, variables: Sequence[int]) -> Point | None:
    """A point of both sets."""

    def wanted(point: Point) -> bool:
        return point in bounded and point in other

    pairs = [(left, right) for left in bounded.cells for right in other.cells if not _apart(left, right)]
    if _wide(cell for pair in pairs for cell in pair):
        probes = ((point, right) for left, right in pairs for point in _probes(left, right, variables))
        return next((point for point, right in probes if point in right and wanted(point)), None)
    return _first_point((left & right for left, right in pairs), variables, wanted)


def point_outside(bounded: Set, other: Set, variables: Sequence[int]) -> Point | None:
    """A point of the first set that is not in the second."""

    def wanted(point: Point) -> bool:
        return point not in other and point in bounded

    if _wide((*bounded.cells, *other.cells)):
        probes = (point for cell in bounded.cells for point in _probes(cell, cell, variables))
        return next(filter(wanted, probes), None)
    return _first_point(_remainder(bounded, other), variables, wanted)


def _apart(left: Cell, right: Cell) -> bool:
    return any((left.hull.get(i, LINE) & side).empty for i, side in right.box.items())


def _wide(cells: Iterable[Cell]) -> bool:
    return any(len(used(cut)) > MOST_VARIABLES for cell in cells for cut in cell.cuts)


def _probes(cell: Cell, other: Cell, variables: Sequence[int]) -> Iterator[Point]:
    """The centre of the cell's hull in the other's box, and the corner deepest in each of its half-spaces."""
    sides = {i: cell.hull.get(i, LINE) & other.box.get(i, LINE) for i in variables}
    if all(side.bounded for side in sides.values()):
        yield {i: side.centre for i, side in sides.items()}
        for cut in (cut for cut in other.cuts if degree(cut) == 1):
            yield {i: side.ends[cut.derivative(i).leading_coefficient() > 0] for i, side in sides.items()}


def _remainder(whole: Set, holes: Set) -> Iterator[Cell]:
    pending = [(cell, 0) for cell in whole.cells if not any(map(cell.evidently_within, holes.cells))]
    seen = set(pending)
    while pending and len(seen) < MOST_PIECES:
        cell, taken = pending.pop()
        if taken == len(holes.cells):
            yield cell
        else:
            fresh = [(piece, taken + 1) for piece in cell.without(holes.cells[taken])]
            pending += [entry for entry in fresh if entry not in seen]
            seen.update(fresh)


def _first_point(
    cells: Iterator[Cell], variables: Sequence[int], wanted: Callable[[Point], bool]
) -> Point | None:
    searches = 0
    for cell in cells:
        if cell.evidently_empty or not cell.evidently_bounded(variables):
            continue
        searches += bool(cell.cuts)
        if searches > MOST_SEARCHES:
            return None
        for point in _candidates(cell, variables):
            if wanted(point):
                shorter = (
                    {i: round_down(value, digits) for i, value in point.items()} for digits in (2, 4, 8)
                )
                return next(filter(wanted, shorter), point)
    return None


def _candidates(cell: Cell, variables: Sequence[int]) -> Iterator[Point]:
    sides = {i: cell.hull.get(i, LINE) for i in variables}
    centre = {i: side.centre for i, side in sides.items()}
    yield centre
    if not cell.cuts or provably_empty(cell):
        return
    yield centre | (relaxed_point(cell) or {})
    if all(degree(cut) <= 1 for cut in cell.cuts) and relaxed_point(cell):
        return
    unit = {i: side.centre + side.radius * cell.ring.gen(i) for i, side in sides.items()}
    cuts = [_normalised(substitute(cut, unit)) for cut in cell.cuts]
    random = Random(0)
    for _ in range(STARTS):
        found = _projected(cuts, {i: random.uniform(-1, 1) for i in variables})
        for digits in (0, 2, 12):  # Sets that only touch do so at a round point, if at a rational one.
            yield {
                i: sides[i].centre + sides[i].radius * rational(round(x, digits)) for i, x in found.items()
            }


def _normalised(cut: Polynomial) -> Polynomial:
    return cut / max(map(abs, cut.coeffs()), default=1)


def _projected(cuts: list[Polynomial], point: dict[int, float]) -> dict[int, float]:
    """Newton steps in the unit box onto whichever cut is violated most."""
    for _ in range(STEPS):
        exact = {i: rational(round(x, 12)) for i, x in point.items()}
        value, worst = min(((float(evaluate(cut, exact)), cut) for cut in cuts), key=lambda pair: pair[0])
        if value > 0:
            break
        slopes = {i: float(evaluate(worst.derivative(i), exact)) for i in used(worst)}
        slopes = {i: slope for i, slope in slopes.items() if abs(point[i]) < 1 or slope * point[i] < 0}
        length = sum(slope**2 for slope in slopes.values())
        if length < DEPTH**4:
            break
        for i, slope in slopes.items():
            # Stepping half as far again past the cut crosses a thin wedge in far fewer steps.
            point[i] = min(max(point[i] + (DEPTH - 1.5 * value) * slope / length, -1.0), 1.0)
    return point


def point_text(point: Point, names: Sequence[str]) -> str:
    """Such as `x = 1, y = 0`. Of many states, only those that are not 0 are named."""
    long = len(point) > MOST_NAMED
    shown = [shortened(f"{names[i]} = {to_text(x)}") for i, x in sorted(point.items()) if x != 0 or not long]
    if len(shown) < len(point):
        shown.append("0 for the other states" if shown else "the origin")
    return ", ".join(shown)
