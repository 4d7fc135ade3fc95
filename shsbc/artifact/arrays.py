"""An artifact's controllers and barrier on NumPy arrays, whose last axis runs over states, time and modes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shsbc.artifact.starts import checked_risks
from shsbc.errors import InputError
from shsbc.model.barrier import Barrier
from shsbc.model.controller import Controller
from shsbc.model.numeric import Array, Evaluator, Policy
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.proof.certificate import Certificate
from shsbc.simulate.system.units import Units
from shsbc.spec.wording import MOST_NAMED, listed


def inputs(
    problem: Problem, controller: Controller, part: Literal["flow", "jump"], states: ArrayLike
) -> Array:
    """An input that the part does not use is 0."""
    laws = getattr(controller, part)
    if not set(getattr(problem, f"{part}_inputs")) <= set(laws):
        raise InputError(f"there is no {part} controller yet. Call `synthesize`, or give one in the spec.")
    variables = problem.variables
    given = [i for i in variables.state_indices if i not in problem.kept_states] + sorted(problem.seen_modes)
    read = problem.reached(*(law.polynomial for law in laws.values()))
    if others := sorted(read - {*given, *variables.mode_indices, *problem.calls}):
        raise InputError(
            f"the {part} controller reads {listed(variables.names[i] for i in others[:MOST_NAMED])}, which "
            "an array of states does not hold. `shsbc export --to python` writes a class `Controller`, whose "
            "`step` takes the readings by name and keeps the memory. `symbolic_controller()` gives the laws."
        )
    policy = Policy(laws, variables.input_indices, origin(problem), problem.calls)
    return np.moveaxis(policy(_points(problem, states, given)), 0, -1)


def barrier(problem: Problem, exact: Barrier, states: ArrayLike) -> Array:
    polynomial, *exponents = Evaluator([exact.polynomial, *exact.exponents], origin(problem))(
        _points(problem, states, [*problem.variables.state_indices, *problem.variables.mode_indices])
    )
    with np.errstate(over="ignore"):
        return sum(map(np.exp, exponents), polynomial)


def risk_from(problem: Problem, proof: Certificate | None, starts: ArrayLike) -> Array:
    """A start has the plant's states and the modes. The time, and all that the loop keeps, start as ever."""
    variables, risks = problem.variables, checked_risks(problem, proof)
    rows = _points(problem, starts, [*problem.plant_states, *variables.mode_indices])
    added = variables.state_indices[len(problem.plant_states) :]
    kept = (np.full_like(rows[0], float(problem.sets.initial.hull(i).centre)) for i in added)
    modes = (rows[i] for i in variables.mode_indices)
    return risks(np.stack([*rows[: len(problem.plant_states)], *kept, *modes]))


def mesh_barrier(problem: Problem, proof: Certificate, states: ArrayLike) -> Array:
    given = [*problem.variables.state_indices, *problem.variables.mode_indices]
    return checked_risks(problem, proof)(_points(problem, states, given)[given])


def origin(problem: Problem) -> Mapping[int, Rational]:
    """The states that are far from 0, with a value near them. Powers of x − origin do not cancel.

    It comes from the spec, and not from the proof's `centre`, which no check looks at.
    """
    return {i: centre for i, centre in enumerate(Units.of(problem).centre) if centre}


def _points(problem: Problem, states: ArrayLike, given: Sequence[int]) -> Array:
    """One row a variable. With a single state and no mode, a number or a flat array lists its values."""
    variables, array = problem.variables, np.asarray(states, dtype=float)
    names = [variables.names[i] for i in given]
    if len(names) == 1 and (array.ndim < 2 or array.shape[-1] != 1):
        array = array[..., None]
    if array.shape[-1:] != (len(names),):
        raise InputError(f"the last axis must hold {', '.join(names)}, but the shape is {array.shape}.")
    rows = np.zeros((given[-1] + 1, *array.shape[:-1]))
    rows[[*given]] = np.moveaxis(array, -1, 0)
    return rows
