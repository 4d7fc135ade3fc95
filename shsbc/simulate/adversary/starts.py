"""Points of the initial set to start from: its corners, points of its edge, and inner points."""

from __future__ import annotations

import numpy as np

from shsbc.errors import InputError
from shsbc.model.numeric import Array, Evaluator, Membership, float_ends
from shsbc.model.polynomial import evaluate
from shsbc.model.rational import rational
from shsbc.model.sets import Cell, Set
from shsbc.simulate.settings import Start
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import closed

# A box has all its corners in the pool up to this many states, and as many random ones beyond.
ALL_CORNERS = 12
# Draws from the box around a cell, to find points inside it.
DRAWS = 2048
# Inner points of each cell in the pool.
INNER = 6
# Each combination of the modes is a cell. Of more than this many, so many are drawn.
MOST_CELLS = 64
# Cells start at the two ends of the initial set: from the worst point, and from so many others of its edge.
# So many more starts give each cell a random point of the edge.
OPPOSED, SCATTERED = 2, 3
# Halvings along a ray to the edge of a cell: as many as a double has bits.
HALVINGS = 52
# A point this close to the initial set, in working units, is in it up to rounding.
SLACK = 1e-7
# Starts keep the first of these distances from a strict face that leaves any.
INSIDE = (1e-6, 1e-9, 1e-12, 0)


def pool(system: System, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """A few inner points, points of the edge, and many inner points, in working coordinates."""
    cells = system.initial.cells
    if system.problem.modes and len(cells) > MOST_CELLS:
        cells = tuple(cells[k] for k in random.permutation(len(cells))[:MOST_CELLS])
    pools = [points for cell in cells if (points := _cell_points(system, _inside(cell), random)) is not None]
    if not pools:
        raise InputError("The simulator found no point of the initial set. Give one with --start.")
    many, edge = zip(*pools, strict=True)
    few = [points[:, :INNER] for points in many]
    inner, edges, scouts = (np.unique(np.hstack(part), axis=1) for part in (few, edge, many))
    return inner, edges, scouts


def apart(system: System, point: Array, edge: Array, random: np.random.Generator) -> Array:
    """Starts of a network whose cells differ, one cell below the other. There may be none.

    Cells that start alike can stay alike, and then a coupling through their differences never acts.
    """
    cells = system.cells
    if system.couplings is None or cells == 1 or edge.shape[1] == 1:
        return np.zeros((cells * len(point), 0))
    wiring, numbers = system.couplings.wiring, np.arange(cells)
    splits = (wiring.sides(), numbers >= cells // 2, numbers == np.abs(wiring.totals).argmax())
    starts = [edge[:, random.integers(edge.shape[1], size=cells)] for _ in range(SCATTERED)]
    for one in reversed(np.hstack([point, random.permutation(edge, axis=1)[:, :OPPOSED]]).T[:, :, None]):
        other = edge[:, [((edge - one) ** 2).sum(axis=0).argmax()]]
        starts = [np.where(split, a, b) for a, b in ((other, one), (one, other)) for split in splits] + starts
    differing = {each.tobytes(): each.T.ravel() for each in starts if np.ptp(each, axis=1).any()}
    return np.array([*differing.values()]).reshape(-1, cells * len(point)).T


def of_cells(system: System, points: Array) -> Array:
    """Starts with the states of each cell, one cell below the other."""
    return np.tile(points, (system.cells * len(system.units.scale) // len(points), 1))


def to_user(system: System, start: Array) -> tuple[dict[str, float], dict[str, tuple[float, ...]]]:
    """The first cell's start by name, and that of each cell if they differ."""
    rows = system.units.to_user(start.reshape(-1, len(system.units.scale)).T)
    each = {name: tuple(rows[i].tolist()) for i, name in _named(system).items()}
    return {name: row[0] for name, row in each.items()}, each if (rows != rows[:, :1]).any() else {}


def from_user(system: System, start: Start) -> Array:
    """A column in working coordinates."""
    return system.units.from_user(_columns(system, start)).T.reshape(-1, 1)


def given(system: System, start: Start) -> Array:
    """The user's start as a column in working coordinates, once it is known to be an initial state."""
    for user in np.unique(_columns(system, start), axis=1).T:
        if not (np.isfinite(user).all() and any(_holds(system, c, user) for c in system.initial.cells)):
            shown = ", ".join(f"{name} = {user[i]:g}" for i, name in _named(system).items())
            raise InputError(
                f"The start {shown} is outside the initial set, where no bound applies. "
                "Pick a point inside it, or change sets.initial in the spec."
            )
    return from_user(system, start)


def _named(system: System) -> dict[int, str]:
    """The states that a start gives. The time, its signals and the kept states always start alike."""
    return {i: name for i, name in enumerate(system.problem.variables.states) if i not in system.pinned}


def _columns(system: System, start: Start) -> Array:
    """In the user's units: one column, or one for each cell."""
    names = _named(system).values()
    if set(start) != set(names):
        modes = " and mode" if system.problem.modes else ""
        raise InputError(
            f"A start gives a value to each state{modes} and to nothing else: {', '.join(names)}. "
            f"This one has {', '.join(start) or 'none'}."
        )
    rows = [np.array(start[name], float).ravel() for name in names]
    for name, row in zip(names, rows, strict=True):
        if len(row) not in (1, system.cells):
            each = f", or one for each of the {system.cells:,} cells" if system.cells > 1 else ""
            raise InputError(f"The start has {len(row):,} values for {name}. Give one{each}.")
    for i, value in system.pinned.items():
        rows.insert(i, np.array([value]))
    return np.array(np.broadcast_arrays(*rows))


def _holds(system: System, cell: Cell, user: Array) -> bool:
    """A closed face is tested up to rounding, and a strict one exactly, on the decimals as written."""
    units = system.units
    point, beside = (units.from_user(each[:, None]) for each in (user, np.nextafter(user, np.inf)))
    exact = {i: (rational(x) - units.centre[i]) / units.scale[i] for i, x in enumerate(user.tolist())}
    near = _shortfall(cell, point) <= SLACK + np.abs(beside - point).max()
    return bool(near) and all(evaluate(s, exact) > 0 for s in cell.strict)


def _inside(cell: Cell) -> Cell:
    narrowed = (closed(Set((cell,)), narrower=by).cells[0] for by in INSIDE)
    return next((each for each in narrowed if not each.evidently_empty), cell)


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
