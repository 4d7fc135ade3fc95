"""The distributions of the jump noise: their exact moments, and bounds on their tails.

With z = (w − mean)/scale, a `light` noise has E e^(bz) ≤ e^(b²/2) for every b. Any other has
E e^(bz) ≤ e^(b²/(2(1 − θ))) for every b ≤ θ < 1. `within` is an interval that holds w but for a chance of at
most `beyond`, for a cutoff that is a number of scales. A cutoff of None keeps every value.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import ClassVar

from shsbc.model.balls import ball, precision, upper
from shsbc.model.box import LINE, Interval
from shsbc.model.discrete import Discrete
from shsbc.model.rational import ONE, ZERO, Rational, sqrt_up

# A cutoff past this many scales is charged as this one. The chance is then already below 1e-260.
NORMAL_REACH, EXPONENTIAL_REACH = Rational(35), Rational(600)


@dataclass(frozen=True)
class Normal:
    mean: Rational
    std: Rational
    light: ClassVar[bool] = True

    def moment(self, order: int) -> Rational:
        """E w^k = μ E w^(k−1) + (k − 1) σ² E w^(k−2)."""
        before, current = ZERO, ONE
        for k in range(order):
            before, current = current, self.mean * current + k * self.std**2 * before
        return current

    @property
    def scale(self) -> Rational:
        return self.std or ONE

    def within(self, cutoff: Rational | None) -> Interval:
        if cutoff is None and self.std:
            return LINE
        reach = (cutoff or ZERO) * self.std
        return Interval(self.mean - reach, self.mean + reach)

    @precision()
    def beyond(self, cutoff: Rational | None) -> Rational:
        if cutoff is None or not self.std:
            return ZERO
        return upper((ball(min(cutoff, NORMAL_REACH)) / ball(Rational(2)).sqrt()).erfc())


@dataclass(frozen=True)
class Uniform:
    low: Rational
    high: Rational
    light: ClassVar[bool] = True

    def moment(self, order: int) -> Rational:
        """E w^k = (a^k + a^(k−1) b + … + b^k)/(k + 1), which also holds for a = b."""
        return sum((self.low**i * self.high ** (order - i) for i in range(order + 1)), ZERO) / (order + 1)

    @property
    def scale(self) -> Rational:
        """The standard deviation will do, as sinh(y)/y ≤ e^(y²/6)."""
        return sqrt_up((self.high - self.low) ** 2 / 12) or ONE

    def within(self, cutoff: Rational | None) -> Interval:
        return Interval(self.low, self.high)

    def beyond(self, cutoff: Rational | None) -> Rational:
        return ZERO


@dataclass(frozen=True)
class Exponential:
    rate: Rational
    light: ClassVar[bool] = False

    def moment(self, order: int) -> Rational:
        """E w^k = k!/λ^k."""
        return factorial(order) / self.rate**order

    @property
    def scale(self) -> Rational:
        """log E e^(bz) = −b − log(1 − b), which is at most b²/(2(1 − max(b, 0)))."""
        return 1 / self.rate

    def within(self, cutoff: Rational | None) -> Interval:
        return Interval(ZERO, None if cutoff is None else (1 + cutoff) / self.rate)

    @precision()
    def beyond(self, cutoff: Rational | None) -> Rational:
        return ZERO if cutoff is None else upper(ball(-1 - min(cutoff, EXPONENTIAL_REACH)).exp())


Noise = Normal | Uniform | Exponential | Discrete
