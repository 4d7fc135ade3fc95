"""What the eigenvalues at the start say about the steps that a flow needs, and about their error."""

from __future__ import annotations

import numpy as np

from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import System

# Step × rate of the dynamics. A stationary variance is then low by RESOLVED²/12, half a percent.
RESOLVED = 0.25
# The relative error that a mode may gather for as long as it lasts.
GATHERED = 1e-3
# Runge-Kutta's relative error in one radian is (step × rate)⁴ over this.
ERROR_DIVISOR = 120
# Noise drowns numerical error if it moves a path by this many grains in every direction.
DROWNING = 3e-3


def lasting_step(system: System, field: Field) -> float:
    """The longest step with which no mode that rings gathers too much error."""
    modes = np.linalg.eigvals(system.jacobian_at_start(field))
    rates = np.abs(modes)
    radians = rates / np.maximum(np.abs(modes.real), 1 / (system.duration or 1))
    ringing = radians * RESOLVED**4 > ERROR_DIVISOR * GATHERED
    return float(((ERROR_DIVISOR * GATHERED / radians[ringing]) ** 0.25 / rates[ringing]).min(initial=np.inf))


def resolving_steps(system: System, field: Field) -> float:
    """The steps that follow every mode to the horizon."""
    fastest = float(np.abs(np.linalg.eigvals(system.jacobian_at_start(field))).max())
    return system.duration * max(fastest / RESOLVED, 1 / lasting_step(system, field))


def noise_drowns_error(system: System) -> bool:
    """Whether constant noise soon reaches every direction, by itself or through the drift."""
    field = system.field
    if field is None or not field.motions or not field.noise.constant:
        return False
    moving = slice(system.moving)
    grain = np.array(system.units.grain)[moving, None]
    jacobian = system.jacobian_at_start(field)[moving, moving] * grain.T / grain
    time = system.duration / max(1.0, system.duration * float(np.abs(np.linalg.eigvals(jacobian)).max()))
    reached = [field.noise([])[:, moving, 0].T * time**0.5 / grain]
    for order in range(1, len(grain)):
        reached.append(time / order * jacobian @ reached[-1])
    spreads = np.linalg.svd(np.hstack(reached), compute_uv=False)
    return bool(spreads.min() > DROWNING)
