"""An exponential barrier e^(W − η): the polynomial W is at most α at the start, and at least η on failure.

Each step keeps E e^W from growing by more than a constant, so the risk is of the order of e^−η.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import prod
from typing import Any

from flint import arb

from shsbc.model.balls import ball, precision, upper
from shsbc.model.barrier import Barrier
from shsbc.model.dynamics import Flow, Jump
from shsbc.model.noise import Normal
from shsbc.model.polynomial import Polynomial, constant_term
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational, round_down
from shsbc.model.sets import Cell
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants, power
from shsbc.proof.kinds import Fault
from shsbc.proof.rules.barrier import (
    ALPHA,
    BarrierRule,
    across,
    charged,
    clock_faults,
    clock_names,
    clock_slopes,
    fails_high,
    functions,
    generator,
    mixed,
    starts_low,
    unmoved,
)
from shsbc.proof.system.automaton import Automaton, Draw, Location, Piece
from shsbc.proof.system.schedule import Mixture, Step
from shsbc.proof.witness.obligation import Form, Obligation, Square, Unknown, Values

ETA = "eta"
HALF = Rational(1, 2)
# An exponent is raised to at least minus this, and may not be above it. e^600 is still a double.
MOST_EXPONENT = 600
# Each choice of one bound for each event is an obligation of its own. There are at most this many.
MOST_CHOICES = 1000
# Nearer to 0 than this, the formula for an event's curvature cancels, and a plain bound takes its place.
SMALL_CAP = Rational(1, 1000)
RISE_DIGITS = 6

Cutoffs = Mapping[int, Rational | None]


@dataclass(frozen=True)
class ExponentialBarrier(BarrierRule):
    """The unknowns are W, V, α, η, and for each jump the function c that prices its noise.

    Attributes:
        clock: The degree of V in the clock. With 0 there is no V, and H(W) ≤ −βW is asked for.
        kappa_flow, kappa2: A period with a V, and a jump, take E e^W to at most e^(κW).
        knots: For each Poisson event, rising values of Δ, which is what it adds to W or V. Δ stays below the
            last. e^Δ is bounded by a parabola up to the first, and by a chord from each to the next.
        theta: The most curvature that c may have, in units of the noise's scale.
        cutoffs: For each noise that reaches the part, at how many scales it is cut off; None if it is not.
        switch_knots: The knots for every switch at a rate, which is an event that leads to another function.
        favour: How far a draw's weight is moved to its firing, from 0 to below 1. W may then rise there.
    """

    name = "exponential"

    clock: int = 0
    beta: Rational = ZERO
    kappa_flow: Rational = ONE
    kappa2: Rational = ONE
    knots: tuple[tuple[Rational, ...], ...] = ()
    theta: Rational = HALF
    cutoffs: tuple[Rational | None, ...] = ()
    switch_knots: tuple[Rational, ...] = (ZERO,)
    favour: Rational = ZERO

    @property
    def may_borrow(self) -> bool:
        return not self.clock

    def noise_prices(self, automaton: Automaton) -> list[str]:
        pairs = product(automaton.jumps, automaton.landings)
        return [slope_name(step, piece, i) for step, piece in pairs for i in piece.noises]

    def stored(self) -> dict[str, Any]:
        """Unused fields for switches are left out, so that earlier releases can read it."""
        unused = [
            name for name in ("switch_knots", "favour") if getattr(self, name) == getattr(type(self), name)
        ]
        return {name: value for name, value in vars(self).items() if name not in unused}

    def faults(self, automaton: Automaton) -> Iterator[Fault]:
        if not (self.beta >= 0 and 0 <= self.kappa_flow <= 1 and 0 <= self.kappa2 <= 1):
            yield Fault((kinds.FLOW, kinds.JUMP), "β must not be negative, and each κ must be from 0 to 1")
        rising = all(
            own and all(a < b for a, b in pairwise((-ONE * MOST_EXPONENT, *own, ONE * MOST_EXPONENT)))
            for own in (*self.knots, self.switch_knots)
        )
        events = max((len(piece.motion.poisson) for piece in automaton.flows), default=len(self.knots))
        exits = max((len(piece.exits) for piece in automaton.flows), default=0)
        choices = prod(map(len, self.knots)) * len(self.switch_knots) ** exits
        if not rising or events != len(self.knots) or choices > MOST_CHOICES:
            yield Fault((kinds.FLOW,), "each event needs a few rising knots of a moderate size")
        counted = not automaton.landings or len(automaton.noises) == len(self.cutoffs)
        if not (0 < self.theta < 1 and counted) or any(c is not None and c < 0 for c in self.cutoffs):
            yield Fault((kinds.JUMP,), "θ must lie between 0 and 1, and each noise needs a cutoff or none")
        if not 0 <= self.favour < 1:
            yield Fault((kinds.SWITCH,), "the favour of a draw must be from 0 to below 1")
        yield from clock_faults(automaton, self.clock, bool(automaton.periods) and not self.clock)

    def local_unknowns(self, automaton: Automaton, at: Location) -> dict[str, Unknown]:
        found = functions(automaton, self.clock) | {ALPHA: Unknown(), ETA: Unknown()}
        for piece in at.landings:
            for step in automaton.jumps:
                found |= {slope_name(step, piece, i): Unknown(automaton.states) for i in piece.noises}
                if light := tuple(i for i, noise in piece.noises.items() if noise.light):
                    found[curvature_name(step, piece)] = Unknown(light)
        return found

    def conditions(self, automaton: Automaton, at: Location) -> Iterator[Obligation]:
        yield from starts_low(at)
        for phase in range(automaton.phases):
            yield from fails_high(automaton, at, phase, Form.of(ETA))
        if automaton.periods and not self.clock:
            w = mixed({0: ONE})
            for piece in at.flows:
                yield from self._growth("flow generator", piece, w, w * -self.beta, ONE)
        for step in automaton.periods if self.clock else ():
            yield from self._period(automaton, at, step)
        cutoffs = self._cutoffs(automaton)
        for landing in at.landings:
            for step in automaton.jumps:
                yield from self._jump(step, landing, cutoffs)

    def drawn(self, at: Location, draw: Draw, before: str, after: str) -> Iterator[Obligation]:
        """W rises by at most c if the switch fires, and by c′ ≤ 0 if not, where p e^c + (1 − p) e^c′ ≤ 1."""
        fired, spared = _rises(draw.chance, self.favour)
        for each in draw.transitions:
            form = Form.of(before) + fired - across(Form.of(after), each)
            yield Obligation((kinds.SWITCH,), f"{each.label} {before}", each.cell, form)
            if draw.chance < 1:
                form = Form.of(before) + spared - Form.of(after)
                yield Obligation((kinds.SWITCH,), f"{each.label} spared {before}", each.cell, form)
        yield from unmoved(draw, before, after)

    def _growth(
        self, name: str, piece: Piece[Flow], w: Form, most: Form, time: Rational
    ) -> Iterator[Obligation]:
        """time · H(w) ≤ most, where H(w) = L w + ½ |σᵀ∇w|² + Σ λ (e^Δ − 1 − Δ).

        Δ is what an event adds to w, or a switch at a rate: w(x + ρ) − w(x), or w′(x′) − w(x).
        """
        flow, bounds = piece.motion, []
        squares = tuple((time / 2, w.under(Flow(column))) for column in flow.diffusion)
        once = piece.cell.ring.constant(1)
        events = [
            (event.rate, w.under(Flow((), (), (replace(event, rate=once),))), self.knots[j])
            for j, event in enumerate(flow.poisson)
        ]
        events += [(way.rate, across(w, way) - w, self.switch_knots) for way in piece.exits]
        for j, (rate, change, knots) in enumerate(events):
            if rate:
                label = f"{name} event {j} {piece.label}"
                yield Obligation((kinds.FLOW,), label, piece.cell, Form((), knots[-1]) - change)
                bounds.append(list(enumerate(_event_bounds(change, knots, time * rate))))
        # Whatever each Δ is, one of its bounds holds there. So H is at most the greatest of these sums.
        for chosen in product(*bounds):
            label = " ".join([name, *(f"knot {k}" for k, _ in chosen), piece.label])
            form = sum((line * -1 for _, (line, _) in chosen), most - generator(w, piece) * time)
            parabolas = tuple(square for _, (_, own) in chosen for square in own)
            yield Obligation((kinds.FLOW,), label, piece.cell, form, squares + parabolas)

    def _period(self, automaton: Automaton, at: Location, step: Step) -> Iterator[Obligation]:
        """e^V is a supermartingale from at most e^(κW) down to e^W, and is high where a path fails.

        H is convex, so it is enough that each Bernstein coefficient of V meets the condition.
        """
        slopes = clock_slopes(step, self.clock)
        for i, (value, slope) in enumerate(slopes):
            for piece in at.flows:
                yield from self._growth(
                    f"flow {step.index} decrease {i}", piece, value, slope * -1, automaton.period
                )
        for name in clock_names(step, self.clock):
            for k, failure in enumerate(at.failures):
                cell, form = failure.cell & automaton.inputs, Form.of(name) - Form.of(ETA)
                yield Obligation((kinds.FLOW,), f"flow floor {name} #{k}", cell, form)
        for sample in at.samples:
            form = mixed(step.source) * self.kappa_flow - slopes[0][0].under(sample.motion or None)
            yield Obligation((kinds.FLOW,), f"flow {step.index} start {sample.label}", sample.cell, form)

    def _jump(self, step: Step, piece: Piece[Jump], cutoffs: Cutoffs) -> Iterator[Obligation]:
        """W(f2(x, w)) ≤ κW + c − log E e^c for each w, where c = Σ b_k(x) z_k + Q(z), z = (w − mean)/scale.

        With 0 ≤ Q ≤ θ|z|²/2, log E e^c ≤ |b|²/(2(1 − θ)) + E Q · (−log(1 − θ))/θ for a standard normal z. A
        light noise does no worse. One that is not light stays out of Q, and needs b ≤ θ.
        """
        ring, noises, name = piece.cell.ring, piece.noises, f"jump {step.index}"
        z = {i: (ring.gen(i) - noise.moment(1)) / noise.scale for i, noise in noises.items()}
        slopes = {i: Form.of(slope_name(step, piece, i)) for i in noises}
        form = mixed(step.source) * self.kappa2 - mixed(step.target).under(dict(enumerate(piece.motion.map)))
        form = sum((slopes[i] * z[i] for i in noises), form)
        if light := {i: Normal(noise.moment(1), noise.scale) for i, noise in noises.items() if noise.light}:
            q, anywhere = Form.of(curvature_name(step, piece)), Cell.of(ring)
            most = sum((z[i] ** 2 for i in light), ring.constant(0)) * self.theta / 2
            yield Obligation((kinds.JUMP,), f"{name} convex {piece.label}", anywhere, q)
            yield Obligation((kinds.JUMP,), f"{name} curvature {piece.label}", anywhere, Form((), most) - q)
            form = form + q - q.under(Jump((), light)) * trace_price(self.theta)
        for i in sorted(noises.keys() - light.keys()):
            label = f"{name} slope {i} {piece.label}"
            yield Obligation((kinds.JUMP,), label, piece.cell, Form((), self.theta) - slopes[i])
        drawn = {i: noise.within(cutoffs[i]) for i, noise in noises.items()}
        squares = tuple((1 / (2 * (1 - self.theta)), slope) for slope in slopes.values())
        yield Obligation(
            (kinds.JUMP,), f"{name} {piece.label}", piece.cell & Cell.of(ring, box=drawn), form, squares
        )

    def _cutoffs(self, automaton: Automaton) -> Cutoffs:
        return dict(zip(automaton.noises, self.cutoffs, strict=False))

    def constants(self, automaton: Automaton, values: Values) -> tuple[Constants, ...]:
        """L e^W ≤ −βW e^W ≤ β/e, and e^(κW) ≤ e^W + `excess`. A draw that is cut off counts as a failure."""
        alpha, eta = constant_term(values[ALPHA]), constant_term(values[ETA])
        if max(alpha - eta, -eta) > MOST_EXPONENT:
            return ()
        unit = _exp(-eta)
        in_flow = excess(self.kappa_flow) if self.clock else automaton.period * self.beta * _exp(-ONE)
        lost = sum((automaton.noises[i].beyond(c) for i, c in self._cutoffs(automaton).items()), ZERO)
        gamma_flow = unit * in_flow if automaton.periods else ZERO
        gamma2 = unit * excess(self.kappa2) + lost if automaton.jumps else ZERO
        return (charged(automaton, Constants(_exp(alpha - eta), ONE, ONE, gamma_flow, ONE, gamma2)),)

    def barrier(self, mixture: Mixture, values: Values, zero: Polynomial) -> Barrier:
        return Barrier(zero, (mixed(mixture).value(values, zero) - values[ETA],))

    @precision()
    def at_end(self, problem: Problem, values: Values) -> Rational:
        """By Jensen's inequality a step takes log E e^W to at most κ times itself, if all are of one kind."""
        if problem.gaps or any(cutoff is not None for cutoff in self.cutoffs):
            return ONE
        kappa = self.kappa2
        if problem.flow is not None:
            kappa = self.kappa_flow if self.clock else _exp(-self.beta * problem.period)
        alpha, eta = (constant_term(values[name]) for name in (ALPHA, ETA))
        if (kept := power(kappa, problem.steps)) is None:
            return ONE
        exponent = kept * max(alpha, ZERO) - eta
        return _exp(exponent) if exponent < 0 else ONE


@precision()
def _rises(chance: Rational, favour: Rational) -> tuple[Rational, Rational]:
    """At most log(s/p) and log((1 − s)/(1 − p)), for the chance p and the weight s = p + favour · (1 − p)."""
    if not (favour and 0 < chance < 1):
        return ZERO, ZERO
    ratios = 1 + favour * (1 - chance) / chance, 1 - favour
    fired, spared = (round_down(-upper(-ball(ratio).log()), RISE_DIGITS) for ratio in ratios)
    return fired, spared


def _event_bounds(
    change: Form, knots: tuple[Rational, ...], weight: Polynomial
) -> Iterator[tuple[Form, tuple[Square, ...]]]:
    """Bounds on weight · (e^Δ − 1 − Δ), each a form and squares: up to the first knot, then from knot
    to knot."""
    if weight.is_constant():
        yield Form(), ((constant_term(weight) * curvature(knots[0]), change),)
    else:  # A square needs a number for its weight, so the first bound is that e^Δ rises.
        yield (Form((), _exp(knots[0]) - 1) - change) * weight, ()
    for low, high in pairwise(knots):
        yield (
            ((change - low) * ((_exp(high) - _exp(low)) / (high - low)) + _exp(low) - 1 - change) * weight,
            (),
        )


def slope_name(step: Step, piece: Piece[Jump], noise: int) -> str:
    return f"b{step.index}.{noise} {_priced_on(piece)}"


def curvature_name(step: Step, piece: Piece[Jump]) -> str:
    return f"Q{step.index} {_priced_on(piece)}"


def _priced_on(piece: Piece[Jump]) -> str:
    """c is fixed before the draw, so pieces that the noise chooses between must share it."""
    return f"#{piece.origin}" if piece.drawn else piece.label


@precision()
def curvature(cap: Rational) -> Rational:
    """A c with e^Δ − 1 − Δ ≤ cΔ² for all Δ ≤ M, the cap. (e^M − 1 − M)/M² rises with M."""
    if abs(cap) < SMALL_CAP:
        return HALF + SMALL_CAP
    return upper((ball(cap).expm1() - ball(cap)) / ball(cap) ** 2)


@precision()
def trace_price(theta: Rational) -> Rational:
    """At least −log(1 − θ)/θ, the slope of the chord that bounds −log(1 − λ) for λ from 0 to θ."""
    return (
        upper(-ball(-theta).log1p() / ball(theta))
        if theta < HALF
        else upper(-ball(1 - theta).log() / ball(theta))
    )


@precision()
def excess(kappa: Rational) -> Rational:
    """At least (1 − κ) κ^(κ/(1−κ)), the greatest y^κ − y over y ≥ 0."""
    if kappa in (0, 1):
        return 1 - kappa
    raised: arb = (ball(kappa).log() * ball(kappa / (1 - kappa))).exp()
    return (1 - kappa) * (upper(raised) if raised < 1 else ONE)


@precision()
def _exp(exponent: Rational) -> Rational:
    return upper(ball(max(exponent, Rational(-MOST_EXPONENT))).exp())
