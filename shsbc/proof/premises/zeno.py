"""Why a path takes only finitely many switches in a finite time, or may go on where they pile up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from shsbc.model import modes
from shsbc.model.polynomial import Polynomial, sparse_terms, used
from shsbc.model.problem import Problem
from shsbc.model.switches import Trigger
from shsbc.proof import kinds
from shsbc.proof.certificate import Design
from shsbc.proof.invariant import Sign
from shsbc.proof.kinds import Fault
from shsbc.proof.lower.piles import Pile, piles
from shsbc.proof.system.places import firings, places

ACROSS = "no proof covers that across modes. Keep their guards apart, or write the motion with `if`"
STUCK = "no proof then shows that a path gets anywhere. Add a switch that catches the path once it is slow"


def endless_faults(problem: Problem, design: Design) -> Iterator[Fault]:
    found = piles(problem, design)
    if problem.switches and (problem.flow is not None or found) and _may_explode(problem, design):
        yield Fault((kinds.SWITCH,), "the region must be bounded, as a switch sets a state")
    elif found and (cause := _obstacle(problem, design, found)):
        where = modes.name(problem, found[0].place.valuation)
        numbers = " and ".join(dict.fromkeys(f"switches[{pile.firing.index}]" for pile in found))
        subject = f"{numbers} may fire infinitely often in a finite time{where and f', from {where}'}"
        yield Fault((kinds.SWITCH,), f"{subject}, and {cause}")


def _obstacle(problem: Problem, design: Design, found: Sequence[Pile]) -> str | None:
    if any(pile.firing.target != pile.place.valuation for pile in found):
        return ACROSS
    if problem.sets.goal or problem.sets.final:
        return STUCK
    if any(each.sign is Sign.POSITIVE and not each.monotone for each in design.invariants):
        return "a strict invariant need not hold in the limit"
    if any(problem.time in (own := used(each.function)) and len(own) > 1 for each in design.invariants):
        return "an invariant that ties a state to the time need not hold at rest"
    return None


def _may_explode(problem: Problem, design: Design) -> bool:
    """Resets that raise the speed, or their own rate, could follow each other ever faster."""
    resetting = (
        each for own in places(problem) for each in firings(own.problem, Trigger.FORCED, Trigger.RATE)
    )
    if all(_shrinks(i, value) for each in resetting for i, value in each.resets.items()):
        return False
    cells = (cell for place in places(problem) for cell in design.at(place).running)
    return not all(cell.evidently_bounded(problem.variables.state_indices) for cell in cells)


def _shrinks(state: int, value: Polynomial) -> bool:
    """Whether it is a constant, or the state times at most 1."""
    terms = sparse_terms(value)
    return value.is_constant() or (terms.keys() == {(state,)} and abs(terms[state,]) <= 1)
