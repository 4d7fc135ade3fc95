"""What to try next. The steps that are called here each do one job, and hand back what they found."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from threadpoolctl import threadpool_limits

from shsbc.host.parallel import OutOfTime
from shsbc.model.controller import Controller
from shsbc.model.polynomial import degree
from shsbc.model.problem import Problem, Shape
from shsbc.search.actuators import require_allowed_inputs, require_allowed_inputs_when_safe
from shsbc.search.context import Context
from shsbc.search.landscape import Landscape, survey
from shsbc.search.options import Ending, Options, Outcome
from shsbc.search.polynomial import degrees, steps, trials
from shsbc.search.polynomial.degrees import History
from shsbc.search.polynomial.starts import Starts, first_family, plain_candidate
from shsbc.search.polynomial.steps import GOOD_START, SMALL_RISK
from shsbc.search.polynomial.template import first_template
from shsbc.search.polynomial.trials import HOPELESS, Iterate, Setting

# With a proof in hand, a varying barrier's modest gain is worth no more nominal seconds than this.
VARYING_SECONDS = 60.0
# With a target and no proof, the search starts over this many times, each two degrees higher.
RESTARTS = 2
# If more than this share of the coarse model's paths fail, no degree will help.
MOST_FAILING = 0.5
# With no target, a degree in time is raised while that is expected to gain this much, and costs this little.
UNASKED_GAIN, UNASKED_SECONDS = 0.15, 20.0


@dataclass(frozen=True)
class Lone:
    """How far the search for one polynomial barrier has come. It can be put aside, and taken up again."""

    starts: Starts
    best: Iterate
    may_vary: bool
    history: History = field(default_factory=History)

    @property
    def controller(self) -> Controller:
        """The tuned one if it proves anything, and otherwise the one whose paths fail least."""
        return self.best.controller if self.best.value < HOPELESS else self.starts.safest_controller


def search(problem: Problem, options: Options | None = None) -> Outcome:
    """The best certificate found. Time running out and Ctrl-C both end the search with what it has."""
    context = Context(problem, options or Options())
    try:
        with threadpool_limits(1):
            ended = _run(context)
    except OutOfTime:
        ended = Ending.TIME
    except KeyboardInterrupt:
        ended = Ending.INTERRUPTED
    if (proof := context.certificate) is not None:
        order = max(degree(value) for part in proof.parts for value in part.values.values())
        return Outcome(proof, context.risk, proof.design.controller, order, ended)
    ended = Ending.BREAKDOWN if ended is Ending.FINISHED and context.rejected else ended
    return Outcome(None, None, context.controller, context.degree, ended)


def _run(context: Context) -> Ending:
    context.report("surveying the sets")
    landscape = survey(context.problem)
    lone = _first_barrier(context, landscape)
    ended = _higher_degrees(context, lone)
    if ended is Ending.FINISHED and context.certificate is None:
        require_allowed_inputs_when_safe(context.problem, landscape)
    return ended


def _first_barrier(context: Context, landscape: Landscape) -> Lone:
    """The best barrier of the spec's degree: a single one, and then a varying one if that is called for."""
    problem = context.problem
    family = first_family(context, landscape)
    setting = Setting(family, first_template(problem, problem.shape is Shape.VARYING))
    varying, plain = replace(setting, template=first_template(problem, True)), plain_candidate(family)
    trials.require_memory(context, setting, plain)
    require_allowed_inputs(problem, landscape.starts)
    context.report("fitting first controllers")
    starts = Starts(family, context.workers)
    context.controller = starts.safest_controller
    may_vary = problem.shape is Shape.AUTO and trials.fits(context, varying, plain)
    lone = Lone(starts, _settled(context, starts, setting, thorough=not may_vary), may_vary)
    if may_vary and _worth_varying(context, varying, lone.best):
        lone = _varied(context, lone, varying)
    context.controller = starts.safest_controller
    return lone


def _settled(context: Context, starts: Starts, setting: Setting, thorough: bool = True) -> Iterate:
    """The best start, proven and tuned. Only the last shape to be tried needs to be thorough."""
    best = steps.best_start(context, starts, setting, thorough)
    if thorough and context.problem.shape is Shape.SINGLE and best.value > SMALL_RISK:
        best = steps.with_other_kappas(context, best)
    if thorough and best.value > HOPELESS and starts.safest.paths.failing < MOST_FAILING:
        best = steps.by_continuation(context, starts, best)
    best = trials.proven(context, best)
    return steps.polished(context, best) if thorough or best.value < GOOD_START else best


def _worth_varying(context: Context, varying: Setting, single: Iterate) -> bool:
    if context.satisfied or float(context.risk) <= SMALL_RISK:
        return False
    seconds = trials.cost(context, varying, single.trial.candidate).seconds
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


def _higher_degrees(context: Context, lone: Lone) -> Ending:
    """With a target every degree may rise, and with none only those in time."""
    if context.options.target and not context.satisfied and lone.best.value > GOOD_START:
        lone = _with_cancelling_controller(context, lone)
        context.controller = lone.starts.safest_controller
    if lone.starts.safest.paths.failing > MOST_FAILING and context.certificate is None:
        return Ending.FINISHED
    for _ in range(RESTARTS if context.options.target else 0):
        # With nothing proven there is no telling good starts from bad, so each degree sees them all.
        setting = replace(lone.best.setting, template=lone.best.setting.template.raised())
        if lone.best.value < HOPELESS or not trials.fits(context, setting, lone.best.trial.candidate):
            break
        lone = replace(lone, best=_settled(context, lone.starts, setting))
    return _refine(context, lone)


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


def _refine(context: Context, lone: Lone) -> Ending:
    """Take the refinement that promises the most for its cost, again and again."""
    best, history, asked = lone.best, lone.history, context.options.target is not None
    ended = Ending.FINISHED
    while not context.satisfied:
        offered = degrees.refinements(context, history, best, lone.may_vary)
        usable = [step for step in offered if step.memory <= context.memory]
        if not asked:
            usable = [step for step in usable if step.seconds < UNASKED_SECONDS and step.gain > UNASKED_GAIN]
        elif len(usable) < len(offered):
            ended = Ending.MEMORY
        if not usable:
            return ended
        step = min(usable, key=lambda step: step.seconds_per_gain)
        found = degrees.taken(context, step, best)
        history = history.after(step, best, found)
        if step.kind is degrees.Kind.TUNING:
            best = found
        elif degrees.worth_keeping(context, history, best, found):
            best, history = found, history.keeping(step, best, found)
    return Ending.FINISHED
