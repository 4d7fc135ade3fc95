"""Small risks in many states: the shipped problems, chains of masses and rings of cells."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

from benchmarks.commands import MOST_MEGABYTES, MOST_SECONDS, QUICK_SECONDS, cost, shown
from benchmarks.measure import SPECS, Table, keep, shsbc

PLANTS = {
    "plants/balance": 1e-9,
    "plants/reactor": 1e-9,
    "plants/saturable-drug": 1e-4,
    "plants/outbreak": 1e-3,
}
TARGETS = {
    "ring-6": 1e-12,
    "station-keeping": 1e-8,
    "large/quadrotor": 1e-9,
    "large/mass-chain": 1e-5,
    "large/building-7": 1e-9,
    "large/five-rooms": 1e-12,
    "case-1": 1e-12,
    "case-2": 1e-12,
    "case-3": 1e-12,
}
# By masses, the seconds in which a chain must be proven.
CHAINS = {5: 5, 10: 5, 20: 5, 40: 5, 200: 120}
COLUMNS = ("problem", "target", "proven risk", "parts", "`synthesize`", "memory", "`verify`", "under a fifth")


def row(table: Table, name: str, path: Path, target: float, seconds: float = MOST_SECONDS) -> float:
    """`met` is about the risk, the time and the memory.

    Returns the seconds to find and to check the proof.
    """
    found = shsbc("synthesize", path, "--target", target, "--time-limit", max(seconds, MOST_SECONDS))
    if not found.output:
        table.add(name, f"{target:g}", f"exit {found.code}", "", *cost(found), "", "", met=False)
        return found.seconds
    kept = keep(f"{name}.json", found.output)
    bound, checked = shsbc("bound", kept), shsbc("verify", kept)
    met = found.code == checked.code == 0 and bound.risk <= target
    met &= found.seconds <= seconds and found.megabytes <= MOST_MEGABYTES
    quick = "yes" if checked.seconds <= max(found.seconds / 5, QUICK_SECONDS) else "no"
    parts = len(bound.artifact["bound"]["parts"])
    table.add(name, f"{target:g}", shown(bound.risk), parts, *cost(found), cost(checked)[0], quick, met=met)
    return found.seconds + checked.seconds


def shipped(title: str, targets: Mapping[str, float]) -> Table:
    table = Table(title, COLUMNS)
    for name, target in targets.items():
        row(table, name, SPECS / f"{name}.yaml", target)
    return table


def large() -> Table:
    return shipped("Small risks", TARGETS)


def plants() -> Table:
    return shipped("Plants", PLANTS)


def chain(masses: int) -> dict[str, object]:
    """`large/mass-chain` with another number of masses."""
    springs = [[2 * (i == j) - (abs(i - j) == 1) for j in range(masses)] for i in range(masses)]
    return {
        "states": {"p": masses, "v": masses},
        "parameters": {"L": springs},
        "flow": {
            "drift": {"p": "v", "v": "-4*L*p - p - 0.1*L*v - v"},
            "diffusion": [{"v": f"0.3*eye({masses})"}],
        },
        "sets": {"safe": {"p": [-1, 1]}, "initial": {"p": [-0.02, 0.02], "v": [-0.02, 0.02]}},
        "horizon": {"time": 3600},
    }


def ring(cells: int) -> dict[str, object]:
    """`ring-6` with another number of cells."""
    names = [f"x{k + 1}" for k in range(cells)]
    drift = {
        x: f"-2*{x} + 0.4*({names[k - 1]} + {names[(k + 1) % cells]}) + 0.3*{names[k - 1]}*{x}"
        for k, x in enumerate(names)
    }
    return {
        "states": {"x": cells},
        "flow": {"drift": drift, "diffusion": [{x: 0.15} for x in names]},
        "sets": {"state": {"x": [-1, 1]}, "initial": {"x": [-0.1, 0.1]}, "unsafe": ["x1 >= 1"]},
        "leaving": "unsafe",
        "horizon": {"time": 5},
    }


def sizes() -> Table:
    table = Table("Chains and rings", COLUMNS)
    for masses, seconds in CHAINS.items():
        path = keep(f"chain-{masses}.yaml", json.dumps(chain(masses)))
        row(table, f"{masses} masses", path, TARGETS["large/mass-chain"], seconds)
    for cells in (6, 12, 24):
        row(table, f"{cells} cells", keep(f"ring-{cells}.yaml", json.dumps(ring(cells))), TARGETS["ring-6"])
    return table
