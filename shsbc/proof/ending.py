"""The risk of a part that answers only for the end of the horizon. docs/method/goals.md has the argument.

Such a barrier is looked at once, so whatever it shrinks on the way is gained. Kushner's bound gains nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from shsbc.model.problem import Problem
from shsbc.model.product import lowered
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof.bound.recursion import Constants, Move, Schedules, power
from shsbc.proof.bound.risk import best
from shsbc.proof.certificate import Design, Part
from shsbc.proof.lower.loop import lost
from shsbc.proof.system.places import places


def settled(problem: Problem, design: Design, part: Part, offered: Sequence[Constants]) -> Constants:
    """The constants of a checked part to go on with, and the sharper bound if it has one."""
    chosen, problem = best(problem, offered), lowered(problem)
    if problem.horizon.forever or not (part.failures and all(failure.late for failure in part.failures)):
        return chosen
    # A draw that is cut off has failed for good, and no later step shrinks that.
    cut = max(chance for place in places(problem) for chance in lost(place.problem, design.at(place)))
    bounds = [part.rule.at_end(problem, part.values), *(_mean_at_end(problem, c) for c in offered)]
    return replace(chosen, at_end=min(bounds) + cut * problem.steps)


def _mean_at_end(problem: Problem, c: Constants) -> Rational:
    """A bound on E B/η at the end, over the paths that still run. The schedule may follow the path."""
    flow, jump = Move(c.kappa_flow, c.gamma_flow / c.eta), Move(c.kappa2, c.gamma2 / c.eta)
    start = c.alpha / c.eta
    if problem.gaps is None:
        return (flow if problem.flow else jump).mean(start, problem.steps)
    kept = ZERO
    for periods, jumps in Schedules.of(problem, problem.gaps).extremes:
        factors = power(flow.kappa, periods), power(jump.kappa, jumps)
        if factors[0] is None or factors[1] is None:
            return ONE
        kept = max(kept, factors[0] * factors[1])
    worse = Move(max(flow.kappa, jump.kappa, ONE), max(flow.gamma, jump.gamma))
    return start * kept + worse.mean(ZERO, problem.steps)
