"""Guesses at a problem's invariants: the faces of its sets, the signs of states, and conserved sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from flint import fmpq_mat

from shsbc.model.box import enclosure
from shsbc.model.polynomial import Polynomial, used
from shsbc.model.problem import Problem
from shsbc.model.rational import ZERO, Rational
from shsbc.proof.certificate import Design
from shsbc.proof.invariant import Invariant, Sign
from shsbc.search.design.sieve import sifted

# A smaller slack asks less. This one is below the scale of any units.
SLACK = Rational(1, 10**30)


def guesses(problem: Problem, design: Design) -> list[list[Invariant]]:
    """For each face that the noise may leave alone, what might hold of it, the strongest first."""
    sets, variables = problem.sets, problem.variables
    faces = [-g for cell in sets.unsafe.cells for g in cell.inequalities]
    faces += [g for cell in (*sets.state.cells, *sets.initial.cells) for g in cell.inequalities]
    faces += [sign * variables.variable(i) for i in variables.state_indices for sign in (1, -1)]
    levels = [g for cell in sets.initial.cells for g in cell.equalities]
    for function in (*_conserved_sums(problem), *(g for g in faces if len(used(g)) > 1)):
        ranges = [enclosure(function, cell.hull) for cell in sets.initial.cells]
        if ranges and all(side.bounded for side in ranges):
            low, high = min(side.ends[0] for side in ranges), max(side.ends[1] for side in ranges)
            levels += [function - low] if low == high else []
            faces = faces if low == high else [*faces, function - low, high - function]
    levels, faces = ([g for g in _distinct(own) if _quiet(problem, g)] for own in (levels, faces))
    forms = list(product((Sign.POSITIVE, Sign.NONNEGATIVE), (False, True)))
    return [[Invariant(g, Sign.ZERO, SLACK)] for g in levels] + [
        [Invariant(g, sign, SLACK, inward) for sign, inward in forms]
        for g in sifted(problem, design, [*levels, *faces])
        if g not in levels
    ]


def _distinct(functions: list[Polynomial]) -> list[Polynomial]:
    return list({repr(g): g for g in functions if not g.is_constant()}.values())


def _quiet(problem: Problem, g: Polynomial) -> bool:
    """False if Brownian noise crosses the face under every controller."""
    slopes = {i: g.derivative(i) for i in used(g)}
    for column in problem.flow.diffusion if problem.flow else ():
        rates = [slope * column[i] for i, slope in slopes.items() if column[i]]
        if rates and (rest := sum(rates[1:], rates[0]) % g) and used(rest).isdisjoint(problem.flow_inputs):
            return False
    return True


def _conserved_sums(problem: Problem) -> Iterator[Polynomial]:
    """A basis of the linear functions that no move changes, whatever the inputs and the noise."""
    flow, jump, ring = problem.flow, problem.jump, problem.variables.ring
    states = problem.variables.state_indices
    moves = [flow.drift, *flow.diffusion, *(event.reset for event in flow.poisson)] if flow else []
    moves += [tuple(entry - ring.gen(i) for i, entry in enumerate(jump.map))] if jump else []
    rows: dict[object, list[Rational]] = defaultdict(lambda: [ZERO] * len(states))
    for k, move in enumerate(moves):
        for i, entry in enumerate(move):
            for exponents, value in entry.terms():
                rows[k, exponents][i] = value
    kernel, count = fmpq_mat([*rows.values(), [ZERO] * len(states)]).numer_denom()[0].nullspace()
    for k in range(count):
        total = sum((kernel[i, k] * ring.gen(i) for i in states), ring.constant(0))
        yield total / total.leading_coefficient()
