"""The changes to a part's choice that are worth a solve. Each gives None where it does not apply."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from shsbc.search.design.ties import modes_matter
from shsbc.search.provers.sums.guess import FIRST_CLOCK, MOST_COUNTERS, first_guess, in_time
from shsbc.search.provers.sums.knots import CAP_ROOM, CAPS
from shsbc.search.provers.sums.proposal import OVERSHOOT, Choice, Proposal, Tried

# A rate, and the odds of θ, change by these factors.
RATE_FACTOR, THETA_FACTOR = 2.0, 2.5
# A κ below e^−3 gains nothing more, and θ keeps this far from 0 and 1.
MOST_STEP_RATE, THETA_ROOM = 3.0, 0.004
MOST_CLOCK, MOST_TIME = 16, 16
# What a switch may add to an exponent: at first this, which then changes by this factor.
FIRST_RISE, RISE_FACTOR = 2.0, 2.0
MOST_DEGREES = {True: 8, False: 20}


Change = Callable[[Proposal, Tried, float], Choice | None]
"""From the best so far, and the logarithm of the risk that is sought."""


def rate_by(factor: float) -> Change:
    def move(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
        choice = tried.choice
        if (
            proposal.flow is None
            or not choice.rate
            or (choice.clock and choice.rate * factor > MOST_STEP_RATE)
        ):
            return None
        together = choice.phases.counter and choice.rate == choice.jump_rate
        return replace(
            choice, rate=choice.rate * factor, jump_rate=choice.jump_rate * (factor if together else 1)
        )

    return move


def jump_rate_by(factor: float) -> Change:
    def move(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
        rate = tried.choice.jump_rate * factor
        return replace(tried.choice, jump_rate=rate) if proposal.jump and 0 < rate <= MOST_STEP_RATE else None

    return move


def theta_by(factor: float) -> Change:
    def move(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
        odds = factor * tried.choice.theta / (1 - tried.choice.theta)
        applies = tried.choice.is_exponential and proposal.automaton.noises
        return (
            replace(tried.choice, theta=odds / (1 + odds))
            if applies and THETA_ROOM < odds < 1 / THETA_ROOM
            else None
        )

    return move


def caps(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    """Room above what the events add to the last barrier."""
    found = tuple(float(f"{min(max(CAP_ROOM * size, CAPS[0]), CAPS[1]):.2g}") for size in tried.events)
    return replace(tried.choice, caps=found) if found else None


def aim(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    """Aim lower once the aim is reached. Aim less low where a cutoff that is too wide may be what hinders."""
    choice = tried.choice
    if not choice.is_exponential:
        return None
    if tried.value < choice.aim + 1 and choice.aim > goal:
        return replace(choice, aim=max(1.5 * choice.aim - OVERSHOOT, goal))
    cut = any(getattr(proposal.plan.part.rule, "cutoffs", ()))
    return (
        replace(choice, aim=min(tried.value - OVERSHOOT, -OVERSHOOT))
        if cut and tried.value > choice.aim + 2 * OVERSHOOT
        else None
    )


def wider(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    """The rates of a barrier that proves nothing are guessed anew, as more states contract differently."""
    choice = replace(tried.choice, support=tried.choice.support + 1)
    if choice.support == len(proposal.group.supports):
        return None
    if choice.is_exponential and tried.value > 0:
        return first_guess(replace(proposal, choice=Choice(choice.support, goal)))
    return choice


def clock(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    choice = tried.choice
    if (
        proposal.flow is None
        or choice.clock >= MOST_CLOCK
        or not (choice.clock or proposal.split.problem.timing)
    ):
        return None
    return replace(
        choice, clock=choice.clock + max(choice.clock // 2, 2), rate=min(choice.rate, MOST_STEP_RATE)
    )


def counter(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    choice, gaps = tried.choice, proposal.split.problem.gaps
    if gaps is None or gaps[1] >= MOST_COUNTERS or choice.phases.counter:
        return None
    return replace(choice, phases=replace(choice.phases, counter=True), clock=choice.clock or FIRST_CLOCK)


def time(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    choice, problem = tried.choice, proposal.split.problem
    if not choice.phases.time:
        return in_time(proposal.split.problem, choice)
    more = min(2 * choice.phases.time, problem.periods or problem.steps, MOST_TIME)
    return replace(choice, phases=replace(choice.phases, time=more))


def degree(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    choice = tried.choice
    fits = proposal.is_bounded and choice.degree < MOST_DEGREES[choice.is_exponential]
    return replace(choice, degree=choice.degree + 2) if fits else None


def apart(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
    """An exponent for each location, which may rise at a switch that is rare."""
    choice = tried.choice
    applies = choice.is_exponential and not choice.rise and modes_matter(proposal.split.problem)
    return replace(choice, rise=FIRST_RISE) if applies else None


def rise_by(factor: float) -> Change:
    def move(proposal: Proposal, tried: Tried, goal: float) -> Choice | None:
        rise = tried.choice.rise * factor
        return replace(tried.choice, rise=rise) if 0 < rise <= CAPS[1] else None

    return move


TUNING: tuple[tuple[Change, ...], ...] = (
    (aim,),
    (caps,),
    (rate_by(1 / RATE_FACTOR), rate_by(RATE_FACTOR)),
    (theta_by(THETA_FACTOR), theta_by(1 / THETA_FACTOR)),
    (jump_rate_by(RATE_FACTOR), jump_rate_by(1 / RATE_FACTOR)),
    (rise_by(RISE_FACTOR), rise_by(1 / RISE_FACTOR)),
)
"""These keep the program's size. Within a tuple, a later one is tried only if the earlier gained nothing."""

GROWING: tuple[Change, ...] = (wider, apart, degree, clock, counter, time)

RESTARTING: tuple[Change, ...] = (wider, apart, counter)
"""After these, a choice that still proves nothing is worth a fresh start."""

RESCUING: tuple[Change, ...] = tuple(rate_by(RATE_FACTOR**power) for power in (-2, -4, 2))
"""Long strides, for a choice that proves nothing, and so shows no slope."""
