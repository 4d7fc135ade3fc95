"""Which of the provers that need no barrier a problem gets, and the controllers that they start from."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from shsbc.errors import InputError
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.problem import Family, Problem, Shape
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.direct import DirectRule
from shsbc.proof.rules.tube import TubeRule
from shsbc.search.context import Context
from shsbc.search.controllers import gentle, steering
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.design.safe_box import survey
from shsbc.search.provers.tube.prover import TubeProver
from shsbc.search.scheduler import Scheduler

RULES: dict[Family, type[DirectRule]] = {Family.TUBE: TubeRule}


def provers_for(problem: Problem, unasked: bool = True) -> list[Family]:
    """Under `auto` they are tried only if `unasked`, and if the spec gives its barrier no shape."""
    if problem.family in RULES:
        for feature in RULES[problem.family].lacks(problem):
            raise InputError(f"`family: {problem.family}` does not cover {feature}. Use `family: auto`.")
        return [problem.family]
    if problem.family not in (None, Family.AUTO) or problem.shape is not Shape.AUTO or not unasked:
        return []
    return [family for family, rule in RULES.items() if not any(rule.lacks(problem))]


def allows_barriers(problem: Problem) -> bool:
    return problem.family not in RULES


def scheduler_for(context: Context, families: list[Family]) -> Scheduler:
    """It has a context of its own, whose activity the user hears of too."""
    own = context.aside(context.problem, context.options.target, context.work)
    own.options = context.options
    scheduler = Scheduler(own)
    if Family.TUBE in families:
        scheduler.add(TubeProver(own, _controllers(own.problem)))
    return scheduler


def soften(context: Context) -> None:
    """`gentle.soften`, for the proof of a tube."""

    def again(aside: Context, proof: Certificate | None = None) -> None:
        like = proof.direct_rule if proof else None
        scheduler = Scheduler(aside)
        scheduler.add(
            TubeProver(aside, [aside.problem.controller], like if isinstance(like, TubeRule) else None)
        )
        scheduler.run(aside.work)

    problem = context.problem
    if not problem.is_closed_by(problem.controller):
        gentle.soften(context, steering.with_room(steering.for_guessing(problem)), again, again)


def _controllers(problem: Problem) -> Iterator[Controller]:
    if problem.is_closed_by(problem.controller):
        yield problem.controller
        return
    with suppress(InputError):
        plain = steering.for_guessing(problem)
        if features.used(plain, features.ENDINGS):
            yield from steering.controllers(plain, steering.with_room(plain))
        elif loop := Regulator.for_safety(plain, survey(plain)).designed():
            yield loop.controller
