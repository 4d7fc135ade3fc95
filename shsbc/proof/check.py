"""The exact checker. It imports no solver and uses no floating point.

The conditions come from the problem and the design, never from the proof, so a proof that leaves one out
fails. Nothing is `proven` unless `check` has passed on that very problem.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

from shsbc.model.box import LINE
from shsbc.model.polynomial import Polynomial, used
from shsbc.model.problem import Leaving, Problem
from shsbc.proof.certificate import Certificate, Design, Witness
from shsbc.proof.chart import Chart
from shsbc.proof.conditions import Condition, conditions, unknowns
from shsbc.proof.moves import valid_count
from shsbc.proof.univariate import negative_point
from shsbc.proof.witness import shows_nonnegative


@dataclass(frozen=True)
class Fault:
    """Something that the certificate does not establish, and the names of the conditions that rest on it."""

    names: tuple[str, ...]
    reason: str


@dataclass(frozen=True)
class Verdict:
    """`names` are the conditions that apply. It is empty if a premise failed, as none was then looked at."""

    names: tuple[str, ...]
    failures: tuple[Fault, ...]

    @property
    def passed(self) -> bool:
        return not self.failures


def check(problem: Problem, certificate: Certificate) -> Verdict:
    design = certificate.design
    broken = tuple(design_faults(problem, design)) or tuple(_value_faults(problem, certificate))
    if broken:
        return Verdict((), broken)
    required = conditions(problem, design)
    chart = cache(lambda cell: Chart.of(cell, design.frame, problem.variables.state_indices))
    failures = []
    for condition in required:
        witness = certificate.witnesses.get(condition.label)
        if witness is None:
            failures.append(Fault(condition.names, f"the proof leaves out '{condition.label}'"))
        elif not holds(condition, certificate.values, chart(condition.cell), witness):
            failures.append(Fault(condition.names, f"the proof of '{condition.label}' does not hold"))
    names = dict.fromkeys(name for condition in required for name in condition.names)
    return Verdict(tuple(names), tuple(failures))


def holds(condition: Condition, values: Mapping[str, Polynomial], chart: Chart, witness: Witness) -> bool:
    """Whether the witness proves the condition. With an empty one it must be evident, or in one variable."""
    polynomial, cell = condition.polynomial(values), condition.cell
    if not witness:
        if cell.evidently_empty or cell.implies(polynomial):
            return True
        if len(used(polynomial, *cell.cuts)) <= 1:
            return negative_point(polynomial, cell) is None
    return shows_nonnegative(polynomial, chart, witness)


def design_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    """The premises that the conditions take for granted."""
    states = problem.variables.state_indices
    level = design.eta if design.level is None else design.level
    if not 0 < level <= design.eta:
        yield Fault(("unsafe",), "η must be positive, and no lower than the level that a failure counts as")
    if design.kappa_flow < 0 or design.kappa2 < 0:
        yield Fault(("flow", "jump"), "κ_f and κ2 must not be negative")
    if not all(
        i in design.frame.centre and design.frame.scale.get(i, 0) > 0 for i in (*states, *design.held)
    ):
        yield Fault(
            ("nonnegative",), "the frame needs a centre and a positive scale for every state and held input"
        )

    region = design.region
    if not all(used(*cell.inequalities) <= set(states) for cell in region.cells):
        yield Fault(("exit",), "the region must be a set of states")
    elif not all(cell.evidently_empty or cell.evidently_bounded(states) for cell in region.cells):
        yield Fault(("exit",), "the region must be bounded")
    elif problem.leaving is not Leaving.ALLOWED and not region.evidently_within(problem.sets.state):
        yield Fault(("exit",), f"under 'leaving: {problem.leaving}' the region must lie in the state set")

    if not valid_count(problem, design.barriers):
        yield Fault(("nonnegative",), f"{design.barriers} barriers do not fit this timing and horizon")
    elif design.barriers > 1 and (design.kappa1 is not None or not design.kappa_flow == design.kappa2 == 1):
        yield Fault(("flow", "jump"), "a varying barrier has κ = 1, and no generator condition")
    if design.clock < 0 or (problem.flow is not None and not design.clock and design.kappa1 is None):
        yield Fault(("flow",), "nothing covers the flow")
    if problem.held_inputs and not design.clock:
        yield Fault(("flow",), "the input is held, and the generator condition says nothing about that")
    elif set(design.held) != set(problem.held_inputs) or not all(
        design.held.get(i, LINE).bounded and not design.held[i].empty for i in problem.held_inputs
    ):
        yield Fault(("flow",), "U must be a bounded box over the held inputs")

    for part, laws, given, needed in (
        ("flow", design.controller.flow, problem.controller.flow, problem.flow_inputs),
        ("jump", design.controller.jump, problem.controller.jump, problem.jump_inputs),
    ):
        if not set(needed) <= set(laws) <= set(problem.variables.input_indices):
            yield Fault((part,), f"the {part} controller needs one law for each input that the {part} uses")
        elif not all(used(law.polynomial) <= set(states) and not law.limits.empty for law in laws.values()):
            yield Fault((part,), f"the {part} controller must be a function of the state")
        elif any(laws.get(i) != law for i, law in given.items() if i in needed or i in laws):
            yield Fault((part,), f"the {part} controller is not the one that the spec gives")


def _value_faults(problem: Problem, certificate: Certificate) -> Iterator[Fault]:
    expected = unknowns(problem, certificate.design)
    if certificate.values.keys() != expected.keys():
        odd = sorted(certificate.values.keys() ^ expected.keys())[0]
        yield Fault(("flow",), f"the proof's unknowns do not fit its design, starting with {odd}")
        return
    for name, variables in expected.items():
        if not used(certificate.values[name]) <= set(variables):
            yield Fault(("nonnegative",), f"{name} depends on a variable that it may not")
        elif not variables and certificate.scalar(name) < 0:
            yield Fault(("initial", "flow", "jump"), f"{name} is negative")
