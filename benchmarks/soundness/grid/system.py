"""A one-state system as callables and numbers. A callable takes NumPy arrays, and may return a constant."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Interval = tuple[float, float]
Control = Callable[[Array], Array | float]
Field = Callable[[Array, Array], Array | float]  # of the state and the input

EVERYWHERE = (-math.inf, math.inf)


def no_input(x: Array) -> float:
    return 0.0


@dataclass(frozen=True)
class Event:
    """A Poisson event, which adds `reset` to the state."""

    rate: Field
    reset: Field


@dataclass(frozen=True)
class Flow:
    drift: Field
    diffusions: tuple[Field, ...] = ()
    events: tuple[Event, ...] = ()
    control: Control = no_input
    held: bool = False


@dataclass(frozen=True)
class Jump:
    """x ← map(x, control(x), w), where w follows `noise`, a frozen continuous law of scipy.stats."""

    map: Callable[[Array, Array, Array], Array | float]
    noise: Any
    control: Control = no_input


@dataclass(frozen=True)
class Timing:
    """The period and, for a system that also jumps, the fewest and most periods between jumps."""

    tau: float
    q1: int = 1
    q2: int = 1


@dataclass(frozen=True)
class Sets:
    """Closed intervals. The grid ends at `window`, which must be finite wherever a path can still run."""

    initial: Interval
    unsafe: tuple[Interval, ...]
    state: Interval = EVERYWHERE
    leaving: Literal["allowed", "unsafe", "stop"] = "allowed"
    window: Interval = EVERYWHERE


@dataclass(frozen=True)
class System:
    """`flows` and `jumps` have one entry for each value of a disturbance, and the adversary picks."""

    sets: Sets
    flows: tuple[Flow, ...] = ()
    jumps: tuple[Jump, ...] = ()
    timing: Timing | None = None
    steps: int | None = None
    time: float | None = None

    def __post_init__(self) -> None:
        if not self.flows and not self.jumps:
            raise ValueError("a system needs a flow or a jump")
        if (self.steps is None) == (self.time is None):
            raise ValueError("the horizon is either `steps` or `time`")
        if not self.flows and self.steps is None:
            raise ValueError("a system that only jumps needs `steps`")
        if self.flows and self.timing is None and (self.jumps or self.time is None):
            raise ValueError("a flow needs `timing`, unless it is alone and its horizon is a `time`")
