"""Plain runs: a batch with the true noise and no weights, followed to the horizon."""

from __future__ import annotations

from itertools import count
from typing import Any, NamedTuple

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.estimation.deadline import Deadline, Throttle
from shsbc.simulate.step.batch import Batch
from shsbc.simulate.step.coupling import coupler_of
from shsbc.simulate.step.integrator import Integrator, nominal_steps
from shsbc.simulate.step.noise import PlainNoise
from shsbc.simulate.step.paths import Fates, progress
from shsbc.simulate.step.time_scales import resolving_steps
from shsbc.simulate.system.arrays import Counts
from shsbc.simulate.system.system import System

# A path is given up if it needs this many steps, and EFFORT more for each that a calm path takes.
PATIENCE, EFFORT = 200_000, 200
# It also gets twice the steps that follow all modes, if those are no more than this.
RESOLVING = 1_000_000
# One that is FAR scales away has overflowed after a twentieth of PATIENCE and EFFORT.
FAR, FAR_SHARE = 1e4, 20


class Finished(NamedTuple):
    """The fates of the runs, the batch's steps, and the share of the horizon behind every path."""

    fates: Fates
    steps: int
    reached: float


def plain_batch(
    system: System, integrator: Integrator | None, random: np.random.Generator, **options: Any
) -> Batch:
    """The options are those of `Batch`."""
    return Batch(system, integrator, PlainNoise(random), coupler_of(system, integrator), **options)


def run(
    batch: Batch, starts: Array, schedule: Counts, throttle: Throttle | None = None, steps: int | None = None
) -> Finished:
    """If time is short, only the first runs are kept, whatever has become of them and of the others.

    Paths that still run after `steps` steps are left unfinished, or cut off if there is no horizon.
    """
    system, cells, runs = batch.system, batch.system.cells, len(schedule)
    throttle = throttle or Throttle(Deadline())
    patience = PATIENCE + EFFORT * nominal_steps(system, batch.integrator)
    resolving = resolving_steps(system, system.field) if system.field else 0
    most = patience + (2 * resolving if resolving <= RESOLVING else 0)
    spent = 0.0  # The share of the steps after which paths are cut off.

    def reached() -> Array:
        return np.maximum(progress(batch.paths, system.problem)[::cells], spent)

    with np.errstate(all="ignore"):  # Infinities and NaNs are looked for where they matter.
        batch.begin(starts, schedule)
        batch.settle()
        for taken in count():
            batch.decide()
            paths, judge = batch.paths, batch.judge
            if taken > patience / FAR_SHARE:
                lost = np.abs(paths.states[: system.moving]).max(axis=0) > FAR
                judge.fail(paths, np.flatnonzero(lost & ~paths.done), overflowed=True)
            if taken > most:
                judge.give_up(paths, np.flatnonzero(~paths.done))
            if system.endless and steps:
                spent = taken / steps
                if taken == steps:
                    judge.finish(paths, np.flatnonzero(~paths.done))
            batch.settle()
            if (kept := throttle.kept(runs, reached, cells)) < runs and not batch.rank:
                runs = kept
                paths.done |= paths.origin >= runs
            if paths.done.any():
                batch.paths = paths = paths[np.flatnonzero(~paths.done)]
            if not paths.number.size or not throttle.deadline.left or taken == steps:
                break
            if batch.integrator is not None:
                batch.flow()
    judge.fates.unfinished[paths.number] = True
    return Finished(batch.fates.first(runs), taken, float(reached().min(initial=1)))
