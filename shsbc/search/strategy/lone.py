"""The order of the steps towards one polynomial barrier.

Each step does one job, and hands back what it found.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb, inf

from shsbc.errors import InputError
from shsbc.model.box import LINE
from shsbc.model.controller import Controller
from shsbc.model.problem import Shape
from shsbc.search.context import Context
from shsbc.search.landscape import Landscape
from shsbc.search.polynomial import degrees, steps, trials
from shsbc.search.polynomial.degrees import History
from shsbc.search.polynomial.starts import Starts, first_family, plain_candidate
from shsbc.search.polynomial.steps import GOOD_START, SMALL_RISK
from shsbc.search.polynomial.template import first_template
from shsbc.search.polynomial.trials import HOPELESS, Iterate, Setting

# A barrier with more coefficients than this, or a controller with more saturating inputs, is not even priced.
MOST_COEFFICIENTS, MOST_SATURATING = 1100, 4
# Unless the spec gives a degree, the first one is lowered if its solve takes more nominal seconds than this.
FIRST_SECONDS = 3.0
# With no target it is raised if the solve then takes fewer than this. These are the two other degrees.
INSTANT_SECONDS, FIRST_DEGREES = 0.15, (2, 8)
# The nominal seconds of a start, or of a fresh start at a higher degree, in units of its first solve.
SOLVES_A_START = 12
# With a proof in hand, a varying barrier's modest gain is worth no more nominal seconds than this.
VARYING_SECONDS = 60.0
# A barrier for each counter often gains orders of magnitude at high degrees. It is tried if this cheap.
COUNTER_SECONDS = 1.0
# A varying barrier that is this many times better than a single one has gained all that other κ's could.
# Otherwise they are tried, and the best is tuned if it comes within this factor of the varying one.
SUBSUMED, KAPPA_ROOM = 10, 2
# With a target and no proof, the search starts over this many times, each two degrees higher.
RESTARTS = 2
# If more than this share of the coarse model's paths fail, no degree will help.
MOST_FAILING = 0.5
# With no target, a step is taken if it is expected to gain this much, and costs this little.
UNASKED_GAIN, UNASKED_SECONDS = 0.15, 20.0
# A factor of e in a small risk is then worth this many first solves, and at least these nominal seconds.
PATIENT_SOLVES, LEAST_PATIENCE = 25, 3.0
# Above this degree, a solve takes more iterations than its nominal seconds allow for, in proportion.
USUAL_DEGREE = 10


@dataclass(frozen=True)
class Lone:
    """How far the search for one polynomial barrier has come."""

    starts: Starts
    best: Iterate
    may_vary: bool
    history: History = field(default_factory=History)

    @property
    def controller(self) -> Controller:
        """The tuned one if it proves anything, and otherwise the one whose paths fail least."""
        return self.best.controller if self.best.value < HOPELESS else self.starts.safest_controller


class LoneSearch:
    """It can be put aside after any step, and taken up again."""

    def __init__(self, context: Context, landscape: Landscape):
        self.context, self.landscape = context, landscape
        self._lone: Lone | None = None

    @property
    def started(self) -> bool:
        return self._lone is not None

    @property
    def controller(self) -> Controller | None:
        return self._lone.controller if self._lone else None

    @property
    def risk(self) -> float:
        return self._lone.best.value if self._lone else 1.0

    @cached_property
    def _setting(self) -> Setting:
        problem = self.context.problem
        setting = Setting(
            first_family(self.context, self.landscape),
            first_template(problem, problem.shape is Shape.VARYING),
        )
        if problem.degrees.fixed:
            return setting
        low, high = (replace(setting, template=replace(setting.template, degree=d)) for d in FIRST_DEGREES)
        if (seconds := self._seconds(setting)) > FIRST_SECONDS:
            return low
        instant = seconds < INSTANT_SECONDS and self._seconds(high) < INSTANT_SECONDS
        return high if instant and self.context.options.target is None else setting

    def _seconds(self, setting: Setting) -> float:
        cost = trials.cost(self.context, setting, plain_candidate(setting.family))
        return cost.seconds if cost.memory <= self.context.memory else inf

    @cached_property
    def _first_seconds(self) -> float:
        return self._seconds(self._setting)

    def first_seconds(self) -> float:
        """The nominal seconds of the first solve. They are infinite if it would not fit."""
        problem = self.context.problem
        limits = problem.sets.input
        saturating = (
            sum(limits.hull(i) != LINE for i in {*problem.flow_inputs, *problem.jump_inputs}) if limits else 0
        )
        order = problem.degrees.barrier if problem.degrees.fixed else 2
        count = len(self.landscape.relevant) + len(problem.held_inputs)
        if saturating > MOST_SATURATING or comb(count + order, count) > MOST_COEFFICIENTS:
            return inf
        try:
            return self._first_seconds
        except InputError:
            return inf  # Its sets make more cells than can be checked.

    def start(self) -> None:
        """The best barrier of the first degree: a single one, and then a varying one if that is called
        for."""
        context, setting, problem = self.context, self._setting, self.context.problem
        plain = plain_candidate(setting.family)
        varying = replace(
            setting, template=replace(first_template(problem, True), degree=setting.template.degree)
        )
        trials.require_memory(context, setting, plain)
        context.report("fitting first controllers")
        starts = Starts(setting.family, context.workers)
        context.controller = starts.safest_controller
        may_vary = problem.shape is Shape.AUTO and trials.fits(context, varying, plain)
        lone = Lone(starts, _settled(context, starts, setting, thorough=not may_vary), may_vary)
        single = lone.best
        if may_vary and _worth_varying(context, varying, lone.best):
            lone = _varied(context, lone, varying)
        if may_vary and context.work == inf and not context.satisfied and float(context.risk) > SMALL_RISK:
            lone = _with_best_single(context, lone, single)
        context.controller, self._lone = starts.safest_controller, lone

    def refinements(self) -> Iterator[float]:
        """Yields the nominal seconds of each step before it takes it."""
        context, lone = self.context, self._lone
        if lone is None:
            return
        first = SOLVES_A_START * trials.cost(context, lone.best.setting, lone.best.trial.candidate).seconds
        if context.climbs and lone.best.value > GOOD_START and degrees.cancelling_family(lone.starts.family):
            yield first
            lone = self._lone = _with_cancelling_controller(context, lone)
            context.controller = lone.starts.safest_controller
        if lone.starts.safest.paths.failing > MOST_FAILING and lone.best.value > HOPELESS:
            return
        for _ in range(RESTARTS if context.climbs else 0):
            # With nothing proven there is no telling good starts from bad, so each degree sees them all.
            setting = replace(lone.best.setting, template=lone.best.setting.template.raised())
            if lone.best.value < HOPELESS or not trials.fits(context, setting, lone.best.trial.candidate):
                break
            yield SOLVES_A_START * trials.cost(context, setting, lone.best.trial.candidate).seconds
            lone = self._lone = replace(lone, best=_settled(context, lone.starts, setting))
        while step := self._next_step(lone):
            yield step.seconds
            lone = self._lone = _refined(context, lone, step)

    def _next_step(self, lone: Lone) -> degrees.Refinement | None:
        """The refinement that promises the most for its cost."""
        context = self.context
        offered = degrees.refinements(context, lone.history, lone.best, lone.may_vary)
        usable = [step for step in offered if step.memory <= context.memory]
        context.too_large |= len(usable) < len(offered)
        if context.options.target is None:
            usable = [step for step in usable if step.seconds < UNASKED_SECONDS and step.gain > UNASKED_GAIN]
            if lone.best.value < GOOD_START:
                usable = [step for step in usable if self._pays(lone.best, step)]
        return min(usable, key=lambda step: step.seconds_per_gain, default=None)

    def _pays(self, best: Iterate, step: degrees.Refinement) -> bool:
        """A barrier for each counter always does, as a single one can be out by any factor."""
        if step.kind is degrees.Kind.VARYING and self.context.problem.gaps:
            return True
        last = trials.cost(self.context, best.setting, best.trial.candidate).seconds
        patience = max(LEAST_PATIENCE, PATIENT_SOLVES * self._first_seconds, last)
        return step.seconds_per_gain * _slowness(step) < patience


def _slowness(step: degrees.Refinement) -> float:
    return max(1.0, step.setting.template.degree / USUAL_DEGREE)


def _settled(context: Context, starts: Starts, setting: Setting, thorough: bool = True) -> Iterate:
    """The best start, proven and tuned. Only the last shape to be tried needs to be thorough."""
    best = steps.best_start(context, starts, setting, thorough)
    if thorough and setting.template.barriers == 1 and best.value > SMALL_RISK:
        best = steps.with_other_kappas(context, best)
    hopeful = context.work == inf and starts.safest.paths.failing < MOST_FAILING
    if thorough and hopeful and best.value > HOPELESS:
        best = steps.by_continuation(context, starts, best)
    best = trials.proven(context, best)
    return steps.polished(context, best) if thorough or best.value < GOOD_START else best


def _worth_varying(context: Context, varying: Setting, single: Iterate) -> bool:
    small = float(context.risk) <= SMALL_RISK
    if context.satisfied or (small and not (context.climbs and context.problem.gaps)):
        return False
    seconds = trials.cost(context, varying, single.trial.candidate).seconds
    if small:
        return seconds < COUNTER_SECONDS
    return context.certificate is None or seconds < VARYING_SECONDS


def _varied(context: Context, lone: Lone, varying: Setting) -> Lone:
    """A good single barrier hands on its controller and region. After a poor one, all starts are tried."""
    history = lone.history
    if lone.best.value < GOOD_START:
        found, history = steps.solved(context, lone.best, varying), history.visiting(varying.template)
        found = steps.polished(context, found) if context.options.target is None else found
    else:
        found = _settled(context, lone.starts, varying)
    better = degrees.worth_keeping(context, history, lone.best, found)
    return replace(lone, best=found if better else lone.best, history=history)


def _with_best_single(context: Context, lone: Lone, single: Iterate) -> Lone:
    """What `shape: single` would go on to try. Its proof is kept, but a varying barrier has more to gain."""
    if lone.best.value > HOPELESS:
        found = _settled(context, lone.starts, single.setting)
        return replace(lone, best=found) if found.value < HOPELESS else lone
    if lone.best.value * SUBSUMED > single.value:
        found = steps.with_other_kappas(context, single)
        if found.trial is not single.trial and found.value < KAPPA_ROOM * lone.best.value:
            steps.polished(context, trials.proven(context, found))
    return lone


def _with_cancelling_controller(context: Context, lone: Lone) -> Lone:
    """Laws of the dynamics' own degree can cancel them. Tuning is too local to find those."""
    family = degrees.cancelling_family(lone.starts.family)
    if family is None:
        return lone
    context.report(f"fitting controllers of degree {family.degree}")
    starts = Starts(family, context.workers)
    found = _settled(context, starts, replace(lone.best.setting, family=family))
    steadier = starts.safest.paths.failing < lone.starts.safest.paths.failing
    if found.value < min(lone.best.value, HOPELESS) or (lone.best.value > HOPELESS and steadier):
        return replace(lone, starts=starts, best=found)
    return lone


def _refined(context: Context, lone: Lone, step: degrees.Refinement) -> Lone:
    found = degrees.taken(context, step, lone.best)
    history = lone.history.after(step, lone.best, found)
    if step.kind is degrees.Kind.TUNING:
        return replace(lone, best=found, history=history)
    if degrees.worth_keeping(context, history, lone.best, found):
        return replace(lone, best=found, history=history.keeping(step, lone.best, found))
    return replace(lone, history=history)
