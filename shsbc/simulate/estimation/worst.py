"""The risk from the worst start and schedule.

Pilot runs pick the case. The estimate comes from fresh runs, so picking the worst does not bias it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from shsbc.model.controller import Controller
from shsbc.model.numeric import Array, Membership
from shsbc.model.problem import Problem
from shsbc.simulate.adversary import starts
from shsbc.simulate.adversary.schedules import RANDOM, SCHEDULES, SHORTEST
from shsbc.simulate.adversary.unknowns import Adversary
from shsbc.simulate.estimation.budget import DEFAULT_SECONDS, ENDLESS_STEPS, default_runs, pilot_steps
from shsbc.simulate.estimation.deadline import Deadline, Throttle
from shsbc.simulate.estimation.runs import plain_batch, run
from shsbc.simulate.estimation.tally import Tally
from shsbc.simulate.settings import HURRIED, Estimate, Schedule, Settings
from shsbc.simulate.step.input_meters import InputMeters
from shsbc.simulate.step.integrator import integrator_of
from shsbc.simulate.step.sizes import Resolution
from shsbc.simulate.step.time_scales import noise_drowns_error
from shsbc.simulate.system.arrays import Counts, Mask
from shsbc.simulate.system.system import System
from shsbc.simulate.system.target import closed

# Paths × states in a batch: enough to hide NumPy's overhead, and few enough to stay in the cache.
BATCH_ENTRIES, LEAST_BATCH = 2**15, 2**9
# The first pilot compares at most this many points of the edge, with at least this many paths each.
SCREENED, LEAST_PILOT = 32, 16
# It also follows one path from each of many inner points, as the worst starts can lie in a narrow band.
# They are this share of the runs, and no fewer than this many. So many of the worst go on.
SCOUT_SHARE, LEAST_SCOUTS, SCOUTS_KEPT = 0.1, 512, 3
# The lead in failures with which such a point wins, in standard deviations.
SCOUT_LEAD = 2
# Cells that start apart win with that lead too, or with so many times the exposure if the others never fail.
NEARER = 2
# The second compares this many of the worst cases, and the worst start of each schedule.
FINALISTS = 3
# The unknowns' stances are compared from so many starts. If a path fails, so many are compared again.
STANCE_STARTS, STANCE_FINALISTS = 4, 6
# A pilot has this share of the runs. After a failure in the first, the second has a full set more.
PILOT_SHARE = 0.25
# A pilot has this share of the time that is left.
PILOT_TIME = 0.15
# If a larger share of the paths is in doubt, all is done again with the steps divided by this, so many times.
DOUBTED, FINER, RETRIES = 0.01, 3, 2
# That is affordable after at most so many steps of a batch, and of all paths together.
RETRY_STEPS, RETRY_WORK = 20_000, 5_000_000
# Independent random streams of one seed.
POOL, SCREENING, FINAL, FRESH, PICTURE, PROBE, STANCES, APART = range(8)


@dataclass(frozen=True)
class Cases:
    """Starts in working coordinates, one a column, perhaps above a stance; and each one's schedule."""

    starts: Array
    schedules: Counts

    def __len__(self) -> int:
        return len(self.schedules)

    def __getitem__(self, chosen: Counts) -> Cases:
        return Cases(self.starts[:, chosen], self.schedules[chosen])

    def __add__(self, other: Cases) -> Cases:
        return Cases(np.hstack([self.starts, other.starts]), np.append(self.schedules, other.schedules))


def stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([purpose, seed]))


def estimate(problem: Problem, controller: Controller, settings: Settings | None = None) -> Estimate:
    """Estimate the risk of the closed loop. The same settings give the same result, time allowing."""
    return Experiment(problem, controller, settings or Settings()).estimate()[0]


class Experiment:
    def __init__(self, problem: Problem, controller: Controller, settings: Settings):
        self._settings = settings
        self._deadline = Deadline(settings.time_limit, np.inf if settings.runs else DEFAULT_SECONDS)
        self.system = system = System(problem, controller)
        self._integrator = integrator_of(system, Resolution(settings.refine))
        self._hurried = False
        self._batch = max(max(BATCH_ENTRIES // system.moving, LEAST_BATCH) // system.cells, 1)
        self._random = stream(settings.seed, POOL)
        if settings.start is None:
            self._inner, self._edge, self._scouts = starts.pool(system, self._random)
        else:
            self._inner = self._edge = self._scouts = starts.given(system, settings.start)
        self._adversary = Adversary(system)
        self._stance = (
            system.plant.middle if settings.unknowns is None else self._adversary.given(settings.unknowns)
        )
        probed = self._inner[: len(system.units.scale), :1]
        self._runs = settings.runs or default_runs(
            system, self._integrator, probed, stream(0, PROBE), self._deadline.share(PILOT_TIME)
        )

    def estimate(self, horizons: Array | None = None) -> tuple[Estimate, Tally]:
        """The estimate, and the counts behind it at each of the horizons."""
        with threadpool_limits(1):  # The matrices are too small to share out.
            return self._refined(horizons)

    def _refined(self, horizons: Array | None) -> tuple[Estimate, Tally]:
        system, settings = self.system, self._settings
        settings.report(0, self._runs)
        result, tally, retry = self._attempt(horizons)
        for level in range(1, RETRIES + 1):
            if not retry or system.field is None:
                break
            self._integrator = integrator_of(system, Resolution(settings.refine * FINER**level))
            finer, finer_tally, retry = self._attempt(horizons)
            if np.ptp(finer.interval) <= np.ptp(result.interval) and finer.runs:
                result, tally = finer, finer_tally
        settings.report(result.runs, self._runs)
        return result, tally

    def _attempt(self, horizons: Array | None) -> tuple[Estimate, Tally, bool]:
        """Also whether finer steps are needed and affordable."""
        problem, runs, tally = self.system.problem, self._runs, Tally(horizons)
        if self._adversary.has_choice and self._settings.unknowns is None:
            self._stance = self._worst_stance()
        worst, candidates = self._worst()
        if self._settings.start is None:
            worst, more = self._worst_apart(worst)
            candidates += more
        # Going through the user's units makes the reported start give this same result again.
        start, cell_starts = starts.to_user(self.system, worst.starts)
        points = starts.from_user(self.system, cell_starts or start)
        meters = InputMeters(self.system)
        affordable = self._sample(Cases(points, worst.schedules), tally, meters)
        notes = tally.notes(runs, "time" if self.system.field else "step")
        if self._hurried and tally.runs:
            notes.append(HURRIED)
        result = Estimate(
            runs=tally.runs,
            failures=int(tally.failures[-1]),
            interval=tally.interval(),
            start=start,
            cell_starts=cell_starts,
            schedule=SCHEDULES[worst.schedules[0]].value if problem.gaps else None,
            left_state_set=tally.left,
            seed=self._settings.seed,
            overflowed=int(tally.overflowed[-1]),
            candidates=candidates,
            uncertain=int(tally.uncertain[-1]),
            requested=runs if tally.runs < runs else None,
            notes=tuple(notes),
            unknowns=self._adversary.described(self._stance),
            inputs=meters.inputs if tally.runs else (),
            cut_off=tally.cut_off,
            worst_cells=tally.worst_cells if self.system.couplings else (),
        )
        doubted = result.uncertain - result.cut_off
        return result, tally, affordable and tally.runs == runs and doubted > DOUBTED * runs

    def _sample(self, case: Cases, tally: Tally, meters: InputMeters) -> bool:
        """Count fresh paths until there are enough or time is up. Returns whether they were cheap."""
        system, runs = self.system, self._runs
        copies = runs if self._repeats(case).item() else 1
        random = stream(self._settings.seed, FRESH)
        batch = plain_batch(
            system, self._integrator, random, twinned=not noise_drowns_error(system), meters=meters
        )
        steps = ENDLESS_STEPS if system.endless and not self._settings.runs else None
        taken = 0
        while tally.runs < runs and self._deadline.left:
            paths = case[np.zeros(min(self._batch, (runs - tally.runs) // copies), np.int64)]
            throttle = Throttle(
                self._deadline, lambda done: self._settings.report(tally.runs + int(copies * done), runs)
            )
            finished = run(batch, self._with_stance(paths.starts), paths.schedules, throttle, steps)
            taken += finished.steps
            tally.add(finished.fates, copies, finished.reached if self._deadline.on_work else None)
            self._settings.report(tally.runs, runs)
        return taken <= RETRY_STEPS and taken * min(runs // copies, self._batch) <= RETRY_WORK

    def _with_stance(self, points: Array) -> Array:
        """These starts, with the worst stance below them."""
        return np.vstack([points, np.tile(self._stance, points.shape[1])])

    def _worst_stance(self) -> Array:
        """Each is tried from the same few starts and schedules, and ranked by the worst of those."""
        random = stream(self._settings.seed, STANCES)
        stances, schedules = self._adversary.stances(random), choices(self.system.problem, self._settings)
        points = random.permutation(self._edge, axis=1)[:, :STANCE_STARTS]
        stance, point, schedule = np.indices((stances.shape[1], points.shape[1], len(schedules))).reshape(
            3, -1
        )
        cases = Cases(np.vstack([points[:, point], stances[:, stance]]), schedules[schedule])
        each = np.full(len(cases), self._portion(PILOT_SHARE, cases))
        order, failures, _ = self._pilot(cases, each, STANCES, has_stance=True)
        _, firsts = np.unique(stance[order], return_index=True)
        leaders = cases[order[np.sort(firsts)[:STANCE_FINALISTS]]]
        if failures.any():
            each = np.full(len(leaders), self._portion(1, leaders))
            leaders = leaders[self._pilot(leaders, each, FINAL, has_stance=True)[0]]
        return leaders.starts[len(points) :, :1]

    def _repeats(self, cases: Cases) -> Mask:
        """The cases whose paths are all the same, so that one stands for all."""
        return (cases.schedules != RANDOM) & (not self.system.noisy)

    def _pilot(
        self, cases: Cases, each: Counts, purpose: int, has_stance: bool = False
    ) -> tuple[Counts, Array, Array]:
        """The order from worst to best, by failures and then by exposure; the failures; and the exposure.

        Case k has `each[k]` paths. If time runs out, they are ranked by what has happened so far.
        """
        failures, exposure = np.zeros((2, len(cases)))
        batch = plain_batch(self.system, self._integrator, stream(self._settings.seed, purpose), rank=True)
        deadline, followed = self._deadline.share(PILOT_TIME), np.where(self._repeats(cases), 1, each)
        ends, tried = np.cumsum(followed), np.zeros(len(cases))
        points = cases.starts if has_stance else self._with_stance(cases.starts)
        rows = len(self.system.units.scale) + len(self._stance) * has_stance
        steps = None if self._settings.runs else pilot_steps(self.system, int(ends[-1]) * rows)
        for first in range(0, int(ends[-1]), self._batch):
            owners = ends.searchsorted(np.arange(first, min(first + self._batch, ends[-1])), side="right")
            throttle = Throttle(deadline, lambda _: self._settings.report(0, self._runs))
            fates = run(batch, points.take(owners, axis=1), cases.schedules[owners], throttle, steps).fates
            failures += np.bincount(owners, np.isfinite(fates.failed_at), len(cases))
            exposure += np.bincount(owners, fates.exposure, len(cases))
            tried += np.bincount(owners, minlength=len(cases))
            if not deadline.left:
                self._hurried = True
                break
        failures, exposure = each / np.maximum(tried, 1) * (failures, exposure)
        return np.lexsort((-exposure, -failures)), failures, exposure

    def _portion(self, share: float, cases: Cases) -> int:
        """The paths for each of the cases, which divide a share of the runs."""
        return max(int(share * self._runs) // len(cases), LEAST_PILOT // self.system.cells, 1)

    def _scouting(self, schedules: Counts) -> Cases:
        """Inner points that take turns among the schedules. There are none for a single start."""
        available = self._scouts.shape[1]
        least = LEAST_SCOUTS // self.system.cells
        wanted = max(int(SCOUT_SHARE * self._runs), least) if available > self._inner.shape[1] else 0
        points = self._scouts[:, self._random.permutation(available)[:wanted]]
        return Cases(points, np.resize(schedules, points.shape[1]))

    def _worst(self) -> tuple[Cases, int]:
        """The worst case, and how many were compared."""
        schedules, edge = choices(self.system.problem, self._settings), self._edge
        screened = edge[:, self._random.permutation(edge.shape[1])[:SCREENED]]
        with np.errstate(all="ignore"):
            nearest = edge[:, [self.system.danger(edge[: len(self.system.units.scale)]).argmin()]]
        points = np.unique(np.hstack([self._inner, screened, nearest]), axis=1)
        cases = Cases(np.repeat(points, len(schedules), axis=1), np.tile(schedules, points.shape[1]))
        scouts = self._scouting(schedules)
        compared, failed = len(cases), True
        if compared + len(scouts) > FINALISTS:
            everyone = cases + scouts
            each = np.repeat([self._portion(PILOT_SHARE, cases), 1], [compared, len(scouts)])
            order, failures, _ = self._pilot(everyone, each, SCREENING)
            ranked, scouts = (
                everyone[order[order < compared]],
                everyone[order[order >= compared][:SCOUTS_KEPT]],
            )
            failed = bool(failures.any())
            _, leaders = np.unique(ranked.schedules, return_index=True)
            cases = ranked[np.union1d(np.arange(min(FINALISTS, compared)), leaders)]
            if edge.shape[1] > SCREENED:
                cases += Cases(_extrapolated(self.system, ranked, edge), ranked.schedules[:1])
                compared += 1
        return self._winner(cases, scouts, PILOT_SHARE + failed), compared + len(scouts)

    def _winner(self, cases: Cases, scouts: Cases, share: float) -> Cases:
        """A scout must be clearly worse. One beside the worst corner would otherwise often win by chance."""
        everyone = cases + scouts
        if len(everyone) == 1:
            return everyone
        order, failures, _ = self._pilot(everyone, np.full(len(everyone), self._portion(share, cases)), FINAL)
        first, usual = order[:1], order[order < len(cases)][:1]
        return everyone[first if _leads(failures[first].item(), failures[usual].item()) else usual]

    def _worst_apart(self, alike: Cases) -> tuple[Cases, int]:
        """A start at which a network's cells differ, if one is clearly worse; and how many were compared."""
        points = starts.apart(self.system, alike.starts, self._edge, self._random)
        if not (count := points.shape[1]):
            return alike, 0
        cases = Cases(points, np.repeat(alike.schedules, count))
        rival = cases[self._pilot(cases, np.full(count, self._portion(PILOT_SHARE, cases)), APART)[0][:1]]
        both = Cases(starts.of_cells(self.system, alike.starts), alike.schedules) + rival
        order, failures, exposure = self._pilot(both, np.full(2, self._portion(1, both)), FINAL)
        if self._repeats(both).all():
            worse = order[0] == 1
        else:
            worse = _leads(failures[1], failures[0]) or (
                not failures[0] and exposure[1] > NEARER * exposure[0]
            )
        return rival if worse else alike, count


def _leads(failures: float, others: float) -> bool:
    return bool(failures - others > SCOUT_LEAD * np.sqrt(failures + others))


def choices(problem: Problem, settings: Settings) -> Counts:
    """The schedules to compare."""
    if settings.schedule is not None:
        return np.array([SCHEDULES.index(Schedule(settings.schedule))])
    if problem.gaps is None or problem.gaps[0] == problem.gaps[1]:
        return np.array([SHORTEST])
    return np.arange(len(SCHEDULES))


def _extrapolated(system: System, ranked: Cases, edge: Array) -> Array:
    """Of more corners than can be tried, the worst according to a linear fit to the ranks of the others."""
    centred = ranked.starts - ranked.starts.mean(axis=1, keepdims=True)
    slope = np.linalg.lstsq(centred.T, -np.arange(len(ranked), dtype=float), rcond=None)[0]
    corner = np.where(slope > 0, edge.max(axis=1), edge.min(axis=1))[:, None]
    initial = Membership(closed(system.initial))
    return corner if initial(corner).item() else edge[:, [(slope @ edge).argmax()]]
