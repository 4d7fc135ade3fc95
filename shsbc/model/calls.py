"""Terms that are no polynomials. Each is a variable, defined as a function of earlier variables."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from shsbc.model.polynomial import Polynomial, constant_term, expression, used
from shsbc.model.rational import Rational, to_text
from shsbc.model.table import Table


class Domain(StrEnum):
    """What the first argument must be for the function to be defined."""

    ANY = "any number"
    POSITIVE = "positive"
    NONNEGATIVE = "at least 0"
    NONZERO = "other than 0"
    OFF_POLES = "no odd multiple of pi/2"


class Function(NamedTuple):
    """`sympy` and `numpy` are its names in those libraries. A power's domain depends on its exponent."""

    sympy: str
    numpy: str
    domain: Domain | None = Domain.ANY


FUNCTIONS = {
    "sin": Function("sin", "sin"),
    "cos": Function("cos", "cos"),
    "tan": Function("tan", "tan", Domain.OFF_POLES),
    "atan": Function("atan", "arctan"),
    "tanh": Function("tanh", "tanh"),
    "exp": Function("exp", "exp"),
    "log": Function("log", "log", Domain.POSITIVE),
    "power": Function("Pow", "power", None),
    "abs": Function("Abs", "abs"),
    "min": Function("Min", "minimum"),
    "max": Function("Max", "maximum"),
    "interp": Function("Piecewise", "interp"),
    "if": Function("Piecewise", "where"),
    "sign": Function("sign", "sign"),
    "table": Function("Function", "take"),
}
# The kinked are polynomial on each of some pieces, and the stepped among them jump from one to the next.
# A table is constant on each of its cells. All others are smooth where they are defined.
STEPPED = ("if", "sign")
KINKED = ("abs", "min", "max", "interp", *STEPPED)


class Branch(NamedTuple):
    """A call is `value` where each of `where` is ≥ 0."""

    where: tuple[Polynomial, ...]
    value: Polynomial


@dataclass(frozen=True)
class Call:
    """`min` and `max` take two arguments, `power` a base and a constant exponent, and most others one.

    `if` has three, and is the second where the first is ≥ 0, and else the third.

    Attributes:
        of_readings: Whether it is part of a controller, so that its states stand for their readings.
        points: Those of `interp`, with rising abscissae.
        table: That of `table`, which has an argument for each axis. Only a controller has one.
    """

    function: str
    arguments: tuple[Polynomial, ...]
    of_readings: bool = False
    points: tuple[tuple[Rational, Rational], ...] = ()
    table: Table | None = None

    @property
    def exponent(self) -> Rational:
        """That of a power. It is negative or a fraction, since other powers are polynomials."""
        return constant_term(self.arguments[1])

    @property
    def domain(self) -> Domain:
        if domain := FUNCTIONS[self.function].domain:
            return domain
        if self.exponent.q == 1:
            return Domain.NONZERO
        return Domain.POSITIVE if self.exponent < 0 else Domain.NONNEGATIVE

    @property
    def branches(self) -> list[Branch]:
        """Those of a kinked function. Each is closed, and together they cover everything."""
        first = self.arguments[0]
        if self.function == "interp":
            (start, low), (end, high) = self.points[0], self.points[-1]
            between = (
                Branch((first - a, b - first), (first - a) * ((y - x) / (b - a)) + x)
                for (a, x), (b, y) in pairwise(self.points)
            )
            return [
                Branch((start - first,), 0 * first + low),
                *between,
                Branch((first - end,), 0 * first + high),
            ]
        if self.function == "if":
            return [Branch((first,), self.arguments[1]), Branch((-first,), self.arguments[2])]
        if self.function == "sign":
            one = 0 * first + 1
            return [Branch((first,), one), Branch((-first,), -one), Branch((first, -first), 0 * one)]
        second = -first if self.function == "abs" else self.arguments[1]
        lead = second - first if self.function == "min" else first - second
        return [Branch((lead,), first), Branch((-lead,), second)]

    def interpolated(self, at: Rational) -> Rational:
        """The value of `interp`."""
        after = bisect_left(self.points, at, key=itemgetter(0))
        if after in (0, len(self.points)):
            return self.points[after and -1][1]
        (a, x), (b, y) = self.points[after - 1 : after + 1]
        return x + (at - a) * (y - x) / (b - a)

    def name(self, names: Sequence[str]) -> str:
        """The call in the spec's syntax. Parentheses around it tell a controller's from the plant's."""
        texts = [expression(argument, names) for argument in self.arguments]
        if self.function == "interp":
            columns = (f"[{', '.join(map(to_text, column))}]" for column in zip(*self.points, strict=True))
            text = f"interp({texts[0]}, {', '.join(columns)})"
        elif self.function == "if":
            text = f"if({texts[0]} >= 0, {texts[1]}, {texts[2]})"
        elif self.table is not None:
            text = f"{self.table.name}({', '.join(texts)})"
        elif self.function != "power":
            text = f"{self.function}({', '.join(sorted(texts))})"
        elif 2 * self.exponent == 1:
            text = f"sqrt({texts[0]})"
        else:
            base = texts[0] if texts[0].isidentifier() else f"({texts[0]})"
            text = f"{base}^({to_text(self.exponent)})"
        return f"({text})" if self.of_readings else text


Calls = Mapping[int, Call]
"""Variable → its definition, whose arguments have only variables of a lower index."""


def reached(calls: Calls, *polynomials: Polynomial) -> set[int]:
    """The variables of the polynomials, and those of each call among them, to any depth."""
    found = used(*polynomials)
    for index in sorted(calls, reverse=True):
        if index in found:
            found |= used(*calls[index].arguments)
    return found
