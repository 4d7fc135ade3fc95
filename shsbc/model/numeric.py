"""The model in floating point, on arrays of points. No proof depends on this module.

Points have one row a variable, in the order of `Variables`; rows past the last one used may be left out.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from shsbc.model.box import Interval
from shsbc.model.calls import FUNCTIONS, Call, Calls, Domain, reached
from shsbc.model.controller import Laws
from shsbc.model.discrete import Discrete
from shsbc.model.noise import Noise, Normal, Uniform
from shsbc.model.polynomial import Polynomial, shift, terms
from shsbc.model.rational import Rational
from shsbc.model.sets import Set
from shsbc.model.table import Table

Array = NDArray[np.float64]
Points = Array | Sequence[Array]

# Stands in for 0 in a denominator or a logarithm.
TINY = 1e-300


def float_ends(interval: Interval) -> tuple[float, float]:
    low, high = interval.low, interval.high
    return -np.inf if low is None else float(low), np.inf if high is None else float(high)


def antithetic_normals(random: np.random.Generator, count: int) -> Array:
    """An even number of standard normal draws, in pairs of opposite sign, so that their mean is exact."""
    half = random.standard_normal(count // 2)
    return np.concatenate([half, -half])


def sample(noise: Noise, random: np.random.Generator, count: int, antithetic: bool = False) -> Array:
    """Independent draws, unless `antithetic` pairs those of a normal noise."""
    if isinstance(noise, Normal):
        draws = antithetic_normals(random, count) if antithetic else random.standard_normal(count)
        return float(noise.mean) + float(noise.std) * draws
    if isinstance(noise, Discrete):
        return random.choice(np.array(noise.values, float), count, p=np.array(noise.probabilities, float))
    if isinstance(noise, Uniform):
        return random.uniform(float(noise.low), float(noise.high), count)
    return random.exponential(float(1 / noise.rate), count)


class Evaluator:
    """Several polynomials as one function from points to an array with one row a polynomial.

    They are expanded about `origin` exactly, so a far origin causes no cancellation.
    """

    def __init__(self, polynomials: Sequence[Polynomial], origin: Mapping[int, Rational] | None = None):
        self._origin = {i: float(value) for i, value in (origin or {}).items() if value != 0}
        self._terms = [
            [
                (float(value), [(i, power) for i, power in enumerate(exponents) if power])
                for exponents, value in terms(shift(polynomial, origin or {}))
            ]
            for polynomial in polynomials
        ]
        self._highest: dict[int, int] = {}
        for i, power in (factor for row in self._terms for _, factors in row for factor in factors):
            self._highest[i] = max(power, self._highest.get(i, 0))

    def __call__(self, points: Points) -> Array:
        powers = {}
        for i, highest in self._highest.items():
            powers[i, 1] = points[i] - self._origin[i] if i in self._origin else points[i]
            for power in range(2, highest + 1):
                powers[i, power] = powers[i, power - 1] * powers[i, 1]
        values = np.zeros((len(self._terms), *np.shape(points[0])))
        for k, row in enumerate(self._terms):
            for coefficient, factors in row:
                term: float | Array = coefficient
                for factor in factors:
                    term = term * powers[factor]
                values[k] += term
        return values


def lookup_of(table: Table) -> Callable[..., Array]:
    """The table, on arrays of its arguments. A double very near an edge may fall in the next cell."""
    values, entries = np.array(table.values, float), np.frombuffer(table.entries, np.uint8)
    axes = [(float(axis.low), float(axis.width), axis.cells) for axis in table.axes]

    def lookup(*arguments: Array) -> Array:
        place = np.zeros(())
        with np.errstate(over="ignore"):
            for (low, width, cells), at in zip(axes, arguments, strict=True):
                place = place * cells + np.clip(np.floor((at - low) / width), 0, cells - 1)
        unknown = np.isnan(place)
        return np.where(unknown, np.nan, values[entries[np.where(unknown, 0, place).astype(np.intp)]])

    return lookup


def function_of(call: Call) -> Callable[..., Array]:
    """The call's function, on arrays of its arguments."""
    if call.table is not None:
        return lookup_of(call.table)
    if call.function == "interp":
        abscissae, values = np.array(call.points, float).T
        return lambda at: np.asarray(np.interp(at, abscissae, values))
    if call.function == "if":
        return lambda lead, then, otherwise: np.where(lead >= 0, then, np.where(lead < 0, otherwise, np.nan))
    return getattr(np, FUNCTIONS[call.function].numpy)


# No double is a pole of the tangent.
_IN_DOMAIN = {Domain.POSITIVE: np.greater, Domain.NONNEGATIVE: np.greater_equal, Domain.NONZERO: np.not_equal}


class CallRows:
    """Points → the same points, with a row for each call that some polynomials need.

    The values are those of the true functions, and NaN where one is undefined. Other missing rows are 0.
    """

    def __init__(
        self, calls: Calls, polynomials: Sequence[Polynomial], origin: Mapping[int, Rational] | None = None
    ):
        needed = sorted(reached(calls, *polynomials).intersection(calls)) if calls else []
        self._steps = [
            (i, calls[i], function_of(calls[i]), Evaluator(calls[i].arguments, origin)) for i in needed
        ]

    def __call__(self, points: Points) -> Points:
        if not self._steps:
            return points
        rows = [*points, *[np.zeros(np.shape(points[0]))] * (self._steps[-1][0] + 1 - len(points))]
        with np.errstate(all="ignore"):
            for index, call, function, evaluator in self._steps:
                arguments = evaluator(rows)
                rows[index] = function(*arguments)
                if test := _IN_DOMAIN.get(call.domain):
                    rows[index] = np.where(test(arguments[0], 0), rows[index], np.nan)
        return rows


class Policy:
    """Feedback laws as a function from readings to the given inputs. An input with no law is 0."""

    def __init__(
        self,
        laws: Laws,
        inputs: Sequence[int],
        origin: Mapping[int, Rational] | None = None,
        calls: Calls | None = None,
    ):
        polynomials = [laws[i].polynomial for i in inputs if i in laws]
        self._count = len(inputs)
        self._rows = [(k, *float_ends(laws[i].limits)) for k, i in enumerate(inputs) if i in laws]
        self._raw, self._with_calls = (
            Evaluator(polynomials, origin),
            CallRows(calls or {}, polynomials, origin),
        )

    def __call__(self, states: Points) -> Array:
        values = np.zeros((self._count, *np.shape(states[0])))
        for (k, low, high), raw in zip(self._rows, self._raw(self._with_calls(states)), strict=True):
            values[k] = np.clip(raw, low, high)
        return values


class Membership:
    """A set as a function from points to booleans. A point with a NaN is in no set that looks at it."""

    def __init__(self, region: Set, origin: Mapping[int, Rational] | None = None):
        self._cells = [
            ([(i, *float_ends(side)) for i, side in cell.box.items()], Evaluator(cell.cuts, origin))
            for cell in region.cells
        ]

    def __call__(self, points: Points) -> NDArray[np.bool_]:
        inside = np.zeros(np.shape(points[0]), dtype=bool)
        for sides, cuts in self._cells:
            here = (cuts(points) >= 0).all(axis=0)
            for i, low, high in sides:
                here = here & (points[i] >= low) & (points[i] <= high)
            inside |= here
        return inside
