"""What whoever deploys a controller must know, as lines for a comment."""

from __future__ import annotations

from textwrap import wrap

from shsbc.model.problem import Feedback
from shsbc.model.rational import to_text
from shsbc.present import direct
from shsbc.present.guarantee import Guarantee
from shsbc.present.parts import proofs
from shsbc.present.tables import grid_text, tables
from shsbc.present.words import risk_text
from shsbc.present.written import written_invariants, written_region, written_sets
from shsbc.spec.wording import printable

WIDTH = 96


def header(guarantee: Guarantee) -> list[str]:
    """No line holds a line break or a control character, and the first two hold none of the user's text."""
    artifact = guarantee.artifact
    problem = artifact.problem
    facts = {"Problem": problem.name, "Status": guarantee.status, "Claim": guarantee.claim()}
    if artifact.bound is not None:
        facts["Risk"] = f"at most {risk_text(artifact.bound.risk)} ({guarantee.status})"
        if artifact.bound is not None and (rule := artifact.direct_rule):
            facts["Proof"] = f"{direct.kind_text(rule)}, checked {direct.CHECK}"
    if problem.timing is None:
        facts["Sampling period"] = "none" if problem.flow else "none; the system jumps at every step"
    else:
        facts["Sampling period"] = to_text(problem.timing.tau)
    if region := written_region(artifact):
        facts["Region"] = str(region)
    if invariants := written_invariants(artifact):
        facts["Invariants"] = str(invariants)
    for name, written in written_sets(artifact.spec).items():
        if name != "state":
            facts[f"{name.capitalize()} set"] = str(written)
    notes = guarantee.assumptions()
    notes += [f"The table {table.name} has {grid_text(table)}." for table in tables(problem)]
    if len(groups := proofs(artifact)) > 1:
        notes.append(f"The region above is that of the first of {len(groups)} groups of cells.")
    if problem.flow_inputs and problem.feedback is Feedback.CONTINUOUS:
        notes.append("Code that samples the flow controller is not covered: prove it with `feedback: held`.")

    lines = ["Controllers exported by shsbc.", ""]
    for label, fact in facts.items():
        lines += wrap(
            printable(fact), WIDTH, initial_indent=f"{label}:".ljust(17), subsequent_indent=" " * 17
        )
    lines.append("")
    for note in notes:
        lines += wrap(printable(note), WIDTH, initial_indent="- ", subsequent_indent="  ")
    return lines
