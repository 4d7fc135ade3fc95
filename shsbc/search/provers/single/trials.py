"""Solving a candidate's program, and putting the answer through the exact check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from shsbc.errors import InputError
from shsbc.host.options import DEFAULT_SOLVER
from shsbc.model.controller import Controller
from shsbc.model.numeric import TINY, Array
from shsbc.search.context import Context
from shsbc.search.controllers.space import Candidate, SearchSpace
from shsbc.search.plan import Plan
from shsbc.search.provers.single.template import Template, plan
from shsbc.search.scheduler import Step, Steps
from shsbc.search.solve import Accuracy, certified, solved
from shsbc.sos.cost import Cost, estimate
from shsbc.sos.engine import LEAST_MARGIN, USUAL_MARGIN
from shsbc.sos.program import Program, Solution, build, residual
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
class Formulation:
    """All that a solve needs besides the candidate."""

    space: SearchSpace
    template: Template
    margin: float = USUAL_MARGIN
    horizon_share: float = 1.0

    def __str__(self) -> str:
        shortened = f", on {self.horizon_share:.0%} of the horizon" if self.horizon_share < 1 else ""
        return f"{self.template}{shortened}"

    def plan(self, candidate: Candidate) -> Plan:
        return _kept_plan(self.space, self.template, candidate, self.horizon_share)

    def unrounded_task(self, candidate: Candidate) -> Task:
        """With all digits of the gains, so that a small change in them shows."""
        return plan(self.space, self.template, candidate, self.horizon_share, short=False).task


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
    """A trial with its formulation, which holds polynomials and so cannot come back from another process."""

    formulation: Formulation
    trial: Trial

    @property
    def value(self) -> float:
        return self.trial.value

    @property
    def controller(self) -> Controller:
        return self.formulation.space.whole_controller(self.trial.candidate.gains)

    @property
    def tunable(self) -> bool:
        return bool(self.formulation.space.vector(self.trial.candidate).size)


def cost(context: Context, formulation: Formulation, candidate: Candidate) -> Cost:
    context.deadline.check()
    return estimate(formulation.plan(candidate).task)


def fits(context: Context, formulation: Formulation, candidate: Candidate) -> bool:
    return cost(context, formulation, candidate).memory <= context.memory


def require_memory(context: Context, formulation: Formulation, candidate: Candidate) -> None:
    if fits(context, formulation, candidate):
        return
    template, needed = formulation.template, cost(context, formulation, candidate).memory
    lower = (replace(template, degree=order) for order in range(template.degree - 2, 0, -2))
    fitting = next(
        (t.degree for t in lower if fits(context, replace(formulation, template=t), candidate)), None
    )
    advice = (
        f"degree {fitting} would fit: --set degrees.barrier={fitting}"
        if fitting
        else "no degree would fit: use fewer states" + " or inputs" * bool(context.problem.variables.inputs)
    )
    raise InputError(
        f"a barrier of degree {template.degree} needs about {needed / 1e9:.3g} GB of memory, "
        f"and {context.memory / 1e9:.3g} GB can be used here; {advice}"
    )


def run(
    context: Context, formulation: Formulation, candidates: Sequence[Candidate], gradients: bool = False
) -> list[Trial]:
    """Solve for each candidate, side by side as far as memory allows."""
    each = cost(context, formulation, candidates[0])
    context.spent += each.seconds * len(candidates)
    context.degree = max(context.degree, formulation.template.degree)
    most = max(1, int(context.memory // max(each.memory, 1)))
    alone = min(len(candidates), most) == 1 and each.seconds > THREADED_SECONDS
    threads = context.workers.cores if alone else 1
    found = context.workers.map(
        lambda candidate: _attempt(context, formulation, candidate, gradients, threads), candidates, most
    )
    # Another process hands back a copy of the candidate, for which no plan is kept.
    return [replace(trial, candidate=own) for trial, own in zip(found, candidates, strict=True)]


def tried(
    context: Context,
    formulation: Formulation,
    candidates: Sequence[Candidate],
    activity: str,
    risk: float = 1.0,
    gradients: bool = False,
) -> Steps[list[Trial]]:
    """`run`, as a step. `risk` is the best value so far."""
    seconds = cost(context, formulation, candidates[0]).seconds * len(candidates)
    yield Step(seconds, f"{activity}, {formulation}", risk if formulation.horizon_share == 1 else 1.0)
    return run(context, formulation, candidates, gradients)


def solve(
    context: Context, formulation: Formulation, candidate: Candidate, activity: str = "solving"
) -> Steps[Iterate]:
    return Iterate(formulation, (yield from tried(context, formulation, [candidate], activity))[0])


def _attempt(
    context: Context, formulation: Formulation, candidate: Candidate, gradient: bool, threads: int
) -> Trial:
    context.deadline.check()
    task = formulation.plan(candidate).task
    program, accuracy = build(task), Accuracy.of(task, formulation.margin)
    if (solution := solved(context.engine, program, accuracy, threads)) is None:
        return Trial(candidate, np.inf)
    parts = zip(solution.moments, program.constraints, accuracy.margins, strict=True)
    price = sum(abs(float(y @ constraint.cone.set_aside(margin))) for y, constraint, margin in parts)
    trial = Trial(candidate, max(solution.value, TINY), solution, price / formulation.margin)
    return with_gradient(context, formulation, trial, program) if gradient else trial


def with_gradient(
    context: Context, formulation: Formulation, trial: Trial, program: Program | None = None
) -> Trial:
    """The slope of the value, by the envelope theorem: only the program's data move, not its solution.

    A step that changes the program's shape gives no slope, and that coordinate stays as it is.
    """
    space, candidate, solution = formulation.space, trial.candidate, trial.solution
    gradient = np.zeros(len(space.vector(candidate)))
    if solution is None or trial.value > HOPELESS:
        return replace(trial, gradient=gradient)
    program = program or build(formulation.plan(candidate).task)
    base = _slack(program, solution)
    for k, step in enumerate(DIFFERENCE * space.inwards(candidate)):
        context.deadline.check()
        moved = build(formulation.unrounded_task(space.moved(candidate, step * np.eye(len(gradient))[k])))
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
    formulation, trial = found.formulation, found.trial
    if trial.solution is None:
        return found
    delicate = formulation.margin < DELICATE_MARGIN and context.options.target is None
    worth = (WORTH_REPEATING if delicate else WORTH_CHECKING) * float(context.risk)
    planned = formulation.plan(trial.candidate)
    solution = certified(
        context.engine,
        planned.task,
        Accuracy.of(planned.task, formulation.margin),
        trial.solution,
        # The value is the bound to first order. The bound itself is no lower than 1 − e^−value.
        lambda each: each.value <= MOST_PROVABLE and -np.expm1(-each.value) <= worth,
        lambda answer: context.checked(planned.proven(answer)),
    )
    if solution is None:
        context.rejected = True
        return Iterate(formulation, Trial(trial.candidate, np.inf))
    if solution is trial.solution:
        return found
    return Iterate(formulation, Trial(trial.candidate, max(solution.value, TINY), solution, trial.price))


def _slack(program: Program, solution: Solution) -> float:
    """The part of the Lagrangian that depends on the data."""
    parts = zip(program.constraints, solution.grams, solution.moments, strict=True)
    return sum(
        float(moments @ residual(constraint, solution.unknowns, grams))
        for constraint, grams, moments in parts
    )


def _shape(program: Program) -> list[object]:
    return [(c.matrix.shape, [(b.factors, b.side) for b in c.cone.blocks]) for c in program.constraints]
