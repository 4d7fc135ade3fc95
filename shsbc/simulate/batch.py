"""A batch of paths, followed to the horizon. Each keeps its own clock, so none waits for a slow one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import count

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate import schedules
from shsbc.simulate.schedules import Counts
from shsbc.simulate.stepper import Stepper
from shsbc.simulate.system import System
from shsbc.simulate.target import Indices, Mask

# A path this many scales away has overflowed. Powers of it up to the tenth still fit in a double.
OVERFLOW = 1e30
# A path has overflowed too if it needs this many steps, and EFFORT more for each that a calm path takes.
PATIENCE, EFFORT = 200_000, 200
# One that is FAR scales away gets a twentieth of that.
FAR, FAR_SHARE = 1e4, 20
# A period is over when no more than this share of it is left, which is rounding.
PERIOD_END = 1e-12
# Exposure adds up (distance to a failure + SOFTENING)^−SHARPNESS, which ranks paths that all stay safe.
SOFTENING, SHARPNESS = 0.1, 8
# Steps between two signs of life.
PULSE = 256


@dataclass
class Paths:
    """The paths still running. The last axis of each array has one entry a path."""

    number: Counts
    states: Array
    held: Array
    schedule: Counts
    counter: Counts
    periods: Counts
    moves: Counts
    remaining: Array
    wait: Array
    stride: Array
    inside: Mask
    done: Mask

    def drop_done(self) -> None:
        if self.done.any():
            running = np.flatnonzero(~self.done)
            for field in fields(self):
                setattr(self, field.name, getattr(self, field.name).take(running, axis=-1))


@dataclass(frozen=True)
class Fates:
    """What became of each path. `failed_at` is in the horizon's own unit, and infinite for a safe path."""

    failed_at: Array
    overflowed: Mask
    left: Mask
    exposure: Array


Watcher = Callable[[str, Paths, Indices], None]
"""Hears `sample`, `flow`, `reset`, `leap` (just before a jump) or `jump`, and the paths concerned."""


class Batch:
    def __init__(
        self,
        system: System,
        stepper: Stepper | None,
        random: np.random.Generator,
        rank: bool = False,
        watch: Watcher | None = None,
    ):
        """With `rank`, the exposure is measured."""
        self._system, self._stepper, self._random = system, stepper, random
        self._rank, self._watch = rank, watch
        self._period = float(system.problem.period)
        self._event_rate = float(system.field.event_rates.sum()) if system.field else 0.0

    def run(self, starts: Array, schedule: Counts, pulse: Callable[[], None] = lambda: None) -> Fates:
        """`pulse` is called now and then, to show that the work goes on."""
        size = len(schedule)
        self._fates = Fates(np.full(size, np.inf), np.zeros(size, bool), np.zeros(size, bool), np.zeros(size))
        self._paths = paths = Paths(
            np.arange(size),
            starts.copy(),
            np.zeros((len(self._system.problem.variables.inputs), size)),
            schedule,
            counter=np.zeros(size, np.int64),
            periods=np.zeros(size, np.int64),
            moves=np.zeros(size, np.int64),
            remaining=np.zeros(size),
            wait=self._waits(size),
            stride=np.full(size, self._stepper.longest if self._stepper else 0.0),
            inside=np.ones(size, bool),
            done=np.zeros(size, bool),
        )
        patience = PATIENCE + EFFORT * nominal_steps(self._system, self._stepper)
        with np.errstate(all="ignore"):  # Infinities and NaNs are looked for where they matter.
            self._land(np.arange(size), starts)
            for taken in count():
                if taken % PULSE == 0:
                    pulse()
                due = np.flatnonzero((paths.remaining <= PERIOD_END * self._period) & ~paths.done)
                if due.size:
                    self._decide(due)
                if taken > patience / FAR_SHARE:
                    lost = (np.abs(paths.states).max(axis=0) > FAR) | (taken > patience)
                    self._end(np.flatnonzero(lost & ~paths.done), overflowed=True)
                paths.drop_done()
                if not paths.number.size:
                    break
                if self._stepper is not None:
                    self._flow(self._stepper)
        return self._fates

    def _waits(self, size: int) -> Array:
        if not self._event_rate:
            return np.full(size, np.inf)
        return self._random.exponential(1 / self._event_rate, size)

    def _decide(self, due: Indices) -> None:
        """Between periods: jump or not, then stop at the horizon or read the inputs for the next period."""
        paths, system, problem = self._paths, self._system, self._system.problem
        if system.jump is not None:
            last = self._over(due) if problem.periods is not None else np.zeros(due.size, bool)
            chosen = schedules.jumps(
                system,
                paths.schedule[due],
                paths.counter[due],
                paths.states.take(due, axis=1),
                last,
                self._random,
            )
            leaping = due[chosen & (paths.moves[due] < problem.steps)]
            if leaping.size:
                self._tell("leap", leaping)
                paths.counter[leaping] = 0
                paths.moves[leaping] += 1
                noise = system.jump.draw(self._random, leaping.size)
                self._land(leaping, system.jump(paths.states.take(leaping, axis=1), noise))
                self._tell("jump", leaping)
        paths.done[due] |= self._over(due)
        if system.field is not None:
            due = due[~paths.done[due]]
            for counts in (paths.counter, paths.periods, paths.moves):
                counts[due] += 1
            paths.remaining[due] = self._period
            if problem.held_inputs:
                _put(paths.held, due, system.policy(paths.states.take(due, axis=1)))
            self._tell("sample", due)

    def _over(self, due: Indices) -> Mask:
        problem = self._system.problem
        if problem.periods is None:
            return self._paths.moves[due] >= problem.steps
        return self._paths.periods[due] >= problem.periods

    def _flow(self, stepper: Stepper) -> None:
        paths = self._paths
        limit = np.minimum(paths.remaining, paths.wait)
        step = stepper(paths.states, paths.held, limit, paths.stride, paths.inside, self._random)
        paths.states, paths.stride = step.states, step.stride
        paths.remaining -= step.length
        paths.wait -= step.length
        everyone = np.arange(paths.number.size)
        self._tell("flow", everyone)
        self._judge(everyone, step.states, step.unsafe, step.outside, step.length / stepper.longest)
        if self._event_rate and (struck := np.flatnonzero((paths.wait <= 0) & ~paths.done)).size:
            self._reset(struck)

    def _reset(self, struck: Indices) -> None:
        """A Poisson event, at its exact time."""
        paths, field = self._paths, self._system.field
        assert field is not None
        states = paths.states[:, struck]
        point = field.point(states, paths.held[:, struck])
        kinds = np.cumsum(field.event_rates)[:-1].searchsorted(
            self._event_rate * self._random.random(struck.size)
        )
        change = sum(np.where(kinds == k, reset(point), 0) for k, reset in enumerate(field.resets))
        paths.wait[struck] = self._waits(struck.size)
        self._land(struck, states + change)
        self._tell("reset", struck)

    def _land(self, moved: Indices, states: Array) -> None:
        """Put paths somewhere at once. They pass through nothing on the way."""
        _put(self._paths.states, moved, states)
        self._judge(
            moved, states, self._system.unsafe.contains(states), self._system.outside.contains(states), 1.0
        )

    def _judge(
        self, moved: Indices, states: Array, unsafe: Mask, outside: Mask, weight: Array | float
    ) -> None:
        paths, leaving = self._paths, self._system.problem.leaving
        if self._rank:
            nearness = (self._system.danger(states) + SOFTENING) ** -SHARPNESS
            self._fates.exposure[paths.number[moved]] += weight * nearness
        size = np.abs(states).max(axis=0)
        lost = ~(size < OVERFLOW)
        if (newly := moved[outside & paths.inside[moved]]).size:
            paths.inside[newly] = False
            self._fates.left[paths.number[newly]] = True
        if leaving is Leaving.UNSAFE:
            unsafe = unsafe | outside
        elif leaving is Leaving.STOP:
            paths.done[moved[outside]] = True
            lost &= ~(outside & np.isfinite(size))
        if unsafe.any() or lost.any():
            unsafe = unsafe & ~np.isnan(size)
            self._end(moved[unsafe], overflowed=False)
            self._end(moved[lost & ~unsafe], overflowed=True)

    def _end(self, failed: Indices, overflowed: bool) -> None:
        paths = self._paths
        paths.done[failed] = True
        in_steps = self._system.problem.periods is None
        when = paths.moves[failed] if in_steps else clock(paths, failed, self._period)
        self._fates.failed_at[paths.number[failed]] = when
        self._fates.overflowed[paths.number[failed]] = overflowed

    def _tell(self, event: str, concerned: Indices) -> None:
        if self._watch is not None:
            self._watch(event, self._paths, concerned)


def _put(array: Array, columns: Indices, values: Array) -> None:
    """array[:, columns] = values, which NumPy does several times faster a row at a time."""
    for row, new in zip(array, values, strict=True):
        row[columns] = new


def clock(paths: Paths, chosen: Indices, period: float) -> Array:
    """The time that has passed."""
    return paths.periods[chosen] * period - paths.remaining[chosen]


def nominal_steps(system: System, stepper: Stepper | None) -> float:
    """The steps of a path that nothing slows down."""
    if stepper is None or system.field is None or not system.duration:
        return system.problem.steps
    return system.duration * (1 / stepper.longest + float(system.field.event_rates.sum()))
