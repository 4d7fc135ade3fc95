"""Dropping guessed bounds on one state that fail at a corner. That is far cheaper than a proof."""

from __future__ import annotations

from collections.abc import Iterator

from shsbc.model.box import LINE, Box, Interval, implied_box
from shsbc.model.calls import KINKED
from shsbc.model.controller import Laws
from shsbc.model.polynomial import Polynomial, degree, evaluate, sparse_terms, substitute, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO
from shsbc.model.sets import Set
from shsbc.proof.certificate import Design
from shsbc.proof.premises.reach import support
from shsbc.proof.witness.univariate import some_value

# Where a side has no end, a corner lies this far out.
FAR = 10**6


def sifted(problem: Problem, design: Design, faces: list[Polynomial]) -> list[Polynomial]:
    """The faces g ≥ 0 that may hold. A bound stays if a slanted or curved face may cut its corner off."""
    boxes = [cell.box for cell in problem.sets.initial.cells if not cell.cuts]
    slanted = [g for g in faces if not degree(g) == len(used(g)) == 1]
    bounds = [g for g in faces if degree(g) == len(used(g)) == 1 and not any(_fails(g, b, {}) for b in boxes)]
    tied = used(*slanted, *(g for cell in design.running for g in cell.cuts))
    # A call's variable has no bounds here. A kink is spelt out in the proof, so that must decide.
    tied |= {i for i, call in problem.calls.items() if call.function in KINKED}
    tests = [
        [own for own in _tests(problem, design, g) if tied.isdisjoint(used(own[0]) - {*own[2]})]
        for g in bounds
    ]
    outer = {i: Set(design.running).hull(i) for i in problem.variables.state_indices}
    outer |= {i: support(noise) for i, noise in (problem.jump.noise.items() if problem.jump else ())}
    outer |= {i: each.interval for i, each in problem.disturbances.items()}
    left = {k: implied_box(g, {}) for k, g in enumerate(bounds)}
    while True:
        box = dict(outer)
        for sides in left.values():
            box |= {i: box[i] & side for i, side in sides.items()}
        kept = {
            k: own
            for k, own in left.items()
            if not any(_fails(p, {**box, **at}, laws) for p, laws, at in tests[k])
        }
        if len(kept) == len(left):
            return [*slanted, *(bounds[k] for k in kept)]
        left = kept


def _tests(problem: Problem, design: Design, g: Polynomial) -> Iterator[tuple[Polynomial, Laws, Box]]:
    """Polynomials that must be ≥ 0, the laws for their inputs, and the face if they are about it alone."""
    (i,), ring = used(g), g.context()
    if problem.flow is not None:
        end = some_value(implied_box(g, {})[i])
        yield g.derivative(i) * problem.flow.drift[i], design.controller.flow, {i: Interval(end, end)}
        for event in problem.flow.poisson:
            yield substitute(g, {i: ring.gen(i) + event.reset[i]}), design.controller.flow, {}
    if problem.jump is not None:
        yield substitute(g, {i: problem.jump.map[i]}), design.controller.jump, {}


def _fails(polynomial: Polynomial, box: Box, laws: Laws) -> bool:
    """Whether it is negative at the corner to which its linear terms point, once the laws are applied."""
    laws = {i: laws[i] for i in used(polynomial) if i in laws}
    closed = substitute(polynomial, {i: law.polynomial for i, law in laws.items()})
    slopes, point = sparse_terms(closed), {}
    for i in used(closed, polynomial):
        side = box.get(i, LINE)
        point[i] = side.clip(some_value(side) + (-FAR if slopes.get((i,), ZERO) > 0 else FAR))
    return evaluate(polynomial, point | {i: law.at(point) for i, law in laws.items()}) < 0
