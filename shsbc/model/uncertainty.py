"""What a controller does not know: disturbances, uncertain parameters, and the faults of its sensors."""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.model.box import Interval
from shsbc.model.noise import Noise


@dataclass(frozen=True)
class Disturbance:
    """Any value in a bounded interval: one for all time if `constant`, and else a new one at any instant."""

    interval: Interval
    constant: bool = False


@dataclass(frozen=True)
class Sensor:
    """A reading is the state plus two variables: the disturbance `error`, and `noise` drawn from `law`."""

    error: int | None = None
    noise: int | None = None
    law: Noise | None = None
