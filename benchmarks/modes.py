"""The shipped problems with modes and switches."""

from __future__ import annotations

from benchmarks.large import shipped
from benchmarks.measure import Table

TARGETS = {"modes/heated-tank": 0.095, "modes/switching": 0.33, "modes/case-1-worn": 1e-6}


def modes() -> Table:
    return shipped("Modes and switches", TARGETS)
