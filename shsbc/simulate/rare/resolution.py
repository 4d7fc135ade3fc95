"""Time steps for the far tails, where a small error in a variance is a large one in the risk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shsbc.simulate.step.integrator import Integrator, nominal_steps
from shsbc.simulate.step.sizes import STIFF, Resolution
from shsbc.simulate.step.time_scales import RESOLVED, resolving_steps
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import System

# The horizon has at least this many steps, so that a rare path needs no great luck in any one of them.
LEAST_STEPS = 96
# The dynamics are resolved up to this many times more finely than for plain runs, within so many steps.
FINER, AFFORDABLE = 3, 9_000
# The allowance for the error in log(risk), as a share of it, with the steps of plain runs.
ERROR = 0.025


class TailSteps(NamedTuple):
    """`error` is the share of log(risk) by which the steps may be off, and `steps` about their number."""

    integrator: Integrator | None
    error: float
    steps: float


def tail_steps(system: System, refine: float) -> TailSteps:
    """Unless the flow is stiff, the steps are even.

    Splitting always keeps some paths beside a face, and all others would wait for their short steps.
    """
    if (field := system.field) is None:
        return TailSteps(None, 0.0, system.problem.steps)
    resolving = resolving_steps(system, field)
    finer = float(np.clip(AFFORDABLE / max(resolving, 1), 1, FINER))
    slow = _slow_step(system, field) / finer
    longest, even = (
        min(float(system.problem.period), system.duration / LEAST_STEPS, slow) / refine,
        slow == np.inf,
    )
    resolution = Resolution(refine * finer, longest=longest, even=even, exact_linear=False)
    integrator = Integrator(system, field, resolution)
    steps = max(system.duration / longest, resolving * refine * finer * even)
    if field.resets and system.bulk is None:  # Each event ends a step.
        steps = max(steps, nominal_steps(system, integrator))
    return TailSteps(integrator, ERROR / (refine * finer) ** 2, steps)


def _slow_step(system: System, field: Field) -> float:
    """For a stiff flow, the step that resolves its slowest mode and each noisy state. Otherwise infinite."""
    jacobian, middle = system.jacobian_at_start(field), system.middle
    rates = np.abs(np.linalg.eigvals(jacobian[: system.moving, : system.moving]))
    with np.errstate(all="ignore"):
        noisy = (field.noise(field.point(middle, system.held(middle))) != 0).any(axis=(0, 2))
    slow = max(rates.min(), np.abs(np.diag(jacobian))[noisy].max(initial=0), 1 / (system.duration or 1))
    stiff = rates.max() > STIFF * slow and resolving_steps(system, field) > AFFORDABLE
    return float(RESOLVED / slow) if stiff else np.inf
