"""Every path stops: R ≥ 0 falls by at least 1 a step on average, which it cannot do for ever.

So no path runs on without arriving, and the part's risk is 0. docs/method/goals.md has the argument.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from shsbc.model.rational import ONE, ZERO
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants
from shsbc.proof.kinds import Fault
from shsbc.proof.rules.barrier import (
    BarrierRule,
    charged,
)
from shsbc.proof.rules.polynomial import GAMMA1, GAMMA2, GAMMA_FLOW, PolynomialBarrier
from shsbc.proof.system.automaton import Automaton, Location
from shsbc.proof.witness.obligation import Form, Obligation, Unknown, Values

GAMMAS = (GAMMA1, GAMMA_FLOW, GAMMA2)


@dataclass(frozen=True)
class Arrival(BarrierRule):
    """A polynomial barrier's conditions, with each κ = 1 and each γ = −1. It needs a horizon with no end.

    `clock` is the degree of V in the clock, or 0 if there is no V. R bounds the mean time until a path stops,
    and is no part of the barrier that is shown.
    """

    name = "arrival"

    clock: int = 0

    def _plain(self, automaton: Automaton) -> PolynomialBarrier:
        return PolynomialBarrier(self.clock, kappa1=ZERO if automaton.periods and not self.clock else None)

    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        if not automaton.forever:
            yield Fault((kinds.LATE,), "that every path stops says nothing about a deadline")
        if any(at.failures for at in automaton.locations):
            yield Fault(kinds.FAILURES, "that every path stops says nothing about where it does")
        yield from self._plain(automaton).faults(automaton)

    def local_unknowns(self, automaton: Automaton, at: Location) -> dict[str, Unknown]:
        own = self._plain(automaton).local_unknowns(automaton, at)
        return {name: unknown for name, unknown in own.items() if name not in GAMMAS}

    def conditions(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        anywhere = replace(automaton, ends_elsewhere=True)
        for each in self._plain(automaton).conditions(anywhere, replace(at, late=())):
            kept = tuple(term for term in each.form.terms if term.unknown not in GAMMAS)
            fall = sum((term.weight for term in each.form.terms if term.unknown in GAMMAS), ZERO)
            yield replace(each, kinds=(kinds.LATE,), form=Form(kept, each.form.constant - fall))

    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        return (charged(automaton, Constants(ZERO, ONE, ONE, ZERO, ONE, ZERO)),)
