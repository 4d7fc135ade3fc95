"""Where the simulation of `horizon: forever` cuts its paths off."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import ceil, floor, log2
from typing import NamedTuple

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Horizon, Problem, Timing
from shsbc.model.rational import Rational
from shsbc.simulate.system.field import Field

# A system that only jumps is followed for so many steps.
JUMPS = 10_000
# A flow is followed for so many of its slowest time scales, though within these numbers of periods.
TIME_SCALES, PERIODS = 200, (1_000, 20_000)
# The time scales are the typical ones among so many points, within half a grain of the start.
POINTS = 64


class Surroundings(NamedTuple):
    """The start, the grain of each state, the values of each mode, and how many states are the plant's."""

    middle: Array
    grain: tuple[float, ...]
    modes: Mapping[int, Array]
    moving: int


def ended(problem: Problem, rates: list[float]) -> Problem:
    """The problem with an end. A flow with no period gets one, of about half its fastest time scale."""
    if problem.flow is None:
        return replace(problem, horizon=Horizon(steps=JUMPS))
    rates, timing = rates or [1.0], problem.timing
    if timing is None:
        timing = Timing(
            problem.period if problem.held_inputs else Rational(2) ** floor(-log2(2 * max(rates)))
        )
    periods = ceil(np.clip(TIME_SCALES / min(rates) / float(timing.tau), *PERIODS))
    return replace(problem, timing=timing, horizon=Horizon(time=periods * timing.tau))


def typical_rates(field: Field, held: Callable[[Array], Array], near: Surroundings) -> list[float]:
    """The rates of the fastest and slowest eigenvalue, of crossing a grain, and of each kind of event."""
    random, grain = np.random.default_rng(0), np.array(near.grain)[:, None]
    states = near.middle + grain * random.uniform(-0.5, 0.5, (len(grain), POINTS))
    for i, values in near.modes.items():
        states[i] = random.choice(values, POINTS)
    with np.errstate(all="ignore"):
        point, moving = field.point(states, held(states)), slice(near.moving)
        jacobian = np.nan_to_num(field.jacobian(point)[moving, moving], posinf=0, neginf=0)
        sizes = np.abs(np.linalg.eigvals(jacobian.transpose(2, 0, 1)))
        speeds = np.abs(field.drift(point)) / grain + (field.noise(point) ** 2).sum(axis=0) / grain**2
        events = field.event_rates[:, None] * field.clocks(point)
        kinds = [sizes.max(axis=1), sizes.min(axis=1), speeds.max(axis=0), *events]
    return [float(np.median(some)) for kind in kinds if (some := kind[np.isfinite(kind) & (kind > 0)]).size]
