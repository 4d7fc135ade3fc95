"""The exact checker. It imports no solver and uses no floating point.

The obligations come from the problem and the certificate's choices, never from its witnesses, so a proof that
leaves one out fails. Nothing is `proven` unless `check` has passed on that very problem.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from shsbc.model.polynomial import constant_term, used
from shsbc.model.problem import Problem
from shsbc.proof import kinds
from shsbc.proof.automaton import Automaton
from shsbc.proof.bound import Constants
from shsbc.proof.certificate import Certificate, Design, Part
from shsbc.proof.kinds import Fault, Kind
from shsbc.proof.lowering import lower
from shsbc.proof.modes.conditions import Conditions
from shsbc.proof.modes.plain import switches
from shsbc.proof.modes.premises import located, shared_obligations, switched_part_faults, switching_faults
from shsbc.proof.modes.view import places
from shsbc.proof.obligation import Obligation, Unknown, Values
from shsbc.proof.premises import design_faults, design_obligations, part_faults, sum_faults
from shsbc.proof.putinar import Witness, shows_nonnegative


@dataclass(frozen=True)
class Verdict:
    """What the check found.

    Attributes:
        kinds: Those of the obligations. None were looked at, and this is empty, if a premise failed.
        constants: What each part establishes, if no fault was found. A rule may offer several to pick from.
    """

    failures: tuple[Fault, ...]
    kinds: frozenset[Kind] = frozenset()
    constants: tuple[tuple[Constants, ...], ...] = ()

    @property
    def passed(self) -> bool:
        return not self.failures


def check(problem: Problem, certificate: Certificate) -> Verdict:
    if switches(problem):
        return _check_switching(problem, certificate)
    design, parts = certificate.design, certificate.parts
    if broken := design_faults(problem, design) or list(sum_faults(problem, design, parts)):
        return Verdict(tuple(broken))
    verdicts = [check_part(problem, design, part) for part in parts]
    if broken := [fault for verdict in verdicts if not verdict.kinds for fault in verdict.failures]:
        return Verdict(tuple(broken))
    return _concluded(verdicts, design_obligations(problem, design), certificate)


def _concluded(parts: list[Verdict], obligations: list[Obligation], certificate: Certificate) -> Verdict:
    """The parts' verdicts together with that on the design's own obligations."""
    verdicts = list(parts)
    if kinds.HOLD not in verdicts[0].kinds:
        # The hold has a name of its own only beside a claim about the generator.
        obligations = [replace(o, kinds=(kinds.FLOW,)) if kinds.HOLD in o.kinds else o for o in obligations]
    verdicts.append(discharged(obligations, {}, certificate.witnesses))
    failures = tuple(fault for verdict in verdicts for fault in verdict.failures)
    constants = () if failures else tuple(each for verdict in verdicts for each in verdict.constants)
    return Verdict(failures, frozenset().union(*(verdict.kinds for verdict in verdicts)), constants)


def check_part(problem: Problem, design: Design, part: Part) -> Verdict:
    """One part alone, given that the design is sound."""
    if switches(problem):
        reachable = places(problem)
        broken = switched_part_faults(problem, reachable, design, part)
        return (
            Verdict(tuple(broken))
            if broken
            else _check_in_modes(Conditions(problem, reachable, design, part))
        )
    if broken := list(part_faults(problem, design, part)):
        return Verdict(tuple(broken))
    automaton, rule = lower(problem, design, part), part.rule
    if broken := list(rule.faults(automaton)) or list(_value_faults(rule.unknowns(automaton), part.values)):
        return Verdict(tuple(broken))
    place = "" if part.alone else f" in the part '{part.name}'"
    verdict = discharged(rule.obligations(automaton), part.values, part.witnesses, place)
    return _with_constants(verdict, part, automaton, place)


def _check_switching(problem: Problem, certificate: Certificate) -> Verdict:
    design, parts, reachable = certificate.design, certificate.parts, places(problem)
    if broken := switching_faults(problem, reachable, design, parts):
        return Verdict(tuple(broken))
    verdicts = [check_part(problem, design, part) for part in parts]
    if broken := [fault for verdict in verdicts if not verdict.kinds for fault in verdict.failures]:
        return Verdict(tuple(broken))
    shared = [each for place in reachable for each in shared_obligations(place, design)]
    return _concluded(verdicts, shared, certificate)


def _check_in_modes(conditions: Conditions) -> Verdict:
    part = conditions.part
    if broken := conditions.faults() or list(_value_faults(conditions.with_modes(), part.values)):
        return Verdict(tuple(broken))
    values, name = conditions.values(), "" if part.alone else f" in the part '{part.name}'"
    each = [
        discharged(
            conditions.obligations(own), values, part.witnesses, name + located(conditions.problem, own)
        )
        for own in conditions.places
    ]
    failures = tuple(fault for verdict in each for fault in verdict.failures)
    verdict = Verdict(failures, frozenset().union(*(verdict.kinds for verdict in each)))
    return _with_constants(verdict, part, conditions.automaton, name)


def _with_constants(verdict: Verdict, part: Part, automaton: Automaton, place: str) -> Verdict:
    if not verdict.passed:
        return verdict
    if offered := part.rule.constants(automaton, part.values):
        return replace(verdict, constants=(offered,))
    return replace(
        verdict, failures=(Fault((kinds.INITIAL,), f"the constants{place} are too large to state"),)
    )


def discharged(
    obligations: Iterable[Obligation], values: Values, witnesses: Mapping[str, Witness], place: str = ""
) -> Verdict:
    failures, seen = [], set[Kind]()
    for obligation in obligations:
        seen.update(obligation.kinds)
        witness = witnesses.get(obligation.label)
        if witness is None:
            failures.append(Fault(obligation.kinds, f"the proof leaves out '{obligation.label}'{place}"))
        elif not holds(obligation, values, witness):
            reason = f"the proof of '{obligation.label}'{place} does not hold"
            failures.append(Fault(obligation.kinds, reason))
    return Verdict(tuple(failures), frozenset(seen))


def holds(obligation: Obligation, values: Values, witness: Witness) -> bool:
    return shows_nonnegative(obligation.polynomial(values), obligation.cell, witness)


def _value_faults(unknowns: Mapping[str, Unknown], values: Values) -> Iterator[Fault]:
    if values.keys() != unknowns.keys():
        odd = sorted(values.keys() ^ unknowns.keys())[0]
        yield Fault((kinds.FLOW,), f"the proof's unknowns do not fit its design, starting with {odd}")
        return
    for name, unknown in unknowns.items():
        if not used(values[name]) <= set(unknown.variables):
            yield Fault((kinds.NONNEGATIVE,), f"{name} depends on a variable that it may not")
        elif unknown.nonnegative and constant_term(values[name]) < 0:
            yield Fault((kinds.INITIAL, kinds.FLOW, kinds.JUMP), f"{name} is negative")
