"""The simulator's own moves, one at a time, for paths that are split and merged in between."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.adversary.free_switches import Next
from shsbc.simulate.adversary.schedules import Counts
from shsbc.simulate.rare.resolution import TailMover
from shsbc.simulate.rare.swarm import Swarm
from shsbc.simulate.rare.tails import Tails, is_seldom
from shsbc.simulate.step.batch import PERIOD_END, Batch
from shsbc.simulate.step.coupling import NetworkBatch, of_runs
from shsbc.simulate.step.judge import Judge
from shsbc.simulate.step.paths import Fates
from shsbc.simulate.system.switches import Rule
from shsbc.simulate.system.system import JumpMap, System
from shsbc.simulate.system.target import Indices, Mask

# The tail of a wait covers the longest step, or so many if the rate may rise within one.
SOON = 2
# With more Brownian motions than this, a draw from the tails seldom points towards a failure.
FEW_MOTIONS = 3


class Walker(Batch):
    """Each move returns the swarm and what has just become of its runs. The system must be its own."""

    def __init__(self, system: System, mover: TailMover | None, random: np.random.Generator):
        super().__init__(system, mover, random)
        self._tail_mover = mover
        self._concerned: list[Indices | slice] = [slice(None)]  # The last are the paths being moved.
        motions = system.field.motions if system.field and not system.couplings else 0
        self._motions = motions if motions <= FEW_MOTIONS else 0
        system.plant.undefined = self._undefined

    def begun(self, starts: Array, schedule: Counts) -> tuple[Swarm, Fates]:
        runs = len(schedule)
        starts, schedule = self._columns(starts, schedule)
        starts, stance = np.split(starts, [len(self._system.units.scale)])
        paths = self._fresh(starts, stance, schedule)
        swarm = Swarm(paths, np.ones(runs), np.arange(runs), np.zeros_like(paths.wait), self._system.cells)
        self._take_up(swarm)
        self._land(paths.number, starts, paths.twin)
        return swarm, self._fates()

    def progress(self, swarm: Swarm) -> Array:
        self._paths = swarm.paths
        return self._progress()[:: swarm.cells]

    def decided(self, swarm: Swarm) -> tuple[Swarm, Fates]:
        """All that is drawn or chosen before the next step of the flow."""
        swarm, soon = self._doubled(swarm)
        paths = self._take_up(swarm).paths
        # Waits have no memory. Copies that kept theirs would all have their next event together.
        for kind, known in enumerate(swarm.known):
            fresh = known + self._tails.waits(soon[kind]) / self._rates[kind]
            paths.wait[kind] = np.where(np.isfinite(known), fresh, paths.wait[kind])
        if (due := np.flatnonzero(self._due(swarm))).size:
            self._decide(due)
        if self._mover is not None and self._system.switches.free:
            self._play(np.flatnonzero(~paths.done), Next.FLOW)
        swarm.weight[:] *= self._tails.factors
        return swarm, self._fates()

    def flowed(self, swarm: Swarm) -> tuple[Swarm, Fates]:
        assert self._tail_mover is not None
        if self._motions:
            swarm = swarm[self._copies(np.full(len(swarm), self._motions))]
            self._tail_mover.stepper.given = self._tails.motions(self._motions)
            # The first copy takes what the second leaves, which on average is its own factor. Otherwise a
            # repeat's total weight would wander over a long horizon.
            second = self._tails.factors[len(swarm) // 2 :]
            swarm.weight[:] *= np.append(1 - second, second)
        self._tail_mover.knowledge.known = self._take_up(swarm).known
        self._flow(self._tail_mover)
        return swarm, self._fates()

    def _columns(self, starts: Array, schedule: Counts) -> tuple[Array, Counts]:
        return starts, schedule

    def _take_up(self, swarm: Swarm) -> Swarm:
        size, self._paths = swarm.paths.number.size, swarm.paths
        swarm.paths.number, self._bursts = np.arange(size), np.zeros(size, np.int64)
        self._judge = Judge(self._system, size, rank=False)
        return swarm

    def _fates(self) -> Fates:
        return self._judge.fates

    def _due(self, swarm: Swarm) -> Mask:
        return swarm.paths.remaining <= PERIOD_END * self._period

    def _doubled(self, swarm: Swarm) -> tuple[Swarm, Array]:
        """A second copy of each run with a draw ahead that has a tail; and the tails of the waits."""
        system, problem, cells = self._system, self._system.problem, swarm.cells
        switches = sum(is_seldom(min(r.probability, 1 - r.probability), cells) for r in system.switches.drawn)
        readings = sum(map(bool, system.sensor_laws)) * bool(problem.held_inputs)
        noises = sum(map(bool, system.jump.laws)) if system.jump else 0
        may_jump = swarm.paths.counter >= (problem.gaps[0] if problem.gaps else 0)
        soon = self._soon(swarm)
        draws = self._due(swarm) * (switches + readings + noises * may_jump)
        draws = (draws + is_seldom(-np.expm1(-soon), cells).sum(axis=0)).reshape(-1, cells).sum(axis=1)
        both = self._copies(draws)
        return (swarm[both], soon[:, swarm.columns(both)]) if both.size > len(swarm) else (swarm, soon)

    def _copies(self, draws: Array) -> Indices:
        """Each run, and again each that has some of these draws. Their tails are made ready."""
        both = np.append(np.arange(len(draws)), np.flatnonzero(draws))
        second = np.arange(both.size) >= len(draws)
        self._tails = Tails(draws[both] > 0, second, draws[both], self._system.cells, self._random)
        return both

    def _soon(self, swarm: Swarm) -> Array:
        field, paths = self._system.field, swarm.paths
        if field is None or self._mover is None or not len(self._rates):
            return np.zeros_like(swarm.known)
        rates = self._rates[:, None] * np.nan_to_num(field.open_clocks(field.point(paths.states, paths.held)))
        ahead = self._mover.longest * np.where(field.varying, SOON, 1)[:, None]
        return np.asarray(ahead * rates * np.isfinite(swarm.known))

    def _jump_noise(self, jump: JumpMap, leaping: Indices) -> list[Array]:
        return self._tails.noises(jump.laws, leaping)

    def _sensor_noise(self, due: Indices) -> list[Array]:
        return self._tails.noises(self._system.sensor_laws, due)

    def _fires(self, rule: Rule, stepped: Indices) -> Mask:
        if rule.probability > 1 / 2:
            return ~self._tails.happens(1 - rule.probability, stepped)
        return self._tails.happens(rule.probability, stepped)

    def _reset(self, kind: int, struck: Indices) -> None:
        assert self._tail_mover is not None
        self._tail_mover.knowledge.known[kind, self._paths.number[struck]] = 0
        super()._reset(kind, struck)

    def _undefined(self, wrong: Mask) -> None:
        """Splitting finds such points however unlikely they are, so here they are no error."""
        self._judge.give_up(self._paths, np.arange(self._paths.number.size)[self._concerned[-1]][wrong])

    @contextmanager
    def _among(self, chosen: Indices) -> Iterator[None]:
        self._concerned.append(chosen)
        yield
        self._concerned.pop()

    def _leap(self, jump: JumpMap, leaping: Indices) -> None:
        with self._among(leaping):
            super()._leap(jump, leaping)

    def _sample(self, due: Indices) -> None:
        with self._among(due):
            super()._sample(due)

    def _switch(self, rule: Rule, chosen: Indices) -> None:
        with self._among(chosen):
            super()._switch(rule, chosen)


class NetworkWalker(Walker, NetworkBatch):
    def _columns(self, starts: Array, schedule: Counts) -> tuple[Array, Counts]:
        return self._spread(starts, schedule)

    def _fates(self) -> Fates:
        self._between()
        return of_runs(self._judge.fates, self._system.cells)
