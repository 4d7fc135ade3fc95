"""State feedback: one polynomial an input, with optional saturation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from shsbc.model.box import LINE, Interval
from shsbc.model.frozen import Frozen
from shsbc.model.polynomial import Polynomial, evaluate, expression
from shsbc.model.rational import Rational, to_text


@dataclass(frozen=True)
class Law:
    """u = clip(polynomial(x), limits)."""

    polynomial: Polynomial
    limits: Interval = LINE

    def at(self, point: Mapping[int, Rational]) -> Rational:
        return self.limits.clip(evaluate(self.polynomial, point))

    def expression(self, names: Sequence[str]) -> str:
        """The law exactly, such as `clip(0.4 - 1.25*x, -1, 1)`. An open side is `inf` or `-inf`."""
        text = expression(self.polynomial, names)
        if self.limits == LINE:
            return text
        low = "-inf" if self.limits.low is None else to_text(self.limits.low)
        high = "inf" if self.limits.high is None else to_text(self.limits.high)
        return f"clip({text}, {low}, {high})"


Laws = Mapping[int, Law]
"""Input variable → its law."""


@dataclass(frozen=True)
class Controller(Frozen):
    flow: Laws = field(default_factory=dict)
    jump: Laws = field(default_factory=dict)
