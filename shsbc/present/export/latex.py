"""The controllers and the barrier as a LaTeX fragment, to `\\input` into a document that uses amsmath."""

from __future__ import annotations

import re

from shsbc.present.export.header import header
from shsbc.present.formulas import Formulas
from shsbc.present.guarantee import Guarantee
from shsbc.present.notation import Latex
from shsbc.present.typesetter import Formula

# About as many printed characters as fill a line of an article.
LINE = 60


def latex_source(guarantee: Guarantee) -> str:
    formulas = Formulas(guarantee, Latex())
    lines = [f"% {line}".rstrip() for line in [*header(guarantee), "", "Needs \\usepackage{amsmath}."]]
    sensed = " A state stands for its reading." if guarantee.artifact.problem.sensors else ""
    groups = {
        f"The controllers, exactly.{sensed}": formulas.controllers(),
        "Their memory. In an update, an input stands for its limited value.": formulas.memory(),
        "Their tables. The artifact has the entries.": formulas.tables(),
        f"The barrier. {guarantee.barrier_note()}": formulas.barriers(),
        "Its constants.": formulas.constants(),
        "The region.": formulas.region(),
    }
    for title, group in groups.items():
        if group:
            body = " \\\\\n".join(map(_aligned, group))
            lines += ["", f"% {title}", "{\\allowdisplaybreaks", "\\begin{align*}", body, "\\end{align*}}"]
    return "\n".join(lines) + "\n"


def _aligned(formula: Formula) -> str:
    rows = [""]
    for chunk in formula.chunks:
        if rows[-1] and len(re.sub(r"\\[a-zA-Z]+|[{}^_\\]", "", rows[-1] + chunk)) > LINE:
            rows.append("")
        rows[-1] += f" {chunk}"
    return f"  {formula.left} &" + " \\\\\n    &\\quad".join(rows)
