"""The table of `make paper`, as Markdown, CSV and LaTeX."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One quantity, with a cell for each case. `met` is None if nothing is required of it."""

    label: str
    cells: tuple[str, ...]
    required: str = ""
    met: bool | None = None


def _lines(cases: Sequence[str], rows: Sequence[Row]) -> list[list[str]]:
    words = {None: "", True: "yes", False: "NO"}
    body = [[row.label, *row.cells, row.required, words[row.met]] for row in rows]
    return [["quantity", *cases, "required", "met"], *body]


def as_markdown(cases: Sequence[str], rows: Sequence[Row]) -> str:
    head, *body = _lines(cases, rows)
    return "".join(f"| {' | '.join(line)} |\n" for line in (head, ["---"] * len(head), *body))


def as_csv(cases: Sequence[str], rows: Sequence[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(_lines(cases, rows))
    return text.getvalue()


def as_latex(cases: Sequence[str], rows: Sequence[Row]) -> str:
    lines = _lines(cases, rows)
    head, *body = (
        " & ".join(re.sub(r"[_%&#]", r"\\\g<0>", cell) for cell in line) + r" \\" for line in lines
    )
    begin = rf"\begin{{tabular}}{{{'l' * len(lines[0])}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
