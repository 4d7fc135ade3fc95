"""Paths, sets and any tube over two states. It needs no proof."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from shsbc.errors import InputError
from shsbc.model.box import LINE
from shsbc.model.numeric import float_ends
from shsbc.model.polynomial import degree
from shsbc.model.sets import Cell, Set
from shsbc.present.plots import cuts, inputs, moving, paths, seams, style, tube
from shsbc.present.plots.scene import Scene, Window, fitted, pulled_in

HEIGHT = 4.8


def height(scene: Scene) -> float:
    return HEIGHT + inputs.height(scene, 2)


def is_informative(scene: Scene) -> bool:
    """Whether it shows what the paths against time do not: a table, or the way to a goal or round an
    obstacle."""
    sets = scene.problem.sets
    if len(scene.free) < 2 or scene.problem.network:
        return False
    return bool(sets.goal or sets.final or _joint(scene) or inputs.tabled(scene))


def draw(figure: SubFigure, scene: Scene) -> None:
    problem, states, found = scene.problem, _axes(scene), tube.bands(scene)
    windows = [_window(scene, i, found) for i in states]
    timeless = problem.time is not None and problem.variables.names[problem.time] not in scene.options.slice
    cut = cuts.through(scene, states, windows, problem.time if timeless else None)
    axes, arrows = inputs.layout(figure, scene, cut, HEIGHT)
    axes.set(xlim=windows[0], ylim=windows[1])
    entries = _sets(axes, scene, cut, timeless)
    if found:
        tube.draw_shadow(axes, found, states)
        entries[f"boxes round the {found.label}"] = Patch(color=style.TUBE)
    for path, colour in zip(scene.paths, cycle(style.PATHS)):
        x, y = (pulled_in(path.states[i], *window) for i, window in zip(states, windows, strict=True))
        axes.plot(
            *seams.broken(problem, path, states, x, y), color=colour, linewidth=0.6, alpha=0.85, zorder=3
        )
        axes.plot(x[:1], y[:1], "o", color=style.INK, markersize=2.5, zorder=4, label="start")
        paths.mark_ending(axes, path, np.clip(x, *windows[0]), np.clip(y, *windows[1]))
    entries["riskiest cell" if problem.network else "paths"] = Line2D(
        [], [], color=style.PATHS[0], linewidth=0.6
    )
    entries |= style.legend_entries([axes]) | arrows
    names, early = problem.variables.names, "" if scene.drawn is problem else ", cut short"
    axes.set(xlabel=names[states[0]], ylabel=names[states[1]])
    sliced = f", and the sets{' and inputs' * bool(inputs.tabled(scene))}{cut.caption}" if cut.caption else ""
    figure.suptitle(f"Paths in the plane{early}{sliced}", x=0.08, ha="left", fontsize=10, wrap=True)
    style.legend(figure, entries)


def _sets(axes: Axes, scene: Scene, cut: cuts.Cut, timeless: bool) -> dict:
    """With no time to draw it at, a set that moves is left out. Paths would seem to run through it."""
    problem, sets = scene.problem, scene.problem.sets
    named = cuts.named(sets)
    if sets.final and not sets.goal:
        named.insert(
            0, (moving.at_time(problem, sets.final, float(problem.duration or 0)), style.GOAL, "final")
        )
    still = [
        (moving.still(problem, region) if timeless and region is not sets.initial else region, colour, label)
        for region, colour, label in named
    ]
    entries = cuts.draw_sets(axes, still, cut)
    if not (timeless and moving.moves(problem, sets.state)) and np.ptp(cut.inside(sets.state)):
        entries |= cuts.draw_edge(axes, sets.state, cut, "edge of the state set")
    if still != named:
        axes.set_title("sets that move are not shown", loc="right", **style.ASIDE)
    elif sets.unsafe.cells and "unsafe set" not in entries:
        axes.set_title("the unsafe set is not shown", loc="right", **style.ASIDE)
    return entries


def _is_obstacle(cell: Cell) -> bool:
    """A half-space, or the outside of a ball, is a limit with no way round it."""
    faces = cell.inequalities
    return len(faces) > 1 or any(degree(g) > 1 and g.leading_coefficient() < 0 for g in faces)


def _joint(scene: Scene) -> list[int]:
    """The states of the first obstacle or goal that ties several together."""
    problem, sets = scene.problem, scene.problem.sets
    regions = filter(None, (Set(tuple(filter(_is_obstacle, sets.unsafe.cells))), sets.goal, sets.final))
    cells = (cell for region in regions for cell in moving.still(problem, region).cells)
    tied = (sorted(moving.variables(problem, Set((cell,))).intersection(scene.free)) for cell in cells)
    return next((states for states in tied if len(states) > 1), [])


def _axes(scene: Scene) -> list[int]:
    asked = cuts.asked_axes(scene)
    states = list(dict.fromkeys([*asked, *_joint(scene), *scene.free]))[:2]
    if len(states) < 2:
        raise InputError(
            "A plane needs two states that no slice fixes. `--kind paths` draws one against time."
        )
    return states if asked else sorted(states)


def _window(scene: Scene, state: int, found: tube.Bands | None) -> Window:
    """Fits the paths, and then the nearest edges of the sets and the tube."""
    sets = scene.problem.sets
    values = np.hstack([path.states[state, scene.tame(path)] for path in scene.paths])
    regions = filter(None, (sets.initial, sets.unsafe, sets.goal, sets.final))
    edges = [end for each in regions for cell in each.cells for end in float_ends(cell.hull.get(state, LINE))]
    edges += found.extremes(state) if found else []
    return fitted(
        [values], sorted(filter(np.isfinite, edges), key=lambda edge: abs(edge - scene.middle(state)))
    )
