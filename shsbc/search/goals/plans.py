"""Some failure cells, and for each rule the plan of a barrier that answers for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, log, sqrt

from shsbc.model.polynomial import degree_in
from shsbc.model.rational import ONE, ZERO, Rational, rational, round_up
from shsbc.proof.automaton import Failure
from shsbc.proof.certificate import Part
from shsbc.proof.obligation import Form
from shsbc.proof.rules.arrival import GAMMAS, Arrival
from shsbc.proof.rules.exponential import ETA, ExponentialBarrier, curvature_name, slope_name
from shsbc.proof.rules.polynomial import GAMMA1, GAMMA2, GAMMA_FLOW, PolynomialBarrier
from shsbc.proof.rules.rule import ALPHA, Rule, functions
from shsbc.proof.rules.sure import SureBarrier
from shsbc.proof.schedule import Phases, length
from shsbc.search.goals.setting import Setting
from shsbc.search.objective import first_order_risk
from shsbc.search.plan import Plan
from shsbc.sos.operators import Space

# The degree of V in the clock, and of a barrier in time, unless the barrier's own degree is higher.
CLOCK, TIME = 3, 4
# Up to this many jumps, and with no flow, each step has a function of its own.
FEW_STEPS = 8
# A barrier for each counter is used up to this many counters.
MOST_COUNTERS = 12
# An exponential barrier stops improving this far below the risk that is enough, as a logarithm.
OVERSHOOT = 3.0
# What an event may add to an exponent: up to the first by a parabola, and from there by a chord.
KNOTS = (ONE, Rational(3))
# The curvature that prices the noise of a linear exponent, which needs none, and of any other.
FLAT_THETA, THETA = Rational(1, 100), Rational(1, 2)
# Even a barrier that has shrunk to nothing pays this share of γ's price for α, so that it stays finite.
LEAST_START_WEIGHT = 1e-9
DIGITS = 3


@dataclass(frozen=True, eq=False)
class Duty:
    """The cells that one part answers for. `enough` is a risk that it need not go below."""

    setting: Setting
    name: str
    failures: tuple[Failure, ...]
    states: tuple[int, ...]
    alone: bool
    enough: float

    @cached_property
    def late(self) -> bool:
        return bool(self.failures) and all(failure.late for failure in self.failures)

    @cached_property
    def _steady(self) -> tuple[int, Phases]:
        """The clock and the phases of a barrier that does not vary with time."""
        problem = self.setting.problem
        counter = problem.gaps is not None and problem.gaps[1] <= MOST_COUNTERS and problem.shape != "single"
        return CLOCK * bool(counter or problem.held_inputs), Phases(counter)

    def _shape(self, degree: int, varying: bool) -> tuple[int, Phases]:
        if not varying:
            return self._steady
        problem, steps = self.setting.problem, length(self.setting.problem)
        order = max(TIME, degree)
        clock = (2 * order if steps == 1 else CLOCK) if problem.flow else 0
        time = steps if steps <= FEW_STEPS and not problem.flow else min(steps, order)
        return clock, Phases(problem.gaps is not None and problem.gaps[1] * time <= MOST_COUNTERS, time)

    def plan(self, rule: Rule, phases: Phases, degree: int, objective: Sequence[Form] = ()) -> Plan:
        own, part = self.setting, Part(self.name, rule, self.states, self.failures, phases, alone=self.alone)
        return Plan(own.problem, own.design, part, own.frame, degree, objective, known=own.witnesses)

    def sure(self, degree: int, share: float) -> Plan:
        """W shrinks by that share of itself in a jump, or while the flow crosses the frame."""
        clock, phases = self._steady
        rule = SureBarrier(clock, _short(share * float(self.setting.speed)), ONE, 1 - _short(min(share, 1.0)))
        return self.plan(rule, phases, degree)

    def sure_in_time(self, degree: int) -> Plan:
        clock, phases = self._shape(degree, True)
        return self.plan(SureBarrier(clock), phases, degree)

    def arrival(self, degree: int) -> Plan:
        clock, phases = self._steady
        return self.plan(Arrival(clock), phases, degree)

    def polynomial(self, degree: int, varying: bool = False) -> Plan:
        problem, (clock, phases) = self.setting.problem, self._shape(degree, varying)
        rule = PolynomialBarrier(clock, kappa1=ZERO if problem.flow and not clock else None)
        if not problem.horizon.forever:
            return self.plan(rule, phases, degree, first_order_risk(problem, rule))
        plan = self.plan(rule, phases, degree, [Form.of(ALPHA)])
        zero = {
            name: problem.variables.constant(0) for name in rule.unknowns(plan.automaton) if name in GAMMAS
        }
        if not self.setting.rests:
            return replace(plan, fixed=zero)
        own = functions(plan.automaton, clock).items()
        return replace(plan, fixed=zero, spaces={n: Space(u.variables, degree, lowest=2) for n, u in own})

    def shrinking(self, degree: int, decay: float) -> Plan:
        """A polynomial for the end alone, which shrinks by e^−decay over the horizon."""
        problem, (clock, phases) = self.setting.problem, self._steady
        rate, kappa = self._per_step(decay)
        kappa1 = rate / problem.period if problem.flow and not clock else None
        rule = PolynomialBarrier(clock, kappa1=kappa1, kappa_flow=kappa, kappa2=kappa)
        charged = problem.steps if problem.gaps else -(exp(-decay) - 1) / float(1 - kappa)
        prices = {ALPHA: max(exp(-decay), LEAST_START_WEIGHT * charged)}
        if kappa1 is not None:
            prices[GAMMA1] = charged * float((1 - kappa) / kappa1)
        elif problem.flow:
            prices[GAMMA_FLOW] = charged
        prices |= {GAMMA2: charged} if problem.jump else {}
        total = sum((Form.of(name) * rational(price) for name, price in prices.items()), Form())
        return self.plan(rule, phases, degree, [total])

    def _per_step(self, decay: float) -> tuple[Rational, Rational]:
        """−log κ, and κ."""
        rate = decay / self.setting.problem.fewest_steps
        return _short(rate), min(1 - _short(1 - exp(-rate)), ONE) or rational(exp(-rate))

    def exponential(self, degree: int, varying: bool = False, decay: float = 0.0) -> Plan:
        """With a `decay`, it is for the end alone, and W shrinks by e^−decay over the horizon."""
        problem, (clock, phases) = self.setting.problem, self._shape(degree, varying)
        rate, kappa = self._per_step(decay) if decay else (ZERO, ONE)
        plan = self.plan(PolynomialBarrier(), phases, degree)
        automaton, floor = plan.automaton, rational(log(self.enough) - OVERSHOOT)
        rule = ExponentialBarrier(
            clock,
            rate / problem.period if problem.flow and not clock else ZERO,
            kappa if clock else ONE,
            kappa if problem.jump else ONE,
            (KNOTS,) * (len(automaton.flows[0].motion.poisson) if automaton.flows else 0),
            FLAT_THETA if degree == 1 and _all_light(plan) else THETA,
            self._cutoffs(plan),
        )
        start = Form.of(ALPHA) * rational(exp(-decay))
        # Without a decay W is free to add a constant, which a floor on η fixes.
        objective = [start - Form.of(ETA), Form((), floor), Form((), ZERO if decay else floor) - Form.of(ETA)]
        return replace(self.plan(rule, phases, degree, objective), spaces=_noise_spaces(plan))

    def _cutoffs(self, plan: Plan) -> tuple[Rational | None, ...]:
        """A noise stays whole if it is bounded, or if W after the jump is at most quadratic in it."""
        if not (landings := plan.automaton.landings):
            return ()
        noises, entries = landings[0].noises, [entry for each in landings for entry in each.motion.map]
        order = plan.degree * max(degree_in(entry, noises) for entry in entries)
        mixed = any(degree_in(entry.derivative(i), self.states) for entry in entries for i in noises)
        if plan.problem.horizon.forever:
            return (None,) * len(noises)
        tail = 1 - log(self.enough) + log(plan.problem.steps * max(len(noises), 1))
        return tuple(
            None
            if noise.within(None).bounded or (order <= 1 + noise.light and not mixed)
            else _short(sqrt(2 * tail) if noise.light else tail)
            for _, noise in sorted(noises.items())
        )


def _all_light(plan: Plan) -> bool:
    return all(noise.light for piece in plan.automaton.landings for noise in piece.noises.values())


def _noise_spaces(plan: Plan) -> dict[str, Space]:
    found: dict[str, Space] = {}
    states = plan.part.states
    for piece in plan.automaton.landings:
        order = max(degree_in(entry, states) for entry in piece.motion.map)
        light = tuple(i for i, noise in piece.noises.items() if noise.light)
        for step in plan.automaton.jumps:
            found |= {
                slope_name(step, piece, i): Space(states, plan.degree * order // 2) for i in piece.noises
            }
            found |= {curvature_name(step, piece): Space(light, 2, lowest=2)} if light else {}
    return found


def _short(value: float) -> Rational:
    return round_up(rational(value), DIGITS)
