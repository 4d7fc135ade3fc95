"""Trying candidates, and keeping the best certificate that the exact checker has passed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shsbc.host.parallel import Deadline, Workers
from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.proof.bound import risk
from shsbc.proof.certificate import Certificate
from shsbc.proof.check import check
from shsbc.proof.risk import best
from shsbc.search.family import Candidate, Family
from shsbc.search.options import DEFAULT_SOLVER, Options, Progress
from shsbc.search.plan import Plan
from shsbc.search.rung import Rung, plan
from shsbc.sos import rounding
from shsbc.sos.cost import Cost, available_memory, estimate
from shsbc.sos.engine import LEAST_MARGIN, RETRIES, USUAL_MARGIN, Engine, margins, widened
from shsbc.sos.program import Margins, Program, Solution, build, residual
from shsbc.sos.task import Task

# B = 1 is always a certificate, of a risk of 1. A value above this is that one, or no better.
HOPELESS = 0.97
# The margin may cost about this share of the risk.
MARGIN_SHARE = 0.003
# The step of the finite differences of the program's data, in the candidate's own unit-free coordinates.
DIFFERENCE = 1e-6
# A program that takes more nominal seconds than this gains from threads, when it is solved alone.
THREADED_SECONDS = 2.0


@dataclass(frozen=True)
class Setting:
    """All that a solve needs besides the candidate."""

    family: Family
    rung: Rung
    margin: float = USUAL_MARGIN
    patience: float = 1.0

    def plan(self, candidate: Candidate, short: bool = True) -> Plan:
        return plan(self.family, self.rung, candidate, self.patience, short)

    def task(self, candidate: Candidate, short: bool = True) -> Task:
        return self.plan(candidate, short).task


@dataclass(frozen=True, eq=False)
class Trial:
    """`value` is the solver's idea of the risk, and `price` what a unit of margin adds to it."""

    candidate: Candidate
    value: float
    solution: Solution | None = None
    price: float = 1.0
    gradient: Array | None = None


class Workshop:
    def __init__(self, problem: Problem, options: Options, workers: Workers):
        self.problem, self.options, self.workers = problem, options, workers
        self.engine = Engine(options.solver, Deadline.after(options.time_limit))
        self.memory = available_memory()
        self.certificate: Certificate | None = None
        self.risk: Rational = ONE
        self.rejected = False

    @property
    def satisfied(self) -> bool:
        return (
            self.options.target is not None
            and self.certificate is not None
            and float(self.risk) * (1 + 1e-9) <= self.options.target
        )

    def report(self, activity: str) -> None:
        self.options.report(Progress(activity, float(self.risk) if self.certificate else None))

    def cost(self, setting: Setting, candidate: Candidate) -> Cost:
        return estimate(setting.task(candidate))

    def run(self, jobs: Sequence[tuple[Setting, Candidate]], gradients: bool = False) -> list[Trial]:
        """Solve for each job, side by side as far as memory allows."""
        cost = self.cost(*jobs[0])
        most = max(1, int(self.memory // max(cost.memory, 1)))
        if min(len(jobs), most) == 1 and cost.seconds > THREADED_SECONDS:
            return [self.attempt(*job, gradients, threads=self.workers.cores) for job in jobs]
        return self.workers.map(lambda job: self.attempt(*job, gradients), jobs, most)

    def attempt(
        self,
        setting: Setting,
        candidate: Candidate,
        gradient: bool = False,
        asked: Margins | None = None,
        threads: int = 1,
    ) -> Trial:
        self.engine.deadline.check()
        own = setting.task(candidate)
        program, usual = build(own), margins(own, setting.margin)
        solution = self.engine.solve(program, asked or usual, threads=threads)
        if solution is None:
            return Trial(candidate, np.inf)
        parts = zip(solution.moments, program.constraints, usual, strict=True)
        price = sum(abs(float(y @ constraint.cone.set_aside(margin))) for y, constraint, margin in parts)
        trial = Trial(candidate, max(solution.value, 1e-300), solution, price / setting.margin)
        return self.with_gradient(setting, trial, program) if gradient else trial

    def with_gradient(self, setting: Setting, trial: Trial, program: Program | None = None) -> Trial:
        """The slope of the value, by the envelope theorem: only the program's data move, not its solution.

        A step that changes the program's shape gives no slope, and that coordinate stays as it is.
        """
        family, candidate, solution = setting.family, trial.candidate, trial.solution
        gradient = np.zeros(len(family.vector(candidate)))
        if solution is None or trial.value > HOPELESS:
            return replace(trial, gradient=gradient)
        program = program or build(setting.task(candidate))
        base = _slack(program, solution)
        for k, step in enumerate(DIFFERENCE * family.inwards(candidate)):
            self.engine.deadline.check()
            moved = build(setting.task(family.moved(candidate, step * np.eye(len(gradient))[k]), short=False))
            if _shape(moved) == _shape(program):
                gradient[k] = (base - _slack(moved, solution)) / step
        return replace(trial, gradient=gradient)

    def margin_for(self, expected: float, trial: Trial) -> float:
        """The margin that a risk of about `expected` can afford."""
        least = LEAST_MARGIN if self.engine.name == DEFAULT_SOLVER else USUAL_MARGIN
        return float(np.clip(MARGIN_SHARE * expected / max(trial.price, 1.0), least, 10 * USUAL_MARGIN))

    def prove(self, setting: Setting, trial: Trial) -> Trial:
        """Round and check the trial if it promises to beat the best so far.

        Returns the trial with the value that could be proven, which may have taken wider margins.
        """
        asked = None
        for retry in range(RETRIES + 1):
            if trial.solution is None:
                break
            # The value is the bound to first order. The bound itself is no lower than 1 − e^−value.
            if -np.expm1(-trial.value) > min(0.995 * float(self.risk), -np.expm1(-0.9999)):
                return trial
            if trial.solution.feasible and self._passes(setting, trial.candidate, trial.solution):
                return trial
            if retry < RETRIES:
                self.report(f"solving again with a wider margin, {setting.rung}")
                asked = widened(
                    asked or margins(setting.task(trial.candidate), setting.margin), trial.solution
                )
                trial = self.attempt(setting, trial.candidate, asked=asked)
        self.rejected = True
        return Trial(trial.candidate, np.inf)

    def _passes(self, setting: Setting, candidate: Candidate, solution: Solution) -> bool:
        own = setting.plan(candidate)
        found = own.proven(rounding.rounded(own.task, build(own.task), solution))
        verdict = check(self.problem, found)
        if not verdict.passed:
            return False
        bound = risk(self.problem, best(self.problem, verdict.constants[0]))
        if bound < self.risk:
            self.certificate, self.risk = found, bound
            self.report(f"proved with {setting.rung}")
        return True


def _slack(program: Program, solution: Solution) -> float:
    """The part of the Lagrangian that depends on the data."""
    parts = zip(program.constraints, solution.grams, solution.moments, strict=True)
    return sum(
        float(moments @ residual(constraint, solution.unknowns, grams))
        for constraint, grams, moments in parts
    )


def _shape(program: Program) -> list[object]:
    return [(c.matrix.shape, [(b.factors, b.side) for b in c.cone.blocks]) for c in program.constraints]
