"""A call in a process of its own: a crash or a lack of memory costs that call only, and it can be stopped.

Run as a program, this reads the call on standard input, and writes its result on standard output.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from tempfile import TemporaryFile
from threading import Lock, Thread
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

# The cores are all busy with other calls.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a call that raised an exception, or whose process died."""

    cause: str


class Process:
    """It ends itself when its standard input closes, so it never outlives whoever started it.

    One thread uses `call`. Another may use `kill` at any time, even before.
    """

    def __init__(self) -> None:
        self._lock, self._killed = Lock(), False
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: Callable[[Task], Result], task: Task) -> Result | Lost:
        """The function, the task and the result must pickle."""
        with TemporaryFile() as log:
            with self._lock:
                process = self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    env=os.environ | ONE_THREAD,
                )
                if self._killed:
                    process.kill()
            assert process.stdin is not None and process.stdout is not None
            with suppress(OSError, EOFError, pickle.UnpicklingError), process:
                process.stdin.write(pickle.dumps((function, task)))
                process.stdin.flush()
                return pickle.load(process.stdout)
            log.seek(0)
            last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
        code = process.wait()
        return Lost(f"signal {-code}" if code < 0 else last_words or f"exit code {code}")

    def kill(self) -> None:
        with self._lock:
            self._killed = True
            if self._process is not None:
                self._process.kill()


def _end_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os._exit(1)


def _main() -> None:
    # The caller decides what Ctrl-C and SIGTERM mean. Work that it cut short must not pass for finished.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A solver may print.
    # On Windows, a library that looks at standard input as it loads hangs while a thread reads that
    # (NumPy issue 24290). So the pipe is standard input no longer, and NumPy loads before the thread starts.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    import_module("numpy")
    function, task = pickle.load(requests)
    Thread(target=_end_with_parent, args=(os.dup(requests.fileno()),), daemon=True).start()
    result = function(task)  # Should it raise, the pipe stays open until the cause is in the log.
    with replies:
        pickle.dump(result, replies)


if __name__ == "__main__":
    _main()
