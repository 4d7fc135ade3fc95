"""What a check finds, and the check of obligations against their witnesses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from shsbc.proof.bound.recursion import Constants
from shsbc.proof.kinds import Fault, Kind
from shsbc.proof.system.account import Account
from shsbc.proof.witness.obligation import Obligation, Values, holds
from shsbc.proof.witness.putinar import Witness


@dataclass(frozen=True)
class Verdict:
    """What the check found.

    Attributes:
        kinds: Those of the obligations. None were looked at, and this is empty, if a premise failed.
        constants: What each part establishes, if no fault was found. A rule may offer several to pick from.
        account: What a tube or a mesh has found beside its risk.
        caveats: Sentences on what the claim covers, where the spec leaves open how a path goes on.
    """

    failures: tuple[Fault, ...]
    kinds: frozenset[Kind] = frozenset()
    constants: tuple[tuple[Constants, ...], ...] = ()
    account: Account | None = None
    caveats: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.failures

    @staticmethod
    def of(verdicts: Sequence[Verdict]) -> Verdict:
        """All of them together."""
        failures = tuple(fault for verdict in verdicts for fault in verdict.failures)
        constants = () if failures else tuple(each for verdict in verdicts for each in verdict.constants)
        return Verdict(failures, frozenset().union(*(verdict.kinds for verdict in verdicts)), constants)


def discharged(
    obligations: Iterable[Obligation], values: Values, witnesses: Mapping[str, Witness], where: str = ""
) -> Verdict:
    failures, seen = [], set[Kind]()
    for obligation in obligations:
        seen.update(obligation.kinds)
        witness = witnesses.get(obligation.label)
        if witness is None:
            failures.append(Fault(obligation.kinds, f"the proof leaves out '{obligation.label}'{where}"))
        elif not holds(obligation, values, witness):
            reason = f"the proof of '{obligation.label}'{where} does not hold"
            failures.append(Fault(obligation.kinds, reason))
    return Verdict(tuple(failures), frozenset(seen))
