"""First controllers and regions, from the coarse model.

A controller is fitted by Levenberg-Marquardt to pull paths from all over the box towards a set point.
For a linear system that is LQR on the sampled dynamics; it also cancels a jump map, finds the offset that
holds a set point, and feels saturation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shsbc.model.numeric import Array, Membership
from shsbc.model.problem import Leaving
from shsbc.search.family import Family
from shsbc.search.landscape import uniform

FIT_STEPS = 24
# Feedback at a jump costs this share of what it does in the flow: nothing is held, so it cannot overshoot.
JUMP_EFFORT = 0.1
DIFFERENCE = 1e-6
DAMPINGS = np.array([1e-7, 1e-3, 3e-2, 0.5, 10.0])
OUTLOOK_PATHS = 256
OUTLOOK_STEPS = 100


@dataclass(frozen=True)
class Aim:
    """A set point in the user's units, the price of feedback, and how much of the box paths start from."""

    point: Array
    effort: float
    spread: float = 1.0


def fit(family: Family, aim: Aim) -> Array:
    gains = family.resting()
    if not gains.size:
        return gains
    plant = family.plant
    steps = plant.schedule(FIT_STEPS)
    steps = [None, *steps] if plant.problem.gaps else steps
    # An unstable system leaves the box before a long run can tell gains apart, so the runs grow.
    for length in (2, 6, len(steps) // 2, len(steps), len(steps)):
        gains = _improved(family, aim, gains, steps[: max(length, 1)])
    return gains


def _improved(family: Family, aim: Aim, gains: Array, steps: Sequence[float | None]) -> Array:
    for _ in range(2):
        probes = gains.ravel() + DIFFERENCE * np.vstack([np.zeros(gains.size), np.eye(gains.size)])
        values = _residuals(family, aim, probes.reshape(-1, *gains.shape), steps)
        jacobian = (values[1:] - values[0]) / DIFFERENCE
        normal, slope = jacobian @ jacobian.T, jacobian @ values[0]
        scale = np.diag(normal.diagonal() + 1e-6 * normal.diagonal().max() + 1e-12)
        trials = np.array(
            [gains - np.linalg.solve(normal + d * scale, slope).reshape(gains.shape) for d in DAMPINGS]
        )
        costs = np.nan_to_num((_residuals(family, aim, trials, steps) ** 2).sum(axis=1), nan=np.inf)
        before = float(values[0] @ values[0])
        if costs.min() < before:
            gains = trials[costs.argmin()]
        if not costs.min() < 0.8 * before:
            break
    return gains


def _residuals(family: Family, aim: Aim, gains: Array, steps: Sequence[float | None]) -> Array:
    """One row a controller: the paths' distances from the set point, and the feedback spent."""
    plant, random = family.plant, np.random.default_rng(0)
    point = (aim.point - plant.centre) / plant.radius
    count = 4 * max(8, len(family.powers))
    starts = uniform(np.array([-np.ones(plant.states), np.ones(plant.states)]), count)
    x = np.repeat((point[:, None] + aim.spread * (starts - point[:, None]))[:, None], len(gains), axis=1)
    feedbacks = {part: family.feedback(part, gains) for part in ("flow", "jump")}
    rows = {part: [k for k, (owner, _) in enumerate(family.slots) if owner == part] for part in feedbacks}
    at_point = family.features(point[:, None, None])
    found = []
    for k, duration in enumerate(steps):
        part = "jump" if duration is None else "flow"
        if rows[part]:
            spent = gains[:, rows[part]] @ (family.features(x) - at_point).swapaxes(0, 1)
            # Cancelling a steep jump map takes large inputs, which must not count against it.
            found.append(aim.effort * spent if duration else JUMP_EFFORT * aim.effort * np.tanh(spent))
        if duration is not None:
            x = plant.flow(x, feedbacks[part], duration, random)
        elif k == 0 and plant.problem.gaps:
            # Half of the paths begin with a jump, so that both controllers see the whole box.
            x = np.where(np.arange(count) % 4 < 2, plant.jump(x, feedbacks[part], random), x)
        else:
            x = plant.jump(x, feedbacks[part], random)
        distance = (x - point[:, None, None]).swapaxes(0, 1)
        found.append(distance if k == 0 else np.arcsinh(distance))
        x = np.clip(x, -2, 2) if duration is None else x
    return np.concatenate(found, axis=1).reshape(len(gains), -1)


@dataclass(frozen=True)
class Outlook:
    """What paths from the initial set do: their middle, a box around nearly all, and the share that fails."""

    middle: Array
    extent: Array
    failing: float


def outlook(family: Family, gains: Array) -> Outlook:
    plant, problem = family.plant, family.problem
    unsafe, state = Membership(problem.sets.unsafe), Membership(problem.sets.state)
    failed, running = np.zeros(OUTLOOK_PATHS, dtype=bool), np.ones(OUTLOOK_PATHS, dtype=bool)
    seen = []
    for points in _paths(family, gains):
        seen.append(points[:, running])
        failed |= running & unsafe(points)
        left = running & ~state(points) if problem.leaving is not Leaving.ALLOWED else np.zeros_like(running)
        failed |= left & (problem.leaving is Leaving.UNSAFE)
        running &= ~(failed | left)
    everything = np.hstack(seen)
    extent = np.quantile(everything, [0.002, 0.998], axis=1)
    middle, initial = np.median(everything, axis=1), family.landscape.initial
    least = 1e-3 * plant.radius
    extent = np.array(
        [
            np.minimum.reduce([extent[0], initial[0], middle - least]),
            np.maximum.reduce([extent[1], initial[1], middle + least]),
        ]
    )
    return Outlook(middle, extent, float(failed.mean()))


def _paths(family: Family, gains: Array) -> Iterator[Array]:
    plant, random, starts = family.plant, np.random.default_rng(0), family.landscape.starts
    centre, radius = plant.centre[:, None], plant.radius[:, None]
    x = ((starts[:, random.integers(starts.shape[1], size=OUTLOOK_PATHS)] - centre) / radius)[:, None]
    flow, jump = family.feedback("flow", gains[None]), family.feedback("jump", gains[None])
    steps = plant.schedule(OUTLOOK_STEPS)
    yield centre + radius * x[:, 0]
    for duration in steps[: plant.problem.steps] if plant.problem.gaps else steps:
        x = plant.jump(x, jump, random) if duration is None else plant.flow(x, flow, duration, random)
        yield centre + radius * x[:, 0]
