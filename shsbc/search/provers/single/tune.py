"""Improving the controller and the region along the gradient that the program's duals give."""

from __future__ import annotations

from dataclasses import replace
from math import log

import numpy as np

from shsbc.model.numeric import Array
from shsbc.search.context import Context
from shsbc.search.provers.single.trials import HOPELESS, Formulation, Trial, tried, with_gradient
from shsbc.search.scheduler import Steps

# The trust radius, in changes that make a real difference. Below the least, rounding undoes a step.
LEAST_RADIUS, FIRST_RADIUS, MOST_RADIUS = 2e-3, 0.25, 1.0
# The next radius, in lengths of the long step: if that one won, if the short one did, and if neither.
GROWN, SHRUNK, COLLAPSED = 2.0, 0.7, 0.2
# The long step is this many quasi-Newton steps, so that the two steps lie on both sides of that one.
OVERSHOOT = 1.6
# With no curvature known, the gradient is scaled by this, so that the trust radius sets the step.
UNBOUNDED = 1e9
# Each round tries a long and a short step, side by side.
STEP_SHARES = (1.0, 0.35)
# Tuning ends when the last rounds together gained less than this in the logarithm of the risk.
LEAST_GAIN, LAST_ROUNDS = 0.03, 3
# A slope that promises less than this from a first step is not worth a solve.
LEAST_PROMISE = 0.01
# A step at nearly a right angle to the change of slope would make the BFGS update singular.
LEAST_COSINE = 1e-3


def tune(
    context: Context, formulation: Formulation, start: Trial, rounds: int, enough: float = 0.0
) -> Steps[Trial]:
    """BFGS on the logarithm of the risk, within a trust radius, until the value is `enough`."""
    space = formulation.space
    if (
        not space.vector(start.candidate).size
        or start.value > HOPELESS
        or start.value <= enough
        or rounds < 1
    ):
        return start
    best = start if start.gradient is not None else with_gradient(context, formulation, start)
    scale = space.scales(best.candidate)
    inverse: Array | None = None
    radius, history = FIRST_RADIUS, [log(best.value)]

    def slope(trial: Trial) -> Array:
        return scale * np.nan_to_num(trial.gradient if trial.gradient is not None else 0.0) / trial.value

    for done in range(rounds):
        free = ~space.blocked(best.candidate, -slope(best))
        downhill = -slope(best) * free
        if np.linalg.norm(downhill) * FIRST_RADIUS < LEAST_PROMISE:
            break
        direction = downhill * UNBOUNDED if inverse is None else OVERSHOOT * free * (inverse @ downhill)
        direction *= min(1.0, radius / float(np.linalg.norm(direction)))
        moved = [
            space.rounded(space.moved(best.candidate, share * scale * direction)) for share in STEP_SHARES
        ]
        activity = f"tuning the {space.subject} near {best.value:.3g}, round {done + 1}"
        trials = yield from tried(
            context, formulation, moved, activity, best.value, gradients=done + 1 < rounds
        )

        # A step that went uphill still tells the curvature. The best one is learnt from last.
        for trial in sorted(
            (t for t in trials if t.gradient is not None and t.value < HOPELESS), key=lambda t: -t.value
        ):
            step = (space.vector(trial.candidate) - space.vector(best.candidate)) / scale
            inverse = _updated(inverse, step, (slope(trial) - slope(best)) * free)
        winner = min([best, *trials], key=lambda trial: trial.value)
        length = float(np.linalg.norm(direction))
        if winner is trials[0]:
            radius = min(max(radius, GROWN * length), MOST_RADIUS)
        else:
            radius = length * (SHRUNK if winner is trials[1] else COLLAPSED)
        best = winner
        history.append(log(best.value))
        stalled = len(history) > LAST_ROUNDS and history[-1 - LAST_ROUNDS] - history[-1] < LEAST_GAIN
        if best.value <= enough or stalled or radius < LEAST_RADIUS:
            break
    return replace(best, gradient=None)


def _updated(inverse: Array | None, step: Array, change: Array) -> Array | None:
    curvature = float(step @ change)
    if not curvature > LEAST_COSINE * np.linalg.norm(step) * np.linalg.norm(change):
        return inverse
    if inverse is None:
        inverse = np.eye(len(step)) * float(step @ step) / curvature
    projection = np.eye(len(step)) - np.outer(step, change) / curvature
    return projection @ inverse @ projection.T + np.outer(step, step) / curvature
