"""The ordinary step of the flow: explicit, or implicit where the flow is stiff, and cut short at a guard."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.step.crossings import Crossings, Passage
from shsbc.simulate.step.methods import Driven, Rosenbrock, runge_kutta
from shsbc.simulate.step.noise import NoiseSource
from shsbc.simulate.step.paths import PERIOD_END, Paths
from shsbc.simulate.step.sizes import STIFF, StepSizes, motion_at
from shsbc.simulate.step.time_scales import RESOLVED
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.field import radius
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Motion

# The error of an implicit step in grains, after and before the fast modes have been damped.
TOLERANCE, TRANSIENT = 1e-3, 3e-2
# An implicit step must resolve a mode whose damping ratio is below this, to a phase of RINGING radians.
DAMPED, RINGING = 0.3, 0.1
# A smaller pivot means that a mode grows by more than a third within the step.
LEAST_PIVOT = 0.9
# A fast mode strays this many standard deviations about once in 10^13 of its time constants.
JITTER = 8.0
# The usual step control: aim a little below the tolerance, and change the step by at most these factors.
SAFETY, STRIDE_CHANGE = 0.8, (0.2, 2.5)
# While explicit steps are taken, the implicit one grows by this factor until it is worth trying again.
RECOVERY = 1.25


@dataclass(frozen=True)
class Step:
    """The new states, the time taken, the implicit step to try next, and what was met on the way.

    `unsafe` and `outside` have a row for the paths, and another if they have twins.
    """

    states: Array
    twin: Array
    length: Array
    stride: Array
    unsafe: Mask
    outside: Mask


class AdaptiveStep:
    def __init__(self, system: System, sizes: StepSizes):
        self._system, self._field, self._refine, self.sizes = system, sizes.field, sizes.refine, sizes
        self._grain = np.array(system.units.grain)[:, None]
        self._period = float(system.problem.period)
        self._crossings = Crossings(system, sizes.field)

    def __call__(self, paths: Paths, limit: Array, noise: NoiseSource) -> Step:
        """Advance each path by at most `limit`, and no further than into a guard."""
        field, system, states, held = self._field, self._system, paths.states, paths.held
        point, motion = motion_at(field, states, held)
        jacobian = motion.jacobian
        stride = np.zeros_like(paths.stride) if self.sizes.even else paths.stride
        plan = self.sizes.plan(point, motion, limit, stride, paths)
        length = plan.length
        draws = noise.motions(field, paths, length)
        ends, explicit = np.empty_like(states), np.ones(len(limit), dtype=bool)
        stride = np.minimum(RECOVERY * stride, self.sizes.longest)

        if (tried := np.flatnonzero(plan.stiff)).size:
            local = jacobian if field.linear else jacobian[:, :, tried]
            hopeful = np.minimum(plan.hopeful[tried], _ringing(local) / self._refine)
            ends[:, tried], error = self._implicit(motion, held, local, tried, hopeful, draws)
            # The error goes with the square of the step. One that something else cut short keeps its stride.
            proposed = hopeful * np.clip(SAFETY / np.sqrt(error), *STRIDE_CHANGE)
            kept = np.where(error < SAFETY**2, stride[tried] / RECOVERY, 0)
            stride[tried] = np.maximum(proposed, kept)
            good = (error <= 1) & (hopeful > length[tried])
            length[tried[good]], explicit[tried[good]] = hopeful[good], False
        if explicit.any():
            velocity = Driven(field, states, held, draws / np.sqrt(length), motion.drift)
            np.copyto(ends, runge_kutta(velocity, states, length), where=explicit)

        # Over an implicit step the noise of a fast mode is no Brownian bridge, so only the chord is tested.
        bridged = length * explicit
        # One variate serves all sets, so that a face which they share is touched in all or in none.
        chance = (
            noise.random.standard_exponential(len(length))
            if plan.unsafe or plan.outside or system.guards
            else length
        )
        whole = ends = self._settled(ends, paths, length)
        guards = system.overrun_guards(motion, plan.reach, ends) or plan.guards
        twin, taken = paths.twin, length
        if guards:
            passage = Passage(motion, held, draws / np.sqrt(length), ends, length, explicit, chance)
            shares, ends = self._crossings(guards, passage, noise.random)
            taken, bridged = length * np.minimum(shares, 1), bridged * np.isinf(shares)
        unsafe = [system.unsafe_in_flow.entered(plan.unsafe, ends, bridged, chance)]
        outside = [system.outside.entered(plan.outside, ends, bridged, chance)]
        if paths.twinned:
            motion = motion_at(field, twin, paths.twin_held)[1]
            twin = self._settled(self._twin(motion, paths.twin_held, length, draws, explicit), paths, length)
            if guards:
                twin = np.where(np.isinf(shares), twin, ends + (twin - whole))
            for met, target, near in (
                (unsafe, system.unsafe_in_flow, plan.unsafe),
                (outside, system.outside, plan.outside),
            ):
                met.append(
                    target.entered([a.piece.approach(motion, a.paths) for a in near], twin, bridged, chance)
                )
        return Step(ends, twin, taken, stride, np.array(unsafe), np.array(outside))

    def _settled(self, ends: Array, paths: Paths, length: Array) -> Array:
        """The ends on the invariant surfaces, and at their exact time."""
        system, remaining = self._system, paths.remaining - length
        remaining[remaining <= PERIOD_END * self._period] = 0
        return system.timeline.at(system.project(ends), paths.periods, remaining)

    def _twin(self, motion: Motion, held: Array, length: Array, draws: Array, explicit: Mask) -> Array:
        """Two half steps are far more exact than a whole one. Mirrored in them, it errs the other way."""
        field, slopes, half = self._field, draws / np.sqrt(length), length / 2

        def advance(states: Array, velocity: Driven, time: Array) -> Array:
            ends = runge_kutta(velocity, states, time, length) if explicit.any() else states
            if explicit.all():
                return ends
            method = Rosenbrock(field.jacobian(field.point(states, held)), time)
            return np.where(explicit, ends, method.step(velocity, states, velocity.first)[0])

        velocity = Driven(field, motion.states, held, slopes, motion.drift)
        whole, halfway = (advance(motion.states, velocity, time) for time in (length, half))
        velocity = Driven(field, halfway, held, slopes, field.drift(field.point(halfway, held)))
        return 2 * advance(halfway, velocity, half) - whole

    def _implicit(
        self, motion: Motion, held: Array, jacobian: Array, paths: Indices, length: Array, draws: Array
    ) -> tuple[Array, Array]:
        """The ends of implicit steps, and their errors without the noise. An error above 1 rejects a step."""
        field = self._field
        states, held, drift = motion.states[:, paths], held[:, paths], motion.drift[:, paths]
        method = Rosenbrock(jacobian, length)
        calm, error = method.step(lambda at: field.drift(field.point(at, held)), states, drift)
        point = field.point(states, held)
        spread = np.sqrt((field.noise(point) ** 2).sum(axis=0) * length)
        room = np.maximum(self._grain, np.abs(states)) / self._refine**2
        jitter = self._harmless_jitter(states, spread, np.einsum("iin->in", jacobian) * length)
        damped = np.abs(method.damp(error)) / (TOLERANCE * room + jitter)
        worst = np.maximum(damped, np.abs(error) / (TRANSIENT * room + JITTER * jitter)).max(axis=0)
        trusted = method.least_pivot > LEAST_PIVOT
        if not field.linear:
            change = field.envelope(point, np.abs(calm - states) + 3 * spread) - field.envelope(point, 0.0)
            rate = radius(np.abs(jacobian), self.sizes.longest)
            trusted &= radius(change, self.sizes.longest) < RESOLVED * rate
        if field.motions:
            velocity = Driven(field, states, held, draws[:, paths] / np.sqrt(length), drift)
            calm, _ = method.step(velocity, states, velocity.first)
        return calm, np.where(trusted & np.isfinite(worst), worst, np.inf)

    def _harmless_jitter(self, states: Array, spread: Array, decay: Array) -> Array:
        """The standard deviation of each noisy state that settles within the step, where no set is near.

        An implicit step smooths such jitter away, which is no error unless it could have reached a set.
        """
        jitter = np.where(decay < -STIFF * RESOLVED, spread / np.sqrt(-2 * decay), 0)
        distance = self._system.unsafe_in_flow.distance(states)
        for guard in self._system.guards:
            distance = np.fmin(distance, guard.target.distance(states))
        if self._system.problem.leaving is not Leaving.ALLOWED:
            distance = np.fmin(distance, self._system.outside.distance(states))
        return jitter * (distance > JITTER * np.sqrt((jitter**2).sum(axis=0)))


def _ringing(jacobian: Array) -> float:
    """The longest implicit step that resolves every lightly damped mode of the middle Jacobian."""
    middle = np.median(jacobian, axis=2) if jacobian.shape[2] > 1 else jacobian[:, :, 0]
    if not np.isfinite(middle).all():
        return 0.0
    modes = np.linalg.eigvals(middle)
    return float(RINGING / np.abs(modes[modes.real > -DAMPED * np.abs(modes)]).max(initial=np.float64(0)))
