"""A call, with the calls inside it, as one function of one number, and its values in ball arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

from flint import arb, arb_series, fmpq_poly

from shsbc.model.balls import ball
from shsbc.model.calls import KINKED, Calls, Domain
from shsbc.model.polynomial import Monomial, Polynomial, sparse_terms, used
from shsbc.model.rational import ONE, ZERO, Rational

# Function → an argument at which its value is rational, and that value.
RATIONAL_POINTS = {"cos": (ZERO, ONE), "exp": (ZERO, ONE), "log": (ONE, ZERO)}
RATIONAL_POINTS |= dict.fromkeys(("sin", "tan", "atan", "tanh"), (ZERO, ZERO))
# An exact power is worked out only up to this many bits.
EXACT_BITS = 10_000


class Undefined(Exception):
    """The call with this index is not shown to be defined and finite on all of a ball."""

    def __init__(self, index: int):
        self.index = index


@dataclass(frozen=True)
class Link:
    """function(Σ c · e^k · a product of earlier links), with one (c, k, product) for each of the `terms`."""

    index: int
    function: str
    domain: Domain
    exponent: Rational
    terms: tuple[tuple[Rational, int, Monomial], ...]

    def argument(self, e: Any, known: dict[int, Any], number: Callable[[Rational], Any]) -> Any:
        products = (prod([e] * k + [known[i] for i in own], start=number(c)) for c, k, own in self.terms)
        return sum(products, number(ZERO))


Curve = tuple[Link, ...]
"""From the inside out. The last link is the function."""


def curve_of(calls: Calls, index: int, base: Polynomial) -> Curve | None:
    """The call as a function of the base, if its arguments evidently hold nothing else."""
    links, pending = {}, {index}
    while pending:
        i = pending.pop()
        call = calls.get(i)
        if call is None or call.function in KINKED:
            return None
        if call.of_readings != calls[index].of_readings and not used(*call.arguments) <= calls.keys():
            return None
        digits = _digits(call.arguments[0], base)
        terms = tuple((c, k, own) for k, p in enumerate(digits) for own, c in sparse_terms(p).items())
        links[i] = Link(
            i, call.function, call.domain, call.exponent if call.function == "power" else ONE, terms
        )
        pending |= used(*digits) - links.keys()
    return tuple(links[i] for i in sorted(links))


def _digits(polynomial: Polynomial, base: Polynomial) -> list[Polynomial]:
    """The r_k in polynomial = Σ r_k base^k."""
    if base.is_constant():
        return [polynomial]
    found = []
    while not polynomial.is_zero():
        polynomial, rest = divmod(polynomial, base)
        found.append(rest)
    return found


def exact_value(curve: Curve, e: Rational) -> Rational | None:
    """The value, where it is evidently rational."""
    known: dict[int, Rational] = {}
    for link in curve:
        x = link.argument(e, known, Rational)
        if link.function != "power":
            point, known[link.index] = RATIONAL_POINTS[link.function]
            if x != point:
                return None
        elif link.domain is Domain.NONZERO and x and x.height_bits() * abs(link.exponent) < EXACT_BITS:
            known[link.index] = x ** int(link.exponent.p)
        elif x == 1 or (x == 0 and link.exponent > 0):
            known[link.index] = x
        else:
            return None
    return known[curve[-1].index]


def spanning(low: Rational, high: Rational) -> arb:
    return ball(low).union(ball(high))


def values(curve: Curve, low: Rational, high: Rational) -> arb:
    """A ball that holds every value from low to high. Raises Undefined."""
    e, known = spanning(low, high), dict[int, arb]()
    for link in curve:
        x = (
            link.argument(e, known, ball)
            if any(own for _, _, own in link.terms)
            else _centred(link, low, high)
        )
        if _inside(link, x):
            known[link.index] = _value(link, x)
        elif link.domain is Domain.NONNEGATIVE and _affine_nonnegative(link, low, high):
            top = x.upper()
            known[link.index] = arb(0).union(_value(link, top)) if top > 0 else arb(0)
        if link.index not in known or not known[link.index].is_finite():
            raise Undefined(link.index)
    return known[curve[-1].index]


def value_at(curve: Curve, e: arb) -> arb:
    """That of a curve of one link whose argument is the base itself. Raises Undefined."""
    (link,) = curve
    if not (_inside(link, e) and (found := _value(link, e)).is_finite()):
        raise Undefined(link.index)
    return found


def _centred(link: Link, low: Rational, high: Rational) -> arb:
    """An argument that is a polynomial in e, expanded exactly about the middle, as its terms may cancel."""
    moved = link.argument(fmpq_poly([(low + high) / 2, (high - low) / 2]), {}, lambda c: fmpq_poly([c]))
    reach = sum(map(abs, moved.coeffs()[1:]), ZERO)
    return spanning(moved[0] - reach, moved[0] + reach)


def _affine_nonnegative(link: Link, low: Rational, high: Rational) -> bool:
    """A ball reaches past its ends, so a root that ends at 0 needs exact arithmetic."""
    affine = all(k <= 1 and not own for _, k, own in link.terms)
    return affine and all(link.argument(end, {}, Rational) >= 0 for end in (low, high))


def _inside(link: Link, x: arb) -> bool:
    """Whether the function is analytic on all of the ball. Balls compare as true only if that is certain."""
    if link.domain is Domain.OFF_POLES:
        return bool(abs(x.cos()) > 0)
    if link.domain is Domain.NONZERO:
        return bool(x > 0 or x < 0)
    return bool(x.is_finite() and (link.domain is Domain.ANY or x > 0))


def _value(link: Link, x: arb) -> arb:
    if link.function != "power":
        return getattr(x, link.function)()
    return (
        x ** int(link.exponent.p) if link.domain is Domain.NONZERO else (x.log() * ball(link.exponent)).exp()
    )


def taylor(curve: Curve, e: arb, count: int) -> list[arb]:
    """Balls for the first Taylor coefficients, about every point of `e`. Raises Undefined."""
    variable, known = arb_series([e, 1], prec=count), dict[int, arb_series]()
    for link in curve:
        x = link.argument(variable, known, lambda c: arb_series([ball(c)], prec=count))
        if not _inside(link, x[0]):
            raise Undefined(link.index)
        own = known[link.index] = _series(link, x)
        if own.prec < count or not all(c.is_finite() for c in own.coeffs()):
            raise Undefined(link.index)
    return [known[curve[-1].index][k] for k in range(count)]


def _series(link: Link, x: arb_series) -> arb_series:
    if link.function == "tanh":
        sign = -1 if x[0] < 0 else 1
        below = (x * (-2 * sign)).exp() + 1
        if not below[0] > 0:
            raise Undefined(link.index)
        return (below.inv() * 2 - 1) * sign
    if link.function != "power":
        return getattr(x, link.function)()
    sign = -1 if x[0] < 0 else 1  # Only a whole power has a negative base.
    return ((x * sign).log() * ball(link.exponent)).exp() * (sign if link.exponent.p % 2 else 1)
