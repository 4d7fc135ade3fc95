"""Coordinates in which a witness is sought.

A variable that the cell keeps near the frame stays within [−1, 1], and one that it pins to a value drops
out. The others are free, and keep the frame's coordinates.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import used
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.proof.witness.putinar import Chart

# A cell that reaches further than this many of the frame's scales would make an unknown huge on it.
NEAR = Rational(3, 2)
# A cell that is this many times narrower than the frame gets its own centre.
NARROW = 3


@dataclass(frozen=True)
class Frame:
    """Coordinates ξ = (x − centre)/scale for the unknowns. Scales are positive."""

    centre: Mapping[int, Rational]
    scale: Mapping[int, Rational]

    def completed(self, chart: Chart) -> Frame:
        """With the chart's coordinates for the variables that no unknown depends on."""
        scale = {i: own or ONE for i, own in chart.scale.items()}
        return Frame({**chart.centre, **self.centre}, {**scale, **self.scale})


def chart_of(cell: Cell, frame: Frame, variables: Collection[int]) -> Chart:
    """The cell as these variables see it. Both sides of each confined variable come first."""
    placed = {i: _placed(cell.hull.get(i, LINE), frame, i) for i in sorted(variables)}
    confined = frozenset(i for i, (_, _, near) in placed.items() if near)
    moving = {i for i, (_, scale, _) in placed.items() if scale != 0}
    cuts = [g for g in cell.cuts if used(g) <= placed.keys() and used(g) & moving]
    equalities = tuple(h for h in cell.equalities if h in cuts)
    closed = {i: cell.hull[i] for i in confined if placed[i][1] != 0}
    sides = cell.box if len(cuts) == len(cell.cuts) else cell.hull
    others = {i: side for i, side in sides.items() if i in placed and i not in confined}
    listed = (
        *Cell.of(cell.ring, box=closed).inequalities,
        *Cell.of(cell.ring, box=others).inequalities,
        *(g for g in cuts if g not in equalities and -g not in equalities),
    )
    centre, scale = {i: own[0] for i, own in placed.items()}, {i: own[1] for i, own in placed.items()}
    return Chart(centre, scale, confined, listed, equalities)


def _placed(side: Interval, frame: Frame, i: int) -> tuple[Rational, Rational, bool]:
    """The centre, the scale, and whether they confine the variable."""
    if i not in frame.scale:
        end = side.clip(ZERO)
        return (side.centre, side.radius, True) if side.bounded else (end, abs(end) or ONE, False)
    centre, scale = frame.centre[i], frame.scale[i]
    if not side.bounded or (side.radius > scale / 2 and _reach(side, centre) > NEAR * scale):
        return centre, scale, False
    # The frame's centre is where paths spend their time. Monomials about it resolve a small risk.
    if centre not in side or NARROW * side.radius <= scale:
        centre = side.centre
    return centre, _reach(side, centre), True


def _reach(side: Interval, point: Rational) -> Rational:
    return max(abs(end - point) for end in side.ends)
