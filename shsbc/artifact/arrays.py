"""An artifact's controllers and barrier on NumPy arrays, whose last axis runs over states, time and modes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from shsbc.errors import InputError
from shsbc.model.barrier import Barrier
from shsbc.model.controller import Controller
from shsbc.model.numeric import Array, Evaluator, Policy
from shsbc.model.problem import Problem
from shsbc.model.rational import Rational
from shsbc.simulate.system.units import Units


def inputs(
    problem: Problem, controller: Controller, part: Literal["flow", "jump"], states: ArrayLike
) -> Array:
    """An input that the part does not use is 0."""
    laws = getattr(controller, part)
    if not set(getattr(problem, f"{part}_inputs")) <= set(laws):
        raise InputError(f"there is no {part} controller yet. Call `synthesize`, or give one in the spec.")
    policy = Policy(laws, problem.variables.input_indices, origin(problem), problem.calls)
    return np.moveaxis(policy(_points(problem, states, problem.seen_modes)), 0, -1)


def barrier(problem: Problem, exact: Barrier, states: ArrayLike) -> Array:
    polynomial, *exponents = Evaluator([exact.polynomial, *exact.exponents], origin(problem))(
        _points(problem, states, problem.variables.mode_indices)
    )
    with np.errstate(over="ignore"):
        return sum(map(np.exp, exponents), polynomial)


def origin(problem: Problem) -> Mapping[int, Rational]:
    """The states that are far from 0, with a value near them. Powers of x − origin do not cancel.

    It comes from the spec, and not from the proof's `centre`, which no check looks at.
    """
    return {i: centre for i, centre in enumerate(Units.of(problem).centre) if centre}


def _points(problem: Problem, states: ArrayLike, modes: Sequence[int]) -> Array:
    """One row a variable. With a single state and no mode, a number or a flat array lists its values."""
    variables, array = problem.variables, np.asarray(states, dtype=float)
    given = [*variables.state_indices, *sorted(modes)]
    names = [variables.names[i] for i in given]
    if len(names) == 1 and (array.ndim < 2 or array.shape[-1] != 1):
        array = array[..., None]
    if array.shape[-1:] != (len(names),):
        raise InputError(f"the last axis must hold {', '.join(names)}, but the shape is {array.shape}.")
    rows = np.zeros((given[-1] + 1, *array.shape[:-1]))
    rows[given] = np.moveaxis(array, -1, 0)
    return rows
