"""One program for the barriers of all valuations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from shsbc.model.dynamics import Flow
from shsbc.model.rational import ONE
from shsbc.model.sets import Set
from shsbc.proof.automaton import Automaton, Failure
from shsbc.proof.certificate import Certificate
from shsbc.proof.modes.conditions import Conditions
from shsbc.proof.modes.premises import shared_obligations
from shsbc.proof.obligation import Form, Obligation, Operator, Term
from shsbc.proof.rules.rule import clock_names, phase_name
from shsbc.search.cells import outermost
from shsbc.search.modes.design import designed
from shsbc.search.modes.interpolation import interpolated
from shsbc.search.modes.system import System
from shsbc.search.plan import Plan
from shsbc.search.polynomial.template import Template
from shsbc.sos.chart import Frame
from shsbc.sos.operators import Space
from shsbc.sos.rounding import Answer
from shsbc.sos.task import Task


@dataclass(frozen=True, kw_only=True)
class SwitchingPlan(Plan):
    system: System

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.problem, self.system.places, self.design, self.part)

    @cached_property
    def automaton(self) -> Automaton:
        return self.conditions.automaton

    @cached_property
    def shared(self) -> list[Obligation]:
        places = self.system.places if self.part.alone else ()
        own = (each for place in places for each in shared_obligations(place, self.design))
        return [each for each in own if each.label not in self.known]

    @cached_property
    def sought(self) -> dict[str, str]:
        """For each valuation's function, the unknown that stands for it."""
        places, conditions, automaton = self.system.places, self.conditions, self.automaton
        names = {name: name for name in conditions.functions}
        if (
            len(automaton.periods) == 1
            and automaton.phases == 2
            and self.part.phases.time
            and not automaton.held
        ):
            # One long period starts from its V, and needs no function before that.
            names |= {phase_name(0): name for name in clock_names(automaton.periods[0], 1) if name in names}
        return {
            place.tagged(name): places[leader].tagged(own)
            for place, leader in zip(places, self.system.leaders[conditions.sure], strict=True)
            for name, own in names.items()
        }

    @cached_property
    def _served(self) -> dict[str, Obligation]:
        """By label, the obligation whose witness serves. Shared barriers repeat a form on nested cells."""
        alike: dict[str, list[Obligation]] = {}
        for each in (each for place in self.system.places for each in self.conditions.obligations(place)):
            form = _merged(each.form, self.sought)
            alike.setdefault(repr(form), []).append(replace(each, form=form))
        found = {}
        for group in alike.values():
            cells = [own.cell for own in outermost([Failure((), each.cell) for each in group])]
            hosts = [next(each for each in group if each.cell == cell) for cell in cells]
            for each in group:
                found[each.label] = next((own for own in hosts if each.cell.evidently_within(own.cell)), each)
        return found

    @cached_property
    def task(self) -> Task:
        conditions, places, variables = self.conditions, self.system.places, self.problem.variables
        spaces: dict[str, Space] = {}
        for name, own in conditions.unknowns.items():
            space = Space(own.variables, self.degree if own.variables else 0, nonnegative=own.nonnegative)
            names = [self.sought[place.tagged(name)] for place in places] if own.variables else [name]
            spaces |= dict.fromkeys(names, self.spaces.get(name, space))
        obligations = list({each.label: each for each in self._served.values()}.values())
        minor = frozenset(range(len(variables.names))) - {*self.automaton.states, *self.automaton.held}
        return Task(
            variables.ring,
            obligations + self.shared,
            spaces,
            self.frame,
            self.objective,
            self.fixed,
            self.unit,
            minor,
        )

    def proven(self, answer: Answer) -> Certificate:
        variables, conditions = self.problem.variables, self.conditions
        zero = variables.constant(0)
        values = {name: answer.values.get(name, zero) for name in conditions.unknowns}
        for name in conditions.functions:
            own = {
                place.valuation: answer.values.get(self.sought[place.tagged(name)], zero)
                for place in self.system.places
            }
            values[name] = interpolated(own, variables.mode_indices)
        served = {label: answer.witnesses[host.label] for label, host in self._served.items()}
        return super().proven(Answer(values, answer.witnesses | served))


def lifted(system: System, nominal: Plan, template: Template) -> SwitchingPlan:
    """The nominal problem's plan, for the whole problem."""
    problem, centre = system.problem, nominal.frame.centre
    design, failures = designed(
        system,
        replace(nominal.design, controller=system.controller(nominal.design.controller)),
        template.holes,
        template.tolerance,
    )
    around = Set(design.running) if design.running else design.region
    sides = {i: around.hull(i) for i in problem.variables.state_indices} | dict(design.held)
    scales = {
        i: max((abs(end - centre[i]) for end in side.ends), default=ONE) or ONE for i, side in sides.items()
    }
    part = replace(nominal.part, failures=failures)
    return SwitchingPlan(
        problem, design, part, Frame(centre, scales), nominal.degree, nominal.objective, system=system
    )


def _merged(form: Form, names: Mapping[str, str]) -> Form:
    """With the unknowns renamed, and with their plain terms added up, so that equal barriers cancel."""
    terms: Sequence[Term] = [
        replace(term, unknown=names.get(term.unknown, term.unknown)) for term in form.terms
    ]
    plain: dict[str, Term] = {}
    for term in (term for term in terms if term.operator is None):
        known = plain.get(term.unknown)
        plain[term.unknown] = replace(term, weight=term.weight + known.weight) if known else term
    kept = [term for _, term in sorted(plain.items()) if term.weight != 0]
    kept += [replace(term, operator=_bare(term.operator)) for term in terms if _acts(term.operator)]
    return replace(form, terms=tuple(kept))


def _acts(operator: Operator) -> bool:
    return any(operator.polynomials) if isinstance(operator, Flow) else operator is not None


def _bare(operator: Operator) -> Operator:
    """A flow without its exits, which are terms of their own by now."""
    return (
        Flow(operator.drift, operator.diffusion, operator.poisson) if isinstance(operator, Flow) else operator
    )
