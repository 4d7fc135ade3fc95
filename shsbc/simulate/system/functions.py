"""The plant's true functions along paths: their values, their slopes, and where they are undefined."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shsbc.model.calls import Call, Domain, reached
from shsbc.model.numeric import Array, Evaluator, float_ends, function_of
from shsbc.model.polynomial import Polynomial, sparse_terms, substitute
from shsbc.model.problem import Problem
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.units import Units

# A path that only touches the 0 of a root is carried past it by less than this share of the argument's size.
OVERSHOOT = 1e-3
# A root's slope is capped at its value this share of the size from 0, or the steps there would never end.
ROOT_EDGE = 1e-4
# Slopes are capped here, so that their squares are finite.
STEEPEST = 1e100
# A path whose steps stall this share of the size from a pole has reached it.
AT_POLE = 1e-9

Undefined = Callable[[Mask, str], None]
"""Hears the paths at which a term is undefined, and a message that names the term and the point."""

# The slope in the first argument, from the value and the arguments.
_SLOPES: dict[str, Callable[..., Array]] = {
    "sin": lambda _, a: np.cos(a),
    "cos": lambda _, a: -np.sin(a),
    "tan": lambda value, _: 1 + value**2,
    "atan": lambda _, a: 1 / (1 + a**2),
    "tanh": lambda value, _: 1 - value**2,
    "exp": lambda value, _: value,
    "log": lambda _, a: 1 / a,
    "power": lambda _, a, b: b * a ** (b - 1),
    "abs": lambda _, a: np.sign(a),
    "min": lambda _, a, b: 1.0 * (a < b),
    "max": lambda _, a, b: 1.0 * (a > b),
}


class Plant:
    """The problem's calls in working coordinates, and the intervals of its unknowns, as columns.

    The unknowns are the uncertain parameters, the disturbances and the sensors' errors. `modes` are
    the states that stand for modes.
    """

    def __init__(self, problem: Problem, units: Units):
        self.variables, self.units = problem.variables, units
        self.modes = problem.modes.keys()
        self._readings = problem.readings if problem.sensors else {}
        self.calls = {
            i: replace(
                call,
                arguments=tuple(map(self.read if call.of_readings else units.polynomial, call.arguments)),
            )
            for i, call in problem.calls.items()
        }
        ends = [float_ends(problem.disturbances[i].interval) for i in self.variables.disturbance_indices]
        self.low, self.high = np.array(ends).reshape(len(ends), 2).T[:, :, None]
        self.middle = (self.low + self.high) / 2

    def read(self, polynomial: Polynomial) -> Polynomial:
        """A controller's polynomial, in the states and the faults of their sensors."""
        return self.units.polynomial(substitute(polynomial, self._readings))

    def rows(
        self,
        states: Array,
        inputs: Array | None,
        unknowns: Array | None,
        noise: Sequence[Array] | None = None,
    ) -> list[Array]:
        """A row for each variable. Unknowns not given are mid-interval, and other such rows are 0."""
        variables, zero = self.variables, np.zeros(states.shape[1])
        return [
            *states,
            *([zero] * len(variables.inputs) if inputs is None else inputs),
            *([zero] * len(variables.noises) if noise is None else noise),
            *(self.middle + zero if unknowns is None else unknowns),
            *[zero] * len(variables.calls),
        ]


class Functions:
    """The calls that some polynomials need. `partial` says that some are undefined somewhere."""

    def __init__(self, plant: Plant, polynomials: Sequence[Polynomial]):
        self._plant = plant
        self.indices = sorted(reached(plant.calls, *polynomials).intersection(plant.calls))
        self._calls = [(i, plant.calls[i], Evaluator(plant.calls[i].arguments)) for i in self.indices]
        self._formulas = {i: (function_of(call), _slope_of(call)) for i, call, _ in self._calls}
        self._domains = {i: call.domain for i, call, _ in self._calls}
        self._sizes = {i: _size(call, plant.units.grain) for i, call, _ in self._calls}
        self.partial = any(domain is not Domain.ANY for domain in self._domains.values())

    def __call__(self, rows: list[Array], slopes: list[Array] | None = None) -> list[Array]:
        """Fill in the rows of the calls, and append each one's slope in its first argument to `slopes`.

        The stages of a step can lie outside a domain that the path keeps to, so each function is continued.
        """
        for i, _, evaluator in self._calls:
            (function, derivative), (first, *rest) = self._formulas[i], evaluator(rows)
            if self._domains[i] is Domain.NONNEGATIVE:
                first = np.maximum(first, 0)
            elif self._domains[i] is Domain.POSITIVE:
                first = np.abs(first)
            rows[i] = function(first, *rest)
            if slopes is not None:
                if self._domains[i] is Domain.NONNEGATIVE:
                    first = np.maximum(first, ROOT_EDGE * self._sizes[i])
                slope = derivative(rows[i], first, *rest)
                slopes.append(np.maximum(np.minimum(slope, STEEPEST), -STEEPEST))
        return rows

    def require(
        self,
        rows: list[Array],
        undefined: Undefined,
        before: list[Array] | None = None,
        among: Mask | bool = True,
        stalled: Mask | bool = False,
    ) -> None:
        """Report filled rows at which a call is undefined, or that a flow from `before` reaches by a pole."""
        for i, _, evaluator in self._calls:
            if (domain := self._domains[i]) is Domain.ANY:
                continue
            value = evaluator(rows)[0]
            if domain is Domain.POSITIVE:
                wrong = value <= 0
            elif domain is Domain.NONNEGATIVE:
                wrong = value < -OVERSHOOT * self._sizes[i]
            else:
                side = np.sign if domain is Domain.NONZERO else lambda a: np.sign(np.cos(a))
                wrong = side(value) * side(value if before is None else evaluator(before)[0]) <= 0
            if domain is not Domain.NONNEGATIVE and np.any(stalled):
                gap = np.cos(value) if domain is Domain.OFF_POLES else value / self._sizes[i]
                wrong |= stalled & (np.abs(gap) < AT_POLE)
            if (wrong := wrong & among).any():
                undefined(wrong, self._message(i, np.array([row[wrong.argmax()] for row in rows])))

    def _message(self, index: int, point: Array) -> str:
        plant, variables = self._plant, self._plant.variables
        states = len(variables.states)
        point[:states] = plant.units.to_user(point[:states, None])[:, 0]
        shown = sorted(reached(plant.calls, variables.variable(index)).difference(plant.calls))
        place = ", ".join(f"{variables.names[i]} = {point[i]:.6g}" for i in shown)
        return (
            f"The term {variables.names[index]} is undefined where a simulated path goes, at or just before "
            f"{place}: its argument must be {self._domains[index]}. Change the model there, for example "
            "with `max`, or make paths end first with `sets.unsafe` or `leaving`."
        )


def _slope_of(call: Call) -> Callable[..., Array]:
    if call.function != "interp":
        return _SLOPES[call.function]
    abscissae = np.array([at for at, _ in call.points], float)
    slopes = np.array([0, *((y - x) / (b - a) for (a, x), (b, y) in pairwise(call.points)), 0], float)
    return lambda _, a: slopes[abscissae.searchsorted(a, side="right")]


def _size(call: Call, grain: Sequence[float]) -> float:
    """About how much the first argument changes over a grain."""
    return sum(
        abs(float(value)) * float(np.prod([grain[i] for i in monomial if i < len(grain)]))
        for monomial, value in sparse_terms(call.arguments[0]).items()
        if monomial
    )
