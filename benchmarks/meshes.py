"""How a mesh scales with its cells, and its time to the bound that Storm gets from an interval MDP.

`stormpy`, in the `bench` extra, is for this benchmark alone. Without it the comparison is skipped.
All times are processor time, on one thread, each in a process of its own.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from importlib.util import find_spec
from itertools import pairwise, product
from math import ceil, sqrt
from statistics import median
from typing import Any

import numpy as np
from scipy.special import ndtr

from benchmarks.measure import LAUNCHER, ROOT, SPECS, Table
from shsbc import load, stages
from shsbc.model.numeric import Array
from shsbc.model.product import lowered
from shsbc.model.rational import Rational
from shsbc.proof.rules.mesh import MeshRule
from shsbc.proof.rules.rule import Count
from shsbc.spec import load_spec

# Cells along each axis: about 100,000 in all, and ten times that.
SIDES, ROUNDS, MOST_GROWTH = (316, 1000), 9, 15
CONTROLLER = "controller={jump: {u: -0.3*x2}}"
# For Storm: the problem, the greatest width of a cell, and the number of inputs.
MODELS = (
    ("car-park-1d", 0.05, 3),
    ("car-park-1d", 0.02, 3),
    ("van-der-pol", 0.3, 3),
    ("van-der-pol", 0.1, 3),
)
LEAST_RATIO = 30
# A transition whose chance is surely below this counts as a failure.
NEGLIGIBLE = 1e-6
# A relative widening of each interval, for rounding.
ROOM = 1e-9

Box = tuple[tuple[float, float], ...]


def _car_park(cell: Box, u: float) -> Box:
    ((low, high),) = cell
    return ((0.9 * low + 0.5 * u, 0.9 * high + 0.5 * u),)


def _van_der_pol(cell: Box, u: float) -> Box:
    """The second mean is linear in x2 and a parabola in x1, so its extremes are among these points."""
    (left, right), (low, high) = cell
    means = [
        x2 + 0.1 * ((1 - x1**2) * x2 - x1) + u
        for x2 in (low, high)
        for x1 in (left, right, min(max(-0.5 / x2, left), right) if x2 else left)
    ]
    return (left + 0.1 * low, right + 0.1 * high), (min(means), max(means))


@dataclass(frozen=True)
class Plant:
    """A spec, restated for Storm. `image` is the least box that holds the next state's mean."""

    image: Callable[[Box, float], Box]
    deviation: float
    safe: Box
    initial: Box
    goal: Box


PLANTS = {
    "car-park-1d": Plant(_car_park, 1, ((-10, 6),), ((-2.1, -1.9),), ((4.75, 6),)),
    "van-der-pol": Plant(
        _van_der_pol, sqrt(0.2), ((-3, 3), (-3, 3)), ((-0.9, -0.7), (-1.6, -1.4)), ((-1.4, -0.7), (-2.9, -2))
    ),
}


def _edges(safe: tuple[float, float], goal: tuple[float, float], width: float) -> Array:
    """The goal's sides are among them."""
    spans = pairwise(sorted({*safe, *goal}))
    return np.unique(np.concatenate([np.linspace(a, b, ceil((b - a) / width - ROOM) + 1) for a, b in spans]))


def _chances(edges: Array, means: tuple[float, float], deviation: float) -> tuple[Array, Array]:
    """The least and greatest chance of each span. It falls as the mean leaves the span's middle."""
    middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    farthest = np.maximum(abs(middle - means[0]), abs(middle - means[1]))
    nearest = abs(middle - np.clip(middle, *means))
    low, high = (ndtr((half - d) / deviation) - ndtr((-half - d) / deviation) for d in (farthest, nearest))
    return low, high


def _joint(plant: Plant, edges: Any, image: Box) -> tuple[Array, Array]:
    axes = [_chances(np.asarray(own), m, plant.deviation) for own, m in zip(edges, image, strict=True)]
    low, high = (reduce(np.multiply.outer, side).ravel() for side in zip(*axes, strict=True))
    return low, high


def _overlaps(cell: Box, box: Box) -> bool:
    return all(a < d and c < b for (a, b), (c, d) in zip(cell, box, strict=True))


def _rows(plant: Plant, edges: list[Array], free: Array, cells: list[Box], inputs: int) -> Iterator[tuple]:
    """Columns and intervals, by cell and input. The last two columns are the goal and failure."""
    ends = [len(cells), len(cells) + 1]
    for cell, u in product(cells, np.linspace(-1, 1, inputs)):
        image = plant.image(cell, u)
        low, high = (own[free] for own in _joint(plant, edges, image))
        goal, safe = _joint(plant, plant.goal, image), _joint(plant, plant.safe, image)
        kept = high >= NEGLIGIBLE
        lows = np.concatenate([low[kept], goal[0], 1 - safe[1] + low[~kept].sum()])
        highs = np.concatenate([high[kept], goal[1], 1 - safe[0] + high[~kept].sum()])
        columns = np.flatnonzero(kept).tolist() + ends
        yield columns, (lows * (1 - ROOM)).tolist(), np.minimum(highs * (1 + ROOM), 1).tolist()


def storm(name: str, width: float, inputs: int) -> dict[str, float]:
    import stormpy
    from stormpy.datastructures import SparseMatrixBuilder
    from stormpy.models import SparseMdp, SparseModelComponents, StateLabeling

    plant, interval, start = PLANTS[name], stormpy.Interval, time.process_time()
    edges = [_edges(safe, goal, width) for safe, goal in zip(plant.safe, plant.goal, strict=True)]
    every = list(product(*(pairwise(own.tolist()) for own in edges)))
    free = np.flatnonzero([not _overlaps(cell, plant.goal) for cell in every])
    cells = [every[i] for i in free]
    builder = SparseMatrixBuilder[interval](force_dimensions=False, has_custom_row_grouping=True)
    handing, entries = 0.0, 0
    for row, (columns, lows, highs) in enumerate(_rows(plant, edges, free, cells, inputs)):
        before = time.process_time()
        if row % inputs == 0:
            builder.new_row_group(row)
        builder.add_next_values([row] * len(columns), columns, list(map(interval, lows, highs)))
        handing += time.process_time() - before
        entries += len(columns)
    for end in range(2):
        builder.new_row_group(len(cells) * inputs + end)
        builder.add_next_value(len(cells) * inputs + end, len(cells) + end, interval(1.0, 1.0))
    starts = [i for i, cell in enumerate(cells) if _overlaps(cell, plant.initial)]
    labels = StateLabeling(len(cells) + 2)
    for label, states in {"init": starts, "goal": [len(cells)]}.items():
        labels.add_label(label)
        for state in states:
            labels.add_label_to_state(label, state)
    model = SparseMdp[interval](SparseModelComponents[interval](builder.build(), labels))
    built = time.process_time()
    # Value iteration rises to the chance of arriving, so the bound holds wherever it stops.
    result = stormpy.model_checking(
        model,
        stormpy.parse_properties('Pmax=? [F "goal"]')[0],
        environment=stormpy.Environment(),
        uncertainty_resolution_mode=stormpy.UncertaintyResolutionMode.ROBUST,
    )
    return {
        "cells": len(every),
        "entries": entries,
        "building": built - start,
        "handing": handing,
        "solving": time.process_time() - built,
        "risk": 1 - min(float(result.get_value(state)) for state in starts),
    }


def searched(name: str, target: float) -> dict[str, float]:
    synthesize, start = stages.synthesize, sum(os.times()[:4])
    spec = load(SPECS / "steering" / f"{name}.yaml", ["family=mesh"])
    found = stages.bound(synthesize(spec, target=target, cores=1))
    return {"seconds": sum(os.times()[:4]) - start, "risk": float(found.bound.risk)}


def scaled(side: int) -> dict[str, float]:
    problem = lowered(load_spec(SPECS / "steering" / "van-der-pol.yaml", [CONTROLLER]).problem)

    def rule(cells: int) -> MeshRule:
        axis = (Rational(-3), Rational(3), Count(cells))
        return MeshRule((axis, axis), Count(ROUNDS), Rational(6), smooth=True)

    rule(60).begun(problem, problem.controller).advance()  # This pays for the imports.
    times = [time.process_time()]
    risks = rule(side).begun(problem, problem.controller)
    times.append(time.process_time())
    for _ in range(ROUNDS):
        risks.advance()
        times.append(time.process_time())
    layout, *rounds = np.diff(times).tolist()
    return {"layout": layout, "round": median(rounds)}


def _apart(function: Callable[..., dict[str, float]], *arguments: object) -> dict[str, float]:
    """The function's figures, with the peak memory of a process that does nothing else."""
    call = f"import json, benchmarks.meshes as m; print(json.dumps(m.{function.__name__}(*{arguments!r})))"
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, "-c", call]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | threads, capture_output=True, text=True)
    _, peak, code = done.stderr.split()[-3:]
    if int(code):
        raise SystemExit(f"{function.__name__}{arguments} failed:\n{done.stdout}{done.stderr}")
    megabytes = int(peak) / (1e6 if sys.platform == "darwin" else 1e3)
    return json.loads(done.stdout.splitlines()[-1]) | {"megabytes": megabytes}


def scaling() -> Table:
    table = Table("Meshes: ten times the cells", ("cells", "laying out", "a round", "memory"))
    small, large = runs = [_apart(scaled, side) for side in SIDES]
    for side, run in zip(SIDES, runs, strict=True):
        times = (f"{run[key]:.3g} s" for key in ("layout", "round"))
        table.add(f"{side**2:,}", *times, f"{run['megabytes']:.0f} MB")
    ratios = [large[key] / small[key] for key in ("layout", "round", "megabytes")]
    table.add("ratio", *(f"{own:.1f}" for own in ratios), met=max(ratios) <= MOST_GROWTH)
    return table


def compared(models: tuple[tuple[str, float, int], ...] = MODELS) -> Table:
    columns = ("problem", "cells × inputs", "transitions", "Storm's risk", "building (handing over)")
    columns += ("solving", "Storm's memory", "proven risk", "time", "ratio", "ratio to solving")
    table = Table("Meshes: the time to Storm's bound", columns)
    for name, width, inputs in models:
        peer = _apart(storm, name, width, inputs)
        # A target must be below 1, even if Storm's bound says nothing.
        own = _apart(searched, name, min(peer["risk"], 0.999))
        ratio = (peer["building"] + peer["solving"]) / own["seconds"]
        table.add(
            name,
            f"{peer['cells']:,} × {inputs}",
            f"{peer['entries']:,}",
            _up(peer["risk"]),
            f"{peer['building']:.2f} s ({peer['handing']:.2f} s)",
            f"{peer['solving']:.2f} s",
            f"{peer['megabytes']:.0f} MB",
            _up(own["risk"]),
            f"{own['seconds']:.2f} s",
            f"{ratio:.1f}",
            f"{peer['solving'] / own['seconds']:.1f}",
            met=own["risk"] <= peer["risk"] and ratio >= LEAST_RATIO,
        )
    return table


def _up(risk: float) -> str:
    return f"{ceil(risk * 1e4) / 1e4:.4f}"


def meshes() -> Table:
    table = scaling()
    print()
    if find_spec("stormpy") is None:
        note = "Storm is skipped: `stormpy` is missing. It is in the `bench` extra, for this benchmark alone."
        print(note)
        table.lines += ["", note]
        return table
    peer = compared()
    table.lines += ["", *peer.lines]
    table.missed += peer.missed
    return table
