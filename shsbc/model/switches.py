"""Discrete states, and the switches that change them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Set


@dataclass(frozen=True)
class Mode:
    """`values` rise. `labels` has one for each value, or is empty."""

    values: tuple[Rational, ...]
    labels: tuple[str, ...] = ()

    def name(self, value: Rational) -> str:
        return self.labels[self.values.index(value)] if self.labels else to_text(value)


class Trigger(StrEnum):
    FORCED = "forced"
    RATE = "rate"
    PROBABILITY = "probability"
    FREE = "free"


@dataclass(frozen=True)
class Switch(Frozen):
    """`assigns` gives modes and states their new values, all at once. A negative `rate` counts as 0."""

    when: Set
    assigns: Mapping[int, Polynomial]
    trigger: Trigger = Trigger.FORCED
    rate: Polynomial | None = None
    probability: Rational | None = None

    @property
    def polynomials(self) -> tuple[Polynomial, ...]:
        return (*self.assigns.values(), *([] if self.rate is None else [self.rate]))

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Switch:
        """The switch with `change` applied to its new values and its rate. The guard stays."""
        assigns = {i: change(value) for i, value in self.assigns.items()}
        return replace(self, assigns=assigns, rate=None if self.rate is None else change(self.rate))
