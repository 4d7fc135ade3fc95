"""A system as callables and numbers. A callable takes NumPy arrays, and may return a constant."""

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
Move = Callable[[Array], Array]  # from the risks after it to those before it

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
    """x ← map(x, control(x), w), where w follows `noise`, a frozen continuous law or an `rv_discrete`."""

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
    goal: Interval | None = None
    final: Interval | None = None


@dataclass(frozen=True)
class System:
    """`flows` and `jumps` have one entry for each value of a disturbance, and the adversary picks."""

    sets: Sets
    flows: tuple[Flow, ...] = ()
    jumps: tuple[Jump, ...] = ()
    timing: Timing | None = None
    steps: int | None = None
    time: float | None = None
    forever: bool = False

    def __post_init__(self) -> None:
        if not self.flows and not self.jumps:
            raise ValueError("a system needs a flow or a jump")
        if (self.steps is not None) + (self.time is not None) + self.forever != 1:
            raise ValueError("the horizon is one of `steps`, `time` and `forever`")
        if self.forever and len(self.flows) + len(self.jumps) > 1:
            raise ValueError("`forever` takes one flow or one jump, and no adversary")
        if not self.flows and self.time is not None:
            raise ValueError("a system that only jumps needs `steps`")
        if self.flows and self.timing is None and (self.jumps or self.steps is not None):
            raise ValueError("a flow needs `timing`, unless it is alone and its horizon is not in `steps`")


@dataclass(frozen=True)
class Switch:
    """From one mode to another, by their places. It is forced unless one of the last three is given."""

    source: int
    target: int
    guard: Interval = EVERYWHERE
    new_state: Callable[[Array], Array | float] = lambda x: x
    rate: Callable[[Array], Array | float] | None = None
    probability: float | None = None
    free: bool = False

    @property
    def forced(self) -> bool:
        return self.rate is None and self.probability is None and not self.free


@dataclass(frozen=True)
class Switched:
    """A system for each mode, all with the first one's timing and horizon. Paths start in the first."""

    modes: tuple[System, ...]
    switches: tuple[Switch, ...]

    def __post_init__(self) -> None:
        if any(len(m.flows) > 1 or len(m.jumps) > 1 or any(f.held for f in m.flows) for m in self.modes):
            raise ValueError("a mode has no disturbance and no held input")
        if self.modes[0].forever and any(switch.free for switch in self.switches):
            raise ValueError("`forever` takes no free switch")


@dataclass(frozen=True)
class Network:
    """Cells that jump together. Each goes to its entry of map(states, inputs), plus a `noise` of its own."""

    cells: int
    sets: Sets
    map: Callable[[list[Array], list[Array]], list[Array]]
    noise: Any
    steps: int
    control: Control = no_input
