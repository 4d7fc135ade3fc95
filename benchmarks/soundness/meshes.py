"""Seeded random one-state systems on which a mesh, or a floor, is nearly tight."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import Any

from benchmarks.soundness import goals, modes
from benchmarks.soundness.grid import Flow, Sets, Switch, Timing
from benchmarks.soundness.grid.system import Control, Interval
from benchmarks.soundness.one_state import Case, scaled
from benchmarks.soundness.plants import PlantDraw

# A plant of some kind, or a jump with the goals' ending or the modes' class of that name.
THEMES = ("jump", "goal", "forced", "sampled", "deadline", "probability", "jump", "final", "hybrid", "stop")
CLASSES = tuple((theme, control) for control, theme in product(("given", "none"), THEMES))
FLOOR_KINDS = ("jump", "jump", "sampled", "jump", "hybrid")
RISKS, FLOOR_RISKS = (1e-6, 0.1), (1e-4, 0.3)
# The share that is kept of what is unknown. With less noise in a flow, the grid would add a diffusion.
UNKNOWN, LEAST_LEVEL = 0.25, 0.06


def for_a_mesh(seed: int) -> Case:
    theme, _ = CLASSES[seed % len(CLASSES)]
    draw = _Ending if theme in goals.ENDINGS else _Modes if theme in ("forced", "probability") else MeshDraw
    case = scaled(draw, seed)
    return replace(case, spec=case.spec | {"name": f"mesh-{seed}", "family": "mesh"})


def for_a_floor(seed: int) -> Case:
    case = scaled(FloorDraw, seed)
    return replace(case, spec=case.spec | {"name": f"floor-{seed}", "family": "mesh"})


class MeshDraw(PlantDraw):
    """A plant whose flow has a constant diffusion and no events, and runs for a few periods."""

    def __init__(self, seed: int, level: float) -> None:
        kind, control = self.chosen(seed)
        super().__init__(seed, level if kind == "jump" else max(level, LEAST_LEVEL))
        self.kind, self.control = kind, control
        self.push *= UNKNOWN
        self.error *= UNKNOWN

    def chosen(self, seed: int) -> tuple[str, str]:
        return CLASSES[seed % len(CLASSES)]

    def risks(self) -> Interval:
        return RISKS

    def flow(self) -> Flow:
        drift = self.change((-self.number(0.1, 0.6), 1, 0, 0), (self.gain(0.2, 0.6), 0, 1, 0))
        diffusion = self.change((self.level, 0, 0, 0))
        self.spec["flow"] = {"drift": {"x": str(drift)}, "diffusion": [{"x": str(diffusion)}]}
        return Flow(drift, (diffusion,), (), self.law("flow"), self.control != "none")

    def horizon(self, timing: Timing | None) -> dict[str, Any]:
        count = self.random.randint(4, 12)
        in_time = timing and self.random.random() < 0.5
        return {"time": round(count * timing.tau, 2)} if in_time else {"steps": count}


class FloorDraw(MeshDraw):
    """Nothing is unknown and only one side is unsafe, so the best input is the limit that leads away."""

    def __init__(self, seed: int, level: float) -> None:
        super().__init__(seed, level)
        self.push = self.error = self.weight = 0.0

    def chosen(self, seed: int) -> tuple[str, str]:
        return FLOOR_KINDS[seed % len(FLOOR_KINDS)], "given"

    def risks(self) -> Interval:
        return FLOOR_RISKS

    def sets(self) -> Sets:
        self.towards = self.random.choice([-1, 1])
        initial, unsafe = self.facing(0.3 - self.maybe(0.05, 0.3), 0.3), self.facing(1, math.inf)
        return self.written(Sets(initial, (unsafe,), self.facing(-3, 3), "stop", self.facing(-3, 3)))

    def law(self, part: str) -> Control:
        away = -self.towards * self.limit
        self.spec.setdefault("controller", {})[part] = {"u": str(away)}
        return lambda x: away + 0 * x

    def flow(self) -> Flow:
        """A floor takes no flow that stops, and the far side is too far to matter."""
        self.spec["leaving"] = "unsafe"
        return super().flow()

    def case(self) -> Case:
        case = super().case()
        sets = replace(case.system.sets, leaving=self.spec["leaving"])
        return replace(case, system=replace(case.system, sets=sets))


class _Ending(goals.GoalDraw):
    def __init__(self, seed: int, level: float) -> None:
        super().__init__(seed, level)
        self.kind, (self.ending, self.control) = "jump", CLASSES[seed % len(CLASSES)]

    def horizon(self, timing: Timing | None) -> dict[str, Any]:
        return {"steps": 20} if self.ending == "stop" else super().horizon(timing)


class _Modes(modes.ModeDraw):
    """A jump, whose switches are not free and set no state."""

    def __init__(self, seed: int, level: float) -> None:
        first, control = CLASSES[seed % len(CLASSES)]
        super().__init__(seed * len(modes.CLASSES) + modes.CLASSES.index(("jump", first, "plain")), level)
        self.plain.control = control

    def ways(self, up: bool) -> list[str]:
        return ["forced", "probability"]

    def switch(self, way: str, source: int, target: int) -> Switch:
        switch = super().switch(way, source, target)
        self.spec["switches"][-1]["set"].pop("x", None)
        return replace(switch, new_state=lambda x: x)
