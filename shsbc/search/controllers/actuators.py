"""The limits to which a searched controller is clipped, and whether a given one keeps to the input set."""

from __future__ import annotations

import numpy as np

from shsbc.errors import NoCertificate
from shsbc.model.box import LINE, Box, Interval
from shsbc.model.numeric import Array, Membership, Policy, float_ends
from shsbc.model.polynomial import used
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, Rational, decimal_exponent, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.system.outcomes import may_stray
from shsbc.search.design.safe_box import SafeBox, points_of, uniform

# An inscribed box keeps this share of its size, so that `input` holds with a margin to prove it by.
INSCRIBED_SHARE = 0.995
# An unbounded side counts as this wide, so that volumes can still be compared.
WIDEST = 1e30
# An input that its set does not bound is sampled this far out, to have a box to grow in.
OPEN_REACH = 1e3
# Points that test whether a box fits: enough to meet each corner of one in several inputs.
PROBES = 512
# These halvings find the box's size far more finely than INSCRIBED_SHARE needs.
BISECTIONS = 20
# Digits of a side after its width's first. Rounding inwards then loses at most 0.2% of the width.
SIDE_DIGITS = 3
# States at which a given controller is tried. A miss costs only a less telling message.
SAFE_POINTS = 4096


def limits(problem: Problem, inputs: tuple[int, ...]) -> dict[int, Interval]:
    """The input set's own sides if it is a box, and otherwise those of a large box inside it."""
    allowed = problem.sets.input
    if allowed is None or not inputs:
        return dict.fromkeys(inputs, LINE)
    boxes = [_inscribed(problem, cell, inputs) for cell in allowed.cells if not cell.evidently_empty]
    best = max(
        boxes,
        key=lambda box: np.prod([min(np.diff(float_ends(box.get(i, LINE)))[0], WIDEST) for i in inputs]),
        default={},
    )
    return {i: best.get(i, LINE) for i in inputs}


def _inscribed(problem: Problem, cell: Cell, inputs: tuple[int, ...]) -> Box:
    tied = used(*cell.cuts)
    if not tied.intersection(inputs):
        return cell.box
    indices = problem.variables.input_indices
    # The checker takes the inputs of the other part of the system to be 0.
    cell = cell & Cell.of(cell.ring, box=dict.fromkeys(tied.difference(inputs), Interval(ZERO, ZERO)))
    points = points_of(cell, indices, np.array([[-OPEN_REACH], [OPEN_REACH]]))
    inside = Membership(Set((Cell.of(cell.ring, cell.cuts),)))
    sides = np.array([float_ends(cell.hull.get(i, LINE)) for i in indices]).T
    sides = np.where(np.isfinite(sides), sides, [points.min(axis=1), points.max(axis=1)])

    def fits(box: Array) -> bool:
        probes = uniform(box, PROBES)
        corners = np.where(probes < box.mean(axis=0)[:, None], box[0][:, None], box[1][:, None])
        probes = np.hstack([probes, corners])
        return bool(inside(np.vstack([np.zeros((indices.start, probes.shape[1])), probes])).all())

    def grown(centre: Array) -> Array:
        low, high = 0.0, 1.0
        for _ in range(BISECTIONS):
            share = (low + high) / 2
            low, high = (share, high) if fits(centre + share * (sides - centre)) else (low, share)
        return centre + INSCRIBED_SHARE * low * (sides - centre)

    centres = [sides.mean(axis=0), np.clip(0, sides[0], sides[1]), points.mean(axis=1), points[:, 0]]
    moving = sides[1] > sides[0]
    box = max(map(grown, centres), key=lambda found: np.prod((found[1] - found[0])[moving]))
    found = dict(cell.box)
    for i in tied.intersection(inputs):
        low, high = map(rational, box[:, i - indices.start].tolist())
        grid = Rational(10) ** (decimal_exponent(high - low) - SIDE_DIGITS) if high > low else None
        found[i] = (
            Interval((low / grid).ceil() * grid, (high / grid).floor() * grid) if grid else Interval(low, low)
        )
    return found


def require_allowed_inputs_when_safe(problem: Problem, safe_box: SafeBox) -> None:
    """`require_allowed_inputs` all over the safe part of the state set."""
    points = uniform(safe_box.safe, SAFE_POINTS)
    running = Membership(problem.sets.state)(points) & ~Membership(problem.sets.unsafe)(points)
    require_allowed_inputs(problem, points[:, running])


def require_allowed_inputs(problem: Problem, points: Array) -> None:
    """Say so if a controller of the spec leaves the input set at one of these states. A box would clip."""
    allowed, variables = problem.sets.input, problem.variables
    if allowed is None or allowed.box is not None:
        return
    for part, laws, needed in (
        ("flow", problem.controller.flow, problem.flow_inputs),
        ("jump", problem.controller.jump, problem.jump_inputs),
    ):
        if not needed or not set(needed) <= set(laws) or not may_stray(problem, problem.controller, part):
            continue
        cells = (Cell.of(variables.ring, limits) for limits in problem.input_limits(laws))
        values = np.vstack([points, Policy(laws, variables.input_indices, calls=problem.calls)(points)])
        outside = np.flatnonzero(~Membership(Set(tuple(cells)))(values))
        if len(outside):
            named = [
                f"{name} = {value:.6g}"
                for name, value in zip(variables.names, values[:, outside[0]], strict=False)
            ]
            raise NoCertificate(
                f"the {part} controller leaves the input set: at {', '.join(named[: len(points)])} it gives "
                f"{', '.join(named[i] for i in sorted(laws))}. Only a box of inputs clips a controller. "
                "Lower its gains, write the limits as clip(…, low, high), or leave it out to have one found."
            )
