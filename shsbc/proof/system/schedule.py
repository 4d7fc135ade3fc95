"""The phases that a barrier may vary with, and which of them each period and each jump leads from and to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb

from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational

Mixture = Mapping[int, Rational]
"""A convex combination of phases."""


@dataclass(frozen=True)
class Step:
    """A barrier's `target` after the step is compared with its `source` before it."""

    index: int
    source: Mixture
    target: Mixture


@dataclass(frozen=True)
class Phases:
    """One function for each counter z if `counter`, times a polynomial of degree d = `time` in t = 0 … T.

    B(x, z, t) = Σ_i B_(z,i)(x) C(t, i) C(T − t, d − i)/C(T, d). The weight of B_i is the chance of i marked
    balls in d drawn from T, of which t are marked. So the weights are ≥ 0 and sum to 1, B(x, z, 0) = B_(z,0),
    and d = T is one function a step. t counts what the horizon does: periods, or periods and jumps alike.
    """

    counter: bool = False
    time: int = 0

    def fit(self, problem: Problem) -> bool:
        most = 0 if problem.horizon.forever else length(problem)
        return 0 <= self.time <= most and not (self.counter and problem.gaps is None)

    def count(self, problem: Problem) -> int:
        return (problem.gaps[1] + 1 if self.counter and problem.gaps else 1) * (self.time + 1)

    def last(self, problem: Problem) -> tuple[int, ...]:
        """The phases in which the horizon can end: t = T, with any counter."""
        return tuple(range(self.time, self.count(problem), self.time + 1))

    def at(self, problem: Problem, counter: int, t: int) -> Mixture:
        return self._placed(counter if self.counter else 0, shares(self.time, t, length(problem)))

    def periods(self, problem: Problem) -> list[Step]:
        pairs = [(z, z + 1) for z in range(problem.gaps[1])] if self.counter and problem.gaps else [(0, 0)]
        return self._steps(pairs, _advancing(self.time, length(problem))) if problem.flow else []

    def jumps(self, problem: Problem) -> list[Step]:
        first, last = problem.gaps if self.counter and problem.gaps else (0, 0)
        if problem.horizon.time is None:
            in_time = _advancing(self.time, length(problem))
        else:
            in_time = [Step(i, {i: ONE}, {i: ONE}) for i in range(self.time + 1)]
        return self._steps([(z, 0) for z in range(first, last + 1)], in_time) if problem.jump else []

    def _steps(self, counters: list[tuple[int, int]], in_time: list[Step]) -> list[Step]:
        return [
            Step(z * (self.time + 1) + step.index, self._placed(z, step.source), self._placed(y, step.target))
            for z, y in counters
            for step in in_time
        ]

    def _placed(self, counter: int, mixture: Mixture) -> Mixture:
        return {counter * (self.time + 1) + i: share for i, share in mixture.items()}


def length(problem: Problem) -> int:
    """The last value of t. With no horizon a barrier cannot vary with t, and one step stands for all."""
    if problem.horizon.forever:
        return 1
    return problem.steps if problem.periods is None else problem.periods


def shares(d: int, t: int, total: int) -> Mixture:
    """The weight of each coefficient of a polynomial of degree d at the step t."""
    weights = {i: Rational(comb(t, i) * comb(total - t, d - i), comb(total, d)) for i in range(d + 1)}
    return {i: weight for i, weight in weights.items() if weight}


def _advancing(d: int, total: int) -> list[Step]:
    """The steps from t to t + 1, on the coefficients.

    For d < T, set aside the ball that gets its mark between t and t + 1. In the basis for T − 1, B(x, t) has
    the coefficients B_i + (i/T)(B_(i−1) − B_i), and B(x, t + 1) has B_i + ((d − i)/T)(B_(i+1) − B_i). It is
    enough that each pair of coefficients makes a step.
    """
    if d == total:
        return [Step(t, {t: ONE}, {t + 1: ONE}) for t in range(total)]
    return [
        Step(i, _blend(i, i - 1, Rational(i, total)), _blend(i, i + 1, Rational(d - i, total)))
        for i in range(d + 1)
    ]


def _blend(index: int, other: int, share: Rational) -> Mixture:
    return {index: 1 - share, other: share} if share else {index: ONE}
