"""What to try for a problem with modes or switches."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from math import inf

from shsbc.errors import InputError, NoCertificate
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.problem import Family
from shsbc.proof.certificate import Design
from shsbc.search import goals
from shsbc.search.context import Context
from shsbc.search.following import require_defined
from shsbc.search.goals import derived
from shsbc.search.goals.ladder import all_plans, sure_plans
from shsbc.search.goals.noise import is_bounded
from shsbc.search.modes.ends import attempts
from shsbc.search.modes.lone import avoid
from shsbc.search.modes.system import System


def prove(context: Context) -> None:
    problem = context.problem
    if problem.family is Family.EXPONENTIAL:
        raise InputError(
            "`family: exponential` does not take a spec with `modes` or `switches`. Leave it out."
        )
    context.report("surveying the sets")
    system = System.of(problem)
    (_to_the_end if features.used(problem, goals.KEYS) else _avoiding)(context, system)
    if context.certificate is None and problem.calls:
        box = derived.with_room(system.nominal(system.typical(system.places))).safe
        design = Design(context.controller or problem.controller, problem.sets.state, ())
        for place in system.places:
            require_defined(place.problem, place.design(design).controller, box)


def _avoiding(context: Context, system: System) -> None:
    problem, searches = context.problem, derived.searches(context.problem)
    if not searches:
        _try_for_zero(context, system, problem.controller)
    if context.risk > 0:
        avoid(context, system)
    controller = context.certificate.design.controller if context.certificate else context.controller
    if searches and controller and context.risk > 0:
        _try_for_zero(context, system, controller)


def _try_for_zero(context: Context, system: System, controller: Controller) -> None:
    """Only if the noise is bounded, and the spec leaves the barrier open."""
    problem = context.problem
    if not (is_bounded(problem) and context.climbs and problem.family in (None, Family.AUTO)):
        return
    aside, nominal = (
        context.aside(problem, 0.0, goals.SURE_WORK),
        system.nominal(system.typical(system.places)),
    )
    plans = partial(sure_plans, most=goals.SURE_DEGREE)
    with suppress(NoCertificate):  # The search for a risk above 0 says why.
        found = attempts(aside, system, nominal, derived.with_room(nominal), controller, plans)
        goals.take_turns(aside, list(found), goals.SURE_WORK)
    if aside.certificate is not None:
        context.offer(aside.certificate, aside.risk)


def _to_the_end(context: Context, system: System) -> None:
    """With the nominal problem's controllers, and then with one that is tuned to keep all modes safe."""
    problem, nominal = context.problem, system.nominal(system.typical(system.places))
    landscape = derived.with_room(nominal)
    begun = partial(attempts, context, system, nominal, landscape, plans=all_plans)
    controllers: list[Controller] = []
    for own in map(system.controller, derived.controllers(nominal, landscape)):
        controllers += [] if own in controllers else [own]
    context.controller = controllers[0]
    found = [attempt for own in controllers for attempt in begun(own)]
    goals.take_turns(context, found, goals.FIRST_WORK)
    if derived.searches(problem) and not context.satisfied:
        plain, target = derived.steered(problem, derived.aim(nominal, landscape)), context.options.target
        aside = context.aside(
            plain, goals.PLAIN_SHARE * target if target else goals.PLAIN_RISK, goals.PLAIN_WORK
        )
        aside.controller = None
        context.report("searching for a controller that keeps paths safe")
        with suppress(InputError, NoCertificate):
            avoid(aside, System.of(plain))
        tuned = aside.certificate.design.controller if aside.certificate else aside.controller
        found += begun(tuned) if tuned and tuned not in controllers else ()
    goals.take_turns(context, found, inf if context.options.target else goals.UNASKED_WORK)
