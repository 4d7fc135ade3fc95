"""What a controller does not know: disturbances, uncertain parameters, and the faults of its sensors."""

from __future__ import annotations

from dataclasses import dataclass

from shsbc.model.box import Interval
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sampling import Link


@dataclass(frozen=True)
class Disturbance:
    """Any value in a bounded interval: one for all time if `constant`, and else a new one at any instant."""

    interval: Interval
    constant: bool = False


@dataclass(frozen=True)
class Sensor:
    """A reading is what is read plus two variables: the disturbance `error`, and `noise` drawn from `law`.

    Attributes:
        reads: What a sensor with a name of its own reads. Any other reads the variable that it is for.
        link: How a reading can be lost. The `last` one that has arrived then stands, which is a state, and is
            `start` before any has.
    """

    error: int | None = None
    noise: int | None = None
    law: Noise | None = None
    reads: Polynomial | None = None
    link: Link | None = None
    last: int | None = None
    start: Rational = ZERO
