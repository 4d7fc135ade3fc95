"""Work on several cores, and within a time limit. The results do not depend on how many cores there are."""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import pickle
import selectors
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import BinaryIO, TypeVar

from shsbc.host.container import cpu_quota

Item = TypeVar("Item")
Result = TypeVar("Result")

# Asks Linux to signal a worker when its parent dies, so that even a killed search leaves no process behind.
PR_SET_PDEATHSIG = 1
# In seconds. Longer waits overflow the system's timers.
LONGEST_WAIT = 2e6


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


class OutOfTime(Exception):
    """The time limit has passed."""


@dataclass(frozen=True)
class Deadline:
    at: float

    @staticmethod
    def after(seconds: float) -> Deadline:
        return Deadline(time.monotonic() + seconds)

    def check(self) -> None:
        if time.monotonic() > self.at:
            raise OutOfTime


@dataclass(frozen=True)
class Threads:
    """Threads for the parts of one large solve, in which NumPy lets go of the interpreter's lock.

    They gain more than threads inside BLAS do, as NumPy, SciPy and CVXOPT each bring their own BLAS.
    """

    deadline: Deadline
    count: int = 1

    def alone(self) -> Threads:
        return Threads(self.deadline)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        context = copy_context()  # It holds NumPy's settings for floating-point errors.

        def checked(item: Item) -> Result:
            self.deadline.check()
            return context.copy().run(function, item)

        if self.count == 1:
            yield from map(checked, items)
        else:
            with ThreadPoolExecutor(self.count) as pool:
                yield from pool.map(checked, items)


class Workers:
    """Forked processes, which inherit the polynomials that cannot be pickled. Only Linux forks safely."""

    def __init__(self, cores: int | None):
        self.cores = cores or available_cores()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item], most: int = 64) -> list[Result]:
        """`function` on each item, at most `most` at a time. Its results must pickle."""
        count = min(self.cores, most, len(items)) if sys.platform == "linux" else 1
        if count <= 1:
            return [function(item) for item in items]
        children: list[tuple[int, BinaryIO]] = []
        try:
            for share in range(1, count):
                children.append(_fork(function, items[share::count]))
            shares = [[function(item) for item in items[::count]]]
            for share, (_, pipe) in enumerate(children, start=1):
                try:
                    shares.append(pickle.load(pipe))
                except (EOFError, pickle.UnpicklingError):
                    # The worker failed or was killed. Here the same cause surfaces as an exception.
                    shares.append([function(item) for item in items[share::count]])
        finally:
            for process, pipe in children:
                _end(process, pipe)
        return [shares[k % count][k // count] for k in range(len(items))]


def before_deadline(function: Callable[[], Result], deadline: Deadline) -> Result:
    """Call a function that cannot be interrupted, and give up on it at the deadline."""
    if sys.platform != "linux":
        return function()
    process, pipe = _fork(lambda _: function(), [None])
    try:
        with selectors.PollSelector() as selector:  # `select` takes no descriptor above 1,023.
            selector.register(pipe, selectors.EVENT_READ)
            while not selector.select(min(deadline.at - time.monotonic(), LONGEST_WAIT)):
                deadline.check()
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            return pickle.load(pipe)[0]
    finally:
        _end(process, pipe)
    return function()  # The worker failed. Here the same cause surfaces as an exception.


def _end(process: int, pipe: BinaryIO) -> None:
    pipe.close()
    # Where SIGCHLD is ignored the system reaps the worker, and its id may then be another process's.
    with contextlib.suppress(ChildProcessError, ProcessLookupError):
        if not os.waitpid(process, os.WNOHANG)[0]:
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)


@contextlib.contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Lists the interrupts that come. Python would drop one that is raised in a hook of a fork."""
    heard: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: own for number in numbers if callable(own := signal.getsignal(number))}
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: heard.append(number))
        yield heard
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _fork(function: Callable[[Item], Result], items: Sequence[Item]) -> tuple[int, BinaryIO]:
    reader, writer = os.pipe()
    with warnings.catch_warnings(), _deferred_signals() as heard:
        # The caller may have threads. The worker only computes, so it needs none of their locks.
        warnings.simplefilter("ignore", DeprecationWarning)
        process = os.fork()
    if process:
        os.close(writer)
        pipe = os.fdopen(reader, "rb")
        try:
            for number in heard:
                signal.raise_signal(number)
        except BaseException:
            _end(process, pipe)
            raise
        return process, pipe
    try:
        os.close(reader)
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
        with os.fdopen(writer, "wb") as answers:
            pickle.dump([function(item) for item in items], answers)
    finally:
        os._exit(0)
