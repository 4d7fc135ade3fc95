"""The parts of a proof, and the states, in the order of their share in the risk."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from shsbc.artifact import Artifact, Status
from shsbc.model.polynomial import degree_in, used
from shsbc.model.rational import Rational, rational
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.network.certificate import NetworkCertificate
from shsbc.proof.rules.barrier import phase_name
from shsbc.proof.system.account import Account
from shsbc.stages.checking import verdict


@dataclass(frozen=True)
class Share:
    """`risk` is the part's own bound, or None if the artifact has none.

    In a network, `name` has the cells.
    """

    part: Part
    name: str
    risk: float | None

    @property
    def degree(self) -> int:
        """That of the barrier, or of its exponent, in the states."""
        phases = (value for name, value in self.part.values.items() if _is_phase(name))
        return max((degree_in(value, self.part.states) for value in phases), default=0)

    def over(self, states: Sequence[str]) -> str:
        """The names of the states that its barrier depends on."""
        own = [name for i, name in enumerate(states) if i in self.part.states]
        return "all" if len(own) == len(states) else ", ".join(own)


def _is_phase(name: str) -> bool:
    return name[1:].isdecimal() and name == phase_name(int(name[1:]))


def proofs(artifact: Artifact) -> tuple[Certificate, ...]:
    """One for each group of a network's cells. Any other proof is the only one."""
    proof = artifact.certificate.proof if artifact.certificate else None
    return proof.proofs if isinstance(proof, NetworkCertificate) else (proof,) if proof else ()


def shares(artifact: Artifact) -> list[Share]:
    """Largest first."""
    parts = [part for proof in proofs(artifact) for part in proof.parts]
    if artifact.bound is None or len(artifact.bound.parts) != len(parts):
        return [Share(part, part.name, None) for part in parts]
    found = (Share(part, own.name, own.risk) for part, own in zip(parts, artifact.bound.parts, strict=True))
    return sorted(found, key=lambda share: -(share.risk or 0))


def cell_shares(artifact: Artifact) -> list[tuple[str, float]]:
    """Each group of a network's cells, and its share of the bound. Largest first."""
    totals: dict[str, Rational] = defaultdict(Rational)
    for part in artifact.bound.parts if artifact.bound and artifact.problem.network else ():
        totals[part.name.partition(": ")[0]] += rational(part.risk)
    ranked = sorted(totals.items(), key=lambda pair: -pair[1])
    return [(cells, min(float(total), 1.0)) for cells, total in ranked]


def account(artifact: Artifact) -> Account | None:
    """What the check of a proven tube or mesh has found beside its risk."""
    section = artifact.certificate
    if section is None or section.proof is None or section.status is not Status.PROVEN:
        return None
    return verdict(artifact.problem, section.proof).account if artifact.direct_rule else None


def caveats(artifact: Artifact) -> list[str]:
    """What a proven claim covers, where the spec leaves open how a path goes on."""
    section, problem = artifact.certificate, artifact.problem
    if section is None or section.proof is None or section.status is not Status.PROVEN:
        return []
    return (
        [*verdict(problem, section.proof).caveats]
        if problem.switches or problem.calls or problem.wraps
        else []
    )


def needs_no_barrier(artifact: Artifact) -> bool:
    """Whether the proof is that no path can reach a failure at all."""
    found = shares(artifact)
    return bool(found) and not any(share.part.failures or share.risk != 0 for share in found)


def ranked_states(artifact: Artifact) -> list[int]:
    """First those in which the riskiest parts fail, then those of the sets to avoid or reach, then the
    rest."""
    problem, found = artifact.problem, shares(artifact)
    groups = [[failure.cell for failure in share.part.failures] for share in found] if found[1:] else []
    if (own := account(artifact)) and own.worst and own.worst.cell:
        groups = [[own.worst.cell]]
    watched = (problem.sets.unsafe, problem.sets.goal, problem.sets.final)
    unsafe = _mentioned([cell for region in watched if region for cell in region.cells])
    order = [i for cells in groups for i in sorted(_mentioned(cells), key=lambda i: (i not in unsafe, i))]
    states = problem.plant_states
    return [i for i in dict.fromkeys([*order, *sorted(unsafe), *states]) if i in states]


def _mentioned(cells: list[Cell]) -> set[int]:
    return set(used(*(g for cell in cells for g in cell.inequalities)))
