"""How much of a long horizon the paths are drawn over. All of it would be a blot, and take minutes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shsbc.model.numeric import Evaluator
from shsbc.model.problem import Horizon, Problem
from shsbc.model.rational import Rational, round_down

# The most moves that are drawn, times the states.
MOST_WORK = 20_000
# A flow's slowest time constant counts as this many moves.
MOVES_A_CONSTANT = 10


def shortened(problem: Problem, point: Sequence[float]) -> Problem:
    """The problem itself, unless its horizon is too long. The flow is linearised about the point."""
    duration = float(problem.period * (problem.periods or problem.steps))
    moves = max(problem.steps, MOVES_A_CONSTANT * duration * _slowest_rate(problem, point))
    if (work := moves * len(point)) <= MOST_WORK:
        return problem
    share = Rational(MOST_WORK, int(work))
    if problem.horizon.time is None:
        return replace(problem, horizon=Horizon(steps=int((share * problem.steps).ceil())))
    return replace(problem, horizon=Horizon(time=round_down(share * problem.horizon.time, 2)))


def _slowest_rate(problem: Problem, point: Sequence[float]) -> float:
    if problem.flow is None:
        return 0.0
    states = problem.variables.state_indices
    slopes = Evaluator([problem.flow.drift[i].derivative(j) for i in states for j in states])
    jacobian = slopes(np.append(point, np.zeros(len(problem.variables.inputs)))).reshape(len(states), -1)
    return float(np.abs(np.linalg.eigvals(jacobian)).min()) if np.isfinite(jacobian).all() else 0.0
