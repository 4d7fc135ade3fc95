"""The problem as it is while the modes keep one valuation."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

from shsbc.model import modes
from shsbc.model.modes import Firing, Valuation
from shsbc.model.problem import Problem


@dataclass(frozen=True)
class InMode(Problem):
    """A plain problem, but for the `firings` that lead out of it.

    It keeps all of the whole problem's inputs. One that has no effect here is still read and held, as a
    switch may give it an effect before the period ends.
    """

    firings: tuple[Firing, ...] = ()
    all_inputs: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())

    @staticmethod
    def of(problem: Problem, valuation: Valuation) -> InMode:
        plain = modes.in_mode(problem, valuation)
        return InMode(
            **{field.name: getattr(plain, field.name) for field in fields(Problem)},
            firings=modes.firings(problem, valuation),
            all_inputs=(problem.flow_inputs, problem.jump_inputs),
        )

    @cached_property
    def flow_inputs(self) -> tuple[int, ...]:
        return self.all_inputs[0]

    @cached_property
    def jump_inputs(self) -> tuple[int, ...]:
        return self.all_inputs[1]


def switches(problem: Problem) -> bool:
    """Whether a proof of the problem needs this package."""
    return bool(problem.modes or problem.switches)
