"""Follows one tube as the checker would, and finds for how many steps that is best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, log

import numpy as np

from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.proof.arrays.rounding import Unbounded
from shsbc.proof.rules.direct import MOST_SECONDS
from shsbc.proof.rules.rule import Count
from shsbc.proof.rules.tube import TubeRule
from shsbc.proof.system.account import Account
from shsbc.proof.tube.account import Walks
from shsbc.proof.tube.flow import TooLong
from shsbc.search.context import Context
from shsbc.search.scheduler import Step, Steps

# The tube is followed in stretches that end at 0, at this many units, and then each twice as late.
FIRST_STRETCH = 16
# A stretch takes at most this many nominal seconds. All take at most this share of what may be checked.
STRETCH_SECONDS, CHECKED_SHARE = 1.0, 0.25
# A settled tube is followed on only while that gains this factor, and it is given up after this many tries.
SETTLED_GAIN, MOST_UNSETTLED = 1.5, 7
# With a goal and no horizon, paths are followed for at most this many units.
MOST_UNITS = 20_000
# A step of the flow is made so short that the spectral radius of its absolute matrix is about this.
STEP_RATE = 0.25


@dataclass(frozen=True)
class Tried:
    """`score` is the logarithm of the risk. With no proof it is positive, and lower if one is near.

    `assumed` says that most of the risk is that of leaving the ranges.
    """

    controller: Controller
    rule: TubeRule
    score: float = inf
    account: Account | None = None
    assumed: bool = False
    trouble: str = ""


def explored(context: Context, controller: Controller, rule: TubeRule, risk: float) -> Steps[Tried]:
    """`risk` is the prover's best so far. The steps are shortened if the flow needs that."""
    while True:
        try:
            return (yield from _explored(context, controller, rule, risk))
        except TooLong as short:
            rule = replace(rule, substeps=Count(int(np.ceil(rule.substeps * max(short.rate / STEP_RATE, 2)))))


def _explored(context: Context, controller: Controller, rule: TubeRule, risk: float) -> Steps[Tried]:
    problem, best, unsettled = context.problem, Tried(controller, rule), 0
    fixed = replace(rule, steps=Count(0)).seconds(problem)
    each = replace(rule, steps=Count(1024)).seconds(problem) / 1024 - fixed / 1024
    if not fixed < CHECKED_SHARE * MOST_SECONDS:
        return replace(best, trouble="its steps would have to be too many")
    yield Step(fixed, "following a tube", risk)
    context.spent += fixed / 2
    try:
        with np.errstate(all="ignore"):
            walks = Walks(problem, controller, rule.choices, rule.splits)
    except Unbounded as trouble:
        return replace(best, trouble=str(trouble))
    last = min(
        walks.units or MOST_UNITS * (1 if problem.timing or problem.jump else rule.substeps),
        int(CHECKED_SHARE * MOST_SECONDS / each),
    )
    while True:
        if problem.sets.goal is None and (walks.unit == walks.units or _may_settle(problem, unsettled)):
            found = _tried(walks, controller, rule)
            context.spent += fixed / 2
            stalled = found.account is not None and found.score > best.score - log(SETTLED_GAIN)
            unsettled += found.account is None
            best = min(best, found, key=lambda own: own.score) if best.score < inf else found
            if stalled or _enough(context, walks, best):
                return best
        if walks.unit >= last:
            return (
                best if best.score < inf else replace(best, trouble=best.trouble or "it has too many steps")
            )
        end = min(max(2 * walks.unit, FIRST_STRETCH), last)
        while walks.unit < end:
            count = min(end - walks.unit, int(STRETCH_SECONDS / each) + 1)
            yield Step(count * each, f"following a tube from step {walks.unit:,}", risk)
            best, over = _advanced(context, walks, count, each, best)
            if over:
                return best


def _may_settle(problem: Problem, failures: int) -> bool:
    if problem.gaps is not None and problem.gaps[0] < problem.gaps[1]:
        return False
    return failures < MOST_UNSETTLED or problem.time is None


def _advanced(context: Context, walks: Walks, count: int, seconds: float, best: Tried) -> tuple[Tried, bool]:
    """The best so far, and whether to stop. With a goal, each unit is tried as the one of arrival."""
    for _ in range(count):
        context.deadline.check()
        context.spent += seconds
        try:
            with np.errstate(all="ignore"):
                walks.advance()
        except TooLong:
            if walks.unit < FIRST_STRETCH:
                raise
            return _lost(walks, best, "its numbers grow too large"), True
        except Unbounded as trouble:
            return _lost(walks, best, str(trouble)), True
        if not walks.so_far < 1:
            return _lost(walks, best, "its chances add up to 1"), True
        if walks.problem.sets.goal is not None:
            best = min(best, _arrived(walks, best), key=lambda own: own.score)
            if best.account is not None and _enough(context, walks, best):
                return best, True
    return best, False


def _enough(context: Context, walks: Walks, best: Tried) -> bool:
    """Whether the target is met, or the chances so far already make up much of the risk."""
    enough = max(SETTLED_GAIN * walks.so_far, (context.options.target or 0) / SETTLED_GAIN, 1e-36)
    return walks.unit == walks.units or best.score <= log(enough)


def _arrived(walks: Walks, best: Tried) -> Tried:
    try:
        with np.errstate(all="ignore"):
            missed = [(walk.ledger.total, walk.missed()) for walk in walks.walks]
    except Unbounded:
        return best
    total = max(before + ledger.total for before, ledger in missed)
    if total >= 1:
        return Tried(
            best.controller,
            best.rule,
            _nearness(max(own.depth for _, own in missed)),
            trouble="it does not enter the goal",
        )
    return _tried(walks, best.controller, best.rule) if log(total or 1e-300) < best.score - 0.05 else best


def _tried(walks: Walks, controller: Controller, rule: TubeRule) -> Tried:
    rule = replace(rule, steps=Count(walks.unit))
    try:
        with np.errstate(all="ignore"):
            account = walks.account()
    except TooLong:
        return Tried(controller, rule, trouble="its paths do not settle")
    except Unbounded as trouble:
        return Tried(controller, rule, trouble=str(trouble))
    total = float(account.once + (account.each and account.each * walks.problem.steps))
    assumed = account.worst is not None and account.worst.cell is None
    if total >= 1:
        return Tried(controller, rule, _nearness(log(total)) / 4, None, assumed, "its chances add up to 1")
    return Tried(controller, rule, log(max(total, 1e-300)), account, assumed)


def _lost(walks: Walks, best: Tried, trouble: str) -> Tried:
    """A walk that has come further is nearer to a proof."""
    if best.account is not None:
        return best
    ledger = max((walk.ledger for walk in walks.walks), key=lambda own: own.total)
    score = 1 + 1 / log(walks.unit + 3) + 0.01 * _nearness(ledger.depth)
    return Tried(
        best.controller, best.rule, min(score, best.score), None, 2 * ledger.assumed > ledger.total, trouble
    )


def _nearness(depth: float) -> float:
    """From 0 to 1."""
    return 1 - 1 / (1 + log(1 + depth))
