"""Which barrier each flow period and each jump leads from, and to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.proof.certificate import barrier_name

Mixture = Mapping[str, Rational]
"""A convex combination of unknowns, by name."""


@dataclass(frozen=True)
class Move:
    """One step takes `target` after it, in expectation, to at most κ·`source` + γ before it."""

    kind: Literal["flow", "jump"]
    index: int
    source: Mixture
    target: Mixture


def valid_count(problem: Problem, barriers: int) -> bool:
    """Whether `moves` knows a meaning for so many barriers."""
    if problem.gaps is not None:
        return barriers in (1, problem.gaps[1] + 1)
    return 1 <= barriers <= problem.steps + 1


def moves(problem: Problem, barriers: int) -> list[Move]:
    if problem.gaps is None:
        return _in_time("flow" if problem.flow is not None else "jump", barriers - 1, problem.steps)
    if barriers == 1:
        return [Move("flow", 0, _pure(0), _pure(0)), Move("jump", 0, _pure(0), _pure(0))]
    q1, q2 = problem.gaps
    periods = [Move("flow", z, _pure(z), _pure(z + 1)) for z in range(q2)]
    return periods + [Move("jump", z, _pure(z), _pure(0)) for z in range(q1, q2 + 1)]


def _in_time(kind: Literal["flow", "jump"], d: int, steps: int) -> list[Move]:
    """The moves of B(x, t) = Σ_i B_i(x) b_i(t; T), a polynomial of degree d in the step t = 0 … T.

    b_i(t; T) = C(t, i) C(T − t, d − i)/C(T, d) is the chance of i marked balls in d drawn from T, of
    which t are marked. So the weights are ≥ 0 and sum to 1, B(x, 0) = B_0, and d = T is one barrier a step.

    For d < T, set aside the ball that gets its mark between t and t + 1. In the basis b_i(t; T − 1),
    B(x, t) has the coefficients B_i + (i/T)(B_(i−1) − B_i), and B(x, t + 1) has
    B_i + ((d − i)/T)(B_(i+1) − B_i). It is enough that each pair of coefficients makes a move.
    """
    if d == steps:
        return [Move(kind, t, _pure(t), _pure(t + 1)) for t in range(steps)]
    return [
        Move(kind, i, _blend(i, i - 1, Rational(i, steps)), _blend(i, i + 1, Rational(d - i, steps)))
        for i in range(d + 1)
    ]


def _pure(index: int) -> Mixture:
    return {barrier_name(index): ONE}


def _blend(index: int, other: int, share: Rational) -> Mixture:
    return {barrier_name(index): 1 - share, barrier_name(other): share} if share else _pure(index)
