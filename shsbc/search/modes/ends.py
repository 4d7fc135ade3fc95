"""Goals, final sets, a horizon with no end and a risk of 0: the attempts of `search/goals`, with modes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from shsbc.errors import InputError, NoCertificate
from shsbc.model.controller import Controller
from shsbc.model.problem import Problem
from shsbc.proof.automaton import Automaton, Failure
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.check import holds
from shsbc.proof.modes.conditions import Conditions
from shsbc.proof.modes.premises import COVERED, shared_obligations, switching_faults
from shsbc.proof.obligation import Form
from shsbc.proof.putinar import EVIDENT
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.rule import Rule
from shsbc.proof.schedule import Phases
from shsbc.search.cells import held_values
from shsbc.search.context import Context
from shsbc.search.goals.attempt import FAILS, NEGLIGIBLE_RISK, Attempt
from shsbc.search.goals.equilibria import Point, equilibrium, vanishes
from shsbc.search.goals.ladder import Ladder, Plans
from shsbc.search.goals.plans import CLOCK, Duty
from shsbc.search.goals.setting import Setting, frame_of, regions
from shsbc.search.landscape import Landscape
from shsbc.search.modes.design import designed, late_failures, require_finitely_many
from shsbc.search.modes.plan import SwitchingPlan
from shsbc.search.modes.system import System
from shsbc.sos.rounding import Answer
from shsbc.sos.task import Task


@dataclass(frozen=True, eq=False, kw_only=True)
class _Setting(Setting):
    system: System

    @cached_property
    def late(self) -> tuple[Failure, ...]:
        return late_failures(self.system, self.design)

    @cached_property
    def automata(self) -> list[Automaton]:
        part = Part("", PolynomialBarrier(), tuple(self.problem.variables.state_indices), ())
        return Conditions(self.problem, self.system.places, self.design, part).automata

    @cached_property
    def automaton(self) -> Automaton:
        """The pieces of all valuations together, to measure the speed by."""
        return replace(self.automata[0], flows=tuple(piece for own in self.automata for piece in own.flows))


@dataclass(frozen=True, eq=False)
class _Duty(Duty):
    setting: _Setting

    @cached_property
    def _steady(self) -> tuple[int, Phases]:
        clock, phases = super()._steady
        return CLOCK if self.setting.system.needs_clock else clock, phases

    def plan(self, rule: Rule, phases: Phases, degree: int, objective: Sequence[Form] = ()) -> SwitchingPlan:
        own, part = self.setting, Part(self.name, rule, self.states, self.failures, phases, alone=self.alone)
        return SwitchingPlan(
            own.problem,
            own.design,
            part,
            own.frame,
            degree,
            objective,
            known=own.witnesses,
            system=own.system,
        )


class _Attempt(Attempt):
    """One part for all of Fail, and one for the end."""

    def __init__(self, setting: _Setting, context: Context, plans: Callable[[Ladder], Plans]):
        self.setting, self.context, self.spent, self.system = setting, context, 0.0, setting.system
        problem = setting.problem
        late = "misses the goal" if problem.sets.goal else "ends outside the final set"
        groups = [own for own in ((FAILS, setting.failures), (late, setting.late)) if own[1]] or [(FAILS, ())]
        states = tuple(problem.variables.state_indices)
        enough = (context.options.target or NEGLIGIBLE_RISK) / len(groups)

        def covered(ladder: Ladder) -> Plans:
            if ladder.duty.failures:
                yield from (plan for plan in plans(ladder) if type(plan.part.rule) in COVERED)
                return
            nothing = ladder.duty.polynomial(0)
            labels = (each.label for each in nothing.task.obligations)
            ladder.keep(nothing.proven(Answer({}, dict.fromkeys(labels, EVIDENT))).parts[0])

        duties = (_Duty(setting, *group, states, len(groups) == 1, enough) for group in groups)
        self.ladders = [Ladder(duty, context, covered) for duty in duties]
        self._offer()

    def _offer(self) -> None:
        own, parts = self.setting, tuple(ladder.part for ladder in self.ladders if ladder.part)
        if self.risk < self.context.risk and not switching_faults(
            own.problem, self.system.places, own.design, parts
        ):
            self.context.offer(Certificate(own.design, parts, own.witnesses), self.risk)


def attempts(
    context: Context,
    system: System,
    nominal: Problem,
    landscape: Landscape,
    controller: Controller,
    plans: Callable[[Ladder], Plans],
) -> Iterator[Attempt]:
    """One for each region that gives another S. The controller is the whole problem's."""
    seen, endless = set(), []
    for region in regions(nominal, landscape):
        held = {i: held_values(controller.flow[i], region.cells) for i in nominal.held_inputs}
        try:
            design, failures = designed(system, Design(controller, region, (), held), holes=True)
        except (InputError, NoCertificate):
            continue  # A call has no bound on this region, or there are too many cells.
        if design.running in seen:
            continue
        try:
            require_finitely_many(system, design)
        except NoCertificate as error:
            endless.append(error)
            continue
        seen.add(design.running)
        if setting := _completed(context, system, landscape, design, failures):
            yield _Attempt(setting, context, plans)
    if endless and not seen:
        raise endless[-1]


def _completed(
    context: Context, system: System, landscape: Landscape, design: Design, failures: tuple[Failure, ...]
) -> _Setting | None:
    problem, states = system.problem, tuple(system.problem.variables.state_indices)
    frame = frame_of(problem, landscape, design)
    obligations = [each for place in system.places for each in shared_obligations(place, design)]
    witnesses = {each.label: EVIDENT for each in obligations}
    setting = _Setting(problem, design, witnesses, failures, frame, system=system)
    whole = Part("", PolynomialBarrier(), states, failures + setting.late)
    if switching_faults(problem, system.places, design, [whole]):
        return None
    if hard := [each for each in obligations if not holds(each, {}, EVIDENT)]:
        if (answer := context.engine.answer(Task(problem.variables.ring, hard, {}, frame))) is None:
            return None
        witnesses |= answer.witnesses
    point = _rest(setting, landscape) if problem.horizon.forever else None
    frame = frame_of(problem, landscape, design, point)
    design = replace(design, centre={i: frame.centre[i] for i in states})
    return replace(setting, design=design, witnesses=witnesses, frame=frame, rests=point is not None)


def _rest(setting: _Setting, landscape: Landscape) -> Point | None:
    """A point that no path leaves in any valuation, whatever switches."""
    resets = [
        pair for place in setting.system.places for f in place.problem.firings for pair in f.resets.items()
    ]
    point = equilibrium(setting.automata[0], landscape)
    if point is None or any(equilibrium(own, landscape) != point for own in setting.automata[1:]):
        return None
    kept = all(vanishes(value - point[i], point) for i, value in resets)
    return point if kept else None
