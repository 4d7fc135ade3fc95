"""The work on one value, cheapest first: the last proof, signs of a miss, its kind of proof, any proof."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from shsbc.artifact import FORMAT, Artifact, Status, load
from shsbc.errors import InputError, ShsbcError
from shsbc.host.parallel import Deadline
from shsbc.model.problem import Family
from shsbc.proof.certificate import Certificate
from shsbc.proof.rules.floor import Floor
from shsbc.search.provers.mesh.floor import floor_of
from shsbc.spec import Spec
from shsbc.stages.bounding import bound, proven_floor
from shsbc.stages.checking import section_for
from shsbc.stages.margins.span import Span
from shsbc.stages.simulation import simulate
from shsbc.stages.synthesis import synthesize

# Shares of a value's time: for a simulation, for a floor, and of the rest for the last proof's kind.
SIMULATION_SHARE, FLOOR_SHARE, KIND_SHARE = 0.15, 0.15, 0.5
# The nominal seconds for a floor.
FLOOR_WORK = 1.0
# A simulation has enough runs for so many failures at the target, within these limits.
FAILURES, LEAST_RUNS, MOST_RUNS = 100, 1000, 20_000


@dataclass(frozen=True)
class Trial:
    """All that a worker needs. `spec` is a spec's document, and `last` the `certificate` of an artifact."""

    spec: dict[str, Any]
    span: Span
    value: float
    last: dict[str, Any]
    target: float
    seconds: float
    solver: str


@dataclass(frozen=True)
class Answer:
    """
    Attributes:
        risk: The least that was proven, if it is below 1.
        certificate: Its proof as an artifact holds it, if it meets the target.
        missed: The simulation or the floor lies above the target.
        trouble: Why the value could not be tried.
    """

    risk: float | None = None
    certificate: dict[str, Any] | None = None
    missed: bool = False
    trouble: str | None = None


def answer(trial: Trial) -> Answer:
    deadline = Deadline.after(trial.seconds)
    try:
        spec = trial.span.at(load({"format": FORMAT, "spec": trial.spec}).spec, trial.value)
    except InputError as error:
        return Answer(trouble=str(error))
    best = carried(trial.last, spec)
    given, missed = spec.problem.is_closed_by(spec.problem.controller), False
    if risk_of(best) > trial.target:
        missed = (given and _simulation_misses(Artifact(spec), trial)) or _floor_misses(spec, trial)
        if not missed:
            best = _searched(spec, best, trial, deadline)
    if best is not None and risk_of(best) <= trial.target:
        return Answer(risk_of(best), certificate_of(best))
    if not missed and not given:
        with suppress(ShsbcError):
            missed = _simulation_misses(best or attached(trial.last, spec), trial)
    return Answer(risk_of(best) if risk_of(best) < 1 else None, missed=missed)


def risk_of(artifact: Artifact | None) -> float:
    """Infinite with no proof, so that it meets no target."""
    found = artifact.bound if artifact else None
    return found.risk if found and found.status is Status.PROVEN and found.risk < 1 else float("inf")


def certificate_of(artifact: Artifact) -> dict[str, Any]:
    return dict(json.loads(artifact.to_json())["certificate"])


def attached(certificate: dict[str, Any], spec: Spec) -> Artifact:
    """The spec with that certificate, read as the next stage will read it, and not yet checked."""
    return load({"format": FORMAT, "spec": spec.document, "certificate": certificate})


def carried(certificate: dict[str, Any], spec: Spec) -> Artifact | None:
    """A proof checked against another spec, if it passes. A tube or a mesh states its risk anew."""
    with suppress(ShsbcError):
        artifact = attached(certificate, spec)
        problem, rule = artifact.problem, artifact.direct_rule
        if rule is not None and not any(rule.lacks(problem)):
            given = problem.is_closed_by(problem.controller)
            controller = problem.controller if given else artifact.controller
            if not problem.is_closed_by(controller):
                return None
            rule.require_affordable(replace(problem, controller=controller))
            if (account := rule.account(problem, controller)).trouble:
                return None
            proof = Certificate.direct(problem, controller, rule.stating(account))
            artifact = replace(artifact, certificate=section_for(problem, proof))
        if risk_of(artifact := bound(artifact)) < 1:
            return artifact
    return None


def _searched(spec: Spec, best: Artifact | None, trial: Trial, deadline: Deadline) -> Artifact | None:
    for family, share in (*((own, KIND_SHARE) for own in _kind(trial.last, spec)), (None, 1.0)):
        seconds = share * (deadline.at - time.monotonic())
        if risk_of(best) <= trial.target or seconds <= 0:
            break
        with suppress(ShsbcError):
            asked = spec.changed(f"family={family}") if family else spec
            found = synthesize(asked, target=trial.target, time_limit=seconds, solver=trial.solver, cores=1)
            found = attached(certificate_of(found), spec) if family else found
            best = min(best, bound(found), key=risk_of)
    return best


def _kind(certificate: dict[str, Any], spec: Spec) -> list[Family]:
    """The proof's family, if it has just one and the spec leaves the choice open."""
    with suppress(ShsbcError):
        section = attached(certificate, spec).certificate
        if section and section.proof and spec.problem.family in (None, Family.AUTO):
            names = {part.rule.name for part in section.proof.parts}
            return [family for family in Family if names == {family.value}]
    return []


def _simulation_misses(artifact: Artifact, trial: Trial) -> bool:
    runs = int(min(max(FAILURES / trial.target, LEAST_RUNS), MOST_RUNS))
    with suppress(ShsbcError):
        found = simulate(artifact, runs=runs, time_limit=SIMULATION_SHARE * trial.seconds).simulation
        return found is not None and bool(found.interval[0] > trial.target)
    return False


def _floor_misses(spec: Spec, trial: Trial) -> bool:
    with suppress(ShsbcError):
        if not any(Floor.lacks(spec.problem)):
            floor = floor_of(spec.problem, FLOOR_WORK, Deadline.after(FLOOR_SHARE * trial.seconds))
            return (proven_floor(Artifact(spec, floor=floor)) or 0) > trial.target
    return False
