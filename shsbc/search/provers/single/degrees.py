"""The ways to refine a barrier, mostly by raising a degree: what each costs, and what it may gain.

A gain is a fall in the logarithm of the risk.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from math import log

from shsbc.model.polynomial import terms
from shsbc.proof.system.schedule import length
from shsbc.search.context import Context
from shsbc.search.controllers.space import SearchSpace
from shsbc.search.design.cells import running_cells
from shsbc.search.design.valuations import lifted_region
from shsbc.search.provers.single import steps, trials
from shsbc.search.provers.single.starts import recentred
from shsbc.search.provers.single.template import Template, first_template
from shsbc.search.provers.single.trials import HOPELESS, Formulation, Iterate
from shsbc.search.scheduler import Steps


class Move(Enum):
    """A higher degree of one of three things, a varying barrier, more tuning, holes in S, or a reach set."""

    BARRIER = auto()
    CLOCK = auto()
    TIME = auto()
    VARYING = auto()
    TUNING = auto()
    HOLES = auto()
    REACH = auto()


# Beyond these degrees, round-off takes what a step gains.
MOST_DEGREE, MOST_CLOCK, MOST_TIME_DEGREE, MOST_CONTROLLER_DEGREE = 42, 32, 24, 5
# A step is kept if it gains this much, which is clear of the solver's gap.
KEPT_GAIN = 0.03
# What each kind of step is expected to gain before it has been tried: typical of the shipped specs.
FIRST_GAINS = {
    Move.BARRIER: 1.5,
    Move.CLOCK: 1.0,
    Move.TIME: 0.7,
    Move.VARYING: 0.3,
    Move.TUNING: 1.0,
    Move.HOLES: 0.3,
    Move.REACH: 0.25,
}
# A higher degree gains about this share of what the last one of its kind did.
NEXT_SHARES = {Move.BARRIER: 0.8, Move.CLOCK: 0.5, Move.TIME: 0.5}
# A kind of step is given up after this many in a row that gained nothing, as one miss can be chance.
MOST_MISSES = 2
# While a solve takes fewer nominal seconds than this, the degree leaps by this share, and by this at least.
LEAP_SECONDS, LEAP_SHARE, LEAST_LEAP = 1.0, 0.4, 4
# Tuning between two degrees starts near its optimum, so a few rounds do.
TUNING_ROUNDS = 4
# When the barrier's degree gains less than it did, another step may hold this share of the rest.
SHORTFALL_SHARE = 0.7
# A new template has another best controller and region, which are worth about this share of its own gain.
RETUNING_SHARE = 0.3
# After a higher barrier degree, steps that were given up are expected to gain this much again.
RENEWED_GAIN = 0.1
# After any other step that gains this much, the degrees in the states and in time are worth another try.
UNBLOCKING_GAIN = 0.5
# A higher degree that gains less than this may be held back by the barrier's shape.
STALLED_GAIN = 2.0
# With no target, later steps build on a leap only if it gains this much. Its proof is kept either way.
LEAP_GAIN = 0.5
# Spent on the barrier's degree, a factor of e in cost buys about this share of that degree's last gain.
FORGONE_SHARE = 0.5


@dataclass(frozen=True)
class Refinement:
    """A step on offer, with the gain that is expected of it, its nominal seconds and its bytes."""

    kind: Move
    formulation: Formulation
    gain: float
    seconds: float
    memory: float

    @property
    def seconds_per_gain(self) -> float:
        return self.seconds / max(self.gain, KEPT_GAIN)


@dataclass(frozen=True)
class History:
    """For each kind of step, the gain to expect and its run of misses; and the templates already solved."""

    gains: Mapping[Move, float] = field(default_factory=FIRST_GAINS.copy)
    misses: Mapping[Move, int] = field(default_factory=lambda: dict.fromkeys(Move, 0))
    visited: frozenset[Template] = frozenset()

    def visiting(self, template: Template) -> History:
        return replace(self, visited=self.visited | {template})

    def after(self, step: Refinement, old: Iterate, new: Iterate) -> History:
        """With what a step has shown, whether it is kept or not."""
        kind, gain = step.kind, _gain(old, new)
        misses = 0 if gain > KEPT_GAIN else self.misses[kind] + 1
        # A larger program that does worse has met round-off, and says little of what its kind can gain.
        telling = old.value < HOPELESS and not (kind is Move.BARRIER and gain < -KEPT_GAIN)
        known = replace(
            self,
            gains={**self.gains, kind: gain * NEXT_SHARES.get(kind, 1.0) if telling else step.gain / 2},
            # The same tuning would miss in the same way.
            misses={**self.misses, kind: misses * MOST_MISSES if kind is Move.TUNING else misses},
        )
        if kind is Move.BARRIER and -KEPT_GAIN <= gain < step.gain:
            others = Move.CLOCK, Move.TUNING, *((Move.VARYING, Move.TIME) if gain < STALLED_GAIN else ())
            known = known._renewed(SHORTFALL_SHARE * (step.gain - gain), *others)
        return known if kind is Move.TUNING else known.visiting(step.formulation.template)

    def keeping(self, step: Refinement, old: Iterate, new: Iterate) -> History:
        """With the steps that are worth another try from the new iterate."""
        if (gain := _gain(old, new)) <= KEPT_GAIN:
            return self
        known = self._renewed(RETUNING_SHARE * gain, Move.TUNING)
        if step.kind is Move.BARRIER:
            return known._renewed(RENEWED_GAIN, Move.CLOCK, Move.TIME, Move.VARYING, Move.HOLES, Move.REACH)
        # Whatever held the barrier back may have hidden what its degree can gain.
        return (
            known._renewed(RETUNING_SHARE * gain, Move.BARRIER, Move.TIME)
            if gain > UNBLOCKING_GAIN
            else known
        )

    def _renewed(self, gain: float, *kinds: Move) -> History:
        gains = {kind: max(self.gains[kind], gain) for kind in kinds}
        return replace(self, gains={**self.gains, **gains}, misses={**self.misses, **dict.fromkeys(kinds, 0)})


def _gain(old: Iterate, new: Iterate) -> float:
    return log(min(old.value, HOPELESS) / min(new.value, HOPELESS))


def worth_keeping(context: Context, history: History, old: Iterate, new: Iterate) -> bool:
    """Whether the new iterate is worth what it adds to later steps' cost, or the old one is no use."""
    if old.value > HOPELESS:
        return True
    forgone = 0.0
    if context.climbs and new.formulation.template.degree == old.formulation.template.degree:
        before, after = (
            trials.cost(context, at.formulation, at.trial.candidate).seconds for at in (old, new)
        )
        forgone = FORGONE_SHARE * min(history.gains[Move.BARRIER], 1.0) * log(after / before)
    elif (
        context.options.target is None
        and new.formulation.template.degree > old.formulation.template.degree + 2
    ):
        forgone = LEAP_GAIN
    return _gain(old, new) > max(KEPT_GAIN, forgone)


def refinements(context: Context, history: History, best: Iterate, may_vary: bool) -> list[Refinement]:
    """The steps that have been neither taken nor given up."""
    hopeful = best.value < HOPELESS
    formulations = {
        kind: replace(best.formulation, template=template)
        for kind, template in _templates(context, history, best, may_vary).items()
        if template not in history.visited
    }
    if context.climbs and hopeful and best.tunable:
        formulations[Move.TUNING] = best.formulation
    found = []
    for kind, formulation in formulations.items():
        if history.misses[kind] < MOST_MISSES + (not hopeful):
            cost = trials.cost(context, formulation, best.trial.candidate)
            seconds = cost.seconds * (TUNING_ROUNDS + 1 if kind is Move.TUNING else 1)
            found.append(Refinement(kind, formulation, history.gains[kind], seconds, cost.memory))
    return found


def _templates(context: Context, history: History, best: Iterate, may_vary: bool) -> dict[Move, Template]:
    problem, own, asked = context.problem, best.formulation.template, context.climbs
    # A step that gained nothing was not kept, so the next of its kind goes further.
    stride = {kind: 1 + (missed if best.value < HOPELESS else 0) for kind, missed in history.misses.items()}
    found = {}
    if 0 < own.clock < MOST_CLOCK and (asked or best.value > steps.SMALL_RISK):
        clock = own.clock + stride[Move.CLOCK] * max(2, own.clock // 2)
        found[Move.CLOCK] = replace(own, clock=min(clock, MOST_CLOCK))
    if problem.gaps is None and 1 < own.barriers <= min(problem.steps, MOST_TIME_DEGREE):
        barriers = own.barriers + stride[Move.TIME] * max(2, own.barriers // 2)
        found[Move.TIME] = replace(own, barriers=min(barriers, problem.steps + 1))
    wanting, longest = asked or best.value > steps.SMALL_RISK, min(length(problem), MOST_TIME_DEGREE)
    if wanting and problem.gaps is not None and (may_vary or own.barriers > 1) and own.time < longest:
        # Time may gain much where the counter alone gained nothing, so a single barrier takes on both.
        both, time = first_template(problem, True), own.time + stride[Move.TIME] * max(2, own.time)
        clock = max(own.clock, both.clock)
        found[Move.TIME] = replace(own, barriers=both.barriers, clock=clock, time=min(time, longest))
    if wanting and not own.reach:
        found[Move.REACH] = replace(own, reach=True)
    if asked and own.degree < MOST_DEGREE:
        found[Move.BARRIER] = _higher(context, history, best, stride[Move.BARRIER])
    if asked and may_vary and own.barriers == 1:
        varying = first_template(problem, True)
        found[Move.VARYING] = replace(own, barriers=varying.barriers, clock=max(own.clock, varying.clock))
    if not own.holes:
        region = lifted_region(problem, best.formulation.space.region(best.trial.candidate.box))
        if running_cells(problem, region, True) != running_cells(problem, region, False):
            found[Move.HOLES] = replace(own, holes=True)
    return found


def _higher(context: Context, history: History, best: Iterate, stride: int) -> Template:
    """Two degrees more for each stride, or a leap where that is cheap and the target is far."""
    own, target = best.formulation.template, context.options.target
    leap = max(LEAST_LEAP, 2 * round(LEAP_SHARE * own.degree / 2))
    near, far = (replace(own, degree=min(own.degree + more, MOST_DEGREE)) for more in (2 * stride, leap))
    if target and log(best.value / target) < FIRST_GAINS[Move.BARRIER] * leap / 2:
        return near
    if (
        trials.cost(context, replace(best.formulation, template=far), best.trial.candidate).seconds
        > LEAP_SECONDS
    ):
        return near
    # A leap that missed may have gone beyond what round-off allows.
    return (
        replace(own, degree=min(own.degree + 2 * (leap // 4), MOST_DEGREE))
        if history.misses[Move.BARRIER]
        else far
    )


def taken(context: Context, step: Refinement, best: Iterate) -> Steps[Iterate]:
    if step.kind is Move.TUNING:
        return (yield from steps.tuned(context, best, TUNING_ROUNDS))
    trial = replace(best.trial, candidate=recentred(step.formulation.space, best.trial.candidate))
    return (yield from steps.solved(context, Iterate(step.formulation, trial), step.formulation, step.gain))


def cancelling_space(space: SearchSpace) -> SearchSpace | None:
    """Laws of the dynamics' own degree in the states, if that is higher and any law is searched."""
    problem = space.problem
    entries = (*(problem.flow.drift if problem.flow else ()), *(problem.jump.map if problem.jump else ()))
    orders = (sum(powers[: space.plant.states]) for entry in entries for powers, _ in terms(entry))
    order = min(max(orders, default=0), MOST_CONTROLLER_DEGREE)
    return space.of_degree(order) if space.slots and order > space.degree else None
