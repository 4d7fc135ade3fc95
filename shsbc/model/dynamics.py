"""The flow and the jump, and what each does to a polynomial in expectation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import factorial

from shsbc.model.frozen import Frozen
from shsbc.model.noise import Noise
from shsbc.model.polynomial import Polynomial, constant_term, substitute
from shsbc.model.rational import Rational


@dataclass(frozen=True)
class Poisson:
    """Events that each add `reset` to the state. Where `rate` is negative it counts as 0."""

    rate: Polynomial
    reset: tuple[Polynomial, ...]

    @property
    def constant_rate(self) -> Rational | None:
        return constant_term(self.rate) if self.rate.is_constant() else None


@dataclass(frozen=True)
class Flow:
    """dx = drift dt + Σ_k diffusion[k] dW_k + Σ_j poisson[j].reset dP_j. Vectors have one entry a state."""

    drift: tuple[Polynomial, ...]
    diffusion: tuple[tuple[Polynomial, ...], ...] = ()
    poisson: tuple[Poisson, ...] = ()

    @property
    def polynomials(self) -> tuple[Polynomial, ...]:
        vectors = (self.drift, *self.diffusion, *(event.reset for event in self.poisson))
        return (*(entry for vector in vectors for entry in vector), *(event.rate for event in self.poisson))

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Flow:
        """The flow with `change` applied to every polynomial, the rates included."""
        flow = self.transformed(lambda _, entry: change(entry))
        events = tuple(Poisson(change(event.rate), event.reset) for event in flow.poisson)
        return Flow(flow.drift, flow.diffusion, events)

    def transformed(self, change: Callable[[int, Polynomial], Polynomial]) -> Flow:
        """The flow with `change(state, entry)` in place of each entry of each vector. The rates stay."""

        def changed(vector: tuple[Polynomial, ...]) -> tuple[Polynomial, ...]:
            return tuple(change(i, entry) for i, entry in enumerate(vector))

        events = tuple(Poisson(event.rate, changed(event.reset)) for event in self.poisson)
        return Flow(changed(self.drift), tuple(map(changed, self.diffusion)), events)

    @cached_property
    def _curvature_weights(self) -> dict[tuple[int, int], Polynomial]:
        """The weight of ∂²/∂x_i∂x_j in ½ tr(σσᵀ∇²), for j ≤ i."""
        weights: dict[tuple[int, int], Polynomial] = {}
        for column in self.diffusion:
            entries = [(i, entry) for i, entry in enumerate(column) if not entry.is_zero()]
            for (j, right), (i, left) in combinations_with_replacement(entries, 2):
                weights[i, j] = left * right / (2 if i == j else 1) + weights.get((i, j), 0)
        return weights

    def generator(self, function: Polynomial) -> Polynomial:
        """L B = ∇B·f + ½ tr(σσᵀ∇²B) + Σ_j λ_j (B(x + ρ_j) − B). Inputs are held constant.

        It is the generator only where no rate is negative.
        """
        ring = function.context()
        total = ring.constant(0)
        for i, drift in enumerate(self.drift):
            if not drift.is_zero():
                total += function.derivative(i) * drift
        for (i, j), weight in self._curvature_weights.items():
            total += weight * function.derivative(i).derivative(j)
        for event in self.poisson:
            landed = {i: ring.gen(i) + step for i, step in enumerate(event.reset)}
            total += event.rate * (substitute(function, landed) - function)
        return total


@dataclass(frozen=True)
class Jump(Frozen):
    """x ← map(x, u, w). `noise` gives the distribution of each noise variable; they are independent."""

    map: tuple[Polynomial, ...]
    noise: Mapping[int, Noise]

    @property
    def polynomials(self) -> tuple[Polynomial, ...]:
        return self.map

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Jump:
        """The jump with `change` applied to every polynomial."""
        return Jump(tuple(map(change, self.map)), self.noise)

    def transformed(self, change: Callable[[int, Polynomial], Polynomial]) -> Jump:
        """The jump with `change(state, entry)` in place of each entry of its map."""
        return Jump(tuple(change(i, entry) for i, entry in enumerate(self.map)), self.noise)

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
