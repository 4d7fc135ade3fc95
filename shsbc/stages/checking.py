"""Where a certificate gets its status. This is the only place that calls one `proven`."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from shsbc.artifact import Artifact, CertificateSection, Finding, Status, Verification
from shsbc.errors import InputError, SolverFailure
from shsbc.model.frozen import snapshot
from shsbc.model.problem import Problem
from shsbc.proof import kinds
from shsbc.proof.certificate import Certificate
from shsbc.proof.check import check
from shsbc.proof.kinds import Fault
from shsbc.proof.network.cell import network_of
from shsbc.proof.network.check import check_network
from shsbc.proof.rules.verdict import Verdict
from shsbc.spec.wording import printable
from shsbc.stages.constants import (
    claim_section,
    generator_claim,
    overstatements,
    proof_section,
    stated_by,
    stated_by_proof,
)

# Stages in one process pass the same objects along. What is read from a file is always a new object.
_recent: deque[tuple[Problem, Certificate, object, Verdict]] = deque(maxlen=2)


def verdict(problem: Problem, proof: Certificate) -> Verdict:
    contents = snapshot((problem, proof))
    for known_problem, known_proof, known_contents, known in tuple(_recent):
        if known_problem is problem and known_proof is proof and known_contents == contents:
            return known
    found = check(problem, proof) if problem.network is None else check_network(problem, proof)
    _recent.append((problem, proof, contents, found))
    return found


def section_for(problem: Problem, proof: Certificate) -> CertificateSection:
    """The section for a proof that the search or the prover has just found."""
    found = verdict(problem, proof)
    if not found.passed:
        raise SolverFailure(f"the search's result did not pass the check: {found.failures[0].reason}.")
    return proof_section(problem, proof, found)


def judged(artifact: Artifact) -> tuple[Artifact, CertificateSection]:
    """The artifact with the status that its certificate has earned, and that certificate."""
    problem, section = artifact.problem, artifact.certificate
    if problem.network is not None:
        network_of(problem)  # It refuses what the argument does not cover.
    if section is None:
        if problem.claim is None:
            raise InputError(
                "there is no certificate yet. Run `shsbc synthesize` first, or give your own under "
                "`certificate` in the spec."
            )
        section = claim_section(problem, problem.claim)
    faults = tuple(_faults(problem, section))
    if faults:
        status = Status.REFUTED
        more = f" (and {len(faults) - 1} more; `shsbc verify` lists them)" if faults[1:] else ""
        artifact = artifact.noting(f"The certificate is refuted: {printable(faults[0].reason)}{more}.")
    elif section.proof is not None:
        status = Status.PROVEN
    else:
        # What `verify` found against the user's own certificate stands until it is run again.
        earlier = {section.status, artifact.verification.status if artifact.verification else Status.ASSUMED}
        status = next((s for s in (Status.REFUTED, Status.UNKNOWN) if s in earlier), Status.ASSUMED)
        status = Status.UNKNOWN if Status.PROVEN in earlier else status
    section = replace(section, status=status, faults=faults)
    artifact = replace(artifact, certificate=section)
    if artifact.verification is not None and (faults or section.proof is not None):
        artifact = replace(artifact, verification=verification_of(problem, section))
    return artifact, section


def verification_of(problem: Problem, section: CertificateSection) -> Verification:
    """Each condition's status, for a judged certificate that has a proof or a fault."""
    seen = {kind for fault in section.faults for kind in fault.kinds}
    if section.proof is not None:
        seen |= verdict(problem, section.proof).kinds
    findings = []
    for name in kinds.names_of(seen):
        reasons = [printable(fault.reason) for fault in section.faults if name in fault.names]
        detail = reasons[0] + (f", and {len(reasons) - 1} more" if reasons[1:] else "") if reasons else None
        findings.append(Finding(name, Status.REFUTED if reasons else Status.PROVEN, detail=detail))
    return Verification(section.status, tuple(findings))


def _faults(problem: Problem, section: CertificateSection) -> Iterator[Fault]:
    proof, claim = section.proof, problem.claim
    if proof is None:
        if claim is None:
            yield Fault((kinds.NONNEGATIVE, kinds.INITIAL, kinds.UNSAFE), "the certificate has no proof")
            return
        yield from _differences(section, claim_section(problem, claim), "the spec's certificate")
        yield from overstatements(stated_by(section), stated_by(claim), "certificate", "the spec")
        return
    found = verdict(problem, proof)
    yield from found.failures
    if not found.passed:
        return
    backed = stated_by_proof(problem, proof, found)
    yield from _differences(section, proof_section(problem, proof, found), "the proof")
    yield from overstatements(stated_by(section), backed, "certificate", "the proof")
    if claim is not None:
        yield from _differences(section, claim_section(problem, claim), "the spec's certificate")
        yield from overstatements(stated_by(claim), backed, "spec.certificate", "the proof")
        if problem.flow is not None and generator_claim(proof) is None:
            yield Fault(
                (kinds.FLOW,), "the proof leaves out the generator condition of the spec's certificate"
            )


def _differences(section: CertificateSection, other: CertificateSection, source: str) -> Iterator[Fault]:
    for key, kind in (
        ("shape", kinds.NONNEGATIVE),
        ("barrier", kinds.NONNEGATIVE),
        ("region", kinds.EXIT),
        ("controller", kinds.FLOW),
    ):
        if getattr(section, key) != getattr(other, key):
            yield Fault((kind,), f"certificate.{key} is not that of {source}")
