"""The solver by name, and the margins that it works with."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from shsbc.host.options import DEFAULT_SOLVER
from shsbc.host.parallel import Deadline, Threads
from shsbc.sos import picos_solver, solver
from shsbc.sos.cost import available_memory, estimate
from shsbc.sos.program import Margins, Program, Solution, build
from shsbc.sos.rounding import Answer, rounded
from shsbc.sos.task import Task

# The risk is then within this share of the program's optimum. Going on costs time and accuracy.
GAP = 0.01
# In units of η. Below the least, round-off in a polynomial of size 1 eats the margin.
LEAST_MARGIN, USUAL_MARGIN, MOST_MARGIN = 1e-17, 1e-9, 1e-5
# Paths rarely fail, so a margin on the failure set costs little. It is also where the polynomials are large.
FAILURE_MARGIN_FACTOR = 1e3
# Under a small risk the high moments are small and the high coefficients large. So a small margin grows
# by this factor every two degrees, until it is clear of round-off, or so many times itself that it would
# make up most of the risk. The solver then widens those that round-off calls for.
MARGIN_GROWTH, GROWN_MARGIN, MOST_GROWTH = 6.0, 1e-10, 1e3
RETRY_FACTOR, RETRIES = 30.0, 3
# For a task whose size is not known: the usual margin, then for a tight and a badly scaled statement.
TRIED_MARGINS = (USUAL_MARGIN, 1e-12, 1e-7)


@dataclass(frozen=True)
class Engine:
    """A solver by name, and when it must stop."""

    name: str
    deadline: Deadline

    def __post_init__(self) -> None:
        if self.name != DEFAULT_SOLVER:
            picos_solver.require(self.name)

    def solve(
        self,
        program: Program,
        margins: Margins,
        gap: float | None = GAP,
        threads: int = 1,
        absolute: bool = False,
    ) -> Solution | None:
        goal = solver.Goal(gap, Threads(self.deadline, threads), absolute)
        if self.name == DEFAULT_SOLVER:
            return solver.solve(program, margins, goal)
        return picos_solver.solve(program, margins, goal, self.name)

    def answer(self, task: Task) -> Answer | None:
        """Values and witnesses that have passed the exact check. None refutes nothing."""
        if estimate(task).memory > available_memory():
            return None
        program = build(task)
        with threadpool_limits(1):
            for margin in TRIED_MARGINS:
                solution = self.solve(program, margins(task, margin), GAP / 10 if task.objective else None)
                if solution is not None and (found := rounded(task, program, solution)).holds(task):
                    return found
        return None


def margins(task: Task, margin: float) -> Margins:
    found = []
    for row in task.rows:
        own = (
            margin
            if task.fixed or row.form.constant == 0
            else min(FAILURE_MARGIN_FACTOR * margin, MOST_MARGIN)
        )
        growth = np.minimum(MARGIN_GROWTH ** np.arange(row.layout.degree // 2 + 1), MOST_GROWTH)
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
