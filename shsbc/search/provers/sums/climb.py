"""The order of choices where no linearised loop guides them: at each degree, every rule that may apply."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf, log

from shsbc.model.box import Interval, enclosure
from shsbc.model.polynomial import degree as degree_of
from shsbc.model.problem import Family, Shape
from shsbc.proof.rules.arrival import Arrival
from shsbc.proof.rules.barrier import BarrierRule
from shsbc.proof.rules.exponential import ExponentialBarrier
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.sure import SureBarrier
from shsbc.proof.system.schedule import Phases, length
from shsbc.search.design.randomness import is_bounded, never_dies
from shsbc.search.design.ties import modes_matter
from shsbc.search.design.valuations import needs_clock
from shsbc.search.provers.sums.knots import rates_vary
from shsbc.search.provers.sums.moves import FIRST_RISE
from shsbc.search.provers.sums.part import PartSearch
from shsbc.search.provers.sums.proposal import Choice

MOST_DEGREE = 24
# With nothing proven it ends after this degree, or after that one if nothing is to be expected. A try for a
# risk of 0 alone ends after the last.
PATIENT_DEGREE, HOPELESS_DEGREE, SURE_DEGREE = 10, 4, 6
# It also ends once this many degrees in a row have each gained less than this in the logarithm of the risk.
STALLS, STALLED = 2, 0.005
# The degree of V in the clock, and of a barrier in time unless the barrier's own degree is higher.
CLOCK, TIME = 3, 4
# Up to this many jumps each step has a function of its own, and up to this many counters each counter.
FEW_STEPS, MOST_COUNTERS = 8, 12
# The shares of itself by which a sure barrier shrinks, the likeliest first.
SHARES = (0.05, 0.2, 0.01, 0.6)
# A barrier for the end first shrinks by e^−this over the horizon. That is then scaled by this, within these.
FIRST_DECAY, DECAY_FACTOR, DECAYS = 4.0, 2.0, (0.2, 300.0)
# What an event may add to an exponent, and the curvature for a linear exponent's noise, which needs none.
CAP, FLAT_THETA = 3.0, 0.01


def climb(search: PartSearch) -> None:
    _Climb(search).run()


class _Climb:
    """`best` is the least value so far, and `climbed` the least of the family whose degree rises."""

    def __init__(self, search: PartSearch):
        self.search, self.problem, self.group = search, search.problem, search.job.group
        self.best = self.climbed = inf

    def run(self) -> None:
        search, group = self.search, self.group
        if group.known is not None:
            self._reuse()
        elif not group.failures:
            search.keep(search.proposal(self._choice(PolynomialBarrier, 0)).plan.trivial().parts[0])
        elif search.job.split.sure:
            for degree in self._degrees(SURE_DEGREE):
                self._sure(degree)
        elif group.late and self.problem.horizon.forever:
            for degree in self._degrees(MOST_DEGREE):
                self._attempt(self._choice(Arrival, degree))
        else:
            self._all_rules()

    def _reuse(self) -> None:
        """A part that was the only one must be found again if its V is below 0 where another's paths end."""
        search, part = self.search, self.group.known
        assert part is not None
        kept = search.progress.part or search.keep(replace(part, alone=len(search.job.split.groups) == 1))
        if not kept and isinstance(part.rule, PolynomialBarrier):
            degree = max(map(degree_of, part.values.values()))
            self._attempt(Choice(0, 0.0, PolynomialBarrier, degree, part.rule.clock, part.phases))

    def _all_rules(self) -> None:
        problem, late, decay = self.problem, self.group.late, FIRST_DECAY
        varying = not problem.horizon.forever and problem.shape is not Shape.SINGLE
        only_exponents = problem.family is Family.EXPONENTIAL
        exponents = only_exponents or (problem.family is not Family.POLYNOMIAL and self.search.job.climbs)
        for k, degree in enumerate(self._degrees(MOST_DEGREE)):
            if degree <= PATIENT_DEGREE:
                self._sure(degree)
            if exponents and k == 0 and (late or len(self.group.supports[0]) == 1 or problem.horizon.forever):
                self._exponential(1, varying)
            if exponents and (k == 0 or only_exponents):
                self._exponential(degree, varying)
                if late and problem.gaps is None:
                    self._best_decay(self._exponent(degree, False), FIRST_DECAY)
            if only_exponents:
                continue
            if late:
                decay = self._best_decay(self._choice(PolynomialBarrier, degree), decay)
            else:
                self._attempt(self._choice(PolynomialBarrier, degree))
            if varying:
                self._attempt(self._choice(PolynomialBarrier, degree, varying))

    def _attempt(self, choice: Choice) -> float:
        value = self.search.attempt(choice, patient=True).value
        self.best = min(self.best, value)
        if choice.is_exponential == (self.problem.family is Family.EXPONENTIAL):
            self.climbed = min(self.climbed, value)
        return value

    def _degrees(self, most: int) -> Iterator[int]:
        """Rising degrees, for as long as they gain."""
        if not self.search.job.climbs:
            yield self.problem.degrees.barrier
            return
        stalls, patience = 0, HOPELESS_DEGREE if never_dies(self.problem) else PATIENT_DEGREE
        for degree in range(2, most + 1, 2):
            before = self.climbed
            yield degree
            stalls = 0 if self.climbed < before - STALLED else stalls + 1
            if stalls >= STALLS if self.best < -STALLED else degree >= patience:
                return

    def _choice(self, rule: type[BarrierRule], degree: int, varying: bool = False) -> Choice:
        problem, choice = self.problem, Choice(0, 0.0, rule, degree)
        if not varying:
            counter = bool(
                problem.gaps and problem.gaps[1] <= MOST_COUNTERS and problem.shape is not Shape.SINGLE
            )
            return replace(choice, clock=CLOCK * (counter or needs_clock(problem)), phases=Phases(counter))
        steps, order = length(problem), max(TIME, degree)
        clock = (2 * order if steps == 1 else CLOCK) if problem.flow else 0
        time = steps if steps <= FEW_STEPS and not problem.flow else min(steps, order)
        counter = problem.gaps is not None and problem.gaps[1] * time <= MOST_COUNTERS
        return replace(choice, clock=clock, phases=Phases(counter, time))

    def _sure(self, degree: int) -> None:
        """W shrinks by a share of itself in a jump or as the flow crosses the frame, or varies in time."""
        problem = self.problem
        if not (is_bounded(problem) and problem.family in (None, Family.AUTO)):
            return
        steady = self._choice(SureBarrier, degree)
        for share in () if self.group.late and problem.sets.goal else SHARES:
            rate = share * self._speed(steady) * float(problem.period)
            self._attempt(replace(steady, rate=rate, jump_rate=-log(1 - share)))
        if not problem.horizon.forever and problem.shape is not Shape.SINGLE:
            self._attempt(self._choice(SureBarrier, degree, varying=True))

    def _speed(self, choice: Choice) -> float:
        """About how many of the frame's scales the flow covers in a unit of time."""
        centre, scale = self.search.job.split.frame.centre, self.search.job.split.frame.scale
        near = {i: Interval(centre[i] - scale[i], centre[i] + scale[i]) for i in scale}
        rates = (
            max(map(abs, side.ends)) / scale[i]
            for piece in self.search.proposal(choice).automaton.flows
            for i, drift in enumerate(piece.motion.drift)
            if (side := enclosure(drift, {**piece.cell.hull, **near})).bounded
        )
        return float(max(rates, default=1) or 1)

    def _exponent(self, degree: int, varying: bool) -> Choice:
        choice = self._choice(ExponentialBarrier, degree, varying)
        events = len(rates_vary(self.problem, self.search.proposal(choice).flow))
        light = all(noise.light for noise in self.problem.jump.noise.values()) if self.problem.jump else True
        # The first job's goal stays, so that later jobs find their choices among those tried.
        aim = next((each.aim for each in self.search.tried if each.is_exponential), self.search.job.goal)
        theta = FLAT_THETA if degree == 1 and light else choice.theta
        return replace(choice, aim=aim, theta=theta, caps=(CAP,) * events, chords=2**events)

    def _exponential(self, degree: int, varying: bool) -> None:
        self._attempt(choice := self._exponent(degree, varying))
        if modes_matter(self.problem):
            self._attempt(replace(choice, rise=FIRST_RISE))

    def _best_decay(self, choice: Choice, decay: float) -> float:
        """Scale the decay up, or else down, for as long as that gains. Returns the best one."""

        def value(of: float) -> float:
            rate = of / self.problem.fewest_steps
            return self._attempt(replace(choice, rate=rate, jump_rate=rate))

        least, first = value(decay), decay
        for factor in (DECAY_FACTOR, 1 / DECAY_FACTOR):
            while DECAYS[0] <= decay * factor <= DECAYS[1] and (found := value(decay * factor)) < least:
                least, decay = found, decay * factor
            if decay != first:
                break
        return decay
