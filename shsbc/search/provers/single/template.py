"""A barrier's template, and the plan that it makes with a candidate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import log

from shsbc.model.box import Interval
from shsbc.model.polynomial import evaluate
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, rational, round_up
from shsbc.model.sets import Set
from shsbc.proof.certificate import Part
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.system.schedule import Phases
from shsbc.search.controllers.space import Candidate, SearchSpace
from shsbc.search.design.cells import (
    drafted,
    outermost,
    two_sided,
)
from shsbc.search.design.following import FIRST_TOLERANCE
from shsbc.search.design.narrowing import narrowed
from shsbc.search.design.ties import modes_matter
from shsbc.search.design.valuations import needs_clock, typical
from shsbc.search.objective import first_order_risk
from shsbc.search.plan import Plan
from shsbc.sos.chart import Frame

ALL = "all"
"""The name of the one part."""

# V's first degree in the clock. It is higher where V must cover the whole horizon.
FIRST_CLOCK, HIGHER_CLOCK = 2, 4
# A varying barrier's first degree in time. With no flow it needs no V, so more is as cheap.
FIRST_TIME_DEGREE, FIRST_JUMP_TIME_DEGREE = 2, 5
# Digits of κ1, for people to read.
RATE_DIGITS = 4
# Digits of a held input's centre: all but the round-off, which would only slow the exact check.
CENTRE_DIGITS = 12


@dataclass(frozen=True)
class Template:
    """The form that is sought.

    Attributes:
        degree: The barrier's, in the states.
        barriers: How many phases it has, by the counter or by time.
        clock: V's degree in the clock, or 0 for no V.
        holes: Whether unsafe cells are cut out of S even where that splits it, and so adds conditions.
        reach: Whether the conditions are asked on a reach set alone, which makes each of them larger.
        time: The degree in time of each counter's barrier.
    """

    degree: int
    barriers: int = 1
    clock: int = 0
    holes: bool = False
    reach: bool = False
    time: int = 0

    def __str__(self) -> str:
        shape = "single" if self.barriers == 1 else f"varying ({self.barriers * (self.time + 1)} barriers)"
        return f"degree {self.degree}, {shape}" + (f", clock degree {self.clock}" if self.clock else "")

    @property
    def tolerance(self) -> float:
        """That of the enclosures. A barrier of a higher degree can profit from closer ones."""
        return FIRST_TOLERANCE * (4 / max(self.degree, 4)) ** 3


def first_template(problem: Problem, varying: bool) -> Template:
    order, steps = problem.degrees.barrier, problem.steps
    if not varying:
        barriers, clock = 1, FIRST_CLOCK * needs_clock(problem)
    elif problem.gaps is not None:
        barriers, clock = problem.gaps[1] + 1, FIRST_CLOCK
    elif problem.flow is None:
        barriers, clock = min(steps, FIRST_JUMP_TIME_DEGREE) + 1, 0
    else:
        barriers, clock = min(steps, FIRST_TIME_DEGREE) + 1, HIGHER_CLOCK if steps == 1 else FIRST_CLOCK
    return Template(order, barriers, clock, reach=modes_matter(problem))


def plan(
    space: SearchSpace,
    template: Template,
    candidate: Candidate,
    horizon_share: float = 1.0,
    short: bool = True,
) -> Plan:
    """With `horizon_share` below 1 the horizon counts as shorter, which gives a hopeless start a slope."""
    problem, kappas = space.whole, candidate.kappas
    centre = {i: rational(value) for i, value in enumerate(candidate.centre.tolist())}
    controller, region = space.whole_controller(candidate.gains, short), space.region(candidate.box)
    design = drafted(problem, controller, region, centre, template.holes)
    found = narrowed(problem, design, reach=template.reach, tolerance=template.tolerance)
    held, around = dict(found.design.held), Set(found.design.running or design.running or region.cells)
    at_centre = centre | typical(problem).point
    sides = {i: around.hull(i) for i in problem.variables.state_indices} | held
    centre = centre | {
        i: held[i].clip(
            rational(float(f"{float(evaluate(controller.flow[i].polynomial, at_centre)):.{CENTRE_DIGITS}g}"))
        )
        for i in held
    }
    sides |= {i: Interval(*map(rational, candidate.box[:, i].tolist())) for i in space.safe_box.idle}
    frame = Frame(
        centre, {i: max(abs(end - centre[i]) for end in side.ends) or ONE for i, side in sides.items()}
    )
    if problem.flow is not None and not template.clock:
        rate = round_up(rational(-log(kappas[0])) / problem.period, RATE_DIGITS)
        rule = PolynomialBarrier(kappa1=rate, kappa2=rational(kappas[1]))
    else:
        rule = PolynomialBarrier(template.clock, kappa_flow=rational(kappas[0]), kappa2=rational(kappas[1]))
    failures = tuple(two_sided(problem, outermost(list(found.failures))))
    phases = (
        Phases(template.barriers > 1, template.time) if problem.gaps else Phases(time=template.barriers - 1)
    )
    part = Part(ALL, rule, tuple(space.safe_box.relevant), failures, phases, alone=True)
    design, objective = (
        replace(found.design, centre=centre),
        first_order_risk(problem, rule, kappas, horizon_share),
    )
    return Plan(problem, design, part, frame, template.degree, objective, known=found.witnesses)
