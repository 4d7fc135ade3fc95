"""Giving back gain that the proof does not need.

Each try is a short search with a softer controller given.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import log

import numpy as np

from shsbc.errors import ShsbcError
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import constant_term, degree
from shsbc.model.rational import ZERO, Rational, rational
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.search.context import Context
from shsbc.search.landscape import Landscape
from shsbc.search.parts.regulator import Regulator
from shsbc.search.preferences import scaled, short_point

# The shares of the feedback that may be kept, gentlest first. A milder cut is not worth a search.
SHARES = tuple(map(rational, ("0", "0.005", "0.01", "0.02", "0.05", "0.1", "0.2", "0.3", "0.5")))
# At most this many of them are tried, by bisection, each for this many nominal seconds.
TRIES, WORK = 4, 5.0
# A try may take what the proof itself took, and all of a controller's tries twice that, but at least this
# long.
LEAST_TRY, LEAST_IN_ALL = 2.5, 6.0
# With no target, a gain buys little if the risk falls more slowly than this power of it, or is below this.
PRICE_OF_GAIN, AMPLE_RISK = 0.35, 1e-20
# Tuning has run away if it ends at this many times the gain of the fitted controller.
TUNED_FACTOR = 2
# Beyond this many deviations, it is not the noise that limits a proof.
AMPLE_MARGIN = 12.0
# A proof needs the Gaussian exponent to be about this many times the logarithm of the risk that it shows.
EXPONENT_ROOM = 1.6


def soften(context: Context, landscape: Landscape, run: Callable[[Context], None]) -> None:
    """Replace the best certificate by one with less feedback, if that still meets the target or loses
    little."""
    if context.certificate is None or (context.options.target is not None and not context.satisfied):
        return
    regulator, firm = Regulator.of(context.problem, landscape), context.certificate
    for name in (name for name, searched in regulator.ranges.items() if searched):
        if not (context.climbs or _is_steep(context, context.certificate, name)):
            continue
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            _Softening(context, regulator, name, context.certificate).run(run)
    if context.certificate is not firm and context.options.target is None and context.climbs:
        _tighten(context, context.certificate.design.controller, run)


def _tighten(context: Context, controller: Controller, search: Callable[[Context], None]) -> None:
    """A try stops at the first risk that is good enough. The controller that is kept gets a full search."""
    if float(context.risk) < AMPLE_RISK:
        return
    context.report("tightening the proof for the gentler controller")
    own = context.aside(
        replace(context.problem, controller=controller), None, context.work, max(LEAST_IN_ALL, context.spent)
    )
    try:
        with suppress(ShsbcError):
            search(own)
    finally:
        if own.certificate is not None:
            context.offer(own.certificate, own.risk)


def _is_steep(context: Context, proof: Certificate, name: str) -> bool:
    """Whether nothing has held the gain down.

    At a given degree only then is it worth the time to lower it.
    """
    if name == "flow" and not context.problem.held_inputs:
        return True

    def slope(controller: Controller) -> Rational:
        laws = getattr(controller, name).values()
        return sum(
            (abs(c) for law in laws for c in (law.polynomial - constant_term(law.polynomial)).coeffs()), ZERO
        )

    return slope(proof.design.controller) > TUNED_FACTOR * slope(
        context.controller or proof.design.controller
    )


class _Softening:
    """Of the flow's laws, or of the jump's."""

    def __init__(self, context: Context, regulator: Regulator, name: str, proof: Certificate):
        self.context, self.regulator, self.name, self.proof = context, regulator, name, proof
        self.loop, self.risk = regulator.loop(proof.design.controller), float(context.risk)
        self.spent = 0.0
        self.margin = regulator.margin(self.loop.model, self.loop.controller)

    def run(self, search: Callable[[Context], None]) -> None:
        laws = getattr(self.loop.controller, self.name)
        if not any(degree(laws[i].polynomial) for i in self.regulator.ranges[self.name]):
            return
        shares = [share for share in SHARES if self._promising(share)]
        for _ in range(TRIES):
            if not shares or self.spent > max(LEAST_IN_ALL, 2 * self.context.spent):
                return
            middle = len(shares) // 2
            shares = shares[:middle] if self._proves(shares[middle], search) else shares[middle + 1 :]

    def _controller(self, share: Rational) -> Controller:
        point, own = short_point(self.loop.centre), self.loop.controller
        laws = {
            i: Law(scaled(law.polynomial, share, point), law.limits)
            if i in self.regulator.ranges[self.name]
            else law
            for i, law in getattr(own, self.name).items()
        }
        return replace(own, **{self.name: laws})

    def _allowed(self, share: Rational) -> float:
        worth = self.risk * float(max(share, SHARES[1])) ** -PRICE_OF_GAIN
        return self.context.options.target or max(
            min(worth, (1 + self.risk) / 2), AMPLE_RISK * (self.risk < AMPLE_RISK)
        )

    def _promising(self, share: Rational) -> bool:
        """Whether the linearised paths stay far enough from failure."""
        margin, allowed = (
            self.regulator.margin(self.loop.model, self._controller(share)),
            self._allowed(share),
        )
        if margin >= min(self.margin, AMPLE_MARGIN):
            return True
        if self.context.climbs or not isinstance(self.proof.parts[0].rule, PolynomialBarrier):
            needed = self.margin**2 * log(allowed) / log(max(self.risk, 1e-300))
            return margin > 0 and margin**2 > min(
                needed, -2 * EXPONENT_ROOM * log(allowed) if self.context.options.target else needed
            )
        # A polynomial of degree d sees r deviations as a risk of about r^−d.
        return (
            margin > 0
            and self.risk * (min(self.margin, AMPLE_MARGIN) / margin) ** self.context.problem.degrees.barrier
            <= allowed
        )

    def _proves(self, share: Rational, search: Callable[[Context], None]) -> bool:
        context, allowed = self.context, self._allowed(share)
        context.report(f"trying {float(share):.1%} of the {self.name} controller's gain")
        trial = context.aside(
            replace(context.problem, controller=self._controller(share)),
            allowed,
            WORK,
            max(LEAST_TRY, context.spent),
        )
        with suppress(ShsbcError):  # The softer controller may leave an input set that is no box.
            search(trial)
        self.spent += trial.spent
        if trial.certificate is None or not trial.satisfied:
            return False
        context.certificate, context.risk = trial.certificate, trial.risk
        return True
