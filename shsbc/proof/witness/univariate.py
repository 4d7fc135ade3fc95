"""Polynomial inequalities in one variable, decided exactly.

Between two neighbouring roots no polynomial changes its sign. So it is enough to look at one rational
point in each such stretch, and at the roots themselves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import prod

from flint import fmpq_poly

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import Polynomial, degree, terms, used
from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell


@dataclass(frozen=True)
class Negative:
    """The polynomial is negative somewhere on the cell: at `point`, or only at irrational points if None."""

    point: dict[int, Rational] | None


def negative_point(polynomial: Polynomial, cell: Cell) -> Negative | None:
    """None if and only if the polynomial is ≥ 0 on the closed cell.

    The polynomial and the cell's cuts may use one variable between them; the box may bound others too.
    """
    variables = used(polynomial, *cell.cuts)
    if len(variables) > 1:
        raise ValueError("the polynomial and the cuts use more than one variable")
    if any(side.empty for side in cell.box.values()):
        return None
    index = min(variables, default=0)
    others = {i: some_value(side) for i, side in cell.box.items()}
    p = as_univariate(polynomial)
    bounds = [as_univariate(g) for g in cell.inequalities if used(g) <= {index} and not g.is_zero()]
    if p.is_zero():
        return None

    points = separators([p, *bounds], cell.box.get(index, LINE))
    for x in (*points, *rational_roots(bounds)):
        if p(x) < 0 and all(g(x) >= 0 for g in bounds):
            return Negative(others | {index: x})

    # What is left are irrational roots that the cell touches without holding a stretch beside them.
    # At the one root between a and b, a polynomial is 0 if its square-free part changes sign there.
    simple_p, *simple_bounds = map(_square_free, (p, *bounds))
    for a, b in pairwise(points):
        inside = all(g(a) > 0 or s(a) * s(b) < 0 for g, s in zip(bounds, simple_bounds, strict=True))
        if inside and p(a) < 0 and simple_p(a) * simple_p(b) > 0:
            return Negative(None)
    return None


def as_univariate(polynomial: Polynomial) -> fmpq_poly:
    """A polynomial that uses at most one variable, as a function of that variable."""
    coefficients = [ZERO] * (degree(polynomial) + 1)
    for exponents, value in terms(polynomial):
        coefficients[sum(exponents)] = value
    return fmpq_poly(coefficients)


def some_value(side: Interval) -> Rational:
    """A value in an interval that is not empty."""
    return side.centre if side.bounded else next((e for e in (side.low, side.high) if e is not None), ZERO)


def rational_roots(polynomials: Sequence[fmpq_poly]) -> list[Rational]:
    return [root for p in polynomials if p.degree() > 0 for root, _ in p.roots()]


def separators(
    polynomials: Sequence[fmpq_poly], side: Interval, width: Rational | None = None
) -> list[Rational]:
    """Rising points that are roots of none of the polynomials, with at most one root between neighbours.

    The first and the last lie beyond the interval's ends, or beyond every root where it has none.
    With a `width`, neighbours that hold a root are at most that far apart.
    """
    f = _square_free(prod((p for p in polynomials if not p.is_zero()), start=fmpq_poly([1])))
    reach = _root_bound(f)
    low = side.low - 1 if side.low is not None else min(-reach, some_value(side) - 1)
    high = side.high + 1 if side.high is not None else max(reach, some_value(side) + 1)
    while f(low) == 0 or f(high) == 0:
        low, high = low - 1, high + 1
    found, pending = [low], [high]
    while pending:
        a, b = found[-1], pending[-1]
        roots = _sign_changes(f, a, b)
        if roots == 0 or (roots == 1 and (width is None or b - a <= width)):
            found.append(pending.pop())
            continue
        middle = (a + b) / 2
        while f(middle) == 0:
            middle = (a + middle) / 2
        pending.append(middle)
    return found


def _square_free(p: fmpq_poly) -> fmpq_poly:
    """The same roots, each once."""
    return p // p.gcd(p.derivative())


def _root_bound(p: fmpq_poly) -> Rational:
    """A power of two above the size of every root, from Fujiwara's bound 2 max |a_(n−k)/a_n|^(1/k)."""
    leading, *rest = (c.bit_length() for c in reversed(p.numer().coeffs()))
    return Rational(2) ** (2 + max([0, *((bits - leading + 1) // k for k, bits in enumerate(rest, 1))]))


def _sign_changes(p: fmpq_poly, a: Rational, b: Rational) -> int:
    """Descartes' bound on the number of roots in (a, b). It is exact when it is 0 or 1."""
    on_unit = p(fmpq_poly([a, b - a]))
    on_ray = fmpq_poly(on_unit.coeffs()[::-1])(fmpq_poly([1, 1]))
    signs = [c > 0 for c in on_ray.numer().coeffs() if c != 0]
    return sum(left != right for left, right in pairwise(signs))
