"""What a rule that works in arrays has found. Only the two chances count towards the proof."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell

if TYPE_CHECKING:
    from shsbc.proof.arrays.rounding import Array


class Worst(NamedTuple):
    """The way to fail that holds the most risk. With no `cell`, it is leaving the ranges that are assumed.

    Attributes:
        when: The time at which it is likeliest, or the step if the horizon counts jumps.
        lasting: Whether it is as likely at each step from then on.
        late: Whether it is missing the goal or the final set.
    """

    chance: float
    cell: Cell | None = None
    when: float = 0.0
    lasting: bool = False
    late: bool = False


class Envelope(NamedTuple):
    """For each state, and each stretch between two `edges`: where it is at the ends of the steps, with its
    noise at that many `deviations`. The edges are in the unit of `Worst.when`."""

    edges: Sequence[float]
    low: Sequence[Sequence[float]]
    high: Sequence[Sequence[float]]
    deviations: float


@dataclass(frozen=True)
class Account:
    """The risk is at most `once`, and `each` more for each step. `trouble` says why nothing is proven.

    `risks` gives the bound from other starts, which have a row for each state and then for each mode.
    """

    once: Rational
    each: Rational = ZERO
    trouble: str = ""
    worst: Worst | None = None
    envelope: Envelope | None = None
    risks: Callable[[Array], Array] | None = None

    @staticmethod
    def refused(trouble: str) -> Account:
        return Account(ONE, trouble=trouble)
