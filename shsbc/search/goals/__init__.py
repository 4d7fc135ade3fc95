"""The search for goals, final sets, a horizon with no end, and a risk of exactly 0."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf

from shsbc.errors import InputError, NoCertificate
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.problem import Family, Problem
from shsbc.proof.premises import design_faults
from shsbc.search.actuators import require_allowed_inputs
from shsbc.search.context import Context
from shsbc.search.following import require_defined
from shsbc.search.goals import derived
from shsbc.search.goals.attempt import Attempt
from shsbc.search.goals.ladder import sure_plans
from shsbc.search.goals.noise import is_bounded
from shsbc.search.goals.setting import Setting, frame_of, settings
from shsbc.search.landscape import Landscape

KEYS = (features.GOAL, features.FINAL, features.FOREVER)
# Nominal seconds: for the first round over all settings, for the rest with no target, and for a plain search.
FIRST_WORK, UNASKED_WORK, PLAIN_WORK = 6.0, 15.0, 20.0
# A plain search aims at this share of the target, or with none at this risk. Below it, larger programs
# would only meet round-off.
PLAIN_SHARE, PLAIN_RISK = 0.5, 1e-12
# The k-th best attempt gets 1/k^this of the work that the best one does.
RANK_POWER = 2
# A plain problem is tried for a risk of 0 up to this degree, for this many nominal seconds.
SURE_DEGREE, SURE_WORK = 6, 2.0

Plain = Callable[[Context], None]
"""The search for a problem that has none of the `KEYS`."""


def prove(context: Context, plain: Plain) -> None:
    problem = context.problem
    context.report("surveying the sets")
    landscape = derived.with_room(problem)
    require_allowed_inputs(problem, landscape.starts)
    attempts: list[Attempt] = []
    for controller in derived.controllers(problem, landscape):
        context.controller = context.controller or controller
        attempts += _begun(context, landscape, controller, attempts)
    take_turns(context, attempts, FIRST_WORK)
    if context.certificate is None:
        take_turns(context, attempts, UNASKED_WORK)
    for controller in _worth_a_plain_search(problem, attempts):
        if not context.satisfied:
            attempts += _borrowed(context, landscape, controller, plain, attempts)
            take_turns(context, attempts, FIRST_WORK)
    if context.options.target or float(context.risk) > PLAIN_RISK:
        take_turns(context, attempts, inf if context.options.target else UNASKED_WORK)
    if context.certificate is None:
        require_defined(problem, context.controller or problem.controller, landscape.safe)


def surely(context: Context, landscape: Landscape, plain: Callable[[], None]) -> None:
    """The plain search, and a try for a risk of exactly 0 as soon as there is a controller."""
    searches = derived.searches(context.problem)
    if not searches:
        _try_for_zero(context, landscape, context.problem.controller)
    if context.risk > 0:
        plain()
    controller = context.certificate.design.controller if context.certificate else context.controller
    if searches and controller and context.risk > 0:
        _try_for_zero(context, landscape, controller)


def _try_for_zero(context: Context, landscape: Landscape, controller: Controller) -> None:
    """Only if the noise is bounded, and the spec leaves the barrier open."""
    problem = context.problem
    if is_bounded(problem) and context.climbs and problem.family in (None, Family.AUTO):
        aside, plans = context.aside(problem, 0.0, SURE_WORK), partial(sure_plans, most=SURE_DEGREE)
        found = settings(problem, landscape, controller, context.engine)
        take_turns(aside, [Attempt(setting, aside, plans) for setting in found], SURE_WORK)
        if aside.certificate is not None:
            context.offer(aside.certificate, aside.risk)


def _begun(
    context: Context, landscape: Landscape, controller: Controller, known: list[Attempt]
) -> list[Attempt]:
    if any(own.setting.design.controller == controller for own in known):
        return []
    return [Attempt(own, context) for own in settings(context.problem, landscape, controller, context.engine)]


def _worth_a_plain_search(problem: Problem, attempts: list[Attempt]) -> list[Controller]:
    """The best controller so far, if better parts for Fail would help.

    Then the spec's, for the sake of a new one.
    """
    best = min(attempts, key=lambda own: own.promise, default=None)
    found = [best.setting.design.controller] if best and best.fails_early else []
    found = [] if problem.horizon.forever else found
    return found + [problem.controller] * derived.searches(problem)


def _borrowed(
    context: Context, landscape: Landscape, controller: Controller, plain: Plain, known: list[Attempt]
) -> list[Attempt]:
    """Attempts that start from a proof that paths avoid Fail, whatever else they do."""
    problem, target = context.problem, context.options.target
    own = replace(derived.steered(problem, derived.aim(problem, landscape)), controller=controller)
    aside = context.aside(own, PLAIN_SHARE * target if target else PLAIN_RISK, PLAIN_WORK)
    context.report("searching for a proof that paths stay safe")
    with suppress(InputError, NoCertificate):
        plain(aside)
    if (proof := aside.certificate) is None:
        return _begun(context, landscape, aside.controller, known) if aside.controller else []
    found = _begun(context, landscape, proof.design.controller, known)
    if not (problem.horizon.forever or design_faults(problem, proof.design)):
        setting = Setting(
            problem, proof.design, proof.witnesses, (), frame_of(problem, landscape, proof.design)
        )
        found.append(Attempt(setting, context, borrowed=proof.parts))
    return found


def take_turns(context: Context, attempts: list[Attempt], work: float) -> None:
    while not context.satisfied:
        ready = {own: ladder for own in attempts if (ladder := own.next) and ladder.seconds <= work}
        if not ready:
            return
        ranks = {own: rank for rank, own in enumerate(sorted(ready, key=lambda own: own.promise))}
        chosen = min(
            ready,
            key=lambda own: (
                (own.spent + ready[own].seconds * bool(ranks[own])) * (1 + ranks[own]) ** RANK_POWER
            ),
        )
        work -= chosen.step(ready[chosen])
