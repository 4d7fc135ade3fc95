"""Seeded random one-state plants on which a tube is nearly tight: few steps, and little curvature."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import Any

from benchmarks.soundness.grid import Sets, Timing
from benchmarks.soundness.grid.system import Interval
from benchmarks.soundness.one_state import BOUNDED_RISKS, KINDS, Case, _Polynomial, scaled
from benchmarks.soundness.plants import PlantDraw

# A path fails by meeting the unsafe set, or by ending outside a final set.
ENDINGS = ("unsafe", "final")
CLASSES = tuple(
    (kind, ending, control) for control, ending, kind in product(("given", "none"), ENDINGS, KINDS)
)
RISKS = (1e-9, 0.01)
# The shares that are kept of a plain plant's curvature, of its input's effect, and of what is unknown.
BEND, STEERING, UNKNOWN = 0.1, 0.15, 0.25
# A flow has at least this noise. With less, the grid would add a diffusion of its own.
LEAST_LEVEL = 0.06


def for_a_tube(seed: int) -> Case:
    return scaled(TubeDraw, seed)


class TubeDraw(PlantDraw):
    """A path starts well on the way to the unsafe set, so a small noise takes it there."""

    pull = (-0.3, 0.1)
    keep = (0.95, 1.05)
    events = (0,)

    def __init__(self, seed: int, level: float) -> None:
        kind, self.ending, control = CLASSES[seed % len(CLASSES)]
        super().__init__(seed, level if kind == "jump" else max(level, LEAST_LEVEL))
        self.spec |= {"name": f"tube-{seed}", "family": "tube"}
        self.kind, self.control = kind, control
        self.weight *= BEND
        self.push *= UNKNOWN
        self.error *= UNKNOWN

    def risks(self) -> Interval:
        return BOUNDED_RISKS if super().risks() == BOUNDED_RISKS else RISKS

    def gain(self, low: float, high: float) -> float:
        return STEERING * super().gain(low, high)

    def change(self, *terms: tuple[float, int, int, int]) -> _Polynomial:
        return super().change(*((c * BEND if i + k > 1 else c, i, j, k) for c, i, j, k in terms))

    def sets(self) -> Sets:
        sets, start = super().sets(), self.number(0.5, 0.7)
        sets = replace(sets, window=self.facing(-0.2, 1.6))
        sets = replace(sets, initial=self.facing(start - self.maybe(0.02, 0.1), start))
        if self.ending == "final":
            sets = replace(sets, final=self.facing(-math.inf, start + self.number(0.2, 0.28)))
        return self.written(sets)

    def horizon(self, timing: Timing | None) -> dict[str, Any]:
        if timing is None:
            return (
                {"steps": self.random.randint(1, 3)}
                if self.kind == "jump"
                else {"time": self.number(0.2, 0.5)}
            )
        count = timing.q1 + self.random.randint(1, 3)
        return self.random.choice([{"steps": count}, {"time": round(count * timing.tau, 2)}])
