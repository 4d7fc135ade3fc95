"""How much of a long horizon the paths are drawn over. All of it would be a blot, and take minutes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from shsbc.model import modes
from shsbc.model.numeric import Array, CallRows, Evaluator, Membership, Points
from shsbc.model.problem import Horizon, Problem
from shsbc.model.rational import Rational, round_down
from shsbc.model.sets import Set
from shsbc.simulate.estimation.recording import ENDLESS_STEPS

# The most moves that are drawn, times the states.
MOST_WORK = 20_000
# A flow's slowest time constant counts as this many moves.
MOVES_A_CONSTANT = 10
# The step of a central difference, as a share of the state's size.
NUDGE = 1e-6


def shortened(problem: Problem, point: Sequence[float]) -> Problem:
    """The problem itself, unless its horizon is too long. The flow is linearised about the point."""
    if problem.horizon.forever:  # The simulator cuts such paths off.
        return problem
    duration = float(problem.period * (problem.periods or problem.steps))
    moves = max(problem.steps, MOVES_A_CONSTANT * duration * _slowest_rate(problem, point))
    if (work := moves * len(problem.plant_states)) <= MOST_WORK:
        return problem
    if problem.sets.goal is not None:  # An earlier deadline would fail paths that are in time.
        return replace(problem, horizon=Horizon(forever=True)) if problem.steps > ENDLESS_STEPS else problem
    share, problem = Rational(MOST_WORK, int(work)), replace(problem, sets=replace(problem.sets, final=None))
    if problem.horizon.time is None:
        return replace(problem, horizon=Horizon(steps=int((share * problem.steps).ceil())))
    return replace(problem, horizon=Horizon(time=round_down(share * problem.horizon.time, 2)))


def with_others(problem: Problem, states: Sequence[Array]) -> list[Array]:
    """A row for each variable but the calls: unknowns in mid-interval, modes as at a start, and else 0."""
    variables = problem.variables
    values = {i: disturbance.interval.centre for i, disturbance in problem.disturbances.items()}
    values |= modes.point(problem, modes.initial(problem)[0]) if problem.modes else {}
    others = range(len(states), variables.call_indices.start)
    return [*states, *(np.full(np.shape(states[0]), float(values.get(i, 0))) for i in others)]


def holds(problem: Problem, region: Set, points: Points, origin: Mapping[int, Rational]) -> NDArray[np.bool_]:
    """Whether the set holds each point. Its functions are taken at the point's time."""
    calls = CallRows(problem.calls, [*map(problem.variables.variable, modes.mentioned(region))], origin)
    return Membership(region, origin)(calls(points))


def _slowest_rate(problem: Problem, point: Sequence[float]) -> float:
    if problem.flow is None:
        return 0.0
    count, drift = len(point), problem.flow.drift
    nudges = NUDGE * np.maximum(np.abs(point), 1)
    states = np.array(point)[:, None] + np.hstack([np.diag(nudges), -np.diag(nudges)])
    with np.errstate(all="ignore"):
        values = Evaluator(drift)(CallRows(problem.calls, drift)(with_others(problem, list(states))))
        jacobian = (values[:, :count] - values[:, count:]) / (2 * nudges)
    jacobian = jacobian[np.ix_(problem.plant_states, problem.plant_states)]
    return float(np.abs(np.linalg.eigvals(jacobian)).min()) if np.isfinite(jacobian).all() else 0.0
