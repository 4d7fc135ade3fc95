"""The kinds of obligation, as users know them. No proof depends on this wording."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count


@dataclass(frozen=True)
class Kind:
    """Kinds are listed in the order in which they are made.

    Attributes:
        name: What `verify` calls it.
        meaning: What a counterexample shows.
    """

    name: str
    meaning: str = ""
    rank: int = field(default_factory=count().__next__)


@dataclass(frozen=True)
class Fault:
    """Something that a certificate does not establish, and the kinds of condition that rest on it."""

    kinds: tuple[Kind, ...]
    reason: str

    @property
    def names(self) -> tuple[str, ...]:
        return names_of(self.kinds)


def names_of(kinds: Iterable[Kind]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(kind.name for kind in sorted(kinds, key=lambda kind: kind.rank)))


NONNEGATIVE = Kind("nonnegative", "the barrier is below 0")
INITIAL = Kind("initial", "the barrier is above alpha in the initial set")
UNSAFE = Kind("unsafe", "the barrier is below eta in the unsafe set")
EXIT = Kind("exit", "the barrier is below eta outside the region")
GENERATOR = Kind("flow", "LB is above −kappa1·B + gamma1")
FLOW = Kind("flow")
HOLD = Kind("hold")
JUMP = Kind("jump", "the barrier's mean after a jump is above kappa2·B + gamma2")
FLOW_INPUT = Kind("input", "the controller leaves the input set")
JUMP_INPUT = Kind("input", "the controller leaves the input set")
REACH = Kind("reach")
LATE = Kind("late")
SWITCH = Kind("switch")
TUBE = Kind("tube")
MESH = Kind("mesh")

FAILURES = (UNSAFE, EXIT)
"""The ways in which a path fails before the end."""
ALL_FAILURES = (*FAILURES, LATE)
"""At the end it also fails if it has not reached the goal, or is not in the final set."""
