"""What every proof rule offers, and the pieces of argument that rules share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

from shsbc.model.barrier import Barrier
from shsbc.model.polynomial import Polynomial
from shsbc.proof import kinds
from shsbc.proof.automaton import Automaton
from shsbc.proof.bound import Constants
from shsbc.proof.kinds import Fault
from shsbc.proof.obligation import Form, Obligation, Unknown, Values
from shsbc.proof.schedule import Mixture, Step

ALPHA = "alpha"


class Rule(ABC):
    """A frozen dataclass, whose fields are the choices that leave its obligations convex in its unknowns.

    An artifact stores those fields by itself, if they are integers, rationals, None or tuples of those.
    """

    name: ClassVar[str]

    @abstractmethod
    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        """The premises of the rule's argument that fail. No other method is called unless there are none."""

    @abstractmethod
    def unknowns(self, automaton: Automaton) -> dict[str, Unknown]: ...

    @abstractmethod
    def obligations(self, automaton: Automaton) -> Iterator[Obligation]: ...

    @abstractmethod
    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        """What follows once the obligations hold. Each entry is true alone, and there may be none."""

    @abstractmethod
    def barrier(self, function: Polynomial, values: Values) -> Barrier:
        """The barrier with η = 1 that one of the rule's functions of the state stands for."""


def phase_name(phase: int) -> str:
    return f"B{phase}"


def mixed(mixture: Mixture) -> Form:
    return sum((Form.of(phase_name(phase)) * share for phase, share in mixture.items()), Form())


def clock_names(step: Step, clock: int) -> list[str]:
    """V's Bernstein coefficients in the clock, but for the last, which is the step's target."""
    return [f"V{step.index}.{i}" for i in range(clock)]


def functions(automaton: Automaton, clock: int) -> dict[str, Unknown]:
    """A function of the state for each phase, and each period's V of that degree in the clock."""
    found = {phase_name(phase): Unknown(automaton.states) for phase in range(automaton.phases)}
    for step in automaton.periods:
        found |= dict.fromkeys(clock_names(step, clock), Unknown(automaton.states + automaton.held))
    return found


def clock_slopes(step: Step, d: int) -> list[tuple[Form, Form]]:
    """For i = 0 … d, the Bernstein coefficient of V and that of τ ∂V/∂s, raised to the same degree.

    The latter is i (V_i − V_(i−1)) + (d − i)(V_(i+1) − V_i).
    """
    v = [*map(Form.of, clock_names(step, d)), mixed(step.target)]
    return [
        (v[i], v[i] * (2 * i - d) - v[max(i - 1, 0)] * i + v[min(i + 1, d)] * (d - i)) for i in range(d + 1)
    ]


def clock_faults(automaton: Automaton, clock: int, generator: bool) -> Iterator[Fault]:
    if clock < 0 or (automaton.periods and not clock and not generator):
        yield Fault((kinds.FLOW,), "nothing covers the flow")
    elif automaton.held and not clock:
        yield Fault((kinds.FLOW,), "the input is held, and the generator condition says nothing about that")
    elif generator and automaton.phases > 1:
        yield Fault((kinds.FLOW,), "a varying barrier has no generator condition")


def charged(automaton: Automaton, c: Constants) -> Constants:
    """A path whose draw the design cuts off has failed, and its barrier counts as η."""
    in_period, in_jump = automaton.lost
    return replace(c, gamma_flow=c.gamma_flow + c.eta * in_period, gamma2=c.gamma2 + c.eta * in_jump)


def starts_low(automaton: Automaton) -> Iterator[Obligation]:
    """The first phase's function is at most α on the initial set."""
    for k, cell in enumerate(automaton.initial):
        yield Obligation((kinds.INITIAL,), f"initial #{k}", cell, Form.of(ALPHA) - Form.of(phase_name(0)))


def fails_high(automaton: Automaton, phase: int, eta: Form) -> Iterator[Obligation]:
    """The phase's function is at least η where the part's paths fail."""
    name = phase_name(phase)
    for k, failure in enumerate(automaton.failures):
        label = f"{'+'.join(kinds.names_of(failure.kinds))} {name} #{k}"
        yield Obligation(failure.kinds, label, failure.cell, Form.of(name) - eta)
    for k, cell in enumerate(automaton.late if phase in automaton.last else ()):
        yield Obligation((kinds.LATE,), f"late {name} #{k}", cell, Form.of(name) - eta)
