"""The parts of a proof, and the states, in the order of their share in the risk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from shsbc.artifact import Artifact
from shsbc.model.polynomial import degree, used
from shsbc.model.sets import Cell
from shsbc.proof.certificate import Part
from shsbc.proof.rules.rule import phase_name


@dataclass(frozen=True)
class Share:
    """`risk` is the part's own bound, or None if the artifact has none."""

    part: Part
    risk: float | None

    @property
    def degree(self) -> int:
        """That of the barrier, or of its exponent."""
        return max((degree(v) for name, v in self.part.values.items() if _is_phase(name)), default=0)

    def over(self, states: Sequence[str]) -> str:
        """The names of the states that its barrier depends on."""
        own = [name for i, name in enumerate(states) if i in self.part.states]
        return "all" if len(own) == len(states) else ", ".join(own)


def _is_phase(name: str) -> bool:
    return name[1:].isdecimal() and name == phase_name(int(name[1:]))


def shares(artifact: Artifact) -> list[Share]:
    """Largest first."""
    proof = artifact.certificate.proof if artifact.certificate else None
    if proof is None:
        return []
    if artifact.bound is None or len(artifact.bound.parts) != len(proof.parts):
        return [Share(part, None) for part in proof.parts]
    found = (Share(part, own.risk) for part, own in zip(proof.parts, artifact.bound.parts, strict=True))
    return sorted(found, key=lambda share: -(share.risk or 0))


def needs_no_barrier(artifact: Artifact) -> bool:
    """Whether the proof is that no path can reach a failure at all."""
    found = shares(artifact)
    return bool(found) and not any(share.part.failures or share.risk != 0 for share in found)


def ranked_states(artifact: Artifact) -> list[int]:
    """First those in which the riskiest parts fail, then those of the unsafe set, then the rest."""
    problem, found = artifact.problem, shares(artifact)
    groups = [[failure.cell for failure in share.part.failures] for share in found] if found[1:] else []
    unsafe = _mentioned(list(problem.sets.unsafe.cells))
    order = [i for cells in groups for i in sorted(_mentioned(cells), key=lambda i: (i not in unsafe, i))]
    states = problem.variables.state_indices
    return [i for i in dict.fromkeys([*order, *sorted(unsafe), *states]) if i in states]


def _mentioned(cells: list[Cell]) -> set[int]:
    return set(used(*(g for cell in cells for g in cell.inequalities)))
