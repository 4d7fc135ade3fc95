"""Chooses the mesh, the inputs' boxes and the start for a floor."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from shsbc.host.parallel import Deadline, OutOfTime
from shsbc.model.controller import Controller
from shsbc.model.polynomial import used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational, rational
from shsbc.proof.arrays.rounding import Unbounded
from shsbc.proof.rules.floor import Floor
from shsbc.proof.rules.rule import Count
from shsbc.proof.system.places import places
from shsbc.search.design.safe_box import points_of
from shsbc.search.provers.mesh.layout import Layout
from shsbc.search.provers.mesh.prover import (
    FACTORS,
    GROWTH,
    LEAST_GAIN,
    LEAST_STRETCH,
    MOST_ROUNDS,
    ROOMS,
    SETTLED,
    STRETCH,
    USUAL_ROUNDS,
)

# The inputs that do not just add are cut into about this many boxes in all, on the coarsest mesh.
BOXES = 16
# So many starts are tried in each cell of the initial set, besides its corners. Below this a floor is
# rounding.
STARTS, NEGLIGIBLE = 32, 1e-10


def floor_of(problem: Problem, work: float, deadline: Deadline) -> Floor:
    """The best that so many nominal seconds give, or that is found by the deadline."""
    problem = replace(problem, controller=Controller())
    layout, starts = Layout.of(problem, ROOMS[1]), _starts(problem)
    best, least, factor, rounds = Floor((), Count(0), Rational(1)), 0.0, 1, USUAL_ROUNDS
    with suppress(OutOfTime, Unbounded):
        while factor and starts:
            mesh, before = layout.divided(factor).rule(problem, factor, NEGLIGIBLE), least
            for smooth in (False, True):
                rule = replace(
                    Floor(**vars(mesh)), smooth=smooth, splits=_splits(problem, factor), rounds=Count(rounds)
                )
                if rule.cost(problem) > work:
                    return best
                found, rule = _followed(problem, rule, starts, work, deadline)
                work -= rule.cost(problem)
                if found > least:
                    best, least, rounds = rule, found, rule.rounds
            if NEGLIGIBLE < least < LEAST_GAIN * before:
                break
            factor = next((own for own in FACTORS if own >= factor * GROWTH[len(layout.axes)]), 0)
    return best


def _followed(
    problem: Problem, rule: Floor, starts: list[dict[int, Rational]], work: float, deadline: Deadline
) -> tuple[float, Floor]:
    """All of a horizon that asks something at its end, if there is work for that, and else until it
    settles."""
    ends = not problem.horizon.forever and bool(problem.sets.goal or problem.sets.final)
    whole = ends and replace(rule, rounds=Count(problem.steps)).cost(problem) <= work
    survival, found = replace(rule, rounds=Count(problem.steps if whole else 0)).survival(problem), 0.0
    most = min(survival.most - (ends and not whole), MOST_ROUNDS if not whole else np.inf)
    while survival.count < most and (whole or rule.cost(problem) <= work):
        for _ in range(int(min(max(STRETCH * survival.count, LEAST_STRETCH), most - survival.count))):
            deadline.check()
            survival.advance()
        before, (found, k) = found, max((float(own), k) for k, own in enumerate(survival.floors(starts)))
        rule = replace(rule, rounds=Count(survival.count), start=tuple(starts[k].values()))
        if not whole and (NEGLIGIBLE < found < (1 + SETTLED) * before or survival.fall < NEGLIGIBLE):
            break
    return found, rule


def _splits(problem: Problem, factor: int) -> tuple[Count, ...]:
    """An input that just adds to one state needs no more than one box."""
    inputs = sorted({*problem.flow_inputs, *problem.jump_inputs})
    motion = [*(problem.flow.drift if problem.flow else ()), *(problem.jump.map if problem.jump else ())]
    hidden = used(*(p for call in problem.calls.values() for p in call.arguments))
    slopes = [[slope for p in motion if (slope := p.derivative(i))] for i in inputs]
    bent = [
        i in hidden or len(own) > 1 or not own[0].is_constant() for i, own in zip(inputs, slopes, strict=True)
    ]
    return tuple(Count(round((BOXES * factor) ** (1 / sum(bent))) if own else 1) for own in bent)


def _starts(problem: Problem) -> list[dict[int, Rational]]:
    states, found = problem.variables.state_indices, []
    for place in places(problem):
        for cell in place.problem.sets.initial.cells:
            points = points_of(cell, states, np.array([[-np.inf], [np.inf]]))[:, :STARTS].T.tolist()
            sides = [cell.hull[i].ends for i in states]
            corners = [
                [side[k] for side, k in zip(sides, own, strict=True)] for own in np.ndindex((2,) * len(sides))
            ]
            exact = [*corners, *([rational(f"{x:.6g}") for x in point] for point in points)]
            found += [dict(enumerate(own)) | place.point for own in exact]
    return [point for point in found if point in problem.sets.initial]
