"""One point of a sweep, in a process of its own: a crash or a lack of memory costs that point only."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryFile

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
    """A worker. It ends itself when its standard input closes, so it never outlives whoever started it."""

    def __init__(self) -> None:
        self._log = TemporaryFile()  # noqa: SIM115 (`solve` closes it)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "shsbc.sweep.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | ONE_THREAD,
        )

    def solve(self, job: Job) -> Result:
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        with self._log, process.stdout:
            try:
                process.stdin.write(pickle.dumps(job))
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                return self._death()
            finally:
                self.kill()
                with suppress(OSError):
                    process.stdin.close()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def _death(self) -> Result:
        code = self._process.wait()
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"signal {-code}" if code < 0 else last_words or f"exit code {code}"
        return Result("error", message=f"the worker died ({cause}).")


def solve(job: Job) -> Result:
    return Process().solve(job)
