"""Plain runs, then pilots that look for the worst case, then rounds of splitting of which the last counts."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np
from threadpoolctl import threadpool_limits

from shsbc.model.barrier import Barrier
from shsbc.model.controller import Controller
from shsbc.model.numeric import Array
from shsbc.model.problem import Problem
from shsbc.simulate.adversary import starts
from shsbc.simulate.adversary.schedules import RANDOM, SCHEDULES, SHORTEST
from shsbc.simulate.adversary.unknowns import Adversary
from shsbc.simulate.estimation.deadline import Deadline
from shsbc.simulate.estimation.worst import Cases, choices, estimate, stream
from shsbc.simulate.rare import repeats
from shsbc.simulate.rare.ensemble import Ensemble, Outcome
from shsbc.simulate.rare.guides import guides
from shsbc.simulate.rare.resolution import tail_steps
from shsbc.simulate.settings import Estimate, Settings
from shsbc.simulate.system.system import System

# Plain runs with so many failures are as good as splitting would be.
ENOUGH_FAILURES = 400
# Each set of plain runs, and each pilot, has this share of the time that is left.
PLAIN_TIME, PILOT_TIME = 0.25, 0.08
REPEATS = 32
# The paths for a level in the first round, and the factor by which a round usually grows at most.
FIRST, GROWTH = 2.0, 8
# Paths × states at one time, which bounds the memory.
MOST_ENTRIES = 300_000
# A first round has about so many paths. Where that is too much memory or work, it is cut by this
# factor in its repeats, and then by up to its square in their paths.
FIRST_PATHS, CUT = 8_000, 2
# It then has about so many, and is not tried with more entries than this.
LEAST_PATHS, LARGEST = 800, 2_500_000
# The rounds aim for this margin in the logarithm. There are at most so many.
AIM, ROUNDS = 0.12, 5
# If the last gives no estimate though some paths fail, one more has up to so many times its paths.
RESCUE = 4
# The work of all rounds together, which is about half a minute, and of one pilot or the least round.
WORK, PILOT_WORK = 3e7, 2e6
# The splitting ends after so many seconds of work whatever it has done.
MOST_SECONDS = 120
# A round is planned to need this share of the time that is left.
MARGIN = 0.6
# A pilot shares so many repeats among its candidates, and another among this many of the worst.
PILOT_REPEATS, FINALISTS = 64, 3
# The starts that are compared: so many of the edge nearest to a failure, others of it, and inner ones.
NEAREST, OTHERS, INNER = 4, 8, 3
# So many more give the cells of a network different starts.
APART = 3
# Random streams of the seed, apart from those of plain runs.
POOL, PATHS = 100, 101


def estimate_rare(
    problem: Problem, controller: Controller, settings: Settings | None = None, barrier: Barrier | None = None
) -> Estimate:
    """The risk from the worst case found. The barrier is one more guide, and need not be valid."""
    settings = settings or Settings()
    limit = Deadline(settings.time_limit)

    def plain(chosen: Settings) -> Estimate:
        seconds = None if settings.time_limit is None else PLAIN_TIME * limit.left
        return estimate(problem, controller, replace(chosen, time_limit=seconds))

    result, system = plain(settings), System(problem, controller)
    certain = not system.noisy and result.schedule != SCHEDULES[RANDOM]
    if certain or result.failures - result.overflowed >= ENOUGH_FAILURES:
        decided = result.runs and result.uncertain <= AIM * result.failures
        return replace(result, estimate=result.risk if decided else None)
    if LEAST_PATHS * (width := system.cells * system.moving) > LARGEST:
        note = f"With {width:,} states in all, the system is too large for `--rare`. These are plain runs."
        return replace(result, notes=(*result.notes, note))
    splitting = Splitting(system, settings, barrier, Deadline(limit.left, MOST_SECONDS))
    with threadpool_limits(1):
        first = splitting.case(result)
        worst = splitting.worst(first)
        if worst is not first:
            again = plain(splitting.settings_for(worst))
            result, worst = (
                (replace(again, candidates=result.candidates), worst) if again.runs else (result, first)
            )
        return _reported(result, splitting.rounds(worst), splitting.error)


class Splitting:
    """A case is a start with its stance below it, and a schedule."""

    def __init__(self, system: System, settings: Settings, barrier: Barrier | None, deadline: Deadline):
        self._system, self._settings, self._deadline = system, settings, deadline
        integrator, self.error, steps = tail_steps(system, settings.refine)
        self._ensemble = Ensemble(system, integrator, stream(settings.seed, PATHS), guides(system, barrier))
        self._adversary, self._states = Adversary(system), len(system.units.scale)
        paths = FIRST_PATHS * system.cells
        self._crowded = paths * system.moving > 2 * MOST_ENTRIES
        self._excess = max(paths * system.moving / (2 * MOST_ENTRIES), paths * steps / WORK)

    def case(self, result: Estimate) -> Cases:
        start = starts.of_cells(self._system, starts.from_user(self._system, result.whole_start))
        schedule = SHORTEST if result.schedule is None else [*map(str, SCHEDULES)].index(result.schedule)
        return Cases(np.vstack([start, self._adversary.given(result.unknowns)]), np.array([schedule]))

    def settings_for(self, case: Cases) -> Settings:
        start, stance = np.split(case.starts, [len(case.starts) - len(self._system.plant.middle)])
        first, each = starts.to_user(self._system, start)
        return replace(
            self._settings,
            start=each or first,
            schedule=SCHEDULES[case.schedules[0]].value,
            unknowns=self._adversary.described(stance),
        )

    def worst(self, case: Cases) -> Cases:
        """Plain runs that never fail rank poorly. So the unknowns, timing and start are each tried again."""
        if self._crowded:
            return case
        random, states = stream(self._settings.seed, POOL), len(case.starts) - len(self._system.plant.middle)
        if self._settings.unknowns is None and self._adversary.has_choice:
            case = self._winner(case, _varied(case, slice(states, None), self._adversary.stances(random)))
        schedules = choices(self._system.problem, self._settings)
        case = self._winner(case, Cases(np.tile(case.starts, len(schedules)), schedules))
        if self._settings.start is None:
            case = self._winner(case, _varied(case, slice(states), self._starts(case, random)))
        return case

    def _starts(self, case: Cases, random: np.random.Generator) -> Array:
        inner, edge, _ = starts.pool(self._system, random)
        with np.errstate(all="ignore"):
            order = np.argsort(self._system.danger(edge), kind="stable")
        chosen = np.append(order[:NEAREST], random.permutation(order[NEAREST:])[:OTHERS])
        alike = np.unique(np.hstack([edge[:, chosen], random.permutation(inner, axis=1)[:, :INNER]]), axis=1)
        apart = starts.apart(self._system, case.starts[: self._states], edge, random)
        return np.hstack([np.tile(alike, (self._system.cells, 1)), apart[:, :APART]])

    def _winner(self, case: Cases, rivals: Cases) -> Cases:
        """The case itself, unless a rival's risk is higher by a standard error."""
        differs = ~np.isclose(rivals.starts, case.starts, 1e-12, 1e-12).all(axis=0)
        entrants = case + rivals[np.flatnonzero(differs | (rivals.schedules != case.schedules))]
        if len(entrants) > FINALISTS:
            order = np.argsort(-self._pilot(entrants).mean(axis=1), kind="stable")
            entrants = entrants[np.union1d(0, order[:FINALISTS])]
        if len(entrants) == 1:
            return case
        risks = self._pilot(entrants)
        means, variances = risks.mean(axis=1), risks.var(axis=1) / risks.shape[1]
        best = means.argmax()
        return (
            entrants[np.array([best])] if means[best] - means[0] > variances[[0, best]].sum() ** 0.5 else case
        )

    def _pilot(self, entrants: Cases) -> Array:
        """A row of estimates for each case. A long horizon is cut short, and a cheap one gets more paths."""
        each = entrants[np.repeat(np.arange(len(entrants)), max(PILOT_REPEATS // len(entrants), 2))]
        deadline = self._deadline.share(PILOT_TIME)
        outcome = self._run(each, FIRST, deadline, PILOT_WORK)
        if (room := min(PILOT_WORK / max(outcome.work, 1), MOST_ENTRIES / outcome.entries)) > GROWTH:
            larger = self._run(each, FIRST * room / 2, deadline, PILOT_WORK)
            outcome = larger if larger.reached == 1 else outcome
        return outcome.failed.reshape(len(entrants), -1)

    def rounds(self, case: Cases) -> Outcome:
        """Each round sizes the next. Whether a round is the last is settled before its result is seen."""
        deadline, each, last = self._deadline, FIRST / float(np.clip(self._excess / CUT, 1, CUT**2)), False
        cases, work = case[np.zeros(REPEATS // (CUT if self._excess > 1 else 1), np.int64)], WORK
        left, outcome = deadline.left, self._run(cases, each, deadline)
        seconds = left - deadline.left
        for _ in range(ROUNDS - 1):
            work -= outcome.work
            hurry = MARGIN * deadline.left / max(seconds, 1e-9)
            affordable = min(
                (work - outcome.overhead) / max(outcome.work - outcome.overhead, 1),
                hurry,
                MOST_ENTRIES / outcome.entries,
            )
            if last or outcome.reached < 1 or affordable < 1:
                break
            needed = max((repeats.margin(outcome.failed) / AIM) ** 2, PILOT_WORK / max(outcome.work, 1))
            # A round that would leave too little for a larger one takes all that there is.
            most = affordable if affordable < 3 * GROWTH else GROWTH
            each, last = each * float(np.clip(needed, 1, most)), needed <= most or most == affordable
            left, larger = deadline.left, self._run(cases, each, deadline)
            if larger.reached < 1:
                break
            outcome, seconds = larger, left - deadline.left
        # Repeats that disagree give no estimate, so they are worth more than the usual work.
        more = min(RESCUE, MARGIN * deadline.left / max(seconds, 1e-9), MOST_ENTRIES / outcome.entries)
        if (
            outcome.reached == 1
            and outcome.failed.any()
            and repeats.margin(outcome.failed) == inf
            and more >= 2
        ):
            larger = self._run(cases, each * more, deadline)
            outcome = larger if larger.reached == 1 else outcome
        return outcome

    def _run(self, cases: Cases, each: float, deadline: Deadline, most: float = inf) -> Outcome:
        return self._ensemble.split(cases.starts, cases.schedules, each, deadline, most)


def _varied(case: Cases, rows: slice, values: Array) -> Cases:
    varied = case[np.zeros(values.shape[1], np.int64)]
    varied.starts[rows] = values
    return varied


def _reported(plain: Estimate, outcome: Outcome, error: float) -> Estimate:
    """The plain runs' upper end stays wherever the splitting cannot vouch for a lower one."""
    low = repeats.lower_end(outcome.failed, error)
    high = repeats.upper_end(outcome.failed + outcome.lost + outcome.cut_off, error)
    doubt = _doubt(outcome, high < plain.interval[0])
    result = replace(plain, method="splitting", repeats=len(outcome.failed))
    if doubt:
        note = f"{doubt} There is no estimate, and the interval's upper end is that of the plain runs."
        interval = (min(max(low, plain.interval[0]), plain.interval[1]), plain.interval[1])
        return replace(result, interval=interval, notes=(*plain.notes, note))
    risk = float(outcome.failed.mean())
    others = (
        (outcome.lost.mean(), "overflowed, or met an undefined term"),
        (outcome.cut_off.mean(), "were still running where the simulation of `forever` ends"),
    )
    notes = tuple(
        f"Paths with a probability of about {weight:.2g} {what}. "
        "They are not in the estimate, and raise the interval's upper end."
        for weight, what in others
        if weight > AIM * risk
    )
    undecided = float(sum(weight for weight, _ in others)) if notes else 0.0
    return replace(result, estimate=risk, interval=(low, high), notes=notes, undecided=undecided)


def _doubt(outcome: Outcome, refuted: bool) -> str | None:
    if outcome.reached < 1:
        return f"The splitting ran out of time after {100 * outcome.reached:.2g}% of the horizon."
    if not outcome.failed.any():
        return "The splitting could not reach a failure, which does not show that the risk is small."
    if inf in (
        repeats.margin(outcome.failed),
        repeats.margin(outcome.failed + outcome.lost + outcome.cut_off),
    ):
        return "The repeats of the splitting disagree too much for their spread to be trusted."
    return "The splitting found less risk than the plain runs show." if refuted else None
