"""The points that each kind of condition is about. An obligation's cell is closed, and may hold more."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from shsbc.model.controller import Laws
from shsbc.model.polynomial import evaluate, used
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.proof import kinds
from shsbc.proof.certificate import Design
from shsbc.proof.system.cover import stops_safely

Point = Mapping[int, Rational]
Domain = Callable[[Problem, Design, Point], bool]


def anywhere(problem: Problem, design: Design, point: Point) -> bool:
    return True


def _running(problem: Problem, design: Design, point: Point) -> bool:
    return point in design.region and point not in problem.sets.unsafe and not _arrived(problem, point)


def _arrived(problem: Problem, point: Point) -> bool:
    return problem.sets.goal is not None and point in problem.sets.goal


def _outside(problem: Problem, design: Design, point: Point) -> bool:
    if point in design.region or _arrived(problem, point):
        return False
    return not stops_safely(problem) or point in problem.sets.state


def _misses_inputs(laws_of: Callable[[Design], Laws]) -> Domain:
    def misses_inputs(problem: Problem, design: Design, point: Point) -> bool:
        """An obligation tries one cell of the input set, and the controller may be in another."""
        if used(*(law.polynomial for law in laws_of(design).values())) & problem.calls.keys():
            # Such a law has no exact value at a point, so only the obligation itself can tell.
            return _running(problem, design, point) and len(problem.input_limits(laws_of(design))) == 1
        inputs = {i: law.at(point) for i, law in laws_of(design).items()}
        inside = (all(evaluate(g, inputs) >= 0 for g in cell) for cell in problem.input_limits(inputs))
        return _running(problem, design, point) and not any(inside)

    return misses_inputs


DOMAINS: dict[kinds.Kind, Domain] = {
    **dict.fromkeys((kinds.NONNEGATIVE, kinds.INITIAL, kinds.UNSAFE), anywhere),
    kinds.EXIT: _outside,
    kinds.GENERATOR: _running,
    kinds.JUMP: _running,
    kinds.FLOW_INPUT: _misses_inputs(lambda design: design.controller.flow),
    kinds.JUMP_INPUT: _misses_inputs(lambda design: design.controller.jump),
}
"""No state can refute a condition of any other kind."""
