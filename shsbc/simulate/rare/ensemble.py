"""Independent repeats of a weighted ensemble, which move through the horizon together as one batch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shsbc.model.noise import Discrete
from shsbc.model.numeric import Array
from shsbc.simulate.estimation.deadline import Deadline
from shsbc.simulate.rare.guides import Guide, outlook
from shsbc.simulate.rare.steady import SteadyState
from shsbc.simulate.rare.swarm import LEVELS, Swarm, resampled
from shsbc.simulate.rare.tails import TiltedNoise
from shsbc.simulate.rare.weights import TailWeights
from shsbc.simulate.step.batch import Batch
from shsbc.simulate.step.coupling import coupler_of
from shsbc.simulate.step.integrator import Integrator
from shsbc.simulate.step.paths import progress
from shsbc.simulate.system.arrays import Counts
from shsbc.simulate.system.system import System

# Levels are thinned below this weight, or below this share of what has failed in an average stage.
LIGHTEST, NEGLIGIBLE = 1e-40, 1e-3
# A count fills few levels, and cannot climb with a path or two in each. So they share the paths of this many.
COUNTED = 24
# A path is given up if it needs so many steps to catch up with the others.
PATIENCE = 2_000
# Work is counted in steps of one path with one state. A step of the batch costs this many more,
OVERHEAD = 1_000
# and each further state this share.
PER_STATE = 0.25


@dataclass
class Outcome:
    """For each repeat, the weight that failed, that could not be followed, and that `forever` cut off.

    `reached` is the share of the horizon behind them, and is 1 only if every path has ended.
    `entries` is the most paths × states at one time.
    """

    failed: Array
    lost: Array
    cut_off: Array
    reached: float = 0
    work: float = 0
    overhead: float = 0
    entries: int = 1


class Ensemble:
    """Its paths are those of plain runs. Between steps they are split and merged."""

    def __init__(
        self,
        system: System,
        integrator: Integrator | None,
        random: np.random.Generator,
        guides: Sequence[Guide],
    ):
        self._system, self._random, self._guides = system, random, guides
        noise = TiltedNoise(random, system.cells)
        weights = TailWeights(system, noise, integrator.longest if integrator else 0.0)
        # Splitting finds points at which a term is undefined however unlikely they are, so they are no error.
        self._batch = Batch(system, integrator, noise, coupler_of(system, integrator), weights, lenient=True)
        self._full = COUNTED if _counts(system) else 1

    def split(
        self, starts: Array, schedule: Counts, each: float, deadline: Deadline, most: float = np.inf
    ) -> Outcome:
        """One repeat for each start, which has its stance below it. It ends early after `most` work."""
        self._outcome = outcome = Outcome(np.zeros(size := len(schedule)), np.zeros(size), np.zeros(size))
        self._deadline, self._each, self._stride, self._stages = deadline, each, 0.0, 0
        self._settled = SteadyState(self._system)
        with np.errstate(all="ignore"):
            self._batch.begin(starts, schedule)
            swarm = self._survivors()
            while len(swarm) and deadline.left and outcome.work < most:
                self._stages += 1
                swarm = self._stage(self._resampled(swarm))
        outcome.reached = min(outcome.reached, float(np.nextafter(1, 0))) if len(swarm) else 1.0
        return outcome

    def _resampled(self, swarm: Swarm) -> Swarm:
        floor = LIGHTEST + NEGLIGIBLE * self._outcome.failed / self._stages
        each = self._each * (1 if self._outcome.work else LEVELS / self._full)  # The start is a single level.
        swarm = resampled(
            swarm, self._scores(swarm), self._modes(swarm), each, self._full, floor, self._random
        )
        self._outcome.entries = max(self._outcome.entries, swarm.paths.states.size)
        return swarm

    def _scores(self, swarm: Swarm) -> Array:
        """A network is as near to a failure as its nearest cell."""
        scores = np.vstack([guide(at) for at in outlook(self._system, swarm.paths) for guide in self._guides])
        return np.asarray(scores.reshape(len(scores), len(swarm), -1).min(axis=2))

    def _modes(self, swarm: Swarm) -> Counts:
        """A number for each combination of the modes, or in a network for each range of them.

        An event that is known to be near counts as a mode, since nothing else would set its path apart.
        """
        number = np.asarray(
            np.isinf(swarm.paths.known).any(axis=0).reshape(len(swarm), -1).any(axis=1), np.int64
        )
        for i, values in self._system.switches.values.items():
            places = values.searchsorted(swarm.paths.states[i]).reshape(len(swarm), -1)
            code = (number * (len(values) + 1) + places.min(axis=1)) * (len(values) + 1) + places.max(axis=1)
            number = np.unique(code, return_inverse=True)[1]
        return number

    def _stage(self, swarm: Swarm) -> Swarm:
        """One step for the usual path. Those ahead of it wait, and those behind it catch up."""
        shares = self._progress(swarm)
        self._outcome.reached = begun = float(np.median(shares))
        if self._settled(swarm, begun, self._stages):
            return self._stepped(swarm)
        ready: list[Swarm] = []
        behind, size = shares <= begun + self._stride / 2, len(swarm)
        for taken in range(PATIENCE):
            if not behind.all():
                ready.append(swarm[np.flatnonzero(~behind)])
                swarm = swarm[np.flatnonzero(behind)]
            # Each step may double the paths.
            swarm = self._stepped(self._resampled(swarm) if taken and 2 * len(swarm) > size else swarm)
            if not len(swarm) or not self._deadline.left:
                break
            shares = self._progress(swarm)
            self._stride = self._stride if taken else max(float(np.median(shares)) - begun, 0)
            if not (behind := shares < begun + self._stride / 2).any():
                break
        else:
            np.add.at(self._outcome.lost, swarm.repeat[behind], swarm.weight[behind])
            swarm = swarm[np.flatnonzero(~behind)]
        return Swarm.joined([*ready, swarm])

    def _stepped(self, swarm: Swarm) -> Swarm:
        batch = self._batch
        batch.resume(swarm.paths)
        batch.decide()
        self._outcome.overhead += OVERHEAD
        self._outcome.work += OVERHEAD + batch.paths.number.size * (1 + PER_STATE * (self._system.moving - 1))
        swarm = self._survivors()
        if self._system.field is None or not len(swarm):
            return swarm
        batch.resume(swarm.paths)
        batch.flow()
        return self._survivors()

    def _progress(self, swarm: Swarm) -> Array:
        return progress(swarm.paths, self._system.problem)[:: swarm.cells]

    def _survivors(self) -> Swarm:
        """Add up the runs that the batch's last move has ended, and return the others."""
        self._batch.settle()
        swarm = Swarm(self._batch.paths, self._system.cells)
        outcome, ended = self._outcome, swarm.paths.done[:: swarm.cells] | (swarm.weight == 0)
        if not ended.any():
            return swarm
        fates = self._batch.fates
        lost = fates.overflowed | fates.given_up
        failed = np.isfinite(fates.failed_at) & ~lost
        for total, chosen in (
            (outcome.failed, failed),
            (outcome.lost, lost),
            (outcome.cut_off, fates.cut_off),
        ):
            np.add.at(total, swarm.repeat[chosen], swarm.weight[chosen])
        return swarm[np.flatnonzero(~ended)]


def _counts(system: System) -> bool:
    """Whether chance may move a state by a few fixed amounts."""
    noises = system.problem.jump.noise.values() if system.problem.jump else ()
    drawn = any(rule.resets for rule in system.switches.drawn) or bool(system.problem.links)
    return bool(system.field and system.field.resets) or drawn or any(isinstance(w, Discrete) for w in noises)
