"""Feedback laws on arrays of paths."""

from __future__ import annotations

import numpy as np

from shsbc.model.controller import Laws
from shsbc.model.numeric import Array, float_ends
from shsbc.model.polynomial import Variables
from shsbc.simulate.affine import Vector


class Control:
    """States → all inputs. An input with no law is 0. `low` and `high` are the limits, as columns."""

    def __init__(self, laws: Laws, variables: Variables):
        inputs = variables.input_indices
        self._raw = Vector([laws[i].polynomial if i in laws else variables.constant(0) for i in inputs])
        ends = [float_ends(laws[i].limits) if i in laws else (0.0, 0.0) for i in inputs]
        self.low, self.high = np.array(ends).reshape(len(inputs), 2).T[:, :, None]

    def __call__(self, states: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(self._raw(states), self.low), self.high))
