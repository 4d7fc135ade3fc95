"""The barrier with its levels α and η: a curve over one state, or contours over two."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from shsbc.errors import InputError
from shsbc.present.parts import needs_no_barrier, proofs
from shsbc.present.plots import cuts, style
from shsbc.present.plots.cuts import Cut
from shsbc.present.plots.scene import Scene, padded

# A varying barrier is shown at this many counters or steps: as curves, and as panels of contours.
MOST_CURVES, MOST_PANELS = 8, 3
# The scale runs from this far below α to this far above η.
BELOW, ABOVE = 30.0, 30.0


def height(scene: Scene) -> float:
    return 3.2 if len(_axes(scene)) == 1 or len(_moments(scene, MOST_PANELS)) > 1 else 4.8


def draw(figure: SubFigure, scene: Scene) -> None:
    holder = scene.artifact.certificate or scene.problem.claim
    if holder is None:
        raise InputError("There is no barrier to draw. Run `shsbc synthesize` first.")
    if rule := scene.artifact.direct_rule:
        raise InputError(
            f"There is no barrier to draw: the proof is a {rule.name}. Try `--kind paths` or `--kind plane`, "
            "or synthesize with `family: exponential` or `family: polynomial` for a barrier."
        )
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
    if asked := cuts.asked_axes(scene):
        return asked
    if not scene.free:
        raise InputError("The slice fixes every state. Leave one or two free, to draw the barrier over.")
    return sorted(scene.free[:2])


def window(scene: Scene, state: int) -> tuple[float, float]:
    """Where the region has no edge to show, the paths set the scale."""
    ends, region = scene.window(state, with_region=True), scene.artifact.region
    if region is None or region.hull(state).bounded:
        return ends
    visited = np.hstack([ends, *(path.states[state] for path in scene.paths if not path.failed)])
    return padded(visited.min(), visited.max())


def _cut(scene: Scene) -> Cut:
    axes = _axes(scene)
    return cuts.through(scene, axes, [window(scene, i) for i in axes])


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
    cuts.shade_sets(axes, cuts.named(sets), cut)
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
        entries |= cuts.draw_sets(axes, cuts.named(scene.problem.sets), cut)
        if (region := scene.artifact.region) is not None:
            entries |= cuts.draw_edge(axes, region, cut, "region")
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
