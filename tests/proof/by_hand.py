"""Certificates in one state that are written by hand. Interval bounds and exact roots are their witnesses."""

import re
from dataclasses import replace
from math import prod

from shsbc.model.rational import ZERO, Rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.bound.risk import own_risk
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.check import check
from shsbc.proof.ending import settled
from shsbc.proof.lower.lowering import lower
from shsbc.proof.premises.design import design_obligations
from shsbc.proof.witness.putinar import EVIDENT
from shsbc.search.design.cells import late_cells, reachable_cells, running_cells
from shsbc.spec import load_spec


def posed(**keys):
    """The problem, and its state."""
    problem = load_spec({"states": ["x"], **keys}).problem
    return problem, problem.variables.variable(0)


def draw(values, probabilities):
    return {"w": {"discrete": {"values": values, "probabilities": probabilities}}}


def designed(problem, *sides, **choices):
    """A design for the region where each side is ≥ 0."""
    region = Set((Cell.of(problem.variables.ring, sides),))
    return Design(problem.controller, region, running_cells(problem, region), **choices)


def part(problem, design, rule, values, failures=None, alone=True, **choices):
    """An unknown that `values` leaves out is 0. A tuple has a function for each of m = 0, 1, and so on."""
    if failures is None:
        failures = [*reachable_cells(problem, design), *late_cells(problem, design)]
    bare = Part("by hand", rule, (0,), tuple(failures), alone=alone, **choices)
    automaton = lower(problem, design, bare)
    if any(rule.faults(automaton)):
        return bare
    return replace(
        bare,
        values={
            name: _joined(problem, value)
            for name, value in (dict.fromkeys(rule.names(automaton), 0) | values).items()
        },
        witnesses={each.label: EVIDENT for each in rule.obligations(automaton)},
    )


def _joined(problem, value):
    zero = problem.variables.constant(0)
    if not isinstance(value, tuple):
        return zero + value
    (m,), ranks = map(problem.variables.variable, problem.modes), range(len(value))
    return sum((value[k] * prod((m - j) * Rational(1, k - j) for j in ranks if j != k) for k in ranks), zero)


def certified(problem, design, *parts):
    return Certificate(design, parts, {each.label: EVIDENT for each in design_obligations(problem, design)})


def refusals(verdict):
    """The label of each obligation that does not hold, and the reason for any other fault."""
    found = (re.sub(r"^the proof of '(.*?)'.* does not hold$", r"\1", f.reason) for f in verdict.failures)
    return sorted(set(found))


def judged(problem, design, *parts):
    """The proven risk, or else the `refusals`."""
    verdict = check(problem, certified(problem, design, *parts))
    if not verdict.passed:
        return refusals(verdict)
    pairs = zip(parts, verdict.constants, strict=True)
    return float(sum((own_risk(problem, settled(problem, design, *pair)) for pair in pairs), ZERO))


def outcome(problem, rule, values, design=None, **choices):
    """`judged`, for one part that answers for all."""
    design = design or designed(problem)
    return judged(problem, design, part(problem, design, rule, values, **choices))
