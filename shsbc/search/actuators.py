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
from shsbc.search.landscape import points_of, uniform

# An inscribed box keeps this share of its size, so that `input` holds with a margin to prove it by.
INSCRIBED_SHARE = 0.995


def limits(problem: Problem, inputs: tuple[int, ...]) -> dict[int, Interval]:
    """The input set's own sides if it is a box, and otherwise those of a large box inside it."""
    allowed = problem.sets.input
    if allowed is None or not inputs:
        return dict.fromkeys(inputs, LINE)
    boxes = [_inscribed(problem, cell, inputs) for cell in allowed.cells if not cell.evidently_empty]
    best = max(
        boxes, key=lambda box: np.prod([min(np.diff(float_ends(box.get(i, LINE)))[0], 1e30) for i in inputs])
    )
    return {i: best.get(i, LINE) for i in inputs}


def _inscribed(problem: Problem, cell: Cell, inputs: tuple[int, ...]) -> Box:
    tied = used(*cell.cuts)
    if not tied.intersection(inputs):
        return cell.box
    indices = problem.variables.input_indices
    # The checker takes the inputs of the other part of the system to be 0.
    cell = cell & Cell.of(cell.ring, box=dict.fromkeys(tied.difference(inputs), Interval(ZERO, ZERO)))
    points = points_of(cell, indices, np.array([[-1e3], [1e3]]))
    inside = Membership(Set((Cell.of(cell.ring, cell.cuts),)))
    sides = np.array([float_ends(cell.hull.get(i, LINE)) for i in indices]).T
    sides = np.where(np.isfinite(sides), sides, [points.min(axis=1), points.max(axis=1)])

    def fits(box: Array) -> bool:
        probes = uniform(box, 512)
        corners = np.where(probes < box.mean(axis=0)[:, None], box[0][:, None], box[1][:, None])
        probes = np.hstack([probes, corners])
        return bool(inside(np.vstack([np.zeros((indices.start, probes.shape[1])), probes])).all())

    def grown(centre: Array) -> Array:
        low, high = 0.0, 1.0
        for _ in range(20):
            share = (low + high) / 2
            low, high = (share, high) if fits(centre + share * (sides - centre)) else (low, share)
        return centre + INSCRIBED_SHARE * low * (sides - centre)

    centres = [sides.mean(axis=0), np.clip(0, sides[0], sides[1]), points.mean(axis=1), points[:, 0]]
    moving = sides[1] > sides[0]
    box = max(map(grown, centres), key=lambda found: np.prod((found[1] - found[0])[moving]))
    found = dict(cell.box)
    for i in tied.intersection(inputs):
        low, high = map(rational, box[:, i - indices.start].tolist())
        grid = Rational(10) ** (decimal_exponent(high - low) - 3) if high > low else None
        found[i] = (
            Interval((low / grid).ceil() * grid, (high / grid).floor() * grid) if grid else Interval(low, low)
        )
    return found


def require_allowed_inputs(problem: Problem, points: Array) -> None:
    """Say so if a controller of the spec leaves the input set at one of these states. A box would clip."""
    allowed, variables = problem.sets.input, problem.variables
    if allowed is None or allowed.box is not None:
        return
    for part, laws, needed in (
        ("flow", problem.controller.flow, problem.flow_inputs),
        ("jump", problem.controller.jump, problem.jump_inputs),
    ):
        if not needed or not set(needed) <= set(laws):
            continue
        cells = (Cell.of(variables.ring, limits) for limits in problem.input_limits(laws))
        values = np.vstack([points, Policy(laws, variables.input_indices)(points)])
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
