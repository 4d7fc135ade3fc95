"""`verify`: check an artifact's proof, or decide the conditions of the user's own certificate."""

from __future__ import annotations

from dataclasses import replace

from shsbc.artifact import Artifact, Source, Status, Verification, load
from shsbc.host.options import DEFAULT_SOLVER, DEFAULT_TIME_LIMIT, Options
from shsbc.model import features
from shsbc.model.problem import Claim
from shsbc.stages.bounding import CAVEATS, checked
from shsbc.stages.checking import judged, section_for, verdict, verification_of
from shsbc.stages.constants import claim_section
from shsbc.stages.numbers import require_time_limit, search_time


def verify(
    source: Source, *, time_limit: float = DEFAULT_TIME_LIMIT, solver: str = DEFAULT_SOLVER
) -> Artifact:
    """Give each condition a status: `proven`, `refuted` or `unknown`.

    A proof is checked with no solver. For the spec's own certificate the time limit and the
    solver serve to find a proof, which the artifact then carries.
    """
    require_time_limit(time_limit)
    artifact, section = judged(load(source))
    problem = artifact.problem
    if problem.claim is not None and section.proof is None and not section.faults:
        options = Options(time_limit=search_time(time_limit), solver=solver)
        return checked(_decided(artifact, problem.claim, options))
    artifact, found = checked(artifact), verification_of(problem, section)
    plain = problem.network is None  # No one state refutes a network's proof.
    if plain and section.proof is not None and section.faults and verdict(problem, section.proof).kinds:
        from shsbc.verify import located

        found = replace(found, conditions=tuple(located(problem, section.proof, f) for f in found.conditions))
    return replace(artifact, verification=found)


def _decided(artifact: Artifact, claim: Claim, options: Options) -> Artifact:
    from shsbc.verify import decide

    problem = artifact.problem
    features.refuse(problem, "a `certificate` of your own")
    decision = decide(problem, claim, options)
    findings = decision.findings
    status = Status.REFUTED if any(f.status is Status.REFUTED for f in findings) else Status.UNKNOWN
    # With a proof, the check of it all has the last word, and writes the section anew.
    section = section_for(problem, decision.proof) if decision.proof else claim_section(problem, claim)
    verification = Verification(status, findings, decision.notes)
    notes = tuple(note for note in artifact.notes if note not in CAVEATS.values())
    section = replace(section, status=status)
    return replace(artifact, certificate=section, verification=verification, notes=notes)
