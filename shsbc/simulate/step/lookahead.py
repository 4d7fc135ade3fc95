"""How far a step may go without passing over something that its stages would not see.

It ends at the next corner of an `interp`, and at that of any other function of the time alone. It also ends
before the time has turned a curved function far. Unlike other limits on a step, these have no floor.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shsbc.model.calls import KINKED, STEPPED, Call, reached
from shsbc.model.numeric import Array, Evaluator
from shsbc.model.polynomial import Polynomial
from shsbc.simulate.system.field import TURNS, Field
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Motion

# A corner within this share of a state's size has been reached. That is some hundred roundings.
NUDGE = 2.0**-44
# A step is halved while it turns an argument this many times as far as its slope at the start may.
OVERTURN = 2.0


class Lookahead:
    """`share` is how much of its usual turn a function of the time may take."""

    def __init__(self, system: System, field: Field, share: float):
        self._field, self._share, self._period = field, share, float(system.problem.period)
        self._time, signals = system.timeline.time, system.timeline.signals
        calls, variable = system.plant.calls, system.problem.variables.variable
        kinked, curved = [], []
        for i in field.functions.indices:
            read, call = reached(calls, variable(i)), calls[i]
            timed = self._time in read
            if call.points or (call.function in KINKED and timed and read.isdisjoint(range(system.moving))):
                kinked.append(call)
            elif call.function in TURNS and timed:
                curved.append(call)
        self.needed = bool(kinked or curved or signals)
        self._corners = [np.array([-np.inf, *_corners(call), np.inf]) for call in kinked]
        self._turns = [TURNS[call.function] for call in curved]
        self._signals = [*signals]
        watched = [*map(_switching, kinked), *(call.arguments[0] for call in curved)]
        watched += [variable(call) / system.units.scale[state] for state, call in signals.items()]
        self._values, self._gradients = Evaluator(watched), field.gradients(watched)
        self._curved = slice(len(kinked), len(kinked) + len(curved))

    def __call__(self, point: list[Array], motion: Motion, held: Array, most: Array) -> tuple[Array, Motion]:
        """The longest step, which may exceed `most`; and the motion with the signals' speeds in it."""
        states, drift, now = motion.states, motion.drift, self._values(point)
        # A path that has stopped at a corner goes on with the slopes beyond it.
        nudge = NUDGE * np.sign(drift) * np.maximum(np.abs(states), np.abs(drift) * self._period)
        beyond = self._field.point(states + nudge, held)
        ahead, gradients = self._values(beyond), self._gradients(beyond)
        rates, length = (gradients * drift).sum(axis=1), np.full(len(most), np.inf)
        for corners, here, there, rate in zip(self._corners, now, ahead, rates, strict=False):
            above = corners[:-1].searchsorted(np.fmax(here, there), side="right")
            below = corners[1:].searchsorted(np.fmin(here, there))
            corner = corners.take(np.where(rate > 0, above, below), mode="clip")
            length = np.fmin(length, np.abs((corner - here) / rate))
        if (time := self._time) is None:
            return np.fmax(length, NUDGE * self._period), motion

        arguments = now[self._curved]
        room = [self._share * turn(np.abs(size)) for turn, size in zip(self._turns, arguments, strict=True)]
        for turn, slope in zip(room, gradients[self._curved, time], strict=True):
            length = np.fmin(length, turn / np.abs(slope * drift[time]))
        least, later = nudge[time] / drift[time], states.copy()
        while True:
            length = np.fmax(length, least)
            step = np.fmin(length, most)
            later[time] = states[time] + step * drift[time]
            change = self._values(self._field.point(later, held)) - now
            turned = np.abs(change[self._curved]) > OVERTURN * np.reshape(room, arguments.shape)
            if not (wrong := turned.any(axis=0) & (step > least)).any():
                break
            length = np.where(wrong, step / 2, length)
        # A signal that starts from rest is faster over the step than at its start.
        first, mean, drift = rates[self._curved.stop :], change[self._curved.stop :] / step, drift.copy()
        drift[self._signals] = np.where(np.abs(mean) > np.abs(first), mean, first)
        return length, replace(motion, drift=drift)


def _switching(call: Call) -> Polynomial:
    """What a kinked function's corners are values of."""
    first, *rest = call.arguments
    return first - rest[0] if rest and call.function not in STEPPED else first


def _corners(call: Call) -> list[float]:
    return [float(at) for at, _ in call.points] or [0.0]
