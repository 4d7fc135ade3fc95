"""A flow as a Markov chain on the nodes. No term is negative, so a tiny probability keeps its digits."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from benchmarks.soundness.grid.mesh import ENDS, Indices, Mesh
from benchmarks.soundness.grid.system import Array, Flow

# The series of the exponential ends at terms of this size, far below any risk that is asked for.
LAST_TERM = 1e-32
# Smaller probabilities are dropped, since their products would be subnormal, which is slow.
NEGLIGIBLE = 1e-100
# The ticks that are summed as a series before squaring takes over.
SERIES_TICKS = 8


def flow_kernel(flow: Flow, mesh: Mesh, duration: float) -> Array:
    """The probabilities of going from each state to each other. An edge that is touched ends the path."""
    kernel = np.eye(mesh.states)
    kernel[ENDS:] = (_held if flow.held else _following)(flow, mesh, duration)
    return kernel


def flow_rates(flow: Flow, mesh: Mesh) -> sparse.csr_array:
    """The rates of going from each state to each other, under an input that follows the state."""
    return _chain(flow, mesh, _inputs(flow, mesh)[None, :])


def exponential(rates: sparse.csr_array, duration: float) -> Array:
    """The probabilities of going from each state to each other, in a chain with these rates."""
    tick, clock = _on_one_clock(rates)
    squarings = math.ceil(math.log2(max(1, clock * duration / SERIES_TICKS)))
    kernel = _evolve(tick, np.eye(rates.shape[0]), clock * duration / 2**squarings).T
    for _ in range(squarings):
        kernel = squared(kernel)
    return kernel


def squared(kernel: Array) -> Array:
    kept = np.where(kernel < NEGLIGIBLE, 0, kernel)
    return kept @ kept


def _following(flow: Flow, mesh: Mesh, duration: float) -> Array:
    return exponential(flow_rates(flow, mesh), duration)[_starts(flow, mesh)]


def _held(flow: Flow, mesh: Mesh, duration: float) -> Array:
    """Each start has its own input, and so its own copy of the chain."""
    tick, rate = _on_one_clock(_chain(flow, mesh, _inputs(flow, mesh)[:, None]))
    starts = np.eye(mesh.states)[_starts(flow, mesh)]
    return _evolve(tick, starts.ravel(), rate * duration).reshape(starts.shape)


def _inputs(flow: Flow, mesh: Mesh) -> Array:
    return flow.control(mesh.x) + np.zeros_like(mesh.x)


def _variance(flow: Flow, x: Array, u: Array) -> Array:
    return np.zeros_like(x) + sum(diffusion(x, u) ** 2 for diffusion in flow.diffusions)


def _starts(flow: Flow, mesh: Mesh) -> Indices:
    """A path just inside an edge touches it at once if it diffuses. If not, it starts on the next node."""
    quiet = (mesh.touched < ENDS) & (_variance(flow, mesh.x, _inputs(flow, mesh)) == 0)
    above, below = np.roll(mesh.touched, -1), np.roll(mesh.touched, 1)
    return np.where(quiet, np.where(above >= ENDS, above, below), mesh.touched)


def _moves(flow: Flow, mesh: Mesh, u: Array) -> list[tuple[Indices, Array]]:
    """Each move's target and rate. Differences are central, or upwind where a rate would be negative."""
    x, h = mesh.x, mesh.spacing
    lean = flow.drift(x, u) / (2 * h)
    spread = np.maximum(_variance(flow, x, u) / (2 * h**2), np.abs(lean))
    moves = [(np.roll(mesh.touched, -1), spread + lean), (np.roll(mesh.touched, 1), spread - lean)]
    for event in flow.events:
        rate = event.rate(x, u)
        for state, share in mesh.land(x + event.reset(x, u)):
            moves.append((np.concatenate([np.arange(ENDS), mesh.touched])[state], rate * share))
    return moves


def _chain(flow: Flow, mesh: Mesh, u: Array) -> sparse.csr_array:
    """The rates of a chain for each row of inputs, side by side."""
    offset = mesh.states * np.arange(len(u))[:, None]
    shape = (len(u), len(mesh.x))
    moves = _moves(flow, mesh, u)
    inner = mesh.inner
    targets = np.concatenate([(offset + target)[:, inner].ravel() for target, _ in moves])
    rates = np.concatenate([np.broadcast_to(rate, shape)[:, inner].ravel() for _, rate in moves])
    if not np.all(rates >= 0):
        raise ValueError("a rate is negative, or a term is not a number, somewhere on the grid")
    sources = np.tile((offset + mesh.touched)[:, inner].ravel(), len(moves))
    size = len(u) * mesh.states
    return sparse.csr_array((rates, (sources, targets)), shape=(size, size))


def _on_one_clock(rates: sparse.csr_array) -> tuple[sparse.csr_array, float]:
    """The chain on a Poisson clock: the matrix that takes the mass through a tick, and the clock's rate."""
    leaving = rates.sum(axis=1)
    clock = float(leaving.max()) or 1.0
    return (rates.T / clock + sparse.diags_array(1 - leaving / clock)).tocsr(), clock


def _evolve(tick: sparse.csr_array, mass: Array, mean: float) -> Array:
    """The mass after a Poisson number of ticks."""
    total = np.zeros_like(mass)
    ticks, weight = 0, math.exp(-mean)
    while ticks <= mean or weight > LAST_TERM:
        if weight > LAST_TERM:
            total += weight * mass
        mass = tick @ mass
        ticks += 1
        weight = math.exp(ticks * math.log(mean) - mean - gammaln(ticks + 1))
    return total
