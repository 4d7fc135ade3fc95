"""Ball arithmetic: each result of FLINT's `arb` is a ball that holds the true value.

All of it belongs inside `precision`, as FLINT keeps its settings in one global that a caller may change.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

from flint import arb, ctx

from shsbc.model.rational import Rational, round_up

# A bound keeps this many digits. That is short of a double's, so that another version of FLINT moves a
# proof's numbers by less than its margin, and nearly always not at all.
DIGITS = 12
# FLINT's own defaults: the bits of a ball's midpoint, and the most terms that a series keeps.
BITS, SERIES_TERMS = 53, 10

# A fork waits for it, or the worker would inherit it from a thread that is not there to release it.
_settings = RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_settings.acquire, after_in_parent=_settings.release, after_in_child=_settings.release
    )


@contextmanager
def precision(bits: int = BITS) -> Iterator[None]:
    """A block, or a decorated function, with our settings, in one thread at a time. The caller's return."""
    with _settings:
        before = ctx.prec, ctx.cap
        try:
            ctx.prec, ctx.cap = bits, SERIES_TERMS
            yield
        finally:
            ctx.prec, ctx.cap = before


def ball(value: Rational) -> arb:
    return arb(value.p) / arb(value.q)


def upper(value: arb) -> Rational:
    """A short decimal that is no less than any point of a finite ball."""
    ends = (part.man_exp() for part in (value.mid(), value.rad()))
    return round_up(
        sum((Rational(2) ** int(exponent) * mantissa for mantissa, exponent in ends), Rational(0)), DIGITS
    )
