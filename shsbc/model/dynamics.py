"""The flow and the jump, and what each does to a polynomial in expectation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import factorial

from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial, substitute
from shsbc.model.rational import Rational


@dataclass(frozen=True)
class Poisson:
    """Events at a constant rate. Each adds `reset` to the state."""

    rate: Rational
    reset: tuple[Polynomial, ...]


@dataclass(frozen=True)
class Flow:
    """dx = drift dt + Σ_k diffusion[k] dW_k + Σ_j poisson[j].reset dP_j. Vectors have one entry a state."""

    drift: tuple[Polynomial, ...]
    diffusion: tuple[tuple[Polynomial, ...], ...] = ()
    poisson: tuple[Poisson, ...] = ()

    @property
    def polynomials(self) -> tuple[Polynomial, ...]:
        vectors = (self.drift, *self.diffusion, *(event.reset for event in self.poisson))
        return tuple(entry for vector in vectors for entry in vector)

    def transformed(self, change: Callable[[int, Polynomial], Polynomial]) -> Flow:
        """The flow with `change(state, entry)` in place of each entry of each vector."""

        def changed(vector: tuple[Polynomial, ...]) -> tuple[Polynomial, ...]:
            return tuple(change(i, entry) for i, entry in enumerate(vector))

        events = tuple(Poisson(event.rate, changed(event.reset)) for event in self.poisson)
        return Flow(changed(self.drift), tuple(map(changed, self.diffusion)), events)

    @cached_property
    def _curvature_weights(self) -> dict[tuple[int, int], Polynomial]:
        """The weight of ∂²/∂x_i∂x_j in ½ tr(σσᵀ∇²), for j ≤ i."""
        weights: dict[tuple[int, int], Polynomial] = {}
        for column in self.diffusion:
            for i, left in enumerate(column):
                for j, right in enumerate(column[: i + 1]):
                    if not (left.is_zero() or right.is_zero()):
                        weights[i, j] = left * right / (2 if i == j else 1) + weights.get((i, j), 0)
        return weights

    def generator(self, function: Polynomial) -> Polynomial:
        """L B = ∇B·f + ½ tr(σσᵀ∇²B) + Σ_j λ_j (B(x + ρ_j) − B). Inputs are held constant."""
        ring = function.context()
        gradient = [function.derivative(i) for i in range(len(self.drift))]
        total = ring.constant(0)
        for partial, drift in zip(gradient, self.drift, strict=True):
            total += partial * drift
        for (i, j), weight in self._curvature_weights.items():
            total += weight * gradient[i].derivative(j)
        for event in self.poisson:
            landed = {i: ring.gen(i) + step for i, step in enumerate(event.reset)}
            total += event.rate * (substitute(function, landed) - function)
        return total


@dataclass(frozen=True)
class Jump:
    """x ← map(x, u, w). `noise` gives the distribution of each noise variable; they are independent."""

    map: tuple[Polynomial, ...]
    noise: Mapping[int, Noise]

    def expectation(self, function: Polynomial) -> Polynomial:
        """E B(map(x, u, w)), a polynomial in x and u."""
        result = substitute(function, dict(enumerate(self.map)))
        for index, noise in self.noise.items():
            result = _average(result, index, noise)
        return result


def _average(polynomial: Polynomial, index: int, noise: Noise) -> Polynomial:
    """E p(w) = Σ_k p⁽ᵏ⁾(0) E w^k / k!, for one variable w."""
    total = polynomial.context().constant(0)
    order = 0
    while not polynomial.is_zero():
        total += polynomial.subs({index: 0}) * (noise.moment(order) / factorial(order))
        polynomial = polynomial.derivative(index)
        order += 1
    return total
