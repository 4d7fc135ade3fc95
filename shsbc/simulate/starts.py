"""Points of the initial set to start from: its corners, points of its edge, and inner points."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from shsbc.errors import InputError
from shsbc.model.numeric import Array, Evaluator, Membership, float_ends
from shsbc.model.sets import Cell, Set
from shsbc.simulate.system import System

# A box has all its corners in the pool up to this many states, and as many random ones beyond.
ALL_CORNERS = 12
# Draws from the box around a cell, to find points inside it.
DRAWS = 2048
# Inner points of each cell in the pool.
INNER = 6
# Each combination of the modes is a cell. Of more than this many, so many are drawn.
MOST_CELLS = 64
# Halvings along a ray to the edge of a cell: as many as a double has bits.
HALVINGS = 52
# A point this close to the initial set, in working units, is in it up to rounding.
SLACK = 1e-7


def pool(system: System, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """A few inner points, points of the edge, and many inner points, in working coordinates."""
    cells = system.units.set(system.problem.sets.initial).cells
    if system.problem.modes and len(cells) > MOST_CELLS:
        cells = tuple(cells[k] for k in random.permutation(len(cells))[:MOST_CELLS])
    found = [points for cell in cells if (points := _cell_points(system, cell, random)) is not None]
    if not found:
        raise InputError("The simulator found no point of the initial set. Give one with --start.")
    many, edge = zip(*found, strict=True)
    few = [points[:, :INNER] for points in many]
    inner, edges, scouts = (np.unique(np.hstack(part), axis=1) for part in (few, edge, many))
    return inner, edges, scouts


def given(system: System, start: Mapping[str, float]) -> Array:
    """The user's start as a column in working coordinates, once it is known to be an initial state."""
    names = system.problem.variables.states
    if set(start) != set(names):
        modes = " and mode" if system.problem.modes else ""
        raise InputError(
            f"A start gives a value to each state{modes} and to nothing else: {', '.join(names)}. "
            f"This one has {', '.join(start) or 'none'}."
        )
    user = np.array([[float(start[name])] for name in names])
    point = system.units.from_user(user)
    slack = SLACK + np.abs(system.units.from_user(np.nextafter(user, np.inf)) - point).max()
    cells = system.units.set(system.problem.sets.initial).cells
    if not (np.isfinite(point).all() and any(_shortfall(cell, point) <= slack for cell in cells)):
        shown = ", ".join(f"{name} = {start[name]:g}" for name in names)
        raise InputError(
            f"The start {shown} is outside the initial set, where no bound applies. "
            "Pick a point inside it, or change sets.initial in the spec."
        )
    return point


def _shortfall(cell: Cell, point: Array) -> float:
    """How far the point is outside the cell, to first order."""
    worst = 0.0
    for g in cell.inequalities:
        value, *gradient = Evaluator([g, *(g.derivative(i) for i in range(len(point)))])(point)[:, 0]
        if value < 0:
            worst = max(worst, -value / max(float(np.linalg.norm(gradient)), SLACK))
    return worst


def _cell_points(system: System, cell: Cell, random: np.random.Generator) -> tuple[Array, Array] | None:
    states = len(system.units.scale)
    region = Set((cell,))
    low, high = np.array([float_ends(region.hull(i) & system.state_set.hull(i)) for i in range(states)]).T
    # A side with no end is followed for one scale.
    low = np.where(np.isfinite(low), low, np.minimum(high, 0) - 1)[:, None]
    high = np.where(np.isfinite(high), high, np.maximum(low[:, 0], 0) + 1)[:, None]
    if states <= ALL_CORNERS:
        upper = (np.arange(2**states) >> np.arange(states)[:, None]) & 1
    else:
        upper = random.integers(2, size=(states, 2**ALL_CORNERS))
    corners = upper * high + (1 - upper) * low
    middle = (low + high) / 2
    draws = np.hstack([middle, low + (high - low) * random.random((states, DRAWS))])
    if not cell.cuts:
        return draws, corners

    inside = Membership(region)
    inner = draws[:, inside(draws)]
    axes = np.eye(states, dtype=bool)
    aims = np.hstack([corners, np.where(axes, low, middle), np.where(axes, high, middle)])
    if not inner.size:  # The cell is thin, such as a segment or a circle.
        aims = np.hstack([draws[:, :INNER], aims[:, random.permutation(aims.shape[1])[:16]]])
        projected = [point for aim in aims.T if _shortfall(cell, point := _project(cell, aim)) <= SLACK / 2]
        return (projected[0], np.hstack(projected)) if projected else None
    near: Array = np.where(inside(aims), aims, inner[:, :1])
    for _ in range(HALVINGS):
        halfway = (near + aims) / 2
        within = inside(halfway)
        near, aims = np.where(within, halfway, near), np.where(within, aims, halfway)
    return inner, near


def _project(cell: Cell, aim: Array) -> Array:
    from scipy.optimize import least_squares

    values = Evaluator(cell.inequalities)
    with np.errstate(all="ignore"):  # It divides by the slope, which is 0 once the point is inside.
        fit = least_squares(lambda x: np.minimum(values(x[:, None])[:, 0], 0), aim, gtol=None, xtol=1e-14)
    return np.asarray(fit.x)[:, None]
