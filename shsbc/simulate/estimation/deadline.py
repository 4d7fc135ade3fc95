"""Time limits: how long is left, and how many runs of a batch can be finished by then."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from time import monotonic, thread_time

import numpy as np

from shsbc.model.numeric import Array

# Seconds between two reports.
PULSE = 0.2
# The pace is measured over this share of the time, and a batch aims to need this share of what is left.
WINDOW, AIM = 0.04, 0.8
# A batch is as far on as the path that is ahead of this share of the others.
LAGGING = 0.1
# A smaller batch is no faster, since NumPy's overhead takes all of its time.
LEAST_KEPT = 32


class Deadline:
    def __init__(self, seconds: float | None = None, work: float = inf):
        """`work` counts only the seconds in which this thread runs, so a busy machine changes little."""
        self._end = inf if seconds is None else monotonic() + seconds
        self._work_end = thread_time() + work
        self.on_work = work < (inf if seconds is None else seconds)
        self.now = thread_time if self.on_work else monotonic

    @property
    def left(self) -> float:
        work = self._work_end - thread_time() if self.on_work else inf
        return max(min(self._end - monotonic(), work), 0.0)

    def share(self, share: float) -> Deadline:
        return Deadline(share * (self._end - monotonic()), share * self.left if self.on_work else inf)


class Throttle:
    """Halves a batch that would end too late. `report` hears how many paths' worth of work is done."""

    def __init__(self, deadline: Deadline, report: Callable[[float], None] = lambda done: None):
        self.deadline, self._report = deadline, report
        self._window = WINDOW * deadline.left
        self._reported = self._measured = deadline.now()
        self._reached = 0.0

    def kept(self, size: int, progress: Callable[[], Array], cells: int = 1) -> int:
        """How many of `size` paths to keep. `progress` is the share of the horizon behind each that runs."""
        now = self.deadline.now()
        if now - self._reported >= PULSE:
            self._reported = now
            self._report(size - float((1 - progress()).sum()))
        if now - self._measured <= self._window:
            return size
        reached = float(np.quantile(progress(), LAGGING))
        possible = (reached - self._reached) / (now - self._measured) * AIM * self.deadline.left
        self._measured, self._reached = now, reached
        return size if possible >= 1 - reached else max(size // 2, min(size, max(LEAST_KEPT // cells, 1)))
