"""What a process inherits from its host: signals, and a container's limits."""

import math
import os
import resource
import signal
import time
from contextlib import ExitStack

import pytest

from shsbc.host import container
from shsbc.host.parallel import Deadline, OutOfTime, Workers, available_cores, before_deadline
from shsbc.sos.cost import available_memory


def test_workers_do_without_sigchld():
    handler = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert Workers(3).map(abs, [-1, -2, -3, -4]) == [1, 2, 3, 4]
        assert before_deadline(lambda: 5, Deadline(math.inf)) == 5
    finally:
        signal.signal(signal.SIGCHLD, handler)


def test_a_deadline_is_kept_with_many_files_open():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= limits[1] < 2048:
        pytest.skip("a process may not open so many files here")
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (2048, limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1024):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        assert before_deadline(lambda: 5, Deadline(math.inf)) == 5
        with pytest.raises(OutOfTime):
            before_deadline(lambda: time.sleep(1000), Deadline.after(0.01))


@pytest.fixture
def groups(folder, monkeypatch):
    def make(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(f"{text}\n")
        monkeypatch.setattr(container, "MEMBERSHIP", folder / "membership")
        monkeypatch.setattr(container, "HIERARCHY", folder)

    return make


def first_version(cpu, memory, quota=50000):
    limits = {f"{cpu}/cpu.cfs_quota_us": quota, f"{cpu}/cpu.cfs_period_us": 100000}
    return limits | {f"{memory}/memory.limit_in_bytes": 1000}


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"cpu.max": "50000 100000", "memory.max": 1000}),
        ("0::/a/b", {"a/cpu.max": "5000 10000", "a/b/cpu.max": "max 100000", "a/b/memory.max": 1000}),
        ("4:memory:/docker/1\n2:cpu,cpuacct:/docker/1", first_version("cpu,cpuacct", "memory")),
        ("4:memory:/job\n2:cpu:/job", first_version("cpu/job", "memory/job")),
    ],
)
def test_a_container_s_limits_are_seen(groups, membership, files):
    groups(membership, files)
    assert (container.cpu_quota(), available_cores(), available_memory()) == (0.5, 1, 600)


def test_no_limit_and_another_group_s_limit_bind_nothing(groups):
    groups("2:cpu:/\n0::/", first_version("cpu", "memory/other", quota=-1) | {"memory.max": "max"})
    assert container.cpu_quota() == container.memory_limit() == math.inf
