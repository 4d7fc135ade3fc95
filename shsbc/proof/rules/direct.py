"""Rules that read the problem as it is, and work out its whole risk in arrays of doubles.

Such a proof has one part and no region. It states its risk, with a little room, and passes if the checker
finds no more. So another BLAS, which changes the last digits, changes nothing in an artifact.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from shsbc.errors import InputError
from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational, double_up, round_up
from shsbc.proof.bound.recursion import UNIT, Constants
from shsbc.proof.kinds import Fault, Kind
from shsbc.proof.rules.rule import Rule
from shsbc.proof.rules.verdict import Verdict
from shsbc.proof.system.account import Account

# A check that would take more nominal seconds than this is refused before it starts.
MOST_SECONDS = 300
# A risk is stated this much higher than it was found, and to this many digits.
ROOM, DIGITS = Rational(1005, 1000), 4


@dataclass(frozen=True, kw_only=True)
class DirectRule(Rule):
    """The risk is at most `alpha`, and `gamma` more for each step."""

    kind: ClassVar[Kind]

    alpha: Rational = ONE
    gamma: Rational = ZERO

    @staticmethod
    @abstractmethod
    def lacks(problem: Problem) -> Iterator[str]:
        """The problem's features that the argument does not cover, by name."""

    @abstractmethod
    def seconds(self, problem: Problem) -> float:
        """About what the check takes with the problem's controller, in nominal seconds."""

    @abstractmethod
    def account(self, problem: Problem, controller: Controller) -> Account:
        """It is called only if the rule lacks nothing, and the controller is one for this problem."""

    def stating(self, account: Account) -> Self:
        def stated(chance: Rational) -> Rational:
            return chance and max(round_up(chance * ROOM, DIGITS), ONE / UNIT)

        return replace(self, alpha=stated(account.once), gamma=stated(account.each))

    def constants(self, problem: Problem) -> Constants:
        """Those of the barrier that is the bound on failing from here."""
        flow, jump = (self.gamma * (part is not None) for part in (problem.flow, problem.jump))
        return Constants(self.alpha, ONE, ONE, flow, ONE, jump)

    def require_affordable(self, problem: Problem) -> None:
        if not self.seconds(problem) <= MOST_SECONDS:
            raise InputError(f"the work for this {self.name} is past the limit of what can be checked.")

    def verdict(self, problem: Problem, controller: Controller) -> Verdict:
        reasons = [f"a {self.name} does not cover {feature}" for feature in self.lacks(problem)]
        if min(self.alpha, self.gamma) < 0:
            reasons.append("a risk is not negative")
        if reasons:
            return Verdict(tuple(Fault((self.kind,), reason) for reason in reasons))
        self.require_affordable(replace(problem, controller=controller))
        found = self.account(problem, controller)
        total = found.once + (found.each and found.each * problem.steps)
        if found.trouble:
            reason = f"the {self.name} proves nothing, as {found.trouble}"
        elif total <= self.alpha or (found.once <= self.alpha and found.each <= self.gamma):
            return Verdict((), frozenset([self.kind]), ((self.constants(problem),),), found)
        else:
            reason = f"the {self.name} gives a risk of {double_up(min(total, ONE)):.3g}, and states less"
        return Verdict((Fault((self.kind,), reason),), frozenset([self.kind]))
