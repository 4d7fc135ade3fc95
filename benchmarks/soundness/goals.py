"""Seeded random one-state systems with a goal, a final set or no horizon."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import Any

from benchmarks.soundness.grid import Sets, Timing
from benchmarks.soundness.grid.system import Interval
from benchmarks.soundness.one_state import CONTROLS, Case, Draw, scaled

KINDS = ("jump", "flow", "sampled")
# A goal with no horizon, a goal with one, a final set, and no horizon where a path that leaves is safe.
ENDINGS = ("goal", "deadline", "final", "stop")
CLASSES = tuple((kind, ending, control) for control, ending, kind in product(CONTROLS, ENDINGS, KINDS))
# Bounds are tightest on large risks.
RISKS = (1e-5, 0.3)


def with_goal(seed: int) -> Case:
    return scaled(GoalDraw, seed)


class GoalDraw(Draw):
    """A path starts between rest and the unsafe set, and the goal or the final set holds the rest."""

    # Without noise, a path must arrive in time.
    pull = (0.8, 1.5)
    keep = (0.3, 0.75)

    def __init__(self, seed: int, level: float) -> None:
        super().__init__(seed, level)
        self.spec["name"] = f"goal-{seed}"
        self.kind, self.ending, self.control = CLASSES[seed % len(CLASSES)]

    def risks(self) -> Interval:
        return RISKS

    def sets(self) -> Sets:
        sets = replace(super().sets(), initial=self.facing(0.45 - self.maybe(0.02, 0.05), 0.45))
        near = self.number(0.2, 0.3)
        if self.ending == "stop":
            return self.written(replace(sets, state=self.facing(near, 1.4), leaving="stop"))
        if self.random.random() < 0.3:
            # No unsafe set: a path fails by leaving, even where that only stops it.
            leaving = self.random.choice(["stop", "stop", "unsafe"])
            sets = replace(sets, unsafe=(), state=self.interval(-1, 1), leaving=leaving)
        # A narrow final set holds most of the risk, which the unsafe set would hide.
        edge = self.number(0.35, 0.55) if self.ending == "final" else near
        around = self.facing(self.random.choice([-math.inf, -edge]), edge)
        return self.written(replace(sets, **{"final" if self.ending == "final" else "goal": around}))

    def horizon(self, timing: Timing | None) -> dict[str, Any]:
        if self.ending in ("goal", "stop"):
            return {"forever": True}
        if self.kind == "jump":
            return {"steps": self.random.randint(4, 12)}
        # A deadline is a whole number of periods.
        time = self.random.randint(2, 5)
        return (
            {"steps": round(time / timing.tau)} if timing and self.random.random() < 0.5 else {"time": time}
        )
