"""The floor: a risk that no controller can go below. docs/method/meshes.md has the argument."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import TYPE_CHECKING, Any

from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, Rational, round_down
from shsbc.proof.rules.direct import MOST_SECONDS
from shsbc.proof.rules.mesh import MeshRule
from shsbc.proof.rules.rule import Count
from shsbc.proof.system.cover import stops_safely

if TYPE_CHECKING:
    from shsbc.proof.mesh.survival import Survival

DIGITS = 3


@dataclass(frozen=True)
class Floor(MeshRule):
    """A mesh, with a `start` in the states and the modes, and how many `splits` each input that acts has."""

    start: tuple[Rational, ...] = ()
    splits: tuple[Count, ...] = ()

    @staticmethod
    def lacks(problem: Problem) -> Iterator[str]:
        yield from MeshRule.lacks(problem)
        yield from (
            f"`{key}`"
            for key in features.used(
                problem, (features.MEMORY, features.ACTUATORS, features.LOSS, features.WRAPS)
            )
        )
        allowed, inputs = problem.sets.input, (*problem.flow_inputs, *problem.jump_inputs)
        yield from ["an input with no limits"] * any(
            allowed is None or not allowed.hull(i).bounded for i in inputs
        )
        if problem.flow and (problem.sets.goal or stops_safely(problem)):
            yield "a flow with a goal, or with `leaving: stop`"

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("alpha", "gamma")}

    def cost(self, problem: Problem) -> float:
        return self.seconds(replace(problem, controller=Controller()), prod(map(float, self.splits)))

    def survival(self, problem: Problem) -> Survival:
        """Before any round. Raises Unbounded."""
        from shsbc.proof.arrays.rounding import Unbounded
        from shsbc.proof.mesh.survival import Survival

        problem, inputs = (
            replace(problem, controller=Controller()),
            {*problem.flow_inputs, *problem.jump_inputs},
        )
        fitting = (
            not any(self.lacks(problem))
            and len(self.splits) == len(inputs)
            and min(self.splits, default=1) > 0
        )
        if (
            not fitting
            or (axes := self.grid(problem, Controller())) is None
            or not self.cost(problem) <= MOST_SECONDS
        ):
            raise Unbounded("its choices are out of range")
        return Survival(problem, axes, self.choices, self.splits, self.rounds)

    def least(self, problem: Problem) -> Rational:
        """The floor that these choices prove, which is 0 if they do not fit the problem."""
        from shsbc.proof.arrays.rounding import Unbounded

        variables = (*problem.variables.state_indices, *problem.variables.mode_indices)
        point = dict(zip(variables, self.start, strict=False))
        if len(variables) != len(self.start) or point not in problem.sets.initial:
            return ZERO
        try:
            survival = self.survival(problem)
        except Unbounded:
            return ZERO
        while survival.count < min(self.rounds, survival.most):
            survival.advance()
        return (found := next(survival.floors([point]))) and round_down(found, DIGITS)
