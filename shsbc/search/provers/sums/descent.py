"""The order of choices where a linearised loop guides them: guess, tune, and grow while that pays."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf, log

from shsbc.model.problem import Family, Shape
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.system.schedule import Phases
from shsbc.search.provers.sums import moves
from shsbc.search.provers.sums.closed_form import closed_form
from shsbc.search.provers.sums.guess import FIRST_CLOCK, first_guess
from shsbc.search.provers.sums.knots import rates_vary
from shsbc.search.provers.sums.moves import Change
from shsbc.search.provers.sums.part import PartSearch
from shsbc.search.provers.sums.proposal import Choice, Proposal, Tried
from shsbc.sos.cost import estimate

# A choice whose value is above this proves nothing that counts.
HOPELESS = log(0.9)
# A move is kept if it lowers the logarithm of the risk by the first, and is made again if by the second.
KEPT_GAIN, REPEATED_GAIN = 0.05, 0.5
# A larger program is kept if it gains this much.
GROWN_GAIN = 0.3
# The first barrier depends on as many states as a solve of these nominal seconds allows, or one that costs
# this many times what the fewest states do.
FIRST_SECONDS, FIRST_FACTOR = 0.6, 2.5


def descend(search: PartSearch) -> None:
    """An exponential barrier, and then a polynomial one."""
    if search.problem.family is not Family.POLYNOMIAL:
        _exponential(search)
    if search.problem.family is not Family.EXPONENTIAL:
        _polynomial(search)


def _exponential(search: PartSearch) -> None:
    goal = search.job.goal
    if not (search.tried or search.progress.closed_form) and search.problem.shape is not Shape.VARYING:
        passed = search.keep(closed_form(search.proposal(Choice(-1, goal))))
        search.progress = replace(search.progress, closed_form=passed)
    search.pause_at_goal()
    first = next(iter(search.tried), None) or _first_support(search, Choice(0, goal), first_guess)
    _grow(search, _start(search, first))


def _polynomial(search: PartSearch) -> None:
    def completed(proposal: Proposal) -> Choice:
        guess = first_guess(proposal)
        return replace(
            proposal.choice, clock=guess.clock or FIRST_CLOCK * bool(guess.phases.time), phases=guess.phases
        )

    choice = Choice(0, 0.0, PolynomialBarrier, search.problem.degrees.barrier)
    if search.proposal(replace(choice, support=-1)).is_bounded:
        _grow(search, search.attempt(_first_support(search, choice, completed)))


def _first_support(search: PartSearch, choice: Choice, completed: Callable[[Proposal], Choice]) -> Choice:
    """The completed choice with the most states that are cheap, or else with the fewest."""
    count = len(search.job.group.supports)
    if search.progress.closed_form:  # Fewer states than it has would do no better.
        return completed(search.proposal(replace(choice, support=count - 1)))
    found = completed(search.proposal(choice))
    most = (
        max(FIRST_SECONDS, FIRST_FACTOR * estimate(search.proposal(found).plan.task).seconds)
        if count > 1
        else 0
    )
    for support in range(1, count):
        wider = completed(search.proposal(replace(choice, support=support)))
        if estimate(search.proposal(wider).plan.task).seconds > most:
            break
        found = wider
    return found


def _start(search: PartSearch, choice: Choice) -> Tried:
    start = search.attempt(choice)
    for move in moves.RESCUING:
        start = _moved(search, start, move) if start.value > HOPELESS else start
    return start


def _grow(search: PartSearch, current: Tried) -> None:
    """Tune, then grow the program wherever that pays, until nothing does."""
    current, grown = _tuned(search, current), True
    while grown:
        grown = False
        for move in moves.GROWING:
            larger = _after(search, current, move)
            if larger.value < min(current.value, HOPELESS) - GROWN_GAIN:
                current, grown = _tuned(search, larger), True
            elif current.value > HOPELESS and move in moves.RESTARTING and larger is not current:
                current, grown = _tuned(search, _start(search, larger.choice)), True


def _tuned(search: PartSearch, current: Tried) -> Tried:
    before = inf
    while current.value < min(before - REPEATED_GAIN, HOPELESS):
        before = current.value
        for directions in moves.TUNING:
            current = _along(search, current, directions)
    return current


def _along(search: PartSearch, start: Tried, directions: Iterable[Change]) -> Tried:
    for move in directions:
        last, current = start, _moved(search, start, move)
        while current.value < last.value - REPEATED_GAIN:
            last, current = current, _moved(search, current, move)
        if current is not start:
            return current
    return start


def _moved(search: PartSearch, current: Tried, move: Change) -> Tried:
    after = _after(search, current, move)
    return after if after.value < min(current.value, HOPELESS) - KEPT_GAIN else current


def _after(search: PartSearch, current: Tried, move: Change) -> Tried:
    choice, problem = move(search.proposal(current.choice), current, search.job.goal), search.problem
    if choice is None or not (search.job.climbs or choice.degree <= problem.degrees.barrier):
        return current
    if problem.shape is not Shape.AUTO and (problem.shape is Shape.SINGLE) != (choice.phases == Phases()):
        return current
    proposal = search.proposal(choice)
    if choice.is_exponential and len(choice.caps) != len(rates_vary(problem, proposal.flow)):
        choice = replace(choice, caps=first_guess(proposal).caps)  # More states bring more events.
    return search.attempt(choice)
