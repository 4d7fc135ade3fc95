"""A path's twin has the same noise and errs the other way, so the exact path lies about between the two.

A verdict stands if both reach it, by more than the gap between them.
"""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.system.arrays import Mask
from shsbc.simulate.system.system import System

# The relative error of a value that has been rounded a few times.
ROUNDING = 4 * np.finfo(float).eps
# A smaller value is about to underflow. A path's becomes 0, and its twin's stays this large.
TINY = 1e-280
# Twins that are this share of the grain or of their size apart have lost track of the exact path.
# It may then be in any set that is within this share of the gap.
ASTRAY = 0.1
# No error reaches behind a wall or the edge under a root, so a twin counts as at most so many times as far.
APART = 1.99


def rounded(before: Array, states: Array, twin: Array, rough: Mask) -> tuple[Array, Array, Mask]:
    """The states, the twins and the rough states after a move, with rounding allowed for.

    A state that has only had values of a few bits, such as a count, is taken to be exact.
    """
    rough = rough | (states.astype(np.float32) != states)
    # Each state has its own factor, or the errors would cancel in a difference.
    factors = ROUNDING * (1 + np.arange(len(states))[:, None] % 3 / 2)
    twin = twin + twin * factors * (rough & (states != before))
    if (small := np.abs(states) < TINY).any():
        twin = np.where(small & (np.abs(twin) < TINY), TINY * np.sign(twin), twin)
        states = np.where(small, 0, states)
    return states, twin, rough


def undecided(system: System, states: Array, twin: Array, rough: Mask, flowing: bool) -> Mask:
    """The points that numerical error could have put on either side of a failure's edge."""
    blur = ROUNDING * np.abs(states) * rough
    for plane in (*system.switches.walls, *system.root_edges):
        gap, other = plane.gap(states), plane.gap(twin)
        twin = np.where((gap >= 0) & (other > APART * gap), plane.at_gap(twin, APART * gap), twin)
    maybe, surely = (system.unsafe_in_flow if flowing else system.unsafe).bracket(states, twin, blur)
    if system.problem.leaving is Leaving.UNSAFE:
        maybe_out, surely_out = system.outside.bracket(states, twin, blur)
        maybe, surely = maybe | maybe_out, surely | surely_out
        # A jump can end outside by less than the allowance that a flow needs, as does one that met a guard.
        if not flowing and not (system.field and system.guards):
            maybe |= ~system.inside.bracket(states, twin, blur + ROUNDING * rough)[0]
    return maybe & ~surely


def astray(system: System, states: Array, twin: Array) -> Mask:
    """The paths that have lost track near a failure, as in chaos. Their twins agree only by chance."""
    gap, size = np.abs(twin - states), np.maximum(np.array(system.units.grain)[:, None], np.abs(states))
    lost: Mask = (gap > ASTRAY * size).any(axis=0)
    return lost & (system.danger(states) < ASTRAY * np.fmin(gap, size).max(axis=0)) if lost.any() else lost
