"""Time steps for the far tails, where a small error in a variance is a large one in the risk."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shsbc.model.numeric import Array
from shsbc.simulate.step.adaptive import STIFF, Step, Stepper
from shsbc.simulate.step.batch import nominal_steps
from shsbc.simulate.step.integrator import Mover
from shsbc.simulate.step.lockstep import MARGIN, Lockstep
from shsbc.simulate.step.paths import Paths
from shsbc.simulate.step.time_scales import RESOLVED, jacobian_at_start, resolving_steps
from shsbc.simulate.system.field import Field
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import Approach, Indices, Mask, Motion

# The horizon has at least this many steps, so that a rare path needs no great luck in any one of them.
LEAST_STEPS = 96
# The dynamics are resolved up to this many times more finely than for plain runs, within so many steps.
FINER, AFFORDABLE = 3, 9_000
# The allowance for the error in log(risk), as a share of it, with the steps of plain runs.
ERROR = 0.025


class TailMover(Mover):
    """`error` is the share of log(risk) by which the steps may be off, and `steps` about their number."""

    def __init__(self, system: System, field: Field, refine: float):
        resolving = resolving_steps(system, field)
        finer = float(np.clip(AFFORDABLE / max(resolving, 1), 1, FINER))
        super().__init__(system, field, refine * finer)
        slow = _slow_step(system, field) / finer
        self.longest = min(float(system.problem.period), system.duration / LEAST_STEPS, slow) / refine
        self._exact = self.stepper = (_Even if slow == np.inf else _Drawn)(system, field, refine * finer)
        self._exact.longest, self._glide = self.longest, None
        self.error = ERROR / (refine * finer) ** 2
        self.steps = max(system.duration / self.longest, resolving * refine * finer * (slow == np.inf))
        if field.resets and system.bulk is None:  # Each event ends a step.
            self.steps = max(self.steps, nominal_steps(system, self))
        self.knowledge = Knowledge(field)
        if system.couplings is not None:
            self.lockstep = _Together(system, field, refine * finer, LEAST_STEPS, system.couplings)
            self.lockstep.longest, self.lockstep.knowledge = self.longest, self.knowledge

    def _timed(self, paths: Paths, random: np.random.Generator) -> Step:
        waits, rates = paths.wait.copy(), self._field.clocks(self._field.point(paths.states, paths.held))
        step = super()._timed(paths, random)
        self.knowledge.learn(paths, step.length >= waits / rates, rates * step.length)
        self.knowledge.use(paths, waits)
        return step


class Knowledge:
    """What the steps so far tell of each wait. Only the rest of it has no memory, and may be drawn afresh.

    A step looks ahead to where a wait would be over if its rate stayed. With a constant rate, it is
    over there.
    """

    def __init__(self, field: Field):
        self._varying = field.varying[:, None]
        self.known = np.zeros((0, 0))

    def learn(self, paths: Paths, within: Mask, ahead: Array) -> None:
        """A wait was found to be `within` what lies `ahead`, or else beyond it."""
        found = np.where(within, np.inf, np.fmax(self.known[:, paths.number], ahead))
        self.known[:, paths.number] = np.where(self._varying, found, 0)

    def use(self, paths: Paths, before: Array) -> None:
        self.known[:, paths.number] = np.fmax(self.known[:, paths.number] - (before - paths.wait), 0)


class _Together(Lockstep):
    knowledge: Knowledge

    def step(self, paths: Paths, random: np.random.Generator) -> tuple[Step, Indices, Array]:
        waits, found = paths.wait.copy(), super().step(paths, random)
        self.knowledge.use(paths, waits)
        return found

    def _alone(self, paths: Paths, motion: Motion, reach: Array, used: Array) -> Mask:
        self.knowledge.learn(paths, paths.wait < MARGIN * used, MARGIN * used)
        return super()._alone(paths, motion, reach, used)


class _Drawn(Stepper):
    """It takes the Brownian motions that are given to it, by the paths' numbers."""

    given = np.zeros((0, 0))

    def _draws(self, paths: Paths, random: np.random.Generator, length: Array) -> Array:
        return self.given[:, paths.number] if len(self.given) else super()._draws(paths, random, length)


class _Even(_Drawn):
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
    rates = np.abs(np.linalg.eigvals(jacobian[: system.moving, : system.moving]))
    with np.errstate(all="ignore"):
        noisy = (field.noise(field.point(middle, system.held(middle))) != 0).any(axis=(0, 2))
    slow = max(rates.min(), np.abs(np.diag(jacobian))[noisy].max(initial=0), 1 / (system.duration or 1))
    stiff = rates.max() > STIFF * slow and resolving_steps(system, field) > AFFORDABLE
    return float(RESOLVED / slow) if stiff else np.inf
