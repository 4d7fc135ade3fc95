"""The fates of fresh paths, counted at each of some horizons."""

from __future__ import annotations

from collections import Counter

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.estimation.interval import clopper_pearson
from shsbc.simulate.settings import CellFailures
from shsbc.simulate.step.paths import Fates

# A batch with a larger share of unfinished paths is dropped whole, as the others are those that end early.
STRAGGLERS = 0.05
# So many cells of a network are named.
WORST_CELLS = 5


class Tally:
    """The last entry of each count is for the full horizon."""

    def __init__(self, horizons: Array | None):
        self._ends = np.append(() if horizons is None else horizons, np.finfo(float).max)
        self.failures, self.overflowed, self.uncertain = np.zeros((3, len(self._ends)), dtype=np.int64)
        self.runs = self.left = self.unfinished = self.cut_off = 0
        self._cut_at = np.inf
        self._cells: Counter[int] = Counter()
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
        self.cut_off += copies * int(fates.cut_off.sum())
        self._cut_at = fates.doubted_at[fates.cut_off].min(initial=self._cut_at)
        for cell, times in Counter(fates.cell[np.isfinite(fates.failed_at)].tolist()).items():
            self._cells[cell] += copies * times

    @property
    def worst_cells(self) -> tuple[CellFailures, ...]:
        ranked = sorted(self._cells.items(), key=lambda pair: (-pair[1], pair[0]))
        return tuple(CellFailures(cell + 1, failures) for cell, failures in ranked[:WORST_CELLS])

    def interval(self, horizon: int = -1) -> tuple[float, float]:
        uncertain = int(self.uncertain[horizon])
        doubtful = int(self.overflowed[horizon]) + uncertain
        return clopper_pearson(int(self.failures[horizon]) + uncertain, self.runs, doubtful)

    def notes(self, wanted: int, unit: str = "time") -> list[str]:
        """`unit` is that of the fates' times."""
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
        if self.cut_off:
            most = clopper_pearson(int(self.failures[-1] + self.uncertain[-1]) - self.cut_off, self.runs)[1]
            notes.append(
                f"{self.cut_off:,} of {self.runs:,} simulated paths were still running at "
                f"{unit} {self._cut_at:.6g}, and were cut off. The interval allows for either outcome. "
                f"If none of them fails, it ends at {most:.3g}."
            )
        if doubted := int(self.uncertain[-1]) - self.unfinished - self.cut_off:
            notes.append(
                f"For {doubted:,} of {self.runs:,} simulated paths, numerical error could decide whether "
                "they fail. The interval allows for either outcome."
            )
        return notes

    def _count(self, times: Array) -> np.ndarray:
        return np.sort(times).searchsorted(self._ends, side="right")
