"""Paths against time, with their jumps, references, sets and tube, and the inputs with their limits."""

from __future__ import annotations

from functools import partial
from itertools import cycle
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from shsbc.model.box import LINE, Interval
from shsbc.model.numeric import Array, Membership, float_ends
from shsbc.model.problem import Leaving
from shsbc.model.sets import Set
from shsbc.present import loop, terms
from shsbc.present.plots import cells, envelope, links, modes, moving, seams, style, tube
from shsbc.present.plots.scene import Scene, fitted, pulled_in
from shsbc.present.plots.span import with_others
from shsbc.simulate import Path

Mask = NDArray[np.bool_]

# With more panels than this there are two columns.
ONE_COLUMN = 4
# More panels than this cannot be read. Inputs get this many of them, or what the states leave.
MOST_PANELS, INPUT_PANELS = 8, 2
# Inches: the height of a panel where many stand in one column, each with its close-up.
LOW_ROW = 1.1
# A set that is no box is shaded from this many values of one state, each with this many of the others.
LEVELS, OTHERS = 600, 300
# The edges of a set that moves are looked for at so many points of a path.
EDGE_POINTS = 40

_OUTLINED: dict = {"markeredgecolor": style.INK, "markeredgewidth": 0.3, "zorder": 3}


class _Look(NamedTuple):
    """How a set is shaded. It starts at the share `since` of the time axis."""

    name: str
    colour: str
    hatch: str
    since: float = 0


_UNSAFE, _GOAL = _Look("unsafe", style.UNSAFE, "///"), _Look("goal", style.GOAL, "\\" * 3)
_FINAL = _GOAL._replace(name="final", since=0.96)


def height(scene: Scene) -> float:
    rows, _ = _grid(scene)
    if envelope.close_up_end(scene) and rows > ONE_COLUMN:
        return LOW_ROW * rows + 1.1
    return style.ROW * max(rows, 1.4) + 1.1


def draw(figure: SubFigure, scene: Scene) -> None:
    problem, (rows, columns) = scene.problem, _grid(scene)
    shown = _shown(scene)
    drawers = _drawers(scene)
    close_up = envelope.close_up_end(scene)
    grid = (
        figure.add_gridspec(rows, 2, width_ratios=[2, 1]) if close_up else figure.add_gridspec(rows, columns)
    )
    panels = [figure.add_subplot(grid[k, 0] if close_up else grid[k]) for k in range(len(drawers))]
    close_ups = [figure.add_subplot(grid[k, 1]) for k in range(rows)] if close_up else []
    for k, (axes, drawer) in enumerate(zip(panels, drawers, strict=True)):
        drawer(axes)
        axes.set_xlim(0, 1.01 * scene.end)
        if close_up:
            drawer(close_ups[k])
            envelope.crop(close_ups[k], close_up)
            if drawer.func is not modes.draw:
                envelope.condense(axes, scene.end, close_up)
            close_ups[k].set(ylabel="", yticklabels=[], title="" if k else "close-up")
        for each in (axes, *close_ups[k : k + 1]):
            if problem.flow is None:
                each.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
            if k >= len(panels) - columns:
                each.set_xlabel("time" if problem.flow else "step")
            else:
                each.tick_params(labelbottom=False)
    links.mark_losses((close_ups or panels)[0], scene, loop.packets(problem.sensors), "reading")
    figure.align_ylabels(panels)
    count = len(scene.paths)
    early = "" if scene.drawn is problem else ", cut short"
    title = f"{count} closed-loop path{'s' if count > 1 else ''}"
    if problem.network:
        title = f"{count} run{'s' if count > 1 else ''} of {problem.network.cells:,} cells"
    panels[0].set_title(f"{title}{early}")
    hidden = len(problem.plant_states) + len(problem.memory) + len(_inputs(scene)) - len(shown)
    if hidden := hidden + len(problem.modes) - sum(map(len, modes.groups(scene))):
        kinds = ", memories" * bool(problem.memory) + ", modes" * bool(problem.modes)
        panels[1].set_title(
            f"{hidden} more states{kinds} and inputs are not shown",
            loc="right",
            **style.ASIDE,
        )
    entries = style.legend_entries(panels + close_ups)
    if problem.sets.unsafe.cells and not any(
        label.startswith(("unsafe set", "unsafe,")) for label in entries
    ):
        panels[-1 if early or close_up or columns > 1 else 0].set_title(
            "the unsafe set is not shown", loc="right", **style.ASIDE
        )
    if entries:
        style.legend(figure, entries)


def _drawers(scene: Scene) -> list[partial[None]]:
    """One for each panel: the states, the memory, the modes, and then the inputs."""
    shown, count = _shown(scene), len(scene.problem.variables.states)
    kinds = (_state, cells.draw) if scene.problem.network else (_state,)
    return [
        *(partial(kind, scene=scene, state=i) for i in shown if i < count for kind in kinds),
        *(partial(modes.draw, scene=scene, modes=group) for group in modes.groups(scene)),
        *(partial(_input, scene=scene, variable=i) for i in shown if i >= count),
    ]


def _inputs(scene: Scene) -> list[int]:
    return sorted({*scene.problem.flow_inputs, *scene.problem.jump_inputs})


def _shown(scene: Scene) -> list[int]:
    """The states that matter most, the memory if there is room, and the inputs that feed them back."""
    controller, inputs = scene.artifact.controller, _inputs(scene)
    room, each = MOST_PANELS - len(modes.groups(scene)), 2 if scene.problem.network else 1
    asked = (i for i in scene.problem.memory if scene.problem.variables.names[i] in scene.options.axes)
    order = list(dict.fromkeys([*asked, *scene.ranked, *scene.problem.memory]))
    states = order[: (room - min(len(inputs), INPUT_PANELS)) // each]

    def rank(variable: int) -> int:
        laws = (part[variable].polynomial for part in (controller.flow, controller.jump) if variable in part)
        read = scene.problem.reached(*laws).intersection(scene.ranked)
        return min(map(scene.ranked.index, read), default=len(scene.ranked))

    return [*sorted(states), *sorted(sorted(inputs, key=rank)[: room - each * len(states)])]


def _grid(scene: Scene) -> tuple[int, int]:
    count = len(_drawers(scene))
    columns = 1 if count <= ONE_COLUMN or envelope.close_up_end(scene) else 2
    return -(-count // columns), columns


def _state(axes: Axes, scene: Scene, state: int) -> None:
    problem = scene.problem
    tame = np.hstack([path.states[state, scene.tame(path)] for path in scene.paths])
    final = problem.sets.final and moving.at_time(problem, problem.sets.final, scene.end)
    bands, reference = tube.over_time(scene), moving.reference(scene, state)
    edges = _edges(scene, state, final)
    edges += bands.extremes(state) if bands else []
    edges += [np.nanmin(reference[1]), np.nanmax(reference[1])] if reference else []
    low, high = fitted([tame, *cells.extremes(scene, state)], edges)
    if bands:
        tube.draw_band(axes, bands, state, (low, high))
    if reference:
        dashed: dict = {"color": style.INK, "linewidth": 0.9, "linestyle": "--", "zorder": 3}
        axes.plot(reference[0], pulled_in(reference[1], low, high), label="reference", **dashed)
    cells.envelope(axes, scene, state, (low, high))
    for path, colour in zip(scene.paths, cycle(style.PATHS)):
        values = pulled_in(path.states[state], low, high)
        label = "riskiest cell" if path.cells else None
        line = seams.broken(problem, path, [state], path.times, values)
        axes.plot(*line, color=colour, linewidth=0.6, alpha=0.85, label=label)
        if problem.flow and path.jumped.any():
            where = path.times[path.jumped], values[path.jumped]
            axes.plot(*where, "o", color=colour, markersize=2.4, **_OUTLINED, label="after a jump")
        mark_ending(axes, path, path.times, np.clip(values, low, high))
    for cell in () if state in problem.memory else problem.sets.initial.cells:
        if ends := _in_view(cell.hull.get(state, LINE), (low, high)):
            axes.axhspan(*ends, color=style.INITIAL, alpha=0.2, linewidth=1, label="initial set")
    _shade(axes, scene, state, (low, high), problem.sets.unsafe, _UNSAFE)
    if problem.sets.goal is not None:
        _shade(axes, scene, state, (low, high), problem.sets.goal, _GOAL)
    elif final is not None and scene.drawn.sets.final is not None:
        _shade(axes, scene, state, (low, high), final, _FINAL)
    fatal = terms.leaving(problem) is Leaving.UNSAFE
    colour, label = (style.UNSAFE, "unsafe edge") if fatal else (style.FAINT, "edge")
    dotted: dict = {"color": colour, "linewidth": 0.8, "linestyle": ":", "label": f"{label} of the state set"}
    if moving.moves(problem, problem.sets.state):
        times, levels, _, inside = moving.shadow(scene, problem.sets.state, state, (low, high))
        if inside.any() and not inside.all():
            axes.contour(times, levels, inside, [0.5], colors=colour, linewidths=0.8, linestyles=":")
            axes.plot([], [], **dotted)
    else:
        for end in float_ends(problem.sets.state.hull(state)):
            if low <= end <= high:
                axes.axhline(end, **dotted)
    axes.set(
        ylim=(low, high), ylabel=problem.variables.names[state] + " (memory)" * (state in problem.memory)
    )


def _edges(scene: Scene, state: int, final: Set | None) -> list[float]:
    """Those worth bringing into view, the best first."""
    problem, sets = scene.problem, scene.problem.sets
    path = scene.paths[0] if problem.time is None else max(scene.paths, key=lambda path: path.times[-1])
    points = np.linspace(0, len(path.times) - 1, 1 if problem.time is None else EDGE_POINTS).astype(int)
    facing, outer = [], [*float_ends(final.hull(state))] if final and final.cells else []
    for time, value in zip(path.times[points], path.states[state, points], strict=True):
        for region in filter(None, (sets.unsafe, sets.goal)):
            # Of a part of such a set, only the side that faces the paths matters.
            for cell in moving.at_time(problem, region, time).cells:
                edge = np.clip(value, *float_ends(cell.hull.get(state, LINE)))
                facing.append((abs(edge - value), edge))
        if (inside := moving.at_time(problem, sets.state, time)).cells:
            outer += float_ends(inside.hull(state))
    return [*(edge for _, edge in sorted(facing, key=itemgetter(0))), *outer]


def mark_ending(axes: Axes, path: Path, x: Array, y: Array) -> None:
    if ending := _ending(path):
        marker, tint, label = ending
        axes.plot(x[-1:], y[-1:], marker, color=tint, markersize=6, zorder=4, clip_on=False, label=label)


def _ending(path: Path) -> tuple[str, str, str] | None:
    """The marker, colour and label of its last point. In a network, the cell that fails may be another."""
    if path.failed and (path.cells is None or path.cells.failed == path.cells.shown):
        return ("^", style.UNSAFE, "overflow") if path.overflowed else ("X", style.UNSAFE, "failure")
    if path.failed:
        return "x", style.UNSAFE, "another cell fails"
    if path.arrived:
        return "*", style.GOAL, "arrival"
    return (">", style.FAINT, "cut off") if path.cut_off else None


def _in_view(side: Interval, window: tuple[float, float]) -> tuple[float, float] | None:
    low, high = float_ends(side)
    return (max(low, window[0]), min(high, window[1])) if low <= window[1] and window[0] <= high else None


def _shade(
    axes: Axes, scene: Scene, state: int, window: tuple[float, float], region: Set, look: _Look
) -> None:
    """Solid where a value is in the set whatever the other states are, and hatched where that depends."""
    problem, states = scene.problem, scene.problem.variables.state_indices
    ranges = {i: problem.sets.state.hull(i) for i in states}
    ranges |= {i: Interval(mode.values[0], mode.values[-1]) for i, mode in problem.modes.items()}
    label = f"{look.name}, depending on other states{' or modes' * bool(problem.modes)}"
    solid: dict = {"facecolor": look.colour, "alpha": 0.3, "label": f"{look.name} set"}
    hatched: dict = {"facecolor": "none", "hatch": look.hatch, "alpha": 0.4, "label": label}
    for cell in region.cells:
        if not _in_view(cell.hull.get(state, LINE), window):
            continue
        if problem.time in (read := moving.variables(problem, Set((cell,)))):
            if state in read or len(read) == 1:
                times, levels, always, sometimes = moving.shadow(scene, Set((cell,)), state, window)
                for where, fill in ((always, solid), (sometimes & ~always, hatched)):
                    _fill(axes, times, levels, where, edgecolor=look.colour, **fill)
            continue
        if cell.cuts:
            levels, random = np.linspace(*window, LEVELS), np.random.default_rng(0)
            others = [random.uniform(*scene.window(i), OTHERS) for i in states]
            points = with_others(
                problem, np.broadcast_arrays(*others[:state], levels[:, None], *others[state + 1 :])
            )
            for i, mode in problem.modes.items():
                points[i] = points[i] * 0 + random.choice(np.array(mode.values, dtype=float), OTHERS)
            inside = Membership(Set((cell,)), scene.guarantee.origin)(points)
            always, sometimes = np.asarray(inside.all(axis=1)), np.asarray(inside.any(axis=1))
        else:
            levels = np.clip(float_ends(cell.box.get(state, LINE)), *window)
            alone = all(ranges[i].within(side) for i, side in cell.box.items() if i != state)
            binds = not ranges[state].within(cell.box.get(state, LINE))
            always, sometimes = np.full(2, alone), np.full(2, binds)
        span: dict = {
            "x1": look.since,
            "x2": 1,
            "transform": axes.get_yaxis_transform(),
            "edgecolor": look.colour,
        }
        if always.any():
            axes.fill_betweenx(levels, where=always, **solid, **span)
        if (partly := sometimes & ~always).any() and not (cell.cuts and partly.all()):
            axes.fill_betweenx(levels, where=partly, **hatched, **span)


def _fill(axes: Axes, times: Array, levels: Array, where: Mask, **look: Any) -> None:
    """One area for the lowest run of levels that `where` marks at each time, one for the next, and so on."""
    changes = np.diff(where, axis=0, prepend=False, append=False)
    ranks, ends = (
        np.cumsum(changes, axis=0),
        np.concatenate([levels[:1], (levels[1:] + levels[:-1]) / 2, levels[-1:]]),
    )
    for rank in range(1, ranks.max(), 2):
        low, high = (ends[(ranks >= each).argmax(axis=0)] for each in (rank, rank + 1))
        axes.fill_between(times, low, high, step="mid", linewidth=0, **look)


def _input(axes: Axes, scene: Scene, variable: int) -> None:
    problem, controller = scene.problem, scene.artifact.controller
    row = variable - len(problem.variables.states)
    limits = [laws[variable].limits for laws in (controller.flow, controller.jump) if variable in laws]
    limits += [problem.sets.input.hull(variable)] if problem.sets.input else []
    ends = sorted({end for side in limits for end in float_ends(side)})
    points = [_input_points(scene, path, variable) for path in scene.paths]
    tame = (
        path.inputs[row, (flowing & scene.tame(path)) | (jumping & np.roll(scene.tame(path), 1))]
        for path, (flowing, jumping) in zip(scene.paths, points, strict=True)
    )
    actuator = problem.actuators.get(variable)
    low, high = fitted([*tame, *([np.array([float(actuator.start)])] if actuator else [])], ends)
    for path, (flowing, jumping), colour in zip(scene.paths, points, cycle(style.PATHS)):
        values = pulled_in(path.inputs[row], low, high)
        if actuator:
            where = flowing if problem.flow else jumping
            acting = pulled_in(path.acting[row, where], low, high)
            links.draw_acting(axes, scene, path.times[where], acting, colour)
        if flowing.any():
            axes.plot(path.times[flowing], values[flowing], color=colour, linewidth=0.6, alpha=0.85)
        if jumping.any():
            # An input is recorded where its jump lands. Without a flow, that is one step after it acts.
            times = path.times[jumping] - (0 if problem.flow else 1)
            label = "input at a jump" if problem.flow else "input at a step"
            marks: dict = {"markersize": 2.2, "label": label, **_OUTLINED}
            (line,) = axes.plot(times, values[jumping], "D", color=colour, **marks)
            line.set_clip_on(not ((low <= values[jumping]) & (values[jumping] <= high)).all())
    links.mark_losses(axes, scene, [actuator.link] if actuator and actuator.link else [], "input")
    for end in ends:
        if low <= end <= high:
            axes.axhline(end, color=style.UNSAFE, linewidth=0.9, linestyle="--", label="input limit")
    axes.set(ylim=(low, high), ylabel=problem.variables.names[variable])


def _input_points(scene: Scene, path: Path, variable: int) -> tuple[Mask, Mask]:
    """Where the input drives the flow, and where it drove a jump."""
    # The last point of a path that failed may have overflowed.
    kept = np.arange(len(path.times)) < len(path.times) - path.failed
    flows, jumps = variable in scene.problem.flow_inputs, variable in scene.problem.jump_inputs
    return kept & ~path.jumped & flows, path.jumped & jumps
