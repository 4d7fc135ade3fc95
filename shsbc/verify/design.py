"""The user's certificate as a design and values, so that the one list of conditions applies to it."""

from __future__ import annotations

from dataclasses import replace

from shsbc.errors import InputError
from shsbc.model.box import Interval, enclosure
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Claim, Problem
from shsbc.model.rational import ONE, ZERO, Rational, decimal_exponent
from shsbc.proof.certificate import ALPHA, GAMMA1, GAMMA2, Design, Frame, PeriodFactors, barrier_name
from shsbc.proof.cover import running_cells, saturation_pieces
from shsbc.verify.tight import lowest_point

# A constant controller gets a range of this share of its value, as V must depend on the input.
LEAST_INPUT_RANGE = Rational(1, 1000)


def claim_values(problem: Problem, claim: Claim) -> dict[str, Polynomial]:
    constant = problem.variables.constant
    values = {barrier_name(0): claim.barrier, ALPHA: constant(claim.alpha)}
    values |= {GAMMA1: constant(claim.gamma1)} if problem.flow else {}
    return values | ({GAMMA2: constant(claim.gamma2)} if problem.jump else {})


def claim_design(problem: Problem, claim: Claim) -> Design:
    """The design without V. Its conditions are the paper's, with `exit` and `input`."""
    _require_controller(problem)
    sides = {i: _typical_range(problem, claim, i) for i in problem.variables.state_indices}
    middle = {i: side.centre for i, side in sides.items()}
    frame = Frame(lowest_point(claim, middle), {i: side.radius for i, side in sides.items()})
    kappa1 = claim.kappa1 if problem.flow else None
    return Design(
        problem.controller,
        claim.region,
        frame,
        eta=claim.eta,
        kappa1=kappa1,
        kappa2=claim.kappa2,
        merge=False,
    )


def with_hold(problem: Problem, design: Design, clock: int, level: Rational) -> Design:
    """The design with a V of that degree in the clock, which reaches `level` on failure.

    The region must be bounded.
    """
    pieces = saturation_pieces(running_cells(problem, design), design.controller.flow)
    held = {}
    for i in problem.held_inputs:
        limits = design.controller.flow[i].limits
        ends = [end for p in pieces for end in (enclosure(p.inputs[i], p.cell.hull) & limits).ends]
        held[i] = _rounded_outwards(min(ends, default=ZERO), max(ends, default=ZERO))
    frame = Frame(
        {**design.frame.centre, **{i: side.centre for i, side in held.items()}},
        {**design.frame.scale, **{i: side.radius for i, side in held.items()}},
    )
    return replace(design, frame=frame, held=held, clock=clock, level=level)


def dropped_level(problem: Problem, claim: Claim) -> Rational:
    return PeriodFactors.of(claim.kappa1, problem.period).dropped_level(claim.eta, claim.gamma1)


def clipped(value: Rational, side: Interval) -> Rational:
    if side.low is not None and value < side.low:
        return side.low
    return side.high if side.high is not None and value > side.high else value


def _require_controller(problem: Problem) -> None:
    missing = [
        f"controller.{part}.{problem.variables.names[i]}"
        for part in ("flow", "jump")
        for i in getattr(problem, f"{part}_inputs")
        if i not in getattr(problem.controller, part)
    ]
    if missing:
        raise InputError(f"a certificate holds for one controller. Give {' and '.join(missing)} in the spec.")


def _typical_range(problem: Problem, claim: Claim, state: int) -> Interval:
    for candidate in (claim.region, problem.sets.state, problem.sets.initial):
        side = candidate.hull(state)
        if side.bounded and side.radius > 0:
            return side
    return Interval(-ONE, ONE)


def _rounded_outwards(low: Rational, high: Rational) -> Interval:
    """A slightly wider interval with short ends."""
    width = (high - low) or LEAST_INPUT_RANGE * (abs(high) or ONE)
    unit = Rational(10) ** (decimal_exponent(width) - (3 if high > low else 0))
    return Interval(((low / unit).ceil() - 1) * unit, ((high / unit).floor() + 1) * unit)
