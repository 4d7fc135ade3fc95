"""A system's period and its jump, as moves that take the risks one step back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from benchmarks.soundness.grid.flow import flow_kernel
from benchmarks.soundness.grid.jump import SLICES_PER_CELL, jump_kernel
from benchmarks.soundness.grid.mesh import Mesh, mesh
from benchmarks.soundness.grid.system import Array, Move, System

# How often in a period the adversary picks a disturbance or a free switch, unless an input is held.
PICKS = 64


@dataclass(frozen=True)
class Moves:
    """The risks that they take have a row for each state of the first mesh, then of the next, and so on."""

    meshes: list[Mesh]
    period: Move | None
    jump: Move | None
    # What happens with no time passing. The other two begin with it.
    at_once: Move = lambda values: values


def plain_moves(system: System, cells: int, refine: int) -> Moves:
    grid = mesh(system.sets, cells, refine)
    picks = 1 if len(system.flows) == 1 or any(flow.held for flow in system.flows) else PICKS
    flows = [flow_kernel(flow, grid, period_of(system) / picks) for flow in system.flows]
    jumps = [jump_kernel(jump, grid, SLICES_PER_CELL * cells * refine) for jump in system.jumps]
    return Moves([grid], repeated(_worst(flows), picks) if flows else None, _worst(jumps) if jumps else None)


def period_of(system: System) -> float:
    """A flow with no timing takes its whole horizon in one period. With no horizon, any period will do."""
    return system.timing.tau if system.timing else system.time or 1.0


def repeated(move: Move, times: int) -> Move:
    def moves(values: Array) -> Array:
        for _ in range(times):
            values = move(values)
        return values

    return moves


def _worst(kernels: list[Array]) -> Move:
    return lambda values: np.max([kernel @ values for kernel in kernels], axis=0)
