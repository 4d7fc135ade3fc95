"""A polynomial barrier: B ≥ 0 is low at the start, high on failure, and grows slowly on average."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from shsbc.model.barrier import Barrier
from shsbc.model.dynamics import Jump
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.problem import Stated
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants, PeriodFactors, generator_constants
from shsbc.proof.kinds import Fault
from shsbc.proof.rules.barrier import (
    ALPHA,
    BarrierRule,
    charged,
    clock_faults,
    clock_names,
    clock_slopes,
    fails_high,
    functions,
    generator,
    mixed,
    phase_name,
    starts_low,
)
from shsbc.proof.system.automaton import Automaton, Location, Piece
from shsbc.proof.system.schedule import Mixture, Step
from shsbc.proof.witness.obligation import Form, Obligation, Operator, Unknown, Values

GAMMA1, GAMMA_FLOW, GAMMA2 = "gamma1", "gamma_flow", "gamma2"
# |κ1 τ| stays below this, so that e^(κ1 τ) is still a double.
MOST_DECAY = 500


@dataclass(frozen=True)
class PolynomialBarrier(BarrierRule):
    """The unknowns are B, V, α and the γ's.

    Attributes:
        clock: The degree of V in the clock, or 0 if there is no V.
        level: What V must reach where a path fails; η if None.
        kappa1: The rate in the generator condition, or None if that condition is not claimed.
            With it, κ_f and γ_f follow from κ1 and γ1, and `kappa_flow` is not read.
    """

    name = "polynomial"

    clock: int = 0
    eta: Rational = ONE
    level: Rational | None = None
    kappa1: Rational | None = None
    kappa_flow: Rational = ONE
    kappa2: Rational = ONE

    @property
    def _level(self) -> Rational:
        return self.eta if self.level is None else self.level

    @property
    def may_borrow(self) -> bool:
        return not (self.clock or self.kappa1) and self.kappa2 <= 1

    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        if not 0 < self._level <= self.eta:
            reason = "η must be positive, and no lower than the level that a failure counts as"
            yield Fault((kinds.UNSAFE,), reason)
        if self.kappa_flow < 0 or self.kappa2 < 0:
            yield Fault((kinds.FLOW, kinds.JUMP), "κ_f and κ2 must not be negative")
        if abs(self.kappa1 or ZERO) * automaton.period > MOST_DECAY or self.kappa_flow > 2**MOST_DECAY:
            yield Fault((kinds.FLOW,), "κ1 or κ_f is too large to state")
        yield from clock_faults(automaton, self.clock, self.kappa1 is not None)

    def local_unknowns(self, automaton: Automaton, at: Location) -> dict[str, Unknown]:
        numbers = [ALPHA]
        numbers += [GAMMA_FLOW if self.kappa1 is None else GAMMA1] if automaton.periods else []
        numbers += [GAMMA2] if automaton.jumps else []
        return functions(automaton, self.clock) | dict.fromkeys(numbers, Unknown(nonnegative=True))

    def conditions(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        yield from starts_low(at)
        for phase in range(automaton.phases):
            name = phase_name(phase)
            yield Obligation((kinds.NONNEGATIVE,), f"nonnegative {name}", automaton.everywhere, Form.of(name))
            yield from fails_high(automaton, at, phase, Form((), self.eta))
        if self.kappa1 is not None:
            yield from self._generator(at, self.kappa1)
        for step in automaton.periods if self.clock else ():
            yield from self._period(automaton, at, step)
        yield from self._jumps(automaton, at)

    def _generator(self, at: Location, kappa1: Rational) -> Iterator[Obligation]:
        """L B ≤ −κ1 B + γ1 on S, with the controller substituted."""
        barrier = mixed({0: ONE})
        for piece in at.closed:
            form = Form.of(GAMMA1) - barrier * kappa1 - generator(barrier, piece)
            yield Obligation((kinds.GENERATOR,), f"flow generator {piece.label}", piece.cell, form)

    def _period(self, automaton: Automaton, at: Location, step: Step) -> Iterator[Obligation]:
        """V is a supermartingale from at most κ_f B + γ_f down to B, and is high where a path fails."""
        # Beside a claim on the generator, V answers a separate question: what the hold does.
        kind = kinds.FLOW if self.kappa1 is None else kinds.HOLD
        slopes = clock_slopes(step, self.clock)
        for i, (value, slope) in enumerate(slopes):
            for piece in at.flows:
                label = f"{kind.name} {step.index} decrease {i} {piece.label}"
                form = Form() - slope - generator(value, piece) * automaton.period
                yield Obligation((kind,), label, piece.cell, form)

        floors = [(failure.cell & automaton.inputs, self._level) for failure in at.failures]
        floors += [(automaton.everywhere & automaton.inputs, ZERO)] if automaton.ends_elsewhere else []
        for name in clock_names(step, self.clock):
            for k, (cell, floor) in enumerate(floors):
                yield Obligation((kind,), f"{kind.name} floor {name} #{k}", cell, Form.of(name) - floor)

        kappa, gamma = self.kappa_flow, Form.of(GAMMA_FLOW)
        if self.kappa1 is not None:
            factors = PeriodFactors.of(self.kappa1, automaton.period)
            kappa, gamma = factors.decay[1], Form.of(GAMMA1) * factors.gain[1]
        for sample in at.samples:
            form = gamma + mixed(step.source) * kappa - slopes[0][0].under(_sampled(sample))
            yield Obligation((kind,), f"{kind.name} {step.index} start {sample.label}", sample.cell, form)

    def _jumps(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        """E B(f2(x, k_j(x), w)) ≤ κ2 B + γ2 on S."""
        for piece in at.landings:
            for step in automaton.jumps:
                after = mixed(step.target).under(piece.motion)
                form = Form.of(GAMMA2) + mixed(step.source) * self.kappa2 - after
                yield Obligation((kinds.JUMP,), f"jump {step.index} {piece.label}", piece.cell, form)

    def stated(self, values: Values) -> Stated:
        """The constants of the generator condition, with κ1 = γ1 = 0 where it is not claimed."""
        alpha, gamma1, gamma2 = (_number(values, name) for name in (ALPHA, GAMMA1, GAMMA2))
        return Stated(alpha, self.eta, self.kappa1 or ZERO, gamma1, self.kappa2, gamma2)

    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        return tuple(charged(automaton, c) for c in self._constants(automaton, values))

    def _constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        s = self.stated(values)
        if self.kappa1 is not None and not self.clock:
            return generator_constants(s, automaton.period, self._level)
        kappa, gamma = self.kappa_flow, _number(values, GAMMA_FLOW)
        if self.kappa1 is not None:
            factors = PeriodFactors.of(self.kappa1, automaton.period)
            kappa, gamma = factors.decay[1], factors.gain[1] * s.gamma1
        return (Constants(s.alpha, self._level, kappa, gamma, s.kappa2, s.gamma2, self.eta),)

    def barrier(self, mixture: Mixture, values: Values, zero: Polynomial) -> Barrier:
        return Barrier(mixed(mixture).value(values, zero) / self.eta)


def _sampled(sample: Piece[Mapping[int, Polynomial]]) -> Operator:
    """The inputs take their values, and the mean is taken over each sensor noise that allows it."""
    if not sample.averaged:
        return sample.motion or None
    own = sample.cell.ring.gens()
    return Jump(tuple(sample.motion.get(i, own[i]) for i in range(max(sample.motion) + 1)), sample.averaged)


def _number(values: Values, name: str) -> Rational:
    """α or a γ; 0 for the γ of a flow or a jump that the system lacks."""
    return constant_term(values[name]) if name in values else ZERO
