"""The plans for one duty, from the cheapest up, and the best part that they have proven."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from math import inf, log

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.problem import Family, Shape
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Part
from shsbc.proof.check import check_part, holds
from shsbc.proof.ending import settled
from shsbc.proof.putinar import EVIDENT
from shsbc.proof.risk import own_risk
from shsbc.proof.rules.exponential import ExponentialBarrier
from shsbc.search.context import Context
from shsbc.search.goals.equilibria import meets
from shsbc.search.goals.noise import is_bounded, never_dies
from shsbc.search.goals.plans import Duty
from shsbc.search.plan import Plan
from shsbc.sos.cost import estimate
from shsbc.sos.engine import GAP, USUAL_MARGIN, margins, widened
from shsbc.sos.program import Margins, Program, Solution, build
from shsbc.sos.rounding import rounded
from shsbc.sos.task import Task

MOST_DEGREE = 24
# A ladder that has proven nothing ends after this degree, or after that one if nothing is to be expected.
PATIENT_DEGREE, HOPELESS_DEGREE = 10, 4
# It also ends once this many degrees in a row have each left more than this share of the risk.
STALLS, STALLED = 2, 0.995
# No program is tried that takes more nominal seconds than this.
MOST_SECONDS = 60.0
# The shares of itself by which a sure barrier shrinks, the likeliest first.
SHARES = (0.05, 0.2, 0.01, 0.6)
# A barrier for the end first shrinks by e^−this over the horizon. That is then scaled by this, within these.
FIRST_DECAY, DECAY_FACTOR, DECAYS = 4.0, 2.0, (0.2, 300.0)
# For exponents, and for a program that has nothing to minimise: the margin, and the gap of the former.
WIDE_MARGIN, LOG_GAP = 1e-7, 0.05

Plans = Iterator[Plan]


class Ladder:
    """`plan` is the one to try next, and `seconds` what it will cost.

    `last` is the latest plan's risk, and `climbed` the least of the family whose degree rises.
    """

    def __init__(self, duty: Duty, context: Context, plans: Callable[[Ladder], Plans]):
        self.duty, self.context = duty, context
        self.part: Part | None = None
        self.risk: Rational = ONE
        self.last = self.climbed = inf
        self.plan: Plan | None = None
        self.seconds = 0.0
        self._plans = plans(self)
        self._advance()

    def _advance(self) -> None:
        self.plan = None
        for plan in self._plans if self.risk > 0 else ():
            cost, self.last = estimate(plan.task), inf
            self.context.too_large |= cost.memory > self.context.memory
            if cost.memory <= self.context.memory and cost.seconds <= MOST_SECONDS:
                self.plan, self.seconds = plan, cost.seconds
                return
            self.context.deadline.check()

    @property
    def done(self) -> bool:
        return float(self.risk) <= self.duty.enough / 2

    def step(self) -> None:
        assert self.plan is not None
        self.context.degree = max(self.context.degree, self.plan.degree)
        self.context.report(f"trying degree {self.plan.degree} for the part '{self.duty.name}'")
        with np.errstate(all="ignore"):
            self.last = self._solved(self.plan)
        if isinstance(self.plan.part.rule, ExponentialBarrier) == (
            self.context.problem.family is Family.EXPONENTIAL
        ):
            self.climbed = min(self.climbed, self.last)
        self._advance()

    def keep(self, part: Part) -> float:
        """The part's risk, or infinity if it fails the check."""
        problem, design = self.duty.setting.problem, self.duty.setting.design
        if not (verdict := check_part(problem, design, part)).passed:
            return inf
        risk = own_risk(problem, settled(problem, design, part, verdict.constants[0]))
        if risk < self.risk:
            self.part, self.risk = part, risk
        return float(risk)

    def _solved(self, plan: Plan) -> float:
        task, logarithmic = _with_rest(plan, self.duty), isinstance(plan.part.rule, ExponentialBarrier)
        task = _near(task, plan) if _is_open_line(plan) else task
        program, asked = build(task), _margins(task, logarithmic)
        gap = LOG_GAP if logarithmic else GAP / 10 if plan.objective else None
        for _ in range(2):
            solution = self.context.engine.solve(program, asked, gap, absolute=logarithmic)
            if solution is None:
                break
            if plan.objective and solution.value >= (log(self.risk) if logarithmic else float(self.risk)):
                return float(np.exp(solution.value)) if logarithmic else solution.value
            if solution.feasible and (risk := self.keep(_part(plan, task, program, solution))) < inf:
                return risk
            asked = widened(asked, solution)
        return inf


def _part(plan: Plan, task: Task, program: Program, solution: Solution) -> Part:
    part = plan.proven(rounded(task, program, solution)).parts[0]
    if not _is_open_line(plan):
        return part
    lost = (
        each.label
        for each in plan.task.obligations
        if not holds(each, part.values, part.witnesses[each.label])
    )
    return replace(part, witnesses={**part.witnesses, **dict.fromkeys(lost, EVIDENT)})


def _is_open_line(plan: Plan) -> bool:
    """A linear exponent leaves the solver no margin where S has no bound, though its conditions are
    evident."""
    bounded = all(cell.evidently_bounded(plan.part.states) for cell in plan.design.running)
    return plan.degree == 1 and plan.problem.horizon.forever and not bounded


def _near(task: Task, plan: Plan) -> Task:
    centre, scale = task.frame.centre, task.frame.scale
    box = {i: Interval(centre[i] - scale[i], centre[i] + scale[i]) for i in plan.part.states}
    near = Cell.of(task.ring, box=box)
    return replace(task, obligations=[replace(each, cell=each.cell & near) for each in task.obligations])


def _margins(task: Task, logarithmic: bool) -> Margins:
    if logarithmic or not task.objective:
        return [np.full(row.layout.degree // 2 + 1, WIDE_MARGIN) for row in task.rows]
    return margins(task, USUAL_MARGIN)


def _with_rest(plan: Plan, duty: Duty) -> Task:
    """The task, told which of its obligations are 0 at the equilibrium, whatever the unknowns are."""
    task = plan.task
    flat = {name for name in task.spaces if task.spaces[name].lowest or name in task.fixed}
    if not (duty.setting.rests and plan.fixed):
        return task
    rest = {i: at for i, at in task.frame.centre.items() if i not in task.minor}
    labels = frozenset(
        each.label
        for each in task.obligations
        if meets(each.cell, rest)
        and each.form.constant == 0
        and all(term.unknown in flat for term in each.form.terms)
    )
    return replace(task, vanishing=labels)


def _degrees(ladder: Ladder, most: int = MOST_DEGREE) -> Iterator[int]:
    """Rising degrees, for as long as they gain."""
    problem, stalls = ladder.duty.setting.problem, 0
    if not ladder.context.climbs:
        yield problem.degrees.barrier
        return
    patience = HOPELESS_DEGREE if never_dies(problem) else PATIENT_DEGREE
    for degree in range(2, most + 1, 2):
        before = ladder.climbed
        yield degree
        stalls = stalls + 1 if ladder.climbed >= STALLED * before else 0
        if degree >= patience if ladder.part is None else stalls >= STALLS:
            return


def sure_plans(ladder: Ladder, most: int = PATIENT_DEGREE) -> Plans:
    if not ladder.duty.failures:
        yield from all_plans(ladder)
    for degree in _degrees(ladder, most) if ladder.risk else ():
        yield from _sure(ladder.duty, degree)


def _sure(duty: Duty, degree: int) -> Plans:
    problem = duty.setting.problem
    if is_bounded(problem) and problem.family in (None, Family.AUTO):
        yield from () if duty.late and problem.sets.goal else (duty.sure(degree, share) for share in SHARES)
        if not problem.horizon.forever and problem.shape is not Shape.SINGLE:
            yield duty.sure_in_time(degree)


def all_plans(ladder: Ladder) -> Plans:
    duty, problem = ladder.duty, ladder.duty.setting.problem
    if not duty.failures:
        ladder.keep(_nothing(duty.polynomial(0)))
        return
    if duty.late and problem.horizon.forever:
        yield from (duty.arrival(degree) for degree in _degrees(ladder))
        return
    varying = not problem.horizon.forever and problem.shape is not Shape.SINGLE
    exponents = problem.family is Family.EXPONENTIAL or (
        problem.family is not Family.POLYNOMIAL and ladder.context.climbs
    )
    decay = FIRST_DECAY
    for k, degree in enumerate(_degrees(ladder)):
        yield from _sure(duty, degree) if degree <= PATIENT_DEGREE else ()
        if exponents and k == 0 and (duty.late or len(duty.states) == 1 or problem.horizon.forever):
            yield duty.exponential(1, varying)
        if exponents and (k == 0 or problem.family is Family.EXPONENTIAL):
            yield duty.exponential(degree, varying)
            if duty.late and problem.gaps is None:
                yield from _tuned(ladder, partial(duty.exponential, degree, False), FIRST_DECAY)
        if problem.family is Family.EXPONENTIAL:
            continue
        if duty.late:
            decay = yield from _tuned(ladder, partial(duty.shrinking, degree), decay)
        else:
            yield duty.polynomial(degree)
        if varying:
            yield duty.polynomial(degree, varying)


def _tuned(ladder: Ladder, planned: Callable[[float], Plan], decay: float) -> Generator[Plan, None, float]:
    """Scale the decay up, or else down, for as long as that gains. Returns the best one."""
    yield planned(decay)
    least, first = ladder.last, decay
    for factor in (DECAY_FACTOR, 1 / DECAY_FACTOR):
        while DECAYS[0] <= decay * factor <= DECAYS[1]:
            yield planned(decay * factor)
            if not ladder.last < least:
                break
            least, decay = ladder.last, decay * factor
        if decay != first:
            break
    return decay


def _nothing(plan: Plan) -> Part:
    """The barrier 0, for a duty with no cells."""
    rule, zero = plan.part.rule, plan.problem.variables.constant(0)
    witnesses = {each.label: EVIDENT for each in rule.obligations(plan.automaton)}
    return replace(plan.part, values=dict.fromkeys(rule.unknowns(plan.automaton), zero), witnesses=witnesses)
