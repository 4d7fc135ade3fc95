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
from shsbc.search.controllers.space import SearchSpace
from shsbc.search.design.safe_box import uniform

# Steps of the coarse model in a fit: several of the flow's time scales.
FIT_STEPS = 24
# An unstable system leaves the box before a long run can tell gains apart, so the runs start this short.
FIRST_RUNS = (2, 6)
# Feedback at a jump costs this share of what it does in the flow: nothing is held, so it cannot overshoot.
JUMP_EFFORT = 0.1
# The step of the finite differences, for gains of size 1.
DIFFERENCE = 1e-6
# From a Gauss-Newton step to a short one downhill. All are tried at once, which costs as much as one.
DAMPINGS = np.array([1e-7, 1e-3, 3e-2, 0.5, 10.0])
# A gain with no effect is still damped, by this share of the largest curvature and by this much outright.
DAMPING_SHARE, LEAST_DAMPING = 1e-6, 1e-12
# A run gets this many iterations, while each cuts the cost to this share. Tuning does the rest.
ITERATIONS, GOOD_PROGRESS = 2, 0.8
# A fit has this many paths for each coefficient of a law, so that it is well determined, and no fewer in all.
PATHS_A_COEFFICIENT, LEAST_PATHS = 4, 32
# In a fit, a jump lands within this many radii, so that one wild path does not decide it.
LANDING_RADII = 2
# Paths and steps for a summary: enough to see a failure rate of about 1%.
SUMMARY_PATHS, SUMMARY_STEPS = 256, 100
# A summary's box leaves out this share of the points on each side, as the extremes are noisy.
TAIL = 0.002
# It reaches at least this many radii from the middle, so that a state without noise has a spread too.
LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class Tracking:
    """A set point in the user's units, the price of feedback, and how much of the box paths start from."""

    point: Array
    effort: float
    spread: float = 1.0


def fit(space: SearchSpace, tracking: Tracking) -> Array:
    gains = space.resting()
    if not gains.size:
        return gains
    plant = space.plant
    steps = plant.schedule(FIT_STEPS)
    steps = [None, *steps] if plant.problem.gaps else steps
    for length in (*FIRST_RUNS, len(steps) // 2, len(steps), len(steps)):
        gains = _improved(space, tracking, gains, steps[: max(length, 1)])
    return gains


def _improved(space: SearchSpace, tracking: Tracking, gains: Array, steps: Sequence[float | None]) -> Array:
    for _ in range(ITERATIONS):
        probes = gains.ravel() + DIFFERENCE * np.vstack([np.zeros(gains.size), np.eye(gains.size)])
        values = _residuals(space, tracking, probes.reshape(-1, *gains.shape), steps)
        jacobian = (values[1:] - values[0]) / DIFFERENCE
        normal, slope = jacobian @ jacobian.T, jacobian @ values[0]
        scale = np.diag(normal.diagonal() + DAMPING_SHARE * normal.diagonal().max() + LEAST_DAMPING)
        trials = np.array(
            [gains - np.linalg.solve(normal + d * scale, slope).reshape(gains.shape) for d in DAMPINGS]
        )
        costs = np.nan_to_num((_residuals(space, tracking, trials, steps) ** 2).sum(axis=1), nan=np.inf)
        before = float(values[0] @ values[0])
        if costs.min() < before:
            gains = trials[costs.argmin()]
        if not costs.min() < GOOD_PROGRESS * before:
            break
    return gains


def _residuals(space: SearchSpace, tracking: Tracking, gains: Array, steps: Sequence[float | None]) -> Array:
    """One row a controller: the paths' distances from the set point, and the feedback spent."""
    plant, random = space.plant, np.random.default_rng(0)
    point = (tracking.point - plant.centre) / plant.radius
    count = max(LEAST_PATHS, PATHS_A_COEFFICIENT * len(space.powers))
    starts = uniform(np.array([-np.ones(plant.states), np.ones(plant.states)]), count)
    x = np.repeat((point[:, None] + tracking.spread * (starts - point[:, None]))[:, None], len(gains), axis=1)
    feedbacks = {part: space.feedback(part, gains) for part in ("flow", "jump")}
    rows = {part: [k for k, (owner, _) in enumerate(space.slots) if owner == part] for part in feedbacks}
    at_point = space.features(point[:, None, None])
    found = []
    for k, duration in enumerate(steps):
        part = "jump" if duration is None else "flow"
        if rows[part]:
            spent = gains[:, rows[part]] @ (space.features(x) - at_point).swapaxes(0, 1)
            # Cancelling a steep jump map takes large inputs, which must not count against it.
            found.append(
                tracking.effort * spent if duration else JUMP_EFFORT * tracking.effort * np.tanh(spent)
            )
        if duration is not None:
            x = plant.flow(x, feedbacks[part], duration, random)
        elif k == 0 and plant.problem.gaps:
            # Half of the paths begin with a jump, so that both controllers see the whole box.
            x = np.where(np.arange(count) % 4 < 2, plant.jump(x, feedbacks[part], random), x)
        else:
            x = plant.jump(x, feedbacks[part], random)
        distance = (x - point[:, None, None]).swapaxes(0, 1)
        found.append(distance if k == 0 else np.arcsinh(distance))
        x = np.clip(x, -LANDING_RADII, LANDING_RADII) if duration is None else x
    return np.concatenate(found, axis=1).reshape(len(gains), -1)


@dataclass(frozen=True)
class PathSummary:
    """What paths from the initial set do: their middle, a box around nearly all, and the share that fails."""

    middle: Array
    extent: Array
    failing: float


def summarise_paths(space: SearchSpace, gains: Array) -> PathSummary:
    plant, problem = space.plant, space.problem
    unsafe, state = Membership(problem.sets.unsafe), Membership(problem.sets.state)
    failed, running = np.zeros(SUMMARY_PATHS, dtype=bool), np.ones(SUMMARY_PATHS, dtype=bool)
    seen = []
    for points in _paths(space, gains):
        seen.append(points[:, running])
        failed |= running & unsafe(points)
        left = running & ~state(points) if problem.leaving is not Leaving.ALLOWED else np.zeros_like(running)
        failed |= left & (problem.leaving is Leaving.UNSAFE)
        running &= ~(failed | left)
    everything = np.hstack(seen)
    extent = np.quantile(everything, [TAIL, 1 - TAIL], axis=1)
    middle, initial = np.median(everything, axis=1), space.safe_box.initial
    least = LEAST_SPREAD * plant.radius
    extent = np.array(
        [
            np.minimum.reduce([extent[0], initial[0], middle - least]),
            np.maximum.reduce([extent[1], initial[1], middle + least]),
        ]
    )
    return PathSummary(middle, extent, float(failed.mean()))


def _paths(space: SearchSpace, gains: Array) -> Iterator[Array]:
    plant, random, starts = space.plant, np.random.default_rng(0), space.safe_box.starts
    centre, radius = plant.centre[:, None], plant.radius[:, None]
    x = ((starts[:, random.integers(starts.shape[1], size=SUMMARY_PATHS)] - centre) / radius)[:, None]
    flow, jump = space.feedback("flow", gains[None]), space.feedback("jump", gains[None])
    steps = plant.schedule(SUMMARY_STEPS)
    yield centre + radius * x[:, 0]
    for duration in steps[: plant.problem.steps] if plant.problem.gaps else steps:
        x = plant.jump(x, jump, random) if duration is None else plant.flow(x, flow, duration, random)
        yield centre + radius * x[:, 0]
