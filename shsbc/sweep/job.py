"""One point of a sweep, in a process of its own: a crash or a lack of memory costs that point only."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryFile
from threading import Lock

from shsbc.spec import Document

# The cores are all busy with other points.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Job:
    """All that a worker needs, since it may share no file with us.

    Attributes:
        kept: The artifact that an earlier run left for this point, if any.
    """

    document: Document
    overrides: tuple[str, ...]
    target: float | None
    time_limit: float
    solver: str
    kept: bytes | None = None


@dataclass(frozen=True)
class Result:
    """`status` is `proven`, `unknown` if no risk below 1 was proven, or `error` if it could not be run.

    Attributes:
        artifact: The JSON to keep. None if there is no proof, or if the one kept earlier stands.
        reused: The risk is that of the artifact kept earlier, whose proof was checked again.
    """

    status: str
    risk: float | None = None
    message: str | None = None
    artifact: bytes | None = None
    reused: bool = False


class Process:
    """A worker. It ends itself when its standard input closes, so it never outlives whoever started it.

    One thread calls `solve`. Another may call `kill` at any time, even before.
    """

    def __init__(self) -> None:
        self._lock, self._killed = Lock(), False
        self._process: subprocess.Popen[bytes] | None = None

    def solve(self, job: Job) -> Result:
        with TemporaryFile() as log:
            with self._lock:
                process = self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "shsbc.sweep.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    env=os.environ | ONE_THREAD,
                )
                if self._killed:
                    process.kill()
            assert process.stdin is not None and process.stdout is not None
            with suppress(OSError, EOFError, pickle.UnpicklingError), process:
                process.stdin.write(pickle.dumps(job))
                process.stdin.flush()
                return pickle.load(process.stdout)
            log.seek(0)
            last_words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
        code = process.wait()
        cause = f"signal {-code}" if code < 0 else last_words or f"exit code {code}"
        return Result("error", message=f"the worker died ({cause}).")

    def kill(self) -> None:
        with self._lock:
            self._killed = True
            if self._process is not None:
                self._process.kill()


def solve(job: Job) -> Result:
    return Process().solve(job)
