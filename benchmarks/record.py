"""The risk that the search proves and the work that it takes, set beside a record of both.

`python -m benchmarks.record [PATTERN …]` exits 1 if a row has got worse. `--write` renews the record.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from multiprocessing import get_context
from pathlib import Path
from random import Random
from statistics import median
from typing import Any, NamedTuple

from benchmarks import commands, goals, jobs, large, modes, networks, tightness
from benchmarks.measure import SPECS
from benchmarks.soundness.one_state import one_state
from benchmarks.soundness.two_states import two_states
from shsbc import NoCertificate, SolverFailure, load, stages

RECORD = Path(__file__).with_name("record.json")
GOALS = (commands.TARGETS, large.TARGETS, large.PLANTS, goals.TARGETS, modes.TARGETS, networks.TARGETS)
# Over these horizons no first start proves anything.
LONG = {"case-1": 30000, "case-2": 20000}
# A risk is worse at this many times the recorded one, unless it meets its target or is below the least.
RISK_FACTOR, LEAST_RISK = 3, 1e-20
# The work is worse at this many times the recorded one, and this many seconds more.
WORK_FACTOR, WORK_ROOM = 2, 2
# With fewer rows than this, their median says nothing of the machine's speed.
ROWS_FOR_SPEED = 10
# Long enough that the search ends by itself, however busy the machine is.
TIME_LIMIT = 900


class Row(NamedTuple):
    spec: Path | dict[str, Any]
    target: float | None = None


class Result(NamedTuple):
    """`seconds` are those of one processor."""

    risk: float
    seconds: float


def rows() -> Iterator[tuple[str, Row]]:
    for path in sorted(SPECS.rglob("*.yaml")):
        if (name := path.relative_to(SPECS).with_suffix("").as_posix()).startswith("printed/"):
            continue  # These bring a certificate of their own.
        if name in jobs.GOALS:
            target = jobs.GOALS[name][0]
            yield from [(f"{name} at {target:.2g}", Row(path, target))] * (name not in jobs.MISSED)
            continue
        yield name, Row(path)
        targets = [each[name] for each in GOALS if name in each]
        targets += [tightness.HARD[path.stem]] if name.startswith("hard/") else []
        yield from ((f"{name} at {target:.2g}", Row(path, target)) for target in targets)
    for name, steps in LONG.items():
        spec = load(SPECS / f"{name}.yaml", [f"horizon.steps={steps}"]).spec.document
        yield f"{name} for {steps} steps", Row(spec)
    for spec in (
        *(one_state(seed).spec for seed in range(0, 20, 2)),
        *map(two_states, range(1, 15, 3)),
        *(chain(seed, states) for states in (3, 4) for seed in range(2)),
    ):
        yield f"random/{spec['name']}", Row(spec)


def chain(seed: int, states: int) -> dict[str, Any]:
    """Stable states that each pull on the next. Even seeds flow, with a cubic term, and odd ones jump."""
    random, names = Random(f"chain {states} {seed}"), [f"x{k + 1}" for k in range(states)]
    pulls = {x: f"{random.uniform(-0.3, 0.3):.2f}*{names[k - 1]}" for k, x in enumerate(names)}
    noises = {x: round(random.uniform(0.12, 0.2), 2) for x in names}
    spec: dict[str, Any] = {
        "name": f"{states}-states-{seed}",
        "states": names,
        "sets": {"initial": {x: [-0.1, 0.1] for x in names}, "safe": {x: [-1, 1] for x in names}},
    }
    if seed % 2:
        keeps = {x: f"{random.uniform(0.3, 0.6):.2f}*{x} + {pulls[x]} + w{x}" for x in names}
        noise = {f"w{x}": {"normal": {"mean": 0, "std": 0.7 * noises[x]}} for x in names}
        return spec | {"jump": {"map": keeps, "noise": noise}, "horizon": {"steps": 50}}
    drift = {x: f"-{random.uniform(0.7, 1.5):.2f}*{x} + {pulls[x]}" for x in names}
    drift["x1"] += " - 0.3*x1^3"
    return spec | {
        "flow": {"drift": drift, "diffusion": [{x: noises[x]} for x in names]},
        "horizon": {"time": 10},
    }


def measured(row: Row) -> Result:
    start = time.process_time()
    try:
        found = stages.synthesize(row.spec, target=row.target, time_limit=TIME_LIMIT, cores=1)
        bound = stages.bound(found).bound
    except (NoCertificate, SolverFailure):
        bound = None
    return Result(bound.risk if bound else 1.0, round(time.process_time() - start, 1))


def has_worse_risk(new: Result, old: Result, target: float | None) -> bool:
    if target is not None and old.risk <= target:
        return new.risk > target
    return new.risk > max(min(RISK_FACTOR * old.risk, (1 + old.risk) / 2), LEAST_RISK * bool(old.risk))


def slower(new: dict[str, Result], old: dict[str, Result]) -> list[str]:
    """The rows that take more work. A machine that is slower for most rows is allowed for."""
    ratios = [new[name].seconds / old[name].seconds for name in new if name in old and old[name].seconds > 1]
    pace = max(median(ratios), 1.0) if len(ratios) >= ROWS_FOR_SPEED else 1.0
    return [
        name
        for name in new
        if name in old and new[name].seconds / pace > WORK_FACTOR * old[name].seconds + WORK_ROOM
    ]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.record", description=__doc__)
    parser.add_argument(
        "patterns", nargs="*", metavar="PATTERN", help="such as 'modes/*'; all rows by default"
    )
    parser.add_argument("--write", action="store_true", help="make the results the record")
    parser.add_argument("--cores", type=int, help="all by default")
    options = parser.parse_args(arguments)
    chosen = {name: row for name, row in rows() if any(fnmatch(name, p) for p in options.patterns or ["*"])}
    if not chosen:
        parser.error("no row has such a name")
    old = {name: Result(*own) for name, own in json.loads(RECORD.read_text()).items()}
    new, worse = {}, []
    with ProcessPoolExecutor(options.cores, get_context("spawn")) as pool:
        for name, result in zip(chosen, pool.map(measured, chosen.values()), strict=True):
            new[name], before = result, old.get(name)
            line = f"{name:<38} {result.risk:9.2e} {result.seconds:6.1f} s"
            if before is not None:
                worse += [name] * has_worse_risk(result, before, chosen[name].target)
                line += f"   was {before.risk:9.2e} {before.seconds:6.1f} s" + "  WORSE" * (name in worse)
            print(line, flush=True)
    slow = slower(new, old)
    print(f"A worse risk: {', '.join(worse) or 'none'}.\nMore work: {', '.join(slow) or 'none'}.")
    if options.write:
        lines = (f"  {json.dumps(name)}: {json.dumps(own)}" for name, own in sorted((old | new).items()))
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return int(bool(worse or slow) and not options.write)


if __name__ == "__main__":
    sys.exit(main())
