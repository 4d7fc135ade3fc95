"""The states that depend on the time alone: the time itself, and its signals.

A signal is a function of the time that a set uses. As a state, it lets that set stand still in a larger
space. No step integrates a signal, and none hands its rounding of the time on to the next.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from shsbc.model.calls import STEPPED
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.problem import Problem
from shsbc.simulate.system.arrays import Counts, Mask
from shsbc.simulate.system.functions import Functions, Plant, Undefined

# A double holds each whole number below this.
EXACT = 2**53


class Timeline:
    """`signals` is state → its call. `start` is state → its value at the time 0, in the user's units.

    If the problem has no time, both are empty and no method changes anything.
    """

    def __init__(self, problem: Problem, plant: Plant, signals: Mapping[int, int]):
        self.time, self.signals, self._plant = problem.time, signals, plant
        self._functions = Functions(plant, [problem.variables.variable(i) for i in signals.values()])
        stepped = [i for i in self._functions.indices if plant.calls[i].function in STEPPED]
        self._leads = Evaluator([plant.calls[i].arguments[0] for i in stepped])
        within = {state: problem.reached(problem.variables.variable(i)) for state, i in signals.items()}
        self._steps = {state: np.isin(stepped, [*own]) for state, own in within.items() if own & {*stepped}}
        self._scale = plant.units.columns[1][:, 0]
        rows = [] if self.time is None else [self.time, *signals]
        self.start = {i: float(problem.sets.initial.hull(i).centre) for i in rows}
        period = problem.period
        exact = max(period.p, period.q) < EXACT
        self._period = (float(period.p), float(period.q)) if exact else (float(period), 1.0)

    def followed(self, states: Array, undefined: Undefined | None = None) -> Array:
        """The states, with each signal at their time."""
        if not self.signals:
            return states
        rows = self._functions(self._plant.rows(states.reshape(len(states), -1), None, None))
        if undefined:
            self._functions.require(rows, undefined)
        states = states.copy()
        for state, call in self.signals.items():
            states[state] = rows[call].reshape(states.shape[1:]) / self._scale[state]
        return states

    def leapt(self, before: Array, after: Array) -> dict[int, Mask]:
        """For each signal with an `if` or a `sign`, the paths for which one has changed its branch."""
        if not self._steps:
            return {}
        old, new = (self._leads(self._functions(self._plant.rows(at, None, None))) for at in (before, after))
        return {state: (np.sign(old) != np.sign(new))[own].any(axis=0) for state, own in self._steps.items()}

    def at(self, states: Array, periods: Counts, remaining: Array | float = 0) -> Array:
        """The states at the time that lies so long before the end of these periods.

        With τ = p/q, the end is k·p/q. That is rounded once, so three periods of 0.1 end at 0.3.
        """
        if self.time is None:
            return states
        states, (above, below) = states.copy(), self._period
        states[self.time] = np.maximum(periods * above / below - remaining, 0) / self._scale[self.time]
        return self.followed(states)
