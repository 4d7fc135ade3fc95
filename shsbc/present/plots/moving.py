"""Sets and references that move with the time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shsbc.model.modes import mentioned, section
from shsbc.model.numeric import Array, CallRows, Evaluator
from shsbc.model.polynomial import used
from shsbc.model.problem import Problem
from shsbc.model.rational import rational
from shsbc.model.sets import Set
from shsbc.present.plots.scene import Scene
from shsbc.present.plots.span import holds, with_others

# A set is tested at so many times and values of one state, each with so many values of the others.
TIMES, LEVELS, OTHERS = 500, 400, 16
# A reference is drawn at so many times.
CURVE_TIMES = 2000


class Shadow(NamedTuple):
    """By level and time, whether the set holds a state's value whatever the others are, and for some."""

    times: Array
    levels: Array
    always: NDArray[np.bool_]
    sometimes: NDArray[np.bool_]


def variables(problem: Problem, region: Set) -> set[int]:
    """Those that the set depends on, with the time in place of its functions."""
    return problem.reached(*map(problem.variables.variable, mentioned(region))) - problem.calls.keys()


def moves(problem: Problem, region: Set) -> bool:
    return problem.time in variables(problem, region)


def still(problem: Problem, region: Set) -> Set:
    """The parts of the set that do not move."""
    return Set(tuple(cell for cell in region.cells if not moves(problem, Set((cell,)))))


def at_time(problem: Problem, region: Set, time: float) -> Set:
    """The set as it is then. It has no cells where one of its functions is undefined."""
    if problem.time is None or not moves(problem, region):
        return region
    timed = mentioned(region) & {problem.time, *problem.calls}
    calls = CallRows(problem.calls, [*map(problem.variables.variable, timed)])
    rows = calls(np.full((problem.time + 1, 1), time))
    values = {i: float(rows[i][0]) for i in timed}
    finite = np.isfinite([*values.values()]).all()
    return section(region, {i: rational(x) for i, x in values.items()}) if finite else Set(())


def shadow(scene: Scene, region: Set, state: int, window: tuple[float, float]) -> Shadow:
    """The other states range over their windows, and over where the paths go."""
    problem, random = scene.problem, np.random.default_rng(0)
    times, levels = _times(scene, mentioned(region)), np.linspace(*window, LEVELS)
    others = variables(problem, region) - {state, problem.time}
    points = with_others(problem, [np.zeros(1)] * len(problem.variables.states))
    for i in others:
        if i in problem.modes:
            points[i] = np.resize(np.array(problem.modes[i].values, float), OTHERS)
        else:
            seen = np.hstack(
                [scene.window(i), *(path.states[i] for path in scene.paths if not path.overflowed)]
            )
            points[i] = random.permutation(np.linspace(seen.min(), seen.max(), OTHERS))
    points[state], points[len(problem.plant_states)] = levels[:, None, None], times[:, None]
    inside = holds(problem, region, np.broadcast_arrays(*points), scene.guarantee.origin)
    return Shadow(times, levels, np.asarray(inside.all(axis=2)), np.asarray(inside.any(axis=2)))


def reference(scene: Scene, state: int) -> tuple[Array, Array] | None:
    """Times, and the values then of what the state is compared with."""
    if (function := scene.references.get(state)) is None:
        return None
    problem, times = scene.problem, _times(scene, used(function), CURVE_TIMES)
    points = with_others(problem, [times] * len(problem.variables.states))
    values = Evaluator([function])(CallRows(problem.calls, [function])(points))[0]
    return (times, values) if np.isfinite(values).any() else None


def _times(scene: Scene, variables: set[int], count: int = TIMES) -> Array:
    """They take in the corners of a profile that has few, so that a short pulse shows."""
    problem, even = scene.problem, np.linspace(0, scene.end, count)
    if problem.flow is None:
        return np.unique(even.round())
    profiles = (problem.calls[i].points for i in variables & problem.calls.keys())
    corners = [float(at) for points in profiles for at, _ in points if 0 < float(at) < scene.end]
    return np.union1d(even, corners if len(corners) <= count else [])
