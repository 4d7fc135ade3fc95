"""A few paths in full, for pictures."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from shsbc.model.controller import Controller
from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.simulate import starts
from shsbc.simulate.adversary import Adversary
from shsbc.simulate.batch import Batch
from shsbc.simulate.mover import Mover
from shsbc.simulate.paths import Fates, Paths, clock
from shsbc.simulate.settings import Settings
from shsbc.simulate.system import System
from shsbc.simulate.target import Indices, Mask
from shsbc.simulate.worst import PICTURE, choices, stream

# A path has at least this many steps, so that its noise looks like noise.
PICTURE_STEPS = 600


@dataclass(frozen=True)
class Cells:
    """The cells of a network along one path, at the path's `times`.

    Attributes:
        numbers: The cells that were recorded, counted from 1: all, or an even sample of a large network.
        states: Indexed by state, recorded cell and time.
        low, high: The least and the largest value in all cells, indexed by state and time.
        shown: The recorded cell that ends nearest to a failure. The path's own arrays are this cell's.
        failed: The cell that failed, recorded or not.
    """

    numbers: tuple[int, ...]
    states: Array
    low: Array
    high: Array
    shown: int
    failed: int | None


@dataclass(frozen=True)
class Path:
    """One path in the user's units. It ends where it fails, is stopped or enters the goal.

    Attributes:
        times: When each point was reached; the number of the step if the system only jumps.
        states: One row a state. A jump, a switch or a Poisson event gives two points at the same time.
        inputs: One row an input: what the flow gets, or what the jump got at a point that a jump reached.
        jumped: The points that a jump reached.
        modes: One row a mode, in the order of `Variables.modes`: its value at each point.
        arrived: Whether it entered the goal.
        cut_off: Whether it was still running when the simulation of `horizon: forever` ended.
        cells: The cells of a network. Its path has a bounded number of points, and one for each time.
    """

    times: Array
    states: Array
    inputs: Array
    jumped: Mask
    failed: bool
    overflowed: bool
    modes: Array = field(default_factory=lambda: np.zeros((0, 0)))
    arrived: bool = False
    cut_off: bool = False
    cells: Cells | None = None


def sample_paths(
    problem: Problem, controller: Controller, settings: Settings | None = None, count: int = 10
) -> list[Path]:
    """Paths that take turns among the starts, schedules and unknowns, unless the settings fix them."""
    settings = settings or Settings()
    system, random = System(problem, controller), stream(settings.seed, PICTURE)
    if settings.start is not None:
        points = starts.given(system, settings.start)
    else:
        inner, edge, _ = starts.pool(system, random)
        points = np.hstack([random.permutation(edge, axis=1)[:, : max(count - 2, 1)], inner])
    points = points[:, np.arange(count) % points.shape[1]]
    mover = Mover(system, system.field, settings.refine, PICTURE_STEPS) if system.field else None
    recorder = _Recorder(system, mover, random, points)
    schedules = np.resize(choices(problem, settings), count)
    if len(system.plant.low):
        adversary = Adversary(system)
        stances = adversary.given(settings.unknowns) if settings.unknowns else adversary.stances(random)
        points = np.vstack(
            [points, random.permutation(stances, axis=1)[:, np.arange(count) % stances.shape[1]]]
        )
    fates = recorder.batch.run(points, schedules)
    return [recorder.path(k, fates) for k in range(count)]


class _Recorder:
    """Keeps columns of (path, time, jumped, states…, inputs…)."""

    def __init__(self, system: System, mover: Mover | None, random: np.random.Generator, points: Array):
        self._system, self.batch = system, Batch(system, mover, random, watch=self)
        count = points.shape[1]
        self._columns = [np.vstack([np.arange(count), np.zeros((2, count)), points, system.policy(points)])]

    def __call__(self, event: str, paths: Paths, chosen: Indices) -> None:
        system, states = self._system, paths.states[:, chosen]
        inputs, unknowns = np.split(paths.held[:, chosen], [len(system.problem.variables.inputs)])
        if event == "jump":
            inputs = self.batch.jump_inputs
        elif not system.problem.held_inputs:
            inputs = system.policy(states, unknowns)
        times = clock(paths, chosen, float(system.problem.period)) if system.field else paths.moves[chosen]
        jumped = np.full(chosen.size, event == "jump")
        self._columns.append(np.vstack([paths.number[chosen], times, jumped, states, inputs]))

    def path(self, number: int, fates: Fates) -> Path:
        self._columns = [np.hstack(self._columns)]
        _, times, jumped, *rest = self._columns[0][:, self._columns[0][0] == number]
        states, inputs = np.split(np.array(rest), [len(self._system.units.scale)])
        failed, overflowed = bool(np.isfinite(fates.failed_at[number])), bool(fates.overflowed[number])
        return Path(times, self._system.units.to_user(states), inputs, jumped > 0, failed, overflowed)
