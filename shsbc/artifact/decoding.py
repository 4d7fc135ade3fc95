"""A certificate's layout → exact values. The text is untrusted, so sizes are checked before arithmetic."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from shsbc.artifact import limits, numbers
from shsbc.artifact.barriers import Shown, is_plain, shown
from shsbc.artifact.layout import (
    BandLayout,
    CertificateLayout,
    ChartLayout,
    EnclosureLayout,
    PartLayout,
    ProofLayout,
    SectionLayout,
    SquaresLayout,
    WitnessLayout,
)
from shsbc.artifact.numbers import located
from shsbc.artifact.sections import CertificateSection
from shsbc.artifact.writing import CONSTANTS, barrier_texts
from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Laws
from shsbc.model.polynomial import Monomial, Polynomial, shift
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.functions.enclosure import Band, Enclosure
from shsbc.proof.invariant import Invariant
from shsbc.proof.kinds import ALL_FAILURES
from shsbc.proof.rules import RULES
from shsbc.proof.rules.barrier import phase_name
from shsbc.proof.rules.rule import Count, Rule
from shsbc.proof.system.automaton import Failure
from shsbc.proof.system.cover import limit_cells
from shsbc.proof.system.schedule import Phases
from shsbc.proof.witness.putinar import EVIDENT, Chart, Squares, Witness
from shsbc.spec import parse_law, parse_set
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.scope import Scope
from shsbc.spec.wording import printable, quoted, shortened

Item = TypeVar("Item")
Kind = TypeVar("Kind", bound=Rule)


def decode(layout: CertificateLayout, problem: Problem) -> CertificateSection:
    """The section as the file states it, status and all."""
    section = bare_section(layout, problem)
    if layout.proof is None:
        return replace(section, barrier=polynomials(layout, problem))
    with located("certificate.proof"):
        reader = _Reader(layout.proof, problem)
        proof = reader.certificate(section)
    if is_plain(part := proof.parts[0]):
        own = polynomials(layout, problem)
        values = {**{phase_name(phase): barrier for phase, barrier in enumerate(own)}, **part.values}
        proof, section = replace(proof, parts=(replace(part, values=values),)), replace(section, barrier=own)
    with located("certificate.proof"):
        limits.require_proof(problem, proof)
    return replace(section, proof=proof, barrier=section.barrier or _sum(layout, problem, proof))


def bare_section(layout: SectionLayout, problem: Problem) -> CertificateSection:
    """The section without its barrier and its proof."""
    variables = problem.variables
    with located("certificate.controller"):
        laws = (_laws(texts, problem) for texts in (layout.controller.flow, layout.controller.jump))
        controller = Controller(*laws)
    with located("certificate.region"):
        region = parse_set(layout.region, variables, [*variables.state_indices, *variables.mode_indices])
    constants = {name: getattr(layout, name) for name in CONSTANTS}
    return CertificateSection(layout.status, layout.shape, (), controller, region=region, **constants)


def polynomials(layout: SectionLayout, problem: Problem) -> tuple[Polynomial, ...]:
    scope = Scope(problem.variables, limits.allowance(layout.texts))
    with located("certificate.barrier"):
        return tuple(Expression(text, scope, scope.hybrid).polynomial() for text in layout.texts)


def _sum(layout: SectionLayout, problem: Problem, proof: Certificate) -> Shown:
    """The proof's own sum, if the text is that. Any other text reads as 0, which refutes the certificate."""
    try:
        if all(part.phases.fit(problem) for part in proof.parts):
            own = shown(problem, proof)
            if barrier_texts(own, problem.variables.names, proof.design.centre) == layout.texts:
                return own
    except (KeyError, ZeroDivisionError):
        pass  # The proof lacks a value, or has η = 0, and the check will say so.
    return (problem.variables.constant(0),)


def _laws(texts: Mapping[str, str], problem: Problem) -> Laws:
    variables, calls = problem.variables, problem.calls
    return {
        numbers.index(name, variables, variables.input_indices, "an input"): parse_law(text, variables, calls)
        for name, text in texts.items()
    }


class _Reader:
    def __init__(self, layout: ProofLayout, problem: Problem):
        self.layout, self.problem, self.variables = layout, problem, problem.variables
        if layout.variables != list(self.variables.names):
            raise InputError("it is about other variables than the spec has.")
        self.polynomial = cache(lambda text: numbers.polynomial(text, self.variables))
        self.centre = {self._variable(name): numbers.moderate(text) for name, text in layout.centre.items()}
        self.charts = list(map(self._chart, layout.charts))
        self.bases = list(map(self._basis, layout.bases))

    def certificate(self, section: CertificateSection) -> Certificate:
        layout = self.layout
        held = {
            self._variable(name): Interval(*(None if end is None else numbers.moderate(end) for end in ends))
            for name, ends in layout.held.items()
        }
        running = self._cells(layout.running)
        design = Design(
            section.controller, section.region, running, held, layout.input_cells, layout.joint, self.centre
        )
        invariants = tuple(
            Invariant(
                self.polynomial(each.function),
                each.sign,
                numbers.moderate(each.slack),
                each.inward,
                each.monotone,
            )
            for each in layout.invariants
        )
        reach = None if layout.reach is None else self._cells([layout.reach])[0]
        enclosures, *by_mode = map(self._enclosures, (layout.enclosures, *layout.mode_enclosures))
        design = replace(design, mode_enclosures=tuple(by_mode))
        cutoffs = {self._variable(name): numbers.moderate(text) for name, text in layout.cutoffs.items()}
        design = replace(design, reach=reach, invariants=invariants, enclosures=enclosures, cutoffs=cutoffs)
        return Certificate(design, tuple(map(self._part, layout.parts)), self._witnesses(layout.witnesses))

    def _enclosures(self, layouts: Mapping[str, EnclosureLayout]) -> Mapping[int, Enclosure]:
        return {
            self._variable(name): Enclosure(self.polynomial(each.base), tuple(map(_band, each.bands)))
            for name, each in layouts.items()
        }

    def _variable(self, name: str) -> int:
        return numbers.index(name, self.variables, range(len(self.variables.names)), "a variable")

    def _cells(self, cells: Sequence[Sequence[str]]) -> tuple[Cell, ...]:
        limit_cells(len(cells))
        limits.require(all(len(cell) <= limits.INEQUALITIES for cell in cells), "the size of a cell")
        return tuple(Cell.of(self.variables.ring, map(self.polynomial, cell)) for cell in cells)

    def _part(self, layout: PartLayout) -> Part:
        cells, back = self._cells([f.cell for f in layout.failures]), {i: -c for i, c in self.centre.items()}
        kinds = (tuple(kind for kind in ALL_FAILURES if kind.name in f.kinds) for f in layout.failures)
        return Part(
            shortened(printable(layout.name)),
            _rule(layout),
            numbers.integers(layout.states),
            tuple(map(Failure, kinds, cells)),
            Phases(layout.counter, layout.time),
            None if layout.running is None else self._cells(layout.running),
            alone=len(self.layout.parts) == 1,
            values={name: shift(self.polynomial(text), back) for name, text in layout.values.items()},
            witnesses=self._witnesses(layout.witnesses),
        )

    def _chart(self, layout: ChartLayout) -> Chart:
        centre, scale = {}, {}
        for word in layout.scales.split():
            name, _, rest = word.partition(":")
            if len(own := numbers.monomial(name, len(self.variables.names))) != 1 or rest.count(":") != 1:
                raise InputError(f"{quoted(word)} is not of the form variable:centre:scale.")
            centre[own[0]], scale[own[0]] = map(numbers.moderate, rest.split(":"))
        limits.require(len(layout.inequalities + layout.equalities) <= limits.INEQUALITIES, "a chart's size")
        listed = (tuple(map(self.polynomial, texts)) for texts in (layout.inequalities, layout.equalities))
        return Chart(centre, scale, frozenset(numbers.integers(layout.confined)), *listed)

    def _basis(self, text: str) -> tuple[Monomial, ...]:
        limits.require(text.count(" ") < limits.BASIS, "the size of a basis")
        return tuple(numbers.monomial(word, len(self.variables.names)) for word in text.split(" "))

    def _witnesses(self, layouts: Mapping[str, WitnessLayout]) -> dict[str, Witness]:
        return {
            label: Witness(
                EVIDENT.chart if layout.chart is None else _entry(self.charts, layout.chart, "chart"),
                tuple(map(self._squares, layout.squares)),
                tuple(map(self.polynomial, layout.multiples)),
            )
            for label, layout in layouts.items()
        }

    def _squares(self, layout: SquaresLayout) -> Squares:
        factors = numbers.integers(layout.factors)
        limits.require(len(factors) <= limits.FACTORS, "the number of factors in a witness")
        return Squares(
            factors, _entry(self.bases, layout.basis, "basis"), layout.shift, numbers.rows(layout.rows)
        )


def _band(layout: BandLayout) -> Band:
    low, high, origin, radius = map(numbers.moderate, (layout.low, layout.high, layout.origin, layout.radius))
    return Band(
        low, high, origin, tuple(map(numbers.moderate, layout.coefficients)), radius, layout.vanishing
    )


def _entry(table: Sequence[Item], place: int, kind: str) -> Item:
    if place >= len(table):
        raise InputError(f"a witness names the {kind} {shortened(str(place))}, and there is no such {kind}.")
    return table[place]


def _rule(layout: PartLayout) -> Rule:
    if layout.rule not in RULES:
        raise InputError(f"there is no rule {quoted(layout.rule)}. It may come from a newer shsbc: upgrade.")
    return restored(RULES[layout.rule], layout.choices)


def restored(rule: type[Kind], choices: object) -> Kind:
    if not isinstance(choices, Mapping):
        raise InputError("expected a mapping.")
    if missing := rule.required() - choices.keys():
        raise InputError(f"the choice {quoted(min(missing))} of the rule {quoted(rule.name)} is missing.")
    return rule.restored(choices, _named_choice)


def _named_choice(name: str, value: Any, hint: Any) -> Any:
    if hint is None:
        raise InputError(f"the rule has no choice {quoted(name)}. It may come from a newer shsbc: upgrade.")
    with located(name):
        return _choice(value, hint)


def _choice(value: Any, hint: Any) -> Any:
    if isinstance(hint, UnionType):
        return None if value is None else _choice(value, get_args(hint)[0])
    if hint is Rational:
        return numbers.moderate(value)
    if get_origin(hint) is tuple and isinstance(value, list):
        kinds = get_args(hint)[:1] * len(value) if ... in get_args(hint) else get_args(hint)
        if len(kinds) == len(value):
            return tuple(map(_choice, value, kinds))
    hint, most = (int, limits.COUNT) if hint is Count else (hint, limits.CLOCK)
    if hint is int and isinstance(value, float) and value.is_integer():
        value = int(value)  # Some tools write every number as a double.
    if type(value) is not hint:
        raise InputError(f"{quoted(value)} is not of the kind that the rule takes.")
    limits.require(hint is str or abs(value) <= most, "the degree" if most == limits.CLOCK else "a count")
    return value
