"""The system linearised about a point, and where its paths go as Gaussians. It guides, and proves nothing.

The state is ξ = (x − point)/radius with a last entry of 1, and an input is its distance from its value
at rest.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil, log2

import numpy as np
from scipy.linalg import expm

from shsbc.model.controller import Controller
from shsbc.model.noise import Noise
from shsbc.model.numeric import Array, Policy
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.search.design.nominal import Nominal, middles

# The step of the central differences, in radii. They are exact for the quadratic terms at any step.
DIFFERENCE = 1e-4
# Where nothing is held, a step of the model covers this much of the flow's fastest time scale.
STEP_ANGLE = 0.2
# Feedback must be about this much faster than the noise alone crosses a radius, for a risk of 1e-9.
NOISE_SPEED = 100.0
# A step is halved at least this often, so that the noise within it is moved by the drift.
LEAST_HALVINGS = 3
# A flow with nothing to set its pace is cut into this many steps.
LEAST_STEPS = 20
# Paths are looked at after each of so many cycles, then twice as far each time, and this often in a cycle.
EVEN_LOOKS, LOOKS_A_CYCLE = 24, 8
# Beyond this many radii a path has escaped, and is followed no further.
ESCAPED = 1e6

Gains = Mapping[str, Array]
"""`flow` or `jump` → a row for each input, on (ξ, 1)."""


@dataclass(frozen=True, eq=False)
class Affine:
    """(ξ, 1) ← transition · (ξ, 1) + inputs · u + pushes · d + noise with that covariance.

    Each entry of d is a disturbance, in its radius from its middle. It is taken to last.
    """

    transition: Array
    inputs: Array
    covariance: Array
    pushes: Array

    def closed(self, gains: Array) -> Affine:
        return replace(self, transition=self.transition + self.inputs @ gains, inputs=0 * self.inputs)

    def then(self, later: Affine) -> Affine:
        """Both steps, with one input held over the two."""
        a = later.transition
        return Affine(
            a @ self.transition,
            a @ self.inputs + later.inputs,
            a @ self.covariance @ a.T + later.covariance,
            a @ self.pushes + later.pushes,
        )

    def repeated(self, count: int) -> Affine:
        if count <= 1:
            return self
        half = self.repeated(count // 2)
        return half.then(half).then(self) if count % 2 else half.then(half)


class Linearisation:
    """`steps` has a period of the flow, of the length `duration`, and the jump."""

    def __init__(self, problem: Problem, point: Array, rest: Mapping[str, Array], radius: Array):
        self.problem, self.point, self.rest, self.radius = problem, point, rest, radius
        self.steps: dict[str, Affine] = {}
        self.duration, self.substeps = 1.0, 1
        self._unknowns = list(problem.disturbances)
        self._reaches = np.array([float(each.interval.radius) for each in problem.disturbances.values()])
        self._misread = self._sensor_faults()
        if problem.flow is not None:
            self.steps["flow"] = self._flow()
        if problem.resets:
            kept = [
                problem.resets.get(i, problem.variables.variable(i)) for i in problem.variables.state_indices
            ]
            self.steps["flow"] = self._instant("flow", kept, problem.noise_laws).then(self.steps["flow"])
        if problem.jump is not None:
            self.steps["jump"] = self._instant("jump", problem.jump.map, problem.jump.noise)

    def _sensor_faults(self) -> tuple[Array, Array]:
        """How far each reading is off, in radii: for each disturbance, and as a standard deviation."""
        size = len(self.radius) + 1
        errors, deviations = np.zeros((size, len(self._unknowns))), np.zeros(size)
        for i, sensor in (self.problem.sensors or {}).items():
            if i >= len(self.radius):
                continue
            if sensor.error is not None:
                k = self._unknowns.index(sensor.error)
                errors[i, k] = self._reaches[k] / self.radius[i]
            if sensor.law is not None:
                deviations[i] = deviation(sensor.law) / self.radius[i]
        return errors, deviations

    def _origin(self, name: str) -> Array:
        """All variables: the point, the inputs at rest, and all else at its middle."""
        origin = middles(self.problem)
        origin[: self.problem.variables.input_indices.stop] = np.concatenate([self.point, self.rest[name]])
        return origin

    def _expanded(self, name: str, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The value at the origin, and the slope in each variable. States are measured in radii."""
        origin = self._origin(name)
        units = np.concatenate([self.radius, np.ones(len(origin) - len(self.radius))])
        steps = DIFFERENCE * np.concatenate([self.radius, np.maximum(np.abs(origin), 1)[len(self.radius) :]])
        values = function(
            origin[:, None] + np.hstack([np.zeros((len(origin), 1)), np.diag(steps), -np.diag(steps)])
        )
        ahead, behind = np.split(values[:, 1:], 2, axis=1)
        return values[:, 0], (ahead - behind) * units / (2 * steps)

    def sensed(self, name: str, entries: Sequence[Polynomial]) -> tuple[Array, Array]:
        """Their values, and their slopes in each variable."""
        return self._expanded(name, Nominal(self.problem, entries))

    def _vector(self, name: str, entries: Sequence[Polynomial]) -> tuple[Array, Array]:
        value, slopes = self.sensed(name, entries)
        return value / self.radius, slopes / self.radius[:, None]

    def _flow(self) -> Affine:
        problem, flow, n = self.problem, self.problem.flow, len(self.radius)
        assert flow is not None
        at = self._origin("flow")[:, None]
        value, slopes = self._vector("flow", flow.drift)
        columns = [Nominal(problem, column)(at)[:, 0] / self.radius for column in flow.diffusion]
        for event in flow.poisson:
            if (rate := float(Nominal(problem, [event.rate])(at)[0, 0])) >= 0:
                mean, moved = self._vector("flow", [event.rate * step for step in event.reset])
                value, slopes = value + mean, slopes + moved
                columns.append(np.sqrt(rate) * Nominal(problem, event.reset)(at)[:, 0] / self.radius)
        spread = np.pad(np.reshape(columns, (-1, n)), ((0, 0), (0, 1)))
        inputs = np.hstack([slopes[:, problem.variables.input_indices], self._pushes(slopes)])
        rates = np.zeros((n + 1 + inputs.shape[1],) * 2)
        rates[:n] = np.column_stack([slopes[:, :n], value, inputs])

        speed, period = float(np.abs(np.linalg.eigvals(rates[:n, :n])).max()), float(problem.period)
        if not problem.is_sampled:
            wanted = max(
                speed, NOISE_SPEED * float((spread**2).sum(axis=0).max()) * bool(problem.flow_inputs)
            )
            self.substeps = max(ceil(period * wanted / STEP_ANGLE), 1 if problem.timing else LEAST_STEPS)
        self.duration = period / self.substeps
        self._rates, self._spread = rates, spread
        return self._integrated(rates)

    def _pushes(self, slopes: Array) -> Array:
        return slopes[:, self._unknowns] * self._reaches

    def _integrated(self, rates: Array) -> Affine:
        """One step of the flow, by squaring a step that is short beside its rates."""
        size = len(self.radius) + 1
        angle = self.duration * np.abs(rates[: size - 1, : size - 1]).sum(axis=1).max()
        count = 2 ** max(ceil(log2(max(angle, STEP_ANGLE) / STEP_ANGLE)), LEAST_HALVINGS)
        whole, covariance = expm(rates * self.duration / count), self._spread.T @ self._spread
        inputs, pushes = np.split(whole[:size, size:], [len(self.problem.variables.inputs)], axis=1)
        return Affine(whole[:size, :size], inputs, covariance * self.duration / count, pushes).repeated(count)

    def closed(self, name: str, gains: Gains) -> Affine:
        """That step of the closed loop."""
        (errors, deviations), step = self._misread, self.steps[name]
        if name == "jump" or self.problem.is_sampled or not self.problem.flow_inputs:
            fed = step.inputs @ gains[name]
            covariance = step.covariance + (fed * deviations**2) @ fed.T
            return replace(step.closed(gains[name]), covariance=covariance, pushes=step.pushes + fed @ errors)
        size, rates = len(self.radius) + 1, self._rates.copy()
        last = size + len(gains[name])
        fed = rates[:size, size:last] @ gains[name]
        rates[:size, :size] += fed
        rates[:size, last:] += fed @ errors
        return self._integrated(rates)

    def _instant(self, name: str, images: Sequence[Polynomial], noise: Mapping[int, Noise]) -> Affine:
        """A jump, or what a sample does to the states."""
        variables, n = self.problem.variables, len(self.radius)
        value, slopes = self._vector(name, images)
        transition = np.eye(n + 1)
        transition[:n] = np.column_stack([slopes[:, :n], value - self.point / self.radius])
        slopes = np.pad(slopes, ((0, 1), (0, 0)))
        spread = slopes[:, list(noise)] * list(map(deviation, noise.values()))
        return Affine(transition, slopes[:, variables.input_indices], spread @ spread.T, self._pushes(slopes))

    def gains(self, controller: Controller) -> dict[str, Array]:
        """The controller's own linearisation. An input with no law rests."""
        found, inputs, n = {}, self.problem.variables.input_indices, len(self.radius)
        for name in self.steps:
            laws = getattr(controller, name)
            value, slopes = self._expanded(name, Policy(laws, inputs, calls=self.problem.calls))
            offsets = (value - self.rest[name]) * [i in laws for i in inputs]
            found[name] = np.nan_to_num(np.column_stack([slopes[:, :n], offsets]))
        return found

    def cycles(self, gains: Gains) -> list[tuple[list[tuple[str, Affine]], int]]:
        """For the shortest and the longest gap: the closed loop's steps in one cycle, and how many
        cycles fit."""
        problem, closed = self.problem, {name: self.closed(name, gains) for name in self.steps}
        if problem.gaps is None:
            return [(list(closed.items()), problem.steps * self.substeps)]
        found = []
        for gap in dict.fromkeys(problem.gaps):
            looks = min(gap * self.substeps, LOOKS_A_CYCLE)
            part = closed["flow"].repeated(round(gap * self.substeps / looks))
            count = ceil(problem.periods / gap if problem.periods else problem.steps / (gap + 1))
            found.append(([("flow", part)] * looks + [("jump", closed["jump"])], count))
        return found


@dataclass(frozen=True, eq=False)
class Look:
    """Paths at one time, before a step of that name: their mean, how it moves with the start and the
    disturbances, and their
    spread."""

    name: str
    mean: Array
    from_start: Array
    covariance: Array


def looks(model: Linearisation, gains: Gains, initial: Array) -> Iterator[Look]:
    """`initial` is a box of starts in the user's units. The last look is the latest."""
    middle = np.append((initial.mean(axis=0) - model.point) / model.radius, 1.0)
    radii = np.append((initial[1] - initial[0]) / 2 / model.radius, 0.0)
    for steps, count in model.cycles(gains):
        cycle = whole_cycle(steps)
        past, done = Affine(np.eye(len(middle)), cycle.inputs, 0 * cycle.covariance, 0 * cycle.pushes), 0
        while done <= count and np.abs(past.transition).max() < ESCAPED:
            within = past
            for name, step in steps:
                unknown = np.hstack([within.transition * radii, within.pushes])
                yield Look(name, within.transition @ middle, unknown, within.covariance)
                within = within.then(step)
            stride = 1 if done < EVEN_LOOKS else max(min(done // 2, count - done), 1)
            past, done = past.then(cycle.repeated(stride)), done + stride


def deviation(noise: Noise) -> float:
    return float(noise.moment(2) - noise.moment(1) ** 2) ** 0.5


def whole_cycle(steps: Sequence[tuple[str, Affine]]) -> Affine:
    total = steps[0][1]
    for _, step in steps[1:]:
        total = total.then(step)
    return total


def contraction(transition: Array, states: Sequence[int]) -> float:
    """By how much the step shrinks a quadratic form in these states, as −log of the factor."""
    own = transition[np.ix_(states, states)]
    largest = float(np.abs(np.linalg.eigvals(own)).max(initial=0)) if np.isfinite(own).all() else np.inf
    return -2 * float(np.log(max(largest, 1e-3)))
