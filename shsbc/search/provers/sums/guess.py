"""The first choice for a group's barrier, from the linearised closed loop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Problem, Shape
from shsbc.model.rational import rational
from shsbc.proof.lower.piles import piles
from shsbc.proof.system.schedule import Phases
from shsbc.search.controllers.linear import contraction, whole_cycle
from shsbc.search.controllers.margins import separating
from shsbc.search.controllers.regulator import LinearLoop
from shsbc.search.design.valuations import needs_clock, unpinned
from shsbc.search.provers.sums.knots import CAP_ROOM, CAPS, event_sizes
from shsbc.search.provers.sums.proposal import OVERSHOOT, Choice, Proposal
from shsbc.search.provers.sums.split import REACHED_SHARE

# A barrier first contracts at this share of the rate of the closed loop.
RATE_SHARE = 0.15
# A horizon over which the closed loop contracts by less than this, as a logarithm, needs a barrier in time.
SHORT_HORIZON = 3.0
# The first degree of V in the clock, and of a barrier in time.
FIRST_CLOCK, FIRST_TIME = 4, 4
# A barrier for each counter is tried up to this many counters.
MOST_COUNTERS = 24


def first_guess(proposal: Proposal) -> Choice:
    """The rest of the proposal's choice, in the shape that the spec asks for."""
    problem, loop = proposal.split.problem, proposal.split.loop
    assert loop is not None
    covariance = _covariance(loop, proposal.states)
    choice = replace(proposal.choice, aim=max(proposal.choice.aim, min(proposal.group.expected, -1.0)))
    choice = replace(choice, theta=_theta(loop, proposal.states, covariance))
    choice = _with_rates(
        problem, loop, proposal.states, replace(choice, caps=_caps(proposal, loop, covariance, choice.aim))
    )
    if piles(problem, proposal.split.design):  # A path may rest, and the barrier cannot then contract.
        choice = in_time(problem, choice)
    if problem.shape is Shape.SINGLE:
        return replace(choice, phases=Phases(), clock=FIRST_CLOCK * needs_clock(problem))
    if problem.shape is Shape.VARYING and choice.phases == Phases():
        # Over a long horizon it must still contract.
        return replace(choice, phases=Phases(time=1), clock=FIRST_CLOCK * bool(problem.flow))
    return choice


def in_time(problem: Problem, choice: Choice) -> Choice:
    """The choice with a barrier that varies with time, and does not contract."""
    length = problem.periods or problem.steps
    counter = problem.gaps is not None and problem.gaps[1] < MOST_COUNTERS // FIRST_TIME
    clock = (2 * FIRST_CLOCK if length == 1 else FIRST_CLOCK) if problem.flow else 0
    time = length if length <= 2 * FIRST_TIME and not problem.flow else min(length, FIRST_TIME)
    return replace(choice, clock=clock, phases=Phases(counter, time), rate=0.0, jump_rate=0.0)


def _with_rates(problem: Problem, loop: LinearLoop, states: tuple[int, ...], choice: Choice) -> Choice:
    model = loop.model
    each = {name: contraction(model.closed(name, loop.gains).transition, states) for name in model.steps}
    rate = min(
        contraction(whole_cycle(steps).transition, states) * count / problem.steps
        for steps, count in model.cycles(loop.gains)
    )
    if rate * problem.steps < SHORT_HORIZON and problem.shape is not Shape.SINGLE:
        return in_time(problem, choice)
    rate, choice = (
        max(rate, SHORT_HORIZON / problem.steps),
        replace(choice, clock=FIRST_CLOCK * needs_clock(problem)),
    )
    if problem.gaps is None:
        return replace(choice, rate=RATE_SHARE * rate, jump_rate=RATE_SHARE * min(rate, 1.0))
    if min(each.values()) > 0 or problem.gaps[1] >= MOST_COUNTERS:
        in_flow, in_jump = max(each["flow"] * model.substeps, 0), min(max(each["jump"], 0), 2.0)
        return replace(choice, rate=RATE_SHARE * in_flow, jump_rate=RATE_SHARE * in_jump)
    rate = RATE_SHARE * min(rate, 1.0)
    return replace(choice, clock=FIRST_CLOCK, phases=Phases(counter=True), rate=rate, jump_rate=rate)


def _covariance(loop: LinearLoop, states: tuple[int, ...]) -> Array:
    """That of the paths in these states, in radii."""
    spread = loop.spread
    floor = spread.along(np.eye(spread.means.shape[1]))[1].max(axis=0) ** 2 / 100
    return (spread.covariances[len(spread.means) // 2 :].mean(axis=0) + np.diag(floor))[
        np.ix_(states, states)
    ]


def _theta(loop: LinearLoop, states: tuple[int, ...], covariance: Array) -> float:
    """The share of the paths' variance that one jump's noise makes up, at most."""
    if "jump" not in loop.model.steps:
        return Choice.theta
    noise = loop.model.steps["jump"].covariance[np.ix_(states, states)]
    share = np.abs(np.linalg.eigvals(np.linalg.pinv(covariance + noise / 100) @ noise)).max(initial=0)
    return float(np.clip(REACHED_SHARE * share, 0.02, 0.7))


def _caps(proposal: Proposal, loop: LinearLoop, covariance: Array, aim: float) -> tuple[float, ...]:
    """What the events add to the Gaussian exponent, scaled to reach the aim at the group's cells."""
    if proposal.flow is None or not proposal.flow.poisson:
        return ()
    split, states = proposal.split, list(proposal.states)
    variables, cells = (
        split.problem.variables,
        (unpinned(split.problem, f.cell) for f in proposal.group.failures),
    )
    rows = [row for cell in cells for row in separating(cell, loop.centre, loop.model.radius)[1]]
    squared = min((row[-1] ** 2 / (row[states] @ covariance @ row[states]) for row in rows), default=1.0)
    weight = min((OVERSHOOT - aim) / max(squared, 1.0), 0.5) * np.linalg.pinv(covariance)
    scaled = [
        (variables.variable(i) - split.frame.centre[i]) / rational(float(loop.model.radius[i]))
        for i in states
    ]
    terms = (rational(float(weight[j, k])) * scaled[j] * scaled[k] for j, k in np.ndindex(weight.shape))
    sizes = event_sizes(split, proposal.flow, [sum(terms, variables.constant(0))])
    return tuple(float(np.clip(CAP_ROOM * size, *CAPS)) for size in sizes)
