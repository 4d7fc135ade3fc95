"""The choices for one group's barrier, and the plan that they make."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, expm1, log, sqrt

from shsbc.model.dynamics import Flow
from shsbc.model.polynomial import degree_in
from shsbc.model.rational import ONE, ZERO, Rational, rational
from shsbc.proof.certificate import Part
from shsbc.proof.lower.lowering import lower
from shsbc.proof.lower.motion import restricted
from shsbc.proof.rules.arrival import GAMMAS, Arrival
from shsbc.proof.rules.barrier import ALPHA, BarrierRule, functions
from shsbc.proof.rules.exponential import ETA, ExponentialBarrier, curvature_name, excess, slope_name
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.sure import SureBarrier
from shsbc.proof.system.automaton import Automaton
from shsbc.proof.system.schedule import Phases
from shsbc.proof.witness.obligation import Form
from shsbc.search.decimals import short
from shsbc.search.objective import first_order_risk, risk_at_end
from shsbc.search.plan import Plan
from shsbc.search.provers.sums import knots
from shsbc.search.provers.sums.split import Group, Split
from shsbc.sos.chart import Frame
from shsbc.sos.operators import Space

# The program stops improving this far below the aim, as a logarithm, which keeps it bounded.
OVERSHOOT = 3.0
# Noise is measured in this many of its scales, where it is not cut off.
NOISE_SCALES = 4


@dataclass(frozen=True)
class Choice:
    """All that is chosen before a solve.

    Attributes:
        support: Which of the group's supports.
        aim: The logarithm of the risk that caps and cutoffs are sized for.
        rate, jump_rate: −log κ for a period, or β times it, and for a jump.
        theta: The curvature that prices a jump's noise.
        chords: About how many obligations the bounds on Poisson events may make of one.
        caps: The most that each event may add to the exponent.
        rise: The most that a switch may add to it. With 0, all locations share one exponent.
    """

    support: int
    aim: float
    rule: type[BarrierRule] = ExponentialBarrier
    degree: int = 2
    clock: int = 0
    phases: Phases = Phases()
    rate: float = 0.0
    jump_rate: float = 0.0
    theta: float = 0.5
    chords: int = knots.USUAL_CHORDS
    caps: tuple[float, ...] = ()
    rise: float = 0.0

    @property
    def is_exponential(self) -> bool:
        return self.rule is ExponentialBarrier


@dataclass(frozen=True)
class Tried:
    """`value` is the solver's logarithm of the risk, and `events` what each adds to its barrier."""

    choice: Choice
    value: float
    events: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Proposal:
    """One group of a split, with a choice made for it."""

    split: Split
    group: Group
    choice: Choice

    @property
    def states(self) -> tuple[int, ...]:
        return self.group.supports[self.choice.support]

    @cached_property
    def flow(self) -> Flow | None:
        flow = self.split.problem.flow
        return flow and restricted(flow, self.states)

    @property
    def jump(self) -> bool:
        return self.split.problem.jump is not None

    @property
    def is_bounded(self) -> bool:
        return all(cell.evidently_bounded(self.states) for cell in self.split.design.running)

    def part(self, rule: BarrierRule) -> Part:
        group, alone = self.group, len(self.split.groups) == 1
        return Part(group.name, rule, self.states, group.failures, self.choice.phases, alone=alone)

    @cached_property
    def automaton(self) -> Automaton:
        return lower(self.split.problem, self.split.design, self.part(PolynomialBarrier()))

    @cached_property
    def plan(self) -> Plan:
        choice, split = self.choice, self.split
        if choice.is_exponential:
            plan = self._exponential()
        elif choice.rule is PolynomialBarrier:
            plan = self._polynomial()
        elif choice.rule is SureBarrier:
            beta = short(choice.rate) / split.problem.period if self.flow else ZERO
            plan = self._plan(SureBarrier(choice.clock, beta, ONE, _factor(choice.jump_rate)))
        else:
            plan = self._plan(Arrival(choice.clock))
        if split.loan is None:
            return plan
        rule = replace(split.loan, inner=plan.rule)
        # A slope of a higher degree in the neighbour would leave its square no margin.
        slopes = {} if self.flow else dict.fromkeys(plan.rule.noise_prices(self.automaton), Space((), 1))
        return replace(plan, part=replace(plan.part, rule=rule), spaces={**plan.spaces, **slopes})

    def _plan(self, rule: BarrierRule, *objective: Form) -> Plan:
        split, part = self.split, self.part(rule)
        plan = Plan(split.problem, split.design, part, split.frame, self.choice.degree, objective)
        return replace(plan, known=split.known, lowered=self.automaton)

    def _polynomial(self) -> Plan:
        """With a rate it is for the end alone, and shrinks on the way. With no horizon each γ is 0."""
        choice, problem = self.choice, self.split.problem
        kappa1 = short(choice.rate) / problem.period if self.flow and not choice.clock else None
        rule = PolynomialBarrier(
            choice.clock, kappa1=kappa1, kappa_flow=_factor(choice.rate), kappa2=_factor(choice.rate)
        )
        if choice.rate:
            return self._plan(rule, risk_at_end(problem, rule, choice.rate * problem.fewest_steps))
        if not problem.horizon.forever:
            return self._plan(rule, *first_order_risk(problem, rule))
        zero = {name: problem.variables.constant(0) for name in rule.names(self.automaton) if name in GAMMAS}
        flat = Space((), choice.degree, lowest=2)
        spaces = dict.fromkeys(functions(self.automaton, choice.clock), flat) if self.split.rests else {}
        return replace(self._plan(rule, Form.of(ALPHA)), fixed=zero, spaces=spaces)

    def _exponential(self) -> Plan:
        choice, problem, automaton = self.choice, self.split.problem, self.automaton
        events = max((len(piece.motion.poisson) for piece in automaton.flows), default=0)
        rule = ExponentialBarrier(
            clock=choice.clock,
            beta=short(choice.rate) / problem.period if self.flow and not choice.clock else ZERO,
            kappa_flow=_factor(choice.rate) if choice.clock else ONE,
            kappa2=_factor(choice.jump_rate) if self.jump else ONE,
            knots=knots.knots(choice.caps, knots.rates_vary(problem, self.flow), choice.chords)[:events],
            theta=short(choice.theta),
            cutoffs=self._cutoffs,
            switch_knots=knots.switch_knots(automaton, choice.rise, choice.chords),
            favour=knots.favour(automaton, choice.rise),
        )
        plan = self._plan(rule, *self._objective(rule))
        return replace(plan, frame=self._frame(), spaces=self._noise_spaces(), common=not choice.rise)

    @cached_property
    def _cutoffs(self) -> tuple[Rational | None, ...]:
        """A noise stays whole if it is bounded, or if W after the jump is at most quadratic in it."""
        problem, noises = self.split.problem, self.automaton.noises
        if problem.horizon.forever:  # The least chance of a lost draw would add up to 1.
            return (None,) * len(noises)
        entries = [entry for piece in self.automaton.landings for entry in piece.motion.map if entry]
        minor = {*noises, *problem.disturbances}  # A program has one degree for them all.
        order = self.choice.degree * max((degree_in(entry, minor) for entry in entries), default=0)
        mixed = any(degree_in(entry.derivative(i), self.states) for entry in entries for i in noises)
        tail = 1 - self.choice.aim + log(problem.steps * max(len(noises), 1))
        return tuple(
            None
            if noise.within(None).bounded or (order <= 1 + noise.light and not mixed)
            else short(sqrt(2 * tail) if noise.light else tail)
            for noise in noises.values()
        )

    @cached_property
    def lost(self) -> float:
        """The chance that some draw of the noise is cut off."""
        cut = (
            zip(self.automaton.noises.values(), self._cutoffs, strict=True)
            if self.choice.is_exponential
            else ()
        )
        chance = sum(float(noise.beyond(cutoff)) for noise, cutoff in cut)
        return chance and self._most_jumps * chance

    @property
    def _most_jumps(self) -> int:
        problem = self.split.problem
        return problem.steps // (problem.gaps[0] + 1) + 1 if problem.gaps else problem.steps

    def _frame(self) -> Frame:
        centre, scale = dict(self.split.frame.centre), dict(self.split.frame.scale)
        for (i, noise), cutoff in zip(self.automaton.noises.items(), self._cutoffs, strict=True):
            centre[i], side = noise.moment(1), noise.within(cutoff)
            reach = max(abs(end - centre[i]) for end in side.ends) if side.bounded else ZERO
            scale[i] = reach or NOISE_SCALES * noise.scale
        return Frame(centre, scale)

    def _objective(self, rule: ExponentialBarrier) -> list[Form]:
        """The logarithms of the two terms of the risk, of which the greater is within log 2 of their sum."""
        problem, choice = self.split.problem, self.choice
        alpha, eta, floor = Form.of(ALPHA), Form.of(ETA), Form((), rational(choice.aim - OVERSHOOT))
        if not (choice.rate or choice.jump_rate):
            # Only α − η counts then, and a floor on η fixes the constant that W is free to add.
            return [alpha - eta, floor, floor - eta]
        if self.group.late:
            return [alpha * rational(exp(-choice.rate * problem.fewest_steps)) - eta, floor, eta * -1]
        in_flow = excess(rule.kappa_flow) if rule.clock else problem.period * rule.beta * rational(exp(-1))
        growth = (
            problem.steps * in_flow * bool(self.flow) + self._most_jumps * excess(rule.kappa2) * self.jump
        )
        return [alpha - eta, floor, Form((), rational(log(float(growth)) if growth else choice.aim)) - eta]

    def _noise_spaces(self) -> dict[str, Space]:
        found: dict[str, Space] = {}
        degree, states = self.choice.degree, self.split.problem.variables.state_indices
        for piece in self.automaton.landings:
            order = max(degree_in(entry, states) for entry in piece.motion.map)
            for step in self.automaton.jumps:
                slope = Space((), max(degree * order // 2, int(degree > 1)))
                found |= {slope_name(step, piece, i): slope for i in piece.noises}
                found[curvature_name(step, piece)] = Space((), 2, lowest=2)
        return found


def _factor(rate: float) -> Rational:
    """A short κ near e^−rate."""
    return min(1 - short(-expm1(-rate)), ONE) or rational(exp(-rate))
