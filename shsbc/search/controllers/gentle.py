"""Gives back gain that the proof does not need: it bisects on the share of the feedback that is kept."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import log

import numpy as np

from shsbc.errors import ShsbcError
from shsbc.model import features
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import constant_term, degree
from shsbc.model.rational import ZERO, Rational, rational
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.search.context import Context
from shsbc.search.controllers.preferences import scaled, short_point
from shsbc.search.controllers.regulator import LinearLoop, Regulator
from shsbc.search.controllers.steering import aim, for_guessing, steered
from shsbc.search.design.safe_box import SafeBox, survey
from shsbc.search.design.valuations import nominal, typical_laws

# The shares of the feedback that may be kept, gentlest first. A milder cut is not worth a search.
SHARES = tuple(map(rational, ("0", "0.005", "0.01", "0.02", "0.05", "0.1", "0.2", "0.3", "0.5")))
# All tries together may take this share of the nominal seconds that the proof took, and at least these. One
# try may take this share of that.
WORK_SHARE, LEAST_WORK, TRY_SHARE = 0.3, 6.0, 0.4
# With no target, a gain buys little if the risk falls more slowly than this power of it, or is below this.
PRICE_OF_GAIN, AMPLE_RISK = 0.35, 1e-20
# Tuning has run away if it ends at this many times the gain of the fitted controller.
TUNED_FACTOR = 2
# Beyond this many deviations, it is not the noise that limits a proof.
AMPLE_MARGIN = 12.0
# A proof needs the Gaussian exponent to be about this many times the logarithm of the risk that it shows.
EXPONENT_ROOM = 1.6

Retry = Callable[[Context, Certificate], None]
"""Seeks a proof like that one, for the context's own controller."""


def soften(context: Context, safe_box: SafeBox, retry: Retry, search: Callable[[Context], None]) -> None:
    """Replace the best certificate by one with less feedback, if that meets the target or loses little."""
    if context.certificate is None or (context.options.target is not None and not context.satisfied):
        return
    firm, plain = context.certificate, nominal(for_guessing(context.problem))
    if features.used(plain, features.ENDINGS):
        plain = steered(plain, aim(plain, safe_box))
        safe_box = survey(plain)
    regulator = Regulator.of(plain, safe_box)
    names = [name for name, searched in regulator.ranges.items() if searched]
    names = [name for name in names if context.climbs or _is_steep(context, firm, name)]
    whole = left = max(LEAST_WORK, WORK_SHARE * context.spent)
    for k, name in enumerate(names):
        if loop := regulator.loop(typical_laws(context.problem, context.certificate.design.controller)):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                softening = _Softening(context, regulator, loop, name, context.certificate)
                left -= softening.run(retry, left / (len(names) - k), TRY_SHARE * whole)
    if context.certificate is not firm and context.options.target is None and context.climbs:
        _tighten(context, context.certificate.design.controller, search)


def _tighten(context: Context, controller: Controller, search: Callable[[Context], None]) -> None:
    """A try stops at the first risk that is good enough. The controller that is kept gets a full search."""
    if float(context.risk) < AMPLE_RISK:
        return
    context.report("tightening the proof for the gentler controller")
    own = context.aside(
        replace(context.problem, controller=controller), None, context.work, max(LEAST_WORK, context.spent)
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

    def __init__(
        self, context: Context, regulator: Regulator, loop: LinearLoop, name: str, proof: Certificate
    ):
        self.context, self.regulator, self.name, self.proof = context, regulator, name, proof
        self.loop, self.risk = loop, float(context.risk)
        self.margin = regulator.margin(self.loop.model, self.loop.controller)

    def run(self, retry: Retry, work: float, longest: float) -> float:
        """Begin tries until `work` is used up, each for at most `longest`. Returns what they have spent."""
        context, laws, spent = self.context, getattr(self.proof.design.controller, self.name), 0.0
        if not any(degree(laws[i].polynomial) for i in self.regulator.ranges[self.name]):
            return spent
        shares = [share for share in SHARES if self._promising(share)]
        while shares and spent < work:
            middle = len(shares) // 2
            context.report(f"trying {float(shares[middle]):.1%} of the {self.name} controller's gain")
            softer = replace(context.problem, controller=self._controller(shares[middle]))
            trial = context.aside(softer, self._allowed(shares[middle]), longest, longest)
            with suppress(ShsbcError):  # The softer controller may leave an input set that is no box.
                retry(trial, context.certificate or self.proof)
            spent += trial.spent
            if trial.certificate is not None and trial.satisfied:
                context.certificate, context.risk, shares = trial.certificate, trial.risk, shares[:middle]
            else:
                shares = shares[middle + 1 :]
        return spent

    def _controller(self, share: Rational) -> Controller:
        point, own = short_point(self.loop.centre), self.proof.design.controller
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
            self.regulator.margin(
                self.loop.model, typical_laws(self.context.problem, self._controller(share))
            ),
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
