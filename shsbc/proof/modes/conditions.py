"""A rule's conditions for each valuation, joined by those of the switches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from shsbc.model.modes import Firing, Valuation, fixed
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, Rational
from shsbc.model.sets import Cell
from shsbc.model.switches import Trigger
from shsbc.proof import kinds
from shsbc.proof.automaton import Automaton
from shsbc.proof.certificate import Design, Part
from shsbc.proof.kinds import Fault
from shsbc.proof.modes.lowering import Leaky, lower_in_mode
from shsbc.proof.modes.view import Place, forced, inside, landings, of_kind, outside, staying
from shsbc.proof.obligation import Form, Obligation, Term, Unknown
from shsbc.proof.rules.rule import phase_name
from shsbc.proof.rules.sure import SureBarrier


@dataclass(frozen=True)
class Conditions:
    """Those of one part. Its functions are polynomials in the modes too, and its numbers are shared.

    In an obligation, a function has the tag of the valuation that is put into it.
    """

    problem: Problem
    places: Sequence[Place]
    design: Design
    part: Part

    @cached_property
    def _drawn(self) -> list[int]:
        """The switches that have a probability, from the last to be drawn to the first."""
        firings = (each for place in self.places for each in of_kind(place.problem, Trigger.PROBABILITY))
        return sorted({firing.index for firing in firings}, reverse=True)

    @property
    def sure(self) -> bool:
        """Whether the rule takes no means, so that each switch that can fire counts as a free one."""
        return isinstance(self.part.rule, SureBarrier)

    @cached_property
    def _designs(self) -> list[Design]:
        return [place.design(self.design) for place in self.places]

    @cached_property
    def automata(self) -> list[Automaton]:
        bare = replace(self.part, values={})
        return [
            lower_in_mode(place.problem, design, place.part(bare), len(self._drawn))
            for place, design in zip(self.places, self._designs, strict=True)
        ]

    @cached_property
    def _place_of(self) -> dict[Valuation, Place]:
        return {place.valuation: place for place in self.places}

    @cached_property
    def automaton(self) -> Automaton:
        """One to take the constants from. It loses as much to the cut-offs as any valuation does."""
        lost = [automaton.lost for automaton in self.automata]
        return replace(self.automata[0], lost=(max(own[0] for own in lost), max(own[1] for own in lost)))

    def faults(self) -> list[Fault]:
        if not self.part.states:
            return [Fault((kinds.NONNEGATIVE,), "a barrier must be a function of the state")]
        return list(dict.fromkeys(f for automaton in self.automata for f in self.part.rule.faults(automaton)))

    @cached_property
    def unknowns(self) -> dict[str, Unknown]:
        """Those of any one valuation, without tags."""
        return self.part.rule.unknowns(self.automaton)

    @cached_property
    def functions(self) -> list[str]:
        return [name for name, unknown in self.unknowns.items() if unknown.variables]

    def with_modes(self) -> dict[str, Unknown]:
        """What the part's values must be."""
        own, modes = self.unknowns, tuple(self.problem.modes)
        return own | {name: Unknown(own[name].variables + modes) for name in self.functions}

    def values(self) -> dict[str, Polynomial]:
        """The part's values, by the names that obligations use."""
        given = self.part.values
        return {name: value for name, value in given.items() if name not in self.functions} | {
            place.tagged(name): fixed(given[name], place.point)
            for place in self.places
            for name in self.functions
        }

    def obligations(self, place: Place) -> Iterator[Obligation]:
        design = self._designs[place.index]
        running = design.running if self.part.running is None else place.cells(self.part.running)
        for each in self.part.rule.obligations(self.automata[place.index]):
            terms = tuple(new for term in each.form.terms for new in self._terms(place, term))
            yield replace(each, label=place.tagged(each.label), form=replace(each.form, terms=terms))
        yield from self._instant(place, running)
        yield from self._draws(place, running)

    def _terms(self, place: Place, term: Term) -> Iterator[Term]:
        """The generator gains rate · (B_m′(x′) − B_m(x)) for each switch at a rate."""
        name = term.unknown
        yield replace(term, unknown=place.tagged(name)) if self.unknowns[name].variables else term
        for way in term.operator.exits if isinstance(term.operator, Leaky) else ():
            if weight := way.rate * term.weight:
                yield Term(weight, self._place_of[way.target].tagged(name), way.resets or None)
                yield Term(-weight, place.tagged(name))

    def _landed(
        self, place: Place, firing: Firing, cells: Sequence[Cell]
    ) -> Iterator[tuple[str, Cell, Place, dict[int, Polynomial] | None]]:
        for piece, resets in landings(place.problem, self._designs[place.index], firing, cells):
            yield (
                f"switch {firing.index} {piece.label}",
                piece.cell,
                self._place_of[firing.target],
                resets or None,
            )

    def _instant(self, place: Place, running: Sequence[Cell]) -> Iterator[Obligation]:
        """No function rises at a forced or a free switch, whatever input is held."""
        plain = place.problem
        acting = forced(plain, running)
        for trigger in (Trigger.FREE, Trigger.RATE) if self.sure else (Trigger.FREE,):
            acting += [
                (each, staying(plain, inside(running, each.guard))) for each in of_kind(plain, trigger)
            ]
        held, inputs = set(self.automaton.held), self.automaton.inputs
        for firing, cells in acting:
            for label, cell, target, resets in self._landed(place, firing, cells):
                for name in self.functions:
                    form = Form.of(place.tagged(name)) - Form.of(target.tagged(name)).under(resets)
                    where = cell & inputs if held.intersection(self.unknowns[name].variables) else cell
                    yield Obligation((kinds.SWITCH,), place.tagged(f"{label} {name}"), where, form)

    def _draws(self, place: Place, running: Sequence[Cell]) -> Iterator[Obligation]:
        """The function before each draw is at least the mean of the one after it."""
        count = self.automaton.phases // (len(self._drawn) + 1)
        for stage, index in enumerate(self._drawn):
            for label, cell, target, resets, chance in self._outcomes(place, index, running):
                for phase in range(stage * count, (stage + 1) * count):
                    before, after = phase_name(phase + count), phase_name(phase)
                    fired = Form.of(target.tagged(after)).under(resets) * chance
                    form = Form.of(place.tagged(before)) - fired - Form.of(place.tagged(after)) * (1 - chance)
                    yield Obligation((kinds.SWITCH,), place.tagged(f"{label} {before}"), cell, form)

    def _outcomes(
        self, place: Place, index: int, running: Sequence[Cell]
    ) -> Iterator[tuple[str, Cell, Place, dict[int, Polynomial] | None, Rational]]:
        """Where the switch may fire, with its chance, and where it leaves all as it is."""
        for firing in (each for each in place.problem.firings if each.index == index):
            assert firing.probability is not None
            for found in self._landed(place, firing, inside(running, firing.guard)):
                yield *found, ONE if self.sure else firing.probability
            if firing.probability == 1 or not self.sure:
                running = outside(running, firing.guard)
        for k, cell in enumerate(running):
            yield f"switch {index} idle #{k}", cell, place, None, ONE
