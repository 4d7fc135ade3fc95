"""The closed-loop flow in working coordinates: its vector fields, and how fast they change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shsbc.model.controller import Laws
from shsbc.model.dynamics import Flow, Poisson
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import Polynomial, Variables, degree, terms
from shsbc.simulate.affine import Vector, coefficients
from shsbc.simulate.control import Control

# Noise that grows with the state at a slope s changes it at the rate s² per unit of time. It counts
# several times over, because its errors show in the tails.
NOISE_WEIGHT = 4.0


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

    Its polynomials are in the states, the inputs, and one gate an input: 1 where a continuous law is
    within its limits and 0 where it saturates. The gates carry the law's slope into derivatives.
    """

    def __init__(
        self, flow: Flow, variables: Variables, laws: Laws, continuous: bool, counted: Sequence[float] = ()
    ):
        """The last motions are Poisson counts with the rates `counted`, scaled to look Brownian."""
        self._counted = np.array(counted)[:, None]
        states, inputs = len(variables.states), len(variables.inputs)
        ring = Variables(variables.states, variables.inputs * 2).ring
        images = [*ring.gens()[: states + inputs], *[ring.constant(0)] * len(variables.noises)]
        flow = flow.mapped(lambda entry: entry.compose(*images, ctx=ring))
        followed = laws if continuous else {}
        self._slopes = {
            i: [
                ring.gen(i + inputs) * law.polynomial.compose(*images, ctx=ring).derivative(j)
                for j in range(states)
            ]
            for i, law in followed.items()
        }
        control = Control(laws, variables)
        self._policy, self._low, self._high = control if followed else None, control.low, control.high

        columns = [column for column in flow.diffusion if any(not entry.is_zero() for entry in column)]
        drift = list(flow.drift)
        for column in (column for column in columns if any(map(degree, column))):
            for i, row in enumerate(self._jacobian(column)):
                for slope, entry in zip(row, column, strict=True):
                    drift[i] = drift[i] - slope * entry / 2
        self._states = states
        self.motions = len(columns)
        self.drift = Vector(drift)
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
        self.event_rates = np.array([float(event.require_constant_rate()) for event in events])
        self.resets = [Evaluator(event.reset) for event in events]
        gaussian = columns and self.noise.constant and not (events or counted or followed)
        # The drift as a matrix on the states, the held inputs and 1, if each step is Gaussian.
        self.affine: Array | None = None
        if gaussian and max(map(degree, drift)) <= 1:
            self.affine = coefficients(drift, range(states + inputs))

    def _jacobian(self, vector: Sequence[Polynomial]) -> list[list[Polynomial]]:
        return [
            [
                sum(
                    (entry.derivative(i) * slope[j] for i, slope in self._slopes.items()), entry.derivative(j)
                )
                for j in range(len(vector))
            ]
            for entry in vector
        ]

    def point(self, states: Array, held: Array) -> list[Array]:
        """The rows that the polynomials take."""
        if self._policy is None:
            return [*states, *held]
        inputs = self._policy(states)
        return [*states, *inputs, *((inputs > self._low) & (inputs < self._high))]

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
        """A bound on each entry of the Jacobian within `reach` of the point."""
        states = self._states
        rows = [*(np.abs(point[:states]) + reach), *map(np.abs, point[states : states + len(self._low)])]
        return self._envelope([*rows, *[np.ones(1)] * len(self._low)])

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
