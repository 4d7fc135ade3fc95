"""A part with all of its choices made, and the task that is left for the solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import design_obligations
from shsbc.proof.rules.barrier import BarrierRule
from shsbc.proof.system.automaton import Automaton
from shsbc.proof.witness.obligation import Form, Obligation, Values
from shsbc.proof.witness.putinar import EVIDENT, Witness
from shsbc.search.design import ties
from shsbc.search.design.valuations import interpolated
from shsbc.sos.chart import Frame
from shsbc.sos.elimination import independent
from shsbc.sos.operators import Space
from shsbc.sos.rounding import Answer
from shsbc.sos.task import Task


@dataclass(frozen=True)
class Plan:
    """A lone part's task also has the design's own obligations.

    Attributes:
        degree: That of each unknown function.
        objective: The greatest of these is minimised.
        spaces: For the unknowns that are to be sought elsewhere than among all polynomials of that degree.
        known: Witnesses that some of the design's obligations have already.
        common: Whether all locations share one barrier, and not only those that can at no loss.
        lowered: The automaton, if the caller has it already.
    """

    problem: Problem
    design: Design
    part: Part
    frame: Frame
    degree: int
    objective: Sequence[Form] = ()
    spaces: Mapping[str, Space] = field(default_factory=dict)
    fixed: Values = field(default_factory=dict)
    unit: Rational = ONE
    known: Mapping[str, Witness] = field(default_factory=dict)
    common: bool = False
    lowered: Automaton | None = None

    @property
    def rule(self) -> BarrierRule:
        assert isinstance(self.part.rule, BarrierRule)
        return self.part.rule

    @cached_property
    def automaton(self) -> Automaton:
        return self.lowered or lower(self.problem, self.design, self.part)

    @cached_property
    def shared(self) -> list[Obligation]:
        needed = design_obligations(self.problem, self.design) if self.part.alone else []
        return [obligation for obligation in needed if obligation.label not in self.known]

    @cached_property
    def sought(self) -> dict[str, str]:
        """For each location's function, the unknown that stands for it. Empty in a plain problem."""
        if not self.problem.switching:
            return {}
        return ties.sought(self.problem, self.automaton, self.rule, self.common, bool(self.part.phases.time))

    @cached_property
    def _served(self) -> dict[str, Obligation]:
        """By label, the obligation whose witness serves for it."""
        obligations = self.rule.obligations(self.automaton)
        return ties.served(obligations, self.sought) if self.sought else {o.label: o for o in obligations}

    @cached_property
    def task(self) -> Task:
        automaton, variables = self.automaton, self.problem.variables
        spaces: dict[str, Space] = {}
        for at in automaton.locations:
            for name, unknown in self.rule.local_unknowns(automaton, at).items():
                usual = Space((), self.degree if unknown.variables else 0, nonnegative=unknown.nonnegative)
                space = replace(self.spaces.get(name, usual), variables=self._varying(unknown.variables))
                spaces.setdefault(self.sought.get(name + at.place.tag, name), space)
        minor = frozenset(range(len(variables.names))) - {*automaton.states, *automaton.held}
        obligations = [*{each.label: each for each in self._served.values()}.values(), *self.shared]
        return Task(
            variables.ring, obligations, spaces, self.frame, self.objective, self.fixed, self.unit, minor
        )

    def _varying(self, variables: tuple[int, ...]) -> tuple[int, ...]:
        """Nothing is asked off the equalities that paths keep to, so terms that vanish there are left out."""
        reach, sides = self.design.reach, self.automaton.everywhere.box
        free = tuple(i for i in variables if i not in sides or not sides[i].bounded or sides[i].radius)
        return independent(free, reach, self.frame) if reach is not None and reach.equalities else free

    def proven(self, answer: Answer) -> Certificate:
        """The part with the answer's values and witnesses, as a certificate of its own."""
        found = answer.witnesses
        witnesses = {label: found[host.label] for label, host in self._served.items() if host.label in found}
        part = replace(self.part, values=self._stored(answer.values), witnesses=witnesses)
        shared = {each.label: found[each.label] for each in self.shared if each.label in found}
        return Certificate(self.design, (part,), {**self.known, **shared})

    def trivial(self) -> Certificate:
        """With every unknown 0, which serves for a part that has no cell to answer for."""
        zero, labels = self.problem.variables.constant(0), (each.label for each in self.task.obligations)
        return self.proven(Answer(dict.fromkeys(self.task.spaces, zero), dict.fromkeys(labels, EVIDENT)))

    def _stored(self, values: Values) -> dict[str, Polynomial]:
        """Each function as one polynomial in the states and the modes."""
        if not self.sought:
            return dict(values)
        zero, locations = self.problem.variables.constant(0), self.automaton.locations

        def in_modes(name: str) -> Polynomial:
            places = (at.place for at in locations)
            each = {p.valuation: values.get(self.sought.get(name + p.tag, name), zero) for p in places}
            return interpolated(each, self.problem.variables.mode_indices)

        return {name: in_modes(name) for name in self.rule.names(self.automaton)}
