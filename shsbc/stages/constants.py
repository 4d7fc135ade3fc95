"""The six constants that an artifact shows, and how they relate to the exact ones of its proof."""

from __future__ import annotations

from collections.abc import Iterator

from shsbc.artifact import CertificateSection, Status
from shsbc.artifact.barriers import shown
from shsbc.artifact.writing import CONSTANTS
from shsbc.model.problem import Claim, Problem, Shape, Stated
from shsbc.model.rational import (
    DOUBLE_DIGITS,
    ZERO,
    Rational,
    double_down,
    double_up,
    rational,
    round_down,
    to_text,
)
from shsbc.proof import kinds
from shsbc.proof.bound.augment import log
from shsbc.proof.bound.recursion import PeriodFactors
from shsbc.proof.bound.risk import summed
from shsbc.proof.certificate import Certificate
from shsbc.proof.kinds import Fault
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.verdict import Verdict
from shsbc.spec.limits import DECAY

# The condition that each constant belongs to.
KIND_OF = dict(
    zip(CONSTANTS, (kinds.INITIAL, kinds.UNSAFE, kinds.FLOW, kinds.FLOW, kinds.JUMP, kinds.JUMP), strict=True)
)
# A statement gets weaker as these fall, and as the others rise.
SAFE_WHEN_LOWER = ("eta", "kappa1")
# Far more than the error of `log` and the width of an enclosure, and far less than a double shows.
LOG_SLACK = Rational(1, 10**30)


def stated_by(holder: Claim | CertificateSection) -> Stated:
    return Stated(*(rational(getattr(holder, name)) for name in CONSTANTS))


def generator_claim(proof: Certificate) -> Stated | None:
    """The constants themselves, if the proof is one polynomial with the generator condition and no cut-
    off."""
    part = proof.parts[0]
    whole = part.alone and not proof.design.cutoffs
    if whole and isinstance(part.rule, PolynomialBarrier) and part.rule.kappa1 is not None:
        return part.rule.stated(part.values)
    return None


def stated_by_proof(problem: Problem, proof: Certificate, verdict: Verdict) -> Stated:
    """Without the generator condition, κ1 and γ1 are those whose κ_f and γ_f are no less than the proof's."""
    if claimed := generator_claim(proof):
        return claimed
    c, tau = summed([offered[0] for offered in verdict.constants]), problem.period
    kappa1 = gamma1 = ZERO
    if problem.flow is not None:
        if c.kappa_flow != 1:
            kappa1 = round_down(min(-log(c.kappa_flow) - LOG_SLACK, Rational(DECAY)) / tau, DOUBLE_DIGITS)
        gamma1 = c.gamma_flow / PeriodFactors.of(kappa1, tau).gain[0]
    return Stated(c.alpha, c.eta, kappa1, gamma1, c.kappa2, c.gamma2)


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


def proof_section(problem: Problem, proof: Certificate, verdict: Verdict) -> CertificateSection:
    """The section for a certificate whose premises hold. It is yet to be given its status."""
    return CertificateSection(
        Status.UNKNOWN,
        Shape.VARYING if any(part.phases.count(problem) > 1 for part in proof.parts) else Shape.SINGLE,
        shown(problem, proof),
        proof.design.controller,
        region=proof.design.region,
        proof=proof,
        faults=(),
        **_doubles(stated_by_proof(problem, proof, verdict)),
    )


def overstatements(stated: Stated, backed: Stated, holder: str, source: str) -> Iterator[Fault]:
    """The constants that say more than those behind them. As B ≥ 0, any weaker ones are true as well."""
    for name in CONSTANTS:
        value, limit = getattr(stated, name), getattr(backed, name)
        if (value > limit) if name in SAFE_WHEN_LOWER else (value < limit):
            given = to_text(round_down(limit, DOUBLE_DIGITS))
            yield Fault((KIND_OF[name],), f"{holder}.{name} is {to_text(value)}, but {source} gives {given}")
    if stated.eta <= 0:
        yield Fault((kinds.UNSAFE,), f"{holder}.eta must be positive")
