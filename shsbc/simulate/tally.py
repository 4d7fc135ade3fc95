"""The fates of fresh paths, counted at each of some horizons."""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.interval import clopper_pearson
from shsbc.simulate.paths import Fates

# A batch with a larger share of unfinished paths is dropped whole, as the others are those that end early.
STRAGGLERS = 0.05


class Tally:
    """The last entry of each count is for the full horizon."""

    def __init__(self, horizons: Array | None):
        self._ends = np.append(() if horizons is None else horizons, np.finfo(float).max)
        self.failures, self.overflowed, self.uncertain = np.zeros((3, len(self._ends)), dtype=np.int64)
        self.runs = self.left = self.unfinished = 0
        self._reached: float | None = None

    def add(self, fates: Fates, copies: int, reached: float | None = None) -> None:
        """Each path stands for so many equal ones.

        A first batch that is unfinished counts if `reached` gives the share of the horizon behind it.
        """
        if fates.unfinished.mean() > STRAGGLERS:
            if self.runs or not reached:
                return
            self._reached = reached
        doubted_at = np.where(fates.unfinished, 0, np.minimum(fates.doubted_at, fates.failed_at))
        failed = self._count(fates.failed_at)
        self.failures += copies * failed
        self.overflowed += copies * self._count(fates.failed_at[fates.overflowed])
        self.uncertain += copies * (self._count(doubted_at) - failed)
        self.runs += copies * len(doubted_at)
        self.left += copies * int(fates.left.sum())
        self.unfinished += copies * int((fates.unfinished | fates.given_up).sum())

    def interval(self, horizon: int = -1) -> tuple[float, float]:
        uncertain = int(self.uncertain[horizon])
        doubtful = int(self.overflowed[horizon]) + uncertain
        return clopper_pearson(int(self.failures[horizon]) + uncertain, self.runs, doubtful)

    def notes(self, wanted: int) -> list[str]:
        notes = []
        if not self.runs:
            notes.append(
                "The simulation ran out of time before it could finish a fair sample of paths, so it says "
                "nothing about the risk. Raise the time limit and give --runs, or shorten the horizon."
            )
        elif self.runs < wanted:
            notes.append(f"The simulation ran out of time after {self.runs:,} of {wanted:,} paths.")
        if self._reached is not None:
            notes.append(
                f"The paths were followed for only {100 * self._reached:.2g}% of the horizon, in which "
                f"{self.failures[-1]:,} of {self.runs:,} failed. The interval allows for any outcome after "
                "that. Give --runs to follow them to the end, however long that takes."
            )
        elif self.unfinished:
            notes.append(
                f"{self.unfinished:,} of {self.runs:,} simulated paths needed too long to reach the horizon. "
                "The interval allows for either outcome."
            )
        if doubted := int(self.uncertain[-1]) - self.unfinished:
            notes.append(
                f"For {doubted:,} of {self.runs:,} simulated paths, numerical error could decide whether "
                "they fail. The interval allows for either outcome."
            )
        return notes

    def _count(self, times: Array) -> np.ndarray:
        return np.sort(times).searchsorted(self._ends, side="right")
