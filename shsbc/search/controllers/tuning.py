"""Neighbours of an affine controller, for a search that can only compare two: a compass search.

Its directions are the whole gain of an input, its value at the paths' centre, and then each gain alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp

import numpy as np

from shsbc.model.controller import Controller, Law
from shsbc.model.numeric import float_ends
from shsbc.model.polynomial import Polynomial, constant_term, degree, evaluate, used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational
from shsbc.search.controllers.preferences import short_point
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.controllers.steering import avoiding, for_guessing
from shsbc.search.decimals import shortest
from shsbc.search.design.safe_box import survey
from shsbc.search.design.valuations import nominal

# A step changes a gain by e to its length, and a value by its length times this share of the input's reach.
VALUE_SHARE = 0.1
# Steps start this long and halve down to this. At most this many gains are tuned one by one.
FIRST_STEP, LEAST_STEP, MOST_GAINS = 0.5, 0.03, 16
GAIN_DIGITS, VALUE_RESOLUTION = 3, 1e-3


@dataclass(frozen=True)
class _Direction:
    """With no `states`, it moves the value by that `reach`."""

    part: str
    input: int
    states: tuple[int, ...]
    reach: float


class Tuning:
    """Ask for a `proposal`, and let it `hear` whether that was better, until there is none."""

    def __init__(
        self,
        problem: Problem,
        start: Controller,
        centre: Mapping[int, Rational],
        directions: list[_Direction],
    ):
        self._problem, self._best, self._centre = problem, start, centre
        self._moves = [(each, sign) for each in directions for sign in (-1, 1)]
        self._step, self._next, self._misses, self._proposed = FIRST_STEP, 0, 0, start

    @staticmethod
    def of(problem: Problem, start: Controller) -> Tuning | None:
        """None if there is no affine law to tune."""
        if problem.is_closed_by(problem.controller):
            return None
        plain = avoiding(for_guessing(problem))
        regulator = Regulator.of(nominal(plain), survey(plain))
        if (loop := regulator.loop(start)) is None or not np.isfinite(loop.centre).all():
            return None
        wholes, singles = [], []
        for part, searched in regulator.ranges.items():
            for i in searched:
                law = getattr(start, part)[i]
                states = tuple(sorted(used(law.polynomial)))
                if degree(law.polynomial) > 1 or not {*states} <= {*problem.variables.state_indices}:
                    continue
                slopes = sum(
                    abs(float(constant_term(law.polynomial.derivative(k)))) * regulator.radius[k]
                    for k in states
                )
                reach = min(float(np.diff(float_ends(law.limits))[0]) / 2, slopes or np.inf)
                reach = reach if 0 < reach < np.inf else 1.0
                wholes += [_Direction(part, i, states, reach)] * bool(states)
                wholes += [_Direction(part, i, (), reach)] * (not problem.preferences.set_point)
                singles += [_Direction(part, i, (k,), reach) for k in states if len(states) > 1]
        directions = wholes + singles * (len(singles) <= MOST_GAINS)
        return Tuning(problem, start, short_point(loop.centre), directions) if directions else None

    def proposal(self) -> Controller | None:
        while self._step >= LEAST_STEP:
            direction, sign = self._moves[self._next]
            laws = getattr(self._best, direction.part)
            law = laws[direction.input]
            moved = self._moved(law.polynomial, direction, sign * self._step)
            most = self._problem.preferences.max_gain.get(direction.input)
            gains = (moved - constant_term(moved)).coeffs()
            if moved != law.polynomial and (most is None or all(abs(gain) <= most for gain in gains)):
                changed = {**laws, direction.input: Law(moved, law.limits)}
                self._proposed = replace(self._best, **{direction.part: changed})
                return self._proposed
            self.hear(False)
        return None

    def hear(self, better: bool) -> None:
        if better:
            self._best, self._misses = self._proposed, 0
            return
        self._next, self._misses = (self._next + 1) % len(self._moves), self._misses + 1
        if self._misses == len(self._moves):
            self._step, self._misses = self._step / 2, 0

    def _moved(self, law: Polynomial, direction: _Direction, step: float) -> Polynomial:
        value, ring = evaluate(law, self._centre), law.context()
        moved = law - constant_term(law)
        for k in direction.states:
            gain = constant_term(law.derivative(k))
            moved += (rational(f"{float(gain) * exp(step):.{GAIN_DIGITS}g}") - gain) * ring.gen(k)
        if not direction.states:
            value += rational(step * VALUE_SHARE * direction.reach)
        return moved + shortest(value - evaluate(moved, self._centre), VALUE_RESOLUTION * direction.reach)
