"""Improving the controller and the region along the gradient that the program's duals give."""

from __future__ import annotations

from dataclasses import replace
from math import log

import numpy as np

from shsbc.model.numeric import Array
from shsbc.search.workshop import HOPELESS, Setting, Trial, Workshop

FIRST_RADIUS, MOST_RADIUS = 0.25, 1.0
# Each round tries a long and a short step, side by side.
STEP_SHARES = (1.0, 0.35)
# Tuning ends when the last rounds together gained less than this in the logarithm of the risk.
LEAST_GAIN, LAST_ROUNDS = 0.03, 3


def tune(workshop: Workshop, setting: Setting, start: Trial, rounds: int, enough: float = 0.0) -> Trial:
    """BFGS on the logarithm of the risk, within a trust radius, until the value is `enough`."""
    family = setting.family
    if (
        not family.vector(start.candidate).size
        or start.value > HOPELESS
        or start.value <= enough
        or rounds < 1
    ):
        return start
    best = start if start.gradient is not None else workshop.with_gradient(setting, start)
    scale = family.scales(best.candidate)
    inverse: Array | None = None
    radius, history = FIRST_RADIUS, [log(best.value)]

    def slope(trial: Trial) -> Array:
        return scale * np.nan_to_num(trial.gradient if trial.gradient is not None else 0.0) / trial.value

    for done in range(rounds):
        workshop.report(
            f"tuning the {family.subject}, {setting.rung}: round {done + 1}, near {best.value:.3g}"
        )
        free = ~family.blocked(best.candidate, -slope(best))
        downhill = -slope(best) * free
        if not downhill.any():
            break
        direction = downhill * 1e9 if inverse is None else 1.6 * free * (inverse @ downhill)
        direction *= min(1.0, radius / float(np.linalg.norm(direction)))
        moved = [
            family.rounded(family.moved(best.candidate, share * scale * direction)) for share in STEP_SHARES
        ]
        trials = workshop.run([(setting, candidate) for candidate in moved], gradients=done + 1 < rounds)

        # A step that went uphill still tells the curvature. The best one is learnt from last.
        for trial in sorted(
            (t for t in trials if t.gradient is not None and t.value < HOPELESS), key=lambda t: -t.value
        ):
            step = (family.vector(trial.candidate) - family.vector(best.candidate)) / scale
            inverse = _updated(inverse, step, (slope(trial) - slope(best)) * free)
        winner = min([best, *trials], key=lambda trial: trial.value)
        length = float(np.linalg.norm(direction))
        if winner is trials[0]:
            radius = min(max(radius, 2 * length), MOST_RADIUS)
        else:
            radius = length * (0.7 if winner is trials[1] else 0.2)
        best = winner
        history.append(log(best.value))
        stalled = len(history) > LAST_ROUNDS and history[-1 - LAST_ROUNDS] - history[-1] < LEAST_GAIN
        if best.value <= enough or stalled or radius < 2e-3:
            break
    return replace(best, gradient=None)


def _updated(inverse: Array | None, step: Array, change: Array) -> Array | None:
    curvature = float(step @ change)
    if not curvature > 1e-3 * np.linalg.norm(step) * np.linalg.norm(change):
        return inverse
    if inverse is None:
        inverse = np.eye(len(step)) * float(step @ step) / curvature
    projection = np.eye(len(step)) - np.outer(step, change) / curvature
    return projection @ inverse @ projection.T + np.outer(step, step) / curvature
