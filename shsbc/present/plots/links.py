"""What delays and losses do along the paths: the inputs that act, and the samples that lose a value."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from shsbc.model.numeric import Array
from shsbc.model.sampling import Link
from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene

# The marks of losses stand at this share of a panel's height.
FOOT = 0.03


def draw_acting(axes: Axes, scene: Scene, times: Array, values: Array, colour: str) -> None:
    """Without a flow, an input is recorded one step after it acts."""
    steps = "default" if scene.problem.flow else "steps-post"
    dotted: dict = {"linewidth": 0.7, "linestyle": ":", "drawstyle": steps, "label": "input that acts"}
    axes.plot(times - (0 if scene.problem.flow else 1), values, color=colour, **dotted)


def mark_losses(axes: Axes, scene: Scene, links: Iterable[Link], kind: str) -> None:
    """Those of the first path, since those of all would fill the axis."""
    times = np.unique(np.hstack([[], *(scene.paths[0].lost[link.arrived] for link in links)]))
    if times.size:
        label = f"{kind} lost{' on the first path' * (len(scene.paths) > 1)}"
        ticks: dict = {"color": style.PATHS[0], "markersize": 5, "markeredgewidth": 0.6, "label": label}
        axes.plot(times, np.full(times.size, FOOT), "|", transform=axes.get_xaxis_transform(), **ticks)
