"""The envelope of a proven tube: a band against time, or its shadow on the plane of two states."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.present.direct import is_timed
from shsbc.present.parts import account
from shsbc.present.plots import seams, style
from shsbc.present.plots.scene import Scene, Window, pulled_in


class Bands(NamedTuple):
    """`ends` has the lows and the highs, by state and by the stretch between two `edges`."""

    edges: Array
    ends: Array
    label: str
    problem: Problem

    def pieces(self, state: int) -> list[Array]:
        return seams.pieces(self.problem, state, self.ends[:, state])

    def extremes(self, state: int) -> list[float]:
        pieces = self.pieces(state)
        return [np.nanmin(pieces), np.nanmax(pieces)]


def bands(scene: Scene) -> Bands | None:
    found = account(scene.artifact)
    if found is None or (envelope := found.envelope) is None:
        return None
    label = f"proven tube ({envelope.deviations:.3g}σ)"
    return Bands(np.array(envelope.edges), np.array([envelope.low, envelope.high]), label, scene.problem)


def over_time(scene: Scene) -> Bands | None:
    """As far as the paths are drawn. A tube that counts jumps as steps has no place on an axis of time."""
    found = bands(scene)
    if found is None or (scene.problem.flow is not None and not is_timed(scene.problem)):
        return None
    count = np.count_nonzero(found.edges[:-1] < scene.end)
    return found._replace(edges=np.minimum(found.edges[: count + 1], scene.end), ends=found.ends[..., :count])


def draw_band(axes: Axes, found: Bands, state: int, window: Window) -> None:
    times = found.edges.repeat(2)[1:-1]
    for piece in found.pieces(state):
        low, high = pulled_in(piece, *window).repeat(2, axis=1)
        axes.fill_between(times, low, high, facecolor=style.TUBE, linewidth=0, zorder=0, label=found.label)


def draw_shadow(axes: Axes, found: Bands, states: list[int]) -> None:
    """One box for each stretch, in several parts if it lies across a seam."""
    for sides in product(*map(found.pieces, states)):
        drawn = ~np.isnan(sides).any(axis=(0, 1))
        x, y = (
            pulled_in(side[:, drawn], *ends)
            for side, ends in zip(sides, axes.viewLim.get_points().T, strict=True)
        )
        boxes = np.stack([x[[0, 1, 1, 0]].T, y[[0, 0, 1, 1]].T], axis=-1)
        axes.add_collection(
            PolyCollection([*boxes], color=style.TUBE, linewidth=0.3, zorder=0), autolim=False
        )
