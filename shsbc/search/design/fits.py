"""Nearly minimax fits of a function of one number, with short decimals and a remainder that is proven."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from shsbc.model.balls import ball, precision
from shsbc.model.numeric import Array
from shsbc.model.rational import ZERO, Rational, rational, round_up
from shsbc.proof.functions.curve import Curve, Undefined, exact_value, values
from shsbc.proof.functions.enclosure import MOST_STRETCHES, PRECISION, Band, encloses
from shsbc.search.decimals import shortest

# An even number of Chebyshev points, so that none is the middle, where a vanishing remainder is 0/0.
SAMPLES = 200
# Rounds of Lawson's reweighting, which takes a least-squares fit to within a few percent of minimax.
ROUNDS = 15
# The radius is the largest sampled error times the first of these that can be proven.
ROOMS = (1.03, 1.2, 2, 4, 16, *(10.0**k for k in (2, 3, 4, 6, 9, 12, 18, 30)))
# No radius is below this share of the function's size, since the fit is made in doubles.
LEAST_ERROR = 1e-12
# Rounding the coefficients may add this share to the error.
ROUNDING = 0.02
# A function above this counts as unbounded.
LARGEST = 1e100
# A stretch that is not shown to be defined after this many halvings holds a pole, or the edge of a domain.
HALVINGS = 60
# A search asks for the same fits again and again. This many are remembered.
KEPT_FITS = 512


def trouble(curve: Curve, low: Rational, high: Rational) -> tuple[int, Rational] | None:
    """A call of the curve, and a number at or near which it is undefined or too large."""
    pending = [(low, high, 0)]
    with precision(PRECISION):
        for _ in range(MOST_STRETCHES):
            if not pending:
                break
            a, b, halvings = pending.pop()
            if (index := _troubled(curve, a, b)) is not None:
                middle = (a + b) / 2
                for e in (a, b, middle):
                    if (own := _troubled(curve, e, e)) is not None:
                        return own, e
                if halvings == HALVINGS:
                    return index, middle
                pending += [(a, middle, halvings + 1), (middle, b, halvings + 1)]
    return None


def _troubled(curve: Curve, low: Rational, high: Rational) -> int | None:
    try:
        return None if abs(values(curve, low, high)) < LARGEST else curve[-1].index
    except Undefined as error:
        return error.index


@lru_cache(maxsize=KEPT_FITS)
def fitted(
    curve: Curve, low: Rational, high: Rational, degree: int, centre: Rational | None
) -> tuple[Band, float] | None:
    """A band and the size of the function on it. The remainder vanishes at the centre, where it can."""
    at_centre = (
        exact_value(curve, centre) if centre is not None and low <= centre <= high and low < high else None
    )
    if at_centre is not None and centre is not None and degree > 0:
        start = Band(low, high, centre, (at_centre,), ZERO, vanishing=True)
        # At a root's foot the slope is infinite, and no such band exists.
        if found := _proven(curve, start, degree - 1, ROOMS[:3]):
            return found
    middle = shortest((low + high) / 2, float(high - low) / 10) if low < high else low
    return _proven(curve, Band(low, high, middle, (), ZERO), degree if low < high else 0, ROOMS)


def _proven(curve: Curve, start: Band, degree: int, rooms: tuple[float, ...]) -> tuple[Band, float] | None:
    shares = (1 - np.cos(np.linspace(0, np.pi, SAMPLES))) / 2
    points = [start.low + (start.high - start.low) * rational(float(share)) for share in shares]
    points = [e for e in points if not (start.vanishing and e == start.origin)]
    try:
        with precision(PRECISION):
            own = [values(curve, e, e) for e in points]
            size = max(abs(float(value)) for value in own)
            if start.vanishing:
                at_origin = ball(start.coefficients[0])
                own = [
                    (value - at_origin) / ball(e - start.origin) for value, e in zip(own, points, strict=True)
                ]
    except Undefined:
        return None
    unit = max(start.high - start.origin, start.origin - start.low) or Rational(1)
    t, y = np.array([float((e - start.origin) / unit) for e in points]), np.array(list(map(float, own)))
    least = max(LEAST_ERROR * np.abs(y).max(), 1 / LARGEST)
    fit = _minimax(t, y, degree, least)
    tolerance = ROUNDING * max(np.abs(fit(t) - y).max(), least) / (degree + 1)
    short = [
        shortest(rational(float(c)) / unit**k, tolerance / float(unit) ** k) for k, c in enumerate(fit.coef)
    ]
    error = max(np.abs(Polynomial([float(c * unit**k) for k, c in enumerate(short)])(t) - y).max(), least)
    while short and short[-1] == 0:
        short.pop()
    for room in rooms:
        radius = round_up(rational(float(error * room)), 2)
        band = replace(start, coefficients=(*start.coefficients, *short), radius=radius)
        if encloses(curve, (band,)):
            return band, size
    return None


def _minimax(t: Array, y: Array, degree: int, least: float) -> Polynomial:
    if degree == 0:
        return Polynomial([(y.min() + y.max()) / 2])
    weights, fits = np.ones_like(t), []
    for _ in range(ROUNDS):
        fit, _ = Chebyshev.fit(t, y, degree, w=np.sqrt(weights), full=True)
        errors = np.abs(fit(t) - y) + least
        fits.append((errors.max(), fit))
        weights = weights * errors / (weights * errors).max()
    return min(fits, key=lambda pair: pair[0])[1].convert(kind=Polynomial)
