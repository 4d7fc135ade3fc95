"""Exact Gaussian steps of a linear flow with constant noise, as long as no set can be met on the way.

With z = (states, what is held, 1), a face's value is r(t)·z plus a Gaussian of known variance. Time is
cut into spans that double. A step is clear if, in each span, each cell has a face that is out of reach.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, log, log2, sqrt

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.step.adaptive import Step
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.step.time_scales import RESOLVED, resolving_steps
from shsbc.simulate.system.arrays import Counts
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import System

# With fewer ordinary steps × states than this, a path is cheap as it is.
WORTHWHILE = 2000
# About the chance that a path meets a set within a span that counts as clear.
MISSED = 1e-10
# The shortest step is at most this share of the fastest time constant, and there are at most so many spans.
SHORTEST, MOST_SPANS = 1 / 8, 40
# The mean is sampled so often in a span, and its range is widened by this factor for what lies between.
LEAST_SAMPLES, MOST_SAMPLES, WIDENING = 16, 1024, 1.02
# A mode that has decayed by this many time constants needs no samples, and one that has grown so ends it.
FADED = 30
# A step may exceed what is left of a period by this share, which is rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class _Span:
    """A step through it ends at `mean`·z + `root`·noise. In it, faces are below `centre`·z + `radius`·|z|."""

    length: float
    mean: Array
    root: Array
    centre: Array
    radius: Array


class ExactLinearStep:
    def __init__(self, system: System, spans: list[_Span], unsafe: list[Array], outside: list[Array]):
        self._system, self._spans, self._unsafe = system, spans, len(unsafe)
        self._lengths = np.array([span.length for span in spans])
        self._bounds = np.vstack([np.hstack([span.centre, span.radius]) for span in spans])
        self._sizes = np.array([len(faces) for faces in unsafe + outside], int)

    @staticmethod
    def of(system: System, field: Field, longest: float) -> ExactLinearStep | None:
        """None unless the system is simple, the flow is linear, each cell has a flat face, and there is
        something to gain."""
        if field.affine is None or not longest or not system.simple:
            return None
        problem = system.problem
        acting = problem.reached(*problem.flow.drift) & problem.disturbances.keys() if problem.flow else ()
        if not problem.held_inputs and not all(problem.disturbances[i].constant for i in acting):
            return None  # A long step would keep a disturbance from following the state.
        steps = max(resolving_steps(system, field), system.duration / longest)
        unsafe, outside = system.unsafe_in_flow.flat_faces, system.outside.flat_faces
        if steps * len(field.affine) < WORTHWHILE or not all(map(len, unsafe + outside)):
            return None
        faces = np.vstack([np.zeros((0, len(field.affine) + 1)), *unsafe, *outside])
        spans = _doubling_spans(field.affine, field.noise([])[:, :, 0].T, faces, longest)
        return ExactLinearStep(system, spans, unsafe, outside) if spans else None

    def last_clear(self, paths: Paths) -> Counts:
        """The last span of each path's longest clear step, or −1."""
        z, count = _lifted(paths.states, paths.held), paths.number.size
        away = (self._bounds @ np.vstack([z, np.abs(z)]) < 0).reshape(len(self._spans), -1, count)
        if (self._sizes > 1).any():
            away = np.logical_or.reduceat(away, np.cumsum(self._sizes) - self._sizes, axis=1)
        if self._system.problem.leaving is Leaving.ALLOWED:
            away[:, self._unsafe :] |= ~paths.inside
        clear = away.all(axis=1) & (self._lengths[:, None] <= paths.remaining * (1 + ROUNDING))
        return np.asarray(np.logical_and.accumulate(clear).sum(axis=0) - 1)

    def __call__(self, paths: Paths, spans: Counts, random: np.random.Generator) -> Step:
        starts = [_lifted(paths.states, paths.held)]
        if paths.twinned:
            starts.append(_lifted(paths.twin, paths.twin_held))
        z = np.array(starts)
        ends = np.empty((len(z), *paths.states.shape))
        taken = np.flatnonzero(np.bincount(spans))
        for k in taken:
            span, some = self._spans[k], np.flatnonzero(spans == k) if taken.size > 1 else slice(None)
            mean = span.mean @ z[:, :, some]
            ends[:, :, some] = mean + span.root @ random.standard_normal(mean.shape[1:])
        kept = [*self._system.problem.kept_states]
        ends[:, kept] = z[:, kept]  # A matrix exponential may round even what stands still.
        states, *twin = map(self._system.project, ends)
        length, met = np.minimum(self._lengths[spans], paths.remaining), np.zeros((len(z), spans.size), bool)
        return Step(states, twin[0] if twin else paths.twin, length, paths.stride, met, met)


def _lifted(states: Array, held: Array) -> Array:
    return np.vstack([states, held, np.ones(states.shape[1])])


def _doubling_spans(drift: Array, noise: Array, faces: Array, longest: float) -> list[_Span]:
    """`drift` acts on z, and `faces` on the states and 1."""
    from scipy.linalg import expm

    states, size = drift.shape
    jacobian, generator = drift[:, :states], np.vstack([drift, np.zeros((size - states, size))])
    halvings = ceil(log2(max(longest * np.linalg.norm(jacobian, 2) / SHORTEST, 2)))
    if halvings > MOST_SPANS:
        return []
    modes, normals = np.linalg.eigvals(jacobian), faces[:, :states]
    rows = np.hstack([normals, np.zeros((len(faces), size - states - 1)), faces[:, states:]])
    begun, length = 0.0, longest / 2**halvings
    # Van Loan's block exponential gives the covariance of the shortest step.
    block = expm(length * np.block([[-jacobian, noise @ noise.T], [np.zeros_like(jacobian), jacobian.T]]))
    covariance = block[states:, states:].T @ block[:states, states:]
    spans = []
    for _ in range(halvings + 1):
        alive = np.abs(modes[modes.real * begun > -FADED]).max(initial=0)
        samples = max(ceil(alive * (length - begun) / RESOLVED), LEAST_SAMPLES)
        if samples > MOST_SAMPLES or modes.real.max() * length > FADED:
            break
        tick, low, high = expm(generator * (length - begun) / samples), rows, rows
        for _ in range(samples):
            rows = rows @ tick
            low, high = np.minimum(low, rows), np.maximum(high, rows)
        centre, tries = (low + high) / 2, (1 + len(faces)) * (1 + length * np.abs(modes).max())
        variance = np.abs(((normals @ covariance) * normals).sum(axis=1))
        centre[:, -1] += sqrt(2 * log(tries / MISSED)) * np.sqrt(variance)
        mean, (values, vectors) = expm(generator * length)[:states], np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0)) * (np.diag(covariance) > 0)[:, None]
        spans.append(_Span(length, mean, root, centre, WIDENING * (high - low) / 2))
        covariance = covariance + mean[:, :states] @ covariance @ mean[:, :states].T
        begun, length = length, 2 * length
    return spans
