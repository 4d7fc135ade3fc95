"""Tubes for controllers that change the problem, as they bring memory of their own."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, log
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.proof.rules.tube import TubeRule
from shsbc.search.context import Context
from shsbc.search.controllers.drafts import Drafts, Knobs
from shsbc.search.provers.tube.prover import NEGLIGIBLE_RISK, REPEATED_GAIN, TubeProver, least_gain
from shsbc.search.scheduler import Step, Steps

# A knob is turned by each of these in turn, and so many drafts are tried at most.
TURNS, MOST_DRAFTS = (1.0, 0.5), 60


class _Found(NamedTuple):
    score: float
    knobs: Knobs
    rule: TubeRule | None = None


class DraftProver:
    """It tries the first drafts, and then turns the best one's knobs while the tube's risk falls."""

    def __init__(self, context: Context, drafts: Drafts):
        self.context, self.drafts = context, drafts
        self._seen: set[Knobs] = set()

    def steps(self) -> Iterator[Step]:
        best = _Found(inf, ())
        for knobs in self.drafts.first():
            best = min(best, (yield from self._tried(knobs, None, False)), key=lambda own: own.score)
        for turn in TURNS if best.rule else ():
            before = inf
            while log(NEGLIGIBLE_RISK) < best.score < before - least_gain(best.score, REPEATED_GAIN):
                before = best.score
                best = yield from self._tried(best.knobs, best.rule, True)
                for k in range(len(best.knobs) - self.drafts.fixed):
                    best = yield from self._turned(best, k, turn)

    def _turned(self, best: _Found, k: int, turn: float) -> Steps[_Found]:
        for way in (turn, -turn):
            knobs = (*best.knobs[:k], best.knobs[k] + way, *best.knobs[k + 1 :])
            if knobs in self._seen or len(self._seen) >= MOST_DRAFTS:
                continue
            if (found := (yield from self._tried(knobs, best.rule, False))).score < best.score:
                return found
        return best

    def _tried(self, knobs: Knobs, like: TubeRule | None, adjusts: bool) -> Steps[_Found]:
        context = self.context
        self._seen.add(knobs)
        yield Step(self.drafts.seconds, f"designing {self.drafts.name}", float(context.risk))
        context.spent += self.drafts.seconds
        if context.closed is None or (keys := self.drafts.keys(knobs)) is None:
            return _Found(inf, knobs)
        try:
            aside = context.aside(context.closed(keys), context.options.target, context.work)
        except InputError:  # It is past a limit on specs.
            return _Found(inf, knobs)
        prover, aside.keys = TubeProver(aside, [aside.problem.controller], like, adjusts), keys
        steps = prover.steps()
        while True:
            step = next(steps, None)
            context.spent, aside.spent = context.spent + aside.spent, 0.0
            if aside.certificate is not None:
                context.adopt(aside)
            if step is None:
                return (
                    _Found(prover.best.score, knobs, prover.best.rule) if prover.best else _Found(inf, knobs)
                )
            yield Step(step.seconds, step.activity, min(step.risk, float(context.risk)))
