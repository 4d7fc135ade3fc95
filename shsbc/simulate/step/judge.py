"""Which paths of a batch have failed, stopped, arrived or overflowed, and which are in doubt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shsbc.model.numeric import Array
from shsbc.model.problem import Leaving
from shsbc.simulate.step import twins
from shsbc.simulate.step.paths import Fates, Paths, clock, put
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.system import System

# A path this many scales away has overflowed. Powers of it up to the tenth still fit in a double.
OVERFLOW = 1e30
# Exposure adds up (distance to a failure + SOFTENING)^−SHARPNESS, which ranks paths that all stay safe.
SOFTENING, SHARPNESS = 0.1, 8

Met = tuple[Mask, Mask]
"""The paths that met the unsafe set in a move, and those that met the outside of the state set."""


class Judge:
    def __init__(self, system: System, size: int, rank: bool):
        """With `rank`, the exposure is measured."""
        self._system, self._rank = system, rank
        self.fates = Fates.blank(size)

    def __call__(
        self, paths: Paths, moved: Indices, states: Array, met: Sequence[Met], weight: Array | None = None
    ) -> None:
        """`met` is for the paths and then for their twins, if any. A step of the flow has a `weight`."""
        leaving, (unsafe, outside) = self._system.problem.leaving, met[0]
        if self._rank:
            nearness = (self._system.danger(states) + SOFTENING) ** -SHARPNESS
            self.fates.exposure[paths.number[moved]] += nearness if weight is None else weight * nearness
        size = np.abs(states[: self._system.moving]).max(axis=0)
        lost = ~(size < OVERFLOW)
        if (newly := moved[outside & paths.inside[moved]]).size:
            self.fates.left[paths.number[newly]] = True
            paths.inside[newly] = leaving is not Leaving.ALLOWED  # A twin may have yet to leave.
        if paths.twinned:
            unsafe, stopped = self._agreed(paths, moved, states, met, flowing=weight is not None)
        else:
            unsafe = unsafe | outside if leaving is Leaving.UNSAFE else unsafe
            stopped = outside & (leaving is Leaving.STOP)
        if stopped.any():
            paths.done[moved[stopped]] = True
            lost &= ~(stopped & np.isfinite(size))
        if unsafe.any() or lost.any():
            unsafe = unsafe & ~np.isnan(size)
            self.fail(paths, moved[unsafe], overflowed=False)
            self.fail(paths, moved[lost & ~unsafe], overflowed=True)
        if self._system.goal or self._system.strays:
            self._arrive(paths, moved, states, ~unsafe & ~lost, outside)

    def _arrive(self, paths: Paths, moved: Indices, states: Array, sound: Mask, outside: Mask) -> None:
        """End the `sound` paths that are in the goal, and fail those that are stopped anywhere else."""
        system = self._system
        well = system.goal.contains(states) if system.goal else outside & system.stopped_well(states)
        paths.done[moved[sound & well]] = True
        self.fates.arrived[paths.number[moved[sound & well]]] = system.goal is not None
        if system.strays:
            self.fail(paths, moved[sound & outside & ~well], overflowed=False)

    def finish(self, paths: Paths, over: Indices) -> None:
        """These paths have reached the horizon."""
        system, paths.done[over] = self._system, True
        if system.endless:
            self.fates.cut_off[paths.number[over]] = True
            self._doubt(paths, over)
        elif system.goal is not None:
            self.fail(paths, over, overflowed=False)
        elif system.final is not None:
            states = paths.states[:, over]
            maybe = surely = system.final.contains(states)
            if paths.twinned:
                blur = twins.ROUNDING * np.abs(states) * paths.rough[:, over]
                maybe, surely = system.final.bracket(states, paths.twin[:, over], blur)
            self._doubt(paths, over[maybe & ~surely])
            self.fail(paths, over[~maybe], overflowed=False)

    def _agreed(
        self, paths: Paths, moved: Indices, states: Array, met: Sequence[Met], flowing: bool
    ) -> tuple[Mask, Mask]:
        """The paths that have failed with their twins, and the others that go no further."""
        system, twin = self._system, paths.twin.take(moved, axis=1)
        hit, outside = np.array(met).transpose(1, 0, 2)
        failed, stopped = paths.failed.take(moved, axis=1), paths.stopped.take(moved, axis=1)
        if system.problem.leaving is Leaving.UNSAFE:
            hit = hit | outside
        hit = hit & ~stopped
        undecided = twins.undecided(system, states, twin, paths.rough.take(moved, axis=1), flowing)
        lost = np.zeros(moved.size, bool)
        if not system.noisy:  # With noise, a path that has lost track is as good a sample as any.
            lost = twins.astray(system, states, twin) & ~(failed | stopped).any(axis=0)
        if (doubted := moved[hit.any(axis=0) | undecided | lost]).size:
            self._doubt(paths, doubted)
        failed |= hit & ~undecided & ~lost
        put(paths.failed, moved, failed)
        if system.problem.leaving is Leaving.STOP:
            stopped |= outside & ~undecided
            put(paths.stopped, moved, stopped)
        return failed[0] & failed[1], (failed | stopped).all(axis=0) | lost

    def fail(self, paths: Paths, failed: Indices, overflowed: bool) -> None:
        paths.done[failed] = True
        self.fates.failed_at[paths.number[failed]] = self.when(paths, failed)
        self.fates.overflowed[paths.number[failed]] = overflowed

    def give_up(self, paths: Paths, slow: Indices) -> None:
        paths.done[slow] = self.fates.given_up[paths.number[slow]] = True
        self._doubt(paths, slow)

    def _doubt(self, paths: Paths, doubted: Indices) -> None:
        np.minimum.at(self.fates.doubted_at, paths.number[doubted], self.when(paths, doubted))

    def when(self, paths: Paths, chosen: Indices) -> Array:
        problem = self._system.problem
        if problem.periods is None:
            return paths.moves[chosen].astype(float)
        return clock(paths, chosen, float(problem.period))
