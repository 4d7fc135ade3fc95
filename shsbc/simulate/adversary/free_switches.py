"""The adversary's play of the free switches."""

from __future__ import annotations

from enum import Enum

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.adversary.schedules import LOOK_AHEAD
from shsbc.simulate.settings import Play
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.field import radius
from shsbc.simulate.system.switches import SwitchMap
from shsbc.simulate.system.system import System

PLAYS = tuple(Play)
NEVER, EAGER, PUSH, SWING = range(len(PLAYS))
# `push` looks one move ahead, and `swing` so many.
MOVES = 4
# A move of the flow is this share of the horizon, for `push` and for `swing`, or its time constant if less.
GLANCE, STRIDE = 1 / 1024, 1 / 32


class Next(Enum):
    """What a path is about to do."""

    FLOW, JUMP, END = range(3)


def fires(system: System, rule: SwitchMap, plays: Array, states: Array, unknowns: Array, then: Next) -> Mask:
    """Whether each path takes the switch now. `plays` index PLAYS. None sees the noise to come."""
    taken = (plays != NEVER) & rule.enabled(states, unknowns)
    for play in (PUSH, SWING):
        if (some := np.flatnonzero(taken & (plays == play))).size:
            now, known = states[:, some], unknowns[:, some]
            kept, switched = (_outlook(system, at, known, play, then) for at in (now, rule(now, known)))
            taken[some] = switched < kept
    return taken


def _outlook(system: System, states: Array, unknowns: Array, play: int, then: Next) -> Array:
    """The distances to a failure after the next moves, added up."""
    failed, total = system.unsafe.contains(states), np.zeros(states.shape[1])
    for _ in range(MOVES if play == SWING else 1):
        states, *sides = _moved(system, states, unknowns, STRIDE if play == SWING else GLANCE, then)
        total += np.fmin.reduce([system.danger(at) for at in (states, *sides)])
    return np.where(failed, -np.inf, total)


def _moved(system: System, states: Array, unknowns: Array, share: float, then: Next) -> list[Array]:
    """The states after a move with typical noise, and with much noise either way."""
    field, jump, sides = system.field, system.jump, (0, -LOOK_AHEAD, LOOK_AHEAD)
    if then is Next.JUMP and jump is not None:
        return [jump(states, jump.typical(side, states.shape[1]), unknowns)[0] for side in sides]
    if then is Next.END or field is None:
        return [states]
    point, longest = field.point(states, system.held(states, unknowns)), share * system.duration
    time = longest / (1 + longest * radius(np.abs(field.jacobian(point)), longest))
    move, spread = time * field.mean_velocity(point), np.sqrt(time) * field.noise(point).sum(axis=0)
    return [states + move + side * spread for side in sides]
