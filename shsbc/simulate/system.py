"""A problem and its controller, compiled for floating point in working coordinates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from shsbc.errors import InputError
from shsbc.model.controller import Controller
from shsbc.model.dynamics import Flow, Poisson
from shsbc.model.noise import Noise
from shsbc.model.numeric import Array, float_ends, sample
from shsbc.model.problem import Feedback, Leaving, Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Set
from shsbc.simulate.affine import Vector
from shsbc.simulate.control import Control
from shsbc.simulate.field import Field, acting_events
from shsbc.simulate.invariants import Invariants, Projection
from shsbc.simulate.target import Target
from shsbc.simulate.units import Units

# A step takes Poisson events in bulk only if it holds this many of each kind, on average.
MANY_EVENTS = 16
# A kind is frequent if the horizon holds this many. Fewer are cheap to take one by one.
FREQUENT = 512


class JumpMap:
    """x ← map(x, k(x), w)."""

    def __init__(self, images: Vector, policy: Control, noise: Mapping[int, Noise], indices: range):
        self._images, self.policy = images, policy
        self._noise = [noise.get(i) for i in indices]

    def __call__(self, states: Array, noise: list[Array]) -> Array:
        return self._images([*states, *self.policy(states), *noise])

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
        _require_laws(problem, controller)
        self.problem = problem
        self.units = units = Units.of(problem)
        variables = problem.variables
        states = len(variables.states)
        flow_laws = units.laws({i: controller.flow[i] for i in problem.flow_inputs})
        self.policy = Control(flow_laws, variables)
        self.field: Field | None = None
        self.bulk: Field | None = None
        self.frequent = np.zeros(0, bool)
        if problem.flow is not None:
            flow, continuous = (
                problem.flow.transformed(units.increment),
                problem.feedback is Feedback.CONTINUOUS,
            )
            self.field = Field(flow, variables, flow_laws, continuous)
            rates = self.field.event_rates
            self.frequent = (rates * self.duration >= FREQUENT) & (
                rates * float(problem.period) >= MANY_EVENTS
            )
            if events := [
                event for event, often in zip(acting_events(flow), self.frequent, strict=True) if often
            ]:
                self.bulk = Field(
                    _in_bulk(flow, events), variables, flow_laws, continuous, rates[self.frequent].tolist()
                )
        self.jump: JumpMap | None = None
        if problem.jump is not None:
            images = [units.increment(i, image - units.centre[i]) for i, image in enumerate(problem.jump.map)]
            policy = Control(units.laws({i: controller.jump[i] for i in problem.jump_inputs}), variables)
            self.jump = JumpMap(Vector(images), policy, problem.jump.noise, variables.noise_indices)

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
        return bool(field and (field.motions or field.resets)) or bool(jump and jump.noise)

    @property
    def middle(self) -> Array:
        """The middle of the box around the initial set, as a column. A side with no end does not count."""
        initial = self.units.set(self.problem.sets.initial)
        sides = (float_ends(initial.hull(i)) for i in self.problem.variables.state_indices)
        return np.array([[np.mean([end for end in side if np.isfinite(end)] or [0.0])] for side in sides])

    def danger(self, states: Array) -> Array:
        """Roughly the distance to a failure."""
        distance = self.unsafe.distance(states)
        if self.problem.leaving is Leaving.UNSAFE:
            return np.fmin(distance, self.outside.distance(states))
        return distance


def _in_bulk(flow: Flow, events: list[Poisson]) -> Flow:
    """The flow with these events as a drift and a noise of the same mean and variance."""
    drift, columns = flow.drift, list(flow.diffusion)
    for event in events:
        drift = tuple(entry + event.rate * change for entry, change in zip(drift, event.reset, strict=True))
        root = Rational(*(float(event.require_constant_rate()) ** 0.5).as_integer_ratio())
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
