"""Solving a candidate's program, and putting the answer through the exact check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from shsbc.errors import InputError
from shsbc.model.controller import Controller
from shsbc.model.numeric import TINY, Array
from shsbc.proof.bound import risk
from shsbc.proof.check import check
from shsbc.proof.risk import best
from shsbc.search.context import Context
from shsbc.search.plan import Plan
from shsbc.search.polynomial.family import Candidate, Family
from shsbc.search.polynomial.template import Template, plan
from shsbc.sos import DEFAULT_SOLVER, rounding
from shsbc.sos.cost import Cost, estimate
from shsbc.sos.engine import LEAST_MARGIN, RETRIES, USUAL_MARGIN, margins, widened
from shsbc.sos.program import Margins, Program, Solution, build, residual
from shsbc.sos.task import Task

# B = 1 is always a certificate, of a risk of 1. A value above this is that one, or no better.
HOPELESS = 0.97
# A value must be below this for its proof to have room to stay under 1.
MOST_PROVABLE = 0.9999
# The exact check takes time, so an answer must promise to beat this share of the best risk.
WORTH_CHECKING = 0.995
# The margin may cost about this share of the risk, which is well within the solver's gap.
MARGIN_SHARE = 0.003
# Below this margin round-off begins to tell, and solves are repeated. The margin may then cost this share,
# and an answer must promise to beat this share of the best risk.
DELICATE_MARGIN, DELICATE_SHARE, WORTH_REPEATING = 1e-13, 0.1, 0.85
# A margin wider than this does not make a solve any safer.
WIDEST_MARGIN = 10 * USUAL_MARGIN
# The step of the finite differences of the program's data, in the candidate's own unit-free coordinates.
DIFFERENCE = 1e-6
# A program that takes more nominal seconds than this gains from threads, when it is solved alone.
THREADED_SECONDS = 2.0
# One plan is priced, solved and then proven. This many are kept: enough for a wave of starts.
KEPT_PLANS = 16

_kept_plan = lru_cache(KEPT_PLANS)(plan)


@dataclass(frozen=True)
class Setting:
    """All that a solve needs besides the candidate."""

    family: Family
    template: Template
    margin: float = USUAL_MARGIN
    horizon_share: float = 1.0

    def __str__(self) -> str:
        shortened = f", on {self.horizon_share:.0%} of the horizon" if self.horizon_share < 1 else ""
        return f"{self.template}{shortened}"

    def plan(self, candidate: Candidate) -> Plan:
        return _kept_plan(self.family, self.template, candidate, self.horizon_share)

    def unrounded_task(self, candidate: Candidate) -> Task:
        """With all digits of the gains, so that a small change in them shows."""
        return plan(self.family, self.template, candidate, self.horizon_share, short=False).task


@dataclass(frozen=True, eq=False)
class Trial:
    """`value` is the solver's idea of the risk, and `price` what a unit of margin adds to it."""

    candidate: Candidate
    value: float
    solution: Solution | None = None
    price: float = 1.0
    gradient: Array | None = None


@dataclass(frozen=True)
class Iterate:
    """A trial with its setting, which holds polynomials and so cannot come back from another process."""

    setting: Setting
    trial: Trial

    @property
    def value(self) -> float:
        return self.trial.value

    @property
    def controller(self) -> Controller:
        return self.setting.family.controller(self.trial.candidate.gains)

    @property
    def tunable(self) -> bool:
        return bool(self.setting.family.vector(self.trial.candidate).size)


def cost(context: Context, setting: Setting, candidate: Candidate) -> Cost:
    context.deadline.check()
    return estimate(setting.plan(candidate).task)


def fits(context: Context, setting: Setting, candidate: Candidate) -> bool:
    return cost(context, setting, candidate).memory <= context.memory


def require_memory(context: Context, setting: Setting, candidate: Candidate) -> None:
    if fits(context, setting, candidate):
        return
    template, needed = setting.template, cost(context, setting, candidate).memory
    lower = (replace(template, degree=order) for order in range(template.degree - 2, 0, -2))
    fitting = next((t.degree for t in lower if fits(context, replace(setting, template=t), candidate)), None)
    advice = (
        f"degree {fitting} would fit: --set degrees.barrier={fitting}"
        if fitting
        else "no degree would fit: use fewer states or inputs"
    )
    raise InputError(
        f"a barrier of degree {template.degree} needs about {needed / 1e9:.3g} GB of memory, "
        f"and {context.memory / 1e9:.3g} GB can be used here; {advice}"
    )


def run(
    context: Context, setting: Setting, candidates: Sequence[Candidate], gradients: bool = False
) -> list[Trial]:
    """Solve for each candidate, side by side as far as memory allows."""
    each = cost(context, setting, candidates[0])
    context.spend(each.seconds * len(candidates))
    context.degree = max(context.degree, setting.template.degree)
    most = max(1, int(context.memory // max(each.memory, 1)))
    alone = min(len(candidates), most) == 1 and each.seconds > THREADED_SECONDS
    threads = context.workers.cores if alone else 1
    found = context.workers.map(
        lambda candidate: _attempt(context, setting, candidate, gradients, threads=threads), candidates, most
    )
    # Another process hands back a copy of the candidate, for which no plan is kept.
    return [replace(trial, candidate=own) for trial, own in zip(found, candidates, strict=True)]


def solve(context: Context, setting: Setting, candidate: Candidate) -> Iterate:
    return Iterate(setting, run(context, setting, [candidate])[0])


def _attempt(
    context: Context,
    setting: Setting,
    candidate: Candidate,
    gradient: bool = False,
    asked: Margins | None = None,
    threads: int = 1,
) -> Trial:
    context.deadline.check()
    task = setting.plan(candidate).task
    program, usual = build(task), margins(task, setting.margin)
    solution = context.engine.solve(program, asked or usual, threads=threads)
    if solution is None:
        return Trial(candidate, np.inf)
    parts = zip(solution.moments, program.constraints, usual, strict=True)
    price = sum(abs(float(y @ constraint.cone.set_aside(margin))) for y, constraint, margin in parts)
    trial = Trial(candidate, max(solution.value, TINY), solution, price / setting.margin)
    return with_gradient(context, setting, trial, program) if gradient else trial


def with_gradient(context: Context, setting: Setting, trial: Trial, program: Program | None = None) -> Trial:
    """The slope of the value, by the envelope theorem: only the program's data move, not its solution.

    A step that changes the program's shape gives no slope, and that coordinate stays as it is.
    """
    family, candidate, solution = setting.family, trial.candidate, trial.solution
    gradient = np.zeros(len(family.vector(candidate)))
    if solution is None or trial.value > HOPELESS:
        return replace(trial, gradient=gradient)
    program = program or build(setting.plan(candidate).task)
    base = _slack(program, solution)
    for k, step in enumerate(DIFFERENCE * family.inwards(candidate)):
        context.deadline.check()
        moved = build(setting.unrounded_task(family.moved(candidate, step * np.eye(len(gradient))[k])))
        if _shape(moved) == _shape(program):
            gradient[k] = (base - _slack(moved, solution)) / step
    return replace(trial, gradient=gradient)


def margin_for(context: Context, expected: float, trial: Trial) -> float:
    """The margin that a risk of about `expected` can afford."""
    least = LEAST_MARGIN if context.engine.name == DEFAULT_SOLVER else USUAL_MARGIN
    whole = expected / max(trial.price, 1.0)
    wanted = max(MARGIN_SHARE * whole, min(DELICATE_SHARE * whole, DELICATE_MARGIN))
    return float(np.clip(wanted, least, WIDEST_MARGIN))


def proven(context: Context, found: Iterate) -> Iterate:
    """Round and check the trial if it promises to beat the best so far, and offer its certificate.

    The result has the value that could be proven, which may have taken wider margins.
    """
    setting, trial, asked = found.setting, found.trial, None
    delicate = setting.margin < DELICATE_MARGIN and context.options.target is None
    worth = (WORTH_REPEATING if delicate else WORTH_CHECKING) * float(context.risk)
    for retry in range(RETRIES + 1):
        if trial.solution is None:
            break
        # The value is the bound to first order. The bound itself is no lower than 1 − e^−value.
        futile = trial.value > MOST_PROVABLE or -np.expm1(-trial.value) > worth
        if futile or (trial.solution.feasible and _passes(context, setting, trial.candidate, trial.solution)):
            return Iterate(setting, trial)
        if retry < RETRIES:
            context.report(f"solving again with a wider margin, {setting}")
            usual = margins(setting.plan(trial.candidate).task, setting.margin)
            asked = widened(asked or usual, trial.solution)
            trial = _attempt(context, setting, trial.candidate, asked=asked)
    context.rejected = True
    return Iterate(setting, Trial(trial.candidate, np.inf))


def _passes(context: Context, setting: Setting, candidate: Candidate, solution: Solution) -> bool:
    problem, own = context.problem, setting.plan(candidate)
    found = own.proven(rounding.rounded(own.task, build(own.task), solution))
    verdict = check(problem, found)
    if verdict.passed and context.offer(found, risk(problem, best(problem, verdict.constants[0]))):
        context.report(f"proved with {setting}")
    return verdict.passed


def _slack(program: Program, solution: Solution) -> float:
    """The part of the Lagrangian that depends on the data."""
    parts = zip(program.constraints, solution.grams, solution.moments, strict=True)
    return sum(
        float(moments @ residual(constraint, solution.unknowns, grams))
        for constraint, grams, moments in parts
    )


def _shape(program: Program) -> list[object]:
    return [(c.matrix.shape, [(b.factors, b.side) for b in c.cone.blocks]) for c in program.constraints]
