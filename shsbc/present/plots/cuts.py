"""A cut through the states along one or two of them, and the sets on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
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
from shsbc.present.loop import hidden_states
from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene, Window
from shsbc.present.plots.span import holds
from shsbc.present.words import point_text

# Points along an axis of a curve, and of contours.
CURVE_POINTS, GRID_POINTS = 1200, 300
# An exponent is kept within this of 0, so that its power is neither 0 nor infinite as a double.
MOST_EXPONENT = 680.0
# The title names the values of at most this many fixed states.
MOST_NAMED = 4

Named = list[tuple[Set, str, str]]
"""Sets, each with its colour and its name."""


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


def asked_axes(scene: Scene) -> list[int]:
    """Those of the options, which may be none. Raises InputError for wrong axes or a wrong slice."""
    states, options = scene.problem.variables.states, scene.options
    names = states[: len(states) - len(hidden_states(scene.problem))]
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
    return [names.index(name) for name in options.axes]


def through(scene: Scene, axes: list[int], windows: Sequence[Window], unnamed: int | None = None) -> Cut:
    """The caption leaves out the state `unnamed`, and the hidden states, which are at their starts."""
    names = scene.problem.variables.states
    count = CURVE_POINTS if len(axes) == 1 else GRID_POINTS
    grids = np.meshgrid(*(np.linspace(*window, count) for window in windows))
    fixed = {
        i: scene.options.slice.get(name, scene.middle(i)) for i, name in enumerate(names) if i not in axes
    }
    columns = fixed | dict(zip(axes, grids, strict=True))
    points = np.stack(np.broadcast_arrays(*(columns[i] for i in range(len(names)))), axis=-1)
    hidden = hidden_states(scene.problem)
    where = point_text({names[i]: value for i, value in fixed.items() if i not in (unnamed, *hidden)})
    if len(fixed) - len(hidden) > MOST_NAMED:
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
    raise InputError("No path has the slice's values of the modes, so there is nothing to draw.")


def named(sets: Sets) -> Named:
    """Each is drawn over those before it."""
    found = [
        (sets.initial, style.INITIAL, "initial"),
        (sets.goal, style.GOAL, "goal"),
        (sets.unsafe, style.UNSAFE, "unsafe"),
    ]
    return [(region, colour, label) for region, colour, label in found if region is not None]


def draw_sets(axes: Axes, sets: Named, cut: Cut) -> dict:
    x, y = cut.along(0), cut.along(1)
    entries: dict = {}
    for region, colour, label in sets:
        if (inside := cut.inside(thickened(region, cut))).any():
            tint = (np.array(to_rgb(colour)) + 1) / 2  # Opaque: orange over blue would be brown.
            axes.contourf(x, y, inside, [0.5, 1.5], colors=[tint])
            axes.contour(x, y, inside, [0.5], colors=colour, linewidths=1, zorder=3)
            entries[f"{label} set"] = Patch(facecolor=tint, edgecolor=colour)
    return entries


def outline_sets(axes: Axes, sets: Named, cut: Cut) -> dict:
    """Only their edges, for a panel whose colours mean something else."""
    entries: dict = {}
    for region, colour, label in sets:
        if np.ptp(inside := cut.inside(thickened(region, cut))):
            axes.contour(cut.along(0), cut.along(1), inside, [0.5], colors=colour, linewidths=1.3, zorder=3)
            entries[f"{label} set"] = Patch(facecolor="none", edgecolor=colour)
    return entries


def shade_sets(axes: Axes, sets: Named, cut: Cut) -> None:
    """On a cut along one state."""
    span: dict = {"y1": 0, "y2": 1, "transform": axes.get_xaxis_transform(), "alpha": 0.25}
    for region, colour, label in sets:
        if (inside := cut.inside(thickened(region, cut)) > 0).any():
            axes.fill_between(cut.along(0), where=inside, color=colour, label=f"{label} set", **span)


def thickened(region: Set, cut: Cut) -> Set:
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


def draw_edge(axes: Axes, region: Set, cut: Cut, label: str) -> dict:
    axes.contour(
        cut.along(0), cut.along(1), cut.inside(region), [0.5], colors=style.INK, linestyles=":", linewidths=1
    )
    return {label: Line2D([], [], color=style.INK, linestyle=":", linewidth=1)}
