"""The part of a batch that ties its paths into runs.

A run is one path, or in a network a path for each cell. Those stay side by side until the run ends.
"""

from __future__ import annotations

from dataclasses import fields
from typing import Protocol

import numpy as np

from shsbc.errors import InputError
from shsbc.model.numeric import Array
from shsbc.simulate.adversary.starts import of_cells
from shsbc.simulate.step.adaptive import Step
from shsbc.simulate.step.integrator import Integrator
from shsbc.simulate.step.lockstep import Lockstep
from shsbc.simulate.step.noise import NoiseSource
from shsbc.simulate.step.paths import Fates, Paths
from shsbc.simulate.system.arrays import Counts, Indices, Mask
from shsbc.simulate.system.couplings import Couplings
from shsbc.simulate.system.system import System


class Coupler(Protocol):
    def spread(self, starts: Array, schedule: Counts) -> tuple[Array, Array, Counts]:
        """The states, the stance and the schedule of each path, from those of the runs.

        Below its states, a start has a stance. Without one, the unknowns are mid-interval.
        """

    def couple(self, paths: Paths) -> None:
        """Before a move, give each path what it reads of the others."""

    def step(self, paths: Paths, noise: NoiseSource) -> tuple[Step, Indices, Array]:
        """A step of the flow, the paths that it leaves behind, and the time that those have to make up."""

    def end_together(self, paths: Paths) -> None:
        """Mark all paths of a run as done if one is."""

    def gather(self, fates: Fates) -> Fates:
        """The fates of the runs, from those of the paths."""


def coupler_of(system: System, integrator: Integrator | None) -> Coupler:
    if system.couplings is None:
        return Uncoupled(system, integrator)
    return NetworkCoupler(system, system.couplings, integrator)


class Uncoupled:
    """Each path is a run, and takes steps of its own."""

    def __init__(self, system: System, integrator: Integrator | None):
        self._system, self._integrator = system, integrator

    def spread(self, starts: Array, schedule: Counts) -> tuple[Array, Array, Counts]:
        states, stance = np.split(starts, [len(self._system.units.scale)])
        return states, stance if len(stance) else np.tile(self._system.plant.middle, len(schedule)), schedule

    def couple(self, paths: Paths) -> None:
        pass

    def step(self, paths: Paths, noise: NoiseSource) -> tuple[Step, Indices, Array]:
        assert self._integrator is not None
        return self._integrator(paths, noise), np.zeros(0, np.intp), np.zeros(0)

    def end_together(self, paths: Paths) -> None:
        pass

    def gather(self, fates: Fates) -> Fates:
        return fates


class NetworkCoupler:
    """The cells of a run share its schedule, its stance and its steps."""

    def __init__(self, system: System, couplings: Couplings, integrator: Integrator | None):
        self._system, self._couplings = system, couplings
        self._lockstep = Lockstep(system, integrator.sizes, couplings) if integrator else None

    def spread(self, starts: Array, schedule: Counts) -> tuple[Array, Array, Counts]:
        """Above a stance, a start may have the states of each cell, one cell below the other."""
        system, cells, parameters = self._system, self._couplings.cells, self._couplings.parameters
        if len(starts) == (states := len(system.units.scale)):
            starts = np.vstack([starts, np.tile(system.plant.middle, len(schedule))])
        points, stance = np.split(starts, [len(starts) - len(system.plant.middle)])
        points = of_cells(system, points).reshape(cells, states, -1).transpose(1, 2, 0).reshape(states, -1)
        stance = np.repeat(stance, cells, axis=1)
        stance[len(stance) - len(parameters) :] = np.tile(parameters, len(schedule))
        return np.ascontiguousarray(points), stance, np.repeat(schedule, cells)

    def couple(self, paths: Paths) -> None:
        couplings = self._couplings
        paths.held[couplings.rows] = paths.stance[couplings.rows] = values = couplings(paths.states)
        if np.isnan(values).any():
            for row, column in np.argwhere(np.isnan(values) & ~self._ended(paths))[:1]:
                raise InputError(
                    f"The coupling `{couplings.names[row]}` is undefined where a simulated path of cell "
                    f"{column % couplings.cells + 1} goes. Change the model there, for example with `max`."
                )

    def step(self, paths: Paths, noise: NoiseSource) -> tuple[Step, Indices, Array]:
        assert self._lockstep is not None
        return self._lockstep(paths, noise)

    def end_together(self, paths: Paths) -> None:
        if paths.done.any():
            paths.done = self._ended(paths)

    def _ended(self, paths: Paths) -> Mask:
        cells = self._couplings.cells
        return np.repeat(paths.done.reshape(-1, cells).any(axis=1), cells)

    def gather(self, fates: Fates) -> Fates:
        """A run fails with its first cell. Of several at once, each run names another, to favour none."""
        cells = self._couplings.cells
        each = Fates(*(getattr(fates, field.name).reshape(-1, cells) for field in fields(Fates)))
        first = each.failed_at.min(axis=1)
        failed, tied = np.isfinite(first), each.failed_at == first[:, None]
        turns = np.arange(len(first)) % tied.sum(axis=1)
        return Fates(
            failed_at=first,
            doubted_at=each.doubted_at.min(axis=1),
            overflowed=(each.overflowed | ~tied).all(axis=1) & failed,
            left=np.asarray(each.left.any(axis=1)),
            unfinished=np.asarray(each.unfinished.any(axis=1)),
            given_up=each.given_up.any(axis=1) & ~failed,
            exposure=each.exposure.sum(axis=1),
            arrived=np.zeros_like(failed),
            cut_off=each.cut_off.any(axis=1) & ~failed,
            cell=(tied.cumsum(axis=1) > turns[:, None]).argmax(axis=1),
        )
