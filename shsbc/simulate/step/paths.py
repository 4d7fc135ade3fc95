"""The paths of a batch while they run, and what became of them."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.adversary.schedules import Counts
from shsbc.simulate.system.target import Indices, Mask


@dataclass
class Paths:
    """The paths still running. The last axis of each array has one entry a path.

    Attributes:
        held: The inputs, and then the unknowns.
        stance: What sets the unknowns. See `adversary`.
        twin: A copy with the same noise whose numerical errors have the other sign. It may have no rows.
        rough: The states that have been rounded.
        wait: The time to the next Poisson event of each kind, on that kind's own clock.
        failed, stopped: One row for the path and one for its twin.
    """

    number: Counts
    states: Array
    held: Array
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


def put(array: Array | Mask, columns: Indices, values: Array | Mask) -> None:
    """array[:, columns] = values, which NumPy does several times faster a row at a time."""
    for row, new in zip(array, values, strict=True):
        row[columns] = new
