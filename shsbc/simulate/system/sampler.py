"""One sample of a digital loop, as a procedure: sensors, laws, limits, update and actuators, in that order.

What the loop keeps between samples is in rows of the states, so a copy of a path takes it along.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.simulate.system.affine import Vector
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.control import Control
from shsbc.simulate.system.functions import Functions, Plant, Undefined


class Sample(NamedTuple):
    """The new states, the inputs that were computed, and those that act.

    `arrived` says, for each link in the problem's order, whether its value did.
    """

    states: Array
    inputs: Array
    acting: Array
    arrived: Mapping[int, Mask]


class Sampler:
    """With no `problem` it is the laws alone, as at a timed jump."""

    def __init__(self, policy: Control, plant: Plant, problem: Problem | None):
        self.policy, self._plant, variables = policy, plant, plant.variables
        sensors, memory = (problem.sensors or {}, problem.memory) if problem else ({}, {})
        self._actuators = problem.actuators if problem else {}
        self.keeps = bool(problem and problem.kept_states)
        self.links = problem.links if problem else ()
        self._first_noise = variables.noise_indices.start
        lossy = [(i, own.last, own.link) for i, own in sensors.items() if own.link and own.last is not None]
        self._flags = {last: link.arrived for _, last, link in lossy}
        self._fresh = _Assignment(
            plant, {last: plant.units.polynomial(plant.fresh[i]) for i, last, _ in lossy}
        )
        self._update = _Assignment(plant, {i: plant.read(own.update) for i, own in memory.items()})

    def __call__(
        self,
        states: Array,
        unknowns: Array | None = None,
        noise: Sequence[Array] | None = None,
        undefined: Undefined | None = None,
    ) -> Sample:
        """Without `noise`, the readings have none and nothing is lost."""
        if not self.keeps:
            inputs = self.policy(states, unknowns, noise, undefined)
            return Sample(states, inputs, inputs, {})
        states = states.copy()
        noise = self._plant.quiet(states.shape[1]) if noise is None else noise
        arrived = {link.arrived: noise[link.arrived - self._first_noise] > 0 for link in self.links}
        for last, fresh in self._fresh(states, None, unknowns, noise, undefined).items():
            states[last] = np.where(arrived[self._flags[last]], fresh, states[last])
        inputs = self.policy(states, unknowns, noise, undefined)
        for i, new in self._update(states, inputs, unknowns, noise, undefined).items():
            states[i] = new
        return Sample(states, inputs, self._actuated(states, inputs, arrived), arrived)

    def eventual(self, states: Array, unknowns: Array) -> Sample:
        """A forecast in which a reading acts at once, though it has to pass the memory and the delays."""
        sample = self(states, unknowns)
        return sample._replace(acting=self.policy(sample.states, unknowns)) if self.keeps else sample

    def _actuated(self, states: Array, inputs: Array, arrived: Mapping[int, Mask]) -> Array:
        """The inputs that act. The queues in `states` move up."""
        acting, (centre, scale) = inputs.copy(), self._plant.units.columns
        for i, actuator in self._actuators.items():
            row = i - len(states)
            if queue := [*actuator.queue]:
                line = np.vstack([centre[queue] + scale[queue] * states[queue], inputs[row]])
                acting[row], states[queue] = line[0], (line[1:] - centre[queue]) / scale[queue]
            if (held := actuator.acting) is not None:
                if actuator.link is not None:
                    before = centre[held] + scale[held] * states[held]
                    acting[row] = np.where(arrived[actuator.link.arrived], acting[row], before)
                states[held] = (acting[row] - centre[held]) / scale[held]
        return acting


class _Assignment:
    """New values for some states, all from the old ones. `values` gives them in the user's units."""

    def __init__(self, plant: Plant, values: Mapping[int, Polynomial]):
        units, self._plant, self._states = plant.units, plant, [*values]
        images = [(value - units.centre[i]) / units.scale[i] for i, value in values.items()]
        self._images, self._functions = Vector(images), Functions(plant, images)

    def __call__(
        self,
        states: Array,
        inputs: Array | None,
        unknowns: Array | None,
        noise: Sequence[Array],
        undefined: Undefined | None,
    ) -> dict[int, Array]:
        if not self._states:
            return {}
        rows = self._functions(self._plant.rows(states, inputs, unknowns, noise))
        if undefined:
            self._functions.require(rows, undefined)
        return dict(zip(self._states, self._images(rows), strict=True))
