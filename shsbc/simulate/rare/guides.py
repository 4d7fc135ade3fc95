"""Scores that are low where a failure seems near. They decide where the effort goes, and nothing else."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from shsbc.model.barrier import Barrier
from shsbc.model.noise import Noise
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import used
from shsbc.model.problem import Leaving
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.system.differences import linearised
from shsbc.simulate.system.field import Field, radius
from shsbc.simulate.system.system import System, typical

Guide = Callable[[Array], Array]
"""States in working coordinates → one or more rows of scores."""

# With at most so many states, each is a guide too, both ways. So is the memory, if it fits in.
FEW_STATES = 2
# The forecast looks ahead by these numbers of the slowest time constant, and by so many jumps.
AHEAD, JUMPS_AHEAD = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 3), (1, 2, 3, 4, 6, 8, 12, 16)
# From sample to sample it looks at most so many periods ahead. A mode that decays less in one stands still.
MOST_PERIODS, STILL = 3_000, 1e-9


def guides(system: System, barrier: Barrier | None = None) -> list[Guide]:
    states, kept = system.moving, system.problem.kept_states
    several = states + len(kept) > 1
    scores: list[Guide] = [system.danger] if several or system.couplings else []
    if states <= FEW_STATES and not system.couplings:
        axes = [*range(states), *system.problem.memory]
        axes = axes if len(axes) <= FEW_STATES else axes[:states]
        signs = np.vstack([-np.eye(len(axes)), np.eye(len(axes))])[_sides(system)]
        scores.append(lambda at: signs @ at[axes])
    if several and (forecast := _forecast(system)):
        scores += [forecast] * (2 if states <= FEW_STATES else 1)
    if system.problem.links and (forecast := _forecast(system, lost=True)):
        scores += [forecast] * 2
    if barrier is not None and used(barrier.polynomial, *barrier.exponents) <= {
        *range(states),
        *kept,
        system.timeline.time,
    }:
        scores.append(_downhill(system, barrier))
    return scores


def outlook(system: System, paths: Paths) -> list[Array]:
    """The states to score. After a noisy reading, also where the held inputs lead by the next one."""
    field = system.field
    if field is None or not (system.problem.held_inputs and any(system.sensor_laws)):
        return [paths.states]
    point, left = field.point(paths.states, paths.held), paths.remaining
    time = left / (1 + left * radius(np.abs(field.jacobian(point)), float(system.problem.period)))
    return [paths.states, paths.states + time * field.drift(point)]


def _sides(system: System) -> slice:
    """One state that only diffuses, with a single face to fail at, is guided only that way."""
    problem, faces = system.problem, system.unsafe.flat_faces
    plain = (
        system.simple
        and len(system.middle) == 1
        and system.final is None
        and problem.leaving is not Leaving.UNSAFE
    )
    if not plain or system.field is None or system.field.resets or system.jump or len(faces) != 1:
        return slice(None)
    ahead = faces[0][faces[0][:, 0] * system.middle[0, 0] + faces[0][:, 1] < 0]
    return slice(None) if len(ahead) != 1 else slice(1) if ahead[0, 0] > 0 else slice(1, 2)


def _downhill(system: System, barrier: Barrier) -> Guide:
    """−log of the barrier."""
    terms = Evaluator([system.units.polynomial(p) for p in (barrier.polynomial, *barrier.exponents)])

    def score(states: Array) -> Array:
        values = terms(states)
        values[0] = np.log(np.fmax(values[0], np.finfo(float).tiny))
        return np.asarray(-np.logaddexp.reduce(values, axis=0))

    return score


def _forecast(system: System, lost: bool = False) -> Guide | None:
    """The fewest standard deviations between a flat face and where the linearised system is heading.

    This sees a velocity that will carry a position into the set, which the distance does not.
    With `lost`, no link delivers anything on the way.
    """
    faces = np.vstack([np.zeros((0, len(system.middle) + 1)), *system.unsafe.flat_faces])
    if system.problem.leaving is Leaving.UNSAFE:
        faces = np.vstack([faces, *system.outside.flat_faces])
    faces = faces[faces[:, :-1] @ system.middle[:, 0] + faces[:, -1] < 0]
    rows, discrete = [], _sampled if system.field else _jumped
    with np.errstate(all="ignore"):
        plain = system.field and not system.sampler.keeps
        for mean, covariance in _flowed(system) if plain else discrete(system, lost):
            spread = np.sqrt(((faces[:, :-1] @ covariance) * faces[:, :-1]).sum(axis=1, keepdims=True))
            rows.append(-faces @ mean / spread)
    scores = np.vstack(rows)
    scores = scores[np.isfinite(scores).all(axis=1)]
    return (lambda at: (scores[:, :-1] @ at + scores[:, -1:]).min(axis=0)) if len(scores) else None


def _flowed(system: System) -> list[tuple[Array, Array]]:
    """The map of (states, 1) and the covariance at each time ahead, with the inputs fed back."""
    from scipy.linalg import expm

    field = system.field
    assert field is not None
    generator = _affine(system, lambda at: field.mean_velocity(field.point(at, system.held(at))))
    slowest = max(
        np.abs(np.linalg.eigvals(generator[: system.moving, : system.moving])).min(),
        AHEAD[-1] / (system.duration or 1),
    )
    tick = AHEAD[0] / slowest
    half = expm(generator * tick / 2)
    spread = half[:-1, :-1] @ _noise(system, field).T
    return _repeated(half @ half, tick * spread @ spread.T, [round(time / AHEAD[0]) for time in AHEAD])


def _sampled(system: System, lost: bool) -> list[tuple[Array, Array]]:
    """The same from sample to sample, for a loop that keeps something between them."""
    from scipy.linalg import expm

    field, period, size = system.field, float(system.problem.period), len(system.middle)
    assert field is not None
    slope = system.jacobian_at_start(field)
    response = expm(period * np.block([[slope, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size, size:]

    def moved(at: Array, noise: list[Array]) -> Array:
        states, _, acting, _ = system.sampler(at, noise=noise)
        held = np.vstack([acting, system.plant.middle + np.zeros(at.shape[1])])
        return states + response @ field.mean_velocity(field.point(states, held))

    step, read = _move(system, system.sensor_laws, moved, lost)
    spread = np.hstack([read, response @ _noise(system, field).T / period**0.5])
    periods = min(system.duration / period, MOST_PERIODS)
    decays = np.abs(np.log(np.abs(np.linalg.eigvals(step[:-1, :-1]))))
    slowest = max(decays[decays > STILL].min(initial=1), AHEAD[-1] / max(periods, 1))
    return _repeated(step, spread @ spread.T, [max(round(time / slowest), 1) for time in AHEAD])


def _noise(system: System, field: Field) -> Array:
    """At the start, a row for each Brownian motion, and one as strong for each kind of event."""
    point = field.point(system.middle, system.held(system.middle))
    rates = field.event_rates * field.clocks(point)[:, 0]
    kicks = [rate**0.5 * reset(point).T for rate, reset in zip(rates, field.resets, strict=True)]
    return np.vstack([field.noise(point)[:, :, 0], *kicks])


def _move(
    system: System, laws: Sequence[Noise | None], move: Callable[[Array, list[Array]], Array], lost: bool
) -> tuple[Array, Array]:
    """To first order: the map of (states, 1), and a column for what one deviation of each noise adds."""
    usual, high = (np.array(typical(laws, system.plant, side, 1)).reshape(-1, 1) for side in (0, 1))
    if lost:
        flags = [link.arrived - system.problem.variables.noise_indices.start for link in system.problem.links]
        usual[flags] = high[flags] = 0
    step = _affine(system, lambda at: move(at, list(usual)))
    step[-1, -1] = 1
    each = usual + np.hstack([np.zeros_like(usual), np.diagflat(high - usual)])
    ends = move(np.tile(system.middle, each.shape[1]), list(each))
    return step, ends[:, 1:] - ends[:, :1]


def _jumped(system: System, lost: bool) -> list[tuple[Array, Array]]:
    jump = system.jump
    assert jump is not None
    step, spread = _move(system, jump.laws, lambda at, noise: jump(at, noise).states, lost)
    return _repeated(step, spread @ spread.T, list(JUMPS_AHEAD))


def _affine(system: System, function: Callable[[Array], Array]) -> Array:
    """The function to first order about the start, as a square matrix on (states, 1) whose last row is 0."""
    value, jacobian = linearised(function, system.middle)
    offset = np.nan_to_num(value, posinf=0, neginf=0) - jacobian @ system.middle
    return np.vstack([np.hstack([jacobian, offset]), np.zeros(len(jacobian) + 1)])


def _repeated(step: Array, added: Array, counts: list[int]) -> list[tuple[Array, Array]]:
    mean, covariance, moments = np.eye(len(step)), np.zeros_like(added), []
    for count in range(1, counts[-1] + 1):
        mean, covariance = step @ mean, step[:-1, :-1] @ covariance @ step[:-1, :-1].T + added
        if count in counts:
            moments.append((mean, covariance))
    return moments
