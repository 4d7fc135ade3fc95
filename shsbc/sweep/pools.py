"""Where the points run. Each function yields (index, result) as points finish, and stops them if closed."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from shsbc.errors import InputError
from shsbc.sweep.job import Job, Process, Result, solve

Results = Generator[tuple[int, Result], None, None]

# How long to try to reach a scheduler, in seconds.
CONNECT_SECONDS = 10


def locally(jobs: Iterable[Job], cores: int) -> Results:
    waiting = enumerate(jobs)
    processes: dict[int, Process] = {}
    running: dict[Future[Result], int] = {}
    with ThreadPoolExecutor(cores) as threads:
        try:
            while True:
                for index, job in islice(waiting, cores - len(running)):
                    processes[index] = Process()
                    running[threads.submit(processes[index].solve, job)] = index
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        finally:
            for process in processes.values():
                process.kill()


def on_cluster(jobs: Iterable[Job], address: str) -> Results:
    """Only as many points are out as the cluster has threads, so that a stopped sweep leaves no queue."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        advice = "Install it with: pip install 'dask[distributed]'"
        raise InputError(f"--scheduler needs Dask, here and on the workers. {advice}") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    waiting = enumerate(jobs)
    running: dict[Any, int] = {}
    with client:
        finished = as_completed(loop=client.loop)
        while True:
            # One more than the threads, so that a cluster that scales on demand sees some.
            room = sum(client.nthreads().values()) + 1 - len(running)
            for index, job in islice(waiting, max(room, 0)):
                future = client.submit(solve, job, pure=False)
                running[future] = index
                finished.add(future)
            if not running:
                return
            future = next(finished)
            yield running.pop(future), _outcome(future)


def _outcome(future: Any) -> Result:
    try:
        return future.result()
    except Exception as error:  # Whatever befell a remote worker costs its row, and is shown there.
        return Result("error", message=f"the worker failed ({type(error).__name__}: {error}).")
