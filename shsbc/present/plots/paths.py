"""Paths against time, with their jumps, the sets, and the inputs with their limits."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from shsbc.model.box import LINE
from shsbc.model.numeric import Membership, float_ends
from shsbc.model.problem import Leaving
from shsbc.model.sets import Set
from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene

# With more panels than this there are two columns.
ONE_COLUMN = 4
# A set that is no box is shaded from this many values of one state, each with this many of the others.
LEVELS, OTHERS = 600, 300

_OUTLINED: dict = {"markeredgecolor": style.INK, "markeredgewidth": 0.3, "zorder": 3}


def height(scene: Scene) -> float:
    rows, _ = _grid(scene)
    return style.ROW * max(rows, 1.4) + 1.1


def draw(figure: SubFigure, scene: Scene) -> None:
    problem, (rows, columns) = scene.problem, _grid(scene)
    shown = [*problem.variables.state_indices, *_inputs(scene)]
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(shown))]
    end = max(path.times[-1] for path in scene.paths) or 1.0
    for k, (axes, variable) in enumerate(zip(panels, shown, strict=True)):
        (_state if variable in problem.variables.state_indices else _input)(axes, scene, variable)
        axes.set_ylabel(problem.variables.names[variable])
        axes.set_xlim(0, 1.01 * end)
        if problem.flow is None:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if k >= len(shown) - columns:
            axes.set_xlabel("time" if problem.flow else "step")
        else:
            axes.tick_params(labelbottom=False)
    figure.align_ylabels(panels)
    count = len(scene.paths)
    panels[0].set_title(f"{count} closed-loop path{'s' if count > 1 else ''}")
    entries = style.legend_entries(panels)
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside lower center",
        ncols=5 if len(entries) == 5 else 4,
        columnspacing=1.2,
    )


def _inputs(scene: Scene) -> list[int]:
    return sorted({*scene.problem.flow_inputs, *scene.problem.jump_inputs})


def _grid(scene: Scene) -> tuple[int, int]:
    count = len(scene.problem.variables.states) + len(_inputs(scene))
    columns = 1 if count <= ONE_COLUMN else 2
    return -(-count // columns), columns


def _state(axes: Axes, scene: Scene, state: int) -> None:
    problem = scene.problem
    low, high = scene.window(state, values=np.hstack([path.states[state] for path in scene.paths]))
    # Values far outside the window are pulled in, because a renderer cannot take them.
    near = (low - 10 * (high - low), high + 10 * (high - low))
    for path, colour in zip(scene.paths, cycle(style.PATHS)):
        values = np.clip(path.states[state], *near)
        axes.plot(path.times, values, color=colour, linewidth=0.6, alpha=0.85)
        if problem.flow and path.jumped.any():
            where = path.times[path.jumped], values[path.jumped]
            axes.plot(*where, "o", color=colour, markersize=2.4, **_OUTLINED, label="after a jump")
        if path.failed:
            where = path.times[-1:], np.clip(values[-1:], low, high)
            marker, label = ("^", "overflow") if path.overflowed else ("X", "failure")
            axes.plot(*where, marker, color=style.UNSAFE, markersize=6, zorder=4, clip_on=False, label=label)
    for cell in problem.sets.initial.cells:
        ends = np.clip(float_ends(cell.hull.get(state, LINE)), low, high)
        axes.axhspan(*ends, color=style.INITIAL, alpha=0.2, linewidth=1, label="initial set")
    _shade_unsafe(axes, scene, state, (low, high))
    fatal = problem.leaving is Leaving.UNSAFE
    colour, label = (style.UNSAFE, "unsafe edge") if fatal else (style.FAINT, "edge")
    for end in filter(np.isfinite, float_ends(problem.sets.state.hull(state))):
        axes.axhline(end, color=colour, linewidth=0.8, linestyle=":", label=f"{label} of the state set")
    axes.set_ylim(low, high)


def _shade_unsafe(axes: Axes, scene: Scene, state: int, window: tuple[float, float]) -> None:
    """Solid where a value is unsafe whatever the other states are, and hatched where it depends on them."""
    sets, states = scene.problem.sets, scene.problem.variables.state_indices
    for cell in sets.unsafe.cells:
        if cell.cuts:
            levels, random = np.linspace(*window, LEVELS), np.random.default_rng(0)
            others = [random.uniform(*scene.window(i), OTHERS) for i in states]
            points = np.broadcast_arrays(*others[:state], levels[:, None], *others[state + 1 :])
            inside = Membership(Set((cell,)), scene.standing.origin)(points)
            always, sometimes = inside.all(axis=1), inside.any(axis=1)
        else:
            levels = np.clip(float_ends(cell.box.get(state, LINE)), *window)
            alone = all(sets.state.hull(i).within(side) for i, side in cell.box.items() if i != state)
            binds = not sets.state.hull(state).within(cell.box.get(state, LINE))
            always, sometimes = np.full(2, alone), np.full(2, binds)
        span: dict = {"x1": 0, "x2": 1, "transform": axes.get_yaxis_transform(), "edgecolor": style.UNSAFE}
        if always.any():
            axes.fill_betweenx(
                levels, where=always, facecolor=style.UNSAFE, alpha=0.3, label="unsafe set", **span
            )
        if (partly := sometimes & ~always).any() and not (cell.cuts and partly.all()):
            label = "unsafe, depending on other states"
            axes.fill_betweenx(
                levels, where=partly, facecolor="none", hatch="///", alpha=0.4, label=label, **span
            )


def _input(axes: Axes, scene: Scene, variable: int) -> None:
    problem, controller = scene.problem, scene.artifact.controller
    row = variable - len(problem.variables.states)
    for path, colour in zip(scene.paths, cycle(style.PATHS)):
        # The last point of a path that failed may have overflowed.
        kept = np.arange(len(path.times)) < len(path.times) - (path.failed and not path.jumped[-1])
        if variable in problem.flow_inputs:
            flowing = kept & ~path.jumped
            axes.plot(path.times[flowing], path.inputs[row, flowing], color=colour, linewidth=0.6, alpha=0.85)
        if variable in problem.jump_inputs:
            where = path.times[path.jumped], path.inputs[row, path.jumped]
            axes.plot(*where, "D", color=colour, markersize=2.2, **_OUTLINED, label="input at a jump")
    limits = [laws[variable].limits for laws in (controller.flow, controller.jump) if variable in laws]
    limits += [problem.sets.input.hull(variable)] if problem.sets.input else []
    for end in sorted({end for side in limits for end in float_ends(side) if np.isfinite(end)}):
        axes.axhline(end, color=style.UNSAFE, linewidth=0.9, linestyle="--", label="input limit")
