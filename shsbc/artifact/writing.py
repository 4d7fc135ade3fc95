"""A certificate → JSON. Exact numbers in the proof are text, so tools that compute in doubles keep them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from shsbc.artifact.barriers import Shown, is_plain
from shsbc.artifact.numbers import monomial_text, polynomial_text
from shsbc.artifact.sections import CertificateSection
from shsbc.model.barrier import Barrier
from shsbc.model.controller import Controller
from shsbc.model.polynomial import Monomial, shift
from shsbc.model.problem import Problem, Stated
from shsbc.model.rational import Rational, to_text
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.functions.enclosure import Enclosure
from shsbc.proof.kinds import names_of
from shsbc.proof.rules.barrier import phase_name
from shsbc.proof.rules.rule import Rule
from shsbc.proof.witness.putinar import Chart, Squares, Witness
from shsbc.spec import set_document

FORMAT = "shsbc/2"
CONSTANTS = tuple(field.name for field in fields(Stated))


def certificate_document(section: CertificateSection, problem: Problem) -> dict[str, Any]:
    names = problem.variables.names
    barriers = barrier_texts(section.barrier, names, section.proof.design.centre if section.proof else {})

    return {
        "status": section.status,
        "shape": section.shape,
        "barrier": barriers[0] if len(barriers) == 1 else barriers,
        "controller": controller_texts(section.controller, problem),
        **{name: getattr(section, name) for name in CONSTANTS},
        "region": set_document(section.region, problem.variables),
        "proof": _Writer(section.proof, problem).document() if section.proof else None,
    }


def controller_texts(controller: Controller, problem: Problem) -> dict[str, dict[str, str]]:
    names = problem.variables.names
    return {
        part: {names[i]: law.expression(names) for i, law in sorted(laws.items())}
        for part, laws in (("flow", controller.flow), ("jump", controller.jump))
    }


def choices_document(rule: Rule) -> dict[str, Any]:
    return {name: _plain(value) for name, value in rule.stored().items()}


def barrier_texts(barriers: Shown, names: Sequence[str], centre: Mapping[int, Rational]) -> list[str]:
    return [Barrier.of(barrier).expression(names, centre) for barrier in barriers]


class _Writer:
    """Witnesses share a few charts and bases, which are written once each."""

    def __init__(self, certificate: Certificate, problem: Problem):
        self.certificate, self.problem = certificate, problem
        self.charts: dict[Chart, int] = {}
        self.bases: dict[tuple[Monomial, ...], int] = {}

    def document(self) -> dict[str, Any]:
        """All of the certificate but its controller and region, which the section itself holds."""
        design, names = self.certificate.design, self.problem.variables.names
        return {
            "variables": list(names),
            "centre": {names[i]: to_text(value) for i, value in sorted(design.centre.items())},
            "running": _cells(design.running),
            "held": {names[i]: _plain((side.low, side.high)) for i, side in sorted(design.held.items())},
            "input_cells": dict(design.input_cells),
            "joint": design.joint,
            **_reach(design),
            **_plant(design, names),
            "parts": list(map(self._part, self.certificate.parts)),
            "witnesses": self._witnesses(self.certificate.witnesses),
            "charts": list(map(_chart, self.charts)),
            "bases": [" ".join(map(monomial_text, monomials)) for monomials in self.bases],
        }

    def _part(self, part: Part) -> dict[str, Any]:
        centre = self.certificate.design.centre
        shown = set(map(phase_name, range(part.phases.count(self.problem)))) if is_plain(part) else ()
        return {
            "name": part.name,
            "rule": part.rule.name,
            "choices": choices_document(part.rule),
            "states": _integers(part.states),
            "counter": part.phases.counter,
            "time": part.phases.time,
            "failures": [{"kinds": names_of(f.kinds), "cell": _cells([f.cell])[0]} for f in part.failures],
            "running": None if part.running is None else _cells(part.running),
            "values": {
                name: polynomial_text(shift(value, centre))
                for name, value in part.values.items()
                if name not in shown
            },
            "witnesses": self._witnesses(part.witnesses),
        }

    def _witnesses(self, witnesses: Mapping[str, Witness]) -> dict[str, Any]:
        return {label: self._witness(witness) for label, witness in witnesses.items()}

    def _witness(self, witness: Witness) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if witness.chart.scale or witness.chart.inequalities or witness.chart.equalities:
            found["chart"] = self.charts.setdefault(witness.chart, len(self.charts))
        if witness.squares:
            found["squares"] = list(map(self._squares, witness.squares))
        if witness.multiples:
            found["multiples"] = list(map(polynomial_text, witness.multiples))
        return found

    def _squares(self, squares: Squares) -> dict[str, Any]:
        return {
            "factors": _integers(squares.factors),
            "basis": self.bases.setdefault(squares.monomials, len(self.bases)),
            "shift": squares.shift,
            "rows": ";".join(_integers(row) for row in squares.rows if row),
        }


def _reach(design: Design) -> dict[str, Any]:
    found: dict[str, Any] = {} if design.reach is None else {"reach": _cells([design.reach])[0]}
    if design.invariants:
        found["invariants"] = [
            {
                "function": polynomial_text(each.function),
                "sign": each.sign.value,
                "slack": to_text(each.slack),
                "inward": each.inward,
                **({"monotone": True} if each.monotone else {}),
            }
            for each in design.invariants
        ]
    return found


def _enclosures(enclosures: Mapping[int, Enclosure], names: Sequence[str]) -> dict[str, Any]:
    return {
        names[i]: {
            "base": polynomial_text(each.base),
            "bands": [{name: _plain(value) for name, value in vars(band).items()} for band in each.bands],
        }
        for i, each in sorted(enclosures.items())
    }


def _plant(design: Design, names: Sequence[str]) -> dict[str, Any]:
    found = {
        "enclosures": _enclosures(design.enclosures, names),
        "mode_enclosures": [_enclosures(own, names) for own in design.mode_enclosures],
        "cutoffs": {names[i]: to_text(cutoff) for i, cutoff in sorted(design.cutoffs.items())},
    }
    return {name: own for name, own in found.items() if own}


def _chart(chart: Chart) -> dict[str, Any]:
    return {
        "scales": " ".join(f"{i}:{to_text(chart.centre[i])}:{to_text(s)}" for i, s in chart.scale.items()),
        "confined": _integers(sorted(chart.confined)),
        "inequalities": list(map(polynomial_text, chart.inequalities)),
        "equalities": list(map(polynomial_text, chart.equalities)),
    }


def _cells(cells: Sequence[Cell]) -> list[list[str]]:
    return [list(map(polynomial_text, cell.inequalities)) for cell in cells]


def _integers(numbers: Sequence[int]) -> str:
    return " ".join(map(str, numbers))


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return to_text(value) if isinstance(value, Rational) else value
