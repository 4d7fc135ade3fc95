"""Changing how hard a law acts, while its value at one point stays as it is."""

from __future__ import annotations

from collections.abc import Mapping

from shsbc.model.box import Interval, enclosure
from shsbc.model.modes import fixed
from shsbc.model.numeric import Array
from shsbc.model.polynomial import Polynomial, constant_term, used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational, round_down
from shsbc.search.decimals import shortest

# A factor on a law has this many digits, and a point about which it acts has this many.
FACTOR_DIGITS, POINT_DIGITS = 2, 4
# The offset is rounded by this share of the law's value there.
VALUE_RESOLUTION = 1e-3


def short_point(point: Array) -> dict[int, Rational]:
    return {i: rational(f"{value:.{POINT_DIGITS}g}") for i, value in enumerate(point.tolist())}


def scaled(law: Polynomial, factor: Rational, point: Mapping[int, Rational]) -> Polynomial:
    there = fixed(law, point)  # It may still depend on the modes.
    found, value = factor * law + (1 - factor) * there, constant_term(there)
    offset = constant_term(found)
    return found - offset + shortest(offset, VALUE_RESOLUTION * abs(float(value))) if value else found


def within_gain(problem: Problem, index: int, law: Polynomial, box: Array, point: Array) -> Polynomial:
    """The law for that input, made no steeper on the box than `preferences.max_gain` allows."""
    if (most := problem.preferences.max_gain.get(index)) is None:
        return law
    sides = {i: Interval(*map(rational, ends)) for i, ends in enumerate(box.T.tolist())}
    steepest = max(
        (abs(end) for i in used(law) for end in enclosure(law.derivative(i), sides).ends), default=most
    )
    return (
        law
        if steepest <= most
        else scaled(law, round_down(most / steepest, FACTOR_DIGITS), short_point(point))
    )
