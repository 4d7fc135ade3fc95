"""A sweep's risks: a line for one varied value, and a heat map for more."""

from __future__ import annotations

from collections.abc import Sequence
from io import BytesIO
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from shsbc.model.numeric import Array
from shsbc.present.plots import library
from shsbc.present.words import risk_text
from shsbc.spec.wording import shortened
from shsbc.sweep.grid import Axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LABEL = "proven risk, at most"
# Beyond this many columns the numbers no longer fit in the cells.
MOST_LABELLED = 12
# Values that span more than this ratio go on a logarithmic axis.
WIDE_SPAN = 50
# A logarithmic scale has no 0.
LEAST_SHOWN = 1e-300


def picture(title: str, axes: Sequence[Axis], risks: Sequence[float | None], image_format: str) -> bytes:
    """`risks` are in the order of the grid's points, with None where nothing was proven."""
    shown = np.array([np.nan if risk is None else max(risk, LEAST_SHOWN) for risk in risks])
    varied = [axis for axis in axes if len(axis.texts) > 1] or axes[:1]
    with library.drawing({"svg.hashsalt": "shsbc", "pdf.fonttype": 42}):
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 4.2), layout="constrained")
        panel = figure.subplots()
        panel.set_title(shortened(title), parse_math=False)
        panel.set_xlabel(shortened(varied[-1].path), parse_math=False)
        if len(varied) == 1:
            _line(panel, varied[0], shown)
        else:
            _heat_map(figure, panel, varied, shown)
        image = BytesIO()
        figure.savefig(image, format=image_format, dpi=150)
    return image.getvalue()


def _line(panel: Axes, axis: Axis, risks: Array) -> None:
    numeric = all(isinstance(value, int | float) for value in axis.values)
    places = np.array(axis.values if numeric else range(len(risks)), dtype=float)
    order, missing = np.argsort(places), np.isnan(risks)
    panel.plot(places[order], risks[order], "o-" if numeric else "o", label="proven")
    if missing.any():
        panel.plot(places[missing], np.ones(missing.sum()), "x", color="tab:red", label="nothing proven")
        panel.legend()
    if numeric and 0 < places.min() * WIDE_SPAN < places.max():
        panel.set_xscale("log")
    elif not numeric or (places == places.round()).all() and len(places) <= MOST_LABELLED:
        panel.set_xticks(places, map(shortened, axis.texts), parse_math=False)
    panel.set(yscale="log", ylabel=LABEL)
    panel.grid(alpha=0.3)


def _heat_map(figure: Figure, panel: Axes, axes: Sequence[Axis], risks: Array) -> None:
    """The last axis runs across, and each combination of the others is a row."""
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm

    *others, across = axes
    grid = risks.reshape(-1, len(across.texts))
    proven = grid[~np.isnan(grid)]
    low, high = (proven.min(), proven.max()) if proven.size else (1.0, 1.0)
    scale = LogNorm(low if low < high else low / 10, high)
    colours = colormaps["viridis"].with_extremes(bad="0.9")
    image = panel.imshow(grid, norm=scale, cmap=colours, origin="lower", aspect="auto")
    figure.colorbar(image, label=LABEL)
    labels = [shortened(", ".join(texts)) for texts in product(*(axis.texts for axis in others))]
    panel.set_xticks(range(len(across.texts)), map(shortened, across.texts), parse_math=False)
    panel.set_yticks(range(len(labels)), labels, parse_math=False)
    panel.set_ylabel(shortened(", ".join(axis.path for axis in others)), parse_math=False)
    if max(grid.shape) <= MOST_LABELLED:
        for (row, column), risk in np.ndenumerate(grid):
            dark = not np.isnan(risk) and scale(risk) < 0.6
            text = "no proof" if np.isnan(risk) else risk_text(float(risk))
            colour = "white" if dark else "black"
            panel.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")
