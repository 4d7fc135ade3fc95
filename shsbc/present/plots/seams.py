"""Lines and bands of states that wrap round."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shsbc.model.numeric import Array, float_ends
from shsbc.model.problem import Problem
from shsbc.simulate import Path


def broken(problem: Problem, path: Path, states: Sequence[int], *rows: Array) -> list[Array]:
    """The rows, with a gap wherever one of these states crosses its seam."""
    crossed = np.zeros(len(path.times) - 1, bool)
    for i in problem.wraps.keys() & states:
        crossed |= np.abs(np.diff(path.states[i])) > float(problem.wraps[i].radius)
    return [np.insert(row, np.flatnonzero(crossed) + 1, np.nan) for row in rows]


def pieces(problem: Problem, state: int, ends: Array) -> list[Array]:
    """The lows and highs of intervals, within the range: up to the seam, and beyond it or else NaN."""
    if state not in problem.wraps:
        return [ends]
    low, high = float_ends(problem.wraps[state])
    turn = high - low
    ends = np.where(ends[1] - ends[0] < turn, ends, [[low], [high]])
    ends = ends - turn * np.floor((ends[0] - low) / turn)
    return [np.minimum(ends, high), np.where(ends[1] > high, np.maximum(ends - turn, low), np.nan)]
