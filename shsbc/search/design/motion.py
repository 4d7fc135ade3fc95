"""The order of magnitude by which each state moves, with no feedback."""

from __future__ import annotations

import numpy as np

from shsbc.model.dynamics import Flow
from shsbc.model.numeric import Array, float_ends
from shsbc.model.problem import Problem
from shsbc.search.design.nominal import Nominal, middles


def travel(problem: Problem, states: Array) -> Array:
    """From any of these points: in a jump, or in the flow within the state's own time constant."""
    points = middles(problem)[:, None].repeat(states.shape[1], axis=1)
    for i, disturbance in problem.disturbances.items():
        points[i] = np.resize(float_ends(disturbance.interval), states.shape[1])
    points[: len(states)] = states
    found = _flowed(problem, problem.flow, points) if problem.flow else np.zeros(len(states))
    if problem.jump:
        for i, noise in problem.jump.noise.items():
            points[i] = abs(float(noise.moment(1))) + float(noise.scale)
        found = np.maximum(found, np.abs(Nominal(problem, problem.jump.map)(points) - states).max(axis=1))
    return found


def _flowed(problem: Problem, flow: Flow, points: Array) -> Array:
    def size(vector: tuple) -> Array:
        return np.abs(Nominal(problem, vector)(points)).max(axis=1)

    horizon = float(problem.period) * (problem.periods or problem.steps)
    rates = size(tuple(entry.derivative(i) for i, entry in enumerate(flow.drift)))
    # A state that does not damp itself, such as a position, goes at the pace of the fastest that does.
    time = 1 / np.maximum(np.where(rates > 0, rates, rates.max()), 1 / horizon)
    noise = sum(size(column) for column in flow.diffusion) * np.sqrt(time)
    return size(flow.drift) * time + noise + sum(size(event.reset) for event in flow.poisson)
