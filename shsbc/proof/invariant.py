"""A sign that a polynomial keeps along every path, until the path ends."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from flint import fmpq_mpoly_ctx

from shsbc.model.frozen import Frozen
from shsbc.model.modes import fixed
from shsbc.model.polynomial import Polynomial, degree, used
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell


class Sign(StrEnum):
    POSITIVE = "positive"
    NONNEGATIVE = "nonnegative"
    ZERO = "zero"


@dataclass(frozen=True)
class Invariant(Frozen):
    """`function` has that sign. docs/method/reach.md has the conditions, and the argument.

    Attributes:
        slack: ε > 0, which makes a condition strict, or a set a neighbourhood. Any value is sound.
        inward: The drift is shown to point strictly inwards on the face, and nothing is asked off it.
        monotone: It is positive because it never falls, like the energy that is left to a bound.
        general: In one valuation of the modes, the function for all of them, if it mentions any.
    """

    function: Polynomial
    sign: Sign
    slack: Rational
    inward: bool = False
    monotone: bool = False
    general: Polynomial | None = None

    def at(self, valuation: Mapping[int, Rational]) -> Invariant:
        if used(self.function).isdisjoint(valuation):
            return self
        return replace(self, function=fixed(self.function, valuation), general=self.function)

    @property
    def inequalities(self) -> tuple[Polynomial, ...]:
        return (self.function, -self.function) if self.sign is Sign.ZERO else (self.function,)

    @property
    def floor(self) -> Rational:
        """The least value at the start, and the least share of its value that a landing keeps."""
        return self.slack if self.sign is Sign.POSITIVE else ZERO

    @property
    def is_bound(self) -> bool:
        """Whether it says that one state stays at or to one side of a number."""
        return self.sign is Sign.NONNEGATIVE and degree(self.function) == len(used(self.function)) == 1


def closure(ring: fmpq_mpoly_ctx, invariants: Iterable[Invariant]) -> Cell:
    """Where all of them hold, with ≥ for >."""
    return Cell.of(ring, [g for invariant in invariants for g in invariant.inequalities])
