"""The barrier with its levels α and η: a curve over one state, or contours over two."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from shsbc.errors import InputError
from shsbc.model import modes
from shsbc.model.barrier import Barrier
from shsbc.model.box import Interval
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import substitute
from shsbc.model.problem import Problem, Sets
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.present.parts import needs_no_barrier, proofs
from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene, padded
from shsbc.present.plots.span import holds
from shsbc.present.words import point_text

# Points along an axis of a curve, and of contours.
CURVE_POINTS, GRID_POINTS = 1200, 300
# A varying barrier is shown at this many counters or steps: as curves, and as panels of contours.
MOST_CURVES, MOST_PANELS = 8, 3
# The scale runs from this far below α to this far above η.
BELOW, ABOVE = 30.0, 30.0
# An exponent is kept within this of 0, so that its power is neither 0 nor infinite as a double.
MOST_EXPONENT = 680.0
# The title names the values of at most this many fixed states.
MOST_NAMED = 4


@dataclass(frozen=True)
class Cut:
    """The states along the axes, a grid over them of shape (…, states), and where the others are."""

    problem: Problem
    axes: list[int]
    points: Array
    caption: str
    origin: Mapping[int, Rational]
    modes: Mapping[int, Rational]

    def inside(self, region: Set) -> Array:
        rows = np.moveaxis(self.points, -1, 0)
        return holds(self.problem, modes.section(region, self.modes), rows, self.origin).astype(float)

    def along(self, k: int) -> Array:
        return self.points[..., self.axes[k]]

    def values(self, barrier: Barrier) -> Array:
        """The fixed states are put in first, which leaves few terms however many states there are."""
        rows, ring = np.moveaxis(self.points, -1, 0), barrier.polynomial.context()
        fixed = {
            i: ring.constant(rational(float(x.flat[0]))) for i, x in enumerate(rows) if i not in self.axes
        }
        fixed |= {i: ring.constant(value) for i, value in self.modes.items()}
        sliced = [substitute(each, fixed) for each in (barrier.polynomial, *barrier.exponents)]
        found = Evaluator(sliced, self.origin)(rows)
        return found[0] + np.exp(np.clip(found[1:], -MOST_EXPONENT, MOST_EXPONENT)).sum(axis=0)


def height(scene: Scene) -> float:
    return 3.2 if len(_axes(scene)) == 1 or len(_moments(scene, MOST_PANELS)) > 1 else 4.8


def draw(figure: SubFigure, scene: Scene) -> None:
    holder = scene.artifact.certificate or scene.problem.claim
    if holder is None:
        raise InputError("There is no barrier to draw. Run `shsbc synthesize` first.")
    if needs_no_barrier(scene.artifact):
        raise InputError("There is no barrier to draw: the proof shows that no path can reach a failure.")
    cut, levels = _cut(scene), (float(holder.alpha), float(holder.eta))
    if not levels[1] > 0:
        raise InputError("The certificate's eta is not positive, so its barrier separates nothing.")
    floor = (levels[0] if 0 < levels[0] < levels[1] else levels[1] / 1e3) / BELOW
    entries = (_curves if len(cut.axes) == 1 else _contours)(figure, scene, cut, levels, floor)
    whose = " of a cell" * bool(scene.problem.network) + " of the first group" * bool(
        proofs(scene.artifact)[1:]
    )
    figure.suptitle(
        f"Barrier{whose} ({scene.guarantee.status}){cut.caption}", x=0.08, ha="left", fontsize=10, wrap=True
    )
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=6, columnspacing=1.2)


def _level(name: str, value: float) -> str:
    """A legend has no room for the exact constant, so it says when it rounds."""
    short = f"{value:.3g}"
    return f"{name} {'=' if float(short) == value else '≈'} {short}"


def _axes(scene: Scene) -> list[int]:
    names, options = scene.problem.variables.states, scene.options
    for name in (
        *options.axes,
        *(name for name in options.slice if name not in scene.problem.variables.modes),
    ):
        if name not in names:
            raise InputError(f"{name!r} is not a state. The states are {', '.join(names)}.")
        if name in options.axes and name in options.slice:
            raise InputError(f"{name!r} cannot be both an axis and fixed by the slice.")
    if not np.isfinite(list(options.slice.values())).all():
        raise InputError("A slice fixes each state at a finite number.")
    if options.axes:
        return [names.index(name) for name in options.axes]
    free = [i for i in scene.ranked if names[i] not in options.slice]
    if not free:
        raise InputError("The slice fixes every state. Leave one or two free, to draw the barrier over.")
    return sorted(free[:2])


def _window(scene: Scene, state: int) -> tuple[float, float]:
    """Where the region has no edge to show, the paths set the scale."""
    ends, region = scene.window(state, with_region=True), scene.artifact.region
    if region is None or region.hull(state).bounded:
        return ends
    visited = np.hstack([ends, *(path.states[state] for path in scene.paths if not path.failed)])
    return padded(visited.min(), visited.max())


def _cut(scene: Scene) -> Cut:
    names, axes = scene.problem.variables.states, _axes(scene)
    count = CURVE_POINTS if len(axes) == 1 else GRID_POINTS
    grids = np.meshgrid(*(np.linspace(*_window(scene, i), count) for i in axes))
    fixed = {
        i: scene.options.slice.get(name, scene.middle(i)) for i, name in enumerate(names) if i not in axes
    }
    columns = fixed | dict(zip(axes, grids, strict=True))
    points = np.stack(np.broadcast_arrays(*(columns[i] for i in range(len(names)))), axis=-1)
    where = point_text({names[i]: value for i, value in fixed.items()})
    if len(fixed) > MOST_NAMED:
        rest = "the middle of the initial set in the other states"
        where = ", and ".join(filter(None, (point_text(scene.options.slice), rest)))
    valuation = _valuation(scene)
    where = ", ".join(filter(None, (where, modes.name(scene.problem, valuation))))
    return Cut(
        scene.problem,
        axes,
        points,
        f" at {where}" if where else "",
        scene.guarantee.origin,
        modes.point(scene.problem, valuation),
    )


def _valuation(scene: Scene) -> modes.Valuation:
    """Values of the modes that agree with the slice: those of a start, or else any that a path can have."""
    problem, asked = scene.problem, scene.options.slice
    for valuation in (*modes.initial(problem), *modes.reachable(problem)) if problem.modes else [()]:
        pairs = zip(problem.variables.modes, map(float, valuation), strict=True)
        if all(asked.get(name, value) == value for name, value in pairs):
            return valuation
    raise InputError("No path has the slice's values of the modes, so the barrier means nothing there.")


def _moments(scene: Scene, most: int) -> dict[int, str]:
    """The counters or steps to show, each with its label."""
    problem, at = scene.problem, scene.options.at
    if len(scene.artifact.barriers) == 1:
        return {0: "B"}
    last = problem.gaps[1] if problem.gaps else problem.steps
    chosen = [at] if at is not None else np.unique(np.linspace(0, last, most).round().astype(int)).tolist()
    if problem.gaps or problem.flow is None:
        return {k: f"{'counter' if problem.gaps else 'step'} {k}" for k in chosen}
    return {k: f"time {float(k * problem.period):g}" for k in chosen}


def _named(sets: Sets) -> list[tuple[Set, str, str]]:
    """Each is drawn over those before it."""
    named = [
        (sets.initial, style.INITIAL, "initial"),
        (sets.goal, style.GOAL, "goal"),
        (sets.unsafe, style.UNSAFE, "unsafe"),
    ]
    return [(region, colour, label) for region, colour, label in named if region is not None]


def _curves(figure: SubFigure, scene: Scene, cut: Cut, levels: tuple[float, float], floor: float) -> dict:
    axes, x, sets = figure.add_subplot(), cut.along(0), scene.problem.sets
    moments, least = _moments(scene, MOST_CURVES), np.inf
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(moments))) if len(moments) > 1 else [style.PROOF]
    for (at, label), colour in zip(moments.items(), shades, strict=True):
        values = cut.values(scene.artifact.exact_barrier(at))
        axes.plot(x, values, color=colour, linewidth=1.3, label=label)
        least = min(least, values.min())
    axes.axhline(levels[0], color=style.INITIAL, linestyle="--", linewidth=1, label=_level("α", levels[0]))
    axes.axhline(levels[1], color=style.UNSAFE, linestyle="--", linewidth=1, label=_level("η", levels[1]))
    span: dict = {"y1": 0, "y2": 1, "transform": axes.get_xaxis_transform(), "alpha": 0.25}
    for region, colour, label in _named(sets):
        inside = cut.inside(_thickened(region, cut)) > 0
        if inside.any():
            axes.fill_between(x, where=inside, color=colour, label=f"{label} set", **span)
    if scene.artifact.region is not None:
        for k in np.flatnonzero(np.diff(cut.inside(scene.artifact.region))):
            axes.axvline((x[k] + x[k + 1]) / 2, color=style.INK, linestyle=":", linewidth=1, label="region")
    if least > 0:
        axes.set_yscale("log")
        axes.set_ylim(min(max(least / 2, floor / BELOW), floor * BELOW / 2), ABOVE * levels[1])
    else:  # A barrier that is not positive must be seen to be so.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(floor)))
        axes.set_ylim(2 * least - floor / 10, ABOVE * levels[1])
    style.label_powers(axes)
    axes.set(xlim=(x[0], x[-1]), xlabel=scene.problem.variables.names[cut.axes[0]], ylabel="B")
    return style.legend_entries([axes])


def _contours(figure: SubFigure, scene: Scene, cut: Cut, levels: tuple[float, float], floor: float) -> dict:
    moments, names = _moments(scene, MOST_PANELS), scene.problem.variables.names
    panels = list(figure.subplots(1, len(moments), sharey=True, squeeze=False)[0])
    x, y, top = cut.along(0), cut.along(1), ABOVE * levels[1]
    entries: dict = {}
    for axes, (at, label) in zip(panels, moments.items(), strict=True):
        values = cut.values(scene.artifact.exact_barrier(at))
        bands = np.geomspace(floor, top, 17)
        clipped = np.clip(values, 1.001 * floor, top / 1.001)
        # Only the lighter shades are used, so that lines stay visible on them.
        filled = axes.contourf(
            x, y, clipped, bands, norm=LogNorm(floor, top * (top / floor) ** 0.6), cmap="Blues"
        )
        filled.set_rasterized(True)  # As outlines, these bands take megabytes.
        for level, colour, name in zip(levels, (style.INITIAL, style.UNSAFE), "αη", strict=True):
            axes.contour(x, y, values, [level], colors=colour, linestyles="--", linewidths=1.4, zorder=3)
            entries[f"B = {_level(name, level)}"] = Line2D([], [], color=colour, linestyle="--")
        entries |= _sets(axes, scene, cut)
        for path in scene.paths:
            near = np.clip(path.states[cut.axes], -1e30, 1e30)
            axes.plot(*near, color=style.INK, linewidth=0.35, alpha=0.35, scalex=False, scaley=False)
        axes.set(xlabel=names[cut.axes[0]], title=label if len(scene.artifact.barriers) > 1 else "")
    entries["paths, projected" if cut.caption else "paths"] = Line2D([], [], color=style.INK, linewidth=0.6)
    panels[0].set_ylabel(names[cut.axes[1]])
    decades = np.arange(np.ceil(np.log10(floor)), np.log10(top))
    bar = figure.colorbar(filled, ax=panels, ticks=10 ** decades[:: len(decades) // 8 + 1], label="B")
    style.label_powers(bar.ax)
    bar.minorticks_off()
    return entries


def _sets(axes: Axes, scene: Scene, cut: Cut) -> dict:
    x, y, sets = cut.along(0), cut.along(1), scene.problem.sets
    entries: dict = {}
    for region, colour, label in _named(sets):
        if (inside := cut.inside(_thickened(region, cut))).any():
            tint = (np.array(to_rgb(colour)) + 1) / 2  # Opaque: orange over blue would be brown.
            axes.contourf(x, y, inside, [0.5, 1.5], colors=[tint])
            axes.contour(x, y, inside, [0.5], colors=colour, linewidths=1, zorder=3)
            entries[f"{label} set"] = Patch(facecolor=tint, edgecolor=colour)
    if scene.artifact.region is not None:
        axes.contour(
            x, y, cut.inside(scene.artifact.region), [0.5], colors=style.INK, linestyles=":", linewidths=1
        )
        entries["region"] = Line2D([], [], color=style.INK, linestyle=":", linewidth=1)
    return entries


def _thickened(region: Set, cut: Cut) -> Set:
    """The set with each box widened to hold a point of the grid, so that a single point shows."""
    from_grid = {
        i: rational(float(np.ptp(cut.along(k))) / (max(cut.points.shape) - 1)) for k, i in enumerate(cut.axes)
    }
    cells = []
    for cell in region.cells:
        box = dict(cell.box)
        for i, step in from_grid.items():
            if i in box and box[i].bounded and box[i].radius < step:
                box[i] = Interval(box[i].centre - step, box[i].centre + step)
        cells.append(Cell.of(cell.ring, cell.cuts, box))
    return Set(tuple(cells))
