"""`simulate --rare` against true risks: how often its interval holds them, how wide it is, and its time.

`python -m benchmarks.rare [--seeds N] [NAME …]` runs these alone.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import expon, norm, poisson

from benchmarks.measure import Table
from benchmarks.soundness import grid
from shsbc import stages

# The goals: the ratio of the interval's ends, and the seconds of processor time.
RATIO, SECONDS = 10, 60
SEEDS = 3
NORMAL = {"w": {"normal": {"mean": 0, "std": 1}}}
ABOVE_ONE = grid.Sets((0, 0), ((1, math.inf),), window=(-1.5, math.inf))


@dataclass(frozen=True)
class Case:
    """By default there is one state, x, that starts at 0 and must stay below 1."""

    keys: dict[str, Any]
    truth: Callable[[], float]

    @property
    def spec(self) -> dict[str, Any]:
        sets = {"initial": {"x": [0, 0]}, "unsafe": ["x >= 1"]}
        return {"name": "rare", "states": ["x"], "horizon": {"time": 1}, "sets": sets} | self.keys


def passage(distance: float, drift: float, sigma: float, time: float) -> float:
    """The probability that a Brownian motion with drift gets so far in that time."""
    spread = sigma * math.sqrt(time)
    mirrored = 2 * drift * distance / sigma**2 + norm.logsf((distance + drift * time) / spread)
    return float(norm.sf((distance - drift * time) / spread) + math.exp(mirrored))


def flow(drift: object, sigma: object) -> dict[str, Any]:
    return {"flow": {"drift": {"x": drift}, "diffusion": [{"x": sigma}]}}


def on_grid(sets: grid.Sets = ABOVE_ONE, **parts: Any) -> Callable[[], float]:
    return lambda: grid.true_risk(grid.System(sets, **parts)).value


def pulled(sigma: float, *events: grid.Event) -> tuple[grid.Flow]:
    return (grid.Flow(lambda x, u: -x, (lambda x, u: sigma,), events),)


CASES = {
    "walk-5": Case(flow(0, 0.23), lambda: passage(1, 0, 0.23, 1)),
    "walk-12": Case(flow(-0.5, 0.21), lambda: passage(1, -0.5, 0.21, 1)),
    "early": Case(flow(-1, 0.28) | {"horizon": {"time": 50}}, lambda: passage(1, -1, 0.28, 50)),
    "growing-noise": Case(flow("0.005*(x + 1)", "0.1*(x + 1)"), lambda: passage(math.log(2), 0, 0.1, 1)),
    "pulled": Case(flow("-x", 0.19) | {"horizon": {"time": 10}}, on_grid(flows=pulled(0.19), time=10)),
    "long": Case(flow("-x", 0.175) | {"horizon": {"time": 1000}}, on_grid(flows=pulled(0.175), time=1000)),
    "held": Case(
        flow("u", 0.25)
        | {"inputs": ["u"], "controller": {"flow": {"u": "-2*x"}}, "timing": {"tau": 0.1}}
        | {"horizon": {"time": 10}},
        on_grid(
            flows=(grid.Flow(lambda x, u: u, (lambda x, u: 0.25,), control=lambda x: -2 * x, held=True),),
            timing=grid.Timing(0.1),
            time=10,
        ),
    ),
    "count": Case(
        {"flow": {"drift": {"x": 0}, "poisson": [{"rate": 1, "reset": {"x": 0.075}}]}},
        lambda: poisson.sf(13, 1),
    ),
    "seldom": Case(
        {"flow": {"drift": {"x": 0}, "poisson": [{"rate": 1e-5, "reset": {"x": 0.6}}]}},
        lambda: poisson.sf(1, 1e-5),
    ),
    "kicked": Case(
        {
            "flow": flow("-x", 0.1)["flow"] | {"poisson": [{"rate": 0.5, "reset": {"x": 0.1}}]},
            "horizon": {"time": 10},
        },
        on_grid(flows=pulled(0.1, grid.Event(lambda x, u: 0.5, lambda x, u: 0.1)), time=10),
    ),
    "one-leap": Case(
        {"jump": {"map": {"x": "w/7"}, "noise": NORMAL}, "horizon": {"steps": 1}}, lambda: norm.sf(7)
    ),
    "leaps": Case(
        {"jump": {"map": {"x": "x/2 + 0.11*w"}, "noise": NORMAL}, "horizon": {"steps": 2000}},
        on_grid(jumps=(grid.Jump(lambda x, u, w: x / 2 + 0.11 * w, norm()),), steps=2000),
    ),
    "skewed-leaps": Case(
        {
            "jump": {"map": {"x": "x/2 + w/25"}, "noise": {"w": {"exponential": {"rate": 1}}}},
            "horizon": {"steps": 50},
        },
        on_grid(jumps=(grid.Jump(lambda x, u, w: x / 2 + w / 25, expon()),), steps=50),
    ),
    "resets": Case(
        flow(0.5, 0.1)
        | {"jump": {"map": {"x": "0.05*w"}, "noise": NORMAL}, "timing": {"tau": 0.1, "q1": 1, "q2": 8}}
        | {"horizon": {"time": 5}},
        on_grid(
            flows=(grid.Flow(lambda x, u: 0.5, (lambda x, u: 0.1,)),),
            jumps=(grid.Jump(lambda x, u, w: 0.05 * w, norm()),),
            timing=grid.Timing(0.1, 1, 8),
            time=5,
        ),
    ),
}


def rare(names: Sequence[str] = (), seeds: int = SEEDS) -> Table:
    """A row misses its goal if more than one of its intervals misses the risk, or all do."""
    columns = ("system", "true risk", "mean estimate / risk", "covered", "widest ratio", "most CPU, s")
    table = Table("Rare events", columns)
    for name in names or CASES:
        truth, found, seconds = CASES[name].truth(), [], []
        for seed in range(seeds):
            began = time.process_time()
            found.append(stages.simulate(CASES[name].spec, rare=True, seed=seed).simulation)
            seconds.append(time.process_time() - began)
        ends = [each.interval for each in found if each]
        covered = sum(low <= truth <= high for low, high in ends)
        ratio = max(high / low if low else math.inf for low, high in ends)
        mean = np.mean([each.risk for each in found if each]) / truth
        met = covered >= max(seeds - 1, 1) and ratio <= RATIO and max(seconds) <= SECONDS
        cells = (
            f"{truth:.3g}",
            f"{mean:.2f}",
            f"{covered} of {seeds}",
            f"{ratio:.2f}",
            f"{max(seconds):.0f}",
        )
        table.add(name, *cells, met=met)
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(CASES):
        parser.error(f"there is no system {min(unknown)}")
    sys.exit(1 if rare(arguments.names, arguments.seeds).missed else 0)
