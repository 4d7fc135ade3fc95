"""Polynomials and calls as a list of operations, and the affine model that they have on a tube.

Each product and each function becomes a line and a new ξ, which holds while its arguments stay in some range.
The ranges are guesses. Whatever they are, the chance of leaving them is charged.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shsbc.model.box import LINE, Interval
from shsbc.model.calls import Call
from shsbc.model.controller import Laws
from shsbc.model.polynomial import Monomial, Polynomial, sparse_terms, substitute
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof.arrays.lines import Polyline, Shape, Smooth, Spanned
from shsbc.proof.arrays.rounding import LARGEST, TINY, Array, error, nearest, require_moderate, up
from shsbc.proof.arrays.tails import MOST_DEVIATIONS

# A remainder below this share of its operation's size is rounding, and gets no generator.
NEGLIGIBLE = 1e-11

Linear = dict[int, Rational]
"""Atom → its coefficient. The atoms are 1, the parameters' ξ's, the rows, new ξ's, noises, and operations."""

_RECTIFIER = Polyline([ZERO], [(ZERO, ZERO), (ONE, ZERO)])
_STEP = Polyline([ZERO], [(ZERO, ZERO), (ZERO, ONE)])
_ABSOLUTE = Polyline([ZERO], [(-ONE, ZERO), (ONE, ZERO)])


class Sources(NamedTuple):
    """Where the variables come from.

    Attributes:
        rows: Those that the tube holds, in its order. None stands for a row that is not read.
        parameters: Those that are constant and unknown.
        bounded: Those that take a new value in an interval at each step.
        noises: Those that are a mean plus a scale times a new noise.
    """

    rows: Sequence[int | None]
    parameters: Mapping[int, Interval]
    bounded: Mapping[int, Interval]
    noises: Mapping[int, tuple[Rational, Rational]]


@dataclass(frozen=True, eq=False)
class Model:
    """Forms over (1, ξ of each parameter, X, new ξ's, new noises).

    Attributes:
        outputs: Each is within its `errors` of the true one, for some values of the new ξ's,
        limits: provided that each of these stays strictly between its two `ends`.
        real: Which new ξ's are more than rounding.
        exact: Whether no operation has such a one. The model is then worth another try on the next tube.
    """

    outputs: Array
    errors: Array
    limits: Array
    ends: Array
    real: NDArray[np.bool_]
    exact: bool


Guess = Callable[[Array], tuple[Array, Array]]
"""Forms → a range for each."""


class Program:
    """`outputs` are of the plant, with the inputs of `laws` replaced. Those of `spanned` follow them, each
    as a constant and a remainder. The first `known` entries of a form are for the tube, and the last
    `noises` for the noises."""

    def __init__(
        self,
        problem: Problem,
        sources: Sources,
        laws: Laws,
        outputs: Sequence[Polynomial],
        spanned: Sequence[Polynomial] = (),
    ):
        self._problem, self._laws = problem, laws
        self._readings = problem.readings if problem.sensors else {}
        self.lead = 1 + len(sources.parameters)
        self.known = self.lead + len(sources.rows)
        self._values: dict[int, Linear] = {
            i: {self.lead + k: ONE} for k, i in enumerate(sources.rows) if i is not None
        }
        for k, (i, side) in enumerate(sources.parameters.items()):
            self._values[i] = {0: side.centre, 1 + k: side.radius}
        needed = self._needed([*outputs, *spanned])
        bounded = {i: (side.centre, side.radius) for i, side in sources.bounded.items() if i in needed}
        noises = {i: pair for i, pair in sources.noises.items() if i in needed}
        for k, (i, (centre, scale)) in enumerate((bounded | noises).items()):
            self._values[i] = {0: centre, self.known + k: scale}
        self.drawn, self.noises = set(bounded), len(noises)
        self._first = self.known + len(bounded) + len(noises)
        self._operations: list[tuple[Shape | None, list[Linear]]] = []
        self._products: dict[object, Linear] = {}
        rows = [
            *map(self._polynomial, outputs),
            *(self._apply(Spanned(), self._polynomial(p)) for p in spanned),
        ]
        self._outputs = self._matrix(rows, self._first + len(self._operations))

    def _needed(self, polynomials: Sequence[Polynomial]) -> set[int]:
        problem = self._problem
        found = problem.reached(*polynomials)
        found |= problem.reached(*(law.polynomial for i, law in self._laws.items() if i in found))
        read = self._laws or any(problem.calls[i].of_readings for i in found & problem.calls.keys())
        return found | problem.reached(*(p for i, p in self._readings.items() if read and i in found))

    def _polynomial(self, polynomial: Polynomial) -> Linear:
        return self._terms(sparse_terms(polynomial))

    def _terms(self, terms: Mapping[Monomial, Rational]) -> Linear:
        """The terms that share the commonest variable make one product."""
        found = [(value, self._variable(m[0]) if m else {0: ONE}) for m, value in terms.items() if len(m) < 2]
        rest = {m: value for m, value in terms.items() if len(m) > 1}
        while rest:
            ((i, _),) = Counter(j for m in rest for j in sorted(set(m))).most_common(1)
            group = {m: rest.pop(m) for m in list(rest) if i in m}
            power = min(m.count(i) for m in group)
            other = self._terms({m[: m.index(i)] + m[m.index(i) + power :]: c for m, c in group.items()})
            own = self._power(i, power)
            found.append((other[0], own) if other.keys() == {0} else (ONE, self._apply(None, own, other)))
        return _combined(*found)

    def _power(self, variable: int, power: int) -> Linear:
        if power == 1:
            return self._variable(variable)
        if (variable, power) not in self._products:
            halves = (self._power(variable, each) for each in {power // 2, power - power // 2})
            self._products[variable, power] = self._apply(None, *halves)
        return self._products[variable, power]

    def _variable(self, index: int) -> Linear:
        if index not in self._values:
            law = self._laws.get(index)
            self._values[index] = self._law(law.polynomial, law.limits) if law else self._call(index)
        return self._values[index]

    def _law(self, polynomial: Polynomial, limits: Interval) -> Linear:
        value = self._polynomial(substitute(polynomial, self._readings))
        if limits == LINE:
            return value
        low, high = ([] if end is None else [end] for end in (limits.low, limits.high))
        lines = [*((ZERO, end) for end in low), (ONE, ZERO), *((ZERO, end) for end in high)]
        return self._apply(Polyline(low + high, lines), value) if low != high else {0: low[0]}

    def _call(self, index: int) -> Linear:
        call: Call = self._problem.calls[index]
        seen = self._readings if call.of_readings else {}
        first, *others = (self._polynomial(substitute(each, seen)) for each in call.arguments)
        if call.function in ("min", "max"):
            excess = self._apply(_RECTIFIER, _combined((ONE, first), (-ONE, others[0])))
            return (
                _combined((ONE, first), (-ONE, excess))
                if call.function == "min"
                else _combined((ONE, others[0]), (ONE, excess))
            )
        if call.function == "if":
            gap, gate = _combined((ONE, others[0]), (-ONE, others[1])), self._apply(_STEP, first)
            chosen = _combined((gap[0], gate)) if gap.keys() == {0} else self._apply(None, gate, gap)
            return _combined((ONE, others[1]), (ONE, chosen))
        if call.function == "sign":
            return _combined((2 * ONE, self._apply(_STEP, first)), (-ONE, {0: ONE}))
        if call.function == "interp":
            return self._apply(Polyline.through(call.points), first)
        return self._apply(
            _ABSOLUTE if call.function == "abs" else Smooth(call, self._problem.variables.names[index]), first
        )

    def _apply(self, shape: Shape | None, *arguments: Linear) -> Linear:
        """With no shape, the product of two arguments or the square of one."""
        self._operations.append((shape, list(arguments)))
        return {self._first + len(self._operations) - 1: ONE}

    @property
    def operations(self) -> int:
        return len(self._operations)

    @staticmethod
    def _matrix(rows: Sequence[Linear], width: int) -> Array:
        found = np.zeros((len(rows), width))
        for k, row in enumerate(rows):
            found[k, list(row)] = [nearest(value) for value in row.values()]
        return found

    @cached_property
    def _steps(self) -> list[tuple[Shape | None, Array, Array]]:
        """Each operation's arguments, and what their rounding is for each atom's size."""
        width = self._outputs.shape[1]
        matrices = ((shape, self._matrix(arguments, width)) for shape, arguments in self._operations)
        return [(shape, matrix, abs(matrix)) for shape, matrix in matrices]

    @cached_property
    def _atoms(self) -> Array:
        """The form of each atom that is no operation. The operations' ξ's come before the noises."""
        width, quiet = self._outputs.shape[1], self._first - self.noises
        found = np.zeros((width, width))
        found[range(self._first), [*range(quiet), *range(width - self.noises, width)]] = 1
        return found

    def model(self, guess: Guess, magnitudes: Array) -> Model:
        """`magnitudes` are taken to bound the rows, which is among the model's limits."""
        atoms, first, width = self._atoms.copy(), self._first, self._outputs.shape[1]
        quiet, rounding = first - self.noises, 2 * error(width)
        sizes = np.ones(width)
        sizes[self.lead : self.known], sizes[quiet:first] = magnitudes, MOST_DEVIATIONS
        boxed = [*range(self.lead, self.known), *range(quiet, first)]
        limits, lows, highs = [atoms[boxed]], (-sizes[boxed]).tolist(), sizes[boxed].tolist()
        real = [True] * len(self.drawn)
        for k, (shape, matrix, absolute) in enumerate(self._steps):
            forms, bounds = matrix @ atoms, (absolute @ sizes).tolist()
            slopes, offset, remainder, ranges = _line(shape, *(each.tolist() for each in guess(forms)))
            size = abs(offset) + sum(abs(slope) * bound for slope, bound in zip(slopes, bounds, strict=True))
            real.append(remainder > NEGLIGIBLE * size)
            remainder = (remainder + rounding * size) * (1 + rounding) + TINY
            atoms[first + k] = slopes @ forms
            atoms[first + k, 0] += offset
            atoms[first + k, quiet + k], sizes[first + k] = remainder, (size + remainder) * (1 + 2 * rounding)
            limits.append(forms)
            lows += [
                low + rounding * (bound + abs(low)) for (low, _), bound in zip(ranges, bounds, strict=True)
            ]
            highs += [
                high - rounding * (bound + abs(high)) for (_, high), bound in zip(ranges, bounds, strict=True)
            ]
        bounds = abs(self._outputs) @ sizes
        require_moderate(sizes, bounds)
        exact = not any(real[len(self.drawn) :])
        return Model(
            self._outputs @ atoms,
            up(rounding * bounds),
            np.vstack(limits),
            np.array([lows, highs]),
            np.array(real, bool),
            exact,
        )


def _line(
    shape: Shape | None, lows: list[float], highs: list[float]
) -> tuple[list[float], float, float, list[tuple[float, float]]]:
    """The slope in each argument, the offset, the remainder, and the ranges on which they hold.

    About (a, b), xy = bx + ay − ab + (x − a)(y − b). For a square that last term is not negative.
    """
    if not all(-LARGEST < low < high < LARGEST for low, high in zip(lows, highs, strict=True)):
        require_moderate(np.array(np.inf))
    if shape is not None:
        line = shape.line(lows[0], highs[0])
        return [line.slope], line.offset, line.error, [(line.low, line.high)]
    ranges = list(zip(lows, highs, strict=True))
    middles = [(low + high) / 2 for low, high in ranges]
    radii = [max(high - at, at - low) for at, (low, high) in zip(middles, ranges, strict=True)]
    base, rest = middles[0] * middles[-1], radii[0] * radii[-1] * (1 + error(0))
    if len(ranges) == 1:
        return [2 * middles[0]], rest / 2 - base, rest / 2 + error(0) * (base + rest), ranges
    return middles[::-1], -base, rest, ranges


def _combined(*pairs: tuple[Rational, Linear]) -> Linear:
    found: Linear = {}
    for weight, linear in pairs:
        for atom, value in linear.items():
            found[atom] = found.get(atom, ZERO) + weight * value
    return found
