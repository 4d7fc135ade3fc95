"""The distributions of the jump noise, and their exact moments."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial

from shsbc.model.rational import ONE, ZERO, Rational


@dataclass(frozen=True)
class Normal:
    mean: Rational
    std: Rational

    def moment(self, order: int) -> Rational:
        """E w^k = μ E w^(k−1) + (k − 1) σ² E w^(k−2)."""
        before, current = ZERO, ONE
        for k in range(order):
            before, current = current, self.mean * current + k * self.std**2 * before
        return current


@dataclass(frozen=True)
class Uniform:
    low: Rational
    high: Rational

    def moment(self, order: int) -> Rational:
        """E w^k = (a^k + a^(k−1) b + … + b^k)/(k + 1), which also holds for a = b."""
        return sum((self.low**i * self.high ** (order - i) for i in range(order + 1)), ZERO) / (order + 1)


@dataclass(frozen=True)
class Exponential:
    rate: Rational

    def moment(self, order: int) -> Rational:
        """E w^k = k!/λ^k."""
        return factorial(order) / self.rate**order


Noise = Normal | Uniform | Exponential
