"""Raising degrees, cheapest first, until the target is met or nothing more is to be gained."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import exp, log

import numpy as np

from shsbc.model.problem import Problem
from shsbc.search.cells import running_cells
from shsbc.search.family import Candidate, Family
from shsbc.search.rung import Rung
from shsbc.search.starts import recentred
from shsbc.search.tune import tune
from shsbc.search.workshop import HOPELESS, Setting, Trial, Workshop

MOST_DEGREE, MOST_CLOCK, MOST_TIME_DEGREE, MOST_CONTROLLER_DEGREE = 32, 32, 24, 5
# A step is kept if it lowers the logarithm of the risk by this much.
KEPT_GAIN = 0.03
# What each kind of step is expected to gain before it has been tried.
FIRST_GAINS = {
    "barrier": 1.5,
    "clock": 1.0,
    "time": 0.7,
    "vary": 0.3,
    "tune": 1.0,
    "controller": 0.3,
    "carve": 0.3,
}
# A kind of step is given up after this many in a row that gained nothing.
MOST_MISSES = 2
TUNING_ROUNDS = 4
# With no target, the degrees in time are raised while that gains this much and costs this little.
UNASKED_GAIN, UNASKED_SECONDS = 0.15, 20.0


def first_rung(problem: Problem, varying: bool) -> Rung:
    order = problem.degrees.barrier
    if not varying:
        return Rung(order, 1, 2 if problem.held_inputs else 0)
    if problem.gaps is not None:
        return Rung(order, problem.gaps[1] + 1, 2)
    if problem.flow is None:
        return Rung(order, min(problem.steps, 5) + 1, 0)
    return Rung(order, min(problem.steps, 2) + 1, 4 if problem.steps == 1 else 2)


@dataclass(frozen=True)
class Position:
    setting: Setting
    trial: Trial


def _gain(before: Position, after: Position) -> float:
    return log(min(before.trial.value, HOPELESS) / min(after.trial.value, HOPELESS))


class Ladder:
    def __init__(self, shop: Workshop):
        self.shop, self.problem = shop, shop.problem
        self.highest_degree = shop.problem.degrees.barrier
        self.visited: set[Rung] = set()
        self.gains = dict(FIRST_GAINS)
        self.misses = dict.fromkeys(FIRST_GAINS, 0)

    def affordable(self, setting: Setting, candidate: Candidate) -> bool:
        return self.shop.cost(setting, candidate).memory <= self.shop.memory

    def carving_matters(self, setting: Setting, candidate: Candidate) -> bool:
        region = setting.family.region(candidate.box)
        return running_cells(self.problem, region, True) != running_cells(self.problem, region, False)

    def choose(self, old: Position, new: Position) -> Position:
        """The newer position if it is worth what it adds to later steps' cost, or if the older is no use."""
        if old.trial.value > HOPELESS:
            return new
        before, after = (self.shop.cost(p.setting, p.trial.candidate).seconds for p in (old, new))
        # Spent on the barrier's degree instead, the same factor in cost would buy about this much.
        forgone = (
            0.5 * min(self.gains["barrier"], 1.0) * log(after / before)
            if new.setting.rung.degree == old.setting.rung.degree
            else 0.0
        )
        return new if _gain(old, new) > max(KEPT_GAIN, forgone if self.shop.options.target else 0.0) else old

    def solved(self, position: Position, setting: Setting, gain: float = 0.0) -> Position:
        """The position's candidate under another setting, proven if that is an improvement."""
        shop, trial = self.shop, position.trial
        setting = replace(setting, margin=shop.margin_for(min(trial.value, 1.0) * exp(-2 - gain), trial))
        shop.report(f"solving with {setting.rung}")
        self.visited.add(setting.rung)
        self.highest_degree = max(self.highest_degree, setting.rung.degree)
        (trial,) = shop.run([(setting, trial.candidate)])
        return self.sharpened(Position(setting, shop.prove(setting, trial)))

    def sharpened(self, position: Position) -> Position:
        """Solve again with a narrower margin for as long as the margin is a good part of the risk."""
        shop, setting, trial = self.shop, position.setting, position.trial
        while trial.solution and not shop.satisfied and setting.margin * trial.price > 0.05 * trial.value:
            narrower = replace(setting, margin=shop.margin_for(trial.value / 30, trial))
            if narrower.margin > setting.margin / 2:
                break
            shop.report(f"solving with a narrower margin, {setting.rung}")
            (again,) = shop.run([(narrower, trial.candidate)])
            again = shop.prove(narrower, again)
            if not again.value < trial.value:
                break
            setting, trial = narrower, again
        return Position(setting, trial)

    def tuned(self, position: Position, rounds: int) -> Position:
        shop = self.shop
        if shop.satisfied:
            return position
        trial = tune(shop, position.setting, position.trial, rounds, 0.98 * (shop.options.target or 0.0))
        trial = shop.prove(position.setting, trial) if trial is not position.trial else trial
        return Position(position.setting, trial) if trial.value < position.trial.value else position

    def other_kappas(self, setting: Setting, best: Trial) -> Trial:
        """Let one kind of move expand a single barrier if the other contracts it, or both a little."""
        problem, pairs = self.problem, []
        for growth in (0.5, 1.5, 3.0):
            rate = round(exp(growth / problem.steps), 4)
            pairs.append((rate if problem.flow else 1.0, rate if problem.jump else 1.0))
        if problem.gaps is not None:
            q1, q2 = problem.gaps
            for factor in (1.05, 1.3, 2.0, 4.0):
                pairs += [
                    (round(factor ** (-1 / q1), 4), factor),
                    (round(factor ** (1 / q2), 4), round(1 / factor, 4)),
                ]
        self.shop.report(f"trying other κ's, {setting.rung}")
        trials = self.shop.run([(setting, replace(best.candidate, kappas=pair)) for pair in pairs])
        return min([best, *trials], key=lambda trial: trial.value)

    def climb(self, position: Position, may_vary: bool) -> str:
        """Take the step that promises the most for its cost, again and again. Returns why it ended."""
        shop, asked = self.shop, self.shop.options.target is not None
        ended = "finished"
        while not shop.satisfied:
            choices = []
            for kind, setting in self._steps(position, may_vary, asked).items():
                candidate = self._lifted(position, setting.family)
                cost = shop.cost(setting, candidate)
                seconds = cost.seconds * (TUNING_ROUNDS + 1 if kind in ("tune", "controller") else 1)
                if cost.memory > shop.memory:
                    ended = "memory" if asked else ended
                elif asked or (seconds < UNASKED_SECONDS and self.gains[kind] > UNASKED_GAIN):
                    choices.append((seconds / max(self.gains[kind], KEPT_GAIN), kind, setting, candidate))
            if not choices:
                return ended
            _, kind, setting, candidate = min(choices, key=lambda choice: choice[0])
            position = self._step(position, kind, setting, candidate)
        return "finished"

    def _steps(self, position: Position, may_vary: bool, asked: bool) -> dict[str, Setting]:
        problem, setting = self.problem, position.setting
        rung, family, hopeful = setting.rung, setting.family, position.trial.value < HOPELESS
        rungs = {}
        # A step that gained nothing was not kept, so the next of its kind goes further.
        stride = {kind: 1 + (missed if hopeful else 0) for kind, missed in self.misses.items()}
        if rung.clock and rung.clock < MOST_CLOCK and (asked or position.trial.value > 0.01):
            rungs["clock"] = replace(
                rung, clock=min(rung.clock + stride["clock"] * max(2, rung.clock // 2), MOST_CLOCK)
            )
        if problem.gaps is None and 1 < rung.barriers <= min(problem.steps, MOST_TIME_DEGREE):
            more = stride["time"] * max(2, rung.barriers // 2)
            rungs["time"] = replace(rung, barriers=min(rung.barriers + more, problem.steps + 1))
        if asked and rung.degree + 2 * stride["barrier"] <= MOST_DEGREE:
            rungs["barrier"] = replace(rung, degree=rung.degree + 2 * stride["barrier"])
        if asked and may_vary and rung.barriers == 1:
            varying = first_rung(problem, True)
            rungs["vary"] = replace(
                varying, degree=rung.degree, clock=max(rung.clock, varying.clock), carve=rung.carve
            )
        if not rung.carve and self.carving_matters(setting, position.trial.candidate):
            rungs["carve"] = replace(rung, carve=True)
        steps = {
            kind: replace(setting, rung=raised)
            for kind, raised in rungs.items()
            if raised not in self.visited
        }
        if asked and hopeful and family.vector(position.trial.candidate).size:
            steps["tune"] = setting
        if asked and hopeful and family.slots and family.degree < MOST_CONTROLLER_DEGREE:
            steps["controller"] = replace(
                setting, family=Family(family.plant, family.landscape, family.degree + 1)
            )
        return {kind: step for kind, step in steps.items() if self.misses[kind] < MOST_MISSES + (not hopeful)}

    def _lifted(self, position: Position, family: Family) -> Candidate:
        """The position's candidate in a family of the same or a higher degree."""
        candidate = position.trial.candidate
        extra = len(family.powers) - candidate.gains.shape[1]
        if not extra:
            return candidate
        # A term that is exactly 0 has no slope, as the program then lacks the moments that it would need.
        return family.rounded(
            replace(candidate, gains=np.pad(candidate.gains, ((0, 0), (0, extra)), constant_values=0.004))
        )

    def _step(self, position: Position, kind: str, setting: Setting, candidate: Candidate) -> Position:
        if kind == "tune":
            after = self.tuned(position, TUNING_ROUNDS)
        else:
            start = Position(setting, replace(position.trial, candidate=recentred(setting.family, candidate)))
            after = self.solved(start, setting, self.gains[kind])
            after = self.tuned(after, TUNING_ROUNDS) if kind == "controller" else after
        gain = _gain(position, after)
        shortfall = self.gains[kind] - gain
        self.gains[kind] = gain if position.trial.value < HOPELESS else self.gains[kind] / 2
        self.misses[kind] = 0 if gain > KEPT_GAIN else self.misses[kind] + 1
        if kind == "tune":
            self.misses[kind] *= MOST_MISSES
            return after
        if kind == "barrier" and shortfall > 0:
            # When the barrier's degree gains less than it did, something else has become the limit.
            for other in ("clock", "tune"):
                self.gains[other], self.misses[other] = max(self.gains[other], 0.7 * shortfall), 0
        chosen = self.choose(position, after)
        if chosen is after and gain > KEPT_GAIN:
            # Another degree has another best controller and region, and more to gain from the clock.
            self.gains["tune"] = max(self.gains["tune"], 0.3 * gain)
            self.misses["tune"] = 0
            if kind == "barrier":
                for other in ("clock", "time", "vary", "carve"):
                    self.gains[other], self.misses[other] = max(self.gains[other], 0.1), 0
        return chosen
