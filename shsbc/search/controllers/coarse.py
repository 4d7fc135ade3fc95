"""A coarse, fast model of the closed loop, for guessing controllers and regions. It proves nothing.

It works in coordinates in which a reference box is [−1, 1]ⁿ, and runs many controllers at once.

The simulator cannot serve here. It runs one controller, picks its steps by their error and stops a path that
fails. A fit needs paths that are smooth in the gains: fixed steps, the same noise for every controller, and
paths that go on, softly confined, where an unstable loop would overflow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.linalg import expm

from shsbc.host.parallel import Deadline
from shsbc.model.numeric import TINY, Array, Evaluator, antithetic_normals, float_ends, sample
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.problem import Feedback, Problem
from shsbc.model.rational import rational
from shsbc.proof.witness.putinar import Chart
from shsbc.search.controllers import actuators
from shsbc.search.design.nominal import Nominal, local_calls, middles
from shsbc.search.design.safe_box import uniform

# Paths are kept within this many radii of the reference box's centre, so that nothing overflows.
FENCE = 30.0
# A step of the model covers about this much of the flow's own time scale.
STEP_ANGLE = 0.3
# The horizon takes between this many steps, unless it has a period of its own: enough to see paths settle.
FEWEST_STEPS, MOST_STEPS = 40, 200
# The model is only a guide, so a curved flow and a long gap get no more steps than these.
MOST_SUBSTEPS, MOST_STEPS_A_GAP = 4, 16
# A substep moves a path by less than this many radii, so that a fast flow cannot throw it out.
LONGEST_MOVE = 2.0
# A jump's landing and a step's growth are cut to this size, so that their powers do not overflow.
LARGEST = 1e6
# Points of the box at which slopes are taken. Only their typical size matters.
SLOPE_SAMPLES = 32
# Gauss-Newton steps for the inputs at rest. One is enough where they enter linearly.
REST_STEPS = 3
# An input rests this share of its range inside its limits, so that feedback has room both ways.
REST_ROOM = 0.25
# And this share of its unit inside a one-sided limit, where the clipped law would have no slope to fit.
LIMIT_ROOM = 0.01
# The step of a central difference, for a variable of size 1.
DIFFERENCE = 1e-5
# A weak input's unit is at most this many times its range, as a larger gain only saturates it.
MOST_UNIT = 4

Feedbacks = Callable[[Array], Array]
"""States, with any number of further axes, → all inputs."""


class CoarsePlant:
    """`units[part]` is how much of each input moves the state by one radius, in one step or one jump.

    `rest[part]` is each input's value with no feedback. The part is `flow` or `jump`.
    """

    def __init__(self, problem: Problem, box: Array, deadline: Deadline):
        self._deadline = deadline
        self.problem, self.centre, self.radius = problem, box.mean(axis=0), (box[1] - box[0]) / 2
        variables = problem.variables
        self.states, self.inputs = len(variables.states), len(variables.inputs)
        centre, scale = (dict(enumerate(map(rational, own.tolist()))) for own in (self.centre, self.radius))
        self.chart = Chart(centre, scale)
        self.calls = local_calls(problem, self.chart)
        self.limits = {
            "flow": actuators.limits(problem, problem.flow_inputs),
            "jump": actuators.limits(problem, problem.jump_inputs),
        }
        self.units: dict[str, dict[int, float]] = {"flow": {}, "jump": {}}
        self.rest: dict[str, dict[int, float]] = {"flow": {}, "jump": {}}
        self.step = 0.0
        if problem.flow is not None:
            flow = problem.flow.transformed(lambda i, entry: self.scaled(entry) / scale[i])
            self._drift = self._evaluator(flow.drift)
            self._diffusion = [self._evaluator(column) for column in flow.diffusion]
            self._events = [
                (self._rate(own.rate), self._evaluator(event.reset))
                for own, event in zip(problem.flow.poisson, flow.poisson, strict=True)
            ]
            self._find_rest("flow", flow.drift)
            jacobians = self._jacobians(flow.drift, "flow", range(self.states))
            self._linear = jacobians[0]
            self._curvature = float(np.linalg.norm(jacobians - self._linear, axis=(1, 2)).max())
            rate = float(np.median(np.linalg.norm(jacobians, axis=(1, 2))))
            length = float(problem.period) * (problem.periods or problem.steps)
            shortest = float(problem.period) if problem.timing else length / MOST_STEPS
            self.step = max(shortest, min(STEP_ANGLE / max(rate, TINY), length / FEWEST_STEPS))
            self._measure("flow", flow.polynomials, self.step)
        if problem.jump is not None:
            landing = [self.to_scaled(i, self.scaled(entry)) for i, entry in enumerate(problem.jump.map)]
            self._jump = self._evaluator(landing)
            self._find_rest("jump", landing)
            self._measure("jump", landing, 1.0)
        self._propagator = cache(self._integrated)

    def scaled(self, polynomial: Polynomial) -> Polynomial:
        """The same function, of the scaled state."""
        return self.chart.local(polynomial)

    def _evaluator(self, polynomials: Sequence[Polynomial]) -> Nominal:
        return Nominal(self.problem, polynomials, self.calls)

    def _rate(self, rate: Polynomial) -> Nominal | float:
        return float(constant_term(rate)) if rate.is_constant() else self._evaluator([self.scaled(rate)])

    def to_scaled(self, state: int, value: Polynomial) -> Polynomial:
        """A value of that state, in radii from the centre."""
        return (value - self.chart.centre[state]) / self.chart.scale[state]

    def _samples(self, part: str) -> Array:
        """Points of the box, the first at its centre, with inputs at rest and noises at their means."""
        points = middles(self.problem)[:, None].repeat(1 + SLOPE_SAMPLES, axis=1)
        points[: self.states, 1:] = uniform(
            np.array([[-1.0], [1.0]]).repeat(self.states, axis=1), SLOPE_SAMPLES
        )
        for index, value in self.rest[part].items():
            points[index] = value
        return points

    def _jacobians(self, entries: Sequence[Polynomial], part: str, variables: Sequence[int]) -> Array:
        """One matrix for each sample."""
        points = self._samples(part)
        if self.calls:
            own, steps = self._evaluator(entries), np.eye(len(points))[list(variables), :, None]
            steps *= DIFFERENCE * np.maximum(np.abs(points).max(axis=1, keepdims=True), 1)
            return np.array([(own(points + h) - own(points - h)) / (2 * h.max()) for h in steps]).T
        values = Evaluator([entry.derivative(i) for entry in entries for i in variables])(points)
        return values.T.reshape(points.shape[1], len(entries), len(variables))

    def _find_rest(self, part: str, entries: Sequence[Polynomial]) -> None:
        """The constant inputs, well inside their limits, that bring the entries nearest to 0 over the box."""
        inputs = list(self.limits[part])
        if not inputs:
            return
        low, high = np.array([float_ends(side) for side in self.limits[part].values()]).T
        room = np.where(np.isfinite(high - low), REST_ROOM * (high - low), 0.0)
        values = np.clip(0.0, low + room, high - room)
        for _ in range(REST_STEPS):
            self.rest[part] = dict(zip(inputs, values.tolist(), strict=True))
            slopes = self._jacobians(entries, part, inputs).reshape(-1, len(inputs))
            norms = np.maximum(np.linalg.norm(slopes, axis=0), TINY)
            step = np.linalg.lstsq(slopes / norms, self._evaluator(entries)(self._samples(part)).T.ravel())[0]
            values = np.clip(values - step / norms, low + room, high - room)
        self.rest[part] = dict(zip(inputs, values.tolist(), strict=True))

    def _measure(self, part: str, entries: Sequence[Polynomial], duration: float) -> None:
        for index, side in self.limits[part].items():
            effect = duration * float(
                np.sqrt((self._jacobians(entries, part, [index]) ** 2).sum(axis=(1, 2)).mean())
            )
            low, high = float_ends(side)
            unit = min(1 / effect if effect > 0 else np.inf, MOST_UNIT * (high - low))
            self.units[part][index] = unit = unit if 0 < unit < np.inf else 1.0
            room = min(LIMIT_ROOM * unit, REST_ROOM * (high - low))
            self.rest[part][index] = float(np.clip(self.rest[part][index], low + room, high - room))

    def schedule(self, length: int) -> list[float | None]:
        """The durations of about so many steps, with None for a jump. Long and short gaps alternate."""
        problem = self.problem
        if problem.gaps is None:
            total = (
                problem.steps
                if problem.flow is None
                else round(float(problem.period) * problem.steps / self.step)
            )
            return [self.step if problem.flow else None] * min(length, max(total, 1))
        steps: list[float | None] = []
        while len(steps) < length:
            for gap in problem.gaps[::-1]:
                duration = gap * float(problem.period)
                if problem.flow_inputs:  # Longer steps would misstate the hold, so cut the gap short instead.
                    duration = min(duration, MOST_STEPS_A_GAP * self.step)
                count = int(np.clip(round(duration / self.step), 1, MOST_STEPS_A_GAP))
                steps += [*[duration / count] * count, None]
        return steps

    def _integrated(self, duration: float) -> Array:
        """∫ e^(Js) ds/duration for the linear part J, which keeps a stiff flow stable."""
        n = self.states
        block = np.block([[self._linear * duration, np.eye(n)], [np.zeros((n, 2 * n))]])
        return np.nan_to_num(expm(block)[:n, n:]).clip(-LARGEST, LARGEST)

    def flow(self, x: Array, feedback: Feedbacks, duration: float, random: np.random.Generator) -> Array:
        """The last axis of x runs over paths. All other axes share one draw of the noise."""
        self._deadline.check()
        substeps = int(np.clip(np.ceil(duration * self._curvature), 1, MOST_SUBSTEPS))
        dt, u = duration / substeps, feedback(x)
        for substep in range(substeps):
            if substep and self.problem.feedback is Feedback.CONTINUOUS:
                u = feedback(x)
            point = [*x, *u]
            change = self._drift(point) * dt
            for column in self._diffusion:
                change += column(point) * (np.sqrt(dt) * antithetic_normals(random, x.shape[-1]))
            for rate, reset in self._events:
                change += reset(point) * _counts(rate, point, dt, random)
            change = (self._propagator(dt) @ change.reshape(self.states, -1)).reshape(x.shape)
            x = np.minimum(
                np.maximum(x + change / np.sqrt(1 + change * change / LONGEST_MOVE**2), -FENCE), FENCE
            )
        return x

    def jump(self, x: Array, feedback: Feedbacks, random: np.random.Generator) -> Array:
        self._deadline.check()
        noises = self.problem.noise_laws
        draws = [
            sample(noises[i], random, x.shape[-1], antithetic=True)
            for i in self.problem.variables.noise_indices
        ]
        return np.clip(self._jump([*x, *feedback(x), *draws]), -LARGEST, LARGEST)


def _counts(rate: Nominal | float, point: Sequence[Array], dt: float, random: np.random.Generator) -> Array:
    """The events in a step. Where the rate varies they are normal, so that paths stay smooth in the gains."""
    paths = point[0].shape[-1]
    if isinstance(rate, float):
        return np.asarray(random.poisson(rate * dt, paths), float)
    mean = np.maximum(rate(point)[0], 0) * dt
    return mean + np.sqrt(mean) * antithetic_normals(random, paths)
