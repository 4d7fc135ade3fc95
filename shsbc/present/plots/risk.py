"""The bound and the simulated risk against the horizon."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from shsbc import stages
from shsbc.artifact import Status
from shsbc.present import findings, terms
from shsbc.present.plots import style
from shsbc.present.plots.scene import Scene


def height(scene: Scene) -> float:
    return 3.2


def draw(figure: SubFigure, scene: Scene) -> None:
    axes, curve, guarantee = figure.add_subplot(), scene.simulated, scene.guarantee
    estimate, (low, high) = curve.estimate, np.array(curve.intervals).T
    problem, shown = scene.problem, [*high, *low, *curve.risks, *_rare(axes, scene)]
    if guarantee.artifact.bound is not None:
        horizons, risks = np.array(stages.risk_curve(guarantee.artifact), dtype=float).T
        horizons = np.where(np.isinf(horizons), curve.horizons[-1], horizons)
        proven = guarantee.status is Status.PROVEN
        label = "proven bound" if proven else "assumed bound, not checked"
        label += ", for all time" if problem.horizon.forever else ""
        label += "" if risks.any() else ": exactly 0"
        # A bound for one horizon holds for every shorter one.
        axes.plot(
            np.append(0, horizons),
            np.append(risks[0], risks),
            "-" if proven else "--",
            drawstyle="steps-pre",
            color=style.PROOF,
            label=label,
            markevery=slice(1, None),
            marker="o",
            markersize=2.5,
        )
        shown += list(risks)
    top = min(5 * max(shown), 1.5)
    floor = min(min(value for value in shown if value > 0) / 5, top / 100)  # Two labelled powers of ten.
    stepped = problem.flow is None or problem.horizon.steps is not None
    risks = np.where((np.array(curve.risks) > 0) & (estimate.runs > 0), curve.risks, np.nan)
    label = "simulated risk" if estimate.failures else "simulated risk: no run failed"
    label = "share of runs seen to fail" if estimate.uncertain else label
    label = label if estimate.runs else "simulation: no run finished in time"
    label += f" ({estimate.overflowed:,} overflowed)" if estimate.overflowed else ""
    uncertain = estimate.uncertain - estimate.cut_off
    label += f" ({uncertain:,} uncertain)" if uncertain > 0 else ""
    label += f" ({estimate.cut_off:,} cut off)" if estimate.cut_off else ""
    drawstyle = "steps-post" if stepped else "default"
    axes.plot(curve.horizons, risks, drawstyle=drawstyle, color=style.SIMULATED, label=label)
    label = f"its {estimate.confidence:.0%} interval, {estimate.runs:,} runs"
    band: dict = {
        "color": style.SIMULATED,
        "alpha": 0.25,
        "linewidth": 0,
        "step": "post" if stepped else None,
    }
    axes.fill_between(curve.horizons, np.maximum(low, floor), high, label=label, **band)
    axes.set_yscale("log")
    style.label_powers(axes)
    unit = "steps" if stepped else "time"
    axes.set(xlim=(0, 1.01 * curve.horizons[-1] or 1), ylim=(floor, top))
    axes.set(xlabel=f"horizon ({unit})", ylabel="risk", title="Risk against the horizon")
    if terms.has_aim(problem):  # Another horizon would be another claim.
        axes.set(xlabel=unit, title="Risk of having failed so far")
    axes.grid(axis="y", linewidth=0.4, alpha=0.5)
    across = 2 if findings.recorded_splitting(scene.artifact) or estimate.cut_off else 3
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=across)


def _rare(axes: Axes, scene: Scene) -> list[float]:
    """Draw the recorded estimate of a rare event at the full horizon, and give the values to keep in view."""
    if (rare := findings.recorded_splitting(scene.artifact)) is None:
        return []
    end, (low, high) = scene.simulated.horizons[-1], rare.interval
    marks: dict = {"color": style.INK, "clip_on": False, "zorder": 4}
    if not rare.estimate:
        axes.plot([], [], " ", label=f"recorded rare-event run: {findings.no_estimate_text(rare)}")
        return []
    axes.vlines(end, low, high, linewidth=1.2, color=style.INK, zorder=4)
    least = "at least " if rare.undecided else ""
    label = f"recorded rare-event estimate, {least}{rare.estimate:.3g}, and its interval"
    axes.plot(end, rare.estimate, "D", markersize=4, label=label, **marks)
    if ratio := findings.ratio_text(rare, scene.artifact.bound):
        axes.set_title(ratio, loc="right", fontsize=8, color=style.FAINT)
    return [low, rare.estimate, high]
