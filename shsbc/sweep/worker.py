"""The work on one point, which runs in a process of its own."""

from __future__ import annotations

from shsbc import stages
from shsbc.artifact import Status, load
from shsbc.errors import InputError, ShsbcError
from shsbc.spec import Spec, load_spec, parse_document
from shsbc.spec.text.decoding import decode
from shsbc.sweep.job import Job, Result


def answer(job: Job) -> Result:
    try:
        spec = load_spec(job.document, job.overrides)
        kept = _kept(job.kept, spec) if job.kept else None
        if kept is not None and (job.target is None or kept <= job.target):
            return Result("proven", kept, reused=True)
        found = _synthesized(job, spec)
    except InputError as error:
        return Result("error", message=str(error))
    if kept is not None and (found.risk is None or kept <= found.risk):
        return Result("proven", kept, found.message, reused=True)
    return found


def _synthesized(job: Job, spec: Spec) -> Result:
    try:
        found = stages.synthesize(
            spec, target=job.target, time_limit=job.time_limit, solver=job.solver, cores=1
        )
    except InputError:
        raise
    except ShsbcError as error:
        return Result("unknown", message=str(error))
    artifact = stages.bound(found)
    risk = artifact.bound.risk if artifact.bound else None
    return Result("proven", risk, " ".join(artifact.notes) or None, artifact.to_json().encode())


def _kept(content: bytes, spec: Spec) -> float | None:
    """The risk that a kept artifact proves, if it is about this very spec and its proof passes the check."""
    if spec.problem.claim is not None:  # A synthesis leaves the spec's own certificate out.
        spec = spec.changed("certificate=null")
    try:
        artifact = load(parse_document(decode(content, "kept")))
        bound = stages.bound(artifact).bound if artifact.problem == spec.problem else None
    except ShsbcError:
        return None
    return bound.risk if bound and bound.status is Status.PROVEN and bound.risk < 1 else None
