"""The map of the proven risk from each start: a curve over one state, or colours over two."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import SubFigure

from shsbc.artifact import Status, starts
from shsbc.errors import InputError
from shsbc.model.numeric import Array
from shsbc.present.plots import barrier, cuts, inputs, style
from shsbc.present.plots.cuts import Cut
from shsbc.present.plots.scene import Scene
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.verdict import Verdict
from shsbc.stages.checking import verdict

# Inches, by the number of axes.
HEIGHTS = {1: 3.2, 2: 4.8}
# The scale spans at least the first of these, and at most the second.
HIGHEST_FLOOR, LOWEST_FLOOR = 0.1, 1e-40


def is_possible(scene: Scene) -> bool:
    return bool(scene.free) and starts.refusal(scene.problem, *_checked(scene)) is None


def height(scene: Scene) -> float:
    count = len(_axes(scene))
    return HEIGHTS[count] + inputs.height(scene, count)


def draw(figure: SubFigure, scene: Scene) -> None:
    risks, states = starts.risks_of(scene.problem, *_checked(scene)), _axes(scene)
    cut = cuts.through(scene, states, [barrier.window(scene, i) for i in states])
    rows = np.moveaxis(cut.points, -1, 0)
    values = risks(np.stack([*rows, *(np.full_like(rows[0], float(x)) for x in cut.modes.values())]))
    if (sets := scene.problem.sets).goal:  # A path ends there, whatever the proof says.
        values = np.where(cut.inside(sets.goal) > cut.inside(sets.unsafe), np.nan, values)
    least = values[values > 0].min(initial=1)
    floor = float(np.clip(10 ** np.floor(np.log10(least)), LOWEST_FLOOR, HIGHEST_FLOOR))
    axes, arrows = inputs.layout(figure, scene, cut, HEIGHTS[len(states)])
    entries = (_curve if len(states) == 1 else _colours)(axes, scene, cut, np.maximum(values, floor), floor)
    if (values < floor).any():
        below = "0" if least >= floor else "any lower risk"
        axes.set_title(f"{below} is drawn as {style.power_label(floor)}", loc="right", **style.ASIDE)
    figure.suptitle(f"Proven risk from each start{cut.caption}", x=0.08, ha="left", fontsize=10, wrap=True)
    style.legend(figure, entries | arrows)


def _checked(scene: Scene) -> tuple[Certificate | None, Verdict | None]:
    section = scene.artifact.certificate
    if section is None or section.proof is None:
        return None, None
    found = verdict(scene.problem, section.proof)
    return section.proof, found if scene.guarantee.status is Status.PROVEN or not found.passed else None


def _axes(scene: Scene) -> list[int]:
    if not (states := cuts.asked_axes(scene) or sorted(scene.free[:2])):
        raise InputError("The slice fixes every state. Leave one or two free, to draw the map over.")
    return states


def _curve(axes: Axes, scene: Scene, cut: Cut, values: Array, floor: float) -> dict:
    x = cut.along(0)
    axes.plot(x, values, color=style.PROOF, linewidth=1.3, label="proven risk")
    cuts.shade_sets(axes, cuts.named(scene.problem.sets), cut)
    axes.set(yscale="log", xlim=(x[0], x[-1]), ylabel="risk")
    axes.set_ylim(floor**1.03, floor**-0.03)
    style.label_powers(axes)
    if not inputs.tabled(scene):
        axes.set_xlabel(scene.problem.variables.names[cut.axes[0]])
    return style.legend_entries([axes])


def _colours(axes: Axes, scene: Scene, cut: Cut, values: Array, floor: float) -> dict:
    names, scale = scene.problem.variables.names, LogNorm(floor, 1)
    image = axes.pcolormesh(cut.along(0), cut.along(1), values, norm=scale, cmap=style.RISKS, rasterized=True)
    decades = np.arange(0, np.log10(floor) - 0.5, -1)
    bar = axes.figure.colorbar(image, ax=axes, ticks=10 ** decades[:: len(decades) // 8 + 1], label="risk")
    style.label_powers(bar.ax)
    bar.minorticks_off()
    axes.set(xlabel=names[cut.axes[0]], ylabel=names[cut.axes[1]])
    initial, *ends = cuts.named(scene.problem.sets)
    return cuts.draw_sets(axes, ends, cut) | cuts.outline_sets(axes, [initial], cut)
