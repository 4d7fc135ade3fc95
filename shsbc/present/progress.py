"""One line on standard error that says what long work is doing.

It is redrawn when there is news, with no thread of its own, so the work may fork safely.
"""

from __future__ import annotations

import os
import shutil
import sys
import time
from contextlib import suppress

# A log gets a line for each milestone, and otherwise one at this interval, in seconds.
LOG_INTERVAL = 30.0


class ProgressLine:
    """On a terminal the line is overwritten, and erased at the end. Elsewhere it is a sparse log."""

    def __init__(self) -> None:
        self._start = self._logged = time.monotonic()
        self._live = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._width = 0

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *exception: object) -> None:
        self.erase()

    def show(self, text: str, milestone: bool = False) -> None:
        now = time.monotonic()
        line = f"[{now - self._start:.0f} s] {text}"
        if self._live:
            line = line[: self._columns() - 1]
            self._write("\r" + line.ljust(self._width))
            self._width = len(line)
        elif milestone or now - self._logged >= LOG_INTERVAL:
            self._write(line + "\n")
            self._logged = now

    def erase(self) -> None:
        if self._width:
            self._write("\r" + " " * (self._width + len("^C")) + "\r")
            self._width = 0

    @staticmethod
    def _columns() -> int:
        """The room on standard error's terminal, less what the echo of a Ctrl-C takes."""
        return (os.get_terminal_size(sys.stderr.fileno()).columns or shutil.get_terminal_size().columns) - 2

    @staticmethod
    def _write(text: str) -> None:
        with suppress(OSError):  # A closed log is no reason to stop the work.
            print(text, end="", file=sys.stderr, flush=True)
