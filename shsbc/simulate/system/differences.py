"""Slopes by forward differences, (f(x + h·e) − f(x))/h, for functions with no exact Jacobian.

They size steps and guide choices, and never move a path.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shsbc.model.numeric import Array

# The difference h that linearises a function of the states, in working units.
NUDGE = 1e-4

Function = Callable[[Array], Array]


def slope(function: Function, points: Array, values: Array, row: int, nudge: Array | float) -> Array:
    """The slope in one row of the points, where the function has these values. It is 0 where the nudge is."""
    nudged = points.copy()
    nudged[row] += nudge
    return (function(nudged) - values) / np.where(nudge > 0, nudge, 1)


def linearised(function: Function, point: Array) -> tuple[Array, Array]:
    """The value at a point, which is a column, and the Jacobian there, with 0 where it is not finite."""
    value = function(point)
    jacobian = np.hstack([slope(function, point, value, row, NUDGE) for row in range(len(point))])
    return value, np.where(np.isfinite(jacobian), jacobian, 0)
