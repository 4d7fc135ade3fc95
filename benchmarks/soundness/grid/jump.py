"""A jump as a matrix of probabilities between the nodes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import norm, rv_discrete

from benchmarks.soundness.grid.mesh import ENDS, Mesh
from benchmarks.soundness.grid.system import Array, Jump

# The noise is followed as far as a normal one is in this many deviations: to a tail of 1e-23.
DEVIATIONS = 10
# Slices of the noise for each cell, so that the two are refined together.
SLICES_PER_CELL = 2


def jump_kernel(jump: Jump, mesh: Mesh, slices: int) -> Array:
    """Each slice of the noise is spread evenly over its image, which the sets' edges cut exactly."""
    w, mass = noise_slices(jump.noise, slices)
    x = mesh.x[:, None]
    u = (jump.control(mesh.x) + np.zeros_like(mesh.x))[:, None]
    image = np.broadcast_to(jump.map(x, u, w), (len(x), len(w)))
    return np.vstack([np.eye(ENDS, mesh.states), mesh.spread(image, mass)])


def noise_slices(noise: Any, count: int) -> tuple[Array, Array]:
    """The slices' edges and masses. Each half is measured from its own tail, where 1 − p would lose p."""
    if isinstance(noise, rv_discrete):
        # A slice of no width for each value, and one of no mass between them.
        return np.repeat(noise.xk, 2), np.column_stack([noise.pk, 0 * noise.pk]).ravel()[:-1]
    tails = norm.cdf(np.linspace(-DEVIATIONS, 0, count // 2 + 1))
    edges = np.concatenate([noise.ppf(tails), noise.isf(tails[-2::-1])])
    half = np.diff(tails)
    return edges, np.concatenate([half, half[::-1]])
