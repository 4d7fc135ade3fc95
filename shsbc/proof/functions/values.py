"""An interval that holds a call's values on a box."""

from __future__ import annotations

from shsbc.model.balls import ball, precision, upper
from shsbc.model.box import LINE, Box, Interval, enclosure, hull_of
from shsbc.model.calls import KINKED, Calls, Domain
from shsbc.model.rational import LARGEST, ONE, ZERO, Rational, round_up
from shsbc.proof.functions import curve
from shsbc.proof.functions.curve import Link, Undefined

# All that is known of a call whatever its argument is.
VALUES = dict.fromkeys(("sin", "cos", "tanh", "sign"), Interval(-ONE, ONE))
VALUES |= {"atan": Interval(-Rational(11, 7), Rational(11, 7)), "exp": Interval(low=ZERO)}
# The ends are rounded outwards to this many digits, so that FLINT's last ones do not show.
DIGITS = 4


def call_values(calls: Calls, index: int, box: Box, close: bool = False) -> Interval:
    """The box has the inner calls. Unless `close`, a bounded function gets its range. Raises Undefined."""
    call = calls[index]
    known = VALUES.get(call.function, LINE)
    if known.bounded and not close:
        return known
    sides = [enclosure(argument, box) for argument in call.arguments]
    if call.function == "interp":
        side = sides[0]
        inner = [value for at, value in call.points if at in side]
        ends = [call.interpolated(end) for end in (side.low, side.high) if end is not None]
        return Interval(min(inner + ends), max(inner + ends))
    if not all(side.bounded for side in sides):
        if call.domain is not Domain.ANY:
            raise Undefined(index)
        return known
    lows, highs = zip(*(side.ends for side in sides), strict=True)
    if call.function == "if":
        return hull_of(sides[1:2] * (highs[0] >= 0) + sides[2:] * (lows[0] <= 0))
    if call.function == "sign":
        return Interval(ONE if lows[0] > 0 else -ONE, -ONE if highs[0] < 0 else ONE)
    if call.function == "abs":
        return Interval(max(lows[0], -highs[0], ZERO), max(-lows[0], highs[0]))
    if call.function in KINKED:
        pick = min if call.function == "min" else max
        return Interval(pick(lows), pick(highs))
    exponent = call.exponent if call.function == "power" else ONE
    with precision():
        link = Link(index, call.function, call.domain, exponent, ((ONE, 1, ()),))
        found = curve.values((link,), *sides[0].ends)
        if not abs(found) < LARGEST:
            raise Undefined(index)
        # The addend keeps an end that is nearly 0 short to write.
        below, above = (round_up(upper(end + ball(1 / LARGEST)), DIGITS) for end in (-found, found))
    return Interval(-below, above)
