"""Which rivals of the barriers a problem gets, and the controllers that they start from."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from shsbc.errors import InputError
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.problem import Family, Problem, Shape
from shsbc.model.seams import unswitched
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.direct import DirectRule
from shsbc.proof.rules.mesh import MeshRule
from shsbc.proof.rules.tube import TubeRule
from shsbc.search.context import Context
from shsbc.search.controllers import gentle, observer, schedule, steering
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.design.safe_box import survey
from shsbc.search.provers.mesh import tables
from shsbc.search.provers.mesh.prover import MeshProver, SameMesh
from shsbc.search.provers.tube.drafts import DraftProver
from shsbc.search.provers.tube.prover import TubeProver
from shsbc.search.race import FORMULAS, MEMORY, TABLES, Rival, Terms
from shsbc.search.scheduler import Scheduler

RULES: dict[Family, type[DirectRule]] = {Family.TUBE: TubeRule, Family.MESH: MeshRule}
# The prices of the inputs for first laws in readings that are no states.
STATIC_PRICES = (1.0, 30.0)


def allows_barriers(problem: Problem) -> bool:
    return problem.family not in RULES and not features.used(problem, [features.TABLES])


def rivals_of(context: Context) -> list[Rival]:
    """Simpler controllers come first. One that brings its own keys needs a spec that gives it none."""
    problem, rivals = unswitched(context.problem), []
    families, wanted = families_for(problem, context.climbs), problem.preferences
    free = context.closed is not None and not problem.is_closed_by(problem.controller)

    for rule in RULES.values() if problem.family in (None, Family.AUTO) else ():
        for feature in islice(rule.lacks(problem), 1):
            context.troubles[rule.name] = f"it does not cover {feature}"

    def rival(terms: Terms, preferred: bool | None = None) -> Scheduler:
        own = context.aside(problem, context.options.target, context.work)
        own.options = context.options  # The user hears of its activity too.
        rivals.append(Rival(Scheduler(own), FORMULAS if preferred else terms))
        return rivals[-1].scheduler

    formulas = rival(FORMULAS)
    if Family.TUBE in families:
        formulas.add(TubeProver(formulas.context, _controllers(formulas.context)))
    if Family.MESH in families:
        formulas.add(MeshProver(formulas.context, islice(_controllers(formulas.context), 1)))
    if Family.MESH in families and free and wanted.table is not False and tables.applies(problem):
        tabled = rival(TABLES, wanted.table)
        tabled.add(MeshProver(tabled.context))
    if Family.TUBE in families and free and wanted.memory is not False and observer.applies(problem):
        memory = rival(MEMORY, wanted.memory)
        memory.add(DraftProver(memory.context, observer.Observers(problem)))
    if Family.TUBE in families and free and wanted.schedule is not False and schedule.applies(problem):
        planned = rival(MEMORY, wanted.schedule)
        planned.add(DraftProver(planned.context, schedule.Schedules(problem, context.deadline)))
    return rivals


def families_for(problem: Problem, unasked: bool = True) -> list[Family]:
    """Under `auto` they are tried only if `unasked`, and if the spec gives its barrier no shape."""
    if features.used(problem, [features.TABLES]) and problem.family not in RULES:
        if problem.family not in (None, Family.AUTO):
            features.refuse(problem, f"`family: {problem.family}`", [features.TABLES])
        for feature in MeshRule.lacks(problem):
            raise InputError(f"only a mesh covers `{features.TABLES}`, and it does not cover {feature}.")
        return [Family.MESH]
    if problem.family in RULES:
        for feature in RULES[problem.family].lacks(problem):
            raise InputError(f"`family: {problem.family}` does not cover {feature}. Use `family: auto`.")
        return [problem.family]
    if problem.family not in (None, Family.AUTO) or problem.shape is not Shape.AUTO or not unasked:
        return []
    return [family for family, rule in RULES.items() if not any(rule.lacks(problem))]


def soften(context: Context) -> None:
    """`gentle.soften`, for the proof of a tube or a mesh whose controller is a formula."""
    kept = context.certificate.direct_rule if context.certificate else None

    def again(aside: Context, proof: Certificate | None = None) -> None:
        scheduler, controller = Scheduler(aside), aside.problem.controller
        if isinstance(kept, MeshRule):
            scheduler.add(SameMesh(aside, controller, kept))
        else:
            scheduler.add(
                TubeProver(aside, [controller], kept if proof and isinstance(kept, TubeRule) else None)
            )
        scheduler.run(aside.work)

    problem = context.problem
    if context.keys is None and not problem.is_closed_by(problem.controller):
        gentle.soften(context, steering.with_room(steering.for_guessing(problem)), again, again)


def _controllers(context: Context) -> Iterator[Controller]:
    problem = context.problem
    if problem.is_closed_by(problem.controller):
        yield problem.controller
        return
    with suppress(InputError):
        plain = steering.for_guessing(problem)
        if features.used(plain, features.ENDINGS):
            yield from steering.controllers(plain, steering.with_room(plain))
        elif loop := Regulator.for_safety(plain, survey(plain)).designed():
            yield loop.controller
        named = not {*problem.measured} <= {*problem.variables.state_indices}
        if named and context.closed is not None and observer.applies(problem):
            laws = map(observer.Observers(problem).static, STATIC_PRICES)
            yield from (context.closed(keys).controller for keys in laws if keys)
