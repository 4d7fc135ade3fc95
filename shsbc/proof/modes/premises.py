"""What the argument for modes takes for granted, besides the premises of each valuation's plain problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from shsbc.model import features, modes
from shsbc.model.polynomial import substitute
from shsbc.model.problem import Problem
from shsbc.proof import kinds
from shsbc.proof.certificate import Design, Part
from shsbc.proof.kinds import Fault
from shsbc.proof.modes.view import Place, inside, landings
from shsbc.proof.modes.zeno import endless_faults
from shsbc.proof.obligation import Form, Obligation
from shsbc.proof.premises import design_faults, design_obligations, part_faults, sum_faults
from shsbc.proof.rules.arrival import Arrival
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.rules.sure import SureBarrier

# The rules whose conditions are linear in the barrier, so that a switch only adds to them.
COVERED = (PolynomialBarrier, Arrival, SureBarrier)


def switching_faults(
    problem: Problem, places: Sequence[Place], design: Design, parts: Sequence[Part]
) -> list[Fault]:
    if broken := list(_shared_faults(problem, design)):
        return broken
    views = [(place, place.design(design)) for place in places]
    for place, own in views:
        plain, seen = place.problem, [place.part(replace(part, values={})) for part in parts]
        if broken := design_faults(plain, own) or list(sum_faults(plain, own, seen)):
            return _placed(problem, place, broken)
    return list(endless_faults(problem, views))


def switched_part_faults(
    problem: Problem, places: Sequence[Place], design: Design, part: Part
) -> list[Fault]:
    if type(part.rule) not in COVERED:
        return [Fault((kinds.SWITCH,), f"the {part.rule.name} rule says nothing about switches or modes")]
    for place in places:
        if broken := list(
            part_faults(place.problem, place.design(design), place.part(replace(part, values={})))
        ):
            return _placed(problem, place, broken)
    return []


def _placed(problem: Problem, place: Place, faults: Sequence[Fault]) -> list[Fault]:
    return [replace(fault, reason=fault.reason + located(problem, place)) for fault in faults]


def _shared_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    for key in features.used(problem, [features.NETWORK]):
        yield Fault((kinds.SWITCH,), f"the proof says nothing about `{key}` together with switches or modes")
    if design.invariants:
        yield Fault((kinds.REACH,), "a proof with switches or modes has no invariants")
    if design.enclosures and design.mode_enclosures:
        yield Fault((kinds.FLOW,), "a proof has enclosures for all valuations or for each, and not both")
    unseen = problem.modes.keys() - set(problem.seen_modes)
    for kind, laws in ((kinds.FLOW, design.controller.flow), (kinds.JUMP, design.controller.jump)):
        if problem.reached(*(law.polynomial for law in laws.values())) & unseen:
            yield Fault((kind,), f"the {kind.name} controller depends on a mode that no sensor shows it")


def shared_obligations(place: Place, design: Design) -> list[Obligation]:
    """The design's own obligations for one valuation. Its switches must land in the reach set too."""
    plain, view = place.problem, place.design(design)
    own = design_obligations(plain, view)
    for firing in (each for each in plain.firings if each.resets and view.reach):
        for piece, resets in landings(plain, view, firing, inside(view.running, firing.guard)):
            for j, side in enumerate(view.reach.inequalities if view.reach else ()):
                label, form = (
                    f"reach {j} switch {firing.index} {piece.label}",
                    Form((), substitute(side, resets)),
                )
                own.append(Obligation((kinds.REACH,), label, piece.cell, form))
    return [replace(each, label=place.tagged(each.label)) for each in own]


def located(problem: Problem, place: Place) -> str:
    return f" where {modes.name(problem, place.valuation)}" if place.valuation else ""
