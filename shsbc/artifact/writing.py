"""A certificate → JSON. Exact numbers in the proof are text, so tools that compute in doubles keep them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from shsbc.artifact.sections import CertificateSection
from shsbc.model.controller import Laws
from shsbc.model.polynomial import Polynomial, degree, embed, expression, monomials, shift
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, to_text
from shsbc.proof.certificate import Certificate, Squares, barrier_name
from shsbc.spec import set_document

FORMAT = "shsbc/1"
CONSTANTS = ("alpha", "eta", "kappa1", "gamma1", "kappa2", "gamma2")


def certificate_document(section: CertificateSection, problem: Problem) -> dict[str, Any]:
    names = problem.variables.names
    centre = section.proof.design.frame.centre if section.proof else {}
    barriers = [expression(barrier, names, centre) for barrier in section.barrier]

    def written(laws: Laws) -> dict[str, str]:
        return {names[i]: law.expression(names) for i, law in sorted(laws.items())}

    return {
        "status": section.status,
        "shape": section.shape,
        "barrier": barriers[0] if len(barriers) == 1 else barriers,
        "controller": {"flow": written(section.controller.flow), "jump": written(section.controller.jump)},
        **{name: getattr(section, name) for name in CONSTANTS},
        "region": set_document(section.region, problem.variables),
        "proof": _proof_document(section.proof, problem) if section.proof else None,
    }


def _proof_document(certificate: Certificate, problem: Problem) -> dict[str, Any]:
    """All of the certificate but its barrier, controller and region, which the section itself holds."""
    design, names = certificate.design, problem.variables.names
    frame = design.frame
    public = set(map(barrier_name, range(design.barriers)))
    variables = (*problem.variables.state_indices, *sorted(design.held))
    return {
        "frame": {
            names[i]: [to_text(frame.centre[i]), to_text(frame.scale[i])] for i in sorted(frame.centre)
        },
        "held": {names[i]: [to_text(end) for end in side.ends] for i, side in sorted(design.held.items())},
        "clock": design.clock,
        "eta": to_text(design.eta),
        "level": None if design.level is None else to_text(design.level),
        "kappa1": None if design.kappa1 is None else to_text(design.kappa1),
        "kappa_flow": to_text(design.kappa_flow),
        "kappa2": to_text(design.kappa2),
        "carve": design.carve,
        "merge": design.merge,
        "values": {
            name: _coefficients(value, variables, frame.centre)
            for name, value in certificate.values.items()
            if name not in public
        },
        "witnesses": {
            label: [_squares_document(squares) for squares in witness]
            for label, witness in certificate.witnesses.items()
        },
    }


def _coefficients(value: Polynomial, variables: Sequence[int], centre: Mapping[int, Rational]) -> str:
    """The coefficients of all powers of x − centre up to the polynomial's degree, lowest degree first."""
    centred, size = shift(value, centre), value.context().nvars()
    powers = monomials(len(variables), degree(value))
    return " ".join(to_text(centred[embed(exponents, variables, size)]) for exponents in powers)


def _squares_document(squares: Squares) -> dict[str, Any]:
    return {
        "factors": " ".join(map(str, squares.factors)),
        "degree": squares.degree,
        "shift": squares.shift,
        "rows": ";".join(" ".join(map(str, row)) for row in squares.rows if row),
    }
