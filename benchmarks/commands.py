"""Whole commands: the shipped problems, start-up, growth with size, and the simulator."""

from __future__ import annotations

import time
from math import erfc, exp, sqrt

from benchmarks.measure import SPECS, Measured, Table, keep, shsbc
from shsbc.model.barrier import Barrier
from shsbc.model.rational import rational, round_up
from shsbc.simulate import Settings, estimate
from shsbc.stages import checked

TARGETS = {
    "case-1": 1e-9,
    "case-2": 1e-9,
    "case-3": 1e-9,
    "case-3-limited": 0.005,
    "station-keeping": 0.002,
    "dosing": 0.05,
    "pulse-vaccination": 0.05,
    "drifting-walk": 0.002,
    "ring-6": 0.025,
    "peer/linear": 0.02,
    "peer/duffing": 0.06,
    "peer/van-der-pol": 0.08,
    "peer/stiff": 0.002,
    "peer/room": 2e-7,
    "peer/room-steps": 4e-8,
    "peer/two-tanks": 1e-7,
    "peer/three-rooms": 3e-9,
}
MOST_SECONDS, MOST_MEGABYTES = 120, 2000
PAPER_SECONDS, QUICK_SECONDS, BOUND_SECONDS, GROWTH = 3, 0.5, 0.4, 12
# These must reach their targets in so many seconds.
HURRIED, HURRIED_SECONDS = ("case-3", "case-3-limited"), 15
# Short commands are run this often, and the median counts.
REPEATS = 5


def shown(risk: float) -> str:
    """Three digits, rounded up."""
    return f"{float(round_up(rational(risk), 3)):.3g}"


def cost(run: Measured) -> tuple[str, str]:
    return f"{run.seconds:.2f} s" if run.seconds < 10 else f"{run.seconds:.0f} s", f"{run.megabytes:.0f} MB"


def problems() -> Table:
    columns = ("problem", "target", "proven risk", "simulated", "parts", "`run`", "memory")
    table = Table("Problems", (*columns, "`synthesize`", "`verify`"))
    for name, target in TARGETS.items():
        run = shsbc("run", SPECS / f"{name}.yaml", "--target", target)
        if not run.output:
            table.add(name, target, f"exit {run.code}", "", "", *cost(run), "", "", met=False)
            continue
        path, simulation = keep(f"{name}.json", run.output), run.artifact["simulation"]
        synthesis = shsbc("synthesize", SPECS / f"{name}.yaml", "--target", target)
        verification = shsbc("verify", path, repeats=3)
        barriers = map(Barrier.of, checked(path).barriers)
        parts = run.artifact["certificate"]["proof"]["parts"]
        kinds = " and ".join(sorted({part["rule"] for part in parts}))
        shape = f"{len(parts)} {kinds}, degree {max(barrier.degree for barrier in barriers)}"
        met = run.code == verification.code == 0 and run.risk <= target
        met &= run.seconds <= MOST_SECONDS and run.megabytes <= MOST_MEGABYTES
        met &= verification.seconds <= max(synthesis.seconds / 5, QUICK_SECONDS)
        simulated = f"{simulation['failures']} of {simulation['runs']:,}"
        times = (cost(synthesis)[0], cost(verification)[0])
        table.add(name, f"{target:g}", shown(run.risk), simulated, shape, *cost(run), *times, met=met)
    return table


def startup() -> Table:
    table = Table("The paper's cases, and start-up", ("command", "proven risk", "time", "memory", "goal"))
    for case in ("case-1", "case-2", "case-3"):
        run = shsbc("run", SPECS / f"{case}.yaml", repeats=REPEATS)
        met = run.code == 0 and run.seconds <= PAPER_SECONDS and run.megabytes <= 500
        table.add(f"`run` {case}", shown(run.risk), *cost(run), f"{PAPER_SECONDS} s, 500 MB", met=met)
    path = keep("startup.json", run.output)
    for case in HURRIED:
        run = shsbc("synthesize", SPECS / f"{case}.yaml", "--target", TARGETS[case])
        met = run.code == 0 and run.seconds <= HURRIED_SECONDS
        command = f"`synthesize` {case} to {TARGETS[case]:g}"
        risk = shsbc("bound", keep("hurried.json", run.output)).risk
        table.add(command, shown(risk), *cost(run), f"{HURRIED_SECONDS} s", met=met)
    for arguments in (("--help",), ("augment", path), ("bound", path), ("verify", path)):
        run = shsbc(*arguments, repeats=REPEATS)
        goal = BOUND_SECONDS if arguments[0] == "bound" else QUICK_SECONDS
        table.add(f"`{arguments[0]}`", "", *cost(run), f"{goal} s", met=run.code == 0 and run.seconds <= goal)
    return table


def growth() -> Table:
    table = Table(
        "Ten times the size",
        ("case 1 with", "shape", "proven risk", "time", "memory", "time ratio", "memory ratio"),
    )
    for shape in ("auto", "single", "varying"):
        command = ("run", SPECS / "case-1.yaml", "--set", f"shape={shape}")
        base = shsbc(*command)
        table.add("no change", shape, shown(base.risk), *cost(base), "", "")
        for change in ("horizon.steps=1000", "timing.q2=70"):
            run = shsbc(*command, "--set", change)
            ratios = run.seconds / base.seconds, run.megabytes / base.megabytes
            met = run.code == 0 and max(ratios) <= GROWTH
            table.add(
                f"`{change}`", shape, shown(run.risk), *cost(run), *(f"{r:.1f}" for r in ratios), met=met
            )
    return table


def simulator() -> Table:
    table = Table("The simulator", ("work", "time", "memory", "goal"))
    path = keep("simulated.json", shsbc("synthesize", SPECS / "case-1.yaml").output)
    artifact = checked(path)
    for schedule in ("shortest", "longest"):
        times = []
        for _ in range(REPEATS):
            start = time.perf_counter()
            estimate(
                artifact.problem,
                artifact.controller,
                Settings(runs=10_000, schedule=schedule, start={"x": 1.5}),
            )
            times.append(time.perf_counter() - start)
        seconds = sorted(times)[REPEATS // 2]
        work = f"case 1, 10,000 paths, {schedule} gaps, without start-up"
        table.add(work, f"{seconds:.2f} s", "", f"{QUICK_SECONDS} s", met=seconds <= QUICK_SECONDS)
    run = shsbc("simulate", path, "--runs", 10**6, "--schedule", "shortest", "--start", "x=1.5")
    table.add(
        "case 1, a million paths, shortest gaps",
        *cost(run),
        "500 MB",
        met=run.code == 0 and run.megabytes <= 500,
    )

    run = shsbc("simulate", SPECS / "drifting-walk.yaml", "--runs", 10**6)
    low, high = run.artifact["simulation"]["interval"]
    true = (erfc(3.5 / sqrt(2)) + exp(-3) * erfc(2.5 / sqrt(2))) / 2
    work = f"drifting-walk, a million paths: [{low:.3e}, {high:.3e}]"
    table.add(work, *cost(run), f"holds {true:.3e}", met=low <= true <= high)
    return table
