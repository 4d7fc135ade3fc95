"""A network's certificate ↔ JSON. The section is the first group's, and `proof.network` has the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from shsbc.artifact import decoding, numbers, writing
from shsbc.artifact.barriers import shown
from shsbc.artifact.layout import CertificateLayout, Ends, NetworkLayout
from shsbc.artifact.sections import CertificateSection
from shsbc.errors import InputError
from shsbc.model.box import Box, Interval
from shsbc.model.polynomial import Variables
from shsbc.model.problem import Problem
from shsbc.model.rational import to_text
from shsbc.proof.network.cell import cell_problem
from shsbc.proof.network.certificate import Group, NetworkCertificate, Terms

# What a further group's section has of its own.
OWN = ("barrier", "region", "proof")


def certificate_document(section: CertificateSection, problem: Problem) -> dict[str, Any]:
    """The section of any problem."""
    document, proof = writing.certificate_document(section, problem), section.proof
    if isinstance(proof, NetworkCertificate):
        names, further = problem.variables.names, []
        for own in proof.further:
            other = replace(section, barrier=shown(problem, own), region=own.design.region, proof=own)
            written = writing.certificate_document(other, problem)
            further.append({key: written[key] for key in OWN})
        document["proof"]["network"] = {
            "fence": _sides(proof.terms.fence, names),
            "loan": to_text(proof.terms.loan),
            "groups": [
                {"parameters": _sides(group.parameters, names), "weight": _ends(group.weight)}
                for group in proof.groups
            ],
            "further": further,
        }
    return document


def _sides(box: Box, names: Sequence[str]) -> dict[str, list[str | None]]:
    return {names[i]: _ends(side) for i, side in sorted(box.items())}


def _ends(side: Interval) -> list[str | None]:
    return [None if end is None else to_text(end) for end in (side.low, side.high)]


def decode(layout: CertificateLayout, problem: Problem) -> CertificateSection:
    """The section of any problem. A group's proof is read as that of its cell, which sets its limits."""
    own = layout.proof and layout.proof.network
    if not own:
        return decoding.decode(layout, problem)
    with numbers.located("certificate.proof.network"):
        terms, groups = _composition(own, problem)
        cells = [cell_problem(problem, terms, group) for group in groups]
    layouts = [layout, *(layout.model_copy(update=dict(other)) for other in own.further)]
    sections = list(map(decoding.decode, layouts, cells))
    for k, other in enumerate(sections[1:]):
        if other.proof is None or not _shows(other, cells[k + 1]):
            raise InputError(f"certificate.proof.network.further.{k}: the barrier is not that of its proof.")
    proofs = [section.proof for section in sections if section.proof]
    return replace(sections[0], proof=NetworkCertificate.of(terms, groups, proofs))


def _shows(section: CertificateSection, cell: Problem) -> bool:
    proof = section.proof
    try:
        fits = proof is not None and all(part.phases.fit(cell) for part in proof.parts)
        return proof is not None and fits and section.barrier == shown(cell, proof)
    except (KeyError, ZeroDivisionError):
        return False


def _composition(layout: NetworkLayout, problem: Problem) -> tuple[Terms, list[Group]]:
    variables = problem.variables
    if len(layout.groups) != len(layout.further) + 1:
        raise InputError("each group needs one proof.")
    fence = _box(layout.fence, variables, variables.state_indices, "a state")
    groups = [
        Group(
            _box(own.parameters, variables, variables.cell_parameter_indices, "a cell's parameter"),
            _interval(own.weight),
        )
        for own in layout.groups
    ]
    return Terms(fence, numbers.moderate(layout.loan)), groups


def _box(sides: Mapping[str, Ends], variables: Variables, among: range, kind: str) -> Box:
    return {numbers.index(name, variables, among, kind): _interval(ends) for name, ends in sides.items()}


def _interval(ends: Ends) -> Interval:
    return Interval(*(None if end is None else numbers.moderate(end) for end in ends))
