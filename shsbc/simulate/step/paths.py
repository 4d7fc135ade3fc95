"""The paths of a batch while they run, and what became of them."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.simulate.system.arrays import Counts, Indices, Mask

# A period is over when no more than this share of it is left, which is rounding.
PERIOD_END = 1e-12


@dataclass
class Paths:
    """The paths still running. The last axis of each array has one entry a path.

    Attributes:
        number: The path's place in its batch, and so in the `Fates`.
        origin: The place of the run that it began as. Copies of a path share it.
        weight: The probability that its run stands for. It stays 1 in plain runs.
        held: The inputs that act, and then the unknowns.
        computed: The inputs that the last sample computed. A delay or a loss sets them apart from those.
        stance: What sets the unknowns. See `adversary/unknowns.py`.
        twin: A copy with the same noise whose numerical errors have the other sign. It may have no rows.
        rough: The states that have been rounded.
        wait: The time to the next Poisson event of each kind, on that kind's own clock.
        known: How much of each wait is surely still to come, or infinite if all of it is known. Only the
            rest has no memory, and may be drawn afresh.
        failed, stopped: One row for the path and one for its twin.
    """

    number: Counts
    origin: Counts
    weight: Array
    states: Array
    held: Array
    computed: Array
    stance: Array
    twin: Array
    twin_held: Array
    rough: Mask
    schedule: Counts
    counter: Counts
    periods: Counts
    moves: Counts
    remaining: Array
    wait: Array
    known: Array
    stride: Array
    inside: Mask
    failed: Mask
    stopped: Mask
    done: Mask

    def __getitem__(self, chosen: Indices) -> Paths:
        return Paths(*(getattr(self, field.name).take(chosen, axis=-1) for field in fields(self)))

    @property
    def twinned(self) -> bool:
        return len(self.twin) > 0

    def due(self, period: float) -> Mask:
        """The paths whose period is over."""
        return self.remaining <= PERIOD_END * period

    def look_ahead(self, varying: Mask, within: Mask, ahead: Array) -> None:
        """A step has found each wait to be `within` what lies `ahead`, or else beyond it.

        That tells nothing of a kind whose rate is not `varying`, since the step ends with its wait.
        """
        self.known = np.where(varying[:, None], np.where(within, np.inf, np.fmax(self.known, ahead)), 0)

    def waited(self, before: Array) -> None:
        """The waits have fallen from `before`, and what is known of them falls as far."""
        self.known = np.fmax(self.known - (before - self.wait), 0)


@dataclass(frozen=True)
class Fates:
    """What became of each path. Times are in the horizon's own unit, and infinite for what never happened.

    Attributes:
        doubted_at: From then until it fails, if it does, the path's verdict is not known.
        unfinished: The paths that were still running when time ran out.
        given_up: Those that needed too many steps.
        arrived: Those that entered the goal.
        cut_off: Those that were still running when the simulation of `forever` ended.
        cell: In a network, the cell that failed, counted from 0.
    """

    failed_at: Array
    doubted_at: Array
    overflowed: Mask
    left: Mask
    unfinished: Mask
    given_up: Mask
    exposure: Array
    arrived: Mask
    cut_off: Mask
    cell: Indices

    @staticmethod
    def blank(size: int) -> Fates:
        failed_at, doubted_at = np.full((2, size), np.inf)
        overflowed, left, unfinished, given_up, arrived, cut_off = np.zeros((6, size), bool)
        exposure, cell = np.zeros(size), np.zeros(size, np.intp)
        return Fates(
            failed_at, doubted_at, overflowed, left, unfinished, given_up, exposure, arrived, cut_off, cell
        )

    def first(self, count: int) -> Fates:
        return Fates(*(getattr(self, field.name)[:count] for field in fields(self)))


def clock(paths: Paths, chosen: Indices, period: float) -> Array:
    """The time that has passed."""
    return paths.periods[chosen] * period - paths.remaining[chosen]


def progress(paths: Paths, problem: Problem) -> Array:
    """The share of the horizon behind each path, which is 1 once it is done."""
    begun, whole = (paths.periods, problem.periods) if problem.periods else (paths.moves, problem.steps)
    share = (begun - paths.remaining / (float(problem.period) or 1)) / (whole or 1)
    return np.where(paths.done, 1, np.maximum(share, 0))


def columns(runs: Indices, cells: int) -> Indices:
    """The paths of these runs. In a network, a run has a path for each cell."""
    return runs if cells == 1 else (cells * runs[:, None] + np.arange(cells)).ravel()


def put(array: Array | Mask, columns: Indices, values: Array | Mask) -> None:
    """array[:, columns] = values, which NumPy does several times faster a row at a time."""
    for row, new in zip(array, values, strict=True):
        row[columns] = new
