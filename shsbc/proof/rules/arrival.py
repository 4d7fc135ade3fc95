"""Every path stops: R ≥ 0 falls by at least 1 a step on average, which it cannot do for ever.

So no path runs on without arriving, and the part's risk is 0. docs/method/goals.md has the argument.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from shsbc.model.barrier import Barrier
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import ONE, ZERO
from shsbc.proof import kinds
from shsbc.proof.automaton import Automaton
from shsbc.proof.bound import Constants
from shsbc.proof.kinds import Fault
from shsbc.proof.obligation import Form, Obligation, Unknown, Values
from shsbc.proof.rules import rule
from shsbc.proof.rules.polynomial import GAMMA1, GAMMA2, GAMMA_FLOW, PolynomialBarrier
from shsbc.proof.rules.rule import Rule

GAMMAS = (GAMMA1, GAMMA_FLOW, GAMMA2)


@dataclass(frozen=True)
class Arrival(Rule):
    """A polynomial barrier's conditions, with each κ = 1 and each γ = −1. It needs a horizon with no end.

    `clock` is the degree of V in the clock, or 0 if there is no V.
    """

    name = "arrival"

    clock: int = 0

    def _plain(self, automaton: Automaton) -> PolynomialBarrier:
        return PolynomialBarrier(self.clock, kappa1=ZERO if automaton.periods and not self.clock else None)

    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        if automaton.failures:
            yield Fault(kinds.FAILURES, "that every path stops says nothing about where it does")
        yield from self._plain(automaton).faults(automaton)

    def unknowns(self, automaton: Automaton) -> dict[str, Unknown]:
        own = self._plain(automaton).unknowns(automaton)
        return {name: unknown for name, unknown in own.items() if name not in GAMMAS}

    def obligations(self, automaton: Automaton) -> Iterator[Obligation]:
        for each in self._plain(automaton).obligations(replace(automaton, late=(), ends_elsewhere=True)):
            kept = tuple(term for term in each.form.terms if term.unknown not in GAMMAS)
            fall = sum((term.weight for term in each.form.terms if term.unknown in GAMMAS), ZERO)
            yield replace(each, kinds=(kinds.LATE,), form=Form(kept, each.form.constant - fall))

    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        return (rule.charged(automaton, Constants(ZERO, ONE, ONE, ZERO, ONE, ZERO)),)

    def barrier(self, function: Polynomial, values: Values) -> Barrier:
        """R bounds the mean time until a path stops. It is no part of the barrier."""
        return Barrier(0 * function)
