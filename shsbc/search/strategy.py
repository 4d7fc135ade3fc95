"""Which provers a problem gets, and how much work. The scheduler then shares that out among them.

A mode is only one more location, so nothing here asks about modes. A goal or a final set is one more way to
fail, which needs other regions and controllers than staying safe does.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf

from shsbc.errors import InputError, NoCertificate
from shsbc.host.options import Options
from shsbc.host.parallel import OutOfTime
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.problem import Family, Problem
from shsbc.proof.certificate import Certificate
from shsbc.proof.lower.moving import polynomial_sets
from shsbc.proof.rules.sure import SureBarrier
from shsbc.search import direct
from shsbc.search.context import Closing, Context, Outcome, outcome_of
from shsbc.search.controllers import steering
from shsbc.search.controllers.actuators import require_allowed_inputs, require_allowed_inputs_when_safe
from shsbc.search.controllers.gentle import soften
from shsbc.search.design.following import require_defined
from shsbc.search.design.randomness import is_bounded
from shsbc.search.design.safe_box import SafeBox, views
from shsbc.search.design.valuations import nominal
from shsbc.search.provers.invariants import Invariants
from shsbc.search.provers.single.again import LikeBefore
from shsbc.search.provers.single.prover import SingleBarrier
from shsbc.search.provers.single.template import ALL
from shsbc.search.provers.sums.endings import completing, splits
from shsbc.search.provers.sums.linearised import Sums, Variant
from shsbc.search.provers.sums.prover import Sum
from shsbc.search.race import Outrun, Race
from shsbc.search.scheduler import Scheduler

# With no target, the nominal seconds until there is a proof, and those after it.
BLIND_WORK, UNASKED_WORK = 30.0, 30.0
# For goals: the first look at all controllers and regions, and a search for staying safe that lends parts.
FIRST_WORK, SAFETY_WORK = 6.0, 20.0
# That search aims at this share of the target, or with none at this risk, below which round-off soon tells.
SAFETY_SHARE, SAFETY_RISK = 0.5, 1e-12
# The nominal seconds of a try for a risk of exactly 0.
SURE_WORK = 2.0
# Laying out a first barrier takes a nominal second for this many states, and grows with their cube.
SURVEYED_STATES = 40


def search(problem: Problem, options: Options | None = None, closed: Closing | None = None) -> Outcome:
    features.refuse(problem, "the search", [features.NETWORK])
    return outcome_of(problem, options, partial(_run, False), closed)


def barrier_search(problem: Problem, options: Options | None = None) -> Outcome:
    """For a network's cell, whose proof must be a barrier."""
    return outcome_of(problem, options, partial(_run, True))


def _run(barriers_only: bool, context: Context) -> None:
    """Tubes and meshes race the barriers. The proof that is kept then gets a gentler controller."""
    whole = context.problem
    context.report("surveying the sets")
    race, prove, safe_boxes = Race(context, [] if barriers_only else direct.rivals_of(context)), None, []
    try:
        with suppress(Outrun):
            if direct.allows_barriers(whole):
                race.before((len(whole.variables.states) / SURVEYED_STATES) ** 3)
                context.problem, context.before_step = polynomial_sets(whole), race.before
                ends = features.used(whole, features.ENDINGS)
                safe_boxes = [steering.with_room(context.problem)] if ends else views(context.problem)
                prove = _to_the_end if ends else _stay_safe
                _barriers(context, prove, safe_boxes)
            race.finish()
    except (InputError, NoCertificate) as error:
        race.finish()
        if not race.proven:
            if isinstance(error, NoCertificate):
                error.args = (" ".join([str(error).removesuffix(".") + ".", *context.obstacles]),)
            raise
    finally:
        context.before_step = lambda seconds: None
        race.settle()
    with suppress(OutOfTime):  # The proof stands, and only its controller is firmer than it might be.
        if context.certificate is not None and context.certificate.direct_rule:
            context.problem = whole
            direct.soften(context)
        elif prove is not None:
            soften(
                context, safe_boxes[0], partial(_again, safe_boxes), lambda aside: prove(aside, safe_boxes)
            )


def _barriers(
    context: Context, prove: Callable[[Context, list[SafeBox]], None], safe_boxes: list[SafeBox]
) -> None:
    """A search for staying safe also tries for a risk of exactly 0: first, if the controller is given."""
    problem = context.problem
    given = problem.is_closed_by(problem.controller)
    if prove is _stay_safe and given:
        _surely(context, safe_boxes[0], problem.controller)
    prove(context, safe_boxes)
    found = context.certificate.design.controller if context.certificate else context.controller
    if prove is _stay_safe and found and not given:
        _surely(context, safe_boxes[0], found)


def _again(safe_boxes: list[SafeBox], context: Context, proof: Certificate) -> None:
    """Only the prover that found that proof."""
    if features.used(context.problem, features.ENDINGS):
        _to_the_end(context, safe_boxes)
        return
    scheduler, part = Scheduler(context), proof.parts[0]
    scheduler.add(Invariants(context, context.problem.controller))
    if isinstance(part.rule, SureBarrier):
        _surely(context, safe_boxes[0], context.problem.controller)
    elif part.name == ALL and part.failures:
        scheduler.add(LikeBefore(context, safe_boxes[0], proof))
    else:
        Sums(scheduler, safe_boxes[0]).add(Variant())
    scheduler.run(context.work)


def _stay_safe(context: Context, safe_boxes: list[SafeBox]) -> None:
    """One polynomial barrier and sums of parts: near the paths, and failing that in the whole state set."""
    problem = context.problem
    require_allowed_inputs(nominal(problem), safe_boxes[0].starts)
    for safe_box in safe_boxes:
        if context.certificate is None:
            scheduler = _safety_provers(context, safe_box)
            # A spec that fixes the barrier gets all that this barrier can give.
            unasked = context.options.target is None and (context.climbs or problem.family is not None)
            scheduler.run(
                min(BLIND_WORK if unasked else inf, 2 * context.work + FIRST_WORK), until_proven=True
            )
            if context.certificate is not None:
                scheduler.run(min(UNASKED_WORK if unasked else inf, context.work))
            scheduler.require_proof()
    if context.certificate is None:
        require_defined(problem, context.controller or problem.controller, safe_boxes[-1].safe)
        require_allowed_inputs_when_safe(nominal(problem), safe_boxes[-1])


def _safety_provers(context: Context, safe_box: SafeBox) -> Scheduler:
    problem, scheduler = context.problem, Scheduler(context)
    alone, searches = (
        not context.climbs and problem.family is None,
        not problem.is_closed_by(problem.controller),
    )
    sums = None if alone else Sums(scheduler, safe_box)

    def lend(controller: Controller) -> None:
        if searches and not context.satisfied:
            scheduler.add(Invariants(context, controller))
            if sums is not None:
                sums.add(Variant(controller), risk=float(context.risk))

    scheduler.add(Invariants(context, problem.controller))
    if sums is not None:
        sums.add(Variant())
    if problem.family is not Family.EXPONENTIAL:
        scheduler.add(SingleBarrier(context, safe_box, alone, lend))
    elif searches:  # The spec rules a polynomial out. One may still lend its controller, but not its proof.
        aside = context.aside(problem, context.options.target, context.work)
        scheduler.add(SingleBarrier(aside, safe_box, alone, lend, refines=False))
    return scheduler


def _surely(context: Context, safe_box: SafeBox, controller: Controller) -> None:
    """A try for a risk of exactly 0, if the noise is bounded and the spec leaves the barrier open."""
    problem = context.problem
    if context.risk > 0 and is_bounded(problem) and context.climbs and problem.family in (None, Family.AUTO):
        aside = context.aside(problem, 0.0, SURE_WORK)
        scheduler = Scheduler(aside)
        with suppress(NoCertificate):  # The search for a risk above 0 says why.
            scheduler.add(
                *(Sum(aside, replace(each, sure=True)) for each in splits(problem, safe_box, controller))
            )
        scheduler.run(SURE_WORK)
        if aside.certificate is not None:
            context.offer(aside.certificate, aside.risk)


def _enclosing_seconds(problem: Problem) -> float:
    """About the cost of enclosing the plant's functions on each piece of saturation, between curved sets."""
    cuts = sum(len(cell.cuts) for cell in problem.sets.unsafe.cells)
    return 0.1 * len(problem.calls) * 3 ** len(problem.flow_inputs or problem.jump_inputs) * (1 + cuts) ** 2


def _to_the_end(context: Context, safe_boxes: list[SafeBox]) -> None:
    """A few controllers compete. The best then gets a search for staying safe, whose parts may serve too."""
    problem, target, safe_box = context.problem, context.options.target, safe_boxes[0]
    require_allowed_inputs(nominal(problem), safe_box.starts)
    scheduler, sums = Scheduler(context), list[Sum]()

    def begin(controller: Controller) -> None:
        context.controller = context.controller or controller
        if not context.done and all(each.split.design.controller != controller for each in sums):
            context.before_step(_enclosing_seconds(problem))
            sums.extend(found := [Sum(context, each) for each in splits(problem, safe_box, controller)])
            scheduler.add(*found)

    for controller in steering.controllers(problem, safe_box):
        begin(controller)
    scheduler.run(min(FIRST_WORK, context.work))
    scheduler.run(min(UNASKED_WORK / 2, context.work), until_proven=True)
    for controller in _worth_a_safety_search(problem, sums):
        if context.done:
            break
        context.report("searching for a proof that paths stay safe")
        safe = replace(
            steering.steered(problem, steering.aim(nominal(problem), safe_box)), controller=controller
        )
        aside = context.aside(
            safe, SAFETY_SHARE * target if target else SAFETY_RISK, min(SAFETY_WORK, context.work)
        )
        with suppress(InputError, NoCertificate):
            _stay_safe(aside, views(safe))
        context.spent += aside.spent
        if tuned := aside.certificate.design.controller if aside.certificate else aside.controller:
            begin(tuned)
        if aside.certificate and (split := completing(problem, safe_box, aside.certificate)):
            scheduler.add(Sum(context, split))
        scheduler.run(min(FIRST_WORK, context.work))
    if target or float(context.risk) > SAFETY_RISK:
        scheduler.run(min(inf if target else UNASKED_WORK / 2, context.work))
    if context.certificate is None:
        require_defined(problem, context.controller or problem.controller, safe_box.safe)


def _worth_a_safety_search(problem: Problem, sums: list[Sum]) -> list[Controller]:
    """The best controller so far, if half of its risk is on the way. Then the spec's, to get a new one."""
    found = [] if problem.is_closed_by(problem.controller) else [problem.controller]
    if problem.horizon.forever or not sums:
        return found
    best = min(sums, key=lambda each: each.risk)
    early = sum(
        each.risk for each, group in zip(best.progress, best.split.groups, strict=True) if not group.late
    )
    return [best.split.design.controller] * (2 * early >= best.risk) + found
