"""A sweep's rows, for programs and for people."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from shsbc.present.words import risk_text
from shsbc.sweep.grid import Point
from shsbc.sweep.job import Result

if TYPE_CHECKING:
    from rich.table import Table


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


def table(rows: Sequence[Row]) -> Table:
    from rich.table import Table

    from shsbc.present.terminal import marked, plain

    grid = Table(box=None, pad_edge=False)
    for heading in (*rows[0].point.texts, "risk", "status"):
        grid.add_column(plain(heading))
    for row in rows:
        result = row.result
        risk = "-" if result.risk is None else risk_text(result.risk)
        status = marked(result.status).append(" (from the folder)" if result.reused else "")
        grid.add_row(*map(plain, row.point.texts.values()), plain(risk), status)
    return grid
