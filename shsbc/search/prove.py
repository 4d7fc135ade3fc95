"""From a task to a certificate: solve with a margin, round, check exactly, and raise the margin if that fails."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, degree
from shsbc.model.problem import Problem
from shsbc.proof.certificate import Certificate, Design
from shsbc.proof.chart import Chart
from shsbc.proof.check import holds
from shsbc.search import picos_solver, rounding, solver
from shsbc.search.budget import Deadline, available_memory, estimate
from shsbc.search.options import DEFAULT_SOLVER, Options
from shsbc.search.parallel import OutOfTime
from shsbc.search.program import OBJECTIVE, Program, Solution, Task, build

# The risk is then within this share of the program's optimum. Going on costs time and accuracy.
GAP = 0.01
# In units of η. Below the least, round-off in a polynomial of size 1 eats the margin.
LEAST_MARGIN, USUAL_MARGIN, MOST_MARGIN = 1e-15, 1e-9, 1e-5
# Paths rarely fail, so a margin on the failure set costs little. It is also where the polynomials are large.
FAILURE_MARGIN_FACTOR = 1e3
RETRY_FACTOR = 30.0


@dataclass(frozen=True)
class Engine:
    """A solver by name, and when it must stop."""

    name: str
    deadline: Deadline

    def solve(self, program: Program, margins: Array, gap: float | None = GAP) -> Solution | None:
        goal = solver.Goal(gap, self.deadline)
        if self.name == DEFAULT_SOLVER:
            return solver.solve(program, margins, goal)
        return picos_solver.solve(program, margins, goal, self.name)


def margins(task: Task, margin: float) -> Array:
    """One for each row."""
    rare = min(FAILURE_MARGIN_FACTOR * margin, MOST_MARGIN)
    return np.array([margin if task.fixed or row.known.is_zero() else rare for row in task.rows])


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
                own = margins(task, margin)
                solution = engine.solve(program, own, GAP / 10 if constants else None)
                if solution is not None:
                    found = rounding.certificate(task, program, solution, own)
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
