"""How long each path's next time step is.

A length is settled before the step's noise is drawn. Rejecting a step for its noise would bias the tails.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.step.contact import IN_CONTACT, Contact
from shsbc.simulate.step.lookahead import Lookahead
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.step.sliding import Sliding
from shsbc.simulate.step.time_scales import RESOLVED, lasting_step
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.field import RATE_ERROR, Field, radius
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Approach, Motion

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
# They also shrink to this share of what lies ahead of a corner or of a turn with the time.
FINEST_AHEAD = 1 / 32
# Even steps follow a set that moves this many times more closely, since they do not shrink near it.
EVEN_TURNS = 8
# An implicit step costs several explicit ones, so it is tried only where it replaces this many.
STIFF = 12.0
# Steps shrink without end towards a function's pole. They stop at this share of the longest.
POLE = 1e-12
# A clear step is this share of what a set allows otherwise, which keeps it seven standard deviations away.
CLEAR = 1 / 8


@dataclass(frozen=True)
class Resolution:
    """How finely a flow is followed.

    Attributes:
        refine: Divides every step.
        least_steps: The horizon has at least this many.
        longest: The longest ordinary step, in place of the one that follows from those two.
        even: Whether steps are all explicit, and keep their length near a flat face. The Brownian bridge
            then tests the crossing.
        exact_linear: Whether a linear flow may take exact steps.
    """

    refine: float = 1
    least_steps: int = LEAST_STEPS
    longest: float | None = None
    even: bool = False
    exact_linear: bool = True


@dataclass(frozen=True)
class StepPlan:
    """The explicit step, the implicit one that the `stiff` paths try first, and the cells within reach."""

    length: Array
    hopeful: Array
    stiff: Mask
    unsafe: list[Approach]
    outside: list[Approach]
    guards: list[Approach]
    reach: Array


class Outset:
    """Paths at the start of a step. `point` has the rows that the field's polynomials take."""

    def __init__(self, sizes: StepSizes, states: Array, held: Array):
        self._field, self.states, self._held = (field := sizes.field), states, held
        self.sliding = Sliding(field, states, held, sizes.longest, sizes.refine) if field.surfaces else None
        self.point = self.sliding.point if self.sliding else field.point(states, held)
        self._drift = self.sliding.drift if self.sliding else field.drift(self.point)

    @cached_property
    def motion(self) -> Motion:
        return Motion(
            self.states, self._drift, self._field.noise(self.point), self._field.jacobian(self.point)
        )

    def during(self, length: Array, slopes: Array, whole: Array | None = None) -> tuple[Array, Array]:
        """What a step holds, and its drift at the start. It may be part of chords that are `whole` long."""
        if self.sliding is None:
            return self._held, self._drift
        return self.sliding.during(length, slopes, length if whole is None else whole)


class StepSizes:
    """`longest` bounds every step, and `lasting` keeps the error of modes that ring from gathering."""

    def __init__(self, system: System, field: Field, resolution: Resolution):
        self._system, self.field, self.refine, self.even = system, field, resolution.refine, resolution.even
        usual = min(float(system.problem.period), system.duration / resolution.least_steps) / self.refine
        self.longest = usual if resolution.longest is None else resolution.longest
        self.lasting = lasting_step(system, field) / self.refine
        self._grain = np.array(system.units.grain)[:, None]
        closer = EVEN_TURNS if self.even and system.timeline.signals else 1
        self._lookahead = Lookahead(system, field, 1 / (self.refine * closer))

    def clear_length(self, paths: Paths, limit: Array) -> Array:
        """The longest explicit step in which no set that decides anything can be reached."""
        plan = self.plan(Outset(self, paths.states, paths.held), limit, np.zeros_like(limit), paths)
        decisive = self._decisive(plan.unsafe, plan.outside) + plan.guards
        return np.fmin(plan.length, CLEAR * _clearance(decisive, len(limit)))

    def _decisive(self, unsafe: list[Approach], outside: list[Approach]) -> list[Approach]:
        """The cells near which steps shrink."""
        cells = unsafe if self._system.problem.leaving is Leaving.ALLOWED else unsafe + outside
        return [near for near in cells if near.turning is not None] if self.even else cells

    def plan(
        self, outset: Outset, limit: Array, stride: Array, paths: Paths, contact: Contact | None = None
    ) -> StepPlan:
        field, system, point, motion = self.field, self._system, outset.point, outset.motion
        if sliding := outset.sliding:
            limit = np.minimum(limit, sliding.longest)
        ahead: Array | float = np.inf
        seen = motion
        if self._lookahead.needed:
            ahead, seen = self._lookahead(point, motion, paths.held, np.minimum(limit, self.longest))
            limit = np.minimum(limit, ahead)
        speed, spread = np.abs(motion.drift), np.sqrt((motion.noise**2).sum(axis=0))
        resolved = RESOLVED / self.refine / radius(np.abs(motion.jacobian), self.longest)
        ceiling = np.fmin(
            min(self.longest, self.lasting), RESOLVED / self.refine / field.noise_rate(point, self.longest)
        )
        if contact is not None:
            # Even steps are short already, and keep their length at a wall.
            usual = np.fmin(ceiling, resolved) / (IN_CONTACT if self.even else 1)
            ceiling = np.fmin(ceiling, contact.longest(usual))
        ceiling = np.minimum(limit, ceiling)
        length = self.explicit(point, motion, speed, spread, np.fmin(ceiling, resolved))
        hopeful = np.minimum(stride, ceiling)

        widest = np.where(hopeful > STIFF * resolved, hopeful, length)
        reach = 2 * np.abs(seen.drift) * widest + REACH * spread * np.sqrt(widest)
        unsafe = system.unsafe_in_flow.approaches(seen, reach)
        outside = system.outside.approaches(seen, reach, paths.inside)
        guards, edges = system.near_guards(seen, reach), system.near_edges(seen, reach)
        if (decisive := self._decisive(unsafe, outside) + guards) or edges:
            clearance = _clearance(decisive, len(length)) / self.refine
            if edges:
                enough = np.fmax(_clearance(edges, len(length)), RATE_ERROR / field.gated_rate(point))
                clearance = np.fmin(clearance, enough / self.refine)
            finest = np.fmin(FINEST * self.longest, FINEST_AHEAD * ahead)
            length = np.minimum(length, np.fmax(clearance, np.fmin(finest, FINEST_RESOLVED * resolved)))
            hopeful = np.minimum(hopeful, np.fmax(clearance, finest))
        if sliding and np.isfinite(sliding.unresolved).any():
            # Such a path is no Brownian bridge, so a set must be out of its reach, or the layer resolved.
            noisy = [replace(near, speed=0 * near.speed) for near in unsafe + outside + guards]
            clear = np.fmax(CLEAR * _clearance(noisy, len(length)), sliding.unresolved)
            length, hopeful = np.minimum(length, clear), np.minimum(hopeful, clear)
        if field.functions.partial:
            length = np.fmax(length, np.minimum(limit, POLE * self.longest))
        # A count of events is drawn for one length, so its step cannot be tried at another.
        stiff = (hopeful > STIFF * resolved) & (field is not system.bulk)
        return StepPlan(length, hopeful, stiff, unsafe, outside, guards, reach)

    def explicit(
        self, point: list[Array], motion: Motion, speed: Array, spread: Array, length: Array
    ) -> Array:
        """Shorten the steps so that they move little, and stay stable wherever they may go."""
        size = np.abs(motion.states)
        room = DISPLACEMENT * np.maximum(self._grain, size)
        short = np.fmin(room / speed, (room / spread) ** 2).min(axis=0)
        short = np.fmin(short, self.field.smooth_length(point, speed, spread)) / self.refine
        length = np.minimum(length, np.fmax(short, FINEST * self.longest))
        if self.field.linear:
            return length

        def stable(most: Array) -> Array:
            envelope = self.field.envelope(point, speed * most + 3 * spread * np.sqrt(most))
            return np.fmin(most, STABLE / self.refine / radius(envelope, self.longest))

        shortened = stable(length)
        if self.field.functions.partial and (shortened < length).any():
            # Near a pole, the reach of the longer step asks for far too short a one.
            return np.fmax(shortened, stable(np.sqrt(shortened * length)))
        return shortened


def _clearance(approaches: list[Approach], count: int) -> Array:
    least = np.full(count, np.inf)
    for approach in approaches:
        least[approach.paths] = np.fmin(least[approach.paths], approach.clearance())
    return least
