"""Running a command as a user would, with its time and memory; and the tables that hold the results."""

from __future__ import annotations

import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
SPECS = ROOT / "specs"
BUILD = ROOT / "build" / "bench"

# A process's peak memory starts at its parent's, so each command gets a parent that holds next to nothing.
LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - start, usage.ru_maxrss, os.waitstatus_to_exitcode(status), file=sys.stderr)
"""


@dataclass(frozen=True)
class Measured:
    """`megabytes` is the peak resident memory of the command's largest process."""

    seconds: float
    megabytes: float
    code: int
    output: str

    @property
    def artifact(self) -> dict[str, Any]:
        return json.loads(self.output) if self.output else {}

    @property
    def risk(self) -> float:
        """The proven risk, or 1."""
        bound = self.artifact.get("bound", {})
        return bound["risk"] if bound.get("status") == "proven" else 1.0


def shsbc(*arguments: object, repeats: int = 1) -> Measured:
    """The run with the median wall time."""
    runs = []
    for _ in range(repeats):
        command = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, "-m", "shsbc", *map(str, arguments)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True)
        seconds, peak, code = done.stderr.split()[-3:]
        megabytes = int(peak) / (1e6 if sys.platform == "darwin" else 1e3)
        runs.append(Measured(float(seconds), megabytes, int(code), done.stdout))
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def keep(name: str, text: str) -> Path:
    path = BUILD / name.replace("/", "-")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


@dataclass
class Table:
    """Printed as it grows. The last column says whether a row met its goal, if it has one."""

    title: str
    columns: tuple[str, ...]
    lines: list[str] = field(default_factory=list)
    missed: int = 0

    def __post_init__(self) -> None:
        self._write(f"## {self.title}\n")
        self._row(*self.columns, "met")
        self._row(*["---"] * (len(self.columns) + 1))

    def add(self, *cells: object, met: bool | None = None) -> None:
        self.missed += met is False
        self._row(*cells, {None: "", True: "yes", False: "NO"}[met])

    def _row(self, *cells: object) -> None:
        self._write(f"| {' | '.join(map(str, cells))} |")

    def _write(self, line: str) -> None:
        self.lines.append(line)
        print(line, flush=True)
