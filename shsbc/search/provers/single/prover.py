"""The order of the steps towards one polynomial barrier: starts, shapes, and then rising degrees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb, inf

from shsbc.errors import InputError
from shsbc.model.box import LINE
from shsbc.model.controller import Controller
from shsbc.model.problem import Shape
from shsbc.search.context import Context
from shsbc.search.design import ties
from shsbc.search.design.cells import require_finitely_many
from shsbc.search.design.safe_box import SafeBox
from shsbc.search.provers.single import degrees, steps, trials
from shsbc.search.provers.single.degrees import History
from shsbc.search.provers.single.stages import by_stages
from shsbc.search.provers.single.starts import (
    Starts,
    first_space,
    plain_candidate,
    with_mode_laws,
)
from shsbc.search.provers.single.steps import GOOD_START, SMALL_RISK
from shsbc.search.provers.single.template import first_template
from shsbc.search.provers.single.trials import HOPELESS, Formulation, Iterate
from shsbc.search.scheduler import Step, Steps

# A barrier with more coefficients than this, or a controller with more saturating inputs, is not even priced.
MOST_COEFFICIENTS, MOST_SATURATING = 1100, 4
# Unless the spec gives a degree, the first one is lowered if its solve takes more nominal seconds than this.
FIRST_SECONDS = 3.0
# With no target it is raised if the solve then takes fewer than this. These are the two other degrees.
INSTANT_SECONDS, FIRST_DEGREES = 0.15, (2, 8)
# Beside other provers, it is not tried at all if its first solve takes more nominal seconds than this.
MOST_FIRST_SECONDS = 15.0
# Fitting the first controllers counts as this many first solves, and pricing one as these nominal seconds.
FITTING_SOLVES, PRICING_SECONDS = 4, 0.1
# Below this risk, round-off has stopped a polynomial, so with no target none is begun.
ROUND_OFF_RISK = 1e-14
# With a proof in hand, a varying barrier's modest gain is worth no more nominal seconds than this.
VARYING_SECONDS = 60.0
# A barrier for each counter often gains orders of magnitude at high degrees. It is tried if this cheap.
COUNTER_SECONDS = 1.0
# If more than this share of the coarse model's paths fail, no degree will help.
MOST_FAILING = 0.5
# With no target, a step is taken if it is expected to gain this much, and costs this little.
UNASKED_GAIN, UNASKED_SECONDS = 0.15, 20.0
# A factor of e in a small risk is then worth this many first solves, and at least these nominal seconds.
PATIENT_SOLVES, LEAST_PATIENCE = 25, 3.0
# Above this degree, a solve takes more iterations than its nominal seconds allow for, in proportion.
USUAL_DEGREE = 10
# Switches that lead one way through this many stages are solved one stage at a time.
MANY_STAGES = 8


@dataclass(frozen=True)
class Standing:
    """How far the search for one polynomial barrier has come."""

    starts: Starts
    best: Iterate
    may_vary: bool
    history: History = field(default_factory=History)

    @property
    def controller(self) -> Controller:
        """The tuned one if it proves anything, and otherwise the one whose paths fail least."""
        return self.best.controller if self.best.value < HOPELESS else self.starts.safest_controller


class SingleBarrier:
    """The prover of one polynomial barrier.

    Attributes:
        alone: No other prover runs, so a program that does not fit in memory is an error.
        lend: Hears of its controller, once it has started and once it has finished.
        refines: Whether it goes on after its start, which is all that is needed of one that only lends.
    """

    def __init__(
        self,
        context: Context,
        safe_box: SafeBox,
        alone: bool = True,
        lend: Callable[[Controller], None] = lambda controller: None,
        refines: bool = True,
    ):
        self.context, self.safe_box = context, safe_box
        self.alone, self.lend, self.refines = alone, lend, refines
        self._risk = 1.0

    def steps(self) -> Iterator[Step]:
        for step in self._steps():
            self._risk = min(self._risk, step.risk)
            yield replace(step, risk=self._risk)

    def _steps(self) -> Steps[None]:
        context, problem = self.context, self.context.problem
        yield Step(PRICING_SECONDS, "pricing one polynomial barrier")
        if not self.alone and not self._first_seconds() < MOST_FIRST_SECONDS:
            return
        plain = plain_candidate(self._first.space)
        require_finitely_many(problem, self._first.plan(plain).design)
        trials.require_memory(context, self._first, plain)
        yield Step(FITTING_SOLVES * self._seconds(self._first), "fitting first controllers")
        if context.options.target is None and float(context.risk) < ROUND_OFF_RISK:
            return
        by_modes = with_mode_laws(context, self._first.space)
        for space in dict.fromkeys((by_modes, self._first.space)):
            if context.certificate is None or space is by_modes:
                yield from self._with(replace(self._first, space=space))

    def _with(self, formulation: Formulation) -> Steps[None]:
        context, problem = self.context, self.context.problem
        starts = Starts(formulation.space, context.workers)
        context.controller = starts.safest_controller
        if max(ties.stages(problem)) >= MANY_STAGES and problem.shape is not Shape.SINGLE:
            yield from by_stages(context, starts)
            if (
                context.certificate is not None
                and not formulation.space.vector(plain_candidate(formulation.space)).size
            ):
                return
        standing = yield from self._started(starts, formulation)
        context.controller = starts.safest_controller
        self.lend(standing.controller)
        if self.refines:
            self.lend((yield from self._refined(standing)).controller)

    @cached_property
    def _first(self) -> Formulation:
        problem = self.context.problem
        formulation = Formulation(
            first_space(self.context, self.safe_box),
            first_template(problem, problem.shape is Shape.VARYING),
        )
        if problem.degrees.fixed or max(ties.stages(problem)) >= MANY_STAGES:
            return formulation
        low, high = (
            replace(formulation, template=replace(formulation.template, degree=d)) for d in FIRST_DEGREES
        )
        if (seconds := self._seconds(formulation)) > FIRST_SECONDS:
            return low
        instant = seconds < INSTANT_SECONDS and self._seconds(high) < INSTANT_SECONDS
        return high if instant and self.context.options.target is None else formulation

    def _seconds(self, formulation: Formulation) -> float:
        cost = trials.cost(self.context, formulation, plain_candidate(formulation.space))
        return cost.seconds if cost.memory <= self.context.memory else inf

    def _first_seconds(self) -> float:
        """The nominal seconds of the first solve. They are infinite if it would not fit."""
        problem = self.context.problem
        limits, inputs = problem.sets.input, {*problem.flow_inputs, *problem.jump_inputs}
        saturating = sum(limits.hull(i) != LINE for i in inputs) if limits else 0
        order = problem.degrees.barrier if problem.degrees.fixed else 2
        count = len(self.safe_box.relevant) + len(problem.held_inputs)
        if saturating > MOST_SATURATING or comb(count + order, count) > MOST_COEFFICIENTS:
            return inf
        try:
            return self._seconds(self._first)
        except InputError:
            return inf  # Its sets make more cells than can be checked.

    def _started(self, starts: Starts, formulation: Formulation) -> Steps[Standing]:
        """The best barrier of the first degree: a single one, and then a varying one if need be."""
        context, problem = self.context, self.context.problem
        varying = replace(
            formulation, template=replace(first_template(problem, True), degree=formulation.template.degree)
        )
        may_vary = problem.shape is Shape.AUTO and trials.fits(
            context, varying, plain_candidate(formulation.space)
        )
        single = yield from _settled(context, starts, formulation, thorough=not may_vary)
        standing = Standing(starts, single, may_vary)
        if may_vary and _worth_varying(context, varying, single):
            standing = yield from _varied(context, standing, varying)
        if may_vary and context.work == inf and standing.best.value > HOPELESS:
            found = yield from _settled(context, starts, single.formulation)  # Other κ's may yet prove it.
            standing = replace(standing, best=found) if found.value < HOPELESS else standing
        return standing

    def _refined(self, standing: Standing) -> Steps[Standing]:
        context = self.context
        if context.climbs and standing.best.value > GOOD_START:
            standing = yield from _with_cancelling_controller(context, standing)
            context.controller = standing.starts.safest_controller
        if standing.starts.safest.paths.failing > MOST_FAILING and standing.best.value > HOPELESS:
            return standing
        while step := self._next_step(standing):
            self._risk = min(self._risk, standing.best.value)
            standing = yield from _taken(context, standing, step)
        return standing

    def _next_step(self, standing: Standing) -> degrees.Refinement | None:
        """The refinement that promises the most for its cost."""
        context = self.context
        offered = degrees.refinements(context, standing.history, standing.best, standing.may_vary)
        usable = [step for step in offered if step.memory <= context.memory]
        context.too_large |= len(usable) < len(offered)
        if context.options.target is None:
            usable = [step for step in usable if step.seconds < UNASKED_SECONDS and step.gain > UNASKED_GAIN]
            if standing.best.value < GOOD_START:
                usable = [step for step in usable if self._pays(standing.best, step)]
        return min(usable, key=lambda step: step.seconds_per_gain, default=None)

    def _pays(self, best: Iterate, step: degrees.Refinement) -> bool:
        """A barrier for each counter always does, as a single one can be out by any factor."""
        if step.kind is degrees.Move.VARYING and self.context.problem.gaps:
            return True
        last = trials.cost(self.context, best.formulation, best.trial.candidate).seconds
        patience = max(LEAST_PATIENCE, PATIENT_SOLVES * self._seconds(self._first), last)
        return step.seconds_per_gain * _slowness(step) < patience


def _slowness(step: degrees.Refinement) -> float:
    return max(1.0, step.formulation.template.degree / USUAL_DEGREE)


def _settled(
    context: Context, starts: Starts, formulation: Formulation, thorough: bool = True
) -> Steps[Iterate]:
    """The best start, proven and tuned. Only the last shape to be tried needs to be thorough."""
    best = yield from steps.best_start(context, starts, formulation, thorough)
    if thorough and formulation.template.barriers == 1 and best.value > SMALL_RISK:
        best = yield from steps.with_other_kappas(context, best)
    hopeful = context.work == inf and starts.safest.paths.failing < MOST_FAILING
    if thorough and hopeful and best.value > HOPELESS:
        best = yield from steps.by_continuation(context, starts, best)
    best = trials.proven(context, best)
    return (yield from steps.polished(context, best)) if thorough or best.value < GOOD_START else best


def _worth_varying(context: Context, varying: Formulation, single: Iterate) -> bool:
    small = float(context.risk) <= SMALL_RISK
    if context.satisfied or (small and not (context.climbs and context.problem.gaps)):
        return False
    seconds = trials.cost(context, varying, single.trial.candidate).seconds
    if small:
        return seconds < COUNTER_SECONDS
    return context.certificate is None or seconds < VARYING_SECONDS


def _varied(context: Context, standing: Standing, varying: Formulation) -> Steps[Standing]:
    """A good single barrier hands on its controller and region. After a poor one, all starts are tried."""
    history = standing.history
    if standing.best.value < GOOD_START:
        found = yield from steps.solved(context, standing.best, varying)
        history = history.visiting(varying.template)
        found = (yield from steps.polished(context, found)) if context.options.target is None else found
    else:
        found = yield from _settled(context, standing.starts, varying)
    better = degrees.worth_keeping(context, history, standing.best, found)
    return replace(standing, best=found if better else standing.best, history=history)


def _with_cancelling_controller(context: Context, standing: Standing) -> Steps[Standing]:
    """Laws of the dynamics' own degree can cancel them. Tuning is too local to find those."""
    space = degrees.cancelling_space(standing.starts.space)
    if space is None:
        return standing
    context.report(f"fitting controllers of degree {space.degree}")
    starts = Starts(space, context.workers)
    found = yield from _settled(context, starts, replace(standing.best.formulation, space=space))
    steadier = starts.safest.paths.failing < standing.starts.safest.paths.failing
    if found.value < min(standing.best.value, HOPELESS) or (standing.best.value > HOPELESS and steadier):
        return replace(standing, starts=starts, best=found)
    return standing


def _taken(context: Context, standing: Standing, step: degrees.Refinement) -> Steps[Standing]:
    found = yield from degrees.taken(context, step, standing.best)
    history = standing.history.after(step, standing.best, found)
    if step.kind is degrees.Move.TUNING:
        return replace(standing, best=found, history=history)
    if degrees.worth_keeping(context, history, standing.best, found):
        return replace(standing, best=found, history=history.keeping(step, standing.best, found))
    return replace(standing, history=history)
