"""A network's cells against time, and the envelope of their paths."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shsbc.model.numeric import Array
from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene

# The colours span all but this percentage of the values at each end, so that one wild cell does not set them.
OUTLIERS = 0.1


def extremes(scene: Scene, state: int) -> list[Array]:
    """The envelopes of the paths that do not fail. One that does may blow up."""
    kept = [path.cells for path in scene.paths if path.cells and not path.failed]
    return [edge[state] for cells in kept for edge in (cells.low, cells.high)]


def envelope(axes: Axes, scene: Scene, state: int, window: tuple[float, float]) -> None:
    shade = 0.2 / len(scene.paths)
    for path in scene.paths:
        if path.cells:
            low, high = (np.clip(edge[state], *window) for edge in (path.cells.low, path.cells.high))
            axes.fill_between(path.times, low, high, color=style.FAINT, alpha=shade, linewidth=0)
            axes.plot(
                path.times, np.c_[low, high], color=style.FAINT, linewidth=0.5, label="envelope of all cells"
            )


def draw(axes: Axes, scene: Scene, state: int) -> None:
    """One run of the network: the first that fails, or else the first."""
    path, network = max(scene.paths, key=lambda path: path.failed), scene.problem.network
    if path.cells is None or network is None:
        return
    values = np.ma.masked_invalid(path.cells.states[state])
    low, high = np.percentile(values.compressed(), [OUTLIERS, 100 - OUTLIERS])
    edges = _edges(path.times), _edges(np.array(path.cells.numbers, dtype=float))
    mesh = axes.pcolormesh(*edges, values, vmin=low, vmax=high, cmap="viridis", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=scene.problem.variables.names[state], pad=0.01, aspect=12)
    if path.cells.failed is not None:
        where = path.times[-1], path.cells.failed
        axes.plot(*where, "X", color=style.UNSAFE, markersize=6, clip_on=False, label="failure")
    shown = len(path.cells.numbers)
    axes.set(ylabel=f"cell ({shown} of {network.cells:,})" if shown < network.cells else "cell")
    axes.set_ylim(0.5, network.cells + 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _edges(centres: Array) -> Array:
    """Halfway between neighbours, and as far again at each end."""
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.hstack(
        [centres[0] - halves[0], centres[:-1] + halves[: len(centres) - 1], centres[-1] + halves[-1]]
    )
