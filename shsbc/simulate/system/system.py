"""A problem and its controller, compiled for floating point in working coordinates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from shsbc.errors import InputError
from shsbc.model.controller import Controller
from shsbc.model.dynamics import Flow, Poisson
from shsbc.model.noise import Noise
from shsbc.model.numeric import Array, Membership, float_ends, sample
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Feedback, Leaving, Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Set
from shsbc.simulate.system import endless
from shsbc.simulate.system.affine import Vector
from shsbc.simulate.system.contacts import root_edges
from shsbc.simulate.system.control import Control
from shsbc.simulate.system.couplings import Couplings
from shsbc.simulate.system.field import Field, acting_events
from shsbc.simulate.system.flatten import flattened
from shsbc.simulate.system.functions import Functions, Plant, Undefined
from shsbc.simulate.system.guards import SLACK, Guard
from shsbc.simulate.system.invariants import Invariants, Projection
from shsbc.simulate.system.sampler import Sample, Sampler
from shsbc.simulate.system.steep import sharpened
from shsbc.simulate.system.switches import Switches
from shsbc.simulate.system.target import Approach, Motion, Target, closed, edge
from shsbc.simulate.system.timeline import Timeline
from shsbc.simulate.system.units import Units

# A step takes Poisson events in bulk only if it holds this many of each kind, on average.
MANY_EVENTS = 16
# A kind is frequent if the horizon holds this many. Fewer are cheap to take one by one.
FREQUENT = 512
# A path stops just outside the state set. It is in the final set if that is within so many of `edge`.
STOPPED_WITHIN = 4
# Keeps `danger` finite where there is only a goal to miss.
LEAST_NEARNESS = 1e-9


class JumpMap:
    """x ← map(x, k(readings), w, d). `noise` has the laws of the jump's noises and of the sensors'."""

    def __init__(self, images: list[Polynomial], sampler: Sampler, plant: Plant, noise: Mapping[int, Noise]):
        self._images, self.sampler, self._plant = Vector(images), sampler, plant
        self._functions = Functions(plant, images)
        self.laws = [noise.get(i) for i in plant.variables.noise_indices]

    def __call__(
        self,
        states: Array,
        noise: list[Array],
        unknowns: Array | None = None,
        undefined: Undefined | None = None,
    ) -> Sample:
        """The sample, with the states after the jump."""
        sample = self.sampler(states, unknowns, noise, undefined)
        return sample._replace(states=self.after(sample, noise, unknowns, undefined))

    def after(
        self, sample: Sample, noise: list[Array], unknowns: Array | None, undefined: Undefined | None = None
    ) -> Array:
        rows = self._functions(self._plant.rows(sample.states, sample.acting, unknowns, noise))
        if undefined:
            self._functions.require(rows, undefined)
        return self._images(rows)

    def typical(self, deviations: float, count: int) -> list[Array]:
        return typical(self.laws, self._plant, deviations, count)


class System:
    """`unsafe` is what a jump or a reset can land in, and `unsafe_in_flow` what a path can run into.

    `bulk` is the flow with the `frequent` kinds of Poisson event as noise.
    `problem` is in the terms of `flatten.py`, and has an end even if the given one is `endless`. Its first
    `moving` states are the plant's, and its first `unknowns` are the user's. A step ends early at `guards`.
    `sampler` is the flow's. `pinned` has the states that a start does not give, in the user's units.
    `leaping` has the wrapped states at whose seam the flow may leap.
    """

    def __init__(self, problem: Problem, controller: Controller):
        _require_laws(problem, controller)
        given, self.endless = problem, problem.horizon.forever
        self.moving, self.unknowns = len(given.plant_states), len(given.variables.disturbances)
        problem, controller, signals = flattened(given, controller)
        self.problem = problem
        self.units = units = Units.of(problem, signals)
        variables = problem.variables
        states = len(variables.states)
        self.plant = plant = Plant(sharpened(problem, controller, units), units)
        self.policy = Control({i: controller.flow[i] for i in problem.flow_inputs}, plant)
        sensors = (problem.sensors or {}).values()
        self._sensor_noise = {s.noise: s.law for s in sensors if s.noise is not None and s.law is not None}
        self.sampler = Sampler(self.policy, plant, problem if problem.flow else None)
        invariants = Invariants(problem, controller, [*signals, *problem.wraps])

        def prepared(region: Set) -> Set:
            return plant.seams.unrolled(units.set(invariants.simplified(region)))

        self.switches = Switches(problem, plant, prepared, self.moving)
        self.couplings = Couplings(given, given.network, *units.columns) if given.network else None
        self.cells = given.network.cells if given.network else 1
        self.sensor_laws = [self._sensor_noise.get(i) for i in variables.noise_indices]
        self.field: Field | None = None
        self.bulk: Field | None = None
        self.frequent = np.zeros(0, bool)
        if problem.flow is not None:
            flow = problem.flow.mapped(units.polynomial).transformed(lambda i, entry: entry / units.scale[i])
            continuous = problem.feedback is Feedback.CONTINUOUS
            calls = [*map(variables.variable, signals.values())]
            self.field = Field(flow, plant, self.policy, continuous, (), self.switches.events, calls)
        self.root_edges = root_edges(self.field, plant, self.moving) if self.field else []
        followed = controller.flow.values() if problem.feedback is Feedback.CONTINUOUS else ()
        self.leaping = plant.seams.leaping(
            [*(problem.flow.polynomials if problem.flow else ()), *(law.polynomial for law in followed)]
        )
        self.has_contact = bool(
            self.switches.walls or self.switches.impacts or self.root_edges or problem.wraps
        )
        if self.endless:
            near = endless.Surroundings(self.middle, units.grain, self.switches.values, self.moving)
            typical = endless.typical_rates(self.field, self.held, near) if self.field else []
            self.problem = problem = endless.ended(problem, typical)
        self.timeline = Timeline(problem, plant, signals)
        kept = {i: float(problem.sets.initial.hull(i).centre) for i in problem.kept_states}
        self.pinned = dict(sorted((self.timeline.start | kept).items()))
        if self.field is not None:
            rates = self.field.event_rates
            often = (rates * self.duration >= FREQUENT) & (rates * float(problem.period) >= MANY_EVENTS)
            self.frequent = often & (not self.field.varying.any() and not problem.switches)
            if events := list(compress(acting_events(flow), self.frequent)):
                counted = rates[self.frequent].tolist()
                bulk = _in_bulk(flow, events, counted)
                self.bulk = Field(bulk, plant, self.policy, continuous, counted, signals=calls)
        self.jump: JumpMap | None = None
        if problem.jump is not None:
            images = [units.increment(i, image - units.centre[i]) for i, image in enumerate(problem.jump.map)]
            policy = Control({i: controller.jump[i] for i in problem.jump_inputs}, plant)
            sampler = Sampler(policy, plant, None if problem.flow else problem)
            self.jump = JumpMap(images, sampler, plant, {**problem.jump.noise, **self._sensor_noise})

        self.project = Projection([units.polynomial(g) for g in invariants.equalities], states)
        self.state_set = plant.seams.unrolled(units.set(problem.sets.state))
        inside, unsafe = prepared(problem.sets.state), prepared(problem.sets.unsafe)
        self.inside = Target(inside, states)
        self.outside = Target(inside, states, outside=True, grain=min(units.grain))
        self._aim(*(region and prepared(region) for region in (problem.sets.goal, problem.sets.final)))
        # A flow that ends on a guard's face lands just past it, which is not yet past a strict face there.
        margin = SLACK / 2 * edge(min(units.grain)) if self.field and self.guards else 0
        self.unsafe = self.unsafe_in_flow = Target(closed(unsafe, narrower=margin), states)
        if problem.leaving is Leaving.STOP:  # A continuous path is stopped before it reaches the others.
            met = (c for c in unsafe.cells if not all((c & d).evidently_empty for d in self.state_set.cells))
            self.unsafe_in_flow = Target(closed(Set(tuple(met)), narrower=margin), states)
        # Whether nothing but the sets that fail or stop a path can happen to it within a step.
        self.simple = not (
            self.guards or problem.switches or problem.modes or self.couplings or problem.wraps
        )

    def _aim(self, goal: Set | None, final: Set | None) -> None:
        """Beside a goal, a final set changes nothing."""
        states, grain = len(self.units.scale), min(self.units.grain)
        self.goal = Guard.of(goal, states, grain) if goal else None
        self.guards = [rule.guard for rule in (*self.switches.forced, *self.switches.free)]
        self.final: Target | None = None
        if self.goal is not None:
            self.guards.append(self.goal)
        elif final is not None:
            self.final, self._missed = Target(final, states), Target(final, states, outside=True)
            self.stopped_well = Membership(closed(final, STOPPED_WITHIN * edge(grain)))
            if self.problem.leaving is Leaving.STOP:
                self.guards.append(Guard(self.outside, self.outside.contains))

    @property
    def strays(self) -> bool:
        """Whether a path that is stopped may have failed by that."""
        return self.problem.leaving is Leaving.STOP and (self.goal or self.final) is not None

    def near_guards(self, motion: Motion, reach: Array) -> list[Approach]:
        return [each for guard in self.guards for each in guard.approaches(motion, reach)]

    def overrun_guards(self, motion: Motion, reach: Array, ends: Array) -> list[Approach]:
        """The guards within the steps' true reach, if some went further than planned, as from rest."""
        if not self.guards or not ((moved := np.abs(ends - motion.states)) > reach).any():
            return []
        return self.near_guards(motion, np.fmax(reach, moved))

    def near_edges(self, motion: Motion, reach: Array) -> list[Approach]:
        """Where the rate of a switch may begin or end."""
        sides = self.switches.edges
        return [
            each for side in sides for each in side.approaches(motion, reach, ~side.contains(motion.states))
        ]

    @property
    def duration(self) -> float:
        """The most time that the horizon can hold."""
        return float(self.problem.period * (self.problem.periods or self.problem.steps))

    @property
    def noisy(self) -> bool:
        field, jump = self.field, self.problem.jump
        return bool(field and (field.motions or field.resets)) or bool(
            (jump and jump.noise) or self._sensor_noise or self.problem.links or self.switches.drawn
        )

    @cached_property
    def initial(self) -> Set:
        return self.units.set(self.problem.sets.initial)

    @cached_property
    def middle(self) -> Array:
        """The middle of the box around the initial set, as a column. A side with no end does not count."""
        sides = (float_ends(self.initial.hull(i)) for i in self.problem.variables.state_indices)
        return np.array([[np.mean([end for end in side if np.isfinite(end)] or [0.0])] for side in sides])

    def held(self, states: Array, unknowns: Array | None = None) -> Array:
        """The inputs that act after a sample with no noise, and the unknowns, by default mid-interval."""
        unknowns = self.plant.middle + np.zeros(states.shape[1]) if unknowns is None else unknowns
        return np.vstack([self.sampler(states, unknowns).acting, unknowns])

    def jacobian_at_start(self, field: Field) -> Array:
        """The exact Jacobian of the drift in the middle of the initial set, with 0 where it is not finite."""
        with np.errstate(all="ignore"):
            jacobian = field.jacobian(field.point(self.middle, self.held(self.middle)))[:, :, 0]
        return np.where(np.isfinite(jacobian), jacobian, 0)

    def danger(self, states: Array) -> Array:
        """Roughly the distance to a failure. Being far from a goal or a final set shortens it."""
        states = self.timeline.followed(states)
        distance = self.unsafe.distance(states)
        if self.problem.leaving is Leaving.UNSAFE or self.strays:
            distance = np.fmin(distance, self.outside.distance(states))
        if self.goal is not None:
            away = self.goal.target.distance(states)
        elif self.final is not None:
            away = self.final.distance(states) + 1 / (1 + self._missed.distance(states))
        else:
            return distance
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (1 / distance + np.nan_to_num(away, posinf=0) + LEAST_NEARNESS))


def draw(laws: Sequence[Noise | None], random: np.random.Generator, count: int) -> list[Array]:
    """A row for each noise, which is 0 if it has no law."""
    return [sample(law, random, count) if law else np.zeros(count) for law in laws]


def typical(laws: Sequence[Noise | None], plant: Plant, deviations: float, count: int) -> list[Array]:
    """Each noise at so many standard deviations from its mean. Nothing is lost."""
    rows = plant.quiet(count)
    for row, law in zip(rows, laws, strict=True):
        if law:
            row += float(law.moment(1)) + deviations * float(law.moment(2) - law.moment(1) ** 2) ** 0.5
    return rows


def _in_bulk(flow: Flow, events: list[Poisson], rates: list[float]) -> Flow:
    """The flow with these events as a drift and a noise of the same mean and variance."""
    drift, columns = flow.drift, list(flow.diffusion)
    for event, rate in zip(events, rates, strict=True):
        drift = tuple(entry + event.rate * change for entry, change in zip(drift, event.reset, strict=True))
        root = Rational(*(rate**0.5).as_integer_ratio())
        columns.append(tuple(root * change for change in event.reset))
    return replace(flow, drift=drift, diffusion=tuple(columns), poisson=())


def _require_laws(problem: Problem, controller: Controller) -> None:
    parts = (("flow", problem.flow_inputs, controller.flow), ("jump", problem.jump_inputs, controller.jump))
    names = problem.variables.names
    missing = [
        f"controller.{part}.{names[i]}" for part, inputs, laws in parts for i in inputs if i not in laws
    ]
    if missing:
        raise InputError(
            f"A simulation needs a controller. Give {' and '.join(missing)} in the spec, "
            "or run `shsbc synthesize` first."
        )
