"""A problem and its controller, compiled for floating point in working coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from shsbc.errors import InputError
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.dynamics import Flow, Poisson
from shsbc.model.noise import Noise
from shsbc.model.numeric import Array, float_ends, sample
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Feedback, Leaving, Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Set
from shsbc.simulate.affine import Vector
from shsbc.simulate.control import Control
from shsbc.simulate.field import Field, acting_events
from shsbc.simulate.functions import Functions, Plant
from shsbc.simulate.invariants import Invariants, Projection
from shsbc.simulate.target import Target
from shsbc.simulate.units import Units

# A step takes Poisson events in bulk only if it holds this many of each kind, on average.
MANY_EVENTS = 16
# A kind is frequent if the horizon holds this many. Fewer are cheap to take one by one.
FREQUENT = 512


class JumpMap:
    """x ← map(x, k(readings), w, d). `noise` has the laws of the jump's noises and of the sensors'."""

    def __init__(self, images: list[Polynomial], policy: Control, plant: Plant, noise: Mapping[int, Noise]):
        self._images, self.policy, self._plant = Vector(images), policy, plant
        self._functions = Functions(plant, images)
        self._noise = [noise.get(i) for i in plant.variables.noise_indices]

    def __call__(
        self, states: Array, noise: list[Array], unknowns: Array | None = None, real: bool = False
    ) -> tuple[Array, Array]:
        """The new states, and the inputs. For `real` paths, a term that is undefined is an error."""
        inputs = self.policy(states, unknowns, noise, real)
        rows = self._functions(self._plant.rows(states, inputs, unknowns, noise))
        if real:
            self._functions.require(rows)
        return self._images(rows), inputs

    def draw(self, random: np.random.Generator, count: int) -> list[Array]:
        return [sample(w, random, count) if w else np.zeros(count) for w in self._noise]

    def typical(self, deviations: float, count: int) -> list[Array]:
        """Each noise at so many standard deviations from its mean."""
        moments = [(w.moment(1), w.moment(2) - w.moment(1) ** 2) if w else (0, 0) for w in self._noise]
        return [np.full(count, float(mean) + deviations * float(var) ** 0.5) for mean, var in moments]


class System:
    """`unsafe` is what a jump or a reset can land in, and `unsafe_in_flow` what a path can run into.

    `bulk` is the flow with the `frequent` kinds of Poisson event as noise.
    """

    def __init__(self, problem: Problem, controller: Controller):
        features.refuse(problem, "the simulator")
        _require_laws(problem, controller)
        self.problem = problem
        self.units = units = Units.of(problem)
        variables = problem.variables
        states = len(variables.states)
        self.plant = plant = Plant(problem, units)
        self.policy = Control({i: controller.flow[i] for i in problem.flow_inputs}, plant)
        sensors = (problem.sensors or {}).values()
        self._sensor_noise = {s.noise: s.law for s in sensors if s.noise is not None and s.law is not None}
        self.field: Field | None = None
        self.bulk: Field | None = None
        self.frequent = np.zeros(0, bool)
        if problem.flow is not None:
            flow = problem.flow.mapped(units.polynomial).transformed(lambda i, entry: entry / units.scale[i])
            continuous = problem.feedback is Feedback.CONTINUOUS
            self.field = Field(flow, plant, self.policy, continuous)
            rates = self.field.event_rates
            often = (rates * self.duration >= FREQUENT) & (rates * float(problem.period) >= MANY_EVENTS)
            self.frequent = often & (not self.field.varying.any())
            if events := list(compress(acting_events(flow), self.frequent)):
                counted = rates[self.frequent].tolist()
                self.bulk = Field(_in_bulk(flow, events, counted), plant, self.policy, continuous, counted)
        self.jump: JumpMap | None = None
        if problem.jump is not None:
            images = [units.increment(i, image - units.centre[i]) for i, image in enumerate(problem.jump.map)]
            policy = Control({i: controller.jump[i] for i in problem.jump_inputs}, plant)
            self.jump = JumpMap(images, policy, plant, {**problem.jump.noise, **self._sensor_noise})

        invariants = Invariants(problem, controller)
        self.project = Projection([units.polynomial(g) for g in invariants.equalities], states)
        self.state_set = units.set(problem.sets.state)
        inside, unsafe = (
            units.set(invariants.simplified(s)) for s in (problem.sets.state, problem.sets.unsafe)
        )
        self.inside = Target(inside, states)
        self.outside = Target(inside, states, outside=True, grain=min(units.grain))
        self.unsafe = self.unsafe_in_flow = Target(unsafe, states)
        if problem.leaving is Leaving.STOP:  # A continuous path is stopped before it reaches the others.
            met = (c for c in unsafe.cells if not all((c & d).evidently_empty for d in self.state_set.cells))
            self.unsafe_in_flow = Target(Set(tuple(met)), states)

    @property
    def duration(self) -> float:
        """The most time that the horizon can hold."""
        return float(self.problem.period * (self.problem.periods or self.problem.steps))

    @property
    def noisy(self) -> bool:
        field, jump = self.field, self.problem.jump
        return bool(field and (field.motions or field.resets)) or bool(
            (jump and jump.noise) or self._sensor_noise
        )

    @property
    def middle(self) -> Array:
        """The middle of the box around the initial set, as a column. A side with no end does not count."""
        initial = self.units.set(self.problem.sets.initial)
        sides = (float_ends(initial.hull(i)) for i in self.problem.variables.state_indices)
        return np.array([[np.mean([end for end in side if np.isfinite(end)] or [0.0])] for side in sides])

    def held(self, states: Array, unknowns: Array | None = None) -> Array:
        """The flow's inputs with no sensor noise, and the unknowns, which by default are mid-interval."""
        unknowns = self.plant.middle + np.zeros(states.shape[1]) if unknowns is None else unknowns
        return np.vstack([self.policy(states, unknowns), unknowns])

    def sensor_noise(self, random: np.random.Generator, count: int) -> list[Array]:
        noises = map(self._sensor_noise.get, self.problem.variables.noise_indices)
        return [sample(w, random, count) if w else np.zeros(count) for w in noises]

    def danger(self, states: Array) -> Array:
        """Roughly the distance to a failure."""
        distance = self.unsafe.distance(states)
        if self.problem.leaving is Leaving.UNSAFE:
            return np.fmin(distance, self.outside.distance(states))
        return distance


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
