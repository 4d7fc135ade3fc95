"""One step of whole networks. The cells of a run share its length, and each stage couples them afresh."""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.step.adaptive import Step
from shsbc.simulate.step.methods import Driven, runge_kutta
from shsbc.simulate.step.noise import NoiseSource
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.step.sizes import POLE, REACH, Outset, StepSizes
from shsbc.simulate.step.time_scales import RESOLVED
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.couplings import FINE_NUDGE, Couplings
from shsbc.simulate.system.differences import slope
from shsbc.simulate.system.field import radius
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Motion

# If a larger share of the cells goes alone, the step resolves the coupling so many times more finely.
MANY_ALONE, FINER = 0.1, 4
# A cell goes alone if a rate that varies would bring its event within so many steps.
MARGIN = 1.5
# Some cell is always near a switching surface, so that shortens a step to no less than this share.
NEAR_SURFACE = 1 / 8


class Lockstep:
    def __init__(self, system: System, sizes: StepSizes, couplings: Couplings):
        self._system, self._field, self._sizes = system, sizes.field, sizes
        self._couplings, self._slopes = couplings, np.zeros((0, 0, 0))

    def __call__(self, paths: Paths, noise: NoiseSource) -> tuple[Step, Indices, Array]:
        """The step, the cells that it leaves where they are, and the time that those have to make up.

        They are the cells that may meet an event or a guard, and so need steps of their own.
        """
        field, system, states, held = self._field, self._system, paths.states, paths.held
        sizes, longest = self._sizes, self._sizes.longest
        outset = Outset(sizes, states, held)
        point, motion = outset.point, outset.motion
        speed, spread = np.abs(motion.drift), np.sqrt((motion.noise**2).sum(axis=0))
        pull, clocks = self._pull(motion, held), field.clocks(point) if field.varying.any() else 1.0
        rate = np.fmax(radius(np.abs(motion.jacobian) + pull, longest), field.noise_rate(point, longest))
        length = np.fmin(min(longest, sizes.lasting), RESOLVED / sizes.refine / rate)
        length = np.fmax(sizes.explicit(point, motion, speed, spread, length), POLE * longest)
        if outset.sliding:
            length = np.clip(outset.sliding.longest, NEAR_SURFACE * length, length)
        length = self._shared(np.minimum(length, paths.remaining))
        reach = 2 * speed * length + REACH * spread * np.sqrt(length)
        alone = self._alone(paths, motion, reach, length * clocks)
        if alone.mean() > MANY_ALONE:
            length = self._shared(np.fmin(length, RESOLVED / FINER / sizes.refine / radius(pull, longest)))
            alone = self._alone(paths, motion, reach, length * clocks)

        slopes = noise.motions(field, paths, length) / np.sqrt(length)
        holding, drift = outset.during(length, slopes)
        velocity = Driven(field, states, holding, slopes, drift, lambda at: self._coupled(at, holding))
        ends = system.project(runge_kutta(velocity, states, length))
        for approach in system.overrun_guards(motion, reach, ends):
            alone[approach.paths] = True
        near = (
            system.unsafe_in_flow.approaches(motion, reach),
            system.outside.approaches(motion, reach, paths.inside),
        )
        chance = noise.random.standard_exponential(len(length)) if any(near) else length
        unsafe = system.unsafe_in_flow.entered(near[0], ends, length, chance) & ~alone
        outside = system.outside.entered(near[1], ends, length, chance) & ~alone
        taken, left = np.where(alone, 0, length), np.flatnonzero(alone)
        ends[:, left] = states[:, left]
        if field.varying.any():
            clocks = (clocks + field.clocks(field.point(ends, held))) / 2
        waits, paths.wait = paths.wait, paths.wait - taken * clocks
        paths.waited(waits)
        paths.remaining -= length
        return Step(ends, paths.twin, taken, paths.stride, unsafe[None], outside[None]), left, length[left]

    def _shared(self, length: Array) -> Array:
        cells = self._couplings.cells
        return np.repeat(length.reshape(-1, cells).min(axis=1), cells)

    def _alone(self, paths: Paths, motion: Motion, reach: Array, used: Array) -> Mask:
        system = self._system
        paths.look_ahead(self._field.varying, paths.wait < MARGIN * used, MARGIN * used)
        alone = np.asarray(
            (paths.wait < np.where(self._field.varying, MARGIN, 1)[:, None] * used).any(axis=0)
        )
        for approach in (*system.near_guards(motion, reach), *system.near_edges(motion, reach)):
            alone[approach.paths] = True
        for plane in (*system.switches.walls, *system.root_edges):
            alone |= plane.gap(motion.states) <= (np.abs(plane.normal) * reach).sum(axis=0)
        for impact in system.switches.impacts:
            alone |= impact.resting(motion.states)
        return alone

    def _coupled(self, states: Array, held: Array) -> Array:
        held = held.copy()
        held[self._couplings.rows] = self._couplings(states)
        return held

    def _pull(self, motion: Motion, held: Array) -> Array:
        """About what the couplings add to the size of each entry of the Jacobian."""
        field, couplings, states = self._field, self._couplings, motion.states
        if not couplings.affine or self._slopes.shape[2] != states.shape[1]:
            self._slopes = np.nan_to_num(couplings.slopes(states))

        def drift(holding: Array) -> Array:
            return field.drift(field.point(states, holding))

        pull, now = np.zeros((len(states), *states.shape)), drift(held) if field.surfaces else motion.drift
        for row, slopes in zip(couplings.rows, self._slopes, strict=True):
            nudge = FINE_NUDGE * (np.abs(held[row]) + slopes.sum(axis=0))
            pull[:, : len(slopes)] += np.abs(slope(drift, held, now, row, nudge))[:, None] * slopes
        return pull
