"""Proofs for the user's conditions, and the nearest constants for which there is one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from time import monotonic

from shsbc.artifact.sections import double_down, double_up
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Claim, Problem
from shsbc.model.rational import ONE, ZERO, Rational, round_down, round_up
from shsbc.proof.certificate import ALPHA, GAMMA1, GAMMA2, Certificate, Design
from shsbc.search.options import Options
from shsbc.verify.design import claim_values, dropped_level, with_hold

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
    design: Design
    options: Options
    started: float = field(default_factory=monotonic)

    @property
    def time_left(self) -> float:
        return self.options.time_limit - (monotonic() - self.started)

    def prove(self, name: str) -> Certificate | None:
        if name != "hold":
            return self._complete(self.design, name)
        levels = dropped_level(self.problem, self.claim), self._level_with_room(self.claim.gamma1)
        tried = dict.fromkeys([(CLOCKS[0], levels[0]), *((clock, levels[1]) for clock in CLOCKS)])
        attempts = (self._complete(with_hold(self.problem, self.design, *each), name) for each in tried)
        return next(filter(None, attempts), None)

    def suggestion(self, name: str) -> dict[str, float] | None:
        """The nearest value of the condition's constant with which a proof was found."""
        if name in ("unsafe", "exit"):
            eta = self._highest_eta(name)
            return None if eta is None else {"eta": double_down(eta)}
        if name == "hold":
            return self._gamma_for_hold()
        found = self._complete(self.design, name, free=LOOSENED[name]) if name in LOOSENED else None
        return (
            None if found is None else {LOOSENED[name]: double_up(_with_room(found.scalar(LOOSENED[name])))}
        )

    def _complete(self, design: Design, *names: str, free: str | None = None) -> Certificate | None:
        from shsbc.search.prove import complete

        if self.time_left <= 0:
            return None
        values: Mapping[str, Polynomial] = claim_values(self.problem, self.claim)
        fixed = {name: value for name, value in values.items() if name != free}
        return complete(self.problem, design, fixed, names, replace(self.options, time_limit=self.time_left))

    def _highest_eta(self, name: str) -> Rational | None:
        def lowered(cut: Rational) -> Rational:
            return round_down(self.claim.eta * (ONE - cut), 2 * SUGGESTED_DIGITS)

        def provable(cut: Rational) -> bool:
            return self._complete(replace(self.design, eta=lowered(cut)), name) is not None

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
            found = self._complete(
                with_hold(self.problem, self.design, CLOCKS[1], level), "hold", free=GAMMA1
            )
            if found is None:
                return None
            gamma1 = _with_room(max(found.scalar(GAMMA1), self.claim.gamma1))
            if self._level_with_room(gamma1) <= level:
                return {GAMMA1: double_up(gamma1)}
            level = self._level_with_room(growth * gamma1)
        return None


def _with_room(value: Rational) -> Rational:
    return round_up(value * ROOM, SUGGESTED_DIGITS)
