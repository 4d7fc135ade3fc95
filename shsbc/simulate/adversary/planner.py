"""The `planned` jump timing: dynamic programming on a rough model with one state.

The model lives on the line from the start to the nearest failure, and takes each move to be Gaussian.
Its errors make the timing weaker, and no estimate wrong.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.system.arrays import Counts, Mask
from shsbc.simulate.system.differences import linearised
from shsbc.simulate.system.system import System, draw

# The line has so many nodes, and reaches this many times the distance to a failure each way.
NODES, REACH = 256, 2.5
# A move spreads over at least this share of the nodes' spacing, so that a slow drift still moves.
LEAST_SPREAD = 0.4
# A period's mean and variance take so many steps, and a jump's so many draws.
SUBSTEPS, DRAWS = 8, 128
# The plan looks ahead by so many periods, or so many of the longest gaps. Before that, it stays the same.
AHEAD, GAPS_AHEAD = 256, 3
# It has at most so many pairs of a period and a counter.
MOST_ENTRIES = 100_000
# With no failure in sight, the distance to one counts as so many times the line's reach.
OUT_OF_SIGHT = 1e4


class Planner:
    """For a system that both flows and jumps. Nothing is computed until it is first asked."""

    def __init__(self, system: System):
        self._system, problem = system, system.problem
        self._least, self._most = problem.gaps or (1, 1)
        self._ahead = min(problem.periods or problem.steps, max(AHEAD, GAPS_AHEAD * self._most))
        self.possible = self._ahead * self._most <= MOST_ENTRIES

    def __call__(self, states: Array, counter: Counts, left: Counts) -> Mask:
        """Whether to jump, with so many periods or steps left."""
        direction, nodes = self._line
        along = np.nan_to_num(direction @ (states - self._system.middle))
        node = np.rint(np.interp(along, nodes, np.arange(NODES))).astype(int)
        return np.asarray(self._table[np.clip(left, 0, self._ahead), counter, node])

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        """A unit vector, and the nodes as distances along it from the middle of the initial set."""
        system, size = self._system, len(self._system.middle)
        (distance,), gradient = linearised(system.danger, system.middle)
        direction = -gradient / np.linalg.norm(gradient) if gradient.any() else np.eye(size)[0]
        return direction, REACH * (distance if 0 < distance < np.inf else 1) * np.linspace(-1, 1, NODES)

    @cached_property
    def _table(self) -> Mask:
        """By what is left, the counter and the node. In a horizon of time, a jump uses none of it up."""
        system, (direction, nodes) = self._system, self._line
        points = system.middle + direction[:, None] * nodes
        gaps = np.nan_to_num(system.danger(points), posinf=OUT_OF_SIGHT * nodes[-1])
        mean, variance = self._period(points)
        flow, jump = self._kernel(mean, variance), self._kernel(*self._jump(points))
        touched = np.exp(-2 * np.outer(gaps, gaps) / np.fmax(variance, np.finfo(float).tiny)[:, None])
        failing, flow = (flow * touched).sum(axis=1), flow * (1 - touched)
        timed, most = system.problem.periods is not None, self._most
        table, risks = np.zeros((self._ahead + 1, most + 1, NODES), bool), np.zeros((most + 1, NODES))
        for left in range(0 if timed else 1, self._ahead + 1):
            flowing = failing + risks[1:] @ flow.T if left else risks[1:]
            jumping = jump @ np.where(gaps > 0, flowing[0] if timed else risks[0], 1)
            table[left, self._least : most] = jumping > flowing[self._least :]
            risks = np.vstack([np.where(table[left, :most], jumping, flowing), jumping])
        return table

    def _kernel(self, mean: Array, variance: Array) -> Array:
        """From each node to each. Both tails keep their digits."""
        from scipy.special import ndtr

        nodes = self._line[1]
        edges = np.concatenate([[-np.inf], (nodes[1:] + nodes[:-1]) / 2, [np.inf]])
        spread = np.fmax(np.sqrt(variance), LEAST_SPREAD * (nodes[1] - nodes[0]))
        scores = (edges - mean[:, None]) / spread[:, None]
        below, above = np.diff(ndtr(scores)), -np.diff(ndtr(-scores))
        return np.asarray(np.nan_to_num(np.where(scores[:, :-1] > 0, above, below)))

    def _period(self, points: Array) -> tuple[Array, Array]:
        """The mean and the variance along the line, by steps that are exact for one linear state."""
        from scipy.special import exprel

        system, field, direction = self._system, self._system.field, self._line[0]
        assert field is not None
        held, step, variance = system.held(points), float(system.problem.period) / SUBSTEPS, np.zeros(NODES)
        for _ in range(SUBSTEPS):
            point = field.point(points, held)
            slopes = field.jacobian(point)
            rate = 2 * step * np.einsum("i,ijn,j->n", direction, slopes, direction)
            noise = (np.einsum("i,min->mn", direction, field.noise(point)) ** 2).sum(axis=0)
            for often, reset in zip(
                field.event_rates[:, None] * field.clocks(point), field.resets, strict=True
            ):
                noise = noise + often * (direction @ reset(point)) ** 2
            variance = variance * np.exp(rate) + noise * step * exprel(rate)
            points = points + step * exprel(step * np.einsum("iin->in", slopes)) * field.mean_velocity(point)
        return direction @ (points - system.middle), variance

    def _jump(self, points: Array) -> tuple[Array, Array]:
        jump = self._system.jump
        assert jump is not None
        noise = [np.tile(row, NODES) for row in draw(jump.laws, np.random.default_rng(0), DRAWS)]
        ends = self._line[0] @ (jump(np.repeat(points, DRAWS, axis=1), noise)[0] - self._system.middle)
        return ends.reshape(NODES, DRAWS).mean(axis=1), ends.reshape(NODES, DRAWS).var(axis=1)
