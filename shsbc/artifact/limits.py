"""How much arithmetic an artifact may ask for. Each limit is far above what the search can write."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import comb

from shsbc.errors import InputError
from shsbc.model.controller import Controller, Laws
from shsbc.model.polynomial import Polynomial, degree, terms
from shsbc.model.problem import Problem
from shsbc.proof.certificate import Witness
from shsbc.proof.witness import MAX_BASIS

CLOCK = 64
FUNCTIONS = 20_000  # Barriers and coefficients of V, together.
NUMBER_LENGTH = 1500  # Characters of one exact number.
ENTRY_DIGITS = 40  # Of one integer in a witness.
CONDITION_DEGREE = 520
CONDITION_TERMS = 500_000
TERMS_WITH_NOISE = 50_000_000  # Counted as if dense. Noise enters few terms, so this is looser.
CONDITION_BITS = 2_000_000_000  # Of all the coefficients of one condition.
# The Gram matrices have at most this many entries, and this many more for each integer in the file.
GRAM_ENTRIES, GRAM_ENTRIES_PER_INTEGER = 5_000_000, 100


def require(within: bool, what: str) -> None:
    if not within:
        raise InputError(f"{what} is past the limit of what can be checked.")


def require_conditions(problem: Problem, controller: Controller, order: int, count: int, bits: int) -> None:
    """Refuse a function whose conditions would be too large, before any is built.

    Args:
        order: The function's degree.
        count: The variables that it depends on.
        bits: The length of the numbers that are substituted into it.
    """
    highest = order
    if problem.flow is not None:
        motion = _closed_degree(problem.flow.drift, controller.flow)
        spread = _closed_degree([g for column in problem.flow.diffusion for g in column], controller.flow)
        reset = _closed_degree([g for event in problem.flow.poisson for g in event.reset], controller.flow)
        highest = max(order - 1 + motion, order - 2 + 2 * spread, order * reset)
    noises, landed = len(problem.variables.noises), 0
    if problem.jump is not None:
        landed = max(order, 1) * _closed_degree(problem.jump.map, controller.jump)
    highest = max(highest, landed)
    what = f"a condition of degree {highest} in {count} variable{'s' * (count > 1)}"
    require(highest <= CONDITION_DEGREE, what)
    size = max(comb(count + order, order), comb(len(problem.variables.states) + highest, highest))
    require(size <= CONDITION_TERMS, what)
    require(comb(len(problem.variables.states) + noises + landed, landed) <= TERMS_WITH_NOISE, what)
    require(size * (highest + 1) * bits <= CONDITION_BITS, f"the length of the numbers in {what}")


def _closed_degree(polynomials: Sequence[Polynomial], laws: Laws) -> int:
    """A bound on the degree once the laws are substituted; at least 1."""
    weights = {i: max(degree(law.polynomial), 1) for i, law in laws.items()}
    degrees = (
        sum(power * weights.get(i, 1) for i, power in enumerate(exponents))
        for polynomial in polynomials
        for exponents, _ in terms(polynomial)
    )
    return max(1, max(degrees, default=1))


def require_witnesses(witnesses: Iterable[Witness], states: int) -> None:
    """A few integers must not stand for a large Gram matrix."""
    filled = [squares for witness in witnesses for squares in witness if squares.rows]
    entries = sum(min(comb(states + squares.degree, states), MAX_BASIS) ** 2 for squares in filled)
    integers = sum(len(row) for squares in filled for row in squares.rows)
    require(entries <= GRAM_ENTRIES + GRAM_ENTRIES_PER_INTEGER * integers, "the degree of the witnesses")
