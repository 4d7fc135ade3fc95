"""The look that all plots share."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import SubFigure

# From Okabe and Ito's palette, which readers with colour blindness can tell apart.
UNSAFE, INITIAL, PROOF, SIMULATED = "#D55E00", "#009E73", "#0072B2", "#E69F00"
GOAL, TUBE = "#8E44AD", "#D3E5F2"
PATHS = ("#0072B2", "#56B4E9", "#332288", "#CC79A7", "#44AA99")
# From no risk to a sure failure. It stays light, so that lines and arrows show on it.
RISKS = LinearSegmentedColormap.from_list("risks", ["#4A90C9", "#B5D8EE", "#FFF6D5", "#F7C08A"])
INK, FAINT = "#222222", "#777777"
# Inches: the text width of an article, and the height of one panel.
WIDTH, ROW = 7.0, 1.7
ASIDE: dict = {"fontsize": 8, "color": FAINT}
# A legend's row has room for about this many letters. The mark and the gap of an entry count as so many.
ROW_LETTERS, MARK_LETTERS = 120, 8

SETTINGS: Any = {
    "text.parse_math": False,  # A `$` in a name is a dollar sign.
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 160,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "shsbc",  # The same picture gives the same file.
}

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_label(value: float, position: float | None = None) -> str:
    """A tick of a logarithmic axis. Matplotlib's own need mathtext, which is off."""
    if value == 0 or 0.01 <= abs(value) <= 100:
        return f"{value:g}".replace("-", "−")
    mantissa, exponent = f"{abs(value):.0e}".split("e")
    factor = "" if mantissa == "1" else f"{mantissa}×"
    return f"{'−' if value < 0 else ''}{factor}10{str(int(exponent)).translate(_RAISED)}"


def label_powers(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(power_label)
    axes.yaxis.set_minor_formatter("")


def legend_entries(all_axes: list[Axes]) -> dict[str, Any]:
    """Each label once, with something that it labels."""
    found: dict[str, Any] = {}
    for axes in all_axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            found.setdefault(label, handle)
    return found


def legend(figure: SubFigure, entries: dict[str, Any]) -> None:
    """Below the panels, in as many columns as fit."""

    def letters(columns: int) -> int:
        sizes = [len(label) + MARK_LETTERS for label in entries]
        return sum(column.max(initial=0) for column in np.array_split(sizes, columns))

    most = 5 if len(entries) == 5 else 4
    across = next((count for count in range(most, 1, -1) if letters(count) <= ROW_LETTERS), 1)
    figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=across, columnspacing=1.2
    )
