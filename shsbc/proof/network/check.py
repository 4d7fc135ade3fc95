"""The exact check of a network's certificate, and its risk. No polynomial is in more than two cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from shsbc.model.problem import Problem
from shsbc.model.rational import ONE, ZERO, Rational
from shsbc.proof import kinds
from shsbc.proof.bound.recursion import Constants
from shsbc.proof.bound.risk import own_risk
from shsbc.proof.certificate import Certificate
from shsbc.proof.check import check
from shsbc.proof.ending import settled
from shsbc.proof.kinds import Fault
from shsbc.proof.network import loans
from shsbc.proof.network.cell import cell_problem, network_of
from shsbc.proof.network.census import Run, members
from shsbc.proof.network.certificate import Group, NetworkCertificate, Terms
from shsbc.proof.rules.barrier import BarrierRule
from shsbc.proof.rules.verdict import Verdict

MOVES = (kinds.FLOW, kinds.JUMP)


@dataclass(frozen=True)
class Tally:
    """What one group adds to the risk: `multiplicity` times what each of its parts' constants give."""

    runs: tuple[Run, ...]
    multiplicity: Rational
    constants: tuple[Constants, ...]
    borrows: bool

    def risks(self, problem: Problem) -> list[Rational]:
        own = part_risks(problem, self.constants, self.borrows)
        return [min(self.multiplicity * each, ONE) for each in own]


@dataclass(frozen=True)
class NetworkVerdict(Verdict):
    """`constants` are those of one cell of the first group. The network's risk comes from `tallies`."""

    tallies: tuple[Tally, ...] = ()

    def risk(self, problem: Problem) -> Rational:
        total = sum((each for tally in self.tallies for each in tally.risks(problem)), ZERO)
        return min(total, ONE) if self.tallies else ONE


def chosen(cell: Problem, proof: Certificate, verdict: Verdict) -> tuple[Constants, ...]:
    """The constants of each part of a cell's proof, which has passed."""
    return tuple(
        settled(cell, proof.design, *pair) for pair in zip(proof.parts, verdict.constants, strict=True)
    )


def part_risks(problem: Problem, constants: Sequence[Constants], borrows: bool) -> list[Rational]:
    return [(loans.linear_risk if borrows else own_risk)(problem, own) for own in constants]


def check_network(problem: Problem, certificate: Certificate) -> NetworkVerdict:
    network = network_of(problem)
    if not isinstance(certificate, NetworkCertificate):
        return NetworkVerdict((Fault(MOVES, "the proof says nothing about `network`"),))
    terms, groups = certificate.terms, certificate.groups
    *cells, strays = members(network, groups)
    if broken := tuple(_faults(problem, certificate, strays)):
        return NetworkVerdict(broken)
    proofs = certificate.proofs
    verdicts, constants = zip(
        *(check_cell(problem, terms, *pair) for pair in zip(groups, proofs, strict=True)), strict=True
    )
    seen = frozenset().union(*(verdict.kinds for verdict in verdicts))
    if failures := tuple(
        replace(fault, reason=f"{fault.reason}, in group {k + 1}") if groups[1:] else fault
        for k, verdict in enumerate(verdicts)
        for fault in verdict.failures
    ):
        return NetworkVerdict(failures, seen)
    tallies = (
        Tally(tuple(own), multiplicity(problem, terms, own), each, bool(terms.loan))
        for own, each in zip(cells, constants, strict=True)
    )
    return NetworkVerdict((), seen, verdicts[0].constants, tallies=tuple(tallies))


def multiplicity(problem: Problem, terms: Terms, runs: Sequence[Run]) -> Rational:
    return loans.multiplicity(problem, runs) if terms.loan else Rational(sum(len(run.cells) for run in runs))


def check_cell(
    problem: Problem, terms: Terms, group: Group, proof: Certificate
) -> tuple[Verdict, tuple[Constants, ...]]:
    """The verdict on one group's proof, and its parts' constants if it has passed."""
    cell = cell_problem(problem, terms, group)
    if terms.loan:
        parts = []
        for own in proof.parts:
            if not isinstance(own.rule, BarrierRule):
                return Verdict((Fault(MOVES, "cells that borrow need a barrier to borrow against"),)), ()
            parts.append(replace(own, rule=loans.Borrowing.of(own.rule, problem, terms, group)))
        proof = replace(proof, parts=tuple(parts))
    verdict = check(cell, proof)
    return verdict, chosen(cell, proof, verdict) if verdict.passed else ()


def _faults(problem: Problem, certificate: NetworkCertificate, strays: Sequence[Run]) -> Iterator[Fault]:
    if strays:
        yield Fault(MOVES, f"cell {strays[0].cells[0] + 1} is in none of the proof's groups")
    if len(certificate.groups) != len(certificate.proofs):
        yield Fault(MOVES, "each group needs one proof")
    if any(own.design.controller != certificate.design.controller for own in certificate.further):
        yield Fault(MOVES, "all cells must have the same controller")
    if certificate.terms.loan:
        if reason := loans.obstacle(problem):
            yield Fault(MOVES, f"for cells to borrow, {reason}")
        design = certificate.design
        if certificate.further or design.invariants or (design.reach is not None and design.reach.cuts):
            yield Fault(
                MOVES, "cells that borrow must be one group, with no invariants and a box for a reach set"
            )
