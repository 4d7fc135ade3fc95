"""The solver by name, the margins that it works with, and the completion of a given certificate."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from shsbc.model.polynomial import Polynomial, degree
from shsbc.model.problem import Problem
from shsbc.proof.certificate import Certificate, Design
from shsbc.proof.chart import Chart
from shsbc.proof.check import holds
from shsbc.search.budget import available_memory, estimate
from shsbc.search.options import DEFAULT_SOLVER, Options
from shsbc.search.parallel import Crew, Deadline, OutOfTime
from shsbc.sos import picos_solver, rounding, solver
from shsbc.sos.program import OBJECTIVE, Margins, Program, Solution, Task, build

# The risk is then within this share of the program's optimum. Going on costs time and accuracy.
GAP = 0.01
# In units of η. Below the least, round-off in a polynomial of size 1 eats the margin.
LEAST_MARGIN, USUAL_MARGIN, MOST_MARGIN = 1e-15, 1e-9, 1e-5
# Paths rarely fail, so a margin on the failure set costs little. It is also where the polynomials are large.
FAILURE_MARGIN_FACTOR = 1e3
# Under a small risk the high moments are small and the high coefficients large. So a small margin grows
# by this factor every two degrees, until it is clear of round-off.
MARGIN_GROWTH, GROWN_MARGIN = 6.0, 1e-10
RETRY_FACTOR, RETRIES = 30.0, 3


@dataclass(frozen=True)
class Engine:
    """A solver by name, and when it must stop."""

    name: str
    deadline: Deadline

    def __post_init__(self) -> None:
        if self.name != DEFAULT_SOLVER:
            picos_solver.require(self.name)

    def solve(
        self, program: Program, margins: Margins, gap: float | None = GAP, threads: int = 1
    ) -> Solution | None:
        goal = solver.Goal(gap, Crew(self.deadline, threads))
        if self.name == DEFAULT_SOLVER:
            return solver.solve(program, margins, goal)
        return picos_solver.solve(program, margins, goal, self.name)


def margins(task: Task, margin: float) -> Margins:
    found = []
    for row in task.rows:
        own = (
            margin if task.fixed or row.known.is_zero() else min(FAILURE_MARGIN_FACTOR * margin, MOST_MARGIN)
        )
        growth = MARGIN_GROWTH ** np.minimum(np.arange(row.layout.degree // 2 + 1), 20)
        found.append(np.minimum(own * growth, max(own, GROWN_MARGIN)))
    return found


def widened(asked: Margins, solution: Solution) -> Margins:
    """The margins for another try: those that round-off called for, or else wider ones all round."""
    if not solution.feasible and not all(map(np.array_equal, asked, solution.margins)):
        return [
            np.where(needed > own, 2 * needed, own)
            for own, needed in zip(asked, solution.margins, strict=True)
        ]
    return [RETRY_FACTOR * own for own in solution.margins]


def complete(
    problem: Problem,
    design: Design,
    fixed: Mapping[str, Polynomial],
    names: Collection[str],
    options: Options | None = None,
) -> Certificate | None:
    """Witnesses for the conditions with these names, and values for their unknowns that are not fixed.

    Constants among those come out as small as they can. Every witness returned has passed the exact check.
    None means that nothing was found, which refutes nothing.
    """
    options = options or Options()
    engine = Engine(options.solver, Deadline.after(options.time_limit))
    order = max([2, *(degree(value) + degree(value) % 2 for value in fixed.values())])
    task = Task(problem, design, order, [], fixed, frozenset(names))
    constants = {name: 1.0 for name, space in task.free.items() if not space.variables and name != OBJECTIVE}
    task = Task(problem, design, order, [constants] if constants else [], fixed, frozenset(names))
    if estimate(task).memory > available_memory():
        return None
    program = build(task)
    try:
        with threadpool_limits(1):
            for margin in (USUAL_MARGIN, 1e-12, 1e-7):
                solution = engine.solve(program, margins(task, margin), GAP / 10 if constants else None)
                if solution is not None:
                    found = rounding.certificate(task, program, solution)
                    if _all_hold(task, found):
                        return found
    except OutOfTime:
        pass
    return None


def _all_hold(task: Task, found: Certificate) -> bool:
    frame, states = task.design.frame, task.problem.variables.state_indices
    return all(
        holds(c, found.values, Chart.of(c.cell, frame, states), found.witnesses[c.label])
        for c in task.required
    )
