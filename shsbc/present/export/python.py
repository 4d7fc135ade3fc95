"""Python for NumPy. The user's names appear in comments and strings only, so any name gives valid code."""

from __future__ import annotations

from collections.abc import Iterable
from math import isfinite

from shsbc.model.box import LINE, Interval
from shsbc.model.polynomial import used
from shsbc.present.export import statements
from shsbc.present.export.header import header
from shsbc.present.export.routine import STATUSES, Routine, best_status, layout, routines
from shsbc.present.guarantee import Guarantee

_SHARED = '''

def _states(state):
    """The last axis runs over STATES. With one state, a number or a flat array lists its values."""
    state = np.asarray(state, dtype=float)
    if len(STATES) == 1 and (state.ndim < 2 or state.shape[-1] != 1):
        state = state[..., None]
    if state.shape[-1:] != (len(STATES),):
        raise ValueError(f"the last axis must hold {STATES}, but the shape is {state.shape}")
    return state'''


def python_source(guarantee: Guarantee) -> str:
    """One module. Its functions take states of shape (…, states) to inputs of shape (…, inputs)."""
    variables = guarantee.artifact.problem.variables
    lines = [f"# {line}".rstrip() for line in header(guarantee) + layout(guarantee)]
    lines += [
        "",
        "import numpy as np",
        "",
        f"STATES = {variables.states!a}",
        f"INPUTS = {variables.inputs!a}",
    ]
    lines += ["", *(f"{name} = {k}  # {meaning}" for k, (name, meaning) in enumerate(STATUSES.items()))]
    inside = _read(guarantee, statements.covered_states(guarantee))
    inside += [*statements.covered(guarantee, "state[..., {}]"), "return inside"]
    lines += [_SHARED, *_function("_inside", "Whether the state is in the region, and not unsafe.", inside)]
    for routine in routines(guarantee):
        checked = f"{routine.name}_checked"
        body = ['with np.errstate(all="ignore"):', *_indented(_checked(guarantee, routine))]
        lines += _function(checked, f"The inputs of {routine.name}, and a status for each state.", body)
        lines += _function(routine.name, routine.purpose, [f"return {checked}(state)[0]"])
    return "\n".join(lines) + "\n"


def _checked(guarantee: Guarantee, routine: Routine) -> list[str]:
    variables = guarantee.artifact.problem.variables
    inputs = variables.input_indices
    lines = [
        "state = _states(state)",
        *_read(guarantee, sorted(used(*(law.polynomial for law in routine.laws.values())))),
        f"status = np.where(_inside(state), {best_status(guarantee)}, OUTSIDE_REGION)",
        "finite = np.isfinite(state).all(axis=-1)",
    ]
    for i in inputs:
        lines += ["", f"# {variables.names[i]}"]
        if law := routine.laws.get(i):
            lines += statements.assignment(f"x{i}", law.polynomial, guarantee.origin)
            lines += [] if law.limits == LINE else [f"x{i} = {_clipped(i, law.limits)}"]
            lines.append(f"finite = finite & np.isfinite(x{i})")
        else:
            lines.append(f"x{i} = {routine.fallback[i]!r}")
    return [
        *lines,
        *(_choose(routine) if routine.choices else []),
        "",
        "status = np.where(finite, status, NOT_FINITE)",
        "failed = status >= OUTSIDE_INPUT_SET",
        "inputs = [  # The fallback, or the controller.",
        *_indented(f"np.where(failed, {routine.fallback[i]!r}, x{i})," for i in inputs),
        "]",
        "return np.stack(inputs, axis=-1), status",
    ]


def _choose(routine: Routine) -> list[str]:
    lines = ["", "# Find a part of the input set that holds these inputs.", "found = np.False_"]
    for choice in routine.choices:
        lines += [f"x{i} = np.where(found, x{i}, {value!r})" for i, value in choice.idle.items()]
        lines += statements.allowed(choice.cell, "abs", "np.isfinite")
        sides = ((i, side) for i, side in choice.cell.box.items() if i in routine.laws)
        lines += [f"x{i} = np.where(ok & ~found, {_clipped(i, side)}, x{i})" for i, side in sides]
        lines.append("found = np.logical_or(found, ok)")
    return [*lines, "status = np.where(found, status, OUTSIDE_INPUT_SET)"]


def _read(guarantee: Guarantee, states: Iterable[int]) -> list[str]:
    names = guarantee.artifact.problem.variables.names
    return [f"x{i} = state[..., {i}]{statements.offset(guarantee.origin, i)}  # {names[i]}" for i in states]


def _clipped(variable: int, side: Interval) -> str:
    low, high = (repr(end) if isfinite(end) else "None" for end in statements.inner_ends(side))
    return f"np.clip(x{variable}, {low}, {high})"


def _function(name: str, purpose: str, body: Iterable[str]) -> list[str]:
    return ["", "", f"def {name}(state):", *_indented([f'"""{purpose}"""', *body])]


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}".rstrip() for line in lines]
