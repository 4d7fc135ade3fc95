"""`--time-limit` for a whole command. The stages keep to their shares of it, and an alarm stands behind."""

from __future__ import annotations

import signal
import sys
import time
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager
from threading import TIMEOUT_MAX, Timer
from typing import NoReturn

from shsbc.cli import startup
from shsbc.cli.signals import on_signal
from shsbc.errors import SolverFailure
from shsbc.host.parallel import OutOfTime

# The alarm rings this share of the limit, and this many seconds, late: a stage can first end by itself.
GRACE_SHARE, GRACE_SECONDS = 0.05, 1.5
# A stage refuses a limit of 0.
INSTANT = 1e-9

if sys.platform == "win32":
    ALARM = signal.SIGBREAK
else:
    ALARM = signal.SIGALRM


class Clock:
    """It runs from the start of the command."""

    def __init__(self, limit: float):
        self._limit, self._end = limit, startup.began + limit

    def left(self, share: float = 1.0) -> float:
        return max(share * (self._end - time.monotonic()), INSTANT)

    @contextmanager
    def reading(self, source: str) -> Iterator[None]:
        """The wait for standard input does not count, as that time is an earlier stage's."""
        began = time.monotonic()
        yield
        if source == "-":
            self._end += time.monotonic() - began

    @contextmanager
    def bounding(self, work: str) -> Iterator[None]:
        """Raise OutOfTime inside the block once the time is well past. If that ends it, the work fails."""
        seconds = self._end + GRACE_SHARE * self._limit + GRACE_SECONDS - time.monotonic()
        timer = Timer(min(seconds, TIMEOUT_MAX), interrupt_main, [ALARM])
        try:
            if seconds <= 0:
                raise OutOfTime
            with on_signal(ALARM, _ring):
                try:
                    timer.start()
                    yield
                finally:
                    timer.cancel()
        except OutOfTime:
            raise SolverFailure(f"time ran out while {work}. Try a higher --time-limit.") from None


def _ring() -> NoReturn:
    raise OutOfTime
