"""The search for one polynomial barrier, guided by a nominal problem and solved for all valuations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import inf

import numpy as np

from shsbc.model.controller import Controller, Law, Laws
from shsbc.model.modes import Valuation
from shsbc.model.problem import Leaving, Problem, Shape
from shsbc.proof.bound import risk
from shsbc.proof.check import check
from shsbc.proof.modes.view import Place
from shsbc.proof.risk import best
from shsbc.proof.schedule import length
from shsbc.search.context import Context
from shsbc.search.landscape import Landscape, views
from shsbc.search.modes.design import require_finitely_many
from shsbc.search.modes.interpolation import interpolated
from shsbc.search.modes.plan import SwitchingPlan, lifted
from shsbc.search.modes.stages import staged
from shsbc.search.modes.system import System
from shsbc.search.polynomial.degrees import MOST_MISSES, Kind, Refinement
from shsbc.search.polynomial.family import Candidate, Family
from shsbc.search.polynomial.starts import Starts, first_family, plain_candidate
from shsbc.search.polynomial.template import FIRST_CLOCK, Template, first_template, plan
from shsbc.search.polynomial.trials import Setting
from shsbc.search.strategy.lone import Lone, LoneSearch
from shsbc.sos.task import Task

# With no target, the search spends at most this many nominal seconds after its first results.
UNASKED_WORK = 15.0
# One plan is priced, solved and then proven. This many are kept.
KEPT_PLANS = 8
# A searched controller has a law of its own for each value of the modes that it sees, up to this many.
MOST_LAWS = 16
# With more valuations than this, a solve is too dear to try a region that ends short of the unsafe set.
MANY_VALUATIONS = 8
# So many degrees are tried stage by stage, with a target and with none. With a counter, this is that in time.
RUNGS, UNASKED_RUNGS, STAGED_TIME = 5, 2, 2


def avoid(context: Context, common: System) -> None:
    nominal = common.nominal(common.typical(common.places))
    for landscape in _landscapes(common, nominal):
        family = _family(context, nominal, landscape)
        for system in _systems(context, common, family):
            _Search(context, family, system).run()
            if context.certificate is not None:
                return


def _landscapes(system: System, nominal: Problem) -> Iterator[Landscape]:
    """No state is idle, as it may move in another mode, or decide a switch."""
    for own in reversed(views(nominal)):
        free = np.isinf(own.limit) | (nominal.leaving is Leaving.ALLOWED)
        movable = (own.movable | free) & ~(own.walls & (len(system.places) > MANY_VALUATIONS))
        yield replace(own, idle=(), movable=movable)


def _family(context: Context, nominal: Problem, landscape: Landscape) -> Family:
    return first_family(context.aside(nominal, 1.0, inf), landscape)


def _systems(context: Context, common: System, family: Family) -> Iterator[System]:
    """With a law for each value of the modes that a controller sees, and then with one law for all."""
    seen = common.problem.seen_modes
    groups: dict[Valuation, list[Place]] = {}
    for place in common.places:
        groups.setdefault(tuple(place.point[i] for i in seen), []).append(place)

    def guess(problem: Problem) -> Controller:
        return Starts(_family(context, problem, family.landscape), context.workers).safest_controller

    if 1 < len(groups) <= MOST_LAWS and family.slots:
        context.report("fitting a controller for each mode")
        base = guess(family.problem)
        own = {key: guess(common.nominal(common.typical(group))) for key, group in groups.items()}

        def offsets(part: str) -> Laws:
            return {
                i: Law(
                    interpolated({key: getattr(k, part)[i].polynomial for key, k in own.items()}, seen)
                    - getattr(base, part)[i].polynomial
                )
                for owner, i in family.slots
                if owner == part
            }

        yield replace(common, offsets=Controller(offsets("flow"), offsets("jump")))
    yield common


def _plan(
    system: System, family: Family, template: Template, candidate: Candidate, share: float, short: bool
) -> SwitchingPlan:
    if system.needs_clock:
        template = replace(template, clock=template.clock or FIRST_CLOCK)
    return lifted(system, plan(family, replace(template, reach=False), candidate, share, short), template)


_kept_plan = lru_cache(KEPT_PLANS)(_plan)


@dataclass(frozen=True, kw_only=True)
class _Setting(Setting):
    system: System

    def plan(self, candidate: Candidate) -> SwitchingPlan:
        return _kept_plan(self.system, self.family, self.template, candidate, self.horizon_share, True)

    def unrounded_task(self, candidate: Candidate) -> Task:
        return _plan(self.system, self.family, self.template, candidate, self.horizon_share, False).task


class _Search(LoneSearch):
    def __init__(self, context: Context, family: Family, system: System):
        super().__init__(context, family.landscape)
        self.family, self.system = family, system

    @cached_property
    def _setting(self) -> _Setting:
        problem = self.context.problem
        template = first_template(problem, problem.shape is Shape.VARYING)
        return _Setting(self.family, template, system=self.system)

    def _next_step(self, lone: Lone) -> Refinement | None:
        """Each design has its reach set already."""
        misses = {**lone.history.misses, Kind.REACH: MOST_MISSES + 1}
        return super()._next_step(replace(lone, history=replace(lone.history, misses=misses)))

    def _by_stages(self) -> bool:
        """Rising degrees, one stage at a time, if there are many. Says whether that is enough."""
        context, problem = self.context, self.context.problem
        if max(self.system.stages) < MANY_VALUATIONS or problem.shape is Shape.SINGLE:
            return False
        starts, first = Starts(self.family, context.workers), first_template(problem, True)
        context.controller, candidate = starts.safest_controller, starts.first()[0]
        first = replace(first, time=min(length(problem), STAGED_TIME)) if problem.gaps else first
        for k in range(RUNGS if context.options.target else UNASKED_RUNGS if context.climbs else 1):
            template = replace(first, degree=first.degree + 2 * k, clock=first.clock * (k + 1))
            context.degree, before = template.degree, context.risk
            context.report(f"solving in {max(self.system.stages) + 1} stages, {template}")
            own = _plan(self.system, self.family, template, candidate, 1.0, True)
            if (answer := staged(own, context.engine)) is not None:
                proof = own.proven(answer)
                if (verdict := check(problem, proof)).passed:
                    context.offer(proof, risk(problem, best(problem, verdict.constants[0])))
            if context.satisfied or context.risk >= before:
                break
        tunable = bool(self.family.vector(candidate).size)
        return context.satisfied or (context.certificate is not None and not tunable)

    def run(self) -> None:
        context, system = self.context, self.system
        require_finitely_many(system, self._setting.plan(plain_candidate(self.family)).design)
        work = min(context.work, inf if context.options.target or not context.climbs else UNASKED_WORK)
        context.controller = None
        try:
            if self._by_stages():
                return
            self.start()
            for seconds in () if context.satisfied else self.refinements():
                if context.satisfied or (work := work - seconds) < 0:
                    break
        finally:
            context.controller = context.controller and system.controller(context.controller)
