"""The risk of a part that answers only for the end of the horizon. docs/method/goals.md has the argument.

Such a barrier is looked at once, so whatever it shrinks on the way is gained. Kushner's bound gains nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from shsbc.model.balls import ball, precision, upper
from shsbc.model.polynomial import constant_term
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof.bound import Constants, Move, Schedules, power
from shsbc.proof.certificate import Design, Part
from shsbc.proof.loop import lost
from shsbc.proof.risk import best
from shsbc.proof.rules.exponential import ETA, MOST_EXPONENT, ExponentialBarrier
from shsbc.proof.rules.rule import ALPHA


def settled(problem: Problem, design: Design, part: Part, offered: Sequence[Constants]) -> Constants:
    """The constants of a checked part to go on with, and the sharper bound if it has one."""
    chosen = best(problem, offered)
    if problem.horizon.forever or not (part.failures and all(failure.late for failure in part.failures)):
        return chosen
    # A draw that is cut off has failed for good, and no later step shrinks that.
    cut = max(lost(problem, design))
    bounds = [_by_jensen(problem, part), *(_mean_at_end(problem, c) for c in offered)]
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


@precision()
def _by_jensen(problem: Problem, part: Part) -> Rational:
    """Each step takes log E e^W to at most κ times itself, if all steps are of one kind."""
    rule = part.rule
    if not isinstance(rule, ExponentialBarrier) or problem.gaps or problem.modes or problem.switches:
        return ONE
    if any(cutoff is not None for cutoff in rule.cutoffs):
        return ONE
    kappa = rule.kappa2
    if problem.flow is not None:
        decay = min(rule.beta * problem.period, Rational(MOST_EXPONENT))
        kappa = rule.kappa_flow if rule.clock else upper(ball(-decay).exp())
    alpha, eta = (constant_term(part.values[name]) for name in (ALPHA, ETA))
    if (kept := power(kappa, problem.steps)) is None:
        return ONE
    exponent = kept * max(alpha, ZERO) - eta
    return upper(ball(max(exponent, Rational(-MOST_EXPONENT))).exp()) if exponent < 0 else ONE
