"""How long each path's next time step is, and which method takes it.

A length is settled before the step's noise is drawn. Rejecting a step for its noise would bias the tails.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.field import Field, radius
from shsbc.simulate.methods import Rosenbrock, driven, runge_kutta
from shsbc.simulate.system import System
from shsbc.simulate.target import Approach, Indices, Mask, Motion

# The horizon has at least this many steps.
LEAST_STEPS = 32
# Step × rate of the dynamics. A stationary variance is then low by RESOLVED²/12, half a percent.
RESOLVED = 0.25
# The same for the fastest rate anywhere that the step may go. Runge-Kutta is stable up to 2.78.
STABLE = 1.5
# A step's drift, and its standard deviation, are at most this share of the grain or of the state's size.
DISPLACEMENT = 0.3
# A step reaches this many standard deviations: a bridge touches a face beyond them once in 10^8 steps.
REACH = 6.0
# Near a set, steps shrink to this share of the longest, or of what the dynamics need if that is less.
FINEST, FINEST_RESOLVED = 1 / 256, 1 / 8
# An implicit step costs several explicit ones, so it is tried only where it replaces this many.
STIFF = 12.0
# The error of an implicit step in grains, after and before the fast modes have been damped.
TOLERANCE, TRANSIENT = 1e-3, 3e-2
# An implicit step must resolve a mode whose damping ratio is below this, to a phase of RINGING radians.
DAMPED, RINGING = 0.3, 0.1
# A smaller pivot means that a mode grows by more than a third within the step.
LEAST_PIVOT = 0.9


@dataclass(frozen=True)
class Step:
    """The new states, the time taken, the implicit step to try next, and what was met on the way."""

    states: Array
    length: Array
    stride: Array
    unsafe: Mask
    outside: Mask


class Stepper:
    def __init__(self, system: System, field: Field, refine: float, least_steps: int = LEAST_STEPS):
        self._system, self._field, self._refine = system, field, refine
        self.longest = min(float(system.problem.period), system.duration / least_steps) / refine
        self._grain = np.array(system.units.grain)[:, None]

    def __call__(
        self,
        states: Array,
        held: Array,
        limit: Array,
        stride: Array,
        inside: Mask,
        random: np.random.Generator,
    ) -> Step:
        """Advance each path by at most `limit`. `inside` marks those that have never left the state set."""
        field, system = self._field, self._system
        point = field.point(states, held)
        motion = Motion(states, field.drift(point), field.noise(point))
        speed, spread = np.abs(motion.drift), np.sqrt((motion.noise**2).sum(axis=0))
        jacobian = field.jacobian(point)
        ceiling = np.minimum(limit, self.longest)
        ceiling = np.fmin(ceiling, RESOLVED / self._refine / field.noise_rate(point, self.longest))
        resolved = RESOLVED / self._refine / radius(np.abs(jacobian), self.longest)
        length = self._explicit(point, motion, speed, spread, np.fmin(ceiling, resolved))
        hopeful = np.minimum(stride, ceiling)
        stiff = hopeful > STIFF * resolved

        widest = np.where(stiff, hopeful, length)
        reach = 2 * speed * widest + REACH * spread * np.sqrt(widest)
        unsafe = system.unsafe_in_flow.approaches(motion, reach)
        outside = system.outside.approaches(motion, reach, inside)
        decisive = unsafe if system.problem.leaving is Leaving.ALLOWED else unsafe + outside
        if decisive:
            clearance = _clearance(decisive, len(length)) / self._refine
            finest = np.fmin(FINEST * self.longest, FINEST_RESOLVED * resolved)
            length = np.minimum(length, np.fmax(clearance, finest))
            hopeful = np.minimum(hopeful, np.fmax(clearance, FINEST * self.longest))
            stiff &= hopeful > STIFF * resolved

        draws = random.standard_normal((field.motions, len(length)))
        stride = np.minimum(stride * 1.25, self.longest)
        ends, bridged, taken = None, length, np.zeros(0, dtype=np.intp)
        if stiff.any():
            tried = np.flatnonzero(stiff)
            local = jacobian if field.linear else jacobian[:, :, tried]
            lengths = np.minimum(hopeful[tried], _ringing(local) / self._refine)
            stiff_ends, error = self._implicit(motion, held, local, tried, lengths, draws)
            scaled = lengths * np.clip(0.8 / np.sqrt(error), 0.2, 2.5)
            stride[tried] = np.where(error <= 1, np.maximum(scaled, 0.8 * stride[tried] / 1.25), scaled)
            good = (error <= 1) & (lengths > length[tried])
            taken = tried[good]
            length[taken] = lengths[good]
            bridged = length.copy()
            bridged[taken] = 0  # The noise of a fast mode is no Brownian bridge over so long a step.
            ends = stiff_ends[:, good]
        if ends is None or taken.size < len(length):
            velocity, first = driven(field, states, held, draws / np.sqrt(length), motion.drift)
            stiff_ends, ends = ends, runge_kutta(velocity, states, first, length)
            if stiff_ends is not None:
                ends[:, taken] = stiff_ends

        # One variate serves both sets, so that a face which they share is touched in both or in neither.
        chance = random.standard_exponential(len(length)) if unsafe or outside else length
        hit = system.unsafe_in_flow.entered(unsafe, ends, bridged, chance)
        return Step(ends, length, stride, hit, system.outside.entered(outside, ends, bridged, chance))

    def _explicit(
        self, point: list[Array], motion: Motion, speed: Array, spread: Array, length: Array
    ) -> Array:
        """Shorten the steps so that they move little, and stay stable wherever they may go."""
        size = np.abs(motion.states)
        room = DISPLACEMENT * np.maximum(self._grain, size)
        short = np.fmin(room / speed, (room / spread) ** 2).min(axis=0) / self._refine
        length = np.minimum(length, np.fmax(short, FINEST * self.longest))
        if not self._field.linear:
            envelope = self._field.envelope(point, speed * length + 3 * spread * np.sqrt(length))
            length = np.fmin(length, STABLE / self._refine / radius(envelope, self.longest))
        return length

    def _implicit(
        self, motion: Motion, held: Array, jacobian: Array, paths: Indices, length: Array, draws: Array
    ) -> tuple[Array, Array]:
        """The ends of implicit steps, and their errors without the noise. An error above 1 rejects a step."""
        field = self._field
        states, held, drift = motion.states[:, paths], held[:, paths], motion.drift[:, paths]
        method = Rosenbrock(jacobian, length)
        calm, error = method.step(lambda at: field.drift(field.point(at, held)), states, drift)
        worst = np.maximum(np.abs(method.damp(error)) / TOLERANCE, np.abs(error) / TRANSIENT)
        worst = (worst / np.maximum(self._grain, np.abs(states))).max(axis=0) * self._refine**2
        trusted = method.least_pivot > LEAST_PIVOT
        if not field.linear:
            point = field.point(states, held)
            spread = np.sqrt((field.noise(point) ** 2).sum(axis=0) * length)
            change = field.envelope(point, np.abs(calm - states) + 3 * spread) - field.envelope(point, 0.0)
            rate = radius(np.abs(jacobian), self.longest)
            trusted &= radius(change, self.longest) < RESOLVED * rate
        if field.motions:
            velocity, first = driven(field, states, held, draws[:, paths] / np.sqrt(length), drift)
            calm, _ = method.step(velocity, states, first)
        return calm, np.where(trusted & np.isfinite(worst), worst, np.inf)


def _clearance(approaches: list[Approach], count: int) -> Array:
    least = np.full(count, np.inf)
    for approach in approaches:
        least[approach.paths] = np.fmin(least[approach.paths], approach.clearance())
    return least


def _ringing(jacobian: Array) -> float:
    """The longest implicit step that resolves every lightly damped mode of the middle Jacobian."""
    middle = np.median(jacobian, axis=2) if jacobian.shape[2] > 1 else jacobian[:, :, 0]
    if not np.isfinite(middle).all():
        return 0.0
    modes = np.linalg.eigvals(middle)
    return float(RINGING / np.abs(modes[modes.real > -DAMPED * np.abs(modes)]).max(initial=np.float64(0)))
