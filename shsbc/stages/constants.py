"""The six constants that an artifact shows, and how they relate to the exact ones of its proof."""

from __future__ import annotations

from collections.abc import Iterator

from shsbc.artifact import CertificateSection, Status
from shsbc.artifact.sections import DOUBLE_DIGITS, double_down, double_up
from shsbc.artifact.writing import CONSTANTS
from shsbc.model.problem import Claim, Problem, Shape
from shsbc.model.rational import ZERO, Rational, rational, round_down, to_text
from shsbc.proof.augment import log
from shsbc.proof.certificate import ALPHA, GAMMA1, GAMMA2, GAMMA_FLOW, Certificate, Constants, PeriodFactors
from shsbc.proof.check import Fault
from shsbc.proof.paper import Stated
from shsbc.spec.limits import DECAY

# The condition that each constant belongs to.
CONDITION_OF = dict(zip(CONSTANTS, ("initial", "unsafe", "flow", "flow", "jump", "jump"), strict=True))
# A statement gets weaker as these fall, and as the others rise.
SAFE_WHEN_LOWER = ("eta", "kappa1")
# Far more than the error of `log` and the width of an enclosure, and far less than a double shows.
LOG_SLACK = Rational(1, 10**30)


def stated_by(holder: Claim | CertificateSection) -> Stated:
    return Stated(*(rational(getattr(holder, name)) for name in CONSTANTS))


def stated_by_proof(problem: Problem, proof: Certificate) -> Stated:
    """Where V stands for the flow, κ1 and γ1 are those whose κ_f and γ_f are no less than V's."""
    design, tau = proof.design, problem.period
    kappa1, gamma1 = design.kappa1 or ZERO, proof.scalar(GAMMA1)
    if design.kappa1 is None and problem.flow is not None:
        if design.kappa_flow != 1:
            kappa1 = round_down(
                min(-log(design.kappa_flow) - LOG_SLACK, Rational(DECAY)) / tau, DOUBLE_DIGITS
            )
        gamma1 = proof.scalar(GAMMA_FLOW) / PeriodFactors.of(kappa1, tau).gain[0]
    return Stated(proof.scalar(ALPHA), design.eta, kappa1, gamma1, design.kappa2, proof.scalar(GAMMA2))


def assumed_constants(problem: Problem, s: Stated) -> Constants:
    """What follows if the generator condition governs the real flow."""
    factors = PeriodFactors.of(s.kappa1, problem.period)
    level = factors.dropped_level(s.eta, s.gamma1)
    return Constants(s.alpha, level, factors.decay[1], factors.gain[1] * s.gamma1, s.kappa2, s.gamma2)


def _doubles(stated: Stated) -> dict[str, float]:
    return {
        name: (double_down if name in SAFE_WHEN_LOWER else double_up)(getattr(stated, name))
        for name in CONSTANTS
    }


def claim_section(problem: Problem, claim: Claim) -> CertificateSection:
    return CertificateSection(
        Status.ASSUMED,
        Shape.SINGLE,
        (claim.barrier,),
        problem.controller,
        region=claim.region,
        proof=None,
        faults=(),
        **_doubles(stated_by(claim)),
    )


def proof_section(problem: Problem, proof: Certificate) -> CertificateSection:
    """The section for a certificate that is yet to be checked."""
    return CertificateSection(
        Status.UNKNOWN,
        Shape.SINGLE if proof.design.barriers == 1 else Shape.VARYING,
        proof.barriers,
        proof.design.controller,
        region=proof.design.region,
        proof=proof,
        faults=(),
        **_doubles(stated_by_proof(problem, proof)),
    )


def overstatements(shown: Stated, backed: Stated, holder: str, source: str) -> Iterator[Fault]:
    """The constants that say more than those behind them. As B ≥ 0, any weaker ones are true as well."""
    for name in CONSTANTS:
        value, limit = getattr(shown, name), getattr(backed, name)
        if (value > limit) if name in SAFE_WHEN_LOWER else (value < limit):
            given = to_text(round_down(limit, DOUBLE_DIGITS))
            yield Fault(
                (CONDITION_OF[name],), f"{holder}.{name} is {to_text(value)}, but {source} gives {given}"
            )
    if shown.eta <= 0:
        yield Fault(("unsafe",), f"{holder}.eta must be positive")
