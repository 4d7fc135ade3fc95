"""Seeded random one-state plants, with a function, a disturbance, a sensor's error and a varying rate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from benchmarks.soundness.grid import Event, Flow, Jump, System
from benchmarks.soundness.grid.system import Array, Control
from benchmarks.soundness.one_state import Case, Draw, scaled

# By their text, in y = (x − centre)/unit. Each is 0 at rest, and stays within ±1.
FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "sin(2*y)": lambda y: np.sin(2 * y),
    "y/(1 + y^2)": lambda y: y / (1 + y**2),
    "y/(1 + abs(y))": lambda y: y / (1 + abs(y)),
}
# The adversary pushes up or down, and the sensor hides the push. Other choices could only add to the truth.
SIDES = (1, -1)


@dataclass(frozen=True)
class PlantCase(Case):
    """The system has a flow and a jump for each of the `SIDES`. `error` is the sensor's."""

    error: float = 0.0

    def under(self, flow_input: Control, jump_input: Control) -> System:
        flows, jumps = (zip(own, SIDES, strict=False) for own in (self.system.flows, self.system.jumps))
        return replace(
            self.system,
            flows=tuple(replace(f, control=_misread(flow_input, side * self.error)) for f, side in flows),
            jumps=tuple(replace(j, control=_misread(jump_input, side * self.error)) for j, side in jumps),
        )


def _misread(control: Control, error: float) -> Control:
    return lambda x: control(x - error)


def plant(seed: int) -> Case:
    return scaled(PlantDraw, seed)


class PlantDraw(Draw):
    """A polynomial system with more terms. `level` also scales the disturbance and the sensor's error."""

    def __init__(self, seed: int, level: float) -> None:
        super().__init__(seed, level)
        self.spec["name"] = f"plant-{seed}"
        own = self.extras = Random(f"plant {seed}")
        self.function = own.choice(list(FUNCTIONS))
        self.weight = round(own.uniform(-0.3, 0.1), 2) * self.unit
        self.push, self.error = (own.choice([0, 1, 2]) * round(level, 4) * self.unit for _ in range(2))

    def case(self) -> Case:
        plain = super().case()
        added = f" + ({self.weight})*{self.function.replace('y', self.y)}" + " + d" * bool(self.push)
        if self.push:
            self.spec["disturbances"] = {"d": [-self.push, self.push]}
        error = 0.0 if self.control == "none" else self.error
        if error:
            self.spec["sensors"] = {"x": {"error": error}}
        for part, key in (("flow", "drift"), ("jump", "map")):
            if part in self.spec:
                self.spec[part][key]["x"] += added
        sides = SIDES if self.push or error else SIDES[:1]
        varied = list(map(self.with_varying_rates, plain.system.flows))
        flows = tuple(self.pushed_flow(flow, side, error) for flow in varied for side in sides)
        jumps = tuple(self.pushed_jump(jump, side, error) for jump in plain.system.jumps for side in sides)
        return PlantCase(
            self.kind, self.control, self.spec, replace(plain.system, flows=flows, jumps=jumps), error
        )

    def added(self, x: Array, side: int) -> Array:
        return self.weight * FUNCTIONS[self.function]((x - self.centre) / self.unit) + side * self.push

    def pushed_flow(self, flow: Flow, side: int, error: float) -> Flow:
        control = _misread(flow.control, side * error)
        return replace(flow, drift=lambda x, u: flow.drift(x, u) + self.added(x, side), control=control)

    def pushed_jump(self, jump: Jump, side: int, error: float) -> Jump:
        control = _misread(jump.control, side * error)
        return replace(jump, map=lambda x, u, w: jump.map(x, u, w) + self.added(x, side), control=control)

    def with_varying_rates(self, flow: Flow) -> Flow:
        written = self.spec["flow"].get("poisson", ())
        return replace(flow, events=tuple(map(self.varying, written, flow.events)))

    def varying(self, written: dict[str, object], event: Event) -> Event:
        """A slope beyond ±1 makes the rate negative in a part of the safe set, where it counts as 0."""
        slope = round(self.extras.uniform(-2, 2), 2)
        written["rate"] = f"{written['rate']}*(1 + ({slope})*{self.y})"

        def rate(x: Array, u: Array) -> Array:
            return np.maximum(event.rate(x, u) * (1 + slope * (x - self.centre) / self.unit), 0)

        return replace(event, rate=rate)
