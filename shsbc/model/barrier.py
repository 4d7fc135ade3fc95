"""A barrier as a function of the state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from shsbc.model.polynomial import Polynomial, degree, expression
from shsbc.model.rational import Rational


@dataclass(frozen=True)
class Barrier:
    """polynomial + Σ exp(exponent)."""

    polynomial: Polynomial
    exponents: tuple[Polynomial, ...] = ()

    def __add__(self, other: Barrier) -> Barrier:
        return Barrier(self.polynomial + other.polynomial, self.exponents + other.exponents)

    @staticmethod
    def of(shown: Barrier | Polynomial) -> Barrier:
        return shown if isinstance(shown, Barrier) else Barrier(shown)

    @property
    def degree(self) -> int:
        return max(map(degree, (self.polynomial, *self.exponents)))

    def expression(self, names: Sequence[str], origin: Mapping[int, Rational] | None = None) -> str:
        """The barrier exactly, in powers of (x − origin)."""
        summands = [f"exp({expression(exponent, names, origin)})" for exponent in self.exponents]
        if self.polynomial or not summands:
            summands.insert(0, expression(self.polynomial, names, origin))
        return " + ".join(summands)
