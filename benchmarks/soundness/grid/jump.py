"""A jump as a matrix of probabilities between the nodes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import norm

from benchmarks.soundness.grid.mesh import ENDS, RUNNING, Mesh, pieces
from benchmarks.soundness.grid.system import Array, Jump

# The noise is followed as far as a normal one is in this many deviations: to a tail of 1e-23.
DEVIATIONS = 10


def jump_kernel(jump: Jump, mesh: Mesh, slices: int) -> Array:
    """Each slice of the noise is spread evenly over its image, which the sets' edges cut exactly."""
    w, mass = _slices(jump.noise, slices)
    x = mesh.x[:, None]
    u = (jump.control(mesh.x) + np.zeros_like(mesh.x))[:, None]
    image = np.broadcast_to(jump.map(x, u, w), (len(x), len(w)))
    low = np.minimum(image[:, :-1], image[:, 1:])
    # An image that is a point gets the least width.
    high = np.maximum(np.maximum(image[:, :-1], image[:, 1:]), low + np.spacing(np.abs(low) + 1))
    kernel = np.zeros((len(x), mesh.states))
    rows = mesh.states * np.arange(len(x))[:, None]
    for start, stop, end in pieces(mesh.sets):
        first, last = np.clip(low, start, stop), np.clip(high, start, stop)
        part = mass * (last - first) / (high - low)
        if end != RUNNING:
            kernel[:, end] += part.sum(axis=1)
            continue
        below, share = mesh.between((first + last) / 2)
        for side, weight in enumerate((1 - share, share)):
            places = (rows + ENDS + below + side).ravel()
            kernel += np.bincount(places, (part * weight).ravel(), kernel.size).reshape(kernel.shape)
    return np.vstack([np.eye(ENDS, mesh.states), kernel])


def _slices(noise: Any, count: int) -> tuple[Array, Array]:
    """The slices' edges and masses. Each half is measured from its own tail, where 1 − p would lose p."""
    tails = norm.cdf(np.linspace(-DEVIATIONS, 0, count // 2 + 1))
    edges = np.concatenate([noise.ppf(tails), noise.isf(tails[-2::-1])])
    half = np.diff(tails)
    return edges, np.concatenate([half, half[::-1]])
