"""Check proven risks against true ones on random systems. Exit 1 if one is too low, or few are proven."""

from __future__ import annotations

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median

from benchmarks.soundness.trials import (
    Trial,
    against_grid,
    against_simulation,
    on_one_core,
    plant_against_grid,
)

# One system in this many has two states, since those take longer.
TWO_STATES_IN = 10
# There is a plant with a function for this many polynomial systems.
PLANTS_IN = 5
# The seeds take these barrier degrees in turn. A fault hides under a loose bound, so most are high.
ONE_STATE_DEGREES = (None, 8, 10, 12)
TWO_STATE_DEGREES = (None, 6)
# One for each of the kinds. A jump multiplies the barrier's degree by the fit's, so the search picks there.
PLANT_DEGREES = (None, 12, 6, None, None)
# The best proof after this many seconds is the one that is tested.
SECONDS = 60


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soundness", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="one-state systems; 300 by default")
    parser.add_argument("--two-states", type=int, help="two-state systems; a tenth as many by default")
    parser.add_argument("--plants", type=int, help="plants with functions; a fifth as many by default")
    parser.add_argument("--first", type=int, default=0, help="the first seed; 0 by default")
    parser.add_argument("--cores", type=int, help="all by default")
    options = parser.parse_args(arguments)
    pairs = options.count // TWO_STATES_IN if options.two_states is None else options.two_states
    plants = options.count // PLANTS_IN if options.plants is None else options.plants
    if min(options.count, pairs, plants, options.first) < 0 or options.count + pairs + plants == 0:
        parser.error("the counts and the first seed cannot be negative, and one count must be positive")
    if options.cores is not None and options.cores < 1:
        parser.error("--cores must be at least 1")
    groups = {
        "One state": (against_grid, options.count, ONE_STATE_DEGREES),
        "Two states": (against_simulation, pairs, TWO_STATE_DEGREES),
        "Plants": (plant_against_grid, plants, PLANT_DEGREES),
    }
    results: dict[str, list[Trial]] = {}
    with ProcessPoolExecutor(options.cores, get_context("spawn")) as pool:
        for title, (run, count, degrees) in groups.items():
            seeds = range(options.first, options.first + count)
            chosen = [degrees[seed % len(degrees)] for seed in seeds]
            for trial in pool.map(partial(on_one_core, time_limit=SECONDS), [run] * count, seeds, chosen):
                print(_line(trial), flush=True)
                results.setdefault(title, []).append(trial)
    passed = [summarise(title, trials) for title, trials in results.items()]
    return 0 if all(passed) else 1


def _line(trial: Trial) -> str:
    start = f"{trial.name:<16} {trial.seconds:6.1f} s  "
    if trial.proven is None:
        return start + "not proven"
    remark = "  TOO LOW" if not trial.sound else "" if trial.resolved else "  (not resolved)"
    return start + f"proven {trial.proven:.3e}  true {trial.truth:.3e}{remark}"


def summarise(title: str, trials: list[Trial]) -> bool:
    """Print the totals, and say whether they pass. A run that proves little would check little."""
    proven = sum(trial.proven is not None for trial in trials)
    low = [trial for trial in trials if not trial.sound]
    ratios = [trial.ratio for trial in trials if trial.ratio is not None]
    print(f"\n{title}: {len(trials)} systems, {proven} proven, {len(low)} below the truth.")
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
