"""Boxes in which each cell may take its neighbours to be."""

from __future__ import annotations

from dataclasses import replace

from shsbc.model import modes
from shsbc.model.box import Box, Interval
from shsbc.model.problem import Horizon, Problem
from shsbc.model.rational import Rational, rational
from shsbc.proof.network.cell import alive, following, moving, network_of, substituted
from shsbc.proof.network.certificate import Group
from shsbc.search.decimals import shortest
from shsbc.search.design.safe_box import survey

# A side that no set gives is tried at these shares of the distance at which the sets suggest it.
OPEN_SHARES = (1.0, 2.0, 0.5)
# The last fence draws every side in to this share, for dynamics that are wild near the limits.
INNER_SHARE = 0.7
# A side is rounded by this share of its distance.
RESOLUTION = 0.04


def fences(problem: Problem, group: Group) -> list[Box]:
    """The likeliest first. Each bounds the states that a coupling reads."""
    variables, couplings = problem.variables, network_of(problem).couplings
    reached = problem.reached(*(couplings[i].term for i in moving(problem)))
    read = [i for i, other in enumerate(variables.other_indices) if reached & {i, other}]
    safe_box, within = survey(_plain(_typical(problem, group))), alive(problem)
    middle = safe_box.initial.mean(axis=0)
    around = safe_box.around(middle)

    def end(i: int, side: int, share: float, inner: bool) -> Rational:
        known = (within.hull(i).low, within.hull(i).high)[side]
        if known is not None and not inner:
            return known
        start, far = safe_box.initial[side, i], around[side, i] if known is None else float(known)
        if safe_box.walls[side, i] and not inner:
            return rational(float(safe_box.safe[side, i]))
        return shortest(rational(float(start + share * (far - start))), RESOLUTION * abs(far - start) or 1.0)

    found: list[Box] = []
    for share, inner in (*((share, False) for share in OPEN_SHARES), (INNER_SHARE, True)):
        box = {i: Interval(end(i, 0, share, inner), end(i, 1, share, inner)) for i in read}
        found += [] if box in found else [box]
    # A chord tells something of a kink only where the fence is lopsided.
    for i in sorted({variables.other_indices.index(other) for other in following(problem).values()}):
        whole, (low, high) = found[0][i], (end(i, side, min(OPEN_SHARES), True) for side in (0, 1))
        found[1:1] = [{**found[0], i: whole & side} for side in (Interval(low=low), Interval(high=high))]
    return found


def _typical(problem: Problem, group: Group) -> Problem:
    """A cell with middling parameters, whose neighbours all move as it does."""
    variables, network = problem.variables, network_of(problem)
    weight = group.weight.centre if group.weight.bounded else Rational(1)
    values = {i: own.term * (1 if own.mean else weight) for i, own in network.couplings.items()}
    middles = {i: variables.constant(side.centre) for i, side in group.parameters.items()}
    return in_step(substituted(substituted(problem, values), middles))


def _plain(cell: Problem) -> Problem:
    """In its first mode, and with an end, which is enough to see where its sets lie."""
    if cell.horizon.forever:
        cell = replace(cell, horizon=Horizon(time=cell.period) if cell.flow else Horizon(steps=1))
    return modes.in_mode(cell, modes.initial(cell)[0]) if cell.switching else cell


def in_step(cell: Problem) -> Problem:
    """The cell with its own state for its neighbour's."""
    others = cell.variables.other_indices
    own = substituted(cell, {other: cell.variables.variable(i) for i, other in enumerate(others)})
    return replace(own, disturbances={i: each for i, each in cell.disturbances.items() if i not in others})
