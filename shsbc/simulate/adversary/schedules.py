"""The timing of the jumps: whether each path jumps now or flows for another period."""

from __future__ import annotations

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.adversary.planner import Planner
from shsbc.simulate.settings import Schedule
from shsbc.simulate.system.arrays import Counts, Mask
from shsbc.simulate.system.field import radius
from shsbc.simulate.system.system import System

SCHEDULES = tuple(Schedule)
SHORTEST, LONGEST, RANDOM, GREEDY, PLANNED = range(len(SCHEDULES))
# The greedy adversary compares the two moves with their noise this many standard deviations either way.
LOOK_AHEAD = 2.0


def jumps(
    system: System,
    schedule: Counts,
    counter: Counts,
    states: Array,
    unknowns: Array,
    left: Counts,
    random: np.random.Generator,
    planner: Planner,
) -> Mask:
    """`schedule` indexes SCHEDULES. `left` counts the periods or the steps to the horizon."""
    if system.problem.gaps is None:
        return np.full(len(counter), system.jump is not None)
    least, most = system.problem.gaps
    free = (counter >= least) & (counter < most)
    chosen = (counter >= most) | (free & (schedule == SHORTEST))
    if (drawn := np.flatnonzero(free & (schedule == RANDOM))).size:  # Each gap is equally likely.
        chosen[drawn] = random.random(drawn.size) * (most - counter[drawn] + 1) < 1
    planning = free & (schedule == PLANNED) & planner.possible
    if (planned := np.flatnonzero(planning)).size:
        chosen[planned] = planner(states[:, planned], counter[planned], left[planned])
    if (greedy := np.flatnonzero(free & (schedule >= GREEDY) & ~planning)).size:
        chosen[greedy] = (left[greedy] <= 0) | _jump_is_worse(system, states[:, greedy], unknowns[:, greedy])
    return chosen


def _jump_is_worse(system: System, states: Array, unknowns: Array) -> Mask:
    """Whether a jump can end nearer to a failure than a period can. It does not see the noise to come."""
    field, jump, period = system.field, system.jump, float(system.problem.period)
    assert field is not None and jump is not None
    point = field.point(states, system.held(states, unknowns))
    time = period / (1 + period * radius(np.abs(field.jacobian(point)), period))
    mean = states + time * field.drift(point)
    spread = np.sqrt(time) * field.noise(point).sum(axis=0)
    sides = (-LOOK_AHEAD, LOOK_AHEAD)
    flowed = [system.danger(mean + side * spread) for side in sides]
    jumped = [system.danger(jump(states, jump.typical(side, states.shape[1]), unknowns)[0]) for side in sides]
    return np.fmin(*jumped) <= np.fmin(*flowed)
