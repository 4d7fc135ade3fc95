"""The plant's true functions along paths: their values, their slopes, and where they are undefined."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shsbc.model.calls import Call, Domain, reached
from shsbc.model.numeric import Array, Evaluator, float_ends, function_of
from shsbc.model.polynomial import Polynomial, sparse_terms, substitute, used
from shsbc.model.problem import Problem
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.seams import Seams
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

# The slope in the first of the `sloped` arguments, from the value and the arguments. Others are flat.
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
    "if": lambda _, lead, *branches: 1.0 * (lead >= 0),
}


class Plant:
    """The problem's calls in working coordinates, and the intervals of its unknowns, as columns.

    The unknowns are the uncertain parameters, the disturbances and the sensors' errors. `modes` are
    the states that stand for modes, and `kept` those that only a sample changes. `fresh` has each sensor's
    new reading, in the user's units.
    """

    def __init__(self, problem: Problem, units: Units):
        self.variables, self.units, self.seams = problem.variables, units, Seams(problem, units)
        self.modes, self.kept = problem.modes.keys(), {*problem.kept_states}
        variable, sensors = self.variables.variable, problem.sensors or {}
        self.fresh = {
            i: (variable(i) if own.reads is None else own.reads)
            + sum(variable(fault) for fault in (own.error, own.noise) if fault is not None)
            for i, own in sensors.items()
        }
        # A sample puts a reading that can be lost into its state, if it arrives, before any law reads it.
        self._readings = self.fresh | {i: variable(s.last) for i, s in sensors.items() if s.last is not None}
        self._flags = {link.arrived for link in problem.links}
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

    def quiet(self, count: int) -> list[Array]:
        """The rows of the noises if each is 0 and nothing is lost."""
        return [np.full(count, float(i in self._flags)) for i in self.variables.noise_indices]

    def rows(
        self,
        states: Array,
        inputs: Array | None,
        unknowns: Array | None,
        noise: Sequence[Array] | None = None,
    ) -> list[Array]:
        """A row for each variable. Of those not given, unknowns are mid-interval and noises `quiet`."""
        variables, zero = self.variables, np.zeros(states.shape[1])
        return [
            *self.seams.wrapped(states),
            *([zero] * len(variables.inputs) if inputs is None else inputs),
            *(self.quiet(len(zero)) if noise is None else noise),
            *(self.middle + zero if unknowns is None else unknowns),
            *[zero] * (len(variables.readings) + len(variables.calls)),
        ]


class Functions:
    """The calls that some polynomials need. `partial` says that some are undefined somewhere."""

    def __init__(self, plant: Plant, polynomials: Sequence[Polynomial]):
        self._plant, self._outermost = plant, used(*polynomials)
        self.indices = sorted(reached(plant.calls, *polynomials).intersection(plant.calls))
        self._calls = [(i, plant.calls[i], Evaluator(plant.calls[i].arguments)) for i in self.indices]
        self._formulas = {i: (function_of(call), _slope_of(call)) for i, call, _ in self._calls}
        self._domains = {i: call.domain for i, call, _ in self._calls}
        self._sizes = {i: _size(call, plant.units.grain) for i, call, _ in self._calls}
        self._inner = {
            i: [used(a) & plant.calls.keys() for a in call.arguments] for i, call, _ in self._calls
        }
        self.partial = any(domain is not Domain.ANY for domain in self._domains.values())

    def __call__(
        self, rows: list[Array], slopes: list[Array] | None = None, sides: Mapping[int, Array] | None = None
    ) -> list[Array]:
        """Fill in the rows of the calls, and append each one's slope to `slopes`.

        The stages of a step can lie outside a domain that the path keeps to, so each function is continued.
        An `if` or a `sign` in `sides` takes that for its first argument, and so keeps to one branch.
        """
        for i, _, evaluator in self._calls:
            (function, derivative), (first, *rest) = self._formulas[i], evaluator(rows)
            if sides and i in sides:
                first = sides[i]
            elif self._domains[i] is Domain.NONNEGATIVE:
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
        if not self.partial:
            return
        taken, earlier = self._taken(rows), before and self._taken(before)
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
                first = np.where(earlier[i], evaluator(before)[0], value) if before and earlier else value
                wrong = side(value) * side(first) <= 0
            if domain is not Domain.NONNEGATIVE and np.any(stalled):
                gap = np.cos(value) if domain is Domain.OFF_POLES else value / self._sizes[i]
                wrong |= stalled & (np.abs(gap) < AT_POLE)
            if (wrong := wrong & among & taken[i]).any():
                undefined(wrong, self._message(i, np.array([row[wrong.argmax()] for row in rows])))

    def _taken(self, rows: list[Array]) -> dict[int, Mask | bool]:
        """Where each call matters. That is everywhere, unless it is only in branches of an `if`."""
        taken: dict[int, Mask | bool] = {i: i in self._outermost for i in self.indices}
        for i, call, evaluator in reversed(self._calls):
            where = [taken[i]] * len(call.arguments)
            if call.function == "if":
                then = evaluator(rows)[0] >= 0
                where[1:] = taken[i] & then, taken[i] & ~then
            for inner, mask in zip(self._inner[i], where, strict=True):
                taken |= {j: taken[j] | mask for j in inner}
        return taken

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


def sloped(call: Call) -> tuple[Polynomial, ...]:
    """The arguments that the value follows smoothly. Its slopes in two that vary add up to 1."""
    if call.function == "if":
        return call.arguments[1:]
    return call.arguments if call.function in (*_SLOPES, "interp") else ()


def _slope_of(call: Call) -> Callable[..., Array]:
    if call.function != "interp":
        return _SLOPES.get(call.function, lambda value, *_: np.zeros_like(value))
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
