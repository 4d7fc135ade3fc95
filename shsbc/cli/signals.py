"""Ctrl-C and SIGTERM. Either raises KeyboardInterrupt, at which a stage hands over the best that it has."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

# A signal within this many seconds of another is the same request: `timeout` sends one to the process, and
# one more to its group.
ECHO_SECONDS = 0.5

# What a shell reports for a process that SIGINT, SIGPIPE or SIGTERM ended.
INTERRUPTED = 130
PIPE_CLOSED = 141
TERMINATED = 143


@contextmanager
def on_signal(number: int, action: Callable[[], None]) -> Iterator[None]:
    handler = signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(number, handler)


class Interrupts:
    """`terminated` says that SIGTERM came. SIGKILL may soon follow, so no further stage should start."""

    def __init__(self) -> None:
        self.terminated = self._holding = self._held = False
        self._last = -math.inf

    @contextmanager
    def heard(self) -> Iterator[None]:
        """A signal that the command was started to ignore stays ignored."""
        self.terminated, self._last = False, -math.inf
        with ExitStack() as handlers:
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not signal.SIG_IGN:
                    handlers.enter_context(on_signal(number, partial(self._hear, number)))
            yield

    @contextmanager
    def held(self) -> Iterator[None]:
        """The first interrupt waits for the end of the block. A second does not, as a pipe may be stuck."""
        self._held, self._holding = False, True
        try:
            yield
        finally:
            self._holding = False
        if self._held:
            raise KeyboardInterrupt

    def _hear(self, number: int) -> None:
        self.terminated |= number == signal.SIGTERM
        if time.monotonic() - self._last < ECHO_SECONDS:
            return
        self._last = time.monotonic()
        if self._held or not self._holding:
            raise KeyboardInterrupt
        self._held = True


interrupts = Interrupts()
