"""Independent repeats of a weighted ensemble, which move through the horizon together as one batch."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from shsbc.model.noise import Noise
from shsbc.model.numeric import Array
from shsbc.simulate.batch import PERIOD_END, Batch
from shsbc.simulate.judge import Judge
from shsbc.simulate.pace import Deadline
from shsbc.simulate.paths import Fates
from shsbc.simulate.rare import tails
from shsbc.simulate.rare.guides import Guide
from shsbc.simulate.rare.steps import TailMover
from shsbc.simulate.rare.swarm import Swarm, resampled
from shsbc.simulate.schedules import Counts
from shsbc.simulate.system import JumpMap, System
from shsbc.simulate.target import Indices, Mask

# Levels are thinned below this weight, or below this share of what has failed in an average stage.
LIGHTEST, NEGLIGIBLE = 1e-40, 1e-3
# A path is given up if it needs so many steps to catch up with the others.
PATIENCE = 2_000
# An event is drawn by importance where a step holds fewer than so many.
SELDOM = 0.05
# Work is counted in steps of one path with one state. A step of the batch costs this many more,
OVERHEAD = 1_000
# and each further state this share.
PER_STATE = 0.25
# What a path is doubled for. The kinds of event follow.
NOTHING, JUMP, SENSORS, EVENTS = range(-1, 3)


@dataclass(frozen=True)
class Outcome:
    """For each repeat, the weight that failed and that could not be followed.

    `reached` is the share of the horizon behind them, and is 1 only if every path has ended.
    `entries` is the most paths × states at one time.
    """

    failed: Array
    lost: Array
    reached: float
    work: float
    overhead: float
    entries: int


class Ensemble(Batch):
    """Its paths are those of plain runs. Between steps they are split and merged."""

    def __init__(
        self, system: System, mover: TailMover | None, random: np.random.Generator, guides: Sequence[Guide]
    ):
        self._guides = guides
        super().__init__(copy(system), mover, random)
        self._tail_mover, self._work = mover, 0.0

    def split(
        self,
        starts: Array,
        schedule: Counts,
        each: float,
        deadline: Deadline,
        most: float = np.inf,
    ) -> Outcome:
        """One repeat for each start, which has its stance below it. It ends early after `most` work."""
        size = len(schedule)
        self._deadline, self._work, self.steps = deadline, 0.0, 0
        self._failed, self._lost = np.zeros((2, size))
        self._system.plant.undefined = self._undefined
        reached, stages, entries = 0.0, 0, 1
        with np.errstate(all="ignore"):
            swarm = self._begun(starts, schedule)
            while len(swarm) and deadline.left and self._work < most:
                stages += 1
                scores = np.vstack([guide(swarm.paths.states) for guide in self._guides])
                floor = LIGHTEST + NEGLIGIBLE * self._failed / stages
                swarm = resampled(swarm, scores, each, floor, self._random)
                entries = max(entries, swarm.paths.states.size)
                swarm, reached = self._stage(swarm)
        reached = min(reached, np.nextafter(1, 0)) if len(swarm) else 1.0
        return Outcome(self._failed, self._lost, reached, self._work, OVERHEAD * self.steps, entries)

    def _begun(self, starts: Array, schedule: Counts) -> Swarm:
        size = len(schedule)
        starts, stance = np.split(starts, [len(self._system.units.scale)])
        self._judge = Judge(self._system, size, rank=False)
        self._paths = self._fresh(starts, stance, schedule)
        self._land(np.arange(size), starts, self._paths.twin)
        return self._counted(
            Swarm(self._paths, np.ones(size), np.arange(size), np.zeros_like(self._paths.wait))
        )

    def _stage(self, swarm: Swarm) -> tuple[Swarm, float]:
        """One step for the usual path. Those ahead of it wait, and those behind it catch up."""
        progress = self._progress_of(swarm)
        begun = float(np.median(progress))
        ready: list[Swarm] = []
        behind, goal = progress <= begun + self._share_of_step() / 2, None
        for _ in range(PATIENCE):
            if not behind.all():
                ready.append(swarm[np.flatnonzero(~behind)])
                swarm = swarm[np.flatnonzero(behind)]
            if len(swarm):
                swarm = self._stepped(swarm)
            if not len(swarm) or not self._deadline.left:
                break
            progress = self._progress_of(swarm)
            goal = (begun + float(np.median(progress))) / 2 if goal is None else goal
            if not (behind := progress < goal).any():
                break
        else:
            np.add.at(self._lost, swarm.repeat[behind], swarm.weight[behind])
            swarm = swarm[np.flatnonzero(~behind)]
        return Swarm.joined([*ready, swarm]), begun

    def _progress_of(self, swarm: Swarm) -> Array:
        self._paths = swarm.paths
        return self._progress()

    def _share_of_step(self) -> float:
        return float(np.median(self._lengths)) / (self._system.duration or 1) if self.steps else 0.0

    def _stepped(self, swarm: Swarm) -> Swarm:
        """Decide what is due, and flow for a step."""
        swarm = self._doubled(swarm)
        self._paths, self._weight = swarm.paths, swarm.weight
        self._renumber()
        self._redraw_waits(swarm.known)
        self.steps += 1
        self._work += OVERHEAD + len(swarm) * (1 + PER_STATE * (len(swarm.paths.states) - 1))
        self._lengths = np.zeros(1)
        if (due := np.flatnonzero(swarm.paths.remaining <= PERIOD_END * self._period)).size:
            self._decide(due)
            swarm.weight[self._tail & (self._focus != NOTHING)] = 0  # The move that it was for never came.
            swarm = self._counted(swarm)
        if self._tail_mover is not None and len(swarm):
            self._paths, before = swarm.paths, swarm.paths.remaining.copy()
            self._renumber()
            self._struck = np.zeros(swarm.known.shape, bool)
            self._flow(self._tail_mover)
            swarm.known[:] = np.where(self._struck, 0, self._tail_mover.known(swarm.known))
            self._lengths = before - swarm.paths.remaining
            swarm = self._counted(swarm)
        return swarm

    def _renumber(self) -> None:
        size = self._paths.number.size
        self._paths.number, self._judge.fates = np.arange(size), Fates.blank(size)
        self._concerned = self._paths.number

    def _undefined(self, wrong: Mask) -> None:
        """Splitting finds such points however unlikely they are, so here they are no error."""
        self._judge.give_up(self._paths, self._concerned[wrong])

    def _reset(self, kind: int, struck: Indices) -> None:
        self._struck[kind, struck] = True
        super()._reset(kind, struck)

    def _counted(self, swarm: Swarm) -> Swarm:
        """Add up the paths that have ended, and drop them."""
        fates, ended = self._judge.fates, swarm.paths.done | (swarm.weight == 0)
        if not ended.any():
            return swarm
        lost = fates.overflowed | fates.given_up
        for total, chosen in ((self._failed, np.isfinite(fates.failed_at) & ~lost), (self._lost, lost)):
            np.add.at(total, swarm.repeat[chosen], swarm.weight[chosen])
        return swarm[np.flatnonzero(~ended)]

    def _doubled(self, swarm: Swarm) -> Swarm:
        """Each path picks one of the draws that may come next, and gets a copy for that draw's tail."""
        system, paths = self._system, swarm.paths
        due = paths.remaining <= PERIOD_END * self._period
        least = system.problem.gaps[0] if system.problem.gaps else 0
        jumps = due & (paths.counter >= least) & bool(system.jump and any(system.jump._noise))
        reads = due & bool(system.field and system.problem.held_inputs and system._sensor_noise)
        soon = self._expected_events(swarm)
        options = np.vstack([jumps, reads, (soon > 0) & (soon < SELDOM) & np.isfinite(swarm.known)])
        doubled = np.flatnonzero(options.any(axis=0))
        if not doubled.size:
            self._focus, self._tail = np.full(len(swarm), NOTHING), np.zeros(len(swarm), bool)
            return swarm
        focus = np.full(len(swarm), NOTHING)
        options = options[:, doubled]
        focus[doubled] = (options * (1 + self._random.random(options.shape))).argmax(axis=0)
        both = np.append(np.arange(len(swarm)), doubled)
        self._focus, self._tail, self._soon = focus[both], np.arange(len(both)) >= len(swarm), soon[:, both]
        return swarm[both]

    def _expected_events(self, swarm: Swarm) -> Array:
        """Those of each kind in the longest step."""
        field, paths = self._system.field, swarm.paths
        if field is None or self._mover is None or not len(self._rates):
            return np.zeros((0, len(swarm)))
        clocks = field.clocks(field.point(paths.states, paths.held))
        return np.asarray(self._rates[:, None] * clocks * self._mover.longest)

    def _redraw_waits(self, known: Array) -> None:
        """Waits have no memory. Copies that kept theirs would all have their next event together."""
        paths = self._paths
        variates = self._random.standard_exponential(paths.wait.shape)
        if (chosen := np.flatnonzero(self._focus >= EVENTS)).size:
            kinds = self._focus[chosen] - EVENTS
            drawn, factor = tails.waits(self._soon[kinds, chosen], self._tail[chosen], self._random)
            variates[kinds, chosen] = drawn
            self._weight[chosen] *= factor
            self._focus[chosen] = NOTHING
        paths.wait = np.where(np.isfinite(known), known + variates / self._rates[:, None], paths.wait)

    def _noises(
        self,
        purpose: int,
        laws: Sequence[Noise | None],
        drawing: Indices,
        random: np.random.Generator,
        _: int,
    ) -> list[Array]:
        focused, tail = self._focus[drawing] == purpose, self._tail[drawing]
        rows, factor = tails.noises(laws, focused & ~tail, focused & tail, random)
        self._weight[drawing] *= factor
        self._focus[drawing[focused]] = NOTHING
        return rows

    def _leap(self, jump: JumpMap, leaping: Indices) -> None:
        weighted, self._concerned = copy(jump), leaping
        vars(weighted)["draw"] = partial(self._noises, JUMP, jump._noise, leaping)
        super()._leap(weighted, leaping)

    def _sample(self, due: Indices) -> None:
        laws = [*map(self._system._sensor_noise.get, self._system.problem.variables.noise_indices)]
        vars(self._system)["sensor_noise"] = partial(self._noises, SENSORS, laws, due)
        self._concerned = due
        super()._sample(due)
