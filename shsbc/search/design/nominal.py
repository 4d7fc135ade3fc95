"""The plant in floating point, with its true functions, and with all that is unknown at its middle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shsbc.model.calls import Calls
from shsbc.model.numeric import Array, CallRows, Evaluator, Points
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.proof.witness.putinar import Chart

# A term is cut to this size, and counts as 0 where it is undefined, so that a guess can go on.
LARGEST = 1e100


def middles(problem: Problem) -> Array:
    """For each variable: a noise's mean, a disturbance's centre, and otherwise 0."""
    found = np.zeros(len(problem.variables.names))
    for i, noise in problem.noise_laws.items():
        found[i] = float(noise.moment(1))
    for i, disturbance in problem.disturbances.items():
        found[i] = float(disturbance.interval.centre)
    return found


def local_calls(problem: Problem, chart: Chart) -> Calls:
    return {
        i: replace(call, arguments=tuple(map(chart.local, call.arguments)))
        for i, call in problem.calls.items()
    }


class Nominal:
    """An `Evaluator` that fills in the rows that the points leave out, and those of the calls.

    `calls` stands in for the problem's, for polynomials in other coordinates.
    """

    def __init__(self, problem: Problem, polynomials: Sequence[Polynomial], calls: Calls | None = None):
        self._plain = not (problem.calls or problem.disturbances or problem.kept_states)
        self._evaluator = Evaluator(polynomials)
        if not self._plain:
            self._calls, self._middles = CallRows(calls or problem.calls, polynomials), middles(problem)

    def __call__(self, points: Points) -> Array:
        if self._plain:
            return self._evaluator(points)
        rows = [*points, *(np.full(np.shape(points[0]), value) for value in self._middles[len(points) :])]
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._evaluator(self._calls(rows))).clip(-LARGEST, LARGEST)
