"""Where things are: the initial set, the safe box around it, and which of that box's sides are unsafe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from shsbc.model.edges import root_edges
from shsbc.model.numeric import Array, Evaluator, Membership, float_ends
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.system.places import places
from shsbc.search.design.influence import idle_states
from shsbc.search.design.motion import travel
from shsbc.search.design.ties import modes_matter
from shsbc.search.design.valuations import nominal

# Points for a cell or a side: enough to find its extent to about 1%.
SAMPLES = 256
# Sampling zooms in on a cell this many times, by this factor each: enough for one of any size.
ZOOMS, ZOOM = 40, 3
# A side counts as a wall if this share of the points just beyond it are unsafe.
WALL_SHARE = 0.9
# That is this share of the box's width beyond it: clear of round-off, and inside even a thin wall.
JUST_BEYOND = 1e-6
# Most points miss a cell with cuts, so more are drawn, and zooming ends once this many hit it.
CUT_SAMPLES, ENOUGH_HITS = 8 * SAMPLES, SAMPLES // 8
# An unbounded cell is sampled out to this many times its finite ends, each taken as at least this large.
FAR = 1e3
# The region clears the initial set by this share of its width, as B must rise between them.
INITIAL_ROOM = 0.01
# Each hole can multiply the cells. Past this many it is left in, as only their hull is wanted.
MOST_CELLS = 64
# The least and greatest distance at which the unsafe set is looked for, whatever the units, and the steps.
RAY = (1e-9, 1e12, 200)
# A side is remote if it is this many times as far as the nearest failure, or the square of this many times
# as far as the state moves. It is then taken for no side at all, and the state gets this much room to move.
REMOTE, MOVING_ROOM = 30, 4
# One state's motion passes to the next through this many links, as from a force to a speed to a position.
LINKS = 3
MANY_VALUATIONS = 8


@dataclass(frozen=True)
class SafeBox:
    """Boxes have a row of lower ends and a row of upper ends; points have one row a state.

    Attributes:
        starts: Points of the initial set.
        safe: A finite box around the state set less the unsafe set.
        limit: How far the region's sides may go; infinite where nothing stops them.
        walls: The sides of `limit` beyond which a path fails.
        movable: The sides of the region that the search chooses.
        preferred: The spec's own set point, for the states that have one.
        idle: The states that have no bearing on any failure. The region leaves them free.
    """

    starts: Array
    safe: Array
    limit: Array
    walls: NDArray[np.bool_]
    movable: NDArray[np.bool_]
    preferred: Mapping[int, Rational]
    idle: tuple[int, ...] = ()

    @property
    def relevant(self) -> list[int]:
        return [i for i in range(len(self.starts)) if i not in self.idle]

    @property
    def initial(self) -> Array:
        return np.array([self.starts.min(axis=1), self.starts.max(axis=1)])

    @property
    def set_point(self) -> Array:
        """The preferred one, or else midway between two walls, or else in the middle of the initial set."""
        start, walled = self.initial.mean(axis=0), self.walls.all(axis=0)
        # A wall may lie far outside the state set, and the point does not follow it there.
        ends = np.sort([start, self.safe.mean(axis=0)], axis=0)
        own = np.clip(np.where(walled, self.limit, start).mean(axis=0), *ends)
        return np.array([float(self.preferred.get(i, value)) for i, value in enumerate(own)])

    def around(self, point: Array) -> Array:
        """The safe box, with each side that may move out put as far from the point as the opposite one."""
        reach = np.abs(self.safe - point).max(axis=0)
        return self.confine(np.array([point - reach, point + reach]))

    def confine(self, box: Array) -> Array:
        """The nearest box that holds the initial set with room to spare, and that the region may be."""
        room = INITIAL_ROOM * np.abs(box[1] - box[0])
        low = np.maximum(np.minimum(box[0], self.initial[0] - room), self.limit[0])
        high = np.minimum(np.maximum(box[1], self.initial[1] + room), self.limit[1])
        return np.where(self.movable, [low, high], self.safe)


def uniform(box: Array, count: int, seed: int = 0) -> Array:
    """Points of a box, in pairs that mirror each other."""
    half = np.random.default_rng(seed).random((box.shape[1], (count + 1) // 2))
    shares = np.stack([half, 1 - half], axis=2).reshape(len(half), -1)[:, :count]
    return box[0][:, None] + shares * (box[1] - box[0])[:, None]


def hull(region: Set, variables: range) -> Array:
    return np.array([float_ends(region.hull(i)) for i in variables]).T


def points_of(cell: Cell, variables: range, outer: Array) -> Array:
    """Points spread over the cell; or, if none is found, the one that comes nearest."""
    box = hull(Set((cell,)), variables)
    reach = max(FAR, float(np.abs(box[np.isfinite(box)]).max(initial=0)))
    box = np.where(np.isfinite(box), box, np.clip(outer, -FAR * reach, FAR * reach))
    if not cell.cuts:
        return np.hstack([box.T, uniform(box, SAMPLES)])
    cuts, bounds = Evaluator(cell.cuts), box
    for seed in range(ZOOMS):
        points = uniform(box, CUT_SAMPLES, seed)
        depth = cuts(np.vstack([np.zeros((variables.start, points.shape[1])), points])).min(axis=0)
        best = points[:, [int(depth.argmax())]]
        if (depth >= 0).sum() >= ENOUGH_HITS:
            break
        box = np.clip(best.T + np.array([[-1], [1]]) * (box[1] - box[0]) / (2 * ZOOM), bounds[0], bounds[1])
    return points[:, depth >= 0] if (depth >= 0).any() else best


def survey(problem: Problem) -> SafeBox:
    return views(problem)[0]


def views(problem: Problem) -> list[SafeBox]:
    """The safe box near the paths, and then the whole of it if it has remote sides."""
    plain = nominal(problem)
    whole, idle = _whole(plain), idle_states(problem)
    with np.errstate(all="ignore"):
        found = [each for each in (_without_remote_sides(plain, whole), whole) if each]
    if modes_matter(problem):
        # A side that is remote in one mode may be near in another. With many, each solve is too dear to try a
        # region that ends short of the unsafe set.
        free, fixed = np.isinf(whole.limit), len(places(problem)) > MANY_VALUATIONS
        found = [replace(each, movable=(each.movable | free) & ~(each.walls & fixed)) for each in found[::-1]]
    matters = ~np.isin(np.arange(len(whole.starts)), idle)
    return [_in_time(problem, replace(each, movable=each.movable & matters, idle=idle)) for each in found]


def _in_time(problem: Problem, found: SafeBox) -> SafeBox:
    """The time runs over the horizon, and no path leaves that."""
    if problem.time is None or problem.duration is None:
        return found
    timed, times = np.arange(len(found.starts)) == problem.time, np.array([[0], [float(problem.duration)]])
    safe, limit = (np.where(timed, times, box) for box in (found.safe, found.limit))
    return replace(found, safe=safe, limit=limit, walls=found.walls & ~timed, movable=found.movable & ~timed)


def _without_remote_sides(problem: Problem, whole: SafeBox) -> SafeBox | None:
    middle, width = whole.initial.mean(axis=0), whole.initial[1] - whole.initial[0]
    moved, sides = 2 * width, np.array([[-1], [1]])
    for _ in range(LINKS):
        points = uniform(middle + sides * moved / 2, SAMPLES)
        moved = np.maximum(2 * width, travel(problem, points))
    distances = np.abs(whole.safe - middle)
    nearest = np.minimum(np.where(whole.walls, distances, np.inf).min(axis=0), _to_unsafe(problem, middle))
    usual = np.where(moved > 0, REMOTE * np.maximum(moved, np.abs(middle)), np.inf)
    remote = distances > REMOTE * np.maximum(np.minimum(nearest, usual), moved)
    reach = np.maximum(np.where(nearest < usual, nearest, 0), MOVING_ROOM * moved)
    remote &= reach > 0
    if not remote.any():
        return None
    safe = np.where(remote, middle + sides * reach, whole.safe)
    return replace(whole, safe=safe, walls=whole.walls & ~remote, movable=whole.movable | remote)


def _to_unsafe(problem: Problem, point: Array) -> Array:
    """Along each axis, the distance to the unsafe set, or infinity."""
    unsafe, found = Membership(problem.sets.unsafe), np.full(len(point), np.inf)
    for i in range(len(point)):
        ends = [
            end - point[i]
            for cell in problem.sets.unsafe.cells
            if i in cell.box
            for end in float_ends(cell.box[i])
        ]
        steps = np.concatenate([np.geomspace(*RAY), -np.geomspace(*RAY), np.multiply(ends, 1 + JUST_BEYOND)])
        steps = steps[np.isfinite(steps)]
        ray = np.repeat(point[:, None], len(steps), axis=1)
        ray[i] += steps
        found[i] = np.abs(steps[unsafe(ray)]).min(initial=np.inf)
    return found


def _whole(problem: Problem) -> SafeBox:
    states, sets = problem.variables.state_indices, problem.sets
    state = hull(sets.state, states)
    starts = np.hstack(
        [points_of(cell, states, state) for cell in sets.initial.cells if not cell.evidently_empty]
    )
    initial = np.array([starts.min(axis=1), starts.max(axis=1)])
    middle = initial.mean(axis=0)

    # A root's edge is better kept clear of, as no polynomial follows it closely.
    held = {
        i: side
        for i, side in problem.edges.items()
        if all(own.state != i for own in root_edges(problem).values())
    }
    inside = Cell.of(problem.variables.ring, box=held)
    known = hull(_less(Set(tuple(cell & inside for cell in sets.state.cells)), sets.unsafe), states)
    safe = np.where(
        np.isfinite(known), known, middle + np.array([[-1], [1]]) * _natural_reach(problem, known, initial)
    )
    flat = safe[1] <= safe[0]
    safe = safe + np.array([[-1], [1]]) * flat * np.maximum(np.abs(safe[0]), 1.0)

    unsafe = Membership(sets.unsafe)
    walls = np.zeros(safe.shape, dtype=bool)
    for side, i in np.ndindex(safe.shape):
        beyond = uniform(safe, SAMPLES)
        beyond[i] = safe[side, i] + JUST_BEYOND * (safe[side, i] - safe[1 - side, i])
        walls[side, i] = unsafe(beyond).mean() >= WALL_SHARE
    hard = np.isfinite(hull(Set((inside,)), states))
    if problem.leaving is Leaving.ALLOWED:
        limit = np.where(walls, safe, hull(_less(Set((inside,)), sets.unsafe), states))
        return SafeBox(starts, safe, limit, np.isfinite(limit) & ~hard, ~hard, problem.preferences.set_point)
    fixed = np.isfinite(known)
    return SafeBox(
        starts,
        safe,
        known,
        walls | (fixed & ~hard & (problem.leaving is Leaving.UNSAFE)),
        ~fixed,
        problem.preferences.set_point,
    )


def _less(region: Set, holes: Set) -> Set:
    """A superset of the difference, with a bounded number of cells."""
    cells = list(region.cells)
    for hole in holes.cells:
        rest = [piece for cell in cells for piece in cell.without(hole)]
        cells = rest if 0 < len(rest) <= MOST_CELLS else cells
    return Set(tuple(cells))


def _natural_reach(problem: Problem, known: Array, initial: Array) -> Array:
    """A length for each state that no set bounds: how far off the nearest feature is."""
    middle, states = initial.mean(axis=0), problem.variables.state_indices
    features = [known, *(hull(Set((cell,)), states) for cell in problem.sets.unsafe.cells)]
    distances = np.abs(np.vstack(features) - middle)
    reach = np.where(np.isfinite(distances), distances, 0).max(axis=0)
    if not reach.all():
        reach = np.where(reach > 0, reach, np.nan_to_num(_to_unsafe(problem, middle), posinf=0))
    reach = np.maximum(reach, 2 * (initial[1] - initial[0]))
    return np.where(reach > 0, reach, np.maximum(np.abs(middle), 1.0))
