"""A set that no path leaves, whatever is drawn: W ≤ 0 at the start and ever after, and W ≥ 1 on failure.

The risk is exactly 0. docs/method/goals.md has the argument.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from shsbc.model.barrier import Barrier
from shsbc.model.dynamics import Flow
from shsbc.model.polynomial import Polynomial
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.model.sets import Cell
from shsbc.model.switches import Trigger
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants
from shsbc.proof.kinds import Fault
from shsbc.proof.rules.barrier import (
    BarrierRule,
    charged,
    clock_faults,
    clock_names,
    clock_slopes,
    fails_high,
    functions,
    mixed,
)
from shsbc.proof.system.automaton import Automaton, Draw, Location, Piece
from shsbc.proof.system.schedule import Mixture, Step
from shsbc.proof.witness.obligation import Form, Obligation, Unknown, Values


@dataclass(frozen=True)
class SureBarrier(BarrierRule):
    """The unknowns are W and V.

    Attributes:
        clock: The degree of V in the clock, or 0 if there is no V.
        beta: Between events, W changes at a rate of at most −βW.
        kappa_flow, kappa2: A sample, and a jump or an event, take W to at most κW.
    """

    name = "sure"
    # It takes no means, so each switch that can fire counts as a free one.
    instant = (Trigger.FORCED, Trigger.FREE, Trigger.RATE)

    clock: int = 0
    beta: Rational = ZERO
    kappa_flow: Rational = ONE
    kappa2: Rational = ONE

    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        if self.kappa_flow < 0 or self.kappa2 < 0:
            yield Fault((kinds.FLOW, kinds.JUMP), "κ_f and κ2 must not be negative")
        if any(any(column) for piece in automaton.flows for column in piece.motion.diffusion):
            yield Fault((kinds.FLOW,), "a Brownian motion has no bound, so nothing is sure")
        yield from clock_faults(automaton, self.clock, bool(automaton.periods) and not self.clock)

    def local_unknowns(self, automaton: Automaton, at: Location) -> dict[str, Unknown]:
        return functions(automaton, self.clock)

    def conditions(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        for k, cell in enumerate(at.initial):
            yield Obligation((kinds.INITIAL,), f"initial #{k}", cell, mixed({0: -ONE}))
        for phase in range(automaton.phases):
            yield from fails_high(automaton, at, phase, Form((), ONE))
        if automaton.periods and not self.clock:
            for piece in at.flows:
                yield from self._flow("flow generator", piece, mixed({0: ONE}), Form(), ONE)
        for step in automaton.periods if self.clock else ():
            yield from self._period(automaton, at, step)
        for landing in at.landings:
            for step in automaton.jumps:
                after = mixed(step.target).under(dict(enumerate(landing.motion.map)))
                label, form = f"jump {step.index} {landing.label}", mixed(step.source) * self.kappa2 - after
                yield Obligation((kinds.JUMP,), label, _any_draw(landing), form)

    def drawn(self, at: Location, draw: Draw, before: str, after: str) -> Iterator[Obligation]:
        """No outcome raises W. A switch that is not certain may fail to fire anywhere."""
        idle = draw.idle if draw.chance == 1 else at.running
        return super().drawn(at, replace(draw, chance=ONE, idle=idle), before, after)

    def _flow(
        self, name: str, piece: Piece[Flow], w: Form, slope: Form, time: Rational
    ) -> Iterator[Obligation]:
        """slope + time · (∇w·f1 + βw) ≤ 0, and each event takes w to at most κ2 w."""
        form = Form() - slope - (w.under(Flow(piece.motion.drift)) + w * self.beta) * time
        yield Obligation((kinds.FLOW,), f"{name} {piece.label}", piece.cell, form)
        for j, event in enumerate(piece.motion.poisson):
            if event.rate:
                after = w.under({i: piece.cell.ring.gen(i) + step for i, step in enumerate(event.reset)})
                label = f"{name} event {j} {piece.label}"
                yield Obligation((kinds.FLOW,), label, piece.cell, w * self.kappa2 - after)

    def _period(self, automaton: Automaton, at: Location, step: Step) -> Iterator[Obligation]:
        """The conditions are linear in V, so it is enough that each Bernstein coefficient meets them."""
        slopes = clock_slopes(step, self.clock)
        for i, (value, slope) in enumerate(slopes):
            for piece in at.flows:
                yield from self._flow(
                    f"flow {step.index} decrease {i}", piece, value, slope, automaton.period
                )
        for name in clock_names(step, self.clock):
            for k, failure in enumerate(at.failures):
                cell = failure.cell & automaton.inputs
                yield Obligation((kinds.FLOW,), f"flow floor {name} #{k}", cell, Form.of(name) - ONE)
        for sample in at.samples:
            form = mixed(step.source) * self.kappa_flow - slopes[0][0].under(sample.motion or None)
            yield Obligation(
                (kinds.FLOW,), f"flow {step.index} start {sample.label}", _any_draw(sample), form
            )

    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        """Those of the barrier that is 1 where W > 0, and 0 elsewhere."""
        return (charged(automaton, Constants(ZERO, ONE, ONE, ZERO, ONE, ZERO)),)

    def barrier(self, mixture: Mixture, values: Values, zero: Polynomial) -> Barrier:
        return Barrier(mixed(mixture).value(values, zero))


def _any_draw(piece: Piece) -> Cell:
    """The piece's cell, with every value that its noises can take."""
    sides = {i: noise.within(None) for i, noise in piece.noises.items()}
    return piece.cell & Cell.of(piece.cell.ring, box={i: side for i, side in sides.items() if not side.empty})
