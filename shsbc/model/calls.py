"""Terms that are no polynomials. Each is a variable, defined as a function of earlier variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from shsbc.model.polynomial import Polynomial, constant_term, expression, used
from shsbc.model.rational import Rational, to_text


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
}


@dataclass(frozen=True)
class Call:
    """`min` and `max` take two arguments, `power` a base and a constant exponent, and the others one.

    Attributes:
        of_readings: Whether it is part of a controller, so that its states stand for their readings.
    """

    function: str
    arguments: tuple[Polynomial, ...]
    of_readings: bool = False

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

    def name(self, names: Sequence[str]) -> str:
        """The call in the spec's syntax. Parentheses around it tell a controller's from the plant's."""
        texts = [expression(argument, names) for argument in self.arguments]
        if self.function != "power":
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
