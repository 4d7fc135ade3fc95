"""The solves for one part's barrier. A job needs nothing but its own data, so it runs on any core or machine.

A job remembers each choice that it has tried. The next goes through the same order of choices again, at no
cost as far as the last one came, and so takes up where that one stopped.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import exp, inf, log

import numpy as np
from threadpoolctl import threadpool_limits

from shsbc.host.parallel import Deadline, OutOfTime
from shsbc.model.box import Interval
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell
from shsbc.proof.bound.risk import own_risk
from shsbc.proof.certificate import Part
from shsbc.proof.check import check_part
from shsbc.proof.ending import settled
from shsbc.proof.network.loans import Borrowing
from shsbc.proof.rules.barrier import BarrierRule, functions
from shsbc.proof.system.schedule import Phases, length
from shsbc.proof.witness.obligation import holds
from shsbc.proof.witness.putinar import EVIDENT
from shsbc.search import transport
from shsbc.search.design.equilibria import meets
from shsbc.search.provers.sums.knots import event_sizes
from shsbc.search.provers.sums.proposal import Choice, Proposal, Tried
from shsbc.search.provers.sums.split import Group, Split
from shsbc.search.solve import Accuracy, certified, solved
from shsbc.sos.cost import estimate
from shsbc.sos.engine import GAP, LEAST_MARGIN, RETRIES, USUAL_MARGIN, Engine
from shsbc.sos.program import Solution, build
from shsbc.sos.rounding import Answer, values_of
from shsbc.sos.task import Task

# A polynomial barrier's margin is this share of the risk of one step.
MARGIN_SHARE = 1e-3

transport.register()


@dataclass(frozen=True)
class PartProgress:
    """How far a part has come.

    Attributes:
        tried: Every choice so far.
        closed_form: Whether a barrier in closed form has passed.
        settled: Whether no choice is left.
        spent: The nominal seconds of the last job.
        needs: Those of the cheapest program that the last job could not afford, if that is what stopped it.
    """

    part: Part | None = None
    risk: Rational = ONE
    tried: Mapping[Choice, Tried] = field(default_factory=dict)
    closed_form: bool = False
    settled: bool = False
    too_large: bool = False
    spent: float = 0.0
    needs: float = 0.0


@dataclass(frozen=True)
class Job:
    """
    Attributes:
        order: Goes through the choices, by `PartSearch.attempt`.
        goal: The logarithm of the risk that is enough.
        work: The nominal seconds to spend. No one program may take more.
        until: When to stop, as `time.time` counts, which machines share.
        memory: The bytes that a program may take.
        climbs: Whether a degree may rise above the spec's.
    """

    split: Split
    group: Group
    order: Callable[[PartSearch], None]
    goal: float
    work: float
    until: float
    memory: float
    solver: str
    climbs: bool
    so_far: PartProgress = PartProgress()


def worked(job: Job) -> PartProgress:
    with threadpool_limits(1), np.errstate(all="ignore"):
        return PartSearch(job).run()


class Pause(Exception):
    """The job's work is used up, or its goal is met."""


@dataclass(frozen=True)
class _Solved:
    value: float
    proposal: Proposal
    task: Task
    accuracy: Accuracy
    solution: Solution


class PartSearch:
    """`deferred` has the costs of the programs that were too dear for this job."""

    def __init__(self, job: Job):
        self.job, self.problem = job, job.split.problem
        self.progress = replace(job.so_far, spent=0.0, needs=0.0)
        self.engine = Engine(job.solver, Deadline.after(job.until - time.time()))
        self.tried = dict(job.so_far.tried)
        self.deferred: list[float] = []
        self._unproven: list[_Solved] = []

    def run(self) -> PartProgress:
        finished = False
        with suppress(Pause, OutOfTime):
            self.engine.deadline.check()
            self.job.order(self)
            finished = not self.deferred
        with suppress(OutOfTime):
            self.prove_best()
        needs = min(self.deferred, default=0.0) if self.progress.spent < self.job.work else 0.0
        return replace(self.progress, tried=self.tried, settled=finished, needs=needs)

    def proposal(self, choice: Choice) -> Proposal:
        return Proposal(self.job.split, self.job.group, choice)

    def attempt(self, choice: Choice, patient: bool = False) -> Tried:
        """A program that does not fit in memory proves nothing. Nor does one that is too dear for this job,
        unless it is the first or the search is `patient`: the job then pauses."""
        if choice in self.tried:
            return self.tried[choice]
        if not self._allows(choice):
            return Tried(choice, inf)
        self.engine.deadline.check()
        if self.progress.spent >= self.job.work:
            raise Pause
        proposal = self.proposal(choice)
        cost = estimate(proposal.plan.task)
        if cost.memory > self.job.memory:
            self.progress = replace(self.progress, too_large=True)
            return self.tried.setdefault(choice, Tried(choice, inf))
        if cost.seconds > self.job.work:
            self.deferred.append(cost.seconds)
            if patient or not (self.tried or self.progress.part):
                raise Pause
            return Tried(choice, inf)
        self.progress = replace(self.progress, spent=self.progress.spent + cost.seconds)
        self.tried[choice] = self._solved(proposal)
        if self.tried[choice].value + log(2) * choice.is_exponential <= self.job.goal:
            self.prove_best()
            self.pause_at_goal()
        return self.tried[choice]

    def _allows(self, choice: Choice) -> bool:
        """A cell that borrows needs one barrier with no V, which is convex unless the cell flows."""
        if self.job.split.loan is None:
            return True
        convex = self.problem.flow is not None or choice.degree == 2
        return convex and not choice.clock and choice.phases == Phases()

    def pause_at_goal(self) -> None:
        if float(self.progress.risk) <= exp(self.job.goal):
            raise Pause

    def _solved(self, proposal: Proposal) -> Tried:
        choice, task = proposal.choice, _task(proposal)
        program, accuracy = build(task), self._accuracy(choice, task)
        if (solution := solved(self.engine, program, accuracy)) is None:
            return Tried(choice, inf)
        if (value := _value(proposal, solution)) < 0:
            found = _Solved(value, proposal, task, accuracy, solution)
            self._unproven = sorted([*self._unproven, found], key=lambda each: each.value)[:RETRIES]
        if not (choice.is_exponential and proposal.flow and proposal.flow.poisson):
            return Tried(choice, value)
        values, barrier = values_of(task, program, solution), functions(proposal.automaton, choice.clock)
        exponents = [each for name, each in values.items() if name.partition(" @")[0] in barrier]
        return Tried(choice, value, event_sizes(self.job.split, proposal.flow, exponents))

    def _accuracy(self, choice: Choice, task: Task) -> Accuracy:
        if choice.is_exponential:
            return Accuracy.logarithmic(task)
        least = min([0.0, *(each.value for each in self.tried.values())])
        margin = float(np.clip(MARGIN_SHARE * exp(least) / length(self.problem), LEAST_MARGIN, USUAL_MARGIN))
        # With no loop to guide it the risk is mostly large, and its last percent may count.
        return Accuracy.of(task, margin, GAP if self.job.split.loop else GAP / 10)

    def prove_best(self) -> None:
        """Round and check the best solutions, until one passes."""
        waiting, self._unproven = self._unproven, []
        for each in waiting:
            if (solution := self._certified(each)) is each.solution:
                return
            choice, value = each.proposal.choice, inf if solution is None else _value(each.proposal, solution)
            self.tried[choice] = replace(self.tried[choice], value=value)

    def _certified(self, found: _Solved) -> Solution | None:
        def promising(solution: Solution) -> bool:
            return exp(min(_value(found.proposal, solution), 0)) < float(self.progress.risk)

        def passes(answer: Answer) -> bool:
            return self.keep(_part(found.proposal, answer))

        return certified(self.engine, found.task, found.accuracy, found.solution, promising, passes)

    def keep(self, part: Part | None) -> bool:
        """Check the part, and keep it if it is the best so far. Says whether it has passed."""
        problem, split = self.problem, self.job.split
        if part is None:
            return False
        if split.loan and isinstance(part.rule, BarrierRule) and not isinstance(part.rule, Borrowing):
            part = replace(part, rule=replace(split.loan, inner=part.rule))
        if not (verdict := check_part(problem, split.design, part)).passed:
            return False
        if (
            risk := own_risk(problem, settled(problem, split.design, part, verdict.constants[0]))
        ) < self.progress.risk:
            self.progress = replace(self.progress, part=part, risk=risk)
        return True


def _value(proposal: Proposal, solution: Solution) -> float:
    """The logarithm of the risk. A program with no objective shows a risk of 0, if it has a solution."""
    if not proposal.plan.objective:
        return -inf
    value = solution.value if proposal.choice.is_exponential else log(max(solution.value, 1e-300))
    return float(np.logaddexp(value, log(proposal.lost))) if proposal.lost else value


def _task(proposal: Proposal) -> Task:
    """The plan's task, eased in the two cases in which it leaves the solver no margin."""
    plan, task = proposal.plan, proposal.plan.task
    if _is_open_line(proposal):
        centre, scale = task.frame.centre, task.frame.scale
        near = Cell.of(
            task.ring, box={i: Interval(centre[i] - scale[i], centre[i] + scale[i]) for i in proposal.states}
        )
        return replace(task, obligations=[replace(each, cell=each.cell & near) for each in task.obligations])
    if not (proposal.split.rests and plan.fixed):
        return task
    # These obligations are 0 at the equilibrium, whatever the unknowns are.
    flat = {name for name, space in task.spaces.items() if space.lowest or name in task.fixed}
    rest = {i: at for i, at in task.frame.centre.items() if i not in task.minor}
    labels = frozenset(
        each.label
        for each in task.obligations
        if meets(each.cell, rest)
        and each.form.constant == 0
        and all(t.unknown in flat for t in each.form.terms)
    )
    return replace(task, vanishing=labels)


def _is_open_line(proposal: Proposal) -> bool:
    """A linear exponent on an S with no bound. It is solved for near the centre, and is evident beyond."""
    return proposal.choice.degree == 1 and proposal.split.problem.horizon.forever and not proposal.is_bounded


def _part(proposal: Proposal, answer: Answer) -> Part:
    if _is_open_line(proposal):
        obligations, found = proposal.plan.task.obligations, answer.witnesses
        beyond = (each.label for each in obligations if not holds(each, answer.values, found[each.label]))
        answer = Answer(answer.values, {**found, **dict.fromkeys(beyond, EVIDENT)})
    return proposal.plan.proven(answer).parts[0]
