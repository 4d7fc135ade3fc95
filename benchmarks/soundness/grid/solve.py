"""The risk under the worst start and the worst adaptive choices, by dynamic programming."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from benchmarks.soundness.grid.flow import flow_kernel
from benchmarks.soundness.grid.jump import jump_kernel
from benchmarks.soundness.grid.mesh import ENDS, ESCAPED, FAILED, Mesh, mesh
from benchmarks.soundness.grid.system import Array, System

Move = Callable[[Array], Array]

# The coarsest of the three grids. The finest has four times as many cells.
CELLS = 200
# A held input needs a chain for each node, so it gets fewer. So does a rough risk.
FEW_CELLS = 100
# Slices of a jump's noise for each cell, so that the two are refined together.
SLICES_PER_CELL = 2
# How often in a period the adversary picks a disturbance, unless an input is held.
PICKS = 64


@dataclass(frozen=True)
class Risk:
    value: float
    # The estimated error of log(value), which is the relative error if it is small.
    error: float
    # What the risk would gain if every path that leaves the window failed. `value` counts them as safe.
    escaped: float


def true_risk(system: System, refine: int = 1) -> Risk:
    """Extrapolate from two pairs of grids. The finer pair gives the value, and their difference the error."""
    cells = FEW_CELLS if any(flow.held for flow in system.flows) else CELLS
    (coarse, _), (middle, _), (fine, escaped) = (_solve(system, cells, refine * n) for n in (1, 2, 4))
    if min(coarse, middle, fine) == 0:
        return Risk(fine, 0.0 if max(coarse, middle, fine) == 0 else math.inf, escaped)
    rough, sharp = _extrapolated(coarse, middle), _extrapolated(middle, fine)
    return Risk(math.exp(min(0.0, sharp)), abs(sharp - rough), escaped)


def rough_risk(system: System) -> float:
    """The risk on one coarse grid: quick, and good for its order of magnitude."""
    return _solve(system, FEW_CELLS, 1)[0]


def _extrapolated(coarse: float, fine: float) -> float:
    """The limit's logarithm. A grid errs in the exponent of a tail, by the square of its spacing."""
    return (4 * math.log(fine) - math.log(coarse)) / 3


def _solve(system: System, cells: int, refine: int) -> tuple[float, float]:
    grid = mesh(system.sets, cells, refine)
    jump = _worst([jump_kernel(each, grid, SLICES_PER_CELL * cells * refine) for each in system.jumps])
    # Two risks are carried side by side. In the second, a path that escapes has failed.
    final = np.zeros((grid.states, 2))
    final[FAILED], final[ESCAPED, 1] = 1, 1
    if not system.flows:
        values = _repeated(jump, _length(system))(final)
    elif not system.jumps:
        values = _repeated(_period(system, grid), _length(system))(final)
    else:
        values = _with_counter(system, _period(system, grid), jump, final)
    risk, with_escapes = (_worst_start(grid, column) for column in values[ENDS:].T)
    return risk, max(0.0, with_escapes - risk)


def _length(system: System) -> int:
    """The horizon in steps, or else in whole periods."""
    if system.steps is not None:
        return system.steps
    if system.timing is None:
        return 1
    return math.ceil(Fraction(str(system.time)) / Fraction(str(system.timing.tau)))


def _worst(kernels: list[Array]) -> Move:
    return lambda values: np.max([kernel @ values for kernel in kernels], axis=0)


def _repeated(move: Move, times: int) -> Move:
    def moves(values: Array) -> Array:
        for _ in range(times):
            values = move(values)
        return values

    return moves


def _period(system: System, grid: Mesh) -> Move:
    tau = system.timing.tau if system.timing else system.time
    assert tau is not None
    picks = 1 if len(system.flows) == 1 or any(flow.held for flow in system.flows) else PICKS
    return _repeated(_worst([flow_kernel(flow, grid, tau / picks) for flow in system.flows]), picks)


def _with_counter(system: System, period: Move, jump: Move, final: Array) -> Array:
    """Go backwards with one risk for each counter. In a horizon of time, a jump uses none of it up."""
    assert system.timing is not None
    q1, q2 = system.timing.q1, system.timing.q2

    def or_jump(flowing: list[Array], landing: Array) -> list[Array]:
        jumping = jump(landing)
        return [*flowing[:q1], *(np.maximum(risk, jumping) for risk in flowing[q1:]), jumping]

    timed = system.time is not None
    values = or_jump([final] * q2, final) if timed else [final] * (q2 + 1)
    for _ in range(_length(system)):
        flowing = [period(risk) for risk in values[1:]]
        values = or_jump(flowing, flowing[0] if timed else values[0])
    return values[0]


def _worst_start(grid: Mesh, risks: Array) -> float:
    """Between nodes it is the logarithm of the risk that is nearly linear."""
    low, high = grid.sets.initial
    below, share = grid.between(np.array([low, high]))
    corners = risks[below] ** (1 - share) * risks[below + 1] ** share
    return float(max(corners.max(), risks[(low <= grid.x) & (grid.x <= high)].max(initial=0)))
