"""Feedback laws on arrays of paths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from shsbc.model.controller import Law, Laws
from shsbc.model.numeric import Array, float_ends
from shsbc.simulate.system.affine import Vector
from shsbc.simulate.system.functions import Functions, Plant, Undefined


class Control:
    """States → all inputs, by way of the sensors. An input with no law is 0.

    `laws` are in working coordinates and the sensors' faults. `low` and `high` are the limits, as columns.
    """

    def __init__(self, laws: Laws, plant: Plant):
        self._plant, inputs = plant, plant.variables.input_indices
        self.laws = {i: Law(plant.read(law.polynomial), law.limits) for i, law in laws.items()}
        raw = [self.laws[i].polynomial if i in laws else plant.variables.constant(0) for i in inputs]
        self._raw, self._functions = Vector(raw), Functions(plant, raw)
        ends = [float_ends(laws[i].limits) if i in laws else (0.0, 0.0) for i in inputs]
        self.low, self.high = np.array(ends).reshape(len(inputs), 2).T[:, :, None]

    def __call__(
        self,
        states: Array,
        unknowns: Array | None = None,
        noise: Sequence[Array] | None = None,
        undefined: Undefined | None = None,
        sides: Mapping[int, Array] | None = None,
    ) -> Array:
        """`undefined` is for the points of real paths, and not those of a twin or a forecast."""
        rows = self._functions(self._plant.rows(states, None, unknowns, noise), sides=sides)
        if undefined:
            self._functions.require(rows, undefined)
        return np.asarray(np.minimum(np.maximum(self._raw(rows), self.low), self.high))
