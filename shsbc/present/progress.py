"""One line on standard error that says what long work is doing.

It is redrawn when there is news, with no thread of its own, so the work may fork safely.
"""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.live import Live

# A log gets a line for each milestone, and otherwise one at this interval, in seconds.
LOG_INTERVAL = 30.0
# The simulator has news at every time step. No eye follows more than one in this many seconds.
REDRAW_INTERVAL = 0.1


class ProgressLine:
    """On a terminal the line is overwritten, and erased at the end. Elsewhere it is a sparse log."""

    def __init__(self) -> None:
        self._start = self._shown = time.monotonic()
        self._terminal = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._live: Live | None = None
        self._text = ""

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *exception: object) -> None:
        self.erase()

    def show(self, text: str, milestone: bool = False) -> None:
        now = time.monotonic()
        interval = REDRAW_INTERVAL if self._terminal else LOG_INTERVAL
        if not (milestone or now - self._shown >= interval or (self._terminal and text != self._text)):
            return
        self._shown, self._text, line = now, text, f"[{now - self._start:.0f} s] {text}"
        with suppress(OSError):  # A closed log is no reason to stop the work.
            if self._terminal:
                self._draw(line)
            elif sys.stderr is not None:
                print(line, file=sys.stderr, flush=True)

    def erase(self) -> None:
        live, self._live = self._live, None
        if live is not None:
            with suppress(OSError):
                live.stop()

    def _draw(self, line: str) -> None:
        from rich.live import Live

        from shsbc.present.terminal import console, plain

        if self._live is None:
            self._live = Live(
                console=console(sys.stderr),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
            self._live.console.show_cursor()  # A process that is killed could not bring it back.
        text = plain(line)
        text.truncate(self._live.console.width - len("^C") - 1, overflow="ellipsis")
        self._live.update(text, refresh=True)
