"""Seeded random one-state systems with a mode of two or three values, each worse than the one before."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from benchmarks.soundness.goals import GoalDraw
from benchmarks.soundness.grid import Flow, Jump, Switch, Switched, System
from benchmarks.soundness.grid.system import EVERYWHERE, Control, Interval
from benchmarks.soundness.one_state import CONTROLS, Case, Draw, aimed, box, controlled, scaled

# The kind of system, its first switch, and a theme:
# - "rare": that switch is unlikely, and leads to so much noise that it holds much of the risk.
# - "idle": the mode changes nothing.
# - "goal", "final": the system has that ending. Bounds are tightest with a goal and no horizon.
CLASSES = (
    ("jump", "forced", "plain"),
    ("flow", "forced", "plain"),
    ("jump", "free", "plain"),
    ("flow", "free", "plain"),
    ("jump", "probability", "plain"),
    ("flow", "rate", "plain"),
    ("sampled", "probability", "plain"),
    ("continuous hybrid", "probability", "plain"),
    ("jump", "probability", "rare"),
    ("flow", "rate", "rare"),
    ("sampled", "probability", "rare"),
    ("jump", "forced", "idle"),
    ("flow", "rate", "idle"),
    ("flow", "forced", "goal"),
    ("flow", "rate", "goal"),
    ("jump", "probability", "goal"),
    ("flow", "free", "final"),
)
RISKS = (1e-4, 0.3)
# For the themes "rare" and "idle". This share of those seeds asks for an exponential barrier.
SMALL_RISKS = (1e-12, 1e-5)
EXPONENTIAL = 0.4


@dataclass(frozen=True)
class ModeCase(Case):
    def under(self, flow_input: Control, jump_input: Control) -> Switched:
        modes = tuple(controlled(mode, flow_input, jump_input) for mode in self.system.modes)
        return replace(self.system, modes=modes)


def with_modes(seed: int) -> Case:
    return scaled(ModeDraw, seed)


class ModeDraw:
    """A plain system at m = 0. Switches lead up from each value of m to the next, and perhaps back to 0."""

    def __init__(self, seed: int, level: float) -> None:
        self.seed = seed
        kind, self.first, self.theme = CLASSES[seed % len(CLASSES)]
        if self.theme in ("goal", "final"):
            self.plain = GoalDraw(seed, level)
            self.plain.ending = self.theme
        else:
            self.plain = Draw(seed, level)
        # The grid holds no input through a switch.
        control = "none" if kind == "sampled" else CONTROLS[seed // len(CLASSES) % len(CONTROLS)]
        self.plain.kind, self.plain.control = kind, control
        self.spec = self.plain.spec
        self.spec["name"] = f"modes-{seed}"
        self.random = Random(f"modes {seed}")
        self.top = self.random.choice([1, 1, 2])
        # Each step of m adds a push and a share of the noise. From m = 1 on, `nearer` is unsafe too.
        self.push, self.louder, self.nearer = 0.0, 0.0, None

    def risks(self) -> Interval:
        return SMALL_RISKS if self.theme in ("rare", "idle") else RISKS

    def number(self, low: float, high: float) -> float:
        return round(self.random.uniform(low, high), 2)

    def case(self) -> Case:
        plain = self.plain.case()
        self.spec["modes"] = {"m": list(range(self.top + 1))}
        self.spec["sets"]["initial"]["m"] = 0
        self.spec["switches"] = []
        if self.risks() == SMALL_RISKS and self.random.random() < EXPONENTIAL:
            self.spec["family"] = "exponential"
        if self.theme != "idle":
            self.worsen()
        switches = [self.switch(self.first, 0, 1)]
        if self.top == 2:
            switches.append(self.switch(self.random.choice(self.ways(up=True)), 1, 2))
        if self.random.random() < 0.6:
            switches.append(self.switch(self.random.choice(self.ways(up=False)), self.top, 0))
        modes = tuple(self.mode(plain.system, m) for m in range(self.top + 1))
        return ModeCase(plain.kind, plain.control, self.spec, Switched(modes, tuple(switches)))

    def worsen(self) -> None:
        """Draw what the mode changes, and put it in the spec."""
        plain, spec = self.plain, self.spec
        self.louder = self.number(2, 3.5) if self.theme == "rare" else self.number(0.2, 0.8)
        self.push = round(self.random.choice([0, 0.2]) * plain.towards * plain.level * plain.unit, 4)
        if self.random.random() < 0.4:
            self.nearer = plain.facing(self.number(0.8, 0.9), math.inf)
            spec["sets"].setdefault("unsafe", {"any": []})["any"].append(
                box(self.nearer) | {"m": [1, self.top]}
            )
        louder, pushed = f"(1 + {self.louder}*m)", f" + ({self.push})*m"
        if "flow" in spec:
            spec["flow"]["drift"]["x"] += pushed
            spec["flow"]["diffusion"] = [
                {"x": f"{louder}*({each['x']})"} for each in spec["flow"]["diffusion"]
            ]
        if "jump" in spec:
            spec["jump"]["map"]["x"] = spec["jump"]["map"]["x"].replace("w^1", f"{louder}*w") + pushed

    def mode(self, system: System, m: int) -> System:
        push, louder = m * self.push, 1 + m * self.louder

        def flow(old: Flow) -> Flow:
            diffusions = tuple(lambda x, u, each=each: louder * each(x, u) for each in old.diffusions)
            return replace(old, drift=lambda x, u: old.drift(x, u) + push, diffusions=diffusions)

        def jump(old: Jump) -> Jump:
            return replace(old, map=lambda x, u, w: old.map(x, u, louder * w) + push)

        sets = replace(system.sets, unsafe=system.sets.unsafe + ((self.nearer,) if m and self.nearer else ()))
        return replace(
            system, sets=sets, flows=tuple(map(flow, system.flows)), jumps=tuple(map(jump, system.jumps))
        )

    def ways(self, up: bool) -> list[str]:
        """The kinds of switch that this system can have. A free way back could repeat a reset without end."""
        kind = self.plain.kind
        can = {"rate": kind != "jump", "probability": kind != "flow", "free": up and self.theme != "goal"}
        return ["forced", *(way for way in can if can[way])]

    def switch(self, way: str, source: int, target: int) -> Switch:
        """Draw a switch, and put it in the spec."""
        plain, guard = self.plain, self.guard(way, source, target)
        written: dict[str, Any] = {"when": {"m": source}, "set": {"m": target}}
        if guard != EVERYWHERE:
            written["when"] |= box(guard)
        switch = Switch(source, target, guard, free=way == "free")
        if target and self.theme != "idle" and self.random.random() < 0.4:
            keep, kick = self.random.choice([0.8, 1]), plain.towards * self.number(0.1, 0.15) * plain.unit
            shift = round((1 - keep) * plain.centre + kick, 6)
            written["set"]["x"] = f"{keep}*x + ({shift})"
            switch = replace(switch, new_state=lambda x: keep * x + shift)
        if way == "free":
            written["free"] = True
        elif way == "probability":
            written["probability"] = self.chance(source, 0.02, 0.3)
            switch = replace(switch, probability=written["probability"])
        elif way == "rate":
            # A slope of 2 makes the rate negative in a part of the safe set, where it counts as 0.
            rate, slope = self.chance(source, 0.1, 1.5), self.random.choice([0, 0, 0.5, 2]) * plain.towards
            written["rate"] = f"{rate}*(1 + ({slope})*{plain.y})" if slope else rate
            switch = replace(switch, rate=lambda x: rate * (1 + slope * (x - plain.centre) / plain.unit))
        self.spec["switches"].append(written)
        return switch

    def guard(self, way: str, source: int, target: int) -> Interval:
        """The guards of the ways up lie apart from that of the way back, so that no forced switches loop."""
        if way != "forced" and (self.theme == "rare" or self.random.random() < 0.5):
            return EVERYWHERE
        start = 0.45 if isinstance(self.plain, GoalDraw) else 0.2
        if not target:
            return self.plain.facing(-math.inf, start - 0.1)
        return self.plain.facing(start + 0.1 * source + self.number(0.05, 0.12), math.inf)

    def chance(self, source: int, low: float, high: float) -> float:
        if self.theme == "rare" and source == 0:
            return float(f"{aimed(self.seed, SMALL_RISKS) * 10 ** self.number(0.5, 2.5):.2g}")
        return self.number(low, high)
