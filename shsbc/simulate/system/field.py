"""The closed-loop flow in working coordinates: its vector fields, and how fast they change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shsbc.model.calls import reached
from shsbc.model.controller import Laws
from shsbc.model.dynamics import Flow, Poisson
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import Polynomial, Variables, degree, terms, used
from shsbc.simulate.system.affine import Vector, coefficients
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.control import Control
from shsbc.simulate.system.functions import Functions, Plant, sloped
from shsbc.simulate.system.surfaces import surfaces_of

# Noise that grows with the state at a slope s changes it at the rate s² per unit of time. It counts
# several times over, because its errors show in the tails.
NOISE_WEIGHT = 4.0
# A step changes the argument of a curved function by at most this, or by this share where that has no scale.
TURN = 0.5
# Beyond this argument an exponential, `tanh` or `atan` is flat enough for a step to change it by a share.
FLAT = 4.0
# A step's length times the change in a Poisson rate over it is at most this many events.
RATE_ERROR = 0.01

# How far a step may move each curved function's argument, from its size.
TURNS: dict[str, Callable[[Array], Array]] = {
    **dict.fromkeys(("sin", "cos", "tan"), lambda size: np.full_like(size, TURN)),
    **dict.fromkeys(("exp", "tanh", "atan"), lambda size: TURN * np.maximum(size / FLAT, 1)),
    **dict.fromkeys(("log", "power"), lambda size: TURN * size),
}


class Gated(NamedTuple):
    """Events that come only while the state `holds`."""

    event: Poisson
    holds: Callable[[Array], Mask]


class Matrix:
    """A matrix of polynomials as a function of points. A constant one has a last axis of length 1."""

    def __init__(self, rows: Sequence[Sequence[Polynomial]], width: int):
        entries = [entry for row in rows for entry in row]
        self._shape = (len(rows), width)
        self._evaluate = Evaluator(entries)
        self.constant = all(entry.is_constant() for entry in entries)
        self._value = self._evaluate(np.zeros((1, 1))) if self.constant else None

    def __call__(self, points: Sequence[Array]) -> Array:
        values = self._evaluate(points) if self._value is None else self._value
        return values.reshape(*self._shape, values.shape[-1])


class Field:
    """dx = drift dt + Σ_k noise[k] ∘ dW_k, in Stratonovich form, which an ODE method can integrate.

    Its polynomials are in the problem's variables, one gate an input, and one slope a call. A gate is 1 where
    a continuous law is within its limits and 0 where it saturates. Both carry slopes into derivatives.
    What a step holds, `held`, is the inputs and then the unknowns. Above those it may hold a side, ±1, for
    each of the `surfaces`, and then a velocity to add to the drift. A point ends in that velocity.
    """

    def __init__(
        self,
        flow: Flow,
        plant: Plant,
        control: Control,
        continuous: bool,
        counted: Sequence[float] = (),
        gated: Sequence[Gated] = (),
        signals: Sequence[Polynomial] = (),
    ):
        """The last motions are Poisson counts with the rates `counted`, scaled to look Brownian.

        The `gated` kinds of event come after the flow's own. A point also holds the calls in `signals`.
        """
        switching = Flow((), poisson=tuple(each.event for each in gated))
        laws = control.laws.values() if continuous else ()
        self._counted, self._plant = np.array(counted)[:, None], plant
        variables, followed = plant.variables, control.laws if continuous else {}
        self._states = states = len(variables.states)
        self._inputs = len(variables.inputs)
        self._policy, self._low, self._high = control if followed else None, control.low, control.high
        self.functions = Functions(
            plant, [*flow.polynomials, *switching.polynomials, *signals, *(law.polynomial for law in laws)]
        )
        self.grain = np.array(plant.units.grain)
        self.surfaces = surfaces_of(replace(flow, poisson=flow.poisson + switching.poisson), plant, followed)
        ring = Variables(variables.names + ("",) * (self._inputs + len(self.functions.indices))).ring
        images = ring.gens()[: len(variables.names)]

        def lifted(polynomial: Polynomial) -> Polynomial:
            return polynomial if polynomial.context() is ring else polynomial.compose(*images, ctx=ring)

        flow, self._lifted = flow.mapped(lifted), lifted
        self._slopes: dict[int, list[Polynomial]] = {}
        self._chain(followed, lifted)
        leads = [surface.lead for surface in self.surfaces]
        self.leads, self.normals = Evaluator(leads), self.gradients(leads)
        columns = [column for column in flow.diffusion if any(not entry.is_zero() for entry in column)]
        drift = list(flow.drift)
        for column in (column for column in columns if any(map(degree, column))):
            for i, row in enumerate(self._jacobian(column)):
                for slope, entry in zip(row, column, strict=True):
                    drift[i] = drift[i] - slope * entry / 2
        self.motions = len(columns)
        self._drift, self.ito_drift = Vector(drift), Vector(list(flow.drift))
        self.noise = Matrix(columns, states)
        self._entries = [(k, i) for k, column in enumerate(columns) for i in range(states) if column[i] != 0]
        jacobian = self._jacobian(drift)
        self.jacobian = Matrix(jacobian, states)
        self.linear = self.jacobian.constant
        self._envelope = Matrix([[_absolute(entry) for entry in row] for row in jacobian], states)
        slopes = [self._jacobian(column) for column in columns if any(map(degree, column))]
        summed = [
            [sum((_absolute(slope[i][j]) for slope in slopes), ring.constant(0)) for j in range(states)]
            for i in range(states)
        ]
        self._noise_slope = Matrix(summed, states) if slopes else None
        events = acting_events(flow)
        self.gates = {len(events) + k: each.holds for k, each in enumerate(gated)}
        self._own_events = len(events)
        constant = [*(event.constant_rate for event in events), *[None] * len(gated)]
        events += switching.mapped(lifted).poisson
        self.varying = np.array([rate is None for rate in constant], bool)
        # A kind whose rate varies waits in expected events, and so has the rate 1 on a clock of its own.
        self.event_rates = np.array([float(rate or 1) for rate in constant])
        clocks = [
            e.rate if varies else ring.constant(1) for e, varies in zip(events, self.varying, strict=True)
        ]
        self._clocks = Evaluator(clocks)
        curved = [plant.calls[i] for i in self.functions.indices if plant.calls[i].function in TURNS]
        self._turns = [TURNS[call.function] for call in curved]
        arguments = [lifted(call.arguments[0]) for call in curved]
        self._arguments = Evaluator(arguments)
        watched = [*arguments, *(clock for clock in clocks if not clock.is_constant())]
        self._watched = Matrix(self._jacobian(watched), states) if watched else None
        self.resets = [Evaluator(event.reset) for event in events]
        gaussian = (
            columns and self.noise.constant and not (events or counted or followed or self.functions.indices)
        )
        # The drift as a matrix on the states, what is held and 1, if each step is Gaussian.
        self.affine: Array | None = None
        if gaussian and max(map(degree, drift)) <= 1:
            self.affine = coefficients(drift, [*range(states + self._inputs), *variables.disturbance_indices])

    def _chain(self, followed: Laws, lifted: Callable[[Polynomial], Polynomial]) -> None:
        """The gradients of the calls that no input enters, of continuous inputs, and of the other calls."""
        calls, variables = self._plant.calls, self._plant.variables
        gates = len(variables.names)
        ring = lifted(variables.constant(0)).context()
        slopes = {i: ring.gen(gates + self._inputs + k) for k, i in enumerate(self.functions.indices)}
        read = [i for i in slopes if reached(calls, variables.variable(i)).isdisjoint(followed)]
        for i in (*read, *followed, *(i for i in slopes if i not in read)):
            if i in followed:
                (gradient,) = self._jacobian([lifted(followed[i].polynomial)])
                self._slopes[i] = [ring.gen(gates + i - self._states) * entry for entry in gradient]
                continue
            flat = [ring.constant(0)] * self._states
            first, second, *_ = *self._jacobian([*map(lifted, sloped(calls[i]))]), flat, flat
            self._slopes[i] = [slopes[i] * (a - b) + b for a, b in zip(first, second, strict=True)]

    def _jacobian(self, vector: Sequence[Polynomial]) -> list[list[Polynomial]]:
        rows = []
        for entry in vector:
            inner = [(entry.derivative(i), self._slopes[i]) for i in used(entry) & self._slopes.keys()]
            row = [
                sum((a * slope[j] for a, slope in inner), entry.derivative(j)) for j in range(self._states)
            ]
            rows.append([0 * slope if j in self._plant.modes else slope for j, slope in enumerate(row)])
        return rows

    def gradients(self, polynomials: Sequence[Polynomial]) -> Matrix:
        """In the states, by way of the calls that a point holds."""
        return Matrix(self._jacobian([*map(self._lifted, polynomials)]), self._states)

    def point(self, states: Array, held: Array) -> list[Array]:
        """The rows that the polynomials take."""
        sides: dict[int, Array] = {}
        added = np.zeros_like(states) if self.surfaces else states[:0]
        if extra := len(held) - self._inputs - len(self._plant.middle):
            for surface, side in zip(self.surfaces, held, strict=False):
                sides |= {i: sign * side for i, sign in surface.calls.items()}
            added, held = held[len(self.surfaces) : extra], held[extra:]
        inputs, unknowns = held[: self._inputs], held[self._inputs :]
        gates = inputs  # Nothing reads them while inputs are held.
        if self._policy is not None:
            inputs = self._policy(states, unknowns, sides=sides)
            gates = 1.0 * ((inputs > self._low) & (inputs < self._high))
        slopes: list[Array] = []
        rows = self.functions(self._plant.rows(states, inputs, unknowns), slopes, sides)
        return [*rows, *gates, *slopes, *added]

    def drift(self, point: Sequence[Array]) -> Array:
        return self._drift(point) + np.array(point[-self._states :]) if self.surfaces else self._drift(point)

    def clocks(self, point: Sequence[Array]) -> Array:
        """How fast each kind of event uses up its wait."""
        clocks = self.open_clocks(point)
        states = np.array(point[: self._states]) if self.gates else clocks
        for kind, holds in self.gates.items():
            clocks[kind] = np.where(holds(states), clocks[kind], 0)
        return clocks

    def open_clocks(self, point: Sequence[Array]) -> Array:
        """The same, were all gates open."""
        return np.maximum(self._clocks(point), 0)

    def gated_rate(self, point: Sequence[Array]) -> Array:
        """The total rate of the gated events, were all of their gates open."""
        return np.asarray(self.open_clocks(point)[self._own_events :].sum(axis=0))

    def mean_velocity(self, point: Sequence[Array]) -> Array:
        """The drift, with the flow's own Poisson events at their mean."""
        rates = (self.event_rates[:, None] * self.clocks(point))[: self._own_events]
        return sum(
            (rate * reset(point) for rate, reset in zip(rates, self.resets, strict=False)), self.drift(point)
        )

    def smooth_length(self, point: Sequence[Array], speed: Array, spread: Array) -> Array | float:
        """The longest step that resolves the curved functions and the rates that vary."""
        if self._watched is None:
            return np.inf
        gradients, count = np.abs(self._watched(point)), len(self._turns)
        drifts, spreads = (gradients * speed).sum(axis=1), (gradients * spread).sum(axis=1)
        lengths = [*(RATE_ERROR / drifts[count:]) ** 0.5, *(RATE_ERROR / spreads[count:]) ** (2 / 3)]
        for k, size in enumerate(np.abs(self._arguments(point))):
            room = self._turns[k](size)
            lengths += [room / drifts[k], (room / spreads[k]) ** 2]
        return np.asarray(np.fmin.reduce(np.broadcast_arrays(*lengths)))

    def draw(self, random: np.random.Generator, length: Array) -> Array:
        """Each motion's change over a step, in standard deviations."""
        draws = random.standard_normal((self.motions - len(self._counted), len(length)))
        if not len(self._counted):
            return draws
        mean = self._counted * length
        return np.vstack([draws, (random.poisson(mean) - mean) / np.sqrt(mean)])

    def forcing(self, point: Sequence[Array], motion: Array) -> Array:
        """Σ_k noise[k] motion[k]."""
        noise = self.noise(point)
        if self.noise.constant and len(self._entries) > 2:
            return noise[:, :, 0].T @ motion
        total = np.zeros((noise.shape[1], len(point[0])))
        for k, i in self._entries:
            total[i] += noise[k, i] * motion[k]
        return total

    def envelope(self, point: Sequence[Array], reach: Array | float) -> Array:
        """A bound on each entry of the Jacobian within `reach` of the point, with the calls frozen."""
        states = self._states
        gates = len(self._plant.variables.names)
        rows = [*(np.abs(point[:states]) + reach), *map(np.abs, point[states:])]
        rows[gates : gates + self._inputs] = [np.ones(1)] * self._inputs
        return self._envelope(rows)

    def noise_rate(self, point: Sequence[Array], unit: float) -> Array:
        """How fast the noise's dependence on the state acts."""
        if self._noise_slope is None:
            return np.zeros(1)
        rows = point if self._noise_slope.constant else [np.abs(row, dtype=float) for row in point]
        return NOISE_WEIGHT * radius(self._noise_slope(rows), unit**0.5) ** 2


def acting_events(flow: Flow) -> list[Poisson]:
    return [event for event in flow.poisson if event.rate != 0 and any(entry != 0 for entry in event.reset)]


def radius(matrix: Array, unit: float) -> Array:
    """A bound on the spectral radius of each non-negative matrix: ρ² ≤ max_i (M²v)_i / v_i for any v > 0.

    v = 1 + unit·M·1 leans towards the Perron vector, so badly matched units cost little.
    """
    if len(matrix) == 1:
        return matrix[0, 0]
    weights = 1 + unit * matrix.sum(axis=1)
    image = np.einsum("ijn,jn->in", matrix, np.einsum("ijn,jn->in", matrix, weights))
    return np.sqrt((image / weights).max(axis=0))


def _absolute(polynomial: Polynomial) -> Polynomial:
    return polynomial.context().from_dict({exponents: abs(value) for exponents, value in terms(polynomial)})
