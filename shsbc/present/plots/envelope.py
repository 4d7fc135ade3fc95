"""A long run as the envelope of its paths, beside a close-up of its start. Its lines would be a smear."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene

# A run is long if a path has more jumps than this, or crosses its own mean more often.
MOST_JUMPS, MOST_CROSSINGS = 300, 200
# The envelope has so many stretches of time. The close-up has about so many jumps, or crossings.
STRETCHES, CLOSE_UP = 150, 30


def close_up_end(scene: Scene) -> float | None:
    """The time at which the close-up ends, or None if the run is not long."""
    if scene.problem.network:
        return None
    jumps = crossings = 0
    for path in scene.paths:
        jumps = max(jumps, int(path.jumped.sum()))
        if (states := path.states[scene.problem.plant_states][:, scene.tame(path)]).size:
            above = states > states.mean(axis=1, keepdims=True)
            crossings = max(crossings, int(np.diff(above, axis=1).sum(axis=1).max()))
    if jumps <= MOST_JUMPS and crossings <= MOST_CROSSINGS:
        return None
    return scene.end * CLOSE_UP / max(jumps, crossings)


def condense(axes: Axes, end: float, close_up: float) -> None:
    """Put the range and the middle half of the paths' values in the place of their lines."""
    lines = [line for line in axes.lines if _is_path(axes, line)]
    times, values = np.vstack([np.empty((0, 2)), *(line.get_xydata() for line in lines)]).T
    for line in lines:
        line.remove()
    known = np.isfinite(times) & np.isfinite(values)
    stretch, values = np.minimum(times[known] / end * STRETCHES, STRETCHES - 1).astype(int), values[known]
    ends = np.full((4, STRETCHES), np.nan)
    for k in np.unique(stretch):
        ends[:, k] = np.quantile(values[stretch == k], [0, 1, 0.25, 0.75])
    edges, ends = np.linspace(0, end, STRETCHES + 1).repeat(2)[1:-1], ends.repeat(2, axis=1)
    look: dict = {"color": style.PROOF, "linewidth": 0.3, "zorder": 2}
    axes.fill_between(edges, ends[0], ends[1], alpha=0.3, label="range of the paths", **look)
    axes.fill_between(edges, ends[2], ends[3], alpha=0.7, label="their middle half", **look)
    axes.axvline(close_up, color=style.INK, linewidth=0.6, linestyle="-.", label="end of the close-up")


def crop(axes: Axes, end: float) -> None:
    """Drop what comes later but would still show: marks outside the panel, and the final set."""
    for area in [area for area in axes.collections if str(area.get_label()).startswith("final")]:
        area.remove()
    for line in axes.lines:
        if line.get_transform() is axes.transData:
            times, values = np.asarray(line.get_xydata()).T
            count = np.argmax(np.append(times > end, True)) + (line.get_linestyle() != "None")
            line.set_data(times[:count], values[:count])
            line.set_in_layout(False)
    axes.set_xlim(0, end)


def _is_path(axes: Axes, line: Line2D) -> bool:
    return line.get_transform() is axes.transData and line.get_color() in style.PATHS
