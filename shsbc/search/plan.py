"""A part with all of its choices made, and the task that is left for the solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.proof.automaton import Automaton
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.lowering import lower
from shsbc.proof.obligation import Form, Obligation, Values
from shsbc.proof.premises import design_obligations
from shsbc.proof.putinar import Witness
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

    @cached_property
    def automaton(self) -> Automaton:
        return lower(self.problem, self.design, self.part)

    @cached_property
    def shared(self) -> list[Obligation]:
        own = design_obligations(self.problem, self.design) if self.part.alone else []
        return [obligation for obligation in own if obligation.label not in self.known]

    @cached_property
    def task(self) -> Task:
        automaton, rule, variables = self.automaton, self.part.rule, self.problem.variables
        spaces = {
            name: Space(own.variables, self.degree if own.variables else 0, nonnegative=own.nonnegative)
            for name, own in rule.unknowns(automaton).items()
        }
        spaces |= self.spaces
        if (reach := self.design.reach) is not None and reach.equalities:
            # Nothing is asked off the equalities, so terms that vanish on them would be left undetermined.
            spaces = {
                name: replace(own, variables=independent(own.variables, reach, self.frame))
                for name, own in spaces.items()
            }
        minor = frozenset(range(len(variables.names))) - {*automaton.states, *automaton.held}
        obligations = [*rule.obligations(automaton), *self.shared]
        return Task(
            variables.ring,
            obligations,
            spaces,
            self.frame,
            self.objective,
            self.fixed,
            self.unit,
            minor,
        )

    def proven(self, answer: Answer) -> Certificate:
        """The part with the answer's values and witnesses, as a certificate of its own."""
        shared = {obligation.label for obligation in self.shared}
        own = {label: witness for label, witness in answer.witnesses.items() if label not in shared}
        part = replace(self.part, values=dict(answer.values), witnesses=own)
        found = {label: witness for label, witness in answer.witnesses.items() if label in shared}
        return Certificate(self.design, (part,), {**self.known, **found})
