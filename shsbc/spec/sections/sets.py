"""Reads the section `sets`. What lies outside `safe` is added to `unsafe`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from shsbc.errors import InputError
from shsbc.model.box import LINE, Interval
from shsbc.model.modes import mentioned, section
from shsbc.model.problem import Sets
from shsbc.model.rational import ZERO, Rational, to_text
from shsbc.model.sets import Cell, Set
from shsbc.spec.checks.elimination import enclosed
from shsbc.spec.checks.initial import check_initial
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.scope import Role
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SetsSection
from shsbc.spec.sections.set_forms import complement
from shsbc.spec.wording import quoted


def read_set(path: KeyPath, data: Any, role: Role, reader: Reader) -> Set | None:
    found = None if data is None else reader.set(path, data, role)
    if found is None or path[-1] in ("unsafe", "goal", "final"):
        return found
    continuous = [i for i in sorted(role.allowed) if i not in reader.scope.modes]
    return Set(tuple(enclosed(cell, continuous) for cell in found.cells))


def read_inputs(sets: SetsSection, reader: Reader) -> Set | None:
    inputs = read_set(("sets", "input"), sets.input, reader.scope.input_set, reader)
    if inputs and inputs != inputs.closed:
        reader.notes.append(
            "sets.input is closed, so an input may take a limit that is written with `<` or `>`."
        )
    return inputs and inputs.closed


def read_sets(sets: SetsSection, inputs: Set | None, starts: Mapping[int, Rational], reader: Reader) -> Sets:
    """`starts` are those of the states that are not the plant's."""

    def read(key: str, role: Role = reader.scope.region) -> Set | None:
        return read_set(("sets", key), getattr(sets, key), role, reader)

    state = Set.from_box(reader.variables.ring, {}) if sets.state is None else read("state")
    initial = _read_initial(sets, starts, reader)
    if sets.initial is None:  # It is read all the same, for the message.
        reader.set(("sets", "initial"), None, reader.scope.hybrid)
    unsafe, outside = read("unsafe"), _read_outside(sets, reader)
    if initial:
        with reader.mistakes.at("sets", "initial"):
            others = (state, unsafe, outside)
            if reader.scope.time is not None:
                others = (
                    _at_the_start(state, reader),
                    _at_the_start(unsafe, reader),
                    _at_the_start(outside, reader),
                )
            check_initial(initial, others, reader.variables, reader.scope.modes, reader.mistakes)
    nothing = Set(())
    failing = Set((unsafe or nothing).cells + (outside or nothing).cells)
    return Sets(state or nothing, initial or nothing, failing, inputs, read("goal"), read("final"))


def _read_initial(sets: SetsSection, starts: Mapping[int, Rational], reader: Reader) -> Set | None:
    """There the time is 0, so its functions are constants. The memory is too."""
    scope = reader.scope
    scope.mixes |= {i: scope.algebra.constant(value) for i, value in starts.items()}
    found = read_set(("sets", "initial"), sets.initial, scope.hybrid, reader)
    scope.mixes = {i: value for i, value in scope.mixes.items() if i not in starts}
    if found is None or not starts:
        return found
    for i, value in starts.items():
        if any(value not in cell.box.get(i, LINE) for cell in found.cells):
            name = reader.variables.names[i]
            reader.mistakes.discard(
                ("sets", "initial", name), f"{quoted(name)} starts at {to_text(value)}. Remove this."
            )
            return None
    start = Cell.of(reader.variables.ring, box={i: Interval(value, value) for i, value in starts.items()})
    return Set(tuple((cell & start).strictly(cell.strict) for cell in found.cells))


def _at_the_start(region: Set | None, reader: Reader) -> Set | None:
    """The set at the time 0, with its functions of time as the constants that their names then give.

    None if one has no value that a spec can hold, as exp(-1000) has not. The start is then not checked.
    """
    scope, names = reader.scope, reader.variables.names
    if region is None or scope.time is None:
        return region
    scope.mixes[scope.time], rounded = scope.algebra.constant(ZERO), set(scope.rounded)
    try:
        calls = mentioned(region).intersection(reader.variables.call_indices)
        return section(region, {i: Expression(names[i], scope, scope.hybrid).number() for i in calls})
    except InputError:
        return None
    finally:
        del scope.mixes[scope.time]
        scope.rounded = rounded


def _read_outside(sets: SetsSection, reader: Reader) -> Set | None:
    """What `sets.safe` makes unsafe."""
    if all(each is None for each in (sets.safe, sets.unsafe, sets.goal, sets.final)):
        advice = "Give what a path must never reach, or as `safe` what it must stay inside."
        reader.mistakes.add(("sets", "unsafe"), f"this key is missing. {advice}")
    path = ("sets", "safe")
    if sets.safe is not None and (safe := reader.set(path, sets.safe, reader.scope.region, inside=True)):
        with reader.mistakes.at(*path):
            outside = complement(safe, reader.scope.modes)
            if not outside.cells:
                raise InputError("every state is in this set, so it rules nothing out. Bound some state.")
            return outside
    return None
