"""How much arithmetic an artifact may ask for.

A real proof is about as long as its conditions are large. So most limits grow with what the file holds,
and a short file cannot ask for a long computation.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import comb

from shsbc.errors import InputError
from shsbc.model.controller import Controller, Laws
from shsbc.model.polynomial import Polynomial, degree, terms
from shsbc.model.problem import Problem
from shsbc.proof.certificate import Squares
from shsbc.proof.witness import MAX_BASIS
from shsbc.spec.limits import GAP, IN_ARTIFACT, Allowance

BARRIERS = GAP + 1
CLOCK = 64
FUNCTIONS = 20_000  # Barriers and coefficients of V, together.
NUMBER_LENGTH = 1500  # Characters of one exact number.
ENTRY_DIGITS = 40  # Of one integer in a witness.
CONDITION_DEGREE = 520
CONDITION_BITS = 2_000_000_000  # Of all the coefficients of one condition.

# Each pair is what any file may ask for, and how much more for each character or integer that it holds.
# What the search writes needs under a fifth of the second number.
EXPANSION_WORK = 1_000_000, 200
CONDITION_TERMS = 300_000, 100
GRAM_ENTRIES = 5_000_000, 100


def require(within: bool, what: str) -> None:
    if not within:
        raise InputError(f"{what} is past the limit of what can be checked.")


def _allowed(limit: tuple[int, int], held: int) -> int:
    return limit[0] + limit[1] * held


def allowance(texts: Sequence[str]) -> Allowance:
    """What the barriers' expressions may cost together."""
    characters = sum(map(len, texts))
    return replace(IN_ARTIFACT, symbols=2 * characters + 1, work=_allowed(EXPANSION_WORK, characters))


@dataclass(frozen=True)
class Size:
    """Bounds on the degree and the terms of the conditions on one function."""

    degree: int
    terms: int


def barrier_size(problem: Problem, controller: Controller, order: int) -> Size:
    states = len(problem.variables.states)
    size = flow_size(problem, controller, order, states)
    if problem.jump is None:
        return size
    landed = max(order, 1) * _closed_degree(problem.jump.map, controller.jump)
    noises = problem.variables.noise_indices
    # The noise is substituted before it is averaged out. It enters through a few monomials at most.
    kinds = {exponents[noises.start :] for entry in problem.jump.map for exponents, _ in terms(entry)}
    sparse = comb(states + landed, states) * comb(len(kinds - {(0,) * len(noises)}) + order, order)
    count = min(sparse, comb(states + len(noises) + landed, landed))
    return Size(max(size.degree, landed), max(size.terms, count))


def flow_size(problem: Problem, controller: Controller, order: int, variables: int) -> Size:
    """For a function of that degree in so many variables: the states, and for V the held inputs too."""
    highest, states = order, len(problem.variables.states)
    if (flow := problem.flow) is not None:
        # V keeps a held input as a variable, until the law is substituted into V itself.
        laws = {} if variables > states else controller.flow
        motion = _closed_degree(flow.drift, laws)
        spread = _closed_degree([g for column in flow.diffusion for g in column], laws)
        reset = _closed_degree([g for event in flow.poisson for g in event.reset], laws)
        highest = max(order - 1 + motion, order - 2 + 2 * spread, order * reset)
    steepest = max((degree(law.polynomial) for law in controller.flow.values()), default=1)
    started = order * steepest if variables > states else order
    return Size(
        max(highest, started), max(comb(variables + highest, highest), comb(states + started, states))
    )


def require_conditions(sizes: Sequence[Size], integers: int = 0, bits: int = 0) -> None:
    """Refuse conditions that would be too large, before any is built.

    Args:
        sizes: One for each function.
        integers: How many the witnesses hold.
        bits: The length of the longest number that is raised to a power.
    """
    highest = max(size.degree for size in sizes)
    what = f"the size of the conditions, of degree {highest},"
    require(highest <= CONDITION_DEGREE, what)
    require(sum(size.terms for size in sizes) <= _allowed(CONDITION_TERMS, integers), what)
    longest = max(size.terms * size.degree for size in sizes) * bits
    require(longest <= _allowed((CONDITION_BITS, CONDITION_BITS // CONDITION_TERMS[0]), integers), what)


def require_witnesses(witnesses: Collection[Squares], states: int, integers: int) -> None:
    """A few integers must not stand for a large Gram matrix."""
    sides = (min(comb(states + squares.degree, states), MAX_BASIS) for squares in witnesses if squares.rows)
    require(sum(side**2 for side in sides) <= _allowed(GRAM_ENTRIES, integers), "the degree of the witnesses")


def _closed_degree(polynomials: Sequence[Polynomial], laws: Laws) -> int:
    """A bound on the degree once the laws are substituted; at least 1."""
    weights = {i: max(degree(law.polynomial), 1) for i, law in laws.items()}
    degrees = (
        sum(power * weights.get(i, 1) for i, power in enumerate(exponents))
        for polynomial in polynomials
        for exponents, _ in terms(polynomial)
    )
    return max(1, max(degrees, default=1))
