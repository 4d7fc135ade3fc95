"""A `shsbc/1` certificate → today's, which has one polynomial part."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import Annotated

from pydantic import Field

from shsbc.artifact import limits, numbers
from shsbc.artifact.decoding import bare_section, polynomials
from shsbc.artifact.layout import Layout, SectionLayout, Shift
from shsbc.artifact.sections import CertificateSection
from shsbc.artifact.v1 import choices
from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.polynomial import Monomial, Polynomial, from_terms, shift
from shsbc.model.problem import Problem
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import design_faults, design_obligations, part_faults
from shsbc.proof.rules.barrier import phase_name
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.rule import AutomatonRule
from shsbc.proof.system.schedule import Phases
from shsbc.proof.witness.obligation import Obligation
from shsbc.proof.witness.putinar import Chart, Squares, Witness
from shsbc.spec.limits import DECAY, DEGREE, TERMS


class SquaresLayout(Layout):
    factors: str
    degree: Annotated[int, Field(ge=0, le=limits.MONOMIAL_DEGREE)]
    shift: Shift
    rows: str


class ProofLayout(Layout):
    frame: dict[str, tuple[str, str]]
    held: dict[str, tuple[str, str]]
    clock: Annotated[int, Field(ge=0, le=limits.CLOCK)]
    eta: str
    level: str | None
    kappa1: str | None
    kappa_flow: str
    kappa2: str
    carve: bool
    merge: bool
    values: Annotated[dict[str, str], Field(max_length=limits.FUNCTIONS)] = {}
    witnesses: dict[str, list[SquaresLayout]] = {}


class CertificateLayout(SectionLayout):
    proof: ProofLayout | None = None


def decode(layout: CertificateLayout, problem: Problem) -> CertificateSection:
    barriers = polynomials(layout, problem)
    section = replace(bare_section(layout, problem), barrier=barriers)
    if layout.proof is None:
        return section
    with numbers.located("certificate.proof"):
        return replace(section, proof=_Migration(layout.proof, problem).certificate(section, barriers))


class _Migration:
    def __init__(self, layout: ProofLayout, problem: Problem):
        self.layout, self.problem, variables = layout, problem, problem.variables
        movable = range(variables.input_indices.stop)
        self.frame = {
            numbers.index(name, variables, movable, "a state or an input"): (
                numbers.moderate(centre),
                numbers.moderate(scale),
            )
            for name, (centre, scale) in layout.frame.items()
        }
        self.held = {
            numbers.index(name, variables, variables.input_indices, "an input"): Interval(
                *map(numbers.moderate, ends)
            )
            for name, ends in layout.held.items()
        }
        self.variables = (*variables.state_indices, *sorted(self.held))
        if not all(i in self.frame and self.frame[i][1] > 0 for i in self.variables):
            raise InputError("the frame needs a centre and a positive scale for every state and held input.")
        self.centre = {i: pair[0] for i, pair in self.frame.items()}
        self.rows = {
            label: [numbers.rows(each.rows) for each in own] for label, own in layout.witnesses.items()
        }
        self.integers = sum(len(row) for own in self.rows.values() for rows in own for row in rows)

    def certificate(self, section: CertificateSection, barriers: tuple[Polynomial, ...]) -> Certificate:
        layout, problem, region = self.layout, self.problem, section.region
        running = choices.running_cells(problem, region, layout.carve)
        design = Design(section.controller, region, running, self.held, joint=True, centre=self.centre)
        counter = problem.gaps is not None and len(barriers) > 1
        part = Part(
            "all",
            self._rule(),
            tuple(problem.variables.state_indices),
            choices.failure_cells(problem, region, layout.merge),
            Phases(counter, 0 if counter else len(barriers) - 1),
            alone=True,
            values={name: self._value(text) for name, text in layout.values.items()}
            | {phase_name(phase): barrier for phase, barrier in enumerate(barriers)},
        )
        limits.require_proof(problem, Certificate(design, (part,)), self.integers, self.frame.values())
        if design_faults(problem, design) or any(part_faults(problem, design, part)):
            return Certificate(design, (part,))
        automaton = lower(problem, design, part)
        if isinstance(part.rule, AutomatonRule) and any(part.rule.faults(automaton)):
            return Certificate(design, (part,))
        design = replace(design, input_cells=choices.input_cells(problem, design))
        part = replace(part, witnesses=self._witnesses(self._rule().obligations(automaton)))
        found = Certificate(design, (part,), self._witnesses(design_obligations(problem, design), design))
        limits.require_witnesses(found)
        return found

    def _rule(self) -> PolynomialBarrier:
        layout = self.layout
        level, kappa1 = (
            None if text is None else numbers.moderate(text) for text in (layout.level, layout.kappa1)
        )
        limits.require(
            kappa1 is None or abs(kappa1 * self.problem.period) <= DECAY, "|kappa1| times the period"
        )
        eta, kappa_flow, kappa2 = map(numbers.moderate, (layout.eta, layout.kappa_flow, layout.kappa2))
        return PolynomialBarrier(layout.clock, eta, level, kappa1, kappa_flow, kappa2)

    def _value(self, text: str) -> Polynomial:
        """The text lists the coefficients of all powers of x − centre, lowest degree first."""
        size, count = text.count(" ") + 1, len(self.variables)
        limits.require(size <= TERMS, "the number of coefficients")
        order = next((d for d in range(DEGREE + 1) if comb(count + d, d) == size), None)
        if order is None:
            raise InputError(f"no polynomial in {count} variables has {size} coefficients.")
        terms = dict(
            zip(_monomials(self.variables, order), numbers.coefficients(text.split(" ")), strict=True)
        )
        return shift(from_terms(self.problem.variables.ring, terms), {i: -c for i, c in self.centre.items()})

    def _witnesses(
        self, obligations: Iterable[Obligation], design: Design | None = None
    ) -> dict[str, Witness]:
        """An old label ends in the place of its cell among those that its condition had.

        A change to the spec can bring a piece, or a variable, that the proof never had. That gets no witness.
        """
        chart = cache(lambda cell: choices.chart(cell, self.frame, self.problem.variables.state_indices))
        found, seen = {}, Counter[str]()
        places = {} if design is None else choices.piece_places(design)
        for obligation in obligations:
            stem, mark, piece = obligation.label.partition(" #")
            old = f"{stem} #{seen[stem]}" if mark else stem
            seen[stem] += 1
            if design is not None:
                old = self._shared_label(stem, f"#{piece}", places)
            elif piece.isdecimal() and stem.split()[0] in ("unsafe", "exit", "unsafe+exit"):
                old = obligation.label
            known = old in self.rows and obligation.cell.box.keys() <= self.frame.keys()
            if known and (witness := self._witness(old, chart(obligation.cell))):
                found[obligation.label] = witness
        return found

    def _shared_label(self, stem: str, piece: str, places: Mapping[tuple[str, str], int]) -> str:
        if stem.startswith("held"):
            return f"{'flow' if self.layout.kappa1 is None else 'hold'} {stem} #{places.get(('flow', piece))}"
        return f"{stem} #{places.get((stem.split()[1], piece))}"

    def _witness(self, label: str, chart: Chart) -> Witness | None:
        squares = []
        for layout, rows in zip(self.layout.witnesses[label], self.rows[label], strict=True):
            factors, size = (
                numbers.integers(layout.factors),
                comb(len(chart.variables) + layout.degree, layout.degree),
            )
            if size > limits.BASIS or len(factors) > limits.FACTORS:
                return None
            squares.append(Squares(factors, _monomials(chart.variables, layout.degree), layout.shift, rows))
        return Witness(chart, tuple(squares))


@lru_cache(maxsize=64)
def _monomials(variables: tuple[int, ...], degree: int) -> tuple[Monomial, ...]:
    return tuple(
        each for order in range(degree + 1) for each in combinations_with_replacement(variables, order)
    )
