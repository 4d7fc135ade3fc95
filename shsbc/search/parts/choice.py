"""The choices for one group's barrier, the first guess at them, and the plan that they make."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, log, sqrt

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.dynamics import Flow, Jump
from shsbc.model.noise import Noise
from shsbc.model.numeric import Array, CallRows, Evaluator, float_ends
from shsbc.model.polynomial import Polynomial, degree_in, substitute
from shsbc.model.problem import Shape
from shsbc.model.rational import ONE, ZERO, Rational, rational, round_up
from shsbc.model.sets import Set
from shsbc.proof.automaton import Automaton, Piece
from shsbc.proof.certificate import Part
from shsbc.proof.lowering import jump_pieces, restricted
from shsbc.proof.obligation import Form, Values
from shsbc.proof.rules.exponential import ETA, ExponentialBarrier, curvature_name, excess, slope_name
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.rule import ALPHA, functions
from shsbc.proof.schedule import Phases
from shsbc.search.landscape import uniform
from shsbc.search.nominal import middles
from shsbc.search.objective import first_order_risk
from shsbc.search.parts.faces import separating
from shsbc.search.parts.linear import contraction, whole_cycle
from shsbc.search.parts.split import FAR, Group, Split
from shsbc.search.plan import Plan
from shsbc.sos.chart import Frame
from shsbc.sos.operators import Space

# A barrier first contracts at this share of the rate of the closed loop.
RATE_SHARE = 0.15
# A horizon over which the closed loop contracts by less than this, as a logarithm, needs a barrier in time.
SHORT_HORIZON = 3.0
# The first degree of V in the clock, and of a barrier in time.
FIRST_CLOCK, FIRST_TIME = 4, 4
# A barrier for each counter is tried up to this many counters.
MOST_COUNTERS = 24
# A quadratic W reaches about this share of the exponent that a Gaussian would have.
REACHED_SHARE = 0.6
# An event's exponential is a parabola up to here, and then chords of at least this length, at first this
# many.
FIRST_KNOT, LEAST_CHORD, FIRST_CHORDS = 1.0, 0.6, 6
# Rates that vary get this many times the obligations, as chords alone bound them.
VARYING_CHORDS = 4
# A cap on an event is this many times what the event is expected to add, and within this range.
CAP_ROOM, CAPS = 1.3, (0.01, 12.0)
# The program stops improving this far below the aim, as a logarithm, which keeps it bounded.
OVERSHOOT = 3.0
# Noise is measured in this many of its scales, where it is not cut off.
NOISE_SCALES = 4
# How many points of a cell tell how much an event adds there.
EVENT_SAMPLES = 256
DIGITS = 3


@dataclass(frozen=True)
class Choice:
    """
    Attributes:
        support: Which of the group's supports.
        rate, jump_rate: −log κ for a period, or β times it, and for a jump.
        aim: The logarithm of the risk that caps and cutoffs are sized for.
        chords: About how many obligations the bounds on Poisson events may make of one.
        caps: The most that each event may add to the exponent; empty for a guess.
    """

    support: int
    aim: float
    exponential: bool = True
    degree: int = 2
    clock: int = 0
    phases: Phases = Phases()
    rate: float = 0.0
    jump_rate: float = 0.0
    theta: float = 0.5
    chords: int = FIRST_CHORDS
    caps: tuple[float, ...] = ()

    def __str__(self) -> str:
        return f"{'an exponential' if self.exponential else 'a polynomial'} barrier of degree {self.degree}"


@dataclass(frozen=True, eq=False)
class Subject:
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

    @cached_property
    def jump(self) -> Jump | None:
        jump = self.split.problem.jump
        return jump and restricted(jump, self.states)

    @cached_property
    def landings(self) -> tuple[Piece[Jump], ...]:
        return jump_pieces(self.split.problem, self.split.design, self.states, self.split.design.running)

    @cached_property
    def noises(self) -> dict[int, Noise]:
        """Those that a jump draws, the sensors' included."""
        return dict(sorted(self.landings[0].noises.items())) if self.landings else {}

    @property
    def is_bounded(self) -> bool:
        return all(cell.evidently_bounded(self.states) for cell in self.split.design.running)

    @cached_property
    def lost(self) -> float:
        """The chance that some draw of the noise is cut off."""
        if self.jump is None or not self.choice.exponential:
            return 0.0
        cut = zip(self.noises.values(), self._cutoffs(), strict=True)
        return self._most_jumps * sum(float(noise.beyond(cutoff)) for noise, cutoff in cut)

    @property
    def _most_jumps(self) -> int:
        problem = self.split.problem
        return problem.steps // (problem.gaps[0] + 1) + 1 if problem.gaps else problem.steps

    def first(self) -> Choice:
        """A guess at the rest of the choice, in the shape that the spec asks for."""
        problem, guess = self.split.problem, self._guess()
        if problem.shape is Shape.SINGLE:
            return replace(guess, phases=Phases(), clock=FIRST_CLOCK * bool(problem.held_inputs))
        if problem.shape is Shape.VARYING and guess.phases == Phases():
            # Over a long horizon it must still contract.
            return replace(guess, phases=Phases(time=1), clock=FIRST_CLOCK * bool(problem.flow))
        return guess

    def _guess(self) -> Choice:
        """From the support and the linearised closed loop."""
        problem, loop, choice = self.split.problem, self.split.loop, self.choice
        model, states = loop.model, self.states
        own = {name: contraction(model.closed(name, loop.gains).transition, states) for name in model.steps}
        rates = []
        for steps, count in model.cycles(loop.gains):
            rates.append(contraction(whole_cycle(steps).transition, states) * count / problem.steps)
        rate, held = min(rates), bool(problem.held_inputs)
        reached = -REACHED_SHARE * min(self.group.margin, 1e3) ** 2 / 2
        choice = replace(choice, aim=max(choice.aim, min(reached, -1.0)), theta=self._theta())
        if rate * problem.steps < SHORT_HORIZON and problem.shape is not Shape.SINGLE:
            return in_time(self, choice)
        rate = max(rate, SHORT_HORIZON / problem.steps)
        if problem.gaps is None:
            return replace(
                choice,
                clock=FIRST_CLOCK * held,
                rate=RATE_SHARE * rate,
                jump_rate=RATE_SHARE * min(rate, 1.0),
            )
        if min(own.values()) > 0 or problem.gaps[1] >= MOST_COUNTERS:
            rates = [
                RATE_SHARE * max(own["flow"] * model.substeps, 0),
                RATE_SHARE * min(max(own["jump"], 0), 2.0),
            ]
            return replace(choice, clock=FIRST_CLOCK * held, rate=rates[0], jump_rate=rates[1])
        rate = RATE_SHARE * min(rate, 1.0)
        return replace(choice, clock=FIRST_CLOCK, phases=Phases(counter=True), rate=rate, jump_rate=rate)

    def _theta(self) -> float:
        """The share of the paths' variance that one jump's noise makes up, at most."""
        if self.jump is None:
            return Choice.theta
        own = np.ix_(self.states, self.states)
        noise = self.split.loop.model.steps["jump"].covariance[own]
        share = np.abs(np.linalg.eigvals(np.linalg.pinv(self._covariance + noise / 100) @ noise)).max(
            initial=0
        )
        return float(np.clip(REACHED_SHARE * share, 0.02, 0.7))

    @cached_property
    def _covariance(self) -> Array:
        """That of the paths in the barrier's states, in radii."""
        spread = self.split.loop.spread
        floor = spread.along(np.eye(spread.means.shape[1]))[1].max(axis=0) ** 2 / 100
        return (spread.covariances[len(spread.means) // 2 :].mean(axis=0) + np.diag(floor))[
            np.ix_(self.states, self.states)
        ]

    def event_sizes(self, candidates: list[Polynomial]) -> tuple[float, ...]:
        """For each event, the most that it adds to any of the functions, as far as samples of S × U show."""
        if self.flow is None or not self.flow.poisson:
            return ()
        problem, design, frame = self.split.problem, self.split.design, self.split.frame
        laws = {} if problem.held_inputs else {i: law.polynomial for i, law in design.controller.flow.items()}
        box = middles(problem)[None].repeat(2, axis=0)
        for i, disturbance in problem.disturbances.items():
            box[:, i] = float_ends(disturbance.interval)
        for i, scale in frame.scale.items():
            near = Interval(frame.centre[i] - FAR * scale, frame.centre[i] + FAR * scale)
            box[:, i] = float_ends(design.held.get(i, Set(design.running).hull(i)) & near)
        points = uniform(box, EVENT_SAMPLES)
        points = np.hstack(
            [points, np.where(points < box.mean(axis=0)[:, None], box[0][:, None], box[1][:, None])]
        )
        found = []
        for event in self.flow.poisson:
            landed = {
                i: problem.variables.variable(i) + substitute(step, laws)
                for i, step in enumerate(event.reset)
            }
            changes = [substitute(own, landed) - own for own in candidates]
            added = Evaluator(changes, frame.centre)(CallRows(problem.calls, changes)(points))
            found.append(float(np.nan_to_num(added if event.rate.is_constant() else np.abs(added)).max()))
        return tuple(found)

    def _knots(self) -> tuple[tuple[Rational, ...], ...]:
        """An event that adds little needs its parabola alone. The others share out the obligations."""
        caps = self.choice.caps or (self._guessed_caps() if self.flow and self.flow.poisson else ())
        varying = [not event.rate.is_constant() for event in self.flow.poisson] if self.flow else []
        sharing = sum(cap > FIRST_KNOT or own for cap, own in zip(caps, varying, strict=True))
        each = int(
            (self.choice.chords * (VARYING_CHORDS if any(varying) else 1)) ** (1 / max(sharing, 1)) + 0.5
        )

        def knots(cap: float, varies: bool) -> Array:
            if varies:  # It has no parabola. Chords from a knot at 0 are exact where a barrier is flat.
                return cap * np.linspace(-1, 1, 2 * max(each // 2, 1) + 1)
            count = int(np.clip(np.ceil((cap - FIRST_KNOT) / LEAST_CHORD), 0, each - 1))
            return np.linspace(cap, FIRST_KNOT, count + 1)[::-1]

        return tuple(tuple(map(_short, own.tolist())) for own in map(knots, caps, varying))

    def _guessed_caps(self) -> tuple[float, ...]:
        """Those of the Gaussian exponent, scaled to reach the aim at the group's cells."""
        variables, loop = self.split.problem.variables, self.split.loop
        rows = [
            row
            for own in self.group.failures
            for row in separating(own.cell, loop.centre, loop.model.radius)[1]
        ]
        own = list(self.states)
        squared = min((row[-1] ** 2 / (row[own] @ self._covariance @ row[own]) for row in rows), default=1.0)
        weight = min((OVERSHOOT - self.choice.aim) / max(squared, 1.0), 0.5) * np.linalg.pinv(
            self._covariance
        )
        scaled = [
            (variables.variable(i) - self.split.frame.centre[i]) / rational(float(loop.model.radius[i]))
            for i in self.states
        ]
        guess = sum(
            (rational(float(weight[j, k])) * scaled[j] * scaled[k] for j, k in np.ndindex(weight.shape)),
            variables.constant(0),
        )
        return tuple(float(np.clip(CAP_ROOM * size, *CAPS)) for size in self.event_sizes([guess]))

    @cached_property
    def plan(self) -> Plan:
        problem, choice, design = self.split.problem, self.choice, self.split.design
        rule = self._exponential() if choice.exponential else self._polynomial()
        part = Part(
            self.group.name,
            rule,
            self.states,
            self.group.failures,
            choice.phases,
            alone=len(self.split.groups) == 1,
        )
        if isinstance(rule, PolynomialBarrier):
            return Plan(
                problem, design, part, self.split.frame, choice.degree, first_order_risk(problem, rule)
            )
        plan = Plan(problem, design, part, self._frame(rule), choice.degree, self._objective(rule))
        return replace(plan, spaces=self._noise_spaces(plan.automaton))

    def _polynomial(self) -> PolynomialBarrier:
        return PolynomialBarrier(
            self.choice.clock, kappa1=ZERO if self.flow and not self.choice.clock else None
        )

    def _exponential(self) -> ExponentialBarrier:
        choice, problem = self.choice, self.split.problem
        return ExponentialBarrier(
            clock=choice.clock,
            beta=_short(choice.rate) / problem.period if self.flow and not choice.clock else ZERO,
            kappa_flow=1 - _short(-np.expm1(-choice.rate)) if choice.clock else ONE,
            kappa2=1 - _short(-np.expm1(-choice.jump_rate)) if self.jump else ONE,
            knots=self._knots(),
            theta=_short(choice.theta),
            cutoffs=self._cutoffs(),
        )

    def _cutoffs(self) -> tuple[Rational | None, ...]:
        """A normal noise stays whole where W after the jump is quadratic in it."""
        if self.jump is None:
            return ()
        noises, entries = (
            self.noises,
            [entry for piece in self.landings for entry in piece.motion.map if entry],
        )
        minor = {*noises, *self.split.problem.disturbances}  # A program has one degree for them all.
        whole = self.choice.degree * max((degree_in(entry, minor) for entry in entries), default=0) <= 2
        whole &= not any(degree_in(entry.derivative(i), self.states) for entry in entries for i in noises)
        tail = 1 - self.choice.aim + log(self.split.problem.steps * max(len(noises), 1))
        return tuple(
            (None if whole else _short(sqrt(2 * tail))) if n.light else _short(tail) for n in noises.values()
        )

    def _frame(self, rule: ExponentialBarrier) -> Frame:
        centre, scale = dict(self.split.frame.centre), dict(self.split.frame.scale)
        for (i, noise), cutoff in zip(self.noises.items(), rule.cutoffs, strict=True):
            centre[i], side = noise.moment(1), noise.within(cutoff)
            reach = max(abs(end - centre[i]) for end in side.ends) if side.bounded else ZERO
            scale[i] = reach or NOISE_SCALES * noise.scale
        return Frame(centre, scale)

    def _objective(self, rule: ExponentialBarrier) -> list[Form]:
        """The logarithms of the two terms of the risk, of which the greater is within log 2 of their sum."""
        problem = self.split.problem
        in_flow = excess(rule.kappa_flow) if rule.clock else problem.period * rule.beta * rational(exp(-1))
        growth = float(
            problem.steps * in_flow * bool(self.flow)
            + self._most_jumps * excess(rule.kappa2) * bool(self.jump)
        )
        forms = [Form.of(ALPHA) - Form.of(ETA), Form((), rational(self.choice.aim - OVERSHOOT))]
        # Without growth only α − η counts, and a floor on η fixes the constant that W is free to add.
        return [
            *forms,
            Form((), rational(log(growth)) if growth else rational(self.choice.aim)) - Form.of(ETA),
        ]

    def _noise_spaces(self, automaton: Automaton) -> dict[str, Space]:
        found: dict[str, Space] = {}
        for piece in automaton.landings:
            noises, states = piece.noises, self.split.problem.variables.state_indices
            order = max(degree_in(entry, states) for entry in piece.motion.map)
            slope = Space(self.states, max(self.choice.degree * order // 2, 1))
            for step in automaton.jumps:
                found |= {slope_name(step, piece, i): slope for i in noises}
                if light := tuple(i for i, noise in noises.items() if noise.light):
                    found[curvature_name(step, piece)] = Space(light, 2, lowest=2)
        return found

    def measured(self, values: Values) -> tuple[float, ...]:
        """What the events add to the functions that a solve has found."""
        return self.event_sizes([values[name] for name in functions(self.plan.automaton, self.choice.clock)])


def in_time(subject: Subject, choice: Choice) -> Choice:
    """The choice with a barrier that varies with time, and does not contract."""
    problem = subject.split.problem
    length = problem.periods or problem.steps
    counter = problem.gaps is not None and problem.gaps[1] < MOST_COUNTERS // FIRST_TIME
    clock = (2 * FIRST_CLOCK if length == 1 else FIRST_CLOCK) if problem.flow else 0
    time = length if length <= 2 * FIRST_TIME and not problem.flow else min(length, FIRST_TIME)
    return replace(choice, clock=clock, phases=Phases(counter, time), rate=0.0, jump_rate=0.0)


def _short(value: float) -> Rational:
    return round_up(rational(float(value)), DIGITS)
