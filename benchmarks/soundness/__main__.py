"""Check proven risks against true ones on random systems. Exit 1 if one is too low, or few are proven."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median
from typing import NamedTuple

from benchmarks.soundness.trials import (
    Trial,
    against_grid,
    against_simulation,
    floor_against_grid,
    goal_against_grid,
    mesh_against_grid,
    modes_against_grid,
    network_against_grid,
    on_one_core,
    plant_against_grid,
    tube_against_grid,
)


class Group(NamedTuple):
    title: str
    run: Callable[..., Trial]
    # There is one such system for this many plain ones, which are the quickest.
    one_in: int
    # The seeds take these barrier degrees in turn. A fault hides under a loose bound, so most are high.
    degrees: tuple[int | None, ...]
    # The best proof after this many seconds is the one that is tested.
    seconds: int = 60


# By the option that says how many there are.
GROUPS = {
    "count": Group("One state", against_grid, 1, (None, 8, 10, 12)),
    "two-states": Group("Two states", against_simulation, 10, (None, 6)),
    # A degree for each kind. A jump multiplies the barrier's degree by the fit's, so the search picks there.
    "plants": Group("Plants", plant_against_grid, 5, (None, 12, 6, None, None)),
    "goals": Group("Goals", goal_against_grid, 5, (None, 8, 10, 12, 10)),
    "modes": Group("Modes", modes_against_grid, 5, (None, 8, None, 10)),
    "networks": Group("Networks", network_against_grid, 10, (None, 8, 10, None, 12)),
    "tubes": Group("Tubes", tube_against_grid, 10, (None,), seconds=3),
    "meshes": Group("Meshes", mesh_against_grid, 10, (None,), seconds=3),
    "floors": Group("Floors", floor_against_grid, 10, (None,), seconds=3),
}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soundness", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="one-state systems; 300 by default")
    for name, group in list(GROUPS.items())[1:]:
        text = f"systems of this group; one for every {group.one_in} of --count by default"
        parser.add_argument(f"--{name}", dest=name, type=int, metavar="COUNT", help=text)
    parser.add_argument("--first", type=int, default=0, help="the first seed; 0 by default")
    parser.add_argument("--cores", type=int, help="all by default")
    options = parser.parse_args(arguments)
    given = {group: vars(options)[name] for name, group in GROUPS.items()}
    counts = {group: options.count // group.one_in if n is None else n for group, n in given.items()}
    if min(*counts.values(), options.first) < 0 or not any(counts.values()):
        parser.error("the counts and the first seed cannot be negative, and one count must be positive")
    if options.cores is not None and options.cores < 1:
        parser.error("--cores must be at least 1")
    results: dict[str, list[Trial]] = {}
    with ProcessPoolExecutor(options.cores, get_context("spawn")) as pool:
        for (title, run, _, degrees, seconds), count in counts.items():
            seeds = range(options.first, options.first + count)
            chosen = [degrees[seed % len(degrees)] for seed in seeds]
            for trial in pool.map(partial(on_one_core, time_limit=seconds), [run] * count, seeds, chosen):
                print(_line(trial), flush=True)
                results.setdefault(title, []).append(trial)
    passed = [summarise(title, trials) for title, trials in results.items()]
    return 0 if all(passed) else 1


def _line(trial: Trial) -> str:
    start = f"{trial.name:<16} {trial.seconds:6.1f} s  "
    if trial.proven is None:
        return start + "not proven"
    wrong = "  TOO HIGH" if trial.proven > trial.most else "  TOO LOW"
    remark = wrong if not trial.sound else "" if trial.resolved else "  (not resolved)"
    return start + f"proven {trial.proven:.3e}  true {trial.truth:.3e}{remark}"


def summarise(title: str, trials: list[Trial]) -> bool:
    """Print the totals, and say whether they pass. A run that proves little would check little."""
    proven = sum(trial.proven is not None for trial in trials)
    low = [trial for trial in trials if not trial.sound]
    ratios = [trial.ratio for trial in trials if trial.ratio is not None]
    side = "above" if title == GROUPS["floors"].title else "below"
    print(f"\n{title}: {len(trials)} systems, {proven} proven, {len(low)} {side} the truth.")
    if ratios:
        spread = f"least {min(ratios):.3g}, median {median(ratios):.3g}, worst {max(ratios):.3g}"
        print(f"Proven over true risk, on {len(ratios)} resolved: {spread}.")
    print(f"Median time: {median(trial.seconds for trial in trials):.2f} s.")
    for trial in low:
        print(_line(trial))
    enough = 2 * proven >= len(trials)
    if not enough:
        print("Fewer than half are proven.")
    return enough and not low


if __name__ == "__main__":
    sys.exit(main())
