"""The barrier that an artifact shows, from the parts of its proof."""

from __future__ import annotations

from shsbc.errors import InputError
from shsbc.model.barrier import Barrier
from shsbc.model.polynomial import Polynomial
from shsbc.model.problem import Problem
from shsbc.proof.certificate import Certificate, Part
from shsbc.proof.rules.barrier import phase_name
from shsbc.proof.rules.polynomial import PolynomialBarrier
from shsbc.proof.system.schedule import length, shares

Shown = tuple[Polynomial | Barrier, ...]


def is_plain(part: Part) -> bool:
    """Whether the part's own polynomials are the whole barrier, with one for each counter or for time."""
    return (
        part.alone
        and isinstance(part.rule, PolynomialBarrier)
        and not (part.phases.counter and part.phases.time)
    )


def shown(problem: Problem, proof: Certificate) -> Shown:
    """A plain part's polynomials. Otherwise the normalised sum: for each counter at the start, or else at
    evenly spaced steps."""
    first = proof.parts[0]
    if is_plain(first):
        return tuple(first.values[phase_name(phase)] for phase in range(first.phases.count(problem)))
    if problem.gaps is not None and any(part.phases.counter for part in proof.parts):
        return tuple(barrier_at(problem, proof, z, 0) for z in range(problem.gaps[1] + 1))
    d = max(part.phases.time for part in proof.parts)
    return tuple(barrier_at(problem, proof, 0, k * length(problem) // max(d, 1)) for k in range(d + 1))


def barrier_at(problem: Problem, proof: Certificate, counter: int, step: int) -> Barrier:
    """Σ B_i/η_i."""
    zero = problem.variables.constant(0)
    total = Barrier(zero)
    for part in proof.parts:
        total += part.rule.barrier(part.phases.at(problem, counter, step), part.values, zero)
    return total


def at_phase(problem: Problem, proof: Certificate | None, barriers: Shown, at: int) -> Barrier:
    """The barrier that is shown, at a counter, or else at a step."""
    d, last = len(barriers) - 1, problem.gaps[1] if problem.gaps else length(problem)
    if not 0 <= at <= last or d > last:
        raise InputError(f"`at` is the {'counter' if problem.gaps else 'step'}, from 0 to {last}.")
    polynomials = [each for each in barriers if isinstance(each, Polynomial)]
    if proof is not None and not polynomials:
        return barrier_at(problem, proof, *((at, 0) if problem.gaps else (0, at)))
    # With one barrier for each counter or step, these weights pick that one.
    return Barrier(sum((w * polynomials[i] for i, w in shares(d, at, last).items()), 0 * polynomials[0]))
