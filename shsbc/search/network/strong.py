"""Strong coupling: the barriers of cells that borrow, and how much they borrow."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, log

import numpy as np

from shsbc.model.box import Box
from shsbc.model.problem import Problem, Shape
from shsbc.model.rational import ONE, ZERO, Rational, rational, round_down
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.network import loans
from shsbc.proof.network.cell import cell_problem
from shsbc.proof.network.census import Run
from shsbc.proof.network.certificate import Group, NetworkCertificate, Terms
from shsbc.proof.network.check import check_cell, part_risks
from shsbc.proof.network.loans import Borrowing
from shsbc.proof.schedule import Phases
from shsbc.search.cells import failure_cells, running_cells
from shsbc.search.context import Context
from shsbc.search.following import FIRST_TOLERANCE, followed
from shsbc.search.network.fences import in_step
from shsbc.search.network.groups import AIMED_SHARE, hull
from shsbc.search.network.picture import pictured
from shsbc.search.nominal import Nominal, middles
from shsbc.search.parts.choice import Choice, Subject
from shsbc.search.parts.moves import Tried
from shsbc.search.parts.refine import Job, Refinement
from shsbc.search.parts.split import Split
from shsbc.search.parts.total import Total
from shsbc.search.plan import Plan
from shsbc.search.strategy.sums import LEAST_MARGIN, NEGLIGIBLE_RISK
from shsbc.sos.chart import Frame
from shsbc.sos.operators import Space

# The loan is tried at these multiples of the coupling's slope, each way for as long as that gains.
LOWER, HIGHER = (0.85, 0.7, 0.5, 0.3), (1.15, 1.4, 2.0)
# Each loan gets this share of a round's work, and is followed by the next if it lowers the risk by this
# factor.
WORK_SHARE, GAIN = 0.15, 1.5
# A slope is taken over this share of a state's scale, and a loan has this many digits.
NUDGE, DIGITS = 1e-4, 4


def borrow(context: Context, fence: Box, runs: Sequence[Run], work: float) -> None:
    """Offer the context the best proof in which all cells are one group, and borrow."""
    problem = context.problem
    group, count = hull(problem, runs), loans.multiplicity(problem, runs)
    context.report("letting cells borrow from their neighbours")
    found = _split(replace(cell_problem(problem, Terms(fence, ONE), group), shape=Shape.SINGLE))
    if found is None or (witnesses := Total(found, context).witnesses) is None:
        return
    context.controller = context.controller or found.design.controller
    weights = group.weight.ends if loans.by_weight(problem) else (ONE, ONE)
    if not (slope := _slope(found)) or not weights[1]:
        return

    def attempt(factor: float) -> Rational:
        loan = rational(factor * slope) * 2 / sum(weights)
        terms = Terms(fence, round_down(loan if problem.flow else min(loan, 1 / weights[1]), DIGITS))
        parts = _parts(context, found, terms, group, count, WORK_SHARE * work)
        proof = Certificate(found.design, parts, witnesses)
        if not (parts and (constants := check_cell(problem, terms, group, proof)[1])):
            return count
        risk = count * sum(part_risks(problem, constants, borrows=True), ZERO)
        context.offer(NetworkCertificate.of(terms, [group], [proof]), risk)
        return risk

    first = best = attempt(1.0)
    for factors in (LOWER, HIGHER):
        for factor in factors if best == first else ():
            context.deadline.check()
            if context.satisfied or not float(risk := attempt(factor)) * GAIN < float(best):
                break
            best = risk


def _split(cell: Problem) -> Split | None:
    """The controller and the region are those for cells that move in step, which the coupling cannot damp."""
    found = pictured(cell, in_step(cell))
    if found is None or found.groups[0].margin < LEAST_MARGIN:
        return None
    design, frame, groups = found.design, found.frame, found.groups
    if design.invariants or (design.reach is not None and design.reach.cuts):
        running = running_cells(cell, design.region, carve=False)
        design = followed(cell, replace(design, running=running, reach=None, invariants=()), FIRST_TOLERANCE)
        failures, states = failure_cells(cell, design.region), tuple(cell.variables.state_indices)
        groups = (replace(groups[0], name="any failure", failures=tuple(failures), supports=(states,)),)
    others = list(enumerate(cell.variables.other_indices))
    frame = Frame(*({**own, **{j: own[i] for i, j in others}} for own in (frame.centre, frame.scale)))
    return replace(found, design=design, frame=frame, groups=groups)


def _slope(found: Split) -> float:
    """How strongly the neighbour moves a cell at the centre: as a rate, or as a share of all in a jump."""
    cell, variables = found.problem, found.problem.variables
    both, count = [*variables.state_indices, *variables.other_indices], len(variables.states)
    centre, scale = (
        np.array([float(own[j]) for j in both]) for own in (found.frame.centre, found.frame.scale)
    )
    points = middles(cell)[:, None].repeat(len(both) + 1, axis=1)
    points[both] = centre[:, None]
    points[both, range(1, len(both) + 1)] += NUDGE * scale
    moved = Nominal(cell, cell.flow.drift if cell.flow else cell.jump.map if cell.jump else ())(points)
    slopes = (moved[:, 1:] - moved[:, :1]) / (NUDGE * scale[:count, None])
    own, other = (np.linalg.norm(half, 2) for half in np.hsplit(slopes, 2))
    return float(f"{other if cell.flow or not other else other / (own + other):.{DIGITS}g}")


def _parts(
    context: Context, found: Split, terms: Terms, group: Group, count: Rational, work: float
) -> tuple[Part, ...]:
    """One for each group of failures, or none at all."""
    goal = log(AIMED_SHARE * (context.options.target or NEGLIGIBLE_RISK) / float(count * len(found.groups)))
    until, parts = time.time() + context.deadline.at - time.monotonic(), []
    for own in found.groups:
        job = Job(found, own, goal, work, until, context.memory, context.engine.name, context.climbs)
        with np.errstate(all="ignore"):
            progress = _Borrower(job, Loan(context.problem, terms, group)).run()
        if progress.part is None or not isinstance(progress.part.rule, Borrowing):
            return ()
        parts.append(replace(progress.part, rule=progress.part.rule.inner))
    return tuple(parts)


@dataclass(frozen=True)
class Loan:
    network: Problem
    terms: Terms
    group: Group

    def granted(self, part: Part) -> Part:
        if isinstance(part.rule, Borrowing):
            return part
        return replace(part, rule=Borrowing.of(part.rule, self.network, self.terms, self.group))


@dataclass(frozen=True, eq=False)
class _Subject(Subject):
    loan: Loan

    @cached_property
    def plan(self) -> Plan:
        plan = Subject(self.split, self.group, self.choice).plan
        part = self.loan.granted(plan.part)
        unknowns = part.rule.unknowns(plan.automaton)
        # A slope of a higher degree in the neighbour would leave its square no margin.
        wider = (name for name, own in plan.spaces.items() if own.variables != unknowns[name].variables)
        spaces = {**plan.spaces, **{name: Space(unknowns[name].variables, 1) for name in wider}}
        return replace(plan, part=part, spaces=spaces)


class _Borrower(Refinement):
    """The ordinary search for a part, among the barriers that may borrow."""

    def __init__(self, job: Job, loan: Loan):
        super().__init__(job)
        self.loan = loan

    def subject(self, choice: Choice) -> Subject:
        return _Subject(self.job.split, self.job.group, choice, self.loan)

    def attempt(self, choice: Choice) -> Tried:
        convex = self.job.split.problem.flow is not None or choice.degree == 2
        if choice.clock or choice.phases != Phases() or not convex:
            return Tried(choice, inf)
        return super().attempt(choice)

    def keep(self, part: Part | None) -> bool:
        return super().keep(part and self.loan.granted(part))
