"""A batch of networks. Each cell is a column, and the cells of a run stay side by side until it ends."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from shsbc.errors import InputError
from shsbc.model.numeric import Array
from shsbc.simulate.adversary.schedules import Counts
from shsbc.simulate.adversary.starts import of_cells
from shsbc.simulate.estimation.deadline import Pace
from shsbc.simulate.step.batch import PERIOD_END, Batch
from shsbc.simulate.step.integrator import Mover
from shsbc.simulate.step.paths import Fates, Paths
from shsbc.simulate.system.system import JumpMap, System
from shsbc.simulate.system.target import Indices


def batch_type(system: System) -> type[Batch]:
    return Batch if system.couplings is None else NetworkBatch


class NetworkBatch(Batch):
    """Its watcher also hears `frame`, when all cells of each run are at one time. Its paths have no twins."""

    def run(
        self, starts: Array, schedule: Counts, pace: Pace | None = None, steps: int | None = None
    ) -> Fates:
        """All cells of a run have its schedule and stance. The fates are those of the runs.

        Above a stance, a start may have the states of each cell, one cell below the other.
        """
        return of_runs(super().run(*self._spread(starts, schedule), pace, steps), self._system.cells)

    def _spread(self, starts: Array, schedule: Counts) -> tuple[Array, Counts]:
        """A column for each cell."""
        system, couplings = self._system, self._system.couplings
        assert couplings is not None
        self._couplings, self._twinned, cells = couplings, False, couplings.cells
        if len(starts) == (states := len(system.units.scale)):
            starts = np.vstack([starts, np.tile(system.plant.middle, len(schedule))])
        points, stance = np.split(starts, [len(starts) - len(system.plant.middle)])
        points = of_cells(system, points).reshape(cells, states, -1).transpose(1, 2, 0).reshape(states, -1)
        starts = np.vstack([points, np.repeat(stance, cells, axis=1)])
        starts[len(starts) - len(couplings.parameters) :] = np.tile(couplings.parameters, len(schedule))
        return starts, np.repeat(schedule, cells)

    def _between(self) -> None:
        paths, cells = self._paths, self._couplings.cells
        if paths.done.any():
            paths.done = np.repeat(paths.done.reshape(-1, cells).any(axis=1), cells)
        self._tell("frame", np.arange(paths.number.size))

    def _couple(self) -> None:
        paths, couplings = self._paths, self._couplings
        paths.held[couplings.rows] = paths.stance[couplings.rows] = values = couplings(paths.states)
        if np.isnan(values).any():
            running = ~paths.done.reshape(-1, couplings.cells).any(axis=1).repeat(couplings.cells)
            for row, column in np.argwhere(np.isnan(values) & running)[:1]:
                raise InputError(
                    f"The coupling `{couplings.names[row]}` is undefined where a simulated path of cell "
                    f"{column % couplings.cells + 1} goes. Change the model there, for example with `max`."
                )

    def _leap(self, jump: JumpMap, leaping: Indices) -> None:
        """Cells that jump together see each other's states from before."""
        self._couple()
        super()._leap(jump, leaping)

    def _flow(self, mover: Mover) -> None:
        assert mover.lockstep is not None
        self._couple()
        before = self._prepare()
        step, alone, time = mover.lockstep.step(self._paths, self._random)
        self._take(step, mover, before)
        if alone.size:
            self._catch_up(mover, alone, time)

    def _catch_up(self, mover: Mover, alone: Indices, time: Array) -> None:
        """These cells take steps of their own for so long, with their couplings held."""
        everyone, fates, behind = self._paths, self._judge.fates, alone
        self._paths = paths = everyone[behind]
        paths.remaining = time
        while behind.size:
            super()._flow(mover)
            over = paths.done | (paths.remaining <= PERIOD_END * self._period)
            for name in (field.name for field in fields(Paths) if field.name != "remaining"):
                getattr(everyone, name)[..., behind[over]] = getattr(paths, name)[..., over]
            behind, self._paths = behind[~over], (paths := paths[np.flatnonzero(~over)])
        self._paths = everyone
        failed = alone[np.isfinite(fates.failed_at[everyone.number[alone]])]
        fates.failed_at[everyone.number[failed]] = self._judge.when(everyone, failed)


def of_runs(fates: Fates, cells: int) -> Fates:
    """A run fails with its first cell.

    Of several at once, each run names another, so that none is favoured.
    """
    each = Fates(*(getattr(fates, field.name).reshape(-1, cells) for field in fields(Fates)))
    first = each.failed_at.min(axis=1)
    failed, tied = np.isfinite(first), each.failed_at == first[:, None]
    turns = np.arange(len(first)) % tied.sum(axis=1)
    return Fates(
        failed_at=first,
        doubted_at=each.doubted_at.min(axis=1),
        overflowed=(each.overflowed | ~tied).all(axis=1) & failed,
        left=np.asarray(each.left.any(axis=1)),
        unfinished=np.asarray(each.unfinished.any(axis=1)),
        given_up=each.given_up.any(axis=1) & ~failed,
        exposure=each.exposure.sum(axis=1),
        arrived=np.zeros_like(failed),
        cut_off=each.cut_off.any(axis=1) & ~failed,
        cell=(tied.cumsum(axis=1) > turns[:, None]).argmax(axis=1),
    )
