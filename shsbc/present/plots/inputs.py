"""The inputs that tables give, on a cut: as steps over one state, and as arrows or colours over two."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from shsbc.model.controller import Law
from shsbc.model.numeric import Array, Policy
from shsbc.present.plots import cuts, style
from shsbc.present.plots.cuts import Cut
from shsbc.present.plots.scene import Scene
from shsbc.present.plots.span import with_others

# At most so many inputs get a panel, which is so many inches high.
MOST_PANELS, HEIGHT = 3, 2.6
# So many arrows stand in a row, and the longest fills this share of the way to the next.
ARROWS, FILL = 20, 0.85

Drawn = dict[str, tuple[int, Law]]
"""Label → an input and its law."""


def tabled(scene: Scene) -> Drawn:
    """The laws that use a table, and read only states and modes."""
    problem, controller, found = scene.problem, scene.artifact.controller, {}
    variables, both = problem.variables, bool(controller.flow and controller.jump)
    known = {*variables.state_indices, *variables.mode_indices, *problem.calls}
    for part, laws in (("flow", controller.flow), ("jump", controller.jump)):
        for i, law in sorted(laws.items()):
            read = problem.reached(law.polynomial)
            if read <= known and any(problem.calls[k].table for k in read & problem.calls.keys()):
                found[variables.names[i] + f" ({part})" * both] = i, law
    return found


def has_arrows(scene: Scene) -> bool:
    """Two inputs make an arrow if they act together."""
    laws, controller = tabled(scene).values(), scene.artifact.controller
    parts = (controller.flow, controller.jump)
    return len(laws) == 2 and any(all(own.get(i) is law for i, law in laws) for own in parts)


def height(scene: Scene, states: int) -> float:
    """That of the panels below the main one."""
    return HEIGHT if tabled(scene) and not (states == 2 and has_arrows(scene)) else 0.0


def layout(figure: SubFigure, scene: Scene, cut: Cut, main_height: float) -> tuple[Axes, dict]:
    """The main panel, with the inputs drawn on it or below it, and their entries for the legend."""
    values, below = _values(scene, cut), height(scene, len(cut.axes))
    if not below:
        main = figure.add_subplot()
        return main, _arrows(main, cut, values) if values else {}
    names = scene.problem.variables.names
    if len(cut.axes) == 1:
        main, axes = figure.subplots(2, sharex=True, height_ratios=[main_height, below])
        for (label, row), colour in zip(values.items(), style.PATHS[2:], strict=False):
            axes.step(cut.along(0), row, where="mid", color=colour, linewidth=1.2, label=label)
        axes.set(xlabel=names[cut.axes[0]], ylabel="input")
        return main, style.legend_entries([axes])
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[main_height, below])[:, 0]
    for axes, (label, grid) in zip(
        bottom.subplots(1, len(values), squeeze=False)[0], values.items(), strict=True
    ):
        image = axes.pcolormesh(cut.along(0), cut.along(1), grid, cmap="cividis", rasterized=True)
        bottom.colorbar(image, ax=axes, label=label)
        cuts.outline_sets(axes, cuts.named(scene.problem.sets), cut)
        axes.set(xlabel=names[cut.axes[0]], ylabel=names[cut.axes[1]])
    return top.add_subplot(), {}


def _values(scene: Scene, cut: Cut) -> dict[str, Array]:
    drawn = [*tabled(scene).items()][:MOST_PANELS]
    rows = with_others(scene.problem, [*np.moveaxis(cut.points, -1, 0)]) if drawn else []
    for i, value in cut.modes.items() if drawn else ():
        rows[i] = np.full_like(rows[0], float(value))
    return {
        label: Policy({i: law}, [i], cut.origin, scene.problem.calls)(rows)[0] for label, (i, law) in drawn
    }


def _arrows(axes: Axes, cut: Cut, values: dict[str, Array]) -> dict:
    """The first input points right, and the second up."""
    stride = cuts.GRID_POINTS // ARROWS
    some = (slice(stride // 2, None, stride),) * 2
    right, up = (grid[some] for grid in values.values())
    longest = np.nanmax(np.hypot(right, up), initial=0) or 1.0
    x, y = cut.along(0)[some], cut.along(1)[some]
    look: dict = {"color": style.INK, "alpha": 0.6, "width": 0.0022, "pivot": "middle", "zorder": 2.5}
    axes.quiver(x, y, right, up, scale=longest * ARROWS / FILL, scale_units="height", **look)
    mark = Line2D([], [], color=style.INK, alpha=0.6, marker=">", markersize=3, linewidth=0.8)
    return {f"inputs ({', '.join(values)})": mark}
