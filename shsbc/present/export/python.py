"""Python for NumPy. The user's names appear in comments and strings only, so any name gives valid code."""

from __future__ import annotations

from collections.abc import Iterable
from math import isfinite

from shsbc.model.box import LINE, Interval
from shsbc.model.calls import FUNCTIONS
from shsbc.model.problem import Problem
from shsbc.present.export import statements
from shsbc.present.export.coverage import Coverage, sources
from shsbc.present.export.header import header
from shsbc.present.export.routine import Routine, best_status, layout, needed, routines, statuses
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
_WITH_MODES = '''

def _with_modes(state, mode):
    """The last axis of `mode` runs over MODES, as for states. One mode may serve for many states."""
    state, mode = _states(state), np.asarray(mode, dtype=float)
    if len(MODES) == 1 and (mode.ndim < 2 or mode.shape[-1] != 1):
        mode = mode[..., None]
    if mode.shape[-1:] != (len(MODES),):
        raise ValueError(f"the last axis must hold {MODES}, but the shape is {mode.shape}")
    shape = np.broadcast_shapes(state.shape[:-1], mode.shape[:-1])
    return (np.broadcast_to(each, shape + each.shape[-1:]) for each in (state, mode))'''


def python_source(guarantee: Guarantee) -> str:
    """One module. Its functions take states of shape (…, states) to inputs of shape (…, inputs)."""
    problem, coverage = guarantee.artifact.problem, Coverage(guarantee)
    variables, given = problem.variables, _passed(problem)
    modes = tuple(variables.names[i] for i in problem.seen_modes)
    lines = [f"# {line}".rstrip() for line in header(guarantee) + layout(guarantee)]
    lines += [
        "",
        "import numpy as np",
        "",
        f"STATES = {variables.states!a}",
        *([f"MODES = {modes!a}"] if modes else []),
        f"INPUTS = {variables.inputs!a}",
    ]
    lines += [
        "",
        *(f"{name} = {k}  # {meaning}" for k, (name, meaning) in enumerate(statuses(problem).items())),
    ]
    inside = _read(guarantee, coverage.variables)
    inside += [*coverage.tests(_sources(problem), "abs"), "return inside"]
    lines += [_SHARED, *([_WITH_MODES] if modes else [])]
    lines += _function(f"_inside({given})", "Whether the state is in the region, and not unsafe.", inside)
    for routine in routines(guarantee):
        checked = f"{routine.name}_checked({given})"
        body = ['with np.errstate(all="ignore"):', *_indented(_checked(guarantee, routine))]
        lines += _function(checked, f"The inputs of {routine.name}, and a status for each state.", body)
        lines += _function(f"{routine.name}({given})", routine.purpose, [f"return {checked}[0]"])
    return "\n".join(lines) + "\n"


def _passed(problem: Problem) -> str:
    return "state, mode" if problem.seen_modes else "state"


def _sources(problem: Problem) -> dict[int, str]:
    return sources(problem, "{}[..., {}]")


def _checked(guarantee: Guarantee, routine: Routine) -> list[str]:
    problem = guarantee.artifact.problem
    variables, read = problem.variables, needed(problem, routine)
    inputs, measured = (
        variables.input_indices,
        "" if problem.sensors is None else f"[..., {[*problem.measured]}]",
    )
    lines = [
        "state, mode = _with_modes(state, mode)" if problem.seen_modes else "state = _states(state)",
        *_read(guarantee, [i for i in read if i not in problem.calls]),
        f"status = np.where(_inside({_passed(problem)}), {best_status(guarantee)}, OUTSIDE_REGION)",
        f"finite = np.isfinite(state{measured}).all(axis=-1)",
        *(["finite = finite & np.isfinite(mode).all(axis=-1)"] if problem.seen_modes else []),
        *(line for i in read if i in problem.calls for line in _call(guarantee, i)),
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
        *(_choose(problem, routine) if routine.choices else []),
        "",
        "status = np.where(finite, status, NOT_FINITE)",
        "failed = status >= OUTSIDE_INPUT_SET",
        "inputs = [  # The fallback, or the controller.",
        *_indented(f"np.where(failed, {routine.fallback[i]!r}, x{i})," for i in inputs),
        "]",
        *_mode_fallbacks(problem, routine),
        "return np.stack(inputs, axis=-1), status",
    ]


def _call(guarantee: Guarantee, variable: int) -> list[str]:
    call = guarantee.artifact.problem.calls[variable]
    lines, names = statements.arguments(call, guarantee.origin)
    lines.append(f"x{variable} = np.{FUNCTIONS[call.function].numpy}({', '.join(names)})")
    test = statements.domain_test(call)
    return [*lines, f"finite = finite & ({test})"] if test else lines


def _choose(problem: Problem, routine: Routine) -> list[str]:
    lines = ["", "# Find a part of the input set that holds these inputs.", "found = np.False_"]
    for choice in routine.choices:
        lines += [f"x{i} = np.where(found, x{i}, {value!r})" for i, value in choice.idle.items()]
        lines += statements.allowed(choice.cell, "abs", "np.isfinite")
        lines += [f"ok = ok & {test}" for test in statements.reads(choice.when, _sources(problem))]
        sides = ((i, side) for i, side in choice.cell.box.items() if i in routine.laws)
        lines += [f"x{i} = np.where(ok & ~found, {_clipped(i, side)}, x{i})" for i, side in sides]
        lines.append("found = np.logical_or(found, ok)")
    return [*lines, "status = np.where(found, status, OUTSIDE_INPUT_SET)"]


def _mode_fallbacks(problem: Problem, routine: Routine) -> list[str]:
    lines = []
    for when, point in routine.fallbacks.items():
        lines.append(f"ok = {' & '.join(['failed', *statements.reads(when, _sources(problem))])}")
        for k, i in enumerate(problem.variables.input_indices):
            lines.append(f"inputs[{k}] = np.where(ok, {point[i]!r}, inputs[{k}])")
    return lines


def _read(guarantee: Guarantee, variables: Iterable[int]) -> list[str]:
    names, source = guarantee.artifact.problem.variables.names, _sources(guarantee.artifact.problem)
    return [f"x{i} = {source[i]}{statements.offset(guarantee.origin, i)}  # {names[i]}" for i in variables]


def _clipped(variable: int, side: Interval) -> str:
    low, high = (repr(end) if isfinite(end) else "None" for end in statements.inner_ends(side))
    return f"np.clip(x{variable}, {low}, {high})"


def _function(signature: str, purpose: str, body: Iterable[str]) -> list[str]:
    return ["", "", f"def {signature}:", *_indented([f'"""{purpose}"""', *body])]


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}".rstrip() for line in lines]
