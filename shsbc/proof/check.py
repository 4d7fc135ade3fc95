"""The checker. It has no solver. A barrier is checked exactly, and a tube or a mesh in doubles with proven
rounding.

It checks the design's premises, lowers the problem to an automaton for each part, and has the part's rule
check its evidence. What is asked comes from the problem and the certificate's choices, never from its
witnesses, so a proof that leaves something out fails. Nothing is `proven` unless `check` has passed on that
very problem.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from shsbc.model import features
from shsbc.model.edges import rooted
from shsbc.model.problem import Problem
from shsbc.model.product import lowered
from shsbc.model.seams import unswitched
from shsbc.model.sets import Set
from shsbc.proof import kinds
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.lower.lowering import lower
from shsbc.proof.lower.moving import polynomial_sets
from shsbc.proof.lower.piles import piles
from shsbc.proof.premises.design import (
    design_faults,
    design_obligations,
    direct_faults,
    part_faults,
    sum_faults,
)
from shsbc.proof.rules.rule import AutomatonRule
from shsbc.proof.rules.verdict import Verdict, discharged


def check(problem: Problem, certificate: Certificate) -> Verdict:
    problem = lowered(replace(problem))  # Nothing that was derived earlier is taken on trust.
    design, parts = certificate.design, certificate.parts
    if rule := certificate.direct_rule:
        problem = unswitched(problem)
        faults = direct_faults(problem, certificate)
        return Verdict(tuple(faults)) if faults else rule.verdict(problem, design.controller)
    features.refuse(problem, "a barrier", [features.TABLES])
    problem = polynomial_sets(problem)
    if broken := design_faults(problem, design) or list(sum_faults(problem, design, parts)):
        return Verdict(tuple(broken))
    verdicts = [check_part(problem, design, part) for part in parts]
    if broken := [fault for verdict in verdicts if not verdict.kinds for fault in verdict.failures]:
        return Verdict(tuple(broken))
    shared = design_obligations(problem, design)
    if kinds.HOLD not in verdicts[0].kinds:
        # The hold has a name of its own only beside a claim about the generator.
        shared = [replace(each, kinds=(kinds.FLOW,)) if kinds.HOLD in each.kinds else each for each in shared]
    verdict = Verdict.of([*verdicts, discharged(shared, {}, certificate.witnesses)])
    return replace(verdict, caveats=tuple(_caveats(problem, design)))


def _caveats(problem: Problem, design: Design) -> Iterator[str]:
    if piles(problem, design):
        yield (
            "Switches may pile up in a finite time. "
            "The bound covers every way of going on from there by flowing, switching or resting."
        )
    for i, side in rooted(problem).items():
        if any(end is not None and end in Set(design.running).hull(i) for end in (side.low, side.high)):
            name = problem.variables.names[i]
            yield f"A root of {name} may reach 0. The bound covers each solution on which it stays defined."


def check_part(problem: Problem, design: Design, part: Part) -> Verdict:
    """One part alone, given that the design is sound. The problem is lowered, with polynomial sets."""
    if not isinstance(part.rule, AutomatonRule):
        return Verdict((kinds.Fault(kinds.FAILURES, f"a {part.rule.name} cannot be one of several parts"),))
    if broken := list(part_faults(problem, design, part)):
        return Verdict(tuple(broken))
    automaton = lower(problem, design, part)
    if broken := list(dict.fromkeys(part.rule.faults(automaton))):
        return Verdict(tuple(broken))
    verdict = part.rule.check(automaton, part)
    if verdict.passed and not (len(verdict.constants) == 1 and verdict.constants[0]):
        fault = kinds.Fault((kinds.INITIAL,), f"the constants{part.where} are too large to state")
        return replace(verdict, failures=(fault,), constants=())
    return verdict
