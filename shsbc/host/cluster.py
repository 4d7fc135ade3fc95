"""Work on a Dask cluster that is already running. Its scheduler and its workers need this package too."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from shsbc.errors import InputError, SolverFailure
from shsbc.host.isolation import Lost, Process, Result, Task
from shsbc.host.parallel import Deadline

# In seconds: how long to try to reach a scheduler, and how long one that was reached may be silent.
CONNECT_SECONDS, SILENT_SECONDS = 10, 30
# In seconds: how often to look for results and for cancellations, and how long a farewell may take.
POLL_SECONDS, CLOSE_SECONDS = 0.1, 1

NEVER = Deadline(math.inf)


@contextmanager
def connect(
    address: str, patience: float = math.inf, say: Callable[[str], None] = lambda note: None
) -> Iterator[Cluster]:
    """Leaving the block stops all of its work on the cluster, as does the death of this process.

    Args:
        patience: How many seconds the cluster may be without workers.
        say: Hears that the work waits for some.
    """
    try:
        from distributed import Client
    except ImportError:
        advice = "Install it with: pip install 'dask[distributed]'"
        raise InputError(f"--scheduler needs Dask, here and on the cluster. {advice}") from None
    with _quiet(logging.getLogger("distributed")), _quiet(logging.getLogger("distributed.client")):
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            yield Cluster(client, address, patience, say)
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=CLOSE_SECONDS)


@contextmanager
def _quiet(logger: logging.Logger) -> Iterator[None]:
    """Dask logs tracebacks for what is reported here in a sentence. After a failure, more follow."""
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    yield
    logger.setLevel(level)


class Cluster:
    def __init__(self, client: Any, address: str, patience: float, say: Callable[[str], None]):
        self._client, self._address, self._patience, self._say = client, address, patience, say
        self._empty_since: float | None = None

    def threads(self, deadline: Deadline = NEVER) -> int:
        """How many tasks can run at once."""
        try:
            if self._client.status == "running":
                return sum(self._client.nthreads(callback_timeout=_allowance(deadline)).values())
        except Exception:  # What a broken connection raises depends on the moment at which it broke.
            deadline.check()
        raise self._gone()

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], deadline: Deadline = NEVER
    ) -> Generator[tuple[int, Result | Lost], None, None]:
        """(index, result) as the tasks finish. Each runs in a new process, on one core, and must pickle.

        Closing the generator stops the tasks that are out. Dask moves those of a lost worker to another.

        Raises:
            OutOfTime: The deadline has passed.
            SolverFailure: The scheduler is lost, or there were no workers for too long.
        """
        waiting = enumerate(tasks)
        running: dict[Any, int] = {}
        try:
            while True:
                deadline.check()
                threads = self.threads(deadline)
                # One more than the threads, so that a cluster that scales on demand sees some.
                for index, task in islice(waiting, max(threads + 1 - len(running), 0)):
                    running[self._submit(function, task)] = index
                if not running:
                    return
                self._mind_workers(threads)
                time.sleep(POLL_SECONDS)
                for future in [future for future in running if future.done()]:
                    if outcome := self._fetch(future, deadline):
                        future.release()
                        yield running.pop(future), outcome[0]
        finally:
            for future in running:
                future.release()  # The scheduler cancels what nobody wants.

    def _submit(self, function: Callable[[Task], Result], task: Task) -> Any:
        try:
            return self._client.submit(_on_worker, partial(_call, function, task), pure=False)
        except Exception:
            self.threads()  # It names the cause, if that is the scheduler.
            raise

    def _fetch(self, future: Any, deadline: Deadline) -> list[Any]:
        """The result, alone in a list. That is empty if the result is to be asked for again."""
        gather = partial(self._client.gather, future, asynchronous=True)
        try:
            return [self._client.sync(gather, callback_timeout=_allowance(deadline))]
        except Exception as error:  # Whatever befell a worker costs its own task only.
            self.threads(deadline)
            if isinstance(error, TimeoutError) and future.status != "error":
                return []
            cause = error.__cause__ or error
            advice = "; the scheduler and the workers need shsbc too" * isinstance(cause, ImportError)
            return [Lost(f"{type(cause).__name__}: {cause}{advice}")]

    def _mind_workers(self, threads: int) -> None:
        if threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            self._say(f"the Dask scheduler at {self._address} has no workers. Waiting for one to join.")
        elif time.monotonic() - self._empty_since > self._patience:
            raise SolverFailure(
                f"the Dask scheduler at {self._address} had no workers for {self._patience:g} seconds. "
                f"Start one with: dask worker {self._address}"
            )

    def _gone(self) -> SolverFailure:
        return SolverFailure(f"the Dask scheduler at {self._address} has stopped answering.")


def _allowance(deadline: Deadline) -> float:
    return min(max(deadline.at - time.monotonic(), 0) + POLL_SECONDS, SILENT_SECONDS)


def _call(function: Callable[[Task], Result], task: Task, process: Process) -> Result | Lost:
    """Bound in a `partial`, the task is hidden from Dask, which would look for tasks of its own inside."""
    return process.call(function, task)


def _on_worker(call: Callable[[Process], Result]) -> Result:
    """Dask cannot stop a task's thread. So this one only watches a process, and kills it once unwanted."""
    from distributed import Reschedule, get_worker

    worker, process = get_worker(), Process()
    key = worker.get_current_task()
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(call, process)
        try:
            while not wait([result], POLL_SECONDS).done:
                state = getattr(worker.state.tasks.get(key), "state", "cancelled")
                if state == "cancelled" or worker.status.name in ("closing", "closed", "failed"):
                    raise Reschedule
            return result.result()
        finally:
            process.kill()
