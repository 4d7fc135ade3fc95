"""The modes of the paths against time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from shsbc.model.numeric import Array
from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene
from shsbc.simulate import Path

# So many modes get a panel each. More share one, which has room for so many strips.
OWN_PANELS, MOST_STRIPS = 2, 10
# The paths are set apart by this share of a value's row in all, since they take the same few values.
SPREAD = 0.25
# A strip's values fill this share of it.
STRIP = 0.55
# An axis names at most so many of a mode's values.
MOST_TICKS = 8


def groups(scene: Scene) -> list[list[int]]:
    """The modes of each panel. Of too many, those that change most often."""
    modes = list(scene.problem.variables.mode_indices)
    if len(modes) <= OWN_PANELS:
        return [[i] for i in modes]
    changes = {i: sum(np.count_nonzero(np.diff(_ranks(scene, p, i))) for p in scene.paths) for i in modes}
    return [sorted(sorted(modes, key=lambda i: -changes[i])[:MOST_STRIPS])]


def draw(axes: Axes, scene: Scene, modes: Sequence[int]) -> None:
    problem, names, alone = scene.problem, scene.problem.variables.names, len(modes) == 1
    offsets = SPREAD * (np.arange(len(scene.paths)) - (len(scene.paths) - 1) / 2) / len(scene.paths)
    for row, i in enumerate(reversed(modes)):
        last = max(len(problem.modes[i].values) - 1, 1)
        for path, offset, colour in zip(scene.paths, offsets, cycle(style.PATHS)):
            level = _ranks(scene, path, i) + offset
            level = level if alone else row + STRIP * (level / last - 0.5)
            axes.plot(path.times, level, drawstyle="steps-post", color=colour, linewidth=0.6, alpha=0.85)
        if not alone and row % 2 == 0:
            axes.axhspan(row - 0.5, row + 0.5, color=style.FAINT, alpha=0.1, linewidth=0)
    if alone:
        mode = problem.modes[modes[0]]
        ticks = range(0, len(mode.values), -(-len(mode.values) // MOST_TICKS))
        axes.set_yticks(ticks, [mode.name(mode.values[k]) for k in ticks])
        axes.set(ylabel=names[modes[0]], ylim=(-0.4, len(mode.values) - 0.6))
    else:
        axes.set_yticks(range(len(modes)), [names[i] for i in reversed(modes)], fontsize=7)
        axes.set(ylabel="modes, each from low to high", ylim=(-0.5, len(modes) - 0.5))
        axes.yaxis.label.set_fontsize(7)


def _ranks(scene: Scene, path: Path, mode: int) -> Array:
    """The place of the mode's value among its values, at each point."""
    values = np.array(scene.problem.modes[mode].values, dtype=float)
    taken = path.modes[scene.problem.variables.mode_indices.index(mode)]
    return np.searchsorted((values[1:] + values[:-1]) / 2, taken).astype(float)
