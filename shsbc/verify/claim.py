"""Each condition in turn: is it evident, is it false somewhere, can it be proven, what would make it so?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from shsbc.artifact import Finding, Status
from shsbc.artifact.limits import function_size, require_conditions
from shsbc.host.options import Options
from shsbc.host.parallel import OutOfTime
from shsbc.model.polynomial import degree
from shsbc.model.problem import Claim, Problem
from shsbc.proof import kinds
from shsbc.proof.certificate import Certificate
from shsbc.proof.kinds import names_of
from shsbc.proof.premises.design import design_faults, design_obligations
from shsbc.proof.witness.obligation import Obligation, holds
from shsbc.proof.witness.putinar import EVIDENT, Witness
from shsbc.sos.chart import chart_of
from shsbc.verify.design import claim_draft, claim_values
from shsbc.verify.prover import Prover
from shsbc.verify.refute import refutation
from shsbc.verify.tight import quadratic_witness

PAPER_CONDITIONS = ("nonnegative", "initial", "unsafe", "flow", "jump")
# V ends at B and must be high wherever a path fails, so it is not sought once one of these is false.
HOLD_NEEDS = ("unsafe", "exit", "flow")
UNDECIDED = "not decided within the time limit"


@dataclass(frozen=True)
class Decision:
    """`proof` is there if every condition is proven."""

    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    proof: Certificate | None


def decide(problem: Problem, claim: Claim, options: Options) -> Decision:
    states = problem.variables.state_indices
    size = partial(function_size, problem, problem.controller, degree(claim.barrier), states, False)
    require_conditions([size()])
    draft = claim_draft(problem, claim)
    require_conditions([size(draft.design.enclosures)])
    prover = Prover(problem, claim, draft, options)
    region_faults = [
        fault.reason for fault in design_faults(problem, draft.design) if kinds.EXIT in fault.kinds
    ]
    if not all(cell.evidently_empty or cell.evidently_bounded(states) for cell in claim.region.cells):
        region_faults += ["the region must be bounded"] if problem.held_inputs else []
    required = draft.obligations(problem)
    seen = {kind for obligation in required for kind in obligation.kinds}
    names = names_of({*seen, kinds.HOLD} if problem.held_inputs else seen)
    # Whenever time runs out, each condition that has not been decided keeps this finding.
    findings = {name: Finding(name, Status.UNKNOWN, detail=UNDECIDED) for name in names}
    witnesses: dict[str, Witness] = {}
    proof = Certificate(draft.design, (replace(draft.part(problem), values=claim_values(problem, claim)),))
    with suppress(OutOfTime):
        for name in names_of(seen):
            own = [o for o in required if name in names_of(o.kinds)]
            findings[name], found = _decide_one(prover, name, own)
            witnesses |= found
        if problem.held_inputs:
            findings["hold"], held = _decide_hold(prover, findings, bool(region_faults))
            proof = held or proof
    if region_faults and ("exit" not in findings or findings["exit"].status is not Status.REFUTED):
        findings["exit"] = Finding(
            "exit", Status.UNKNOWN, detail=f"{region_faults[0]}; set certificate.region"
        )
    proven = all(finding.status is Status.PROVEN for finding in findings.values())
    ordered = tuple(findings[name] for name in names_of({*seen, kinds.EXIT, kinds.HOLD}) if name in findings)
    return Decision(ordered, tuple(_notes(findings)), _with(problem, proof, witnesses) if proven else None)


def _with(problem: Problem, proof: Certificate, witnesses: Mapping[str, Witness]) -> Certificate:
    """The proof with more witnesses, each beside the obligation that it is for."""
    known = {**_witnesses(proof), **witnesses}
    shared = {o.label: known.pop(o.label) for o in design_obligations(problem, proof.design)}
    return Certificate(proof.design, (replace(proof.parts[0], witnesses=known),), shared)


def _witnesses(proof: Certificate) -> dict[str, Witness]:
    return {**proof.witnesses, **proof.parts[0].witnesses}


def _decide_one(prover: Prover, name: str, own: list[Obligation]) -> tuple[Finding, Mapping[str, Witness]]:
    problem, draft = prover.problem, prover.draft
    values = claim_values(problem, prover.claim)
    witnesses: dict[str, Witness] = {}
    for obligation in own:
        chart = chart_of(obligation.cell, draft.frame, problem.variables.state_indices)
        if easy := next((w for w in (EVIDENT, Witness(chart)) if holds(obligation, values, w)), None):
            witnesses[obligation.label] = easy
        elif kinds.NONNEGATIVE in obligation.kinds and len(chart.variables) > 1:
            squares = quadratic_witness(prover.claim.barrier, chart)
            witnesses |= {obligation.label: squares} if holds(obligation, values, squares) else {}
    if suspects := [obligation for obligation in own if obligation.label not in witnesses]:
        if refuted := refutation(problem, draft.design, draft.frame, values, suspects):
            return refuted, {}
        if (found := prover.prove(name)) is None:
            return _unknown(prover, name), {}
        witnesses = {**_witnesses(found), **witnesses}
    return Finding(name, Status.PROVEN), witnesses


def _decide_hold(
    prover: Prover, findings: Mapping[str, Finding], bad_region: bool
) -> tuple[Finding, Certificate | None]:
    blocked = [n for n in HOLD_NEEDS if n in findings and findings[n].status is Status.REFUTED]
    if blocked or bad_region:
        return Finding("hold", Status.UNKNOWN, detail=f"not tried, as `{[*blocked, 'exit'][0]}` fails"), None
    held = prover.prove("hold")
    return Finding("hold", Status.PROVEN) if held else _unknown(prover, "hold"), held


def _unknown(prover: Prover, name: str) -> Finding:
    suggestion = prover.suggestion(name)
    detail = (
        "no V was found for the held input"
        if name == "hold"
        else "neither a proof nor a failing point was found"
    )
    if suggestion:
        detail += "; it is provable with " + ", ".join(
            f"{key} = {value:.9g}" for key, value in suggestion.items()
        )
    elif prover.time_left <= 0:
        detail += " within the time limit"
    else:
        detail += ", and no change of the constants was found to help"
    return Finding(name, Status.UNKNOWN, suggestion=suggestion, detail=detail)


def _notes(findings: Mapping[str, Finding]) -> Iterator[str]:
    open_names = {name for name, finding in findings.items() if finding.status is not Status.PROVEN}
    if not open_names.isdisjoint(PAPER_CONDITIONS) or any(f.detail == UNDECIDED for f in findings.values()):
        return
    opening = "The paper's conditions hold, but they prove nothing about the real system:"
    if "exit" in open_names:
        yield (
            f"{opening} they say nothing once a path leaves the region, and `exit` does not cover that. "
            "Choose a bounded certificate.region outside which B ≥ eta, or set `leaving: stop` if such paths "
            "really count as safe."
        )
    if "hold" in open_names:
        yield (
            f"{opening} the generator condition is about continuous feedback, and here the input is held for "
            "each period. Sample faster, or set `feedback: continuous` if the controller really is."
        )
    if "input" in open_names:
        yield f"{opening} the controller is not shown to stay in the input set."
