"""From a candidate and a choice of degrees to the task that the solver gets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import log

from shsbc.model.box import Interval, enclosure
from shsbc.model.controller import Controller
from shsbc.model.polynomial import evaluate
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational, rational, round_up
from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import ALPHA, GAMMA1, GAMMA2, GAMMA_FLOW, Design, Frame
from shsbc.proof.cover import running_cells
from shsbc.search.family import Candidate, Family
from shsbc.sos.program import Task

# The objective follows a schedule for at most this many steps, and is scaled up for the rest.
WEIGHED_STEPS = 2000


@dataclass(frozen=True)
class Rung:
    """The barrier's degree; and `barriers`, `clock` and `carve` as in a `Design`."""

    degree: int
    barriers: int = 1
    clock: int = 0
    carve: bool = False

    def __str__(self) -> str:
        shape = "single" if self.barriers == 1 else f"varying ({self.barriers} barriers)"
        return f"degree {self.degree}, {shape}" + (f", clock degree {self.clock}" if self.clock else "")


def task(family: Family, rung: Rung, candidate: Candidate, patience: float = 1.0, short: bool = True) -> Task:
    """With `patience` below 1 the horizon counts as shorter, which gives a hopeless start a slope."""
    problem, kappas = family.problem, candidate.kappas
    controller, region = family.controller(candidate.gains, short), family.region(candidate.box)
    design = Design(
        controller, region, Frame({}, {}), barriers=rung.barriers, clock=rung.clock, carve=rung.carve
    )
    running = running_cells(problem, design)
    held = {i: _values(controller, i, running or list(region.cells)) for i in problem.held_inputs}
    around = Set(tuple(running)) if running else region
    sides = {i: around.hull(i) for i in problem.variables.state_indices} | held
    centre = {i: rational(value) for i, value in enumerate(candidate.centre.tolist())}
    centre |= {
        i: _clipped(
            rational(float(f"{float(evaluate(controller.flow[i].polynomial, centre)):.12g}")), held[i]
        )
        for i in held
    }
    frame = Frame(
        centre, {i: max(abs(end - centre[i]) for end in side.ends) or ONE for i, side in sides.items()}
    )
    design = replace(design, frame=frame, held=held, kappa2=rational(kappas[1]))
    if problem.flow is not None and not rung.clock:
        rate = round_up(rational(-log(kappas[0])) / problem.period, 4)
        design = replace(design, kappa1=rate)
    else:
        design = replace(design, kappa_flow=rational(kappas[0]))
    return Task(problem, design, rung.degree, objective(problem, design, kappas, patience))


def _values(controller: Controller, index: int, cells: list[Cell]) -> Interval:
    """U for one input: what interval arithmetic makes of the law on S, so that it holds evidently."""
    law = controller.flow[index]
    ends = [enclosure(law.polynomial, cell.hull).ends for cell in cells]
    low, high = (
        _clipped(end, law.limits) for end in (min(low for low, _ in ends), max(high for _, high in ends))
    )
    if low == high:  # V's terms in u would be left undetermined.
        return Interval(low, low + (abs(low) or ONE) / 10**6)
    return Interval(low, high)


def _clipped(value: Rational, limits: Interval) -> Rational:
    value = value if limits.low is None else max(value, limits.low)
    return value if limits.high is None else min(value, limits.high)


def objective(
    problem: Problem, design: Design, kappas: tuple[float, float] = (1.0, 1.0), patience: float = 1.0
) -> list[dict[str, float]]:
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
        if design.kappa1 is not None:
            found[GAMMA1] = weights[0] * float(problem.period)
        elif problem.flow is not None:
            found[GAMMA_FLOW] = weights[0]
        if problem.jump is not None:
            # Even where no jump fits in the horizon, γ2 needs a price to stay finite.
            found[GAMMA2] = max(weights[1], 1e-6 * patience)
        dropped = min(1.0, kappas[0]) if (design.kappa1 or ZERO) > 0 else 1.0
        sums.append({name: weight / dropped for name, weight in found.items()})
    return sums
