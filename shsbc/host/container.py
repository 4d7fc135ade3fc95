"""The limits that Linux control groups, of version 1 or 2, put on this process. Infinite if there is none."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIP, HIERARCHY = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """In bytes."""
    files = ("memory.max", "memory.limit_in_bytes")
    limits = (limit for group in _groups("memory") for name in files for limit in _numbers(group / name))
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """In cores, which need not be whole."""
    least = math.inf
    for group in _groups("cpu"):
        first_version = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or first_version:
            case [quota, period]:
                least = min(least, quota / period)
    return least


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our own group and of all above it. In a container only the topmost may exist."""
    yield from (HIERARCHY, HIERARCHY / controller)
    for line in _text(MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            yield from (HIERARCHY / controllers / group for group in (own, *own.parents))


def _numbers(file: Path) -> list[int]:
    """The positive ones. No limit is written as `max` or as -1."""
    return [int(word) for word in _text(file).split() if word.isdecimal() and int(word)]


def _text(file: Path) -> str:
    with suppress(OSError):
        return file.read_text(errors="replace")
    return ""
