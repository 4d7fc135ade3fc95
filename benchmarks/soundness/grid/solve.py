"""The risk under the worst start and the worst adaptive choices, by dynamic programming."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from benchmarks.soundness.grid.flow import squared
from benchmarks.soundness.grid.mesh import ENDS, ESCAPED, FAILED, Mesh
from benchmarks.soundness.grid.moves import Moves, plain_moves, repeated
from benchmarks.soundness.grid.product import network_risk
from benchmarks.soundness.grid.switches import switched_moves
from benchmarks.soundness.grid.system import Array, Move, Network, Switched, System

Solvable = System | Switched | Network

# The coarsest of the three grids. The finest has four times as many cells.
CELLS = 200
# A held input needs a chain for each node, so it gets fewer. So do modes, and a rough risk.
FEW_CELLS = 100
# A network's cells → the grid's cells along each of their axes.
AXIS_CELLS = {2: 50, 3: 20}
# With no horizon, time is doubled this often at most, or until no path runs with a greater chance than this.
DOUBLINGS = 40
STILL_RUNNING = 1e-30


@dataclass(frozen=True)
class Risk:
    value: float
    # The estimated error of log(value), which is the relative error if it is small.
    error: float
    # What the risk would gain if every path that leaves the window failed. `value` counts them as safe.
    escaped: float


def true_risk(system: Solvable, refine: int = 1) -> Risk:
    """Extrapolate from two pairs of grids. The finer pair gives the value, and their difference the error."""
    cells = _cells(system)
    (coarse, _), (middle, _), (fine, escaped) = (_solve(system, cells, refine * n) for n in (1, 2, 4))
    if min(coarse, middle, fine) == 0:
        return Risk(fine, 0.0 if max(coarse, middle, fine) == 0 else math.inf, escaped)
    rough, sharp = _extrapolated(coarse, middle), _extrapolated(middle, fine)
    return Risk(math.exp(min(0.0, sharp)), abs(sharp - rough), escaped)


def rough_risk(system: Solvable) -> float:
    """The risk on one coarse grid: quick, and good for its order of magnitude."""
    return _solve(system, min(FEW_CELLS, _cells(system)), 1)[0]


def _cells(system: Solvable) -> int:
    if isinstance(system, Network):
        return AXIS_CELLS[system.cells]
    return FEW_CELLS if isinstance(system, Switched) or any(flow.held for flow in system.flows) else CELLS


def _extrapolated(coarse: float, fine: float) -> float:
    """The limit's logarithm. A grid errs in the exponent of a tail, by the square of its spacing."""
    return (4 * math.log(fine) - math.log(coarse)) / 3


def _solve(system: Solvable, cells: int, refine: int) -> tuple[float, float]:
    if isinstance(system, Network):
        return network_risk(system, cells, refine), 0.0
    if isinstance(system, Switched):
        moves, system = switched_moves(system, cells, refine), system.modes[0]
    else:
        moves = plain_moves(system, cells, refine)
    first = moves.meshes[0]
    risk, with_escapes = (_worst_start(first, each) for each in _risks(system, moves)[ENDS : first.states].T)
    return risk, max(0.0, with_escapes - risk)


def _risks(system: System, moves: Moves) -> Array:
    """The risks from each state, with the whole horizon ahead."""
    final = moves.at_once(np.vstack([_at_the_end(grid) for grid in moves.meshes]))
    if moves.period and moves.jump:
        return _with_counter(system, moves.period, moves.jump, final)
    step = moves.period or moves.jump
    assert step is not None
    if system.forever:
        running = np.concatenate([np.arange(grid.states) >= ENDS for grid in moves.meshes])
        return _limit(step(np.eye(len(final))), running) @ final
    return repeated(step, _length(system))(final)


def _at_the_end(grid: Mesh) -> Array:
    """Two risks are carried side by side. In the second, a path that escapes has failed."""
    final = np.zeros((grid.states, 2))
    final[FAILED], final[ESCAPED, 1], final[ENDS:] = 1, 1, grid.late()[:, None]
    return final


def _limit(kernel: Array, running: NDArray[np.bool_]) -> Array:
    """The kernel of endlessly many steps. Each row is scaled to 1, or its rounding would double too."""
    for _ in range(DOUBLINGS):
        if (kernel @ running).max() < STILL_RUNNING:
            break
        kernel = squared(kernel / kernel.sum(axis=1, keepdims=True))
    return kernel


def _length(system: System) -> int:
    """The horizon in steps, or else in whole periods."""
    if system.steps is not None:
        return system.steps
    if system.timing is None:
        return 1
    return math.ceil(Fraction(str(system.time)) / Fraction(str(system.timing.tau)))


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
