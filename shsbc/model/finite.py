"""The values that a law can take, where its form shows that they are few, as those of a relay are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod

from shsbc.model.controller import Laws
from shsbc.model.polynomial import Polynomial, evaluate, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell

# A variable with more values than this counts as having any. So does a term with more combinations than this.
MOST_VALUES, MOST_COMBINATIONS = 256, 4096

Values = frozenset[Rational] | None
"""None stands for any."""


def memory_values(problem: Problem, sampled: Laws) -> dict[int, Values]:
    """Sets that hold the memory's start, and that each update under these laws keeps to."""
    known: dict[int, Values] = {i: frozenset([own.start]) for i, own in problem.memory.items()}
    while True:
        step = _Terms(problem, sampled, known)
        grown = {i: _union(known[i], step.of(own.update)) for i, own in problem.memory.items()}
        if grown == known:
            return known
        known = grown


def law_values(problem: Problem, laws: Laws, sampled: Laws) -> dict[int, Values]:
    """`sampled` are the laws that the memory's update reads."""
    terms = _Terms(problem, laws, memory_values(problem, sampled))
    return {i: terms.variable(i) for i in laws}


def stays_allowed(problem: Problem, laws: Laws, sampled: Laws) -> bool:
    """Whether the laws take finitely many values, which are all in the input set."""
    values = law_values(problem, laws, sampled)
    cells = [Cell.of(problem.variables.ring, limits) for limits in problem.input_limits(laws)]
    points = _combinations(values)
    return points is not None and all(any(point in cell for cell in cells) for point in points)


class _Terms:
    def __init__(self, problem: Problem, laws: Laws, memory: Mapping[int, Values]):
        self._problem, self._laws, self._known = problem, laws, dict(memory)
        self._known |= {link.arrived: frozenset([ZERO, ONE]) for link in problem.links}
        self._known |= {i: frozenset(mode.values) for i, mode in problem.modes.items()}

    def of(self, polynomial: Polynomial) -> Values:
        points = _combinations({i: self.variable(i) for i in used(polynomial)})
        return None if points is None else _union(frozenset(evaluate(polynomial, each) for each in points))

    def variable(self, index: int) -> Values:
        if index not in self._known:
            self._known[index] = self._defined(index)
        return self._known[index]

    def _defined(self, index: int) -> Values:
        if law := self._laws.get(index):
            values = self.of(law.polynomial)
            return None if values is None else frozenset(map(law.limits.clip, values))
        call = self._problem.calls.get(index)
        if call is not None and call.table is not None:
            return frozenset(call.table.values)
        if call is None or call.function not in ("if", "sign", "min", "max", "abs"):
            return None
        return _union(*(self.of(branch.value) for branch in call.branches))


def _union(*each: Values) -> Values:
    known = [own for own in each if own is not None]
    found = frozenset().union(*known)
    return found if len(known) == len(each) and len(found) <= MOST_VALUES else None


def _combinations(values: Mapping[int, Values]) -> Iterable[dict[int, Rational]] | None:
    known = {i: own for i, own in values.items() if own is not None}
    if len(known) < len(values) or prod(map(len, known.values())) > MOST_COMBINATIONS:
        return None
    return (dict(zip(known, each, strict=True)) for each in product(*known.values()))
