"""A risk of 0 from invariants alone, which needs no barrier."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.check import check
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.search.context import Context
from shsbc.search.design.narrowing import failure_free
from shsbc.search.plan import Plan
from shsbc.search.scheduler import Step
from shsbc.sos.chart import Frame
from shsbc.sos.engine import Engine


@dataclass(frozen=True)
class Invariants:
    """The prover for one controller. It seldom needs a solver, so its one step is free and goes first."""

    context: Context
    controller: Controller

    def steps(self) -> Iterator[Step]:
        yield Step(0.0, "looking for invariants")
        if certificate := riskless(self.context.problem, self.controller, self.context.engine):
            self.context.offer(certificate, ZERO)


def riskless(problem: Problem, controller: Controller, engine: Engine | None = None) -> Certificate | None:
    """A checked certificate whose barrier is 0, if the invariants leave no way to fail."""
    if not (problem.is_closed_by(controller) and (found := failure_free(problem, controller, engine))):
        return None
    rule = PolynomialBarrier(clock=int(problem.flow is not None))
    part = Part("all", rule, tuple(problem.variables.state_indices), (), alone=True)
    certificate = Plan(problem, found.design, part, Frame({}, {}), 0, known=found.witnesses).trivial()
    return certificate if check(problem, certificate).passed else None
