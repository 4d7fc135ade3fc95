"""Discrete states, and the switches that change them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from shsbc.model.box import LINE, Interval
from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Polynomial, constant_term, degree, used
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


class Wall(NamedTuple):
    """The state is kept above `at` if `push` is 1, and below it if that is −1."""

    state: int
    at: Rational
    push: int

    @property
    def side(self) -> Interval:
        return Interval(low=self.at) if self.push > 0 else Interval(high=self.at)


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

    @property
    def has_plain_guard(self) -> bool:
        """Whether the guard is one interval of one variable. A box hides a gap such as y² > 0."""
        return len(self.when.box or ()) == 1 and all(degree(s) == 1 for s in self.when.cells[0].strict)

    def wall(self, states: range) -> Wall | None:
        """It is one if it is forced, and only sets a state to the number at which its guard begins."""
        if self.trigger is not Trigger.FORCED or len(self.assigns) != 1 or not self.when.cells:
            return None
        ((state, value),) = self.assigns.items()
        if (
            state not in states
            or not value.is_constant()
            or any(state in used(*c.cuts) for c in self.when.cells)
        ):
            return None
        at, sides = constant_term(value), [cell.box.get(state, LINE) for cell in self.when.cells]
        for push, beyond in ((1, Interval(high=at)), (-1, Interval(low=at))):
            if all(side == beyond for side in sides):
                return Wall(state, at, push)
        return None

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Switch:
        """The switch with `change` applied to its new values and its rate. The guard stays."""
        assigns = {i: change(value) for i, value in self.assigns.items()}
        return replace(self, assigns=assigns, rate=None if self.rate is None else change(self.rate))
