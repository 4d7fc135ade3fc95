"""From a candidate and a choice of degrees to the task that the solver gets."""

from __future__ import annotations

from dataclasses import dataclass
from math import log

from shsbc.model.box import Interval, enclosure
from shsbc.model.controller import Law
from shsbc.model.polynomial import evaluate
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, rational, round_up
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design, Part
from shsbc.proof.obligation import Form
from shsbc.proof.rules.polynomial import GAMMA1, GAMMA2, GAMMA_FLOW, PolynomialBarrier
from shsbc.proof.rules.rule import ALPHA
from shsbc.proof.schedule import Phases
from shsbc.search.cells import failure_cells, outermost, running_cells, two_sided, with_input_cells
from shsbc.search.family import Candidate, Family
from shsbc.search.plan import Plan
from shsbc.sos.chart import Frame

# The objective follows a schedule for at most this many steps, and is scaled up for the rest.
WEIGHED_STEPS = 2000


@dataclass(frozen=True)
class Rung:
    """The barrier's degree; how many phases it has, V's degree in the clock, and whether to carve S."""

    degree: int
    barriers: int = 1
    clock: int = 0
    carve: bool = False

    def __str__(self) -> str:
        shape = "single" if self.barriers == 1 else f"varying ({self.barriers} barriers)"
        return f"degree {self.degree}, {shape}" + (f", clock degree {self.clock}" if self.clock else "")


def plan(family: Family, rung: Rung, candidate: Candidate, patience: float = 1.0, short: bool = True) -> Plan:
    """With `patience` below 1 the horizon counts as shorter, which gives a hopeless start a slope."""
    problem, kappas = family.problem, candidate.kappas
    controller, region = family.controller(candidate.gains, short), family.region(candidate.box)
    running = running_cells(problem, region, rung.carve)
    around = Set(running) if running else region
    held = {i: held_values(controller.flow[i], around.cells) for i in problem.held_inputs}
    sides = {i: around.hull(i) for i in problem.variables.state_indices} | held
    centre = {i: rational(value) for i, value in enumerate(candidate.centre.tolist())}
    centre |= {
        i: held[i].clip(rational(float(f"{float(evaluate(controller.flow[i].polynomial, centre)):.12g}")))
        for i in held
    }
    frame = Frame(
        centre, {i: max(abs(end - centre[i]) for end in side.ends) or ONE for i, side in sides.items()}
    )
    design = with_input_cells(problem, Design(controller, region, running, held, centre=centre))
    if problem.flow is not None and not rung.clock:
        rate = round_up(rational(-log(kappas[0])) / problem.period, 4)
        rule = PolynomialBarrier(kappa1=rate, kappa2=rational(kappas[1]))
    else:
        rule = PolynomialBarrier(rung.clock, kappa_flow=rational(kappas[0]), kappa2=rational(kappas[1]))
    failures = tuple(two_sided(outermost(failure_cells(problem, region))))
    phases = Phases(counter=rung.barriers > 1) if problem.gaps else Phases(time=rung.barriers - 1)
    part = Part("all", rule, tuple(problem.variables.state_indices), failures, phases, alone=True)
    return Plan(problem, design, part, frame, rung.degree, objective(problem, rule, kappas, patience))


def held_values(law: Law, cells: tuple[Cell, ...]) -> Interval:
    """U for one input: what interval arithmetic makes of the law on S, so that it holds evidently."""
    ends = [enclosure(law.polynomial, cell.hull).ends for cell in cells]
    low, high = map(law.limits.clip, (min(low for low, _ in ends), max(high for _, high in ends)))
    if low == high:  # V's terms in u would be left undetermined.
        return Interval(low, low + (abs(low) or ONE) / 10**6)
    return Interval(low, high)


def objective(
    problem: Problem, rule: PolynomialBarrier, kappas: tuple[float, float] = (1.0, 1.0), patience: float = 1.0
) -> list[Form]:
    """The bound to first order in α and the γ's, under the schedules with the most and the fewest jumps."""
    sums = []
    for gap in dict.fromkeys(problem.gaps or (0,)):
        total = (
            problem.steps if problem.periods is None or not gap else problem.periods + problem.periods // gap
        )
        counted = min(total, WEIGHED_STEPS)
        slope, weights = 1.0, [0.0, 0.0]
        for step in reversed(range(counted)):
            is_jump = step % (gap + 1) == gap if gap else problem.flow is None
            weights[is_jump] += slope * patience * total / counted
            slope = min(max(1.0, slope * kappas[is_jump]), 1e6)
        found = {ALPHA: slope}
        if rule.kappa1 is not None:
            found[GAMMA1] = weights[0] * float(problem.period)
        elif problem.flow is not None:
            found[GAMMA_FLOW] = weights[0]
        if problem.jump is not None:
            # Even where no jump fits in the horizon, γ2 needs a price to stay finite.
            found[GAMMA2] = max(weights[1], 1e-6 * patience)
        dropped = min(1.0, kappas[0]) if (rule.kappa1 or ZERO) > 0 else 1.0
        sums.append(
            sum((Form.of(name) * rational(weight / dropped) for name, weight in found.items()), Form())
        )
    return sums
