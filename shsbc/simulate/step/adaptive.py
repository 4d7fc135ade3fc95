"""The ordinary step of the flow: explicit, or implicit where the flow is stiff, and cut short at a guard."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.step.contact import Contact, Touch, entered
from shsbc.simulate.step.crossings import Crossings, Passage
from shsbc.simulate.step.methods import Driven, Rosenbrock, Velocity, runge_kutta
from shsbc.simulate.step.noise import NoiseSource
from shsbc.simulate.step.paths import PERIOD_END, Paths
from shsbc.simulate.step.root_layer import RootLayer
from shsbc.simulate.step.sizes import FINEST, STIFF, Outset, StepSizes
from shsbc.simulate.step.time_scales import RESOLVED
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.field import radius
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Approach, Motion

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
        layers = (RootLayer(system, sizes, plane) for plane in system.root_edges)
        self._layers = [layer for layer in layers if layer.noisy]

    def __call__(self, paths: Paths, limit: Array, noise: NoiseSource) -> Step:
        """Advance each path by at most `limit`, and no further than into a guard."""
        field, system, states = self._field, self._system, paths.states
        outset = Outset(self.sizes, states, paths.held)
        motion, jacobian = outset.motion, outset.motion.jacobian
        stride = np.zeros_like(paths.stride) if self.sizes.even else paths.stride
        contact = Contact(system, field, motion) if system.has_contact else None
        confined = contact.confined if contact else None
        plan = self.sizes.plan(outset, limit, stride, paths, contact)
        length, layers = plan.length, [(layer, layer.holds(motion, paths.held)) for layer in self._layers]
        for layer, within in layers:
            length[within], plan.stiff[within] = np.minimum(limit[within], layer.length), False
        draws = noise.motions(field, paths, length)
        ends, explicit = np.empty_like(states), np.ones(len(limit), dtype=bool)
        stride = np.minimum(RECOVERY * stride, self.sizes.longest)

        if (tried := np.flatnonzero(plan.stiff)).size:
            local = jacobian if field.linear else jacobian[:, :, tried]
            hopeful = np.minimum(plan.hopeful[tried], _ringing(local) / self._refine)
            ends[:, tried], error = self._implicit(outset, local, tried, hopeful, draws)
            # The error goes with the square of the step. One that something else cut short keeps its stride.
            proposed = hopeful * np.clip(SAFETY / np.sqrt(error), *STRIDE_CHANGE)
            kept = np.where(error < SAFETY**2, stride[tried] / RECOVERY, 0)
            stride[tried] = np.maximum(proposed, kept)
            good = (error <= 1) & (hopeful > length[tried])
            length[tried[good]], explicit[tried[good]] = hopeful[good], False
        slopes = draws / np.sqrt(length)
        held, drift = outset.during(length, slopes)
        if explicit.any():
            velocity = Driven(field, states, held, slopes, drift, confined=confined)
            np.copyto(ends, runge_kutta(velocity, states, length), where=explicit)
        for layer, within in layers:
            ends[:, within] = layer(
                states[:, within], paths.held[:, within], length[within], draws[:, within]
            )

        # Over an implicit step the noise of a fast mode is no Brownian bridge, so only the chord is tested.
        bridged = length * explicit
        # One variate serves all sets, so that a face which they share is touched in all or in none.
        chance = (
            noise.random.standard_exponential(len(length))
            if plan.unsafe or plan.outside or system.guards or contact
            else length
        )
        whole = ends = self._settled(ends, paths, length, contact)
        guards = system.overrun_guards(motion, plan.reach, ends) or plan.guards
        if leapt := system.timeline.leapt(states, ends):
            cut = [_unless_leapt(cells, leapt, motion) for cells in (plan.unsafe, plan.outside, guards)]
            plan, guards = replace(plan, unsafe=cut[0], outside=cut[1]), cut[2]
        twin, taken = paths.twin, length
        if guards:
            resting = contact.resting if contact else np.zeros_like(explicit)
            passage = Passage(
                replace(motion, drift=drift), held, slopes, ends, length, explicit, chance, resting
            )
            shares, ends = self._crossings(guards, passage, noise.random)
            taken, bridged = length * np.minimum(shares, 1), bridged * np.isinf(shares)
        free, lowest, touches = ends, chance, list[Touch]()
        if contact:
            ends, touches = contact.pushed(states, free, held, taken, bridged, lowest)
        if reflected := [touch.reached for touch in touches]:  # Their variates are spent on the push.
            chance = np.where(
                np.any(reflected, axis=0), noise.random.standard_exponential(len(length)), chance
            )
        unsafe = [entered(system.unsafe_in_flow, plan.unsafe, ends, bridged, chance, touches)]
        outside = [entered(system.outside, plan.outside, ends, bridged, chance, touches)]
        if paths.twinned:
            outset = Outset(self.sizes, twin, paths.twin_held)
            twin = self._twin(outset, paths.twin_held, length, slopes, explicit, confined)
            for _, within in layers:  # The error of such a step is not measured.
                twin[:, within] = ends[:, within]
            twin = self._settled(twin, paths, length, contact)
            if guards:
                twin = np.where(np.isinf(shares), twin, free + (twin - whole))
            if contact:
                twin, touches = contact.pushed(paths.twin, twin, paths.twin_held, taken, bridged, lowest)
            for met, target, near in (
                (unsafe, system.unsafe_in_flow, plan.unsafe),
                (outside, system.outside, plan.outside),
            ):
                approaches = [each.piece.approach(outset.motion, each.paths) for each in near]
                met.append(entered(target, approaches, twin, bridged, chance, touches))
        return Step(ends, twin, taken, stride, np.array(unsafe), np.array(outside))

    def _settled(self, ends: Array, paths: Paths, length: Array, contact: Contact | None) -> Array:
        """The ends on the invariant surfaces, at their exact time, and on what they rest on."""
        system, remaining = self._system, paths.remaining - length
        remaining[remaining <= PERIOD_END * self._period] = 0
        ends = system.timeline.at(system.project(ends), paths.periods, remaining)
        return contact.rested(ends) if contact else ends

    def _twin(
        self,
        outset: Outset,
        held: Array,
        length: Array,
        slopes: Array,
        explicit: Mask,
        confined: Velocity | None,
    ) -> Array:
        """Two half steps are far more exact than a whole one. Mirrored in them, it errs the other way."""
        field, half = self._field, length / 2

        def advance(start: Outset, time: Array) -> Array:
            states, (holding, drift) = start.states, start.during(time, slopes, length)
            velocity = Driven(field, states, holding, slopes, drift, confined=confined)
            ends = runge_kutta(velocity, states, time, length) if explicit.any() else states
            if explicit.all():
                return ends
            method = Rosenbrock(start.motion.jacobian, time)
            return np.where(explicit, ends, method.step(velocity, states, velocity.first)[0])

        middle = advance(outset, half)
        halfway = Outset(self.sizes, confined(middle) if confined else middle, held)
        return 2 * (advance(halfway, half) + (middle - halfway.states)) - advance(outset, length)

    def _implicit(
        self, outset: Outset, jacobian: Array, paths: Indices, length: Array, draws: Array
    ) -> tuple[Array, Array]:
        """The ends of implicit steps, and their errors without the noise. An error above 1 rejects a step."""
        field, states, lengths = self._field, outset.states[:, paths], np.ones(outset.states.shape[1])
        lengths[paths] = length
        held, drift = (part[:, paths] for part in outset.during(lengths, 0 * draws))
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
            # The noise must not carry a path round the bend of a function, which the slope here cannot show.
            strays = np.where(jitter > 0, jitter, spread) / np.sqrt(length)
            smooth = field.smooth_length(point, np.zeros_like(strays), strays)
            trusted &= ~(length > np.fmax(smooth, FINEST * self.sizes.longest))
            slopes = draws / np.sqrt(lengths)
            held, drift = (part[:, paths] for part in outset.during(lengths, slopes))
            velocity = Driven(field, states, held, slopes[:, paths], drift)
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


def _unless_leapt(approaches: list[Approach], leapt: dict[int, Mask], motion: Motion) -> list[Approach]:
    """A cell that leaps with the time passes through nothing, so it is tested at the step's end alone."""
    kept = []
    for near in approaches:
        moved = [leapt[i][near.paths] for i in near.piece.mentions & leapt.keys()]
        kept.append(near.piece.approach(motion, near.paths[~np.any(moved, axis=0)]) if moved else near)
    return kept


def _ringing(jacobian: Array) -> float:
    """The longest implicit step that resolves every lightly damped mode of the middle Jacobian."""
    middle = np.median(jacobian, axis=2) if jacobian.shape[2] > 1 else jacobian[:, :, 0]
    if not np.isfinite(middle).all():
        return 0.0
    modes = np.linalg.eigvals(middle)
    return float(RINGING / np.abs(modes[modes.real > -DAMPED * np.abs(modes)]).max(initial=np.float64(0)))
