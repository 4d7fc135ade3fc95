"""What to try next. Two lines of search take turns: one polynomial barrier, and a sum of parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from math import inf

from shsbc.errors import NoCertificate
from shsbc.host.parallel import OutOfTime
from shsbc.model import features
from shsbc.model.controller import Controller
from shsbc.model.problem import Family, Problem
from shsbc.model.rational import ZERO
from shsbc.search import goals
from shsbc.search.actuators import require_allowed_inputs, require_allowed_inputs_when_safe
from shsbc.search.conduct import conducted
from shsbc.search.context import Context
from shsbc.search.enclosures import UndefinedTerm
from shsbc.search.following import require_defined
from shsbc.search.landscape import Landscape, views
from shsbc.search.options import Options, Outcome
from shsbc.search.polynomial.trials import HOPELESS
from shsbc.search.reach import riskless
from shsbc.search.strategy.gentle import soften
from shsbc.search.strategy.lone import SOLVES_A_START, LoneSearch

# Above this risk a polynomial is usually the better family, so it goes first if its first solve is this
# cheap.
POLYNOMIAL_RISK, CHEAP_SECONDS = 1e-4, 1.5
# A start that proves nothing takes dozens of solves. If each is slower than this, a sum has one round first.
SLOW_SECONDS = 0.25
# One polynomial is not tried at all if its first solve takes more nominal seconds than this.
MOST_FIRST_SECONDS = 15.0
# The line that is behind gets this share of the work that the leader does.
TRAILING_SHARE = 0.4
# Below this risk, round-off soon stops a polynomial. For such a target the sums lead, whatever they have so
# far.
POLYNOMIAL_FLOOR = 1e-9
# Below this one it has probably done so.
ROUND_OFF_RISK = 1e-14
# With no target, the search spends at most this many nominal seconds after its first results.
# After a polynomial of a high degree, a round of the sums may take this many.
UNASKED_WORK, LAST_WORK = 30.0, 8.0
# A polynomial that proves anything has these nominal seconds to itself, for steps that take at most these.
HEAD_START, QUICK_STEP = 8.0, 1.5
SWITCHING = (features.MODES, features.SWITCHES)


def search(problem: Problem, options: Options | None = None) -> Outcome:
    features.refuse(problem, "the search", [features.NETWORK])
    return conducted(problem, options, _run_with_modes if features.used(problem, SWITCHING) else _run)


def _run_with_modes(context: Context) -> None:
    from shsbc.search.modes.strategy import prove

    prove(context)


def _run(context: Context) -> None:
    if features.used(context.problem, goals.KEYS):
        goals.prove(context, lambda aside: _prove(aside, views(aside.problem)))
        return
    context.report("surveying the sets")
    landscapes = views(context.problem)
    goals.surely(context, landscapes[0], lambda: _prove(context, landscapes))
    with suppress(OutOfTime):  # The proof stands, and only its controller is firmer than it might be.
        soften(context, landscapes[0], lambda aside: _prove(aside, landscapes))


def _prove(context: Context, landscapes: list[Landscape]) -> None:
    problem = context.problem
    require_allowed_inputs(problem, landscapes[0].starts)
    if _cannot_fail(context, problem.controller):
        return
    for landscape in landscapes:
        try:
            if not context.climbs and problem.family is None:
                _at_given_degree(context, landscape)
            else:
                _compete(context, landscape)
        except (UndefinedTerm, NoCertificate):  # A wider region may meet a term that no fit follows.
            if context.certificate is None:
                raise
        if context.certificate is not None:
            return
    require_defined(problem, context.controller or problem.controller, landscapes[-1].safe)
    require_allowed_inputs_when_safe(problem, landscapes[-1])


def _at_given_degree(context: Context, landscape: Landscape) -> None:
    lone = LoneSearch(context, landscape)
    _start(context, lone)
    _take_turns(context, [_Line(lone.refinements(), lambda: lone.risk)], inf)


def _cannot_fail(context: Context, controller: Controller) -> bool:
    """Whether invariants alone prove a risk of 0, which needs no barrier."""
    certificate = riskless(context.problem, controller, context.engine)
    return certificate is not None and context.offer(certificate, ZERO)


def _start(context: Context, lone: LoneSearch) -> None:
    lone.start()
    if not context.satisfied and (found := lone.controller) and found != context.problem.controller:
        _cannot_fail(context, found)


def _compete(context: Context, landscape: Landscape) -> None:
    from shsbc.search.strategy.sums import OUTRUN, Sums

    problem, target = context.problem, context.options.target
    # Where the spec rules a polynomial out, one may still lend its controller, but not its proof.
    barred = problem.family is Family.EXPONENTIAL
    lone = LoneSearch(context.aside(problem, target, context.work) if barred else context, landscape)
    sums = Sums(context, landscape)
    early = problem.family is Family.POLYNOMIAL or (target is None or target >= POLYNOMIAL_RISK)

    def needless() -> bool:
        return context.satisfied or (target is None and float(context.risk) < ROUND_OFF_RISK)

    if problem.family is not Family.POLYNOMIAL and lone.first_seconds() > SLOW_SECONDS:
        sums.start()
    if early and not (barred or needless()) and lone.first_seconds() < CHEAP_SECONDS:
        _start(context, lone)
    polynomial = _Line(lone.refinements(), lambda: lone.risk)
    if lone.started and lone.risk < HOPELESS:
        _take_turns(context, [polynomial], HEAD_START, QUICK_STEP)
    if not context.satisfied:
        sums.start()
    beyond_polynomials = target is not None and target <= POLYNOMIAL_FLOOR
    wanted = not (needless() or lone.started) and (sums.regulator.searches or not barred)
    possible = wanted and lone.first_seconds() < MOST_FIRST_SECONDS
    deferred = possible and beyond_polynomials and sums.hopeful
    if possible and not deferred:
        _start(context, lone)

    def promising() -> bool:
        ours = sums.totals[0].tried_risk if sums.totals else 0.0
        return bool(target) or ours <= OUTRUN * float(context.risk) or lone.risk < ROUND_OFF_RISK

    def with_its_controller() -> None:
        if lone.started and not context.satisfied and promising():
            sums.start(lone.controller)

    def late_start() -> Iterator[float]:
        yield SOLVES_A_START * lone.first_seconds()
        _start(context, lone)
        with_its_controller()
        yield from () if barred else lone.refinements()

    def affordable(work: float) -> bool:
        return promising() and not (context.nearly_done and work > LAST_WORK)

    with_its_controller()
    rounds = takewhile(affordable, sums.rounds())
    lines = [_Line(rounds, lambda: 0.0 if beyond_polynomials else sums.risk)]
    if deferred:
        lines.append(_Line(late_start(), lambda: lone.risk, done=with_its_controller))
    elif lone.started and not barred:
        polynomial.spent, polynomial.done = 0.0, with_its_controller
        lines.append(polynomial)
    _take_turns(context, lines, inf if target else UNASKED_WORK)


@dataclass
class _Line:
    """`steps` yields the nominal seconds of its next step, and takes that step when it is resumed."""

    steps: Iterator[float]
    risk: Callable[[], float]
    spent: float = 0.0
    ahead: float | None = 0.0
    done: Callable[[], None] = lambda: None


def _take_turns(context: Context, lines: list[_Line], work: float, longest: float = inf) -> None:
    """Spend at most `work` nominal seconds, on steps that take at most `longest` each."""
    work = min(work, context.work)
    while not context.satisfied:
        lines = [line for line in lines if line.ahead is not None and line.ahead <= min(work, longest)]
        if not lines:
            return
        leader = min(lines, key=lambda line: line.risk())
        line = min(
            lines, key=lambda own: (own.spent + (own.ahead or 0)) / (1 if own is leader else TRAILING_SHARE)
        )
        line.spent, work = line.spent + (line.ahead or 0), work - (line.ahead or 0)
        line.ahead = next(line.steps, None)
        if line.ahead is None:
            line.done()
