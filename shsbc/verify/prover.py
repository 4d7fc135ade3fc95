"""Proofs for the user's conditions, and the nearest constants for which there is one."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import monotonic

from shsbc.host.options import Options
from shsbc.host.parallel import Deadline, OutOfTime
from shsbc.model.polynomial import constant_term, degree
from shsbc.model.problem import Claim, Problem
from shsbc.model.rational import ONE, ZERO, Rational, double_down, double_up, round_down, round_up
from shsbc.proof.certificate import Certificate
from shsbc.proof.kinds import names_of
from shsbc.proof.rules.barrier import ALPHA
from shsbc.proof.rules.polynomial import GAMMA1, GAMMA2
from shsbc.proof.witness.obligation import Form
from shsbc.verify.design import Draft, claim_values, dropped_level, with_hold

LOOSENED = {"initial": ALPHA, "flow": GAMMA1, "jump": GAMMA2}
# V's degrees in the clock, cheapest first. The last serves a state that moves far in one period.
CLOCKS = (2, 4, 6)
# A suggested constant has this many digits, and this much room, so that it is provable when it comes back.
SUGGESTED_DIGITS, ROOM = 4, Rational(1001, 1000)
# The shares by which η is lowered, until a proof is found, and the halvings of the last step that follow.
ETA_CUTS, ETA_HALVINGS = tuple(Rational(1, n) for n in (10**6, 10**4, 100, 10, 2)), 3
# How far ahead of γ1 the level is set in each further solve.
GAMMA_GROWTHS = (Rational(21, 20), Rational(3, 2), Rational(10), ONE)


@dataclass(frozen=True)
class Prover:
    """All of its solves share one time limit."""

    problem: Problem
    claim: Claim
    draft: Draft
    options: Options
    started: float = field(default_factory=monotonic)

    @property
    def time_left(self) -> float:
        return self.options.time_limit - (monotonic() - self.started)

    def prove(self, name: str) -> Certificate | None:
        if name != "hold":
            return self._complete(self.draft, name)
        levels = dropped_level(self.problem, self.claim), self._level_with_room(self.claim.gamma1)
        tried = dict.fromkeys([(CLOCKS[0], levels[0]), *((clock, levels[1]) for clock in CLOCKS)])
        attempts = (self._complete(with_hold(self.problem, self.draft, *each), name) for each in tried)
        return next(filter(None, attempts), None)

    def suggestion(self, name: str) -> dict[str, float] | None:
        """The nearest value of the condition's constant with which a proof was found."""
        if name in ("unsafe", "exit"):
            eta = self._highest_eta(name)
            return None if eta is None else {"eta": double_down(eta)}
        if name == "hold":
            return self._gamma_for_hold()
        found = self._complete(self.draft, name, free=LOOSENED[name]) if name in LOOSENED else None
        return (
            None if found is None else {LOOSENED[name]: double_up(_with_room(_number(found, LOOSENED[name])))}
        )

    def _complete(self, draft: Draft, name: str, free: str | None = None) -> Certificate | None:
        """Witnesses for the conditions of that name, with the constant `free` as small as it can be."""
        from shsbc.search.plan import Plan
        from shsbc.sos.engine import Engine

        if self.time_left <= 0:
            return None
        problem, order = self.problem, max(degree(self.claim.barrier), 2)
        fixed = {key: value for key, value in claim_values(problem, self.claim).items() if key != free}
        objective, part = [Form.of(free)] if free else [], draft.part(problem)
        plan = Plan(
            problem, draft.design, part, draft.frame, order + order % 2, objective, {}, fixed, draft.rule.eta
        )
        task = replace(plan.task, obligations=[o for o in plan.task.obligations if name in names_of(o.kinds)])
        with suppress(OutOfTime):
            answer = Engine(self.options.solver, Deadline.after(self.time_left)).answer(task)
            return None if answer is None else plan.proven(answer)
        return None

    def _highest_eta(self, name: str) -> Rational | None:
        def lowered(cut: Rational) -> Rational:
            return round_down(self.claim.eta * (ONE - cut), 2 * SUGGESTED_DIGITS)

        def provable(cut: Rational) -> bool:
            return (
                self._complete(replace(self.draft, rule=replace(self.draft.rule, eta=lowered(cut))), name)
                is not None
            )

        place = next((k for k, cut in enumerate(ETA_CUTS) if provable(cut)), None)
        if place is None:
            return None
        too_little, enough = ETA_CUTS[place - 1] if place else ZERO, ETA_CUTS[place]
        for _ in range(ETA_HALVINGS if place else 0):
            middle = (too_little + enough) / 2
            too_little, enough = (too_little, middle) if provable(middle) else (middle, enough)
        return lowered(enough)

    def _level_with_room(self, gamma1: Rational) -> Rational:
        """Where B = η at the edge of S, V starts at no more than κ_f η + γ_f. If it must also reach
        that level there, no margin is left."""
        level = dropped_level(self.problem, replace(self.claim, gamma1=gamma1))
        return level if level == self.claim.eta else round_down(level / ROOM, 2 * SUGGESTED_DIGITS)

    def _gamma_for_hold(self) -> dict[str, float] | None:
        """A larger γ1 also raises the level that V must reach, so the level is raised until it fits."""
        level = self._level_with_room(self.claim.gamma1)
        for growth in GAMMA_GROWTHS:
            found = self._complete(with_hold(self.problem, self.draft, CLOCKS[1], level), "hold", free=GAMMA1)
            if found is None:
                return None
            gamma1 = _with_room(max(_number(found, GAMMA1), self.claim.gamma1))
            if self._level_with_room(gamma1) <= level:
                return {GAMMA1: double_up(gamma1)}
            level = self._level_with_room(growth * gamma1)
        return None


def _with_room(value: Rational) -> Rational:
    return round_up(value * ROOM, SUGGESTED_DIGITS)


def _number(found: Certificate, name: str) -> Rational:
    return constant_term(found.parts[0].values[name])
