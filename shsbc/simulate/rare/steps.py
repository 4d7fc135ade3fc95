"""Time steps for the far tails, where a small error in a variance is a large one in the risk."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.accuracy import RESOLVED, jacobian_at_start, resolving_steps
from shsbc.simulate.field import Field
from shsbc.simulate.mover import Mover
from shsbc.simulate.paths import Paths
from shsbc.simulate.stepper import STIFF, Step, Stepper
from shsbc.simulate.system import System
from shsbc.simulate.target import Approach

# The horizon has at least this many steps, so that a rare path needs no great luck in any one of them.
LEAST_STEPS = 96
# The dynamics are resolved up to this many times more finely than for plain runs, within so many steps.
FINER, AFFORDABLE = 3, 9_000
# The allowance for the error in log(risk), as a share of it, with the steps of plain runs.
ERROR = 0.025


class TailMover(Mover):
    """`error` is the share of log(risk) by which the steps may be off."""

    def __init__(self, system: System, field: Field, refine: float):
        finer = float(np.clip(AFFORDABLE / max(resolving_steps(system, field), 1), 1, FINER))
        super().__init__(system, field, refine * finer)
        slow = _slow_step(system, field) / finer
        self.longest = min(float(system.problem.period), system.duration / LEAST_STEPS, slow) / refine
        self._exact = (_Even if slow == np.inf else Stepper)(system, field, refine * finer)
        self._exact.longest, self._glide = self.longest, None
        self.error = ERROR / (refine * finer) ** 2
        self._revealed = self._used = np.zeros((0, 0))
        self._ended = np.zeros((0, 0), bool)

    def _timed(self, paths: Paths, random: np.random.Generator) -> Step:
        waits, rates = paths.wait.copy(), self._field.clocks(self._field.point(paths.states, paths.held))
        step = super()._timed(paths, random)
        self._revealed, self._used = rates * step.length, waits - paths.wait
        self._ended = step.length >= waits / rates
        return step

    def known(self, before: Array) -> Array:
        """What the last step tells of the waits. It ends where one would be over if its rate stayed."""
        if not self._field.varying.any():
            return before
        return np.where(self._ended, np.inf, np.fmax(np.fmax(before, self._revealed) - self._used, 0))


class _Even(Stepper):
    """Explicit steps that do not shrink near a flat face, where the bridge tests the crossing well enough.

    Splitting always keeps some paths beside a face, and all others would wait for their short steps.
    """

    def __call__(self, paths: Paths, limit: Array, random: np.random.Generator) -> Step:
        return super().__call__(replace(paths, stride=np.zeros_like(paths.stride)), limit, random)

    def _decisive(self, unsafe: list[Approach], outside: list[Approach]) -> list[Approach]:
        return [near for near in super()._decisive(unsafe, outside) if near.turning is not None]


def _slow_step(system: System, field: Field) -> float:
    """For a stiff flow, the step that resolves its slowest mode and each noisy state. Otherwise infinite."""
    jacobian, middle = jacobian_at_start(system, field), system.middle
    rates = np.abs(np.linalg.eigvals(jacobian))
    with np.errstate(all="ignore"):
        noisy = (field.noise(field.point(middle, system.held(middle))) != 0).any(axis=(0, 2))
    slow = max(rates.min(), np.abs(np.diag(jacobian))[noisy].max(initial=0), 1 / (system.duration or 1))
    stiff = rates.max() > STIFF * slow and resolving_steps(system, field) > AFFORDABLE
    return float(RESOLVED / slow) if stiff else np.inf
