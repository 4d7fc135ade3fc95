"""One line on standard error that says what long work is doing.

It is redrawn when there is news, and by a thread of its own while there is none.
"""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress
from threading import Event, RLock, Thread
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.live import Live

# A log gets a line for each milestone, and otherwise at an interval that doubles between these, in seconds.
FIRST_LOG_INTERVAL, LOG_INTERVAL = 3.0, 30.0
# The simulator has news at every time step. No eye follows more than one in this many seconds.
REDRAW_INTERVAL = 0.1
# The seconds on the line keep running, at this interval.
TICK = 0.5

# No fork happens in the middle of a line, so a worker inherits none of the locks that drawing takes.
_drawing = RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_drawing.acquire, after_in_parent=_drawing.release, after_in_child=_drawing.release
    )


class ProgressLine:
    """On a terminal the line is overwritten, and erased at the end. Elsewhere it is a sparse log."""

    def __init__(self) -> None:
        self._start = self._shown = time.monotonic()
        self._terminal = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._live: Live | None = None
        self._text = ""
        self._interval = REDRAW_INTERVAL if self._terminal else FIRST_LOG_INTERVAL
        self._closed = Event()

    def __enter__(self) -> ProgressLine:
        Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        self.erase()

    def show(self, text: str, milestone: bool = False) -> None:
        with _drawing:
            now, news, self._text = time.monotonic(), text != self._text, text
            due = now - self._shown >= self._interval
            if not (milestone or due or (self._terminal and news)):
                return
            if due and not self._terminal:
                self._interval = min(2 * self._interval, LOG_INTERVAL)
            self._shown, line = now, f"[{now - self._start:.0f} s] {text}"
            with suppress(OSError):  # A closed log is no reason to stop the work.
                if self._terminal:
                    self._draw(line)
                elif sys.stderr is not None:
                    print(line, file=sys.stderr, flush=True)

    def erase(self) -> None:
        """The line stays away until the next `show`."""
        with _drawing:
            live, self._live, self._text = self._live, None, ""
            if live is not None:
                with suppress(OSError):
                    live.stop()

    def _tick(self) -> None:
        while not self._closed.wait(TICK):
            with _drawing:
                if self._text:
                    self.show(self._text)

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
