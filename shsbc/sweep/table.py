"""A sweep's rows, for programs and for people."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from shsbc.present.style import Style
from shsbc.present.summary import risk_text
from shsbc.sweep.grid import Point
from shsbc.sweep.job import Result


@dataclass(frozen=True)
class Row:
    point: Point
    result: Result
    file: Path | None = None

    def json_line(self) -> str:
        result = self.result
        row = {"values": self.point.values, "risk": result.risk, "status": result.status}
        extras = {
            "message": result.message,
            "artifact": self.file and str(self.file),
            "reused": result.reused,
        }
        return json.dumps(row | extras, allow_nan=False) + "\n"


def table(rows: Sequence[Row], style: Style) -> str:
    header = [*rows[0].point.texts, "risk"]
    cells = [
        [*row.point.texts.values(), "-" if row.result.risk is None else risk_text(row.result.risk)]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]

    def aligned(texts: list[str]) -> str:
        return "".join(f"{text:{width}}  " for text, width in zip(texts, widths, strict=True))

    lines = [style.bold(aligned(header) + "status")]
    for row, texts in zip(rows, cells, strict=True):
        kept = " (from the folder)" if row.result.reused else ""
        lines.append(style.plain(aligned(texts)) + style.status(row.result.status) + kept)
    return "\n".join(lines)
