"""What to try next. Two lines of search take turns: one polynomial barrier, and a sum of parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from math import inf

from threadpoolctl import threadpool_limits

from shsbc.host import cluster
from shsbc.host.parallel import OutOfTime
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.polynomial import degree
from shsbc.model.problem import Family, Problem
from shsbc.model.rational import ZERO
from shsbc.search.actuators import require_allowed_inputs, require_allowed_inputs_when_safe
from shsbc.search.context import Context
from shsbc.search.landscape import Landscape, survey
from shsbc.search.options import Ending, Options, Outcome
from shsbc.search.reach import riskless
from shsbc.search.strategy.gentle import soften
from shsbc.search.strategy.lone import LoneSearch

# Above this risk a polynomial is usually the better family, so it goes first if its first solve is this
# cheap.
POLYNOMIAL_RISK, CHEAP_SECONDS = 1e-4, 1.5
# One polynomial is not tried at all if its first solve takes more nominal seconds than this.
MOST_FIRST_SECONDS = 15.0
# The line that is behind gets this share of the work that the leader does.
TRAILING_SHARE = 0.4
# Below this risk, round-off soon stops a polynomial. For such a target the sums lead, whatever they have so
# far.
POLYNOMIAL_FLOOR = 1e-9
# With no target, the search spends at most this many nominal seconds after its first results.
UNASKED_WORK = 30.0


def search(problem: Problem, options: Options | None = None) -> Outcome:
    """The best certificate found. Time running out and Ctrl-C both end the search with what it has."""
    features.refuse(problem, "the search")
    context = Context(problem, options or Options())
    address, limit = context.options.scheduler, context.options.time_limit
    try:
        with (
            threadpool_limits(1),
            cluster.connect(address, limit, context.report) if address else nullcontext() as own,
        ):
            context.cluster = own
            _run(context)
        ended = (
            Ending.MEMORY
            if context.too_large and not context.satisfied and context.options.target
            else Ending.FINISHED
        )
    except OutOfTime:
        ended = Ending.TIME
    except KeyboardInterrupt:
        ended = Ending.INTERRUPTED
    if (proof := context.certificate) is not None:
        order = max(degree(value) for part in proof.parts for value in part.values.values())
        return Outcome(proof, context.risk, proof.design.controller, order, ended)
    ended = Ending.BREAKDOWN if ended is Ending.FINISHED and context.rejected else ended
    return Outcome(None, None, context.controller, context.degree, ended)


def _run(context: Context) -> None:
    context.report("surveying the sets")
    landscape = survey(context.problem)
    _prove(context, landscape)
    with suppress(OutOfTime):  # The proof stands, and only its controller is firmer than it might be.
        soften(context, landscape, lambda aside: _prove(aside, landscape))


def _prove(context: Context, landscape: Landscape) -> None:
    problem = context.problem
    require_allowed_inputs(problem, landscape.starts)
    if _cannot_fail(context, problem.controller):
        return
    if not context.climbs and problem.family is None:
        lone = LoneSearch(context, landscape)
        _start(context, lone)
        _take_turns(context, [_Line(lone.refinements(), lambda: lone.risk)], inf)
    else:
        _compete(context, landscape)
    if context.certificate is None:
        require_allowed_inputs_when_safe(problem, landscape)


def _cannot_fail(context: Context, controller: Controller) -> bool:
    """Whether invariants alone prove a risk of 0, which needs no barrier."""
    certificate = riskless(context.problem, controller, context.engine)
    return certificate is not None and context.offer(certificate, ZERO)


def _start(context: Context, lone: LoneSearch) -> None:
    lone.start()
    if not context.satisfied and (found := lone.controller) and found != context.problem.controller:
        _cannot_fail(context, found)


def _compete(context: Context, landscape: Landscape) -> None:
    from shsbc.search.strategy.sums import Sums

    problem, target = context.problem, context.options.target
    lone = LoneSearch(context, landscape)
    sums = Sums(context, landscape)
    early = problem.family is Family.POLYNOMIAL or (target is None or target >= POLYNOMIAL_RISK)
    if early and problem.family is not Family.EXPONENTIAL and lone.first_seconds() < CHEAP_SECONDS:
        _start(context, lone)
    if not context.satisfied:
        sums.start()
    if not (context.satisfied or lone.started) and lone.first_seconds() < MOST_FIRST_SECONDS:
        _start(context, lone)
    if lone.started and not context.satisfied:
        sums.start(lone.controller)

    def lone_steps() -> Iterator[float]:
        yield from lone.refinements()
        sums.start(lone.controller)

    lines = [_Line(sums.rounds(), lambda: 0.0 if target and target < POLYNOMIAL_FLOOR else sums.risk)]
    if lone.started and problem.family is not Family.EXPONENTIAL:
        lines.append(_Line(lone_steps(), lambda: lone.risk))
    _take_turns(context, lines, inf if target else UNASKED_WORK)


@dataclass
class _Line:
    """`steps` yields the nominal seconds of its next step, and takes that step when it is resumed."""

    steps: Iterator[float]
    risk: Callable[[], float]
    spent: float = 0.0
    ahead: float | None = 0.0


def _take_turns(context: Context, lines: list[_Line], work: float) -> None:
    work = min(work, context.work)
    while not context.satisfied:
        lines = [line for line in lines if line.ahead is not None and line.ahead <= work]
        if not lines:
            return
        leader = min(lines, key=lambda line: line.risk())
        line = min(
            lines, key=lambda own: (own.spent + (own.ahead or 0)) / (1 if own is leader else TRAILING_SHARE)
        )
        line.spent, work = line.spent + (line.ahead or 0), work - (line.ahead or 0)
        line.ahead = next(line.steps, None)
