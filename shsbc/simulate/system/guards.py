"""Sets at which a step ends early: a goal, or where a switch is due."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from shsbc.model.numeric import Array, Membership
from shsbc.model.sets import Set
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.target import Approach, Motion, Target, closed, edge

# A guard holds points this share of an `edge` outside it, so that one with no inside can be met.
# A path is put the same share of that inside its face. A strict face first moves in by twice the slack.
SLACK = 1 / 16


@dataclass(frozen=True)
class Guard:
    """`armed` marks the paths for which entering it matters."""

    target: Target
    contains: Callable[[Array], Mask]
    armed: Callable[[Array], Mask | bool] = lambda states: True

    @staticmethod
    def of(region: Set, states: int, grain: float) -> Guard:
        region = closed(region, narrower=2 * SLACK * edge(grain))
        return Guard(Target(region, states), Membership(closed(region, SLACK * edge(grain))))

    def approaches(self, motion: Motion, reach: Array) -> list[Approach]:
        return self.target.approaches(
            motion, reach, ~self.contains(motion.states) & self.armed(motion.states)
        )
