"""The kinds of obligation, as users know them. No proof depends on this wording, or on these domains."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING

from shsbc.model.controller import Laws
from shsbc.model.polynomial import evaluate, used
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import Rational

if TYPE_CHECKING:
    from shsbc.proof.certificate import Design

Point = Mapping[int, Rational]


@dataclass(frozen=True)
class Kind:
    """Kinds are listed in the order in which they are made.

    Attributes:
        name: What `verify` calls it.
        meaning: What a counterexample shows.
        domain: Whether a point of an obligation's cell is one that the condition is about. A cell is
            closed and may hold more. None if no state can refute the condition.
    """

    name: str
    meaning: str = ""
    domain: Callable[[Problem, Design, Point], bool] | None = None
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


def anywhere(problem: Problem, design: Design, point: Point) -> bool:
    return True


def _running(problem: Problem, design: Design, point: Point) -> bool:
    return point in design.region and point not in problem.sets.unsafe and not _arrived(problem, point)


def _arrived(problem: Problem, point: Point) -> bool:
    return problem.sets.goal is not None and point in problem.sets.goal


def _outside(problem: Problem, design: Design, point: Point) -> bool:
    if point in design.region or _arrived(problem, point):
        return False
    return not stops_safely(problem) or point in problem.sets.state


def stops_safely(problem: Problem) -> bool:
    """Whether a path that leaves the state set stops there, and has not failed."""
    return problem.leaving is Leaving.STOP and problem.sets.goal is None and problem.sets.final is None


def _input_kind(laws_of: Callable[[Design], Laws]) -> Kind:
    def misses_inputs(problem: Problem, design: Design, point: Point) -> bool:
        """An obligation tries one cell of the input set, and the controller may be in another."""
        if used(*(law.polynomial for law in laws_of(design).values())) & problem.calls.keys():
            # Such a law has no exact value at a point, so only the obligation itself can tell.
            return _running(problem, design, point) and len(problem.input_limits(laws_of(design))) == 1
        inputs = {i: law.at(point) for i, law in laws_of(design).items()}
        inside = (all(evaluate(g, inputs) >= 0 for g in cell) for cell in problem.input_limits(inputs))
        return _running(problem, design, point) and not any(inside)

    return Kind("input", "the controller leaves the input set", misses_inputs)


NONNEGATIVE = Kind("nonnegative", "the barrier is below 0", anywhere)
INITIAL = Kind("initial", "the barrier is above alpha in the initial set", anywhere)
UNSAFE = Kind("unsafe", "the barrier is below eta in the unsafe set", anywhere)
EXIT = Kind("exit", "the barrier is below eta outside the region", _outside)
GENERATOR = Kind("flow", "LB is above −kappa1·B + gamma1", _running)
FLOW = Kind("flow")
HOLD = Kind("hold")
JUMP = Kind("jump", "the barrier's mean after a jump is above kappa2·B + gamma2", _running)
FLOW_INPUT = _input_kind(lambda design: design.controller.flow)
JUMP_INPUT = _input_kind(lambda design: design.controller.jump)
REACH = Kind("reach")
LATE = Kind("late")
SWITCH = Kind("switch")

FAILURES = (UNSAFE, EXIT)
"""The ways in which a path fails before the end."""
ALL_FAILURES = (*FAILURES, LATE)
"""At the end it also fails if it has not reached the goal, or is not in the final set."""
