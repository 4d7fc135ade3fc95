"""Networks: the shipped ones, one at three sizes, and cells that all differ on a random graph."""

from __future__ import annotations

import json
from random import Random

import yaml

from benchmarks.large import COLUMNS, row, shipped
from benchmarks.measure import SPECS, Table, keep

TARGETS = {
    "networks/case-1-ring": 1e-3,
    "networks/consensus": 2e-5,
    "networks/rooms": 1e-12,
    "networks/oscillators": 1e-9,
}
SIZES = (1000, 10_000, 100_000)
# The largest may take this many times as long as the smallest, to find and to check.
MOST_GROWTH = 5


def networks() -> Table:
    return shipped("Networks", TARGETS)


def rooms(cells: int) -> dict[str, dict[str, object]]:
    spec = yaml.safe_load((SPECS / "networks/rooms.yaml").read_text())
    return spec | {"network": spec["network"] | {"cells": cells}}


def varied_rooms(cells: int) -> dict[str, dict[str, object]]:
    """Each room has its own loss and heater, and is joined to two others at random."""
    random, spec = Random(0), rooms(cells)
    pairs = {frozenset((i, random.randrange(cells))) for i in range(cells) for _ in range(2)}
    edges = sorted(sorted(i + 1 for i in pair) for pair in pairs if len(pair) == 2)
    parameters = {
        name: [round(random.uniform(low, high), 6) for _ in range(cells)]
        for name, low, high in (("loss", 0.05, 0.07), ("heater", 0.13, 0.16))
    }
    step = "T + 0.005*exchange + loss*(-15 - T) + heater*(45 - T)*heat + 0.1*w"
    return spec | {
        "network": spec["network"] | {"graph": {"edges": edges}, "parameters": parameters},
        "jump": spec["jump"] | {"map": {"T": step}},
    }


def cells() -> Table:
    table, target = Table("Rooms", COLUMNS), TARGETS["networks/rooms"]
    seconds = [
        row(table, f"{size:,} in a ring", keep(f"rooms-{size}.yaml", json.dumps(rooms(size))), target)
        for size in SIZES
    ]
    growth = seconds[-1] / seconds[0]
    table.add(
        f"{SIZES[-1]:,} against {SIZES[0]:,}",
        "",
        "",
        "",
        f"{growth:.2f} times",
        "",
        "",
        "",
        met=growth <= MOST_GROWTH,
    )
    path = keep("rooms-varied.yaml", json.dumps(varied_rooms(SIZES[0])))
    row(table, f"{SIZES[0]:,} different ones on a random graph", path, target)
    return table
