"""An artifact's controllers and barrier on NumPy arrays, whose last axis runs over the states and modes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from shsbc.errors import InputError
from shsbc.model.numeric import Array, Evaluator, Policy
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.simulate.system.units import Units

if TYPE_CHECKING:
    from shsbc.artifact.document import Artifact


def inputs(artifact: Artifact, part: Literal["flow", "jump"], states: ArrayLike) -> Array:
    """An input that the part does not use is 0."""
    problem, laws = artifact.problem, getattr(artifact.controller, part)
    if not set(getattr(problem, f"{part}_inputs")) <= set(laws):
        raise InputError(f"there is no {part} controller yet. Call `synthesize`, or give one in the spec.")
    policy = Policy(laws, problem.variables.input_indices, origin(problem), problem.calls)
    return np.moveaxis(policy(_points(artifact, states, problem.seen_modes)), 0, -1)


def barrier(artifact: Artifact, states: ArrayLike, at: int) -> Array:
    own = artifact.exact_barrier(at)
    polynomial, *exponents = Evaluator([own.polynomial, *own.exponents], origin(artifact.problem))(
        _points(artifact, states, artifact.problem.variables.mode_indices)
    )
    with np.errstate(over="ignore"):
        return sum(map(np.exp, exponents), polynomial)


def origin(problem: Problem) -> Mapping[int, Rational]:
    """The states that are far from 0, with a value near them. Powers of x − origin do not cancel.

    It comes from the spec, and not from the proof's `centre`, which no check looks at.
    """
    return {i: centre for i, centre in enumerate(Units.of(problem).centre) if centre}


def _points(artifact: Artifact, states: ArrayLike, modes: Sequence[int]) -> Array:
    """One row a variable. With a single state and no mode, a number or a flat array lists its values."""
    variables, array = artifact.problem.variables, np.asarray(states, dtype=float)
    given = [*variables.state_indices, *sorted(modes)]
    names = [variables.names[i] for i in given]
    if len(names) == 1 and (array.ndim < 2 or array.shape[-1] != 1):
        array = array[..., None]
    if array.shape[-1:] != (len(names),):
        raise InputError(f"the last axis must hold {', '.join(names)}, but the shape is {array.shape}.")
    rows = np.zeros((given[-1] + 1, *array.shape[:-1]))
    rows[given] = np.moveaxis(array, -1, 0)
    return rows
