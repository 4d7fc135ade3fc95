"""Python for NumPy. The user's names appear in comments and strings only, so any name gives valid code."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from math import isfinite

from shsbc.model.box import LINE, Interval
from shsbc.model.calls import FUNCTIONS
from shsbc.model.problem import Problem
from shsbc.model.table import Table
from shsbc.present import terms
from shsbc.present.export import statements
from shsbc.present.export.coverage import Coverage
from shsbc.present.export.header import header
from shsbc.present.export.interface import INIT, Interface
from shsbc.present.export.risk import RiskFunction
from shsbc.present.export.routine import (
    Routine,
    best_status,
    evaluated_calls,
    layout,
    needed,
    routines,
    statuses,
)
from shsbc.present.guarantee import Guarantee
from shsbc.present.tables import runs

_RESULT = "return np.stack(inputs, axis=-1), status"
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
_NAMED = '''

def _named(time, readings):
    """`readings` maps each of READINGS to a number or an array. All are broadcast together."""
    if missing := [name for name in READINGS if name not in readings]:
        raise ValueError(f"the readings lack {missing}")
    values = (np.asarray(each, dtype=float) for each in (time, *(readings[name] for name in READINGS)))
    time, *values = np.broadcast_arrays(*values)
    return time, dict(zip(READINGS, values))'''
_ARRIVED = '''

def _arrived(lost, packet):
    """`lost` maps some of LOSSY to a boolean or an array of them. One that it leaves out has arrived."""
    lost = {} if lost is None else lost
    if others := [name for name in lost if name not in LOSSY]:
        raise ValueError(f"only {LOSSY} can be lost, and not {others}")
    arrived = 1.0
    for name in packet:
        arrived = np.where(lost.get(name, False), 0.0, arrived)
    return arrived'''

_LOOKUP = '''

def _lookup(table, *arguments):
    """A cell owns its lower edge, and beyond an axis the table is as at its end."""
    (axes, values, entries), cell = table, 0.0
    for (low, width, cells), x in zip(axes, arguments):
        cell = cell * cells + np.clip(np.floor((x - low) / width), 0, cells - 1)
    unknown = np.isnan(cell)
    return np.where(unknown, np.nan, values[entries[np.where(unknown, 0, cell).astype(int)]])'''


def python_source(guarantee: Guarantee) -> str:
    """One module. It takes states of shape (…, states), or readings of shape (…), to inputs (…, inputs)."""
    interface, found = Interface(guarantee.artifact), routines(guarantee)
    problem, coverage, given = interface.problem, Coverage(guarantee), _passed(interface)
    listed: dict[str, Sequence[int]] = {"STATES": problem.plant_states, "MODES": problem.seen_modes}
    listed = (
        {"READINGS": interface.readings} if interface.stateful else {k: v for k, v in listed.items() if v}
    )
    listed |= {"LOSSY": [*interface.last]} if interface.last else {}
    listed["INPUTS"] = problem.variables.input_indices
    risk = RiskFunction(guarantee, found)
    lines = [f"# {line}".rstrip() for line in header(guarantee) + layout(guarantee) + risk.notes()]
    lines += ["", "import numpy as np", ""]
    lines += [f"{key} = {tuple(problem.variables.names[i] for i in each)!a}" for key, each in listed.items()]
    lines += [
        "",
        *(f"{name} = {k}  # {meaning}" for k, (name, meaning) in enumerate(statuses(interface).items())),
    ]
    for number, columns in statements.tables(problem.calls, evaluated_calls(guarantee, found)).items():
        for name, rows in zip(("AT", "VALUES"), columns, strict=True):
            lines += ["", f"_{name}_{number} = np.array([", *_indented(rows), "])"]
    grids = statements.grids(problem.calls, evaluated_calls(guarantee, found))
    lines += [line for number, table in grids.items() for line in _grid(number, table)]
    lines += [_LOOKUP] if grids else []
    calls = [line for i in coverage.variables if i in problem.calls for line in _call(guarantee, i)]
    inside = _read(guarantee, [i for i in coverage.variables if i not in problem.calls])
    inside += [*(["finite = True", *calls] if calls else []), *coverage.tests(_sources(guarantee), "abs")]
    inside.append("return inside & finite" if calls else "return inside")
    lines += [_NAMED] if interface.stateful else [_SHARED, *([_WITH_MODES] if problem.seen_modes else [])]
    lines += [_ARRIVED] if interface.last else []
    lines += _function(f"_inside({given})", "Whether the state is in the region, and not unsafe.", inside)
    if interface.stateful:
        lines += _class(guarantee, found)
    else:
        lines += [line for routine in found for line in _both_forms(guarantee, routine)]
    return "\n".join(lines + risk.python()) + "\n"


def _grid(number: int, table: Table) -> list[str]:
    counts, places = zip(*runs(table), strict=True)
    values = map(statements.double, table.values)
    body = [
        f"[{', '.join(f'({axis})' for axis in statements.axis_texts(table))}],  # Low end, width and cells.",
        "np.array([  # The values.",
        *_indented(statements.number_lines(values)),
        "]),",
        "np.array([  # Places among the values,",
        *_indented(statements.number_lines(places)),
        "], dtype=np.uint8).repeat([  # each for so many cells.",
        *_indented(statements.number_lines(counts)),
        "]),",
    ]
    return ["", f"_TABLE_{number} = (  # {table.name}", *_indented(body), ")"]


def _both_forms(guarantee: Guarantee, routine: Routine) -> list[str]:
    given = _passed(interface := Interface(guarantee.artifact))
    shaped = "_with_modes" if interface.problem.seen_modes else "_states"
    checked = f"{routine.name}_checked({given})"
    body = [f"{given} = {shaped}({given})", *_checked(guarantee, routine), _RESULT]
    return [
        *_function(checked, f"The inputs of {routine.name}, and a status for each state.", body),
        *_function(f"{routine.name}({given})", routine.purpose, [f"return {checked}[0]"]),
    ]


def _class(guarantee: Guarantee, found: Iterable[Routine]) -> list[str]:
    """What is kept is read before the laws, and only `step` changes it after them."""
    interface = Interface(guarantee.artifact)
    if interface.takes_time:
        given, time, start, advance = "time, readings", "time", ["self.time = 0.0"], "self.time = time"
    else:
        given, time = "readings", interface.time_after("self.samples")
        start, advance = ["self.samples = 0"], "self.samples += 1"
    place, starts = partial(_place, interface.problem), interface.starts
    start += [f"self.{group} = {{}}" for group in dict.fromkeys(group for group, _ in starts)]
    start += [f"{place(*key)} = np.float64({statements.double(value)!r})" for key, value in starts.items()]
    lines = ['"""A controller with a state. Its methods return the inputs and a status."""']
    lines += ["", "def __init__(self):", "    self.init()", *_function("init(self)", INIT, start)[1:]]
    for routine in found:
        kept = {place("memory", i): f"next{i}" for i in routine.updates}
        kept |= {place("last", i): place("readings", i) for i in interface.last if routine.advances}
        body = [f"time, readings = _named({time}, readings)", *_standing(interface, routine)]
        body += _checked(guarantee, routine)
        body += [f"{old} = np.where(finite, {new}, {old})" for old, new in kept.items()]
        body += [*[advance] * routine.advances, _RESULT]
        flags = ", lost=None" if interface.last and routine.advances else ""
        lines += _function(f"{routine.name}(self, {given}{flags})", routine.purpose, body)[1:]
    return ["", "", "class Controller:", *_indented(lines)]


def _standing(interface: Interface, routine: Routine) -> list[str]:
    """Put the last reading in the place of each that is lost. A timed jump has the last ones alone."""
    problem, lines = interface.problem, []
    for flag, packet in interface.packets.items():
        names = [problem.variables.names[i] for i in packet]
        lines += [f"arrived_{flag} = _arrived(lost, {names!a})"] * routine.advances
        for fresh, last in ((_place(problem, "readings", i), _place(problem, "last", i)) for i in packet):
            stands = f"np.where(arrived_{flag}, {fresh}, {last})" if routine.advances else last
            lines.append(f"{fresh} = {stands}")
    return lines


def _passed(interface: Interface) -> str:
    if interface.stateful:
        return "self, " * bool(interface.problem.memory) + "time, readings"
    return "state, mode" if interface.problem.seen_modes else "state"


def _place(problem: Problem, group: str, variable: int) -> str:
    return f"{'self.' * (group != 'readings')}{group}[{problem.variables.names[variable]!a}]"


def _sources(guarantee: Guarantee) -> dict[int, str]:
    return Interface(guarantee.artifact).sources("{}[..., {}]", partial(_place, guarantee.artifact.problem))


def _checked(guarantee: Guarantee, routine: Routine) -> list[str]:
    """Leave a list of arrays in `inputs`, and the status in `status`."""
    problem, interface, source = (
        guarantee.artifact.problem,
        Interface(guarantee.artifact),
        _sources(guarantee),
    )
    variables, inputs = problem.variables, problem.variables.input_indices
    read, early, late = needed(problem, routine)
    if interface.stateful:
        finite = ["finite = np.isfinite(np.broadcast_arrays(time, *readings.values())).all(axis=0)"]
    else:
        measured = "" if problem.sensors is None else f"[..., {[*terms.sensors(problem)]}]"
        finite = [f"finite = np.isfinite(state{measured}).all(axis=-1)"]
        finite += ["finite = finite & np.isfinite(mode).all(axis=-1)"] if problem.seen_modes else []
    lines = [
        *_read(guarantee, read),
        f"status = np.where(_inside({_passed(interface)}), {best_status(guarantee)}, OUTSIDE_REGION)",
        *finite,
        *(line for i in early for line in _call(guarantee, i)),
    ]
    for i in inputs:
        lines += ["", f"# {variables.names[i]}"]
        if law := routine.laws.get(i):
            lines += statements.assignment(f"x{i}", law.polynomial, guarantee.origin)
            lines += [] if law.limits == LINE else [f"x{i} = {_clipped(i, law.limits)}"]
            lines.append(f"finite = finite & np.isfinite(x{i})")
        else:
            lines.append(f"x{i} = {routine.fallback[i]!r}")
    lines += _choose(routine, source) if routine.choices else []
    if routine.choices and routine.updates:
        lines += [*_fall_back(problem, routine, source), f"[{', '.join(f'x{i}' for i in inputs)}] = inputs"]
    lines += [line for i in late for line in _call(guarantee, i)]
    for i, update in routine.updates.items():
        lines += ["", f"# The update of {variables.names[i]}."]
        lines += statements.assignment(f"next{i}", update, guarantee.origin)
        lines.append(f"finite = finite & np.isfinite(next{i})")
    lines += ["", "status = np.where(finite, status, NOT_FINITE)", *_fall_back(problem, routine, source)]
    return ['with np.errstate(all="ignore"):', *_indented(lines)]


def _call(guarantee: Guarantee, variable: int) -> list[str]:
    call = (calls := guarantee.artifact.problem.calls)[variable]
    lines, names = statements.arguments(call, guarantee.origin)
    if call.table:
        lines.append(
            f"x{variable} = _lookup(_TABLE_{statements.grid_of(calls, variable)}, {', '.join(names)})"
        )
        return [*lines, f"finite = finite & ~np.isnan(x{variable})"]
    if call.points:
        names += [f"_{name}_{statements.table_of(calls, variable)}" for name in ("AT", "VALUES")]
    if call.function == "if":  # It would hide a NaN.
        lines.append(f"finite = finite & {' & '.join(f'~np.isnan({name})' for name in names)}")
        names[0] += " >= 0.0"
    lines.append(f"x{variable} = np.{FUNCTIONS[call.function].numpy}({', '.join(names)})")
    test = statements.domain_test(call)
    return [*lines, f"finite = finite & ({test})"] if test else lines


def _choose(routine: Routine, source: Mapping[int, str]) -> list[str]:
    lines = ["", "# Find a part of the input set that holds these inputs.", "found = np.False_"]
    for choice in routine.choices:
        lines += [f"x{i} = np.where(found, x{i}, {value!r})" for i, value in choice.idle.items()]
        lines += statements.allowed(choice.cell, "abs", "np.isfinite")
        lines += [f"ok = ok & {test}" for test in statements.reads(choice.when, source)]
        sides = ((i, side) for i, side in choice.cell.box.items() if i in routine.laws)
        lines += [f"x{i} = np.where(ok & ~found, {_clipped(i, side)}, x{i})" for i, side in sides]
        lines.append("found = np.logical_or(found, ok)")
    return [*lines, "status = np.where(found, status, OUTSIDE_INPUT_SET)"]


def _fall_back(problem: Problem, routine: Routine, source: Mapping[int, str]) -> list[str]:
    given = (f"np.where(failed, {routine.fallback[i]!r}, x{i})," for i in problem.variables.input_indices)
    lines = ["failed = status >= OUTSIDE_INPUT_SET", "inputs = [  # The fallback, or the controller."]
    lines += [*_indented(given), "]"]
    for when, point in routine.fallbacks.items():
        lines.append(f"ok = {' & '.join(['failed', *statements.reads(when, source)])}")
        for k, i in enumerate(problem.variables.input_indices):
            lines.append(f"inputs[{k}] = np.where(ok, {point[i]!r}, inputs[{k}])")
    return lines


def _read(guarantee: Guarantee, variables: Iterable[int]) -> list[str]:
    names, source = guarantee.artifact.problem.variables.names, _sources(guarantee)
    return [f"x{i} = {source[i]}{statements.offset(guarantee.origin, i)}  # {names[i]}" for i in variables]


def _clipped(variable: int, side: Interval) -> str:
    low, high = (repr(end) if isfinite(end) else "None" for end in statements.inner_ends(side))
    return f"np.clip(x{variable}, {low}, {high})"


def _function(signature: str, purpose: str, body: Iterable[str]) -> list[str]:
    return ["", "", f"def {signature}:", *_indented([f'"""{purpose}"""', *body])]


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}".rstrip() for line in lines]
