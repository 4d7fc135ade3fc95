"""The search as a whole: start, tune, prove; then vary the barrier and raise degrees as far as is asked."""

from __future__ import annotations

from dataclasses import replace

from threadpoolctl import threadpool_limits

from shsbc.errors import InputError
from shsbc.host.parallel import OutOfTime, Workers
from shsbc.model.numeric import Membership
from shsbc.model.polynomial import degree, terms
from shsbc.model.problem import Problem, Shape
from shsbc.search.actuators import require_allowed_inputs
from shsbc.search.family import Candidate, Family
from shsbc.search.ladder import MOST_CONTROLLER_DEGREE, Ladder, Position, first_rung
from shsbc.search.landscape import uniform
from shsbc.search.options import Options, Outcome
from shsbc.search.starts import Starts, first_family
from shsbc.search.tune import tune
from shsbc.search.workshop import HOPELESS, Setting, Trial, Workshop

# Under `shape: auto` and with no target, a single barrier that proves this much is enough.
SINGLE_ENOUGH = 0.01
# A start below this needs no rivals, and a single barrier that starts above it is not worth tuning.
GOOD_START = 0.05
# Nominal seconds for one wave of starts, for one spell of tuning, and for trying a varying barrier.
WAVE_SECONDS, TUNING_SECONDS, VARYING_SECONDS = 30.0, 20.0, 60.0
# Rounds of tuning after a start that is good enough already, and after one that is not.
FEW_ROUNDS, MOST_ROUNDS = 2, 25
# If no start proves anything, the horizon is shortened by these factors, and then let out again.
PATIENCES = (0.02, 0.15, 1.0)
# With a target and no proof, the search starts over at a higher degree this many times.
RESTARTS = 2


def search(problem: Problem, options: Options | None = None) -> Outcome:
    """The best certificate found. Time running out and Ctrl-C both end the search with what it has."""
    options = options or Options()
    run = _Search(Workshop(problem, options, Workers(options.cores)))
    try:
        with threadpool_limits(1):
            ended = run.go()
    except OutOfTime:
        ended = "time"
    except KeyboardInterrupt:
        ended = "interrupted"
    shop = run.shop
    if shop.certificate is not None:
        order = max(degree(value) for part in shop.certificate.parts for value in part.values.values())
        return Outcome(shop.certificate, shop.risk, shop.certificate.design.controller, order, ended)
    if ended == "finished":
        points = uniform(run.family.landscape.safe, 4096)
        running = Membership(problem.sets.state)(points) & ~Membership(problem.sets.unsafe)(points)
        require_allowed_inputs(problem, points[:, running])
    controller = run.family.controller(run.starts.safest.gains) if run.starts else None
    broke_down = ended == "finished" and shop.rejected
    return Outcome(None, None, controller, run.ladder.highest_degree, "breakdown" if broke_down else ended)


class _Search:
    def __init__(self, shop: Workshop):
        self.shop, self.problem = shop, shop.problem
        self.family = first_family(self.problem)
        self.starts: Starts | None = None
        self.ladder = Ladder(shop)

    def go(self) -> str:
        shop, problem, target = self.shop, self.problem, self.shop.options.target
        setting = Setting(self.family, first_rung(problem, problem.shape is Shape.VARYING))
        self._require_memory(setting)
        require_allowed_inputs(problem, self.family.landscape.starts)
        shop.report("fitting first controllers")
        starts = self.starts = Starts(self.family, shop.workers)
        varying = replace(setting, rung=first_rung(problem, True))
        may_vary = problem.shape is Shape.AUTO and self.ladder.affordable(varying, self._plain())

        position = self._settle(starts, setting, last_chance=not may_vary)
        if may_vary and self._worth_varying(varying, position):
            starts.restart()
            single = position
            if position.trial.value < GOOD_START:
                position = self.ladder.solved(position, varying)
                if target is None:
                    position = self._tuned(position.setting, position.trial)
            else:
                position = self._settle(starts, varying, last_chance=True)
            position = self.ladder.choose(single, position)
        if target and not shop.satisfied and position.trial.value > GOOD_START:
            starts, position = self._curved(starts, position)
        if starts.safest.outlook.failing > 0.5 and shop.certificate is None:
            return "finished"  # Most paths fail, so no degree will help.
        for _ in range(RESTARTS if target else 0):
            # With nothing proven there is no telling good starts from bad, so each degree sees them all.
            rung = position.setting.rung
            higher = replace(rung, degree=rung.degree + 2, clock=rung.clock and max(rung.clock, 4))
            setting = replace(position.setting, rung=higher)
            if position.trial.value < HOPELESS or not self.ladder.affordable(
                setting, position.trial.candidate
            ):
                break
            starts.restart()
            self.ladder.highest_degree = higher.degree
            position = self._settle(starts, setting, last_chance=True)
        return self.ladder.climb(position, may_vary)

    def _curved(self, starts: Starts, position: Position) -> tuple[Starts, Position]:
        """Fit laws of the dynamics' own degree, which can cancel them. Tuning is too local to find those."""
        problem, family = self.problem, self.family
        entries = (*(problem.flow.drift if problem.flow else ()), *(problem.jump.map if problem.jump else ()))
        orders = (sum(powers[: family.plant.states]) for entry in entries for powers, _ in terms(entry))
        order = min(max(orders, default=0), MOST_CONTROLLER_DEGREE)
        if not family.slots or order <= family.degree:
            return starts, position
        self.shop.report(f"fitting controllers of degree {order}")
        higher = Starts(Family(family.plant, family.landscape, order), self.shop.workers)
        found = self._settle(higher, replace(position.setting, family=higher.family), last_chance=True)
        steadier = higher.safest.outlook.failing < starts.safest.outlook.failing
        if found.trial.value < min(position.trial.value, HOPELESS) or (
            position.trial.value > HOPELESS and steadier
        ):
            self.family, self.starts = higher.family, higher
            return higher, found
        return starts, position

    def _worth_varying(self, varying: Setting, position: Position) -> bool:
        """With a proof in hand, a modest gain is not worth minutes."""
        shop = self.shop
        if shop.satisfied or float(shop.risk) <= SINGLE_ENOUGH:
            return False
        return (
            shop.certificate is None or shop.cost(varying, position.trial.candidate).seconds < VARYING_SECONDS
        )

    def _plain(self) -> Candidate:
        """A candidate that gives a program of the usual size."""
        family, centre = self.family, self.family.plant.centre
        return family.rounded(Candidate(family.resting() + 0.5, family.landscape.around(centre), centre))

    def _require_memory(self, setting: Setting) -> None:
        shop, plain, rung = self.shop, self._plain(), setting.rung
        needed = shop.cost(setting, plain).memory
        if needed <= shop.memory:
            return
        lower = (
            replace(setting, rung=replace(rung, degree=order)) for order in range(rung.degree - 2, 0, -2)
        )
        fitting = next((s.rung.degree for s in lower if shop.cost(s, plain).memory <= shop.memory), None)
        advice = (
            f"degree {fitting} would fit: --set degrees.barrier={fitting}"
            if fitting
            else "no degree would fit: use fewer states or inputs"
        )
        raise InputError(
            f"a barrier of degree {rung.degree} needs about {needed / 1e9:.3g} GB of memory, "
            f"and {shop.memory / 1e9:.3g} GB can be used here; {advice}"
        )

    def _settle(self, starts: Starts, setting: Setting, last_chance: bool) -> Position:
        """The best start, tuned and proven. Only the last shape to be tried gets every effort."""
        best = self._best_start(starts, setting, last_chance)
        if last_chance and self.problem.shape is Shape.SINGLE and best.value > SINGLE_ENOUGH:
            best = self.ladder.other_kappas(setting, best)
        if last_chance and best.value > HOPELESS and starts.safest.outlook.failing < 0.5:
            best = self._by_continuation(starts, setting, best)
        best = self.shop.prove(setting, best)
        if last_chance or best.value < GOOD_START:
            return self._tuned(setting, best)
        return Position(setting, best)

    def _best_start(self, starts: Starts, setting: Setting, thorough: bool) -> Trial:
        trials: list[Trial] = []

        def wave(candidates: list[Candidate]) -> Candidate | None:
            """Try them, and return the best so far if it proves anything."""
            if candidates:
                affordable = max(2, int(WAVE_SECONDS / self.shop.cost(setting, candidates[0]).seconds))
                self.shop.report(f"trying {len(candidates[:affordable])} starts, {setting.rung}")
                trials.extend(self.shop.run([(setting, candidate) for candidate in candidates[:affordable]]))
                trials.sort(key=lambda trial: min(trial.value, HOPELESS))
            return trials[0].candidate if trials and trials[0].value < HOPELESS else None

        leader = wave(starts.first() + (starts.regions(None, (1.0,)) if not self.family.slots else []))
        if trials[0].value > SINGLE_ENOUGH:
            leader = wave(starts.regions(leader, (1.0, 1.5)))
        if thorough and trials[0].value > GOOD_START:
            leader = wave(starts.further())
            wave(starts.regions(leader, (1.0, 0.7, 2.2)) + starts.inner(leader))
        return trials[0]

    def _by_continuation(self, starts: Starts, setting: Setting, best: Trial) -> Trial:
        if not self.family.vector(best.candidate).size:
            return best
        starts.restart()
        trial = self._best_start(starts, replace(setting, patience=PATIENCES[0]), thorough=True)
        for patience, longer in zip(PATIENCES, PATIENCES[1:], strict=False):
            if trial.value > HOPELESS:
                return best
            short = replace(setting, patience=patience)
            trial = tune(
                self.shop, short, trial, self._rounds(setting, trial) // 2, enough=0.3 * patience / longer
            )
            (trial,) = self.shop.run([(replace(setting, patience=longer), trial.candidate)])
        return trial

    def _rounds(self, setting: Setting, trial: Trial) -> int:
        seconds = self.shop.cost(setting, trial.candidate).seconds
        most = MOST_ROUNDS
        if trial.value < SINGLE_ENOUGH:
            # A target is chased with higher degrees, and tuning for this one would be thrown away.
            most = FEW_ROUNDS if self.shop.options.target is None else 0
        return min(most, int(TUNING_SECONDS / seconds))

    def _tuned(self, setting: Setting, trial: Trial) -> Position:
        position = self.ladder.sharpened(Position(setting, trial))
        return self.ladder.tuned(position, self._rounds(setting, trial))
