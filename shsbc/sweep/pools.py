"""Where the points run. Each function yields (index, result) as points finish, and stops them if closed."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from itertools import islice

from shsbc.host.cluster import connect
from shsbc.host.isolation import Lost, Process
from shsbc.sweep.job import Job, Result
from shsbc.sweep.worker import answer

Results = Generator[tuple[int, Result], None, None]


def locally(jobs: Iterable[Job], cores: int) -> Results:
    waiting = enumerate(jobs)
    processes: dict[int, Process] = {}
    running: dict[Future[Result | Lost], int] = {}
    with ThreadPoolExecutor(cores) as threads:
        try:
            while True:
                for index, job in islice(waiting, cores - len(running)):
                    processes[index] = Process()
                    running[threads.submit(processes[index].call, answer, job)] = index
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), _result(future.result())
        finally:
            for process in processes.values():
                process.kill()


def on_cluster(jobs: Iterable[Job], address: str, patience: float, say: Callable[[str], None]) -> Results:
    with connect(address, patience, say) as cluster, closing(cluster.map(answer, jobs)) as outcomes:
        for index, outcome in outcomes:
            yield index, _result(outcome)


def _result(outcome: Result | Lost) -> Result:
    if isinstance(outcome, Lost):
        return Result("error", message=f"the worker died ({outcome.cause}).")
    return outcome
