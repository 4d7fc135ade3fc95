"""A point of S that no path leaves. With no horizon, a barrier has no margin there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from shsbc.model.box import LINE, Interval
from shsbc.model.numeric import Evaluator
from shsbc.model.polynomial import Polynomial, substitute
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.proof.system.automaton import Automaton
from shsbc.proof.witness.univariate import some_value
from shsbc.search.design.safe_box import SafeBox

# A root that is found in doubles is taken for a fraction with at most this denominator.
DENOMINATOR = 10_000

Point = Mapping[int, Rational]


def equilibrium(automaton: Automaton, safe_box: SafeBox) -> Point | None:
    """The first that is found, if it is rational."""
    moves = list(_moves(automaton))
    for point in _guesses(automaton, safe_box, moves):
        met = [entries for cell, entries in moves if meets(cell, point)]
        if met and all(vanishes(entry, point) for entries in met for entry in entries):
            return point
    return None


def meets(cell: Cell, point: Point) -> bool:
    """Whether the cell may hold the point, with some value of each other variable."""
    return not (
        cell & Cell.of(cell.ring, box={i: Interval(at, at) for i, at in point.items()})
    ).evidently_empty


def vanishes(polynomial: Polynomial, point: Point) -> bool:
    """Whether it is 0 at the point, with every value of each other variable."""
    return not substitute(polynomial, {i: polynomial.context().constant(at) for i, at in point.items()})


def _moves(automaton: Automaton) -> Iterator[tuple[Cell, list[Polynomial]]]:
    """For each piece of the closed loop, all that moves a path there."""
    ring = automaton.inputs.ring
    for at in automaton.locations:
        for piece in at.closed:
            flow = piece.motion
            resets = (step for event in flow.poisson for step in event.reset)
            yield (
                piece.cell,
                [*flow.drift, *(entry for column in flow.diffusion for entry in column), *resets],
            )
        for landing in at.landings:
            yield landing.cell, [entry - ring.gen(i) for i, entry in enumerate(landing.motion.map)]
        for each in (*at.transitions, *(fired for draw in at.draws for fired in draw.transitions)):
            if each.resets:
                yield each.cell, [new - ring.gen(i) for i, new in each.resets.items()]


def _guesses(
    automaton: Automaton, safe_box: SafeBox, moves: list[tuple[Cell, list[Polynomial]]]
) -> Iterator[Point]:
    states, count = automaton.states, automaton.inputs.ring.nvars()
    for cell, entries in moves:
        values = Evaluator(entries)
        others = np.array([float(some_value(cell.hull.get(i, LINE))) for i in range(count)])

        def residual(x: np.ndarray, values: Evaluator = values, others: np.ndarray = others) -> np.ndarray:
            return np.nan_to_num(values(np.concatenate([x, others[len(x) :]])[:, None])[:, 0])

        yield dict.fromkeys(states, ZERO)
        with np.errstate(all="ignore"):
            from scipy.optimize import least_squares  # Slow to load, and seldom needed.

            root = least_squares(residual, safe_box.initial.mean(axis=0)).x
        near = (Fraction(float(value)).limit_denominator(DENOMINATOR) for value in root)
        yield {i: Rational(own.numerator, own.denominator) for i, own in zip(states, near, strict=True)}
