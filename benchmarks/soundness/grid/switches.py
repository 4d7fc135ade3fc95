"""The moves of a system with modes: a mesh for each mode, and the switches as matrices between them."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from benchmarks.soundness.grid.flow import exponential, flow_rates
from benchmarks.soundness.grid.jump import SLICES_PER_CELL, jump_kernel
from benchmarks.soundness.grid.mesh import ENDS, mesh
from benchmarks.soundness.grid.moves import PICKS, Moves, period_of, repeated
from benchmarks.soundness.grid.system import Array, Move, Switch, Switched

Matrix = sparse.csr_array

# More forced switches than this at one moment count as a loop.
LONGEST_RUN = 8


def switched_moves(system: Switched, cells: int, refine: int) -> Moves:
    stack = _Stack(system, cells, refine)
    period = stack.period() if system.modes[0].flows else None
    jump = stack.jump(SLICES_PER_CELL * cells * refine) if system.modes[0].jumps else None
    return Moves(stack.meshes, period, jump, stack.at_once)


class _Stack:
    """The states of all modes, one mode after another."""

    def __init__(self, system: Switched, cells: int, refine: int) -> None:
        self.modes, self.switches = system.modes, system.switches
        forced = [switch for switch in self.switches if switch.forced]
        self.meshes = [
            mesh(mode.sets, cells, refine, tuple(s.guard for s in forced if s.source == place))
            for place, mode in enumerate(self.modes)
        ]
        self.offsets = np.cumsum([0, *(grid.states for grid in self.meshes)])
        self.identity = sparse.eye_array(self.offsets[-1], format="csr")
        first = 0 * self.identity
        for switch in forced:
            first += sparse.diags_array(1 - first.sum(axis=1).round()) @ self.firing(switch)
        # A guard has nodes of its own, so a forced switch takes all of a node's mass or none.
        self.one_forced = first + sparse.diags_array(1 - first.sum(axis=1).round())
        self.guarded = first.sum(axis=1).round()
        self.forced = self.settled(self.one_forced)
        self.free = [self.or_staying(self.firing(s)) for s in self.switches if s.free]
        drawn = [s.probability * self.firing(s) for s in self.switches if s.probability is not None]
        self.draws = list(map(self.or_staying, drawn))

    def firing(self, switch: Switch, weight: Array | float = 1.0) -> Matrix:
        """Where the switch takes each node's cell, as far as that is in the guard. Other rows are 0."""
        part, share = self.meshes[switch.source].within(switch.guard)
        images = np.broadcast_to(switch.new_state(part.T), part.T.shape)
        block = self.meshes[switch.target].spread(images, (weight * share)[:, None])
        rows, columns = np.nonzero(block)
        places = (self.offsets[switch.source] + ENDS + rows, self.offsets[switch.target] + columns)
        return Matrix((block[rows, columns], places), shape=self.identity.shape)

    def or_staying(self, firing: Matrix) -> Matrix:
        return firing + sparse.diags_array(np.maximum(1 - firing.sum(axis=1), 0))

    def settled(self, once: Matrix) -> Matrix:
        """`once` over and over, until no path is in the guard of a forced switch."""
        kernel = once
        for _ in range(LONGEST_RUN):
            kernel = kernel @ once
        if (kernel @ self.guarded).any():
            raise ValueError("the forced switches loop")
        return kernel

    def at_once(self, values: Array) -> Array:
        """Forced switches fire, and the adversary is offered each free one in turn."""
        values = self.forced @ values
        for free in reversed(self.free):
            values = self.forced @ np.maximum(values, free @ values)
        return values

    def step(self, kernel: Array, picks: int = 1) -> Move:
        """The kernel `picks` times, and then the draws."""
        motion = repeated(lambda values: self.at_once(kernel @ values), picks)

        def move(values: Array) -> Array:
            for draw in reversed(self.draws):
                values = self.at_once(draw @ values)
            return motion(values)

        return move

    def jump(self, slices: int) -> Move:
        pairs = zip(self.modes, self.meshes, strict=True)
        return self.step(linalg.block_diag(*(jump_kernel(m.jumps[0], grid, slices) for m, grid in pairs)))

    def period(self) -> Move:
        """One chain for all modes. A move into a guard goes on at once to where the switch lands."""
        pairs = zip(self.modes, self.meshes, strict=True)
        rates = Matrix(sparse.block_diag([flow_rates(mode.flows[0], grid) for mode, grid in pairs]))
        for switch in self.switches:
            if switch.rate is not None:
                rates += self.firing(switch, np.maximum(switch.rate(self.meshes[switch.source].x), 0))
        starts = zip(self.offsets, self.meshes, strict=False)
        touched = np.concatenate([offset + np.r_[:ENDS, grid.touched] for offset, grid in starts])
        onwards = self.settled(self.identity[touched] @ self.one_forced)
        picks = PICKS if self.free else 1
        return self.step(onwards @ exponential(rates @ onwards, period_of(self.modes[0]) / picks), picks)
