"""The user's certificate as a plan with its values fixed, so that the rule's own obligations apply to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from shsbc.errors import InputError
from shsbc.model.box import Interval, enclosure
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Claim, Problem
from shsbc.model.rational import ONE, ZERO, Rational, decimal_exponent
from shsbc.model.sets import Set
from shsbc.proof.bound.recursion import PeriodFactors
from shsbc.proof.certificate import Design, Part
from shsbc.proof.lower.loop import Loop, kept_values
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import controlled, design_obligations
from shsbc.proof.rules.barrier import ALPHA, phase_name
from shsbc.proof.rules.polynomial import GAMMA1, GAMMA2, PolynomialBarrier
from shsbc.proof.witness.obligation import Obligation
from shsbc.search.design.cells import failure_cells, running_cells, with_input_cells
from shsbc.search.design.enclosures import Quality, enclosed
from shsbc.sos.chart import Frame
from shsbc.verify.tight import lowest_point

# A constant controller gets a range of this share of its value, as V must depend on the input.
LEAST_INPUT_RANGE = Rational(1, 1000)
# The degree of the fits that stand for the plant's functions.
FIT_DEGREE = 5


@dataclass(frozen=True)
class Draft:
    """A lone polynomial part that still lacks its witnesses."""

    design: Design
    rule: PolynomialBarrier
    frame: Frame

    def part(self, problem: Problem) -> Part:
        failures = tuple(failure_cells(problem, self.design.region))
        return Part("all", self.rule, tuple(problem.variables.state_indices), failures, alone=True)

    def obligations(self, problem: Problem) -> list[Obligation]:
        own = self.rule.obligations(lower(problem, self.design, self.part(problem)))
        return [*own, *design_obligations(problem, self.design)]


def claim_values(problem: Problem, claim: Claim) -> dict[str, Polynomial]:
    constant = problem.variables.constant
    values = {phase_name(0): claim.barrier, ALPHA: constant(claim.alpha)}
    values |= {GAMMA1: constant(claim.gamma1)} if problem.flow else {}
    return values | ({GAMMA2: constant(claim.gamma2)} if problem.jump else {})


def claim_draft(problem: Problem, claim: Claim) -> Draft:
    """The draft without V. Its conditions are the paper's, with `exit` and `input`."""
    _require_controller(problem)
    frame = region_frame(problem, claim.region)
    frame = replace(frame, centre=lowest_point(claim, dict(frame.centre)))
    running, held = running_cells(problem, claim.region), dict.fromkeys(problem.held_inputs, Interval())
    design = Design(problem.controller, claim.region, running, held, joint=True, centre=frame.centre)
    _require_plant(problem, design)
    if problem.calls:
        quality = Quality(FIT_DEGREE, frame.centre, tail=None)
        design = replace(enclosed(problem, design, quality).design, held=held)
    rule = PolynomialBarrier(
        eta=claim.eta, kappa1=claim.kappa1 if problem.flow else None, kappa2=claim.kappa2
    )
    return Draft(with_input_cells(problem, design), rule, frame)


def region_frame(problem: Problem, region: Set) -> Frame:
    sides = {i: _typical_range(problem, region, i) for i in problem.variables.state_indices}
    return Frame({i: side.centre for i, side in sides.items()}, {i: side.radius for i, side in sides.items()})


def with_hold(problem: Problem, draft: Draft, clock: int, level: Rational) -> Draft:
    """The draft with a V of that degree in the clock, which reaches `level` on failure.

    The region must be bounded.
    """
    design, held = draft.design, {}
    for i in problem.held_inputs:
        pieces = controlled(design, "flow", [problem.variables.variable(i)], True, problem)
        limits = design.controller.flow[i].limits
        ends = [end for _, cell, (law,) in pieces for end in (enclosure(law, cell.hull) & limits).ends]
        held[i] = _rounded_outwards(min(ends, default=ZERO), max(ends, default=ZERO))
    frame = Frame(
        {**draft.frame.centre, **{i: side.centre for i, side in held.items()}},
        {**draft.frame.scale, **{i: side.radius for i, side in held.items()}},
    )
    return Draft(
        replace(design, held=held, centre=frame.centre), replace(draft.rule, clock=clock, level=level), frame
    )


def dropped_level(problem: Problem, claim: Claim) -> Rational:
    return PeriodFactors.of(claim.kappa1, problem.period).dropped_level(claim.eta, claim.gamma1)


def _require_controller(problem: Problem) -> None:
    missing = [
        f"controller.{part}.{problem.variables.names[i]}"
        for part in ("flow", "jump")
        for i in getattr(problem, f"{part}_inputs")
        if i not in getattr(problem.controller, part)
    ]
    if missing:
        raise InputError(f"a certificate holds for one controller. Give {' and '.join(missing)} in the spec.")


def _require_plant(problem: Problem, design: Design) -> None:
    """The certificate's constants have no room for a cut-off, and its conditions no U."""
    names, laws = problem.variables.names, design.controller.flow
    read = Loop(problem, design, laws).reached(set(laws))
    for i, noise in problem.noise_laws.items():
        if i in read and not kept_values(noise).bounded:
            raise InputError(f"your own certificate cannot be checked with the unbounded noise {names[i]}.")
    for i in problem.calls:
        if problem.reached(problem.variables.variable(i)).intersection(problem.held_inputs):
            raise InputError(f"your own certificate cannot be checked with {names[i]}, of a held input.")


def _typical_range(problem: Problem, region: Set, state: int) -> Interval:
    for candidate in (region, problem.sets.state, problem.sets.initial):
        side = candidate.hull(state)
        if side.bounded and side.radius > 0:
            return side
    return Interval(-ONE, ONE)


def _rounded_outwards(low: Rational, high: Rational) -> Interval:
    """A slightly wider interval with short ends."""
    width = (high - low) or LEAST_INPUT_RANGE * (abs(high) or ONE)
    unit = Rational(10) ** (decimal_exponent(width) - (3 if high > low else 0))
    return Interval(((low / unit).ceil() - 1) * unit, ((high / unit).floor() + 1) * unit)
