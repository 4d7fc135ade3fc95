"""A linear system of python-control or `scipy.signal` as exact matrices. Neither library is imported."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from typing import Any

from flint import fmpq_poly

from shsbc.errors import InputError
from shsbc.model.rational import ONE, ZERO, Rational, rational, to_text
from shsbc.spec.text.tokens import is_name

Rows = list[list[Rational]]


@dataclass(frozen=True)
class Linear:
    """The next state, or its rate of change, is [A B]·(x, u), and the outputs are [C D]·(x, u).

    Attributes:
        period: That of a discrete system, if it states one.
        labels: `state`, `input` and `output` → the names that the user gave them, where all have one.
    """

    motion: Rows
    outputs: Rows
    discrete: bool
    period: float | None
    labels: dict[str, list[str]]

    @property
    def order(self) -> int:
        return len(self.motion)

    @property
    def inputs(self) -> int:
        return len((self.motion or self.outputs)[0]) - self.order


def is_system(value: Any) -> bool:
    return hasattr(value, "dt") and (has_states(value) or hasattr(value, "den") or hasattr(value, "to_tf"))


def has_states(system: Any) -> bool:
    return all(hasattr(system, name) for name in "ABCD")


def linear(system: Any) -> Linear:
    if not is_system(system):
        forms = "a state-space system or a transfer function, of python-control or `scipy.signal`"
        raise InputError(f"expected {forms}, found a {type(system).__name__}.")
    if has_states(system):
        a, b, c, d = (rows_of(getattr(system, name)) for name in "ABCD")
        motion, outputs = ([x + y for x, y in zip(*pair, strict=True)] for pair in ((a, b), (c, d)))
    else:
        motion, outputs = _realised(_fractions(system if hasattr(system, "den") else system.to_tf()))
    if not (motion or outputs):
        raise InputError("the system has no states and no outputs.")
    labels = {
        kind: list(getattr(system, f"{kind}_labels", None) or ()) for kind in ("state", "input", "output")
    }
    period = float(system.dt) if system.dt and system.dt is not True else None
    named = {kind: own for kind, own in labels.items() if own and all(map(is_name, own))}
    return Linear(motion, outputs, bool(system.dt), period, named)


def rows_of(matrix: Any) -> Rows:
    """A number is a matrix of one entry, and a flat list is a column."""
    return [[*map(_exact, _entries(row))] for row in _entries(matrix)]


def combination(row: Sequence[Rational], terms: Sequence[str]) -> str:
    """The sum of products. Numbers have no exponent, which beside a name `e` would have two meanings."""
    text = ""
    for value, term in zip(row, terms, strict=True):
        size = to_text(abs(value))
        factor = "" if size == "1" else f"{size}*" if "/" in size else f"{Decimal(size):f}*"
        sign = (" - " if value < 0 else " + ") if text else "-" * (value < 0)
        text += f"{sign}{factor}{term}" if value else ""
    return text or "0"


def _entries(value: Any) -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple) else [value]


def _exact(value: Any) -> Rational:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"a system's numbers must be real and finite, and one is {value!r}.")
    return rational(float(value))


def _fractions(system: Any) -> list[list[tuple[fmpq_poly, fmpq_poly]]]:
    """Numerator and denominator, by output and input. SciPy has one input, and one denominator for all."""

    def polynomial(coefficients: Any) -> fmpq_poly:
        return fmpq_poly([*map(_exact, _entries(coefficients))][::-1])

    above, below = _entries(system.num), _entries(system.den)
    if isinstance(below[0], numbers.Number):
        rows = [above] if isinstance(above[0], numbers.Number) else above
        return [[(polynomial(row), polynomial(below))] for row in rows]
    return [
        [(polynomial(num), polynomial(den)) for num, den in zip(*pair, strict=True)]
        for pair in zip(above, below, strict=True)
    ]


def _realised(fractions: list[list[tuple[fmpq_poly, fmpq_poly]]]) -> tuple[Rows, Rows]:
    """The observable canonical form of each output in turn. Its first state is the output, but for D u."""
    if any(num.degree() > den.degree() for row in fractions for num, den in row):
        raise InputError(
            "the transfer function is improper: its numerator has the higher degree. Filter the derivative."
        )
    commons = [reduce(lambda p, q: p * q // p.gcd(q), (den for _, den in row)) for row in fractions]
    size, motion, outputs = sum(common.degree() for common in commons), list[list[Rational]](), []
    for row, common in zip(fractions, commons, strict=True):
        first, order = len(motion), common.degree()
        monic = common / common[order]
        parts = [divmod(num * (monic // den), monic) for num, den in row]
        for k in range(order):
            own = {first: -monic[order - 1 - k]} | ({first + k + 1: ONE} if k + 1 < order else {})
            motion.append(
                [own.get(i, ZERO) for i in range(size)] + [rest[order - 1 - k] for _, rest in parts]
            )
        outputs.append(
            [ONE if order and i == first else ZERO for i in range(size)] + [d[0] for d, _ in parts]
        )
    return motion, outputs
