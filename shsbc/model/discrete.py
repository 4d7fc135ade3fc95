"""Noise that takes one of finitely many values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from shsbc.model.box import Interval
from shsbc.model.rational import ONE, ZERO, Rational


@dataclass(frozen=True)
class Discrete:
    """The probabilities are positive, and add up to exactly 1."""

    values: tuple[Rational, ...]
    probabilities: tuple[Rational, ...]

    light: ClassVar[bool] = True

    def moment(self, order: int) -> Rational:
        return sum((p * value**order for value, p in zip(self.values, self.probabilities, strict=True)), ZERO)

    @property
    def scale(self) -> Rational:
        """Half the range, which is a sub-Gaussian scale by Hoeffding's lemma; 1 for a single value."""
        return (max(self.values) - min(self.values)) / 2 or ONE

    def within(self, cutoff: Rational | None) -> Interval:
        """Every value, whatever the cutoff."""
        return Interval(min(self.values), max(self.values))

    def beyond(self, cutoff: Rational | None) -> Rational:
        """The chance of a value outside `within`."""
        return ZERO
