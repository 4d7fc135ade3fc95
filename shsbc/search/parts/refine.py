"""The search for one part's barrier. It needs nothing but its job, so it can run on any core or machine."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import exp, inf, log

import numpy as np
from threadpoolctl import threadpool_limits

from shsbc.host.parallel import Deadline, OutOfTime
from shsbc.model.problem import Family, Shape
from shsbc.model.rational import ONE, Rational
from shsbc.proof.bound import risk
from shsbc.proof.certificate import Part
from shsbc.proof.check import check_part
from shsbc.proof.risk import best
from shsbc.proof.schedule import Phases
from shsbc.search import transport
from shsbc.search.parts import moves, riccati
from shsbc.search.parts.choice import FIRST_CLOCK, Choice, Subject
from shsbc.search.parts.moves import Change, Tried
from shsbc.search.parts.split import Group, Split
from shsbc.sos import rounding
from shsbc.sos.cost import estimate
from shsbc.sos.engine import GAP, LEAST_MARGIN, RETRIES, USUAL_MARGIN, Engine, margins, widened
from shsbc.sos.program import Margins, Solution, build

# An exponential barrier's program is solved to this gap in the logarithm of the risk, with this margin.
LOG_GAP, LOG_MARGIN = 0.05, 1e-7
# A choice whose value is above this proves nothing that counts.
HOPELESS = log(0.9)
# A move is kept if it lowers the logarithm of the risk by the first, and is made again if by the second.
KEPT_GAIN, REPEATED_GAIN = 0.05, 0.5
# A larger program is kept if it gains this much.
GROWN_GAIN = 0.3
# The first barrier depends on as many states as a solve of these nominal seconds allows, or one that costs
# this many times what the fewest states do.
FIRST_SECONDS, FIRST_FACTOR = 0.6, 2.5
# A polynomial barrier's margin is this share of the risk of one step.
MARGIN_SHARE = 1e-3

transport.register()


@dataclass(frozen=True)
class Progress:
    """How far a part has come. `tried` has every choice so far, and `settled` says that no move is left."""

    part: Part | None = None
    risk: Rational = ONE
    tried: Mapping[Choice, Tried] = field(default_factory=dict)
    settled: bool = False
    too_large: bool = False
    closed_form: bool = False


@dataclass(frozen=True)
class Job:
    """
    Attributes:
        goal: The logarithm of the risk that is enough.
        work: The nominal seconds to spend, though the first solve is always made.
        until: When to stop, as `time.time` counts, which machines share.
        memory: The bytes that a program may take.
        climbs: Whether a degree may rise above the spec's.
        polynomial: Whether a polynomial barrier is tried after the exponential one.
    """

    split: Split
    group: Group
    goal: float
    work: float
    until: float
    memory: float
    solver: str
    climbs: bool
    so_far: Progress = Progress()
    polynomial: bool = True


def refined(job: Job) -> Progress:
    with threadpool_limits(1), np.errstate(all="ignore"):
        return Refinement(job).run()


def _allows(shape: Shape, phases: Phases) -> bool:
    return shape is Shape.AUTO or (shape is Shape.SINGLE) == (phases == Phases())


class _Spent(Exception):
    """The job's work is used up, or its goal is met."""


class Refinement:
    """A subclass narrows the barriers that are sought, through `subject`, `attempt` and `keep`."""

    def __init__(self, job: Job):
        self.job, self.progress = job, job.so_far
        self.engine = Engine(job.solver, Deadline.after(job.until - time.time()))
        self.tried, self.work_left = dict(job.so_far.tried), job.work
        self.unproven: list[tuple[float, Subject, Solution]] = []
        self.deferred = self.too_large = False
        self.closed_form = job.so_far.closed_form

    def run(self) -> Progress:
        settled = False
        with suppress(_Spent, OutOfTime):
            self.engine.deadline.check()
            if self.job.split.problem.family is not Family.POLYNOMIAL:
                self._exponential()
            if self.job.polynomial:
                self._polynomial()
            settled = not self.deferred
        with suppress(OutOfTime):
            self._prove_best()
        return replace(
            self.progress,
            tried=self.tried,
            settled=settled,
            too_large=self.too_large,
            closed_form=self.closed_form,
        )

    def subject(self, choice: Choice) -> Subject:
        return Subject(self.job.split, self.job.group, choice)

    def _first_support(self, choice: Choice, completed: moves.Completion) -> Choice:
        """The completed choice with the most states that are cheap, or else with the fewest."""
        if self.closed_form:  # Fewer states than it has would do no better.
            return completed(self.subject(replace(choice, support=len(self.job.group.supports) - 1)))
        found = completed(self.subject(choice))
        most = max(FIRST_SECONDS, FIRST_FACTOR * estimate(self.subject(found).plan.task).seconds)
        for support in range(1, len(self.job.group.supports)):
            wider = completed(self.subject(replace(choice, support=support)))
            if estimate(self.subject(wider).plan.task).seconds > most:
                break
            found = wider
        return found

    def _exponential(self) -> None:
        if not self.tried:
            self.closed_form |= self.keep(riccati.part(self.subject(Choice(-1, self.job.goal))))
        self._stop_at_goal()
        first = next(iter(self.tried), None) or self._first_support(Choice(0, self.job.goal), Subject.first)
        self._descend(self._start(first))

    def _start(self, choice: Choice) -> Tried:
        start = self.attempt(choice)
        for move in moves.RESCUING:
            start = self._moved(start, move) if start.value > HOPELESS else start
        return start

    def _polynomial(self) -> None:
        def completed(subject: Subject) -> Choice:
            guess = subject.first()
            return replace(
                subject.choice,
                clock=guess.clock or FIRST_CLOCK * bool(guess.phases.time),
                phases=guess.phases,
            )

        choice = Choice(0, 0.0, exponential=False, degree=self.job.split.problem.degrees.barrier)
        if (
            self.job.split.problem.family is not Family.EXPONENTIAL
            and self.subject(replace(choice, support=-1)).is_bounded
        ):
            self._descend(self.attempt(self._first_support(choice, completed)))

    def _descend(self, current: Tried) -> None:
        """Tune, then grow the program wherever that pays, until nothing does."""
        current, grown = self._tuned(current), True
        while grown:
            grown = False
            for move in moves.GROWING:
                larger = self._after(current, move)
                if larger.value < min(current.value, HOPELESS) - GROWN_GAIN:
                    current, grown = self._tuned(larger), True
                elif (
                    current.value > HOPELESS
                    and move in (moves.wider, moves.counter)
                    and larger is not current
                ):
                    current, grown = self._tuned(self._start(larger.choice)), True

    def _tuned(self, current: Tried) -> Tried:
        before = inf
        while current.value < min(before - REPEATED_GAIN, HOPELESS):
            before = current.value
            for directions in moves.TUNING:
                current = self._along(current, directions)
        return current

    def _along(self, start: Tried, directions: Iterable[Change]) -> Tried:
        for move in directions:
            last, current = start, self._moved(start, move)
            while current.value < last.value - REPEATED_GAIN:
                last, current = current, self._moved(current, move)
            if current is not start:
                return current
        return start

    def _moved(self, current: Tried, move: Change) -> Tried:
        after = self._after(current, move)
        return after if after.value < min(current.value, HOPELESS) - KEPT_GAIN else current

    def _after(self, current: Tried, move: Change) -> Tried:
        choice = move(self.subject(current.choice), current, self.job.goal)
        problem = self.job.split.problem
        most = inf if self.job.climbs else problem.degrees.barrier
        if choice is None or choice.degree > most or not _allows(problem.shape, choice.phases):
            return current
        return self.attempt(choice)

    def attempt(self, choice: Choice) -> Tried:
        """A program that does not fit, in memory or in this job's work, counts as one that proves nothing."""
        if choice in self.tried:
            return self.tried[choice]
        self.engine.deadline.check()
        subject = self.subject(choice)
        cost = estimate(subject.plan.task)
        if cost.memory > self.job.memory:
            self.too_large = True
            return self.tried.setdefault(choice, Tried(choice, inf))
        if cost.seconds > self.job.work and (self.tried or self.progress.part):
            self.deferred = True
            return Tried(choice, inf)
        if self.work_left <= 0:
            raise _Spent
        self.work_left -= cost.seconds
        self.tried[choice] = self._solved(subject)
        if self.tried[choice].value + log(2) * choice.exponential <= self.job.goal:
            self._prove_best()
            self._stop_at_goal()
        return self.tried[choice]

    def _solved(self, subject: Subject, asked: Margins | None = None) -> Tried:
        choice, task = subject.choice, subject.plan.task
        program, gap = build(task), LOG_GAP if choice.exponential else GAP
        solution = self.engine.solve(
            program, asked or self._margins(subject), gap, absolute=choice.exponential
        )
        if solution is None:
            return Tried(choice, inf)
        value = solution.value if choice.exponential else log(max(solution.value, 1e-300))
        if subject.lost:
            value = float(np.logaddexp(value, log(subject.lost)))
        if value < HOPELESS:
            self.unproven = sorted([*self.unproven, (value, subject, solution)], key=lambda own: own[0])[
                :RETRIES
            ]
        has_events = choice.exponential and subject.flow and subject.flow.poisson
        return Tried(
            choice, value, subject.measured(rounding.values_of(task, program, solution)) if has_events else ()
        )

    def _margins(self, subject: Subject) -> Margins:
        if subject.choice.exponential:
            return [np.full(row.layout.degree // 2 + 1, LOG_MARGIN) for row in subject.plan.task.rows]
        expected = (
            exp(min((own.value for own in self.tried.values()), default=0.0)) / self.job.split.problem.steps
        )
        return margins(subject.plan.task, float(np.clip(MARGIN_SHARE * expected, LEAST_MARGIN, USUAL_MARGIN)))

    def _stop_at_goal(self) -> None:
        if float(self.progress.risk) <= exp(self.job.goal):
            raise _Spent

    def _prove_best(self) -> None:
        """Round and check the best solutions, until one passes. One that does not gets wider margins once."""
        for _ in range(2 * RETRIES):
            if not self.unproven or exp(self.unproven[0][0]) >= float(self.progress.risk):
                break
            _, subject, solution = self.unproven.pop(0)
            task = subject.plan.task
            if solution.feasible and self.keep(
                subject.plan.proven(rounding.rounded(task, build(task), solution)).parts[0]
            ):
                break
            self.tried[subject.choice] = self._solved(subject, widened(self._margins(subject), solution))
        self.unproven = []

    def keep(self, part: Part | None) -> bool:
        problem, design = self.job.split.problem, self.job.split.design
        if part is None or not _allows(problem.shape, part.phases):
            return False
        if not (verdict := check_part(problem, design, part)).passed:
            return False
        if (bound := risk(problem, best(problem, verdict.constants[0]))) < self.progress.risk:
            self.progress = replace(self.progress, part=part, risk=bound)
        return True
