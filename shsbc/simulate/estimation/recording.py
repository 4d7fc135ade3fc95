"""A few paths in full, for pictures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shsbc.model.controller import Controller
from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.model.sampling import Link
from shsbc.simulate.adversary import starts
from shsbc.simulate.adversary.unknowns import Adversary
from shsbc.simulate.estimation.runs import plain_batch, run
from shsbc.simulate.estimation.worst import PICTURE, choices, stream
from shsbc.simulate.settings import Settings
from shsbc.simulate.step.batch import Batch
from shsbc.simulate.step.integrator import integrator_of
from shsbc.simulate.step.paths import Fates, Paths, clock
from shsbc.simulate.step.sizes import Resolution
from shsbc.simulate.system.arrays import Indices, Mask
from shsbc.simulate.system.sampler import Sample
from shsbc.simulate.system.system import System

# A path has at least this many steps, so that its noise looks like noise.
PICTURE_STEPS = 600
# With no horizon, its steps are so many times finer than usual, and it is cut off after so many.
ENDLESS_FINER, ENDLESS_STEPS = 16, 2_000
# So many cells of a network are recorded. Its paths are so few that they have at most so many cells in all.
RECORDED_CELLS, PICTURED_CELLS = 200, 2_000


@dataclass(frozen=True)
class Cells:
    """The cells of a network along one path, at the path's `times`.

    Attributes:
        numbers: The cells that were recorded, counted from 1: all, or an even sample of a large network.
        states: Indexed by state, recorded cell and time.
        low, high: The least and the largest value in all cells, indexed by state and time.
        shown: The recorded cell that ends nearest to a failure. The path's points arrays are this cell's.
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
        states: A row for each of `Variables.states`: the plant's, the time, and what the loop keeps.
            A jump, a sample, a switch or a Poisson event gives two points at the same time.
        inputs: One row an input: what was computed for the flow, or for the jump that reached the point.
        jumped: The points that a jump reached.
        modes: One row a mode, in the order of `Variables.modes`: its value at each point.
        arrived: Whether it entered the goal.
        cut_off: Whether it was given up, or still running when the simulation of `horizon: forever` ended.
        cells: The cells of a network. Its path has a bounded number of points, and one for each time.
        acting: Like `inputs`, but what reaches the plant after the actuators' delays and losses.
        lost: `Link.arrived` → the times of the samples at which that link lost its value. If the system
            only jumps, the sample at k is that of the step to k + 1.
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
    acting: Array = field(default_factory=lambda: np.zeros((0, 0)))
    lost: dict[int, Array] = field(default_factory=dict)


def sample_paths(
    problem: Problem, controller: Controller, settings: Settings | None = None, count: int = 10
) -> list[Path]:
    """Paths that take turns among the starts, schedules and unknowns, unless the settings fix them.

    A large network gets fewer than `count`.
    """
    settings = settings or Settings()
    system, random = System(problem, controller), stream(settings.seed, PICTURE)
    if system.couplings:
        count = min(count, max(PICTURED_CELLS // system.cells, 1))
    if settings.start is not None:
        points = starts.given(system, settings.start)
    else:
        inner, edge, _ = starts.pool(system, random)
        points = np.hstack([random.permutation(edge, axis=1)[:, : max(count - 2, 1)], inner])
    points = points[:, np.arange(count) % points.shape[1]]
    refine = settings.refine * (ENDLESS_FINER if system.endless else 1)
    integrator = integrator_of(system, Resolution(refine, PICTURE_STEPS))
    recorder = _NetworkRecorder(system) if system.couplings else _Recorder(system, points, problem.links)
    recorder.batch = batch = plain_batch(system, integrator, random, watch=recorder)
    schedules = np.resize(choices(system.problem, settings), count)
    if (adversary := Adversary(system)).has_choice:
        stances = adversary.given(settings.unknowns) if settings.unknowns else adversary.stances(random)
        points = np.vstack(
            [points, random.permutation(stances, axis=1)[:, np.arange(count) % stances.shape[1]]]
        )
    elif system.couplings:
        points = np.vstack([points, np.tile(system.plant.middle, count)])
    fates = run(batch, points, schedules, steps=ENDLESS_STEPS if system.endless else None).fates
    return [recorder.path(k, fates) for k in range(count)]


def _inputs(system: System, paths: Paths, chosen: Indices) -> Array:
    """Those that were computed, above those that act."""
    acting, unknowns = np.split(paths.held[:, chosen], [len(system.problem.variables.inputs)])
    if system.problem.held_inputs:
        return np.vstack([paths.computed[:, chosen], acting])
    return np.tile(system.policy(paths.states[:, chosen], unknowns), (2, 1))


def _both(sample: Sample) -> Array:
    return np.vstack([sample.inputs, sample.acting])


def _times(system: System, paths: Paths, chosen: Indices) -> Array:
    return (
        clock(paths, chosen, float(system.problem.period))
        if system.field
        else paths.moves[chosen].astype(float)
    )


def _path(system: System, times: Array, rows: Array, fates: Fates, number: int) -> Path:
    """`rows` are jumped, the states, the computed inputs and the acting ones."""
    states, both = np.split(rows[1:], [len(system.units.scale)])
    inputs, acting = np.split(both, 2)
    first_mode = len(states) - len(system.problem.modes)
    first_signal = first_mode - len(system.timeline.signals)
    states, _, modes = np.split(system.units.to_user(states), [first_signal, first_mode])
    failed, overflowed = bool(np.isfinite(fates.failed_at[number])), bool(fates.overflowed[number])
    cut_off = bool(fates.cut_off[number] or fates.given_up[number])
    arrived = bool(fates.arrived[number])
    return Path(
        times, states, inputs, rows[0] > 0, failed, overflowed, modes, arrived, cut_off, acting=acting
    )


class _Recorder:
    """Keeps columns of (path, time, jumped, states…, inputs…), and of (path, time) for each link's losses."""

    batch: Batch

    def __init__(self, system: System, points: Array, links: Sequence[Link]):
        self._system, count, inputs = system, points.shape[1], _both(system.sampler(points))
        self._columns = [np.vstack([np.arange(count), np.zeros((2, count)), points, inputs])]
        self._losses = {link.arrived: [np.zeros((2, 0))] for link in links}

    def __call__(self, event: str, paths: Paths, chosen: Indices) -> None:
        if event == "frame":
            return
        inputs = _both(self.batch.sample) if event == "jump" else _inputs(self._system, paths, chosen)
        times, jumped = _times(self._system, paths, chosen), np.full(chosen.size, event == "jump")
        self._columns.append(
            np.vstack([paths.number[chosen], times, jumped, paths.states[:, chosen], inputs])
        )
        if self._losses and event == ("sample" if self._system.field else "jump"):
            sampled = np.vstack([paths.number[chosen], times - jumped])
            for losses, arrived in zip(
                self._losses.values(), self.batch.sample.arrived.values(), strict=True
            ):
                losses.append(sampled[:, ~arrived])

    def path(self, number: int, fates: Fates) -> Path:
        self._columns = [np.hstack(self._columns)]
        points = self._columns[0][:, self._columns[0][0] == number]
        self._losses = {link: [np.hstack(losses)] for link, losses in self._losses.items()}
        lost = {link: losses[1, losses[0] == number] for link, (losses,) in self._losses.items()}
        return replace(_path(self._system, points[1], points[2:], fates, number), lost=lost)


class _NetworkRecorder:
    """Keeps frames of each network: the time, some cells' (jumped, states…, inputs…), and the envelope."""

    batch: Batch

    def __init__(self, system: System):
        self._system, cells = system, system.cells
        self._kept = np.unique(np.linspace(0, cells - 1, min(cells, RECORDED_CELLS)).round().astype(np.intp))
        self._gap = 0 if system.endless else (system.duration or system.problem.steps) / (2 * PICTURE_STEPS)
        self._frames: dict[int, list[tuple[float, Array, Array, Array]]] = defaultdict(list)
        self._jumps: dict[int, Array] = {}  # Column → the inputs of its last jump since a frame.

    def __call__(self, event: str, paths: Paths, chosen: Indices) -> None:
        cells = self._system.cells
        if event == "jump":
            some = np.isin(paths.number[chosen] % cells, self._kept)
            self._jumps |= zip(
                paths.number[chosen[some]].tolist(), _both(self.batch.sample).T[some], strict=True
            )
        elif event == "frame":
            firsts = chosen[::cells]
            for first, time in zip(firsts, _times(self._system, paths, firsts).tolist(), strict=True):
                frames = self._frames[int(paths.number[first]) // cells]
                if frames and time == frames[-1][0] and paths.done[first]:
                    frames.pop()
                if not frames or time > frames[-1][0] + self._gap or paths.done[first]:
                    states = paths.states[:, first : first + cells]
                    frames.append((time, self._rows(paths, first), states.min(axis=1), states.max(axis=1)))

    def _rows(self, paths: Paths, first: int) -> Array:
        kept = first + self._kept
        jumped, inputs = np.zeros(kept.size), _inputs(self._system, paths, kept)
        for k, number in enumerate(paths.number[kept].tolist() if self._jumps else ()):
            if number in self._jumps:
                jumped[k], inputs[:, k] = 1, self._jumps.pop(number)
        return np.vstack([jumped, paths.states[:, kept], inputs])

    def path(self, number: int, fates: Fates) -> Path:
        system, moving = self._system, slice(self._system.moving)
        times, rows, low, high = (np.stack(part, axis=-1) for part in zip(*self._frames[number], strict=True))
        states = rows[1 : 1 + len(system.units.scale)]
        with np.errstate(all="ignore"):
            shown = int(system.danger(states[:, :, -1]).argmin())
        path, user = _path(system, times, rows[:, shown], fates, number), system.units.to_user
        cells = Cells(
            numbers=tuple((self._kept + 1).tolist()),
            states=user(states.reshape(len(states), -1)).reshape(states.shape)[moving],
            low=user(low)[moving],
            high=user(high)[moving],
            shown=int(self._kept[shown]) + 1,
            failed=int(fates.cell[number]) + 1 if path.failed else None,
        )
        return replace(path, cells=cells)
