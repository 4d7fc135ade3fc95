"""A point of S that no path leaves. With no horizon, a barrier has no margin there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from shsbc.model.numeric import Evaluator
from shsbc.model.polynomial import Polynomial, evaluate, substitute
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.proof.automaton import Automaton
from shsbc.search.landscape import Landscape

# A root that is found in doubles is taken for a fraction with at most this denominator.
DENOMINATOR = 10_000

Point = Mapping[int, Rational]


def equilibrium(automaton: Automaton, landscape: Landscape) -> Point | None:
    """The first that is found, if it is rational."""
    moves = list(_moves(automaton))
    for point in _guesses(automaton, landscape, moves):
        values = {i: automaton.inputs.ring.constant(value) for i, value in point.items()}
        met = [entries for cell, entries in moves if point in cell]
        if met and not any(substitute(entry, values) for entries in met for entry in entries):
            return point
    return None


def _moves(automaton: Automaton) -> Iterator[tuple[Cell, list[Polynomial]]]:
    """For each piece of the closed loop, all that moves a path there."""
    for piece in automaton.closed:
        flow = piece.motion
        resets = (step for event in flow.poisson for step in event.reset)
        yield piece.cell, [*flow.drift, *(entry for column in flow.diffusion for entry in column), *resets]
    for landing in automaton.landings:
        yield landing.cell, [entry - landing.cell.ring.gen(i) for i, entry in enumerate(landing.motion.map)]


def _guesses(
    automaton: Automaton, landscape: Landscape, moves: list[tuple[Cell, list[Polynomial]]]
) -> Iterator[Point]:
    states, count = automaton.states, automaton.inputs.ring.nvars()
    for _, entries in moves:
        values = Evaluator(entries)

        def residual(x: np.ndarray, values: Evaluator = values) -> np.ndarray:
            return np.nan_to_num(values(np.pad(x, (0, count - len(x)))[:, None])[:, 0])

        if not any(evaluate(entry, {}) for entry in entries):
            yield dict.fromkeys(states, ZERO)
        with np.errstate(all="ignore"):
            from scipy.optimize import least_squares  # Slow to load, and seldom needed.

            root = least_squares(residual, landscape.initial.mean(axis=0)).x
        near = (Fraction(float(value)).limit_denominator(DENOMINATOR) for value in root)
        yield {i: Rational(own.numerator, own.denominator) for i, own in zip(states, near, strict=True)}
