"""How long each path's next time step is, and which method takes it.

A length is settled before the step's noise is drawn. Rejecting a step for its noise would bias the tails.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.step.methods import Driven, Rosenbrock, runge_kutta
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.step.time_scales import RESOLVED, lasting_step
from shsbc.simulate.system.field import RATE_ERROR, Field, radius
from shsbc.simulate.system.guards import Crossings, Passage
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Approach, Indices, Mask, Motion

# The horizon has at least this many steps.
LEAST_STEPS = 32
# Step × the fastest rate anywhere that the step may go. Runge-Kutta is stable up to 2.78.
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
# A fast mode strays this many standard deviations about once in 10^13 of its time constants.
JITTER = 8.0
# The usual step control: aim a little below the tolerance, and change the step by at most these factors.
SAFETY, STRIDE_CHANGE = 0.8, (0.2, 2.5)
# While explicit steps are taken, the implicit one grows by this factor until it is worth trying again.
RECOVERY = 1.25
# Steps shrink without end towards a function's pole. They stop at this share of the longest.
POLE = 1e-12
# A clear step is this share of what a set allows otherwise, which keeps it seven standard deviations away.
CLEAR = 1 / 8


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


@dataclass(frozen=True)
class _Plan:
    """The explicit step, the implicit one that the `stiff` paths try first, and the cells within reach."""

    length: Array
    hopeful: Array
    stiff: Mask
    unsafe: list[Approach]
    outside: list[Approach]
    guards: list[Approach]
    reach: Array


class Stepper:
    def __init__(self, system: System, field: Field, refine: float, least_steps: int = LEAST_STEPS):
        self._system, self._field, self._refine = system, field, refine
        self.longest = min(float(system.problem.period), system.duration / least_steps) / refine
        self._lasting = lasting_step(system, field) / refine
        self._grain = np.array(system.units.grain)[:, None]
        self._crossings = Crossings(field, system.moving, min(system.units.grain))

    def __call__(self, paths: Paths, limit: Array, random: np.random.Generator) -> Step:
        """Advance each path by at most `limit`, and no further than into a guard."""
        field, system, states, held = self._field, self._system, paths.states, paths.held
        point, motion = self._motion(states, held)
        jacobian = motion.jacobian
        plan = self._plan(point, motion, limit, paths.stride, paths.inside)
        length = plan.length
        draws = self._draws(paths, random, length)
        ends, explicit = np.empty_like(states), np.ones(len(limit), dtype=bool)
        stride = np.minimum(RECOVERY * paths.stride, self.longest)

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
            random.standard_exponential(len(length))
            if plan.unsafe or plan.outside or system.guards
            else length
        )
        whole = ends = system.project(ends)
        guards = self._overrun(motion, plan.reach, ends) or plan.guards
        twin, taken = paths.twin, length
        if guards:
            passage = Passage(motion, held, draws / np.sqrt(length), ends, length, explicit, chance)
            shares, ends = self._crossings(guards, passage, random)
            taken, bridged = length * np.minimum(shares, 1), bridged * np.isinf(shares)
        unsafe = [system.unsafe_in_flow.entered(plan.unsafe, ends, bridged, chance)]
        outside = [system.outside.entered(plan.outside, ends, bridged, chance)]
        if paths.twinned:
            motion = self._motion(twin, paths.twin_held)[1]
            twin = system.project(self._twin(motion, paths.twin_held, length, draws, explicit))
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

    def _draws(self, paths: Paths, random: np.random.Generator, length: Array) -> Array:
        return self._field.draw(random, length)

    def clear_length(self, paths: Paths, limit: Array) -> Array:
        """The longest explicit step in which no set that decides anything can be reached."""
        point, motion = self._motion(paths.states, paths.held)
        plan = self._plan(point, motion, limit, np.zeros_like(limit), paths.inside)
        decisive = self._decisive(plan.unsafe, plan.outside) + plan.guards
        return np.fmin(plan.length, CLEAR * _clearance(decisive, len(limit)))

    def _overrun(self, motion: Motion, reach: Array, ends: Array) -> list[Approach]:
        """The guards within the steps' true reach, if some went further than planned, as they do from
        rest."""
        if not self._system.guards or not ((moved := np.abs(ends - motion.states)) > reach).any():
            return []
        return self._system.near_guards(motion, np.fmax(reach, moved))

    def _motion(self, states: Array, held: Array) -> tuple[list[Array], Motion]:
        field = self._field
        point = field.point(states, held)
        return point, Motion(states, field.drift(point), field.noise(point), field.jacobian(point))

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

    def _decisive(self, unsafe: list[Approach], outside: list[Approach]) -> list[Approach]:
        return unsafe if self._system.problem.leaving is Leaving.ALLOWED else unsafe + outside

    def _plan(self, point: list[Array], motion: Motion, limit: Array, stride: Array, inside: Mask) -> _Plan:
        field, system = self._field, self._system
        speed, spread = np.abs(motion.drift), np.sqrt((motion.noise**2).sum(axis=0))
        resolved = RESOLVED / self._refine / radius(np.abs(motion.jacobian), self.longest)
        ceiling = np.fmin(
            min(self.longest, self._lasting), RESOLVED / self._refine / field.noise_rate(point, self.longest)
        )
        ceiling = np.minimum(limit, ceiling)
        length = self._explicit(point, motion, speed, spread, np.fmin(ceiling, resolved))
        hopeful = np.minimum(stride, ceiling)

        widest = np.where(hopeful > STIFF * resolved, hopeful, length)
        reach = 2 * speed * widest + REACH * spread * np.sqrt(widest)
        unsafe = system.unsafe_in_flow.approaches(motion, reach)
        outside = system.outside.approaches(motion, reach, inside)
        guards, edges = system.near_guards(motion, reach), system.near_edges(motion, reach)
        if (decisive := self._decisive(unsafe, outside) + guards) or edges:
            clearance = _clearance(decisive, len(length)) / self._refine
            if edges:
                enough = np.fmax(_clearance(edges, len(length)), RATE_ERROR / field.gated_rate(point))
                clearance = np.fmin(clearance, enough / self._refine)
            finest = np.fmin(FINEST * self.longest, FINEST_RESOLVED * resolved)
            length = np.minimum(length, np.fmax(clearance, finest))
            hopeful = np.minimum(hopeful, np.fmax(clearance, FINEST * self.longest))
        if field.functions.partial:
            length = np.fmax(length, np.minimum(limit, POLE * self.longest))
        # A count of events is drawn for one length, so its step cannot be tried at another.
        stiff = (hopeful > STIFF * resolved) & (field is not system.bulk)
        return _Plan(length, hopeful, stiff, unsafe, outside, guards, reach)

    def _explicit(
        self, point: list[Array], motion: Motion, speed: Array, spread: Array, length: Array
    ) -> Array:
        """Shorten the steps so that they move little, and stay stable wherever they may go."""
        size = np.abs(motion.states)
        room = DISPLACEMENT * np.maximum(self._grain, size)
        short = np.fmin(room / speed, (room / spread) ** 2).min(axis=0)
        short = np.fmin(short, self._field.smooth_length(point, speed, spread)) / self._refine
        length = np.minimum(length, np.fmax(short, FINEST * self.longest))
        if self._field.linear:
            return length

        def stable(most: Array) -> Array:
            envelope = self._field.envelope(point, speed * most + 3 * spread * np.sqrt(most))
            return np.fmin(most, STABLE / self._refine / radius(envelope, self.longest))

        found = stable(length)
        if self._field.functions.partial and (found < length).any():
            # Near a pole, the reach of the longer step asks for far too short a one.
            return np.fmax(found, stable(np.sqrt(found * length)))
        return found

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
            rate = radius(np.abs(jacobian), self.longest)
            trusted &= radius(change, self.longest) < RESOLVED * rate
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
