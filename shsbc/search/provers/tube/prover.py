"""Chooses a tube's cutoff, steps and pieces, and tunes a searched controller against the tube's own risk."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import exp, inf, log, prod, sqrt

from shsbc.model.controller import Controller
from shsbc.model.noise import Normal
from shsbc.model.problem import Problem
from shsbc.model.rational import rational
from shsbc.proof.bound.recursion import risk as risk_of
from shsbc.proof.certificate import Certificate
from shsbc.proof.premises.design import direct_faults
from shsbc.proof.rules.rule import Count
from shsbc.proof.rules.tube import MOST_CUTOFF, MOST_GENERATORS, TubeRule
from shsbc.proof.tube.walk import is_continuous
from shsbc.search.context import Context
from shsbc.search.controllers.tuning import Tuning
from shsbc.search.provers.tube.explore import Tried, explored
from shsbc.search.scheduler import Step, Steps

# With no target the first cutoff aims at this risk, and the search ends at this one.
AIMED_RISK, NEGLIGIBLE_RISK = 1e-16, 1e-30
# The first cutoff allows for this many events in each step, and for at least this many steps.
EVENTS, LEAST_STEPS = 10, 100
# The cutoff changes by this much, or falls to this share if nothing is proven, and is at least this.
CUTOFF_STEP, RESCUING_SHARE, LEAST_CUTOFF = 1.0, 0.65, 2.5
# A change is kept if the score falls by this much, and repeated if by this. With no proof, by this share.
KEPT_GAIN, REPEATED_GAIN, UNPROVEN_SHARE = 0.1, 0.4, 0.02
# A flow with no period starts with this many steps. There are at most this many pieces.
FIRST_SUBSTEPS, MOST_PIECES = 64, 64
# Choosing first controllers counts as these nominal seconds, and tuning one takes at most so many tries.
CONTROLLER_SECONDS, MOST_TRIES = 0.1, 300

Change = Callable[[Problem, Tried], TubeRule | None]


class TubeProver:
    """`controllers` are those to start from. With `like`, that proof's choices are the first ones.

    Unless it `adjusts`, they are also the last.
    """

    def __init__(
        self,
        context: Context,
        controllers: Iterable[Controller],
        like: TubeRule | None = None,
        adjusts: bool = True,
    ):
        self.context, self.controllers, self.like, self.adjusts = context, controllers, like, adjusts
        self.best: Tried | None = None

    @property
    def _risk(self) -> float:
        return exp(min(self.best.score, 0.0)) if self.best else 1.0

    def steps(self) -> Iterator[Step]:
        context, tried = self.context, []
        yield Step(0.0, "choosing a controller for a tube")
        for controller in self.controllers:
            context.spent += CONTROLLER_SECONDS * (controller != context.problem.controller)
            if not direct_faults(
                context.problem, Certificate.direct(context.problem, controller, self._first)
            ):
                tried.append((yield from self._tried(controller, self._first)))
        if not (tried and self.adjusts):
            return
        best = yield from self._adjusted(min(tried, key=lambda each: each.score))
        while (tuned := (yield from self._tuned(best))).score < best.score - least_gain(
            best.score, REPEATED_GAIN
        ):
            best = yield from self._adjusted(tuned)

    @property
    def _first(self) -> TubeRule:
        problem = self.context.problem
        if self.like is not None:
            return self.like
        steps = LEAST_STEPS if problem.horizon.forever else max(problem.steps, LEAST_STEPS)
        cutoff = sqrt(
            2 * log(EVENTS * steps / max(self.context.options.target or AIMED_RISK, NEGLIGIBLE_RISK))
        )
        untimed = problem.flow is not None and problem.timing is None
        return TubeRule(Count(0), rational(round(cutoff, 1)), Count(FIRST_SUBSTEPS if untimed else 1))

    def _tried(self, controller: Controller, rule: TubeRule) -> Steps[Tried]:
        """The walk is the checker's own, so what it finds is offered as it is."""
        context = self.context
        found = yield from explored(context, controller, rule, self._risk)
        if self.best is None or found.score < self.best.score:
            self.best, context.controller = found, controller
            context.troubles[TubeRule.name] = found.trouble or context.troubles.get(TubeRule.name, "")
        if found.account is not None:
            stated = found.rule.stating(found.account)
            bound = risk_of(context.problem, stated.constants(context.problem))
            context.offer(Certificate.direct(context.problem, controller, stated), bound)
        return found

    def _adjusted(self, best: Tried) -> Steps[Tried]:
        """Each kind of change in turn, for as long as any gains."""
        problem, before = self.context.problem, inf
        while best.score < before - least_gain(best.score, REPEATED_GAIN) and best.score > log(
            NEGLIGIBLE_RISK
        ):
            before = best.score
            for change in (
                _fewer_ways,
                _other_cutoff,
                _shorter_steps,
                _more_generators,
                _other_noise,
                *_splits(problem),
            ):
                while best.score > log(NEGLIGIBLE_RISK) and (rule := change(problem, best)) is not None:
                    found, last = (yield from self._tried(best.controller, rule)), best
                    best = found if found.score < last.score - least_gain(last.score, KEPT_GAIN) else last
                    if not found.score < last.score - least_gain(last.score, REPEATED_GAIN):
                        break
        return best

    def _tuned(self, best: Tried) -> Steps[Tried]:
        tuning = Tuning.of(self.context.problem, best.controller)
        for _ in range(MOST_TRIES if tuning and best.score > log(NEGLIGIBLE_RISK) else 0):
            if tuning is None or (controller := tuning.proposal()) is None:
                break
            found = yield from self._tried(controller, best.rule)
            better = found.score < best.score - least_gain(best.score, KEPT_GAIN) / 2
            tuning.hear(better)
            best = found if better else best
        return best


def least_gain(score: float, gain: float) -> float:
    return gain if score < 0 else UNPROVEN_SHARE * gain


def _other_cutoff(problem: Problem, best: Tried) -> TubeRule | None:
    """Higher if leaving the ranges holds the risk, and otherwise lower, which makes them narrower."""
    cutoff = float(best.rule.cutoff)
    if best.assumed:
        cutoff += CUTOFF_STEP * (2 if best.score < log(AIMED_RISK) else 0.5)
    else:
        cutoff = cutoff - CUTOFF_STEP if best.score < 0 else cutoff * RESCUING_SHARE
    return (
        replace(best.rule, cutoff=rational(round(cutoff, 1)))
        if LEAST_CUTOFF <= cutoff <= MOST_CUTOFF
        else None
    )


def _shorter_steps(problem: Problem, best: Tried) -> TubeRule | None:
    """Those of a tube that settles at once cost nothing."""
    factor = 4 if is_continuous(problem) and not best.rule.steps else 2
    return (
        replace(best.rule, substeps=Count(factor * best.rule.substeps))
        if problem.flow and not best.assumed
        else None
    )


def _more_generators(problem: Problem, best: Tried) -> TubeRule | None:
    more = 4 * best.rule.generators
    return (
        replace(best.rule, generators=Count(more)) if more <= MOST_GENERATORS and not best.assumed else None
    )


def _fewer_ways(problem: Problem, best: Tried) -> TubeRule | None:
    least, most = problem.gaps or (1, 1)
    return (
        replace(best.rule, ways=Count(int(best.rule.ways**0.25)))
        if least < most and best.rule.ways > 1
        else None
    )


def _other_noise(problem: Problem, best: Tried) -> TubeRule | None:
    bounded = any(
        law.within(None).bounded and not isinstance(law, Normal) for law in problem.noise_laws.values()
    )
    return replace(best.rule, bounded=not best.rule.bounded) if bounded else None


def _splits(problem: Problem) -> Iterator[Change]:
    """One for each uncertain parameter, and each state that starts in an interval, if that can help."""
    initial, states = problem.sets.initial, problem.variables.state_indices
    sides = [initial.hull(i) for i in states] + [
        own.interval for own in problem.disturbances.values() if own.constant
    ]
    motion = [p for part in (problem.flow, problem.jump) if part for p in part.polynomials]
    limited = problem.sets.input is not None or any(cell.cuts for cell in problem.sets.unsafe.cells)

    def split(k: int) -> Change:
        def change(problem: Problem, best: Tried) -> TubeRule | None:
            splits = [*best.rule.splits] or [1] * len(sides)
            splits[k] *= 2
            return (
                replace(best.rule, splits=tuple(splits))
                if prod(splits) <= MOST_PIECES and not best.assumed
                else None
            )

        return change

    if problem.calls or limited or any(p.total_degree() > 1 for p in motion):
        wide = [k for k, side in enumerate(sides) if side.low != side.high]
        yield from map(split, wide[::-1][: MOST_PIECES.bit_length()])
