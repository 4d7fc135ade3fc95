"""The plain problems that a goal or an endless horizon suggests, and the controllers that they give."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shsbc.model.box import Interval
from shsbc.model.controller import Controller, Law
from shsbc.model.polynomial import constant_term
from shsbc.model.problem import Horizon, Leaving, Problem
from shsbc.model.rational import ZERO, Rational, rational
from shsbc.model.sets import Cell, Set
from shsbc.proof.lower.moving import obstacle, polynomial_sets
from shsbc.proof.system.cover import stops_safely, without
from shsbc.search.controllers.actuators import limits
from shsbc.search.controllers.regulator import Regulator
from shsbc.search.decimals import shortest
from shsbc.search.design.safe_box import SafeBox, points_of, survey
from shsbc.search.design.valuations import lifted, nominal

# So many periods, jumps or units of time stand for a horizon with no end.
LONG = 100
# The point that paths are steered to is rounded by this share of the wanted set's width.
RESOLUTION = 0.05
# A gentler regulator has at most this share of the first one's largest gain.
GENTLER = Rational(2, 3)


def lasting(problem: Problem, length: int) -> Horizon:
    """So many units of time, or periods or jumps."""
    return Horizon(time=length * problem.period) if problem.flow else Horizon(steps=length)


def avoiding(problem: Problem) -> Problem:
    """The problem with no goal and no final set, and with an end.

    No path fails there that fails here early.
    """
    stops = problem.leaving is Leaving.STOP and not stops_safely(problem)
    return replace(
        problem,
        sets=replace(problem.sets, goal=None, final=None),
        horizon=lasting(problem, LONG) if problem.horizon.forever else problem.horizon,
        leaving=Leaving.UNSAFE if stops else problem.leaving,
    )


def for_guessing(problem: Problem) -> Problem:
    """With polynomial sets. A state set that moves with the time is left out."""
    if obstacle(problem) is None:
        return polynomial_sets(problem)
    everywhere = Set((Cell.of(problem.variables.ring),))
    horizon = lasting(problem, LONG) if problem.horizon.forever else problem.horizon
    return polynomial_sets(replace(problem, sets=replace(problem.sets, state=everywhere), horizon=horizon))


def with_room(problem: Problem) -> SafeBox:
    """The safe box, in which the goal and the final set count as features beside the unsafe set."""
    typical = nominal(problem)
    plain, wanted = avoiding(typical), typical.sets.goal or typical.sets.final
    found = survey(plain)
    if wanted is None:
        return found
    marked = survey(replace(plain, sets=replace(plain.sets, unsafe=_union(plain.sets.unsafe, wanted))))
    wider = np.array([np.minimum(found.safe, marked.safe)[0], np.maximum(found.safe, marked.safe)[1]])
    return replace(found, safe=np.where(found.movable, np.clip(wider, *found.limit), found.safe))


def _union(first: Set, second: Set) -> Set:
    return Set(first.cells + second.cells)


def aim(problem: Problem, safe_box: SafeBox) -> dict[int, Rational]:
    """A point well inside the nearest cell of the goal or the final set. The spec's set point comes first."""
    wanted, states = problem.sets.goal or problem.sets.final, problem.variables.state_indices
    span = safe_box.safe[1] - safe_box.safe[0]
    outer, found = safe_box.safe + np.array([[-1], [1]]) * span / 4, []
    for cell in (cell for cell in (wanted.cells if wanted else ()) if not cell.evidently_empty):
        points = points_of(cell, states, outer)
        low, high = points.min(axis=1), points.max(axis=1)
        middle = (low + high) / 2
        point = {
            i: shortest(rational(float(middle[i])), RESOLUTION * float(high[i] - low[i]))
            if high[i] > low[i]
            else rational(float(middle[i]))
            for i in problem.reached(*cell.inequalities).intersection(states)
        }
        found.append((float(np.abs((middle - safe_box.initial.mean(axis=0)) / span).max()), point))
    nearest = min(found, key=lambda pair: pair[0])[1] if found else {}
    return {**nearest, **problem.preferences.set_point}


def steered(problem: Problem, point: dict[int, Rational]) -> Problem:
    """`avoiding`, with the point as the one at which a controller should hold the state."""
    return replace(avoiding(problem), preferences=replace(problem.preferences, set_point=point))


def controllers(problem: Problem, safe_box: SafeBox) -> Iterator[Controller]:
    """The spec's own. Or else regulators that mind the unsafe set and the wanted one, and inputs at rest."""
    if problem.is_closed_by(problem.controller):
        yield problem.controller
        return
    typical = nominal(problem)
    plain = steered(typical, aim(typical, safe_box))
    for own in (*_holding(typical, plain), plain):
        if (found := _regulator(own)) is not None:
            gentle = None if own is plain else _regulator(_gentler(own, found))
            yield from (lifted(problem, each) for each in (gentle, found) if each)
    yield lifted(problem, at_rest(typical))


def _regulator(problem: Problem) -> Controller | None:
    loop = Regulator.of(problem, survey(problem)).designed()
    return loop.controller if loop else None


def _gentler(problem: Problem, controller: Controller) -> Problem:
    """A law that holds paths in a small set can throw them about on their way to it."""
    most = {}
    for i, law in (*controller.flow.items(), *controller.jump.items()):
        if gains := (law.polynomial - constant_term(law.polynomial)).coeffs():
            most[i] = GENTLER * max(map(abs, gains))
    return replace(
        problem, preferences=replace(problem.preferences, max_gain={**problem.preferences.max_gain, **most})
    )


def _holding(problem: Problem, plain: Problem) -> list[Problem]:
    """The problem of staying in the wanted set, from the set point on."""
    ring, point = problem.variables.ring, plain.preferences.set_point
    wanted = problem.sets.goal or problem.sets.final
    if (home := next((c for c in (wanted.cells if wanted else ()) if point in c), None)) is None:
        return []
    middle = survey(plain).set_point
    start = {i: point.get(i, rational(float(middle[i]))) for i in problem.variables.state_indices}
    unsafe = _union(plain.sets.unsafe, Set(tuple(without([Cell.of(ring)], home))))
    initial = Set.from_box(ring, {i: Interval(value, value) for i, value in start.items()})
    return [replace(plain, sets=replace(plain.sets, unsafe=unsafe, initial=initial))]


def at_rest(problem: Problem) -> Controller:
    """Each input that the spec leaves open, as near to 0 as it may be."""

    def laws(inputs: tuple[int, ...]) -> dict[int, Law]:
        sides = limits(problem, inputs)
        return {i: Law(problem.variables.constant(side.clip(ZERO)), side) for i, side in sides.items()}

    given = problem.controller
    return Controller(
        {**laws(problem.flow_inputs), **given.flow}, {**laws(problem.jump_inputs), **given.jump}
    )
