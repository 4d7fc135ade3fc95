"""A network's bound, with the cells that hold each share of it."""

from __future__ import annotations

from collections.abc import Sequence

from shsbc.artifact import Bound, PartRisk, Status
from shsbc.model.problem import Problem
from shsbc.model.rational import double_up
from shsbc.proof.bound.risk import Risks
from shsbc.proof.certificate import Certificate
from shsbc.proof.network.census import Run
from shsbc.proof.network.certificate import NetworkCertificate
from shsbc.proof.network.check import NetworkVerdict
from shsbc.stages.checking import verdict

# A name lists this many stretches of cells, and counts the rest.
LISTED = 4


def network_bound(problem: Problem, proof: Certificate, horizon: Problem) -> Bound:
    """For a proof that has passed on `problem`, over the horizon of a problem that differs only in that."""
    found = verdict(problem, proof)
    if not (isinstance(found, NetworkVerdict) and isinstance(proof, NetworkCertificate) and found.passed):
        return Bound(Status.REFUTED, 1.0, 0.0, 1.0)
    parts = tuple(
        PartRisk(f"{named(tally.runs)}: {part.name}", double_up(risk))
        for tally, own in zip(found.tallies, proof.proofs, strict=True)
        for part, risk in zip(own.parts, tally.risks(horizon), strict=True)
    )
    total = Risks.of(found.risk(horizon), found.risk(horizon))
    return Bound(Status.PROVEN, total.risk, total.safety, total.theorem_risk, parts)


def named(runs: Sequence[Run]) -> str:
    """As in `cells 1-3, 7, 9, 12 and 40 more`."""
    joined: list[range] = []
    for run in runs:
        start = joined.pop().start if joined and joined[-1].stop == run.cells.start else run.cells.start
        joined.append(range(start, run.cells.stop))
    if sum(map(len, joined)) <= 1:
        return f"cell {joined[0].stop}" if joined else "no cell"
    texts = (f"{own.start + 1}-{own.stop}" if len(own) > 1 else str(own.stop) for own in joined[:LISTED])
    rest = sum(map(len, joined[LISTED:]))
    return f"cells {', '.join(texts)}" + f" and {rest} more" * bool(rest)
