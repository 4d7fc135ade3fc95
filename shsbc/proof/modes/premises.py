"""What the argument for modes takes for granted, besides the premises of each valuation's plain problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from shsbc.model import features, modes
from shsbc.model.problem import Problem
from shsbc.proof import kinds
from shsbc.proof.certificate import Design, Part
from shsbc.proof.kinds import Fault
from shsbc.proof.modes.view import Place
from shsbc.proof.modes.zeno import endless_faults
from shsbc.proof.obligation import Obligation
from shsbc.proof.premises import design_faults, design_obligations, part_faults, sum_faults
from shsbc.proof.rules.polynomial import PolynomialBarrier

# The features that the argument does not cover beside modes.
LACKING = (features.GOAL, features.FINAL, features.FOREVER, features.NETWORK)
# The rules whose conditions are linear in the barrier, so that a switch only adds terms to them.
LINEAR = (PolynomialBarrier,)


def switching_faults(
    problem: Problem, places: Sequence[Place], design: Design, parts: Sequence[Part]
) -> list[Fault]:
    if broken := list(_shared_faults(problem, design, parts)):
        return broken
    views = [(place, place.design(design)) for place in places]
    for place, own in views:
        plain, seen = place.problem, [place.part(part) for part in parts]
        broken = design_faults(plain, own) or list(sum_faults(plain, own, seen))
        if broken := broken or [fault for part in seen for fault in part_faults(plain, own, part)]:
            return [replace(fault, reason=fault.reason + located(problem, place)) for fault in broken]
    return list(endless_faults(problem, views))


def _shared_faults(problem: Problem, design: Design, parts: Sequence[Part]) -> Iterator[Fault]:
    for key in features.used(problem, LACKING):
        yield Fault((kinds.SWITCH,), f"the proof says nothing about `{key}` together with switches or modes")
    if design.reach is not None or design.invariants:
        yield Fault((kinds.REACH,), "a proof with switches or modes has no reach set and no invariants")
    for name in sorted({part.rule.name for part in parts if type(part.rule) not in LINEAR}):
        yield Fault((kinds.SWITCH,), f"the {name} rule says nothing about switches or modes")
    unseen = problem.modes.keys() - set(problem.seen_modes)
    for kind, laws in ((kinds.FLOW, design.controller.flow), (kinds.JUMP, design.controller.jump)):
        if problem.reached(*(law.polynomial for law in laws.values())) & unseen:
            yield Fault((kind,), f"the {kind.name} controller depends on a mode that no sensor shows it")


def shared_obligations(place: Place, design: Design) -> list[Obligation]:
    """The design's own obligations for one valuation."""
    own = design_obligations(place.problem, place.design(design))
    return [replace(each, label=place.tagged(each.label)) for each in own]


def located(problem: Problem, place: Place) -> str:
    return f" where {modes.name(problem, place.valuation)}" if place.valuation else ""
