"""How hard the controllers work along the paths."""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.settings import InputUse
from shsbc.simulate.system.control import Control
from shsbc.simulate.system.system import System


class Meter:
    """The inputs that one controller computes, weighted by the time that each stands, or by 1 for a jump."""

    def __init__(self, control: Control):
        self._control, self._weight = control, 0.0
        self._squares, self._largest, self._saturated = np.zeros((3, len(control.low)))

    def add(self, inputs: Array, weights: Array) -> None:
        if not np.isfinite(inputs).all():  # Such a path is about to count as overflowed.
            finite = np.isfinite(inputs).all(axis=0)
            inputs, weights = inputs[:, finite], weights[finite]
        self._weight += float(weights.sum())
        self._squares += inputs**2 @ weights
        self._saturated += ((inputs <= self._control.low) | (inputs >= self._control.high)) @ weights
        self._largest = np.maximum(self._largest, np.abs(inputs).max(axis=1, initial=0))

    def reading(self, row: int) -> tuple[float, float, float] | None:
        if not self._weight:
            return None
        largest, share = float(self._largest[row]), float(self._saturated[row] / self._weight)
        return min(float(np.sqrt(self._squares[row] / self._weight)), largest), largest, min(share, 1.0)


class InputMeters:
    """A meter for each part that has a controller."""

    def __init__(self, system: System):
        self._problem = problem = system.problem
        self.flow = Meter(system.policy) if problem.flow_inputs else None
        self.jump = Meter(system.jump.sampler.policy) if system.jump and problem.jump_inputs else None

    @property
    def inputs(self) -> tuple[InputUse, ...]:
        problem, variables = self._problem, self._problem.variables
        parts = (("flow", self.flow, problem.flow_inputs), ("jump", self.jump, problem.jump_inputs))
        return tuple(
            InputUse(variables.names[i], part, *reading)
            for part, meter, driven in parts
            for i in driven
            if meter and (reading := meter.reading(i - len(variables.states)))
        )
