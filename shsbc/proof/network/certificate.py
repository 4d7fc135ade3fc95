"""What the certificate of a network consists of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

from shsbc.model.box import LINE, Box, Interval
from shsbc.model.frozen import Frozen
from shsbc.model.rational import ZERO, Rational
from shsbc.proof.certificate import Certificate


@dataclass(frozen=True)
class Group(Frozen):
    """The cells whose parameters and total weight lie in these intervals, and that no earlier group has."""

    parameters: Box = field(default_factory=dict)
    weight: Interval = LINE


@dataclass(frozen=True)
class Terms(Frozen):
    """What each cell may assume of its neighbours.

    Attributes:
        fence: A box of states. A cell that leaves it counts as failed, so its neighbours are in it
        until then.
        loan: μ, how much a cell borrows from them. With 0 they are mere disturbances.
    """

    fence: Box
    loan: Rational = ZERO


@dataclass(frozen=True, kw_only=True)
class NetworkCertificate(Certificate):
    """Taken as a plain certificate, it is that of a cell of the first group. `further` has the others'."""

    terms: Terms
    groups: tuple[Group, ...]
    further: tuple[Certificate, ...] = ()

    @staticmethod
    def of(terms: Terms, groups: Sequence[Group], proofs: Sequence[Certificate]) -> NetworkCertificate:
        own = {each.name: getattr(proofs[0], each.name) for each in fields(Certificate)}
        return NetworkCertificate(**own, terms=terms, groups=tuple(groups), further=tuple(proofs[1:]))

    @property
    def proofs(self) -> tuple[Certificate, ...]:
        """One for each group."""
        first = Certificate(**{each.name: getattr(self, each.name) for each in fields(Certificate)})
        return first, *self.further
