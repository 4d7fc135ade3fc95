"""The risk of a network, on a grid with an axis for each of its cells."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import map_coordinates

from benchmarks.soundness.grid.flow import NEGLIGIBLE
from benchmarks.soundness.grid.jump import SLICES_PER_CELL, noise_slices
from benchmarks.soundness.grid.mesh import ENDS, FAILED, RUNNING, mesh
from benchmarks.soundness.grid.system import Array, Network

# The starts that are tried in each cell, from one end of the initial set to the other.
STARTS = 5
# A cell's noise is cut this many times finer than a single system's, as its axis has few nodes.
FINER = 4


def network_risk(network: Network, cells: int, refine: int) -> float:
    """A step back takes the mean over each cell's noise in turn, and reads that off where the map leads."""
    grid = mesh(network.sets, cells, refine)
    if any(end not in (RUNNING, FAILED) for *_, end in grid.pieces):
        raise ValueError("a cell of a network must run on a bounded set, and fail everywhere else")
    nodes, starts = (_images(network, x) for x in (grid.x, np.linspace(*network.sets.initial, STARTS)))
    low, high = min(nodes.min(), starts.min()), max(nodes.max(), starts.max())
    centres, width = np.linspace(low, max(high, low + grid.spacing[0]), cells * refine + 1, retstep=True)
    w, mass = noise_slices(network.noise, FINER * SLICES_PER_CELL * cells * refine)
    kernel = grid.spread(centres[:, None] + w, mass)
    risks = np.zeros(nodes.shape[1:])
    for images in [nodes] * (network.steps - 1) + [starts]:
        for _ in range(network.cells):
            risks = np.moveaxis(risks, 0, -1) @ kernel[:, ENDS:].T + kernel[:, FAILED]
        # Between nodes it is the logarithm of the risk that is nearly linear.
        logarithm = np.log(np.maximum(risks, NEGLIGIBLE))
        risks = np.exp(map_coordinates(logarithm, (images - low) / width, order=1, mode="nearest"))
    return float(risks.max())


def _images(network: Network, x: Array) -> Array:
    """For each cell, where the map takes it from each combination of these states."""
    states, inputs = (
        np.meshgrid(*[axis] * network.cells, indexing="ij", sparse=True)
        for axis in (x, network.control(x) + np.zeros_like(x))
    )
    shape = (len(x),) * network.cells
    return np.array([np.broadcast_to(image, shape) for image in network.map(list(states), list(inputs))])
