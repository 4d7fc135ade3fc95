"""Strong coupling: the barriers of cells that borrow, and how much they borrow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shsbc.model.box import Box
from shsbc.model.problem import Problem, Shape
from shsbc.model.rational import ONE, ZERO, Rational, rational, round_down
from shsbc.proof.network import loans
from shsbc.proof.network.cell import cell_problem
from shsbc.proof.network.census import Run
from shsbc.proof.network.certificate import Group, NetworkCertificate, Terms
from shsbc.proof.network.check import check_cell, part_risks
from shsbc.proof.network.loans import Borrowing
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.search.context import Context
from shsbc.search.design.cells import failure_cells, running_cells
from shsbc.search.design.following import FIRST_TOLERANCE, followed
from shsbc.search.design.nominal import Nominal, middles
from shsbc.search.provers.network.fences import in_step
from shsbc.search.provers.network.groups import hull
from shsbc.search.provers.network.linearised import linearised_split
from shsbc.search.provers.sums.prover import NEGLIGIBLE_RISK, Sum
from shsbc.search.provers.sums.split import Split
from shsbc.search.scheduler import Scheduler, Step
from shsbc.sos.chart import Frame

# The loan is tried at these multiples of the coupling's slope, each way for as long as that gains.
LOWER, HIGHER = (0.85, 0.7, 0.5, 0.3), (1.15, 1.4, 2.0)
# Each loan gets this share of a round's work, and is followed by the next if it lowers the risk by this
# factor.
WORK_SHARE, GAIN = 0.05, 1.5
# A slope is taken over this share of a state's scale, and a loan has this many digits.
NUDGE, DIGITS = 1e-4, 4


@dataclass(frozen=True)
class Borrowers:
    """The prover for strong coupling, in which all cells are one group. Each loan gets a share of `work`."""

    context: Context
    fence: Box
    runs: Sequence[Run]
    work: float

    def steps(self) -> Iterator[Step]:
        context, problem, group = self.context, self.context.problem, hull(self.context.problem, self.runs)
        yield Step(WORK_SHARE * self.work, "letting cells borrow from their neighbours")
        found = _split(replace(cell_problem(problem, Terms(self.fence, ONE), group), shape=Shape.SINGLE))
        weights = group.weight.ends if loans.by_weight(problem) else (ONE, ONE)
        if found is None or not (slope := _slope(found)) or not weights[1]:
            return
        context.controller = context.controller or found.design.controller

        def attempt(factor: float) -> Rational:
            loan = rational(factor * slope) * 2 / sum(weights)
            loan = round_down(loan if problem.flow else min(loan, 1 / weights[1]), DIGITS)
            return self._risk(found, Terms(self.fence, loan), group)

        first = best = attempt(1.0)
        for factors in (LOWER, HIGHER):
            for factor in factors if best == first else ():
                yield Step(WORK_SHARE * self.work, "trying another loan", float(context.risk))
                if not float(risk := attempt(factor)) * GAIN < float(best):
                    break
                best = risk

    def _risk(self, split: Split, terms: Terms, group: Group) -> Rational:
        """The network's risk under that loan, which may be far above 1. The proof is offered."""
        context, problem = self.context, self.context.problem
        count, work = loans.multiplicity(problem, self.runs), WORK_SHARE * self.work
        cell = context.aside(split.problem, (context.options.target or NEGLIGIBLE_RISK) / float(count), work)
        scheduler = Scheduler(cell)
        scheduler.add(
            Sum(cell, replace(split, loan=Borrowing.of(PolynomialBarrier(), problem, terms, group)))
        )
        scheduler.run(2 * work)
        if cell.certificate is None:
            return count
        parts = (
            replace(p, rule=p.rule.inner) for p in cell.certificate.parts if isinstance(p.rule, Borrowing)
        )
        proof = replace(cell.certificate, parts=tuple(parts))
        if not (constants := check_cell(problem, terms, group, proof)[1]):
            return count
        risk = count * sum(part_risks(problem, constants, borrows=True), ZERO)
        context.offer(NetworkCertificate.of(terms, [group], [proof]), risk)
        return risk


def _split(cell: Problem) -> Split | None:
    """The controller and the region are those for cells that move in step, which the coupling cannot damp."""
    found = linearised_split(cell, in_step(cell))
    if found is None or not found.hopeful:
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
