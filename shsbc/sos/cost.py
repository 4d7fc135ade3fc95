"""What a program will cost in time and memory, before it is built."""

from __future__ import annotations

import os
from dataclasses import dataclass

from shsbc.host.container import memory_limit
from shsbc.sos.batch import DENSE_ENTRIES
from shsbc.sos.task import Task

# Typical of a solve to a gap of 1%.
ITERATIONS = 22
# The model of one core: arithmetic, and the Python around each cone and each program. Budgets use these
# nominal seconds and not the clock, so that a result does not depend on the machine's speed or load.
FLOPS = 4e10
FULL_SPEED_SIZE = 400
SECONDS_PER_CONE = 1.3e-4
SECONDS_PER_ITERATION = 1e-3
# Cones of one entry are handled together, so each counts as this share of another.
SCALAR_CONE = 0.1


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: float


def estimate(task: Task) -> Cost:
    """Nominal seconds and bytes for building and solving the task."""
    flops = kept = scratch = cones = 0.0
    for row in task.rows:
        moments, sides = float(row.layout.moments), row.layout.sides
        width = sum(len(task.free[name]) for name in row.unknowns)
        packed = sum(side * (side + 1) / 2 for side in sides)
        # Moving an entry through memory costs about as much as 60 operations.
        schur = sum(moments * side**2 * (2 * side + 60) for side in sides) / (1 + row.layout.degree % 2)
        dense = packed * moments if packed * moments <= DENSE_ENTRIES else 0.0
        work = schur + dense * moments / 2 + moments**3 + 2 * moments * width * (moments + 2 * width)
        flops += work * (1 + FULL_SPEED_SIZE / moments)
        kept += 2 * moments**2 + 8 * moments * width + dense + 100 * packed
        scratch = max(scratch, 4 * moments**2 + 5 * dense)
        cones += sum(1 + side**2 / 300 if side > 1 else SCALAR_CONE for side in sides)
    seconds = ITERATIONS * (flops / FLOPS + cones * SECONDS_PER_CONE + SECONDS_PER_ITERATION)
    return Cost(seconds, 8 * (kept + scratch))


def available_memory() -> float:
    """Bytes that a program may take: most of the machine's memory, or of the container's."""
    try:
        total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        total = 8e9  # The system does not say.
    return 0.6 * min(total, memory_limit())
