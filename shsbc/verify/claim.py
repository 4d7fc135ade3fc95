"""Each condition in turn: is it evident, is it false somewhere, can it be proven, what would make it so?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from shsbc.artifact import Finding, Status
from shsbc.artifact.limits import barrier_size, require_conditions
from shsbc.model.polynomial import degree
from shsbc.model.problem import Claim, Problem
from shsbc.proof.certificate import Certificate, Witness
from shsbc.proof.chart import Chart
from shsbc.proof.check import design_faults, holds
from shsbc.proof.conditions import Condition, conditions
from shsbc.search.options import Options
from shsbc.verify.design import claim_design, claim_values
from shsbc.verify.prover import Prover
from shsbc.verify.refute import refutation
from shsbc.verify.tight import quadratic_witness

PAPER_CONDITIONS = ("nonnegative", "initial", "unsafe", "flow", "jump")
# V ends at B and must be high wherever a path fails, so it is not sought once one of these is false.
HOLD_NEEDS = ("unsafe", "exit", "flow")


@dataclass(frozen=True)
class Decision:
    """`proof` is there if every condition is proven."""

    findings: tuple[Finding, ...]
    notes: tuple[str, ...]
    proof: Certificate | None


def decide(problem: Problem, claim: Claim, options: Options) -> Decision:
    design = claim_design(problem, claim)
    require_conditions([barrier_size(problem, design.controller, degree(claim.barrier))])
    prover = Prover(problem, claim, design, options)
    # What is wrong with the flow here is only that V is still to come.
    region_faults = [fault.reason for fault in design_faults(problem, design) if fault.names == ("exit",)]
    required = conditions(problem, design)
    findings: dict[str, Finding] = {}
    witnesses: dict[str, Witness] = {}
    for name in dict.fromkeys(name for condition in required for name in condition.names):
        findings[name], found = _decide_one(prover, name, [c for c in required if name in c.names])
        witnesses |= found
    if region_faults and ("exit" not in findings or findings["exit"].status is not Status.REFUTED):
        findings["exit"] = Finding(
            "exit", Status.UNKNOWN, detail=f"{region_faults[0]}; set certificate.region"
        )

    proof = Certificate(design, claim_values(problem, claim), witnesses)
    if problem.held_inputs:
        blocked = [n for n in HOLD_NEEDS if n in findings and findings[n].status is Status.REFUTED]
        if blocked or region_faults:
            findings["hold"] = Finding(
                "hold", Status.UNKNOWN, detail=f"not tried, as `{[*blocked, 'exit'][0]}` fails"
            )
        elif held := prover.prove("hold"):
            findings["hold"] = Finding("hold", Status.PROVEN)
            proof = replace(held, witnesses={**held.witnesses, **witnesses})
        else:
            findings["hold"] = _unknown(prover, "hold")
    proven = all(finding.status is Status.PROVEN for finding in findings.values())
    return Decision(tuple(findings.values()), tuple(_notes(findings)), proof if proven else None)


def _decide_one(prover: Prover, name: str, own: list[Condition]) -> tuple[Finding, Mapping[str, Witness]]:
    problem, design = prover.problem, prover.design
    values = claim_values(problem, prover.claim)
    witnesses: dict[str, Witness] = {}
    for condition in own:
        chart = Chart.of(condition.cell, design.frame, problem.variables.state_indices)
        if holds(condition, values, chart, ()):
            witnesses[condition.label] = ()
        elif name == "nonnegative" and len(chart.variables) > 1:
            squares = quadratic_witness(prover.claim.barrier, chart)
            witnesses |= {condition.label: squares} if holds(condition, values, chart, squares) else {}
    if suspects := [condition for condition in own if condition.label not in witnesses]:
        if refuted := refutation(problem, design, values, name, suspects):
            return refuted, {}
        if (found := prover.prove(name)) is None:
            return _unknown(prover, name), {}
        witnesses = {**found.witnesses, **witnesses}
    return Finding(name, Status.PROVEN), witnesses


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
    if not open_names.isdisjoint(PAPER_CONDITIONS):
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
