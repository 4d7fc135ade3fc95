"""What the search proves with no options: on random systems with known risks, and on awkward ones."""

from __future__ import annotations

from math import inf
from statistics import median

from benchmarks.commands import cost, shown
from benchmarks.measure import SPECS, Table, shsbc
from benchmarks.soundness import trials

SYSTEMS = 30
MEDIAN_RATIO, WORST_RATIO, MEDIAN_SECONDS = 5, 1000, 10
# The goal is for true risks in this range. A searched controller can take the risk below it.
LEAST_TRUTH, MOST_TRUTH = 1e-13, 0.05
HARD = {
    "wide-state-set": 1e-3,
    "long-horizon": 1e-3,
    "decay-to-edge": 1e-3,
    "stays-positive": 1e-3,
    "stiff-kinetics": 1e-3,
    "near-the-edge": 0.02,
    "two-jumps": 0.02,
}
HARD_SECONDS = 60


def tightness() -> Table:
    table = Table(f"Tightness on {SYSTEMS} random one-state systems", ("figure", "value", "goal"))
    found = trials.tightness(SYSTEMS)
    ratios = [own.ratio for own in found if own.ratio and LEAST_TRUTH <= own.truth <= MOST_TRUTH]
    unproven = sum(own.proven is None for own in found)
    table.add("systems whose true risk is in range", len(ratios), "")
    for figure, value, goal in (
        ("systems with no proof", unproven, 0),
        ("bounds below the truth", sum(not own.sound for own in found), 0),
        ("median of proven over true risk", median(ratios or [inf]), MEDIAN_RATIO),
        ("greatest of proven over true risk", max(ratios, default=inf), WORST_RATIO),
        ("median seconds", median(own.seconds for own in found), MEDIAN_SECONDS),
    ):
        table.add(figure, f"{value:.3g}", goal, met=value <= goal)
    return table


def hard() -> Table:
    table = Table("Awkward problems", ("problem", "goal", "proven risk", "`run`", "memory"))
    for name, goal in HARD.items():
        run = shsbc("run", SPECS / "hard" / f"{name}.yaml")
        met = run.risk <= goal and run.seconds <= HARD_SECONDS
        table.add(name, f"{goal:g}", shown(run.risk), *cost(run), met=met)
    return table
