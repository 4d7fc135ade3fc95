"""The `sets` of a spec, and the checks of one against another, for each value of the modes."""

from __future__ import annotations

from typing import Any

from shsbc.errors import InputError
from shsbc.model import modes
from shsbc.model.problem import Problem, Sets
from shsbc.model.rational import to_text
from shsbc.model.sets import Set
from shsbc.spec.elimination import enclosed
from shsbc.spec.geometry import Point, common_point, point_outside
from shsbc.spec.loops import find_loop
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.reader import MOST_NAMED, Reader
from shsbc.spec.schema import SetsSection
from shsbc.spec.scope import Role
from shsbc.spec.sets import complement
from shsbc.spec.wording import listed, shortened


def read_set(path: KeyPath, data: Any, role: Role, reader: Reader) -> Set | None:
    found = None if data is None else reader.set(path, data, role)
    if found is None or path[-1] in ("unsafe", "goal", "final"):
        return found
    continuous = [i for i in sorted(role.allowed) if i not in reader.scope.modes]
    return Set(tuple(enclosed(cell, continuous) for cell in found.cells))


def read_sets(sets: SetsSection, reader: Reader) -> Sets:
    def read(key: str, role: Role = reader.scope.hybrid) -> Set | None:
        return read_set(("sets", key), getattr(sets, key), role, reader)

    state = Set.from_box(reader.variables.ring, {}) if sets.state is None else read("state")
    initial = read("initial")
    if sets.initial is None:  # It is read all the same, for the message.
        reader.set(("sets", "initial"), None, reader.scope.hybrid)
    unsafe, outside = read("unsafe"), _read_outside(sets, reader)
    inputs = read("input", reader.scope.input_set)
    if inputs and inputs != inputs.closed:
        reader.notes.append(
            "sets.input is closed, so an input may take a limit that is written with `<` or `>`."
        )
        inputs = inputs.closed
    if initial:
        with reader.mistakes.at("sets", "initial"):
            _check_starts(initial, (state, unsafe, outside), reader)
    nothing = Set(())
    failing = Set((unsafe or nothing).cells + (outside or nothing).cells)
    return Sets(state or nothing, initial or nothing, failing, inputs, read("goal"), read("final"))


def _check_starts(initial: Set, others: tuple[Set | None, ...], reader: Reader) -> None:
    known, names, before = reader.scope.modes, reader.variables.names, len(reader.mistakes)
    checked = set()
    for valuation in modes.allowed(initial, known):
        values = dict(zip(sorted(known), valuation, strict=True))
        start = modes.section(initial, values) if values else initial
        state, unsafe, outside = (modes.section(each, values) if each and values else each for each in others)
        if (start, state, unsafe, outside) not in checked and len(reader.mistakes) == before:
            checked.add((start, state, unsafe, outside))
            words = ", ".join(f"{names[i]} = {known[i].name(value)}" for i, value in values.items())
            _check_start(start, state, unsafe, outside, words and f" (with {shortened(words)})", reader)


def _check_start(
    initial: Set, state: Set | None, unsafe: Set | None, outside: Set | None, where: str, reader: Reader
) -> None:
    path, mistakes, states = ("sets", "initial"), reader.mistakes, reader.variables.state_indices
    if free := [reader.variables.names[i] for i in states if not initial.hull(i).bounded]:
        loose = listed(free[:MOST_NAMED])
        advice = "Give each state an interval, or add bounds such as `-1 <= x <= 1` to the inequalities."
        mistakes.add(
            path,
            f"the initial set must be bounded, but nothing seems to bound {loose}{where}. {advice}",
        )
    if unsafe and (point := common_point(initial.closed, unsafe.closed, states)):
        advice = "They must not even touch. Shrink one of them."
        mistakes.add(
            path, f"the initial set meets the unsafe set: {_shown(point, reader)}{where} is in both. {advice}"
        )
    if outside and (point := common_point(initial.closed, outside, states)):
        cause = f"the initial set must lie strictly inside the safe set, and {_shown(point, reader)}{where}"
        mistakes.add(path, f"{cause} does not. Shrink it, or widen `sets.safe`.")
    if state and (point := point_outside(initial.closed, state.closed, states)):
        advice = "Shrink it, or widen `sets.state`."
        mistakes.add(
            path, f"the initial set lies outside the state set at {_shown(point, reader)}{where}. {advice}"
        )


def _read_outside(sets: SetsSection, reader: Reader) -> Set | None:
    """What `sets.safe` makes unsafe."""
    if all(each is None for each in (sets.safe, sets.unsafe, sets.goal, sets.final)):
        advice = "Give what a path must never reach, or as `safe` what it must stay inside."
        reader.mistakes.add(("sets", "unsafe"), f"this key is missing. {advice}")
    path = ("sets", "safe")
    if sets.safe is not None and (safe := reader.set(path, sets.safe, reader.scope.hybrid, inside=True)):
        with reader.mistakes.at(*path):
            outside = complement(safe, reader.scope.modes)
            if not outside.cells:
                raise InputError("every state is in this set, so it rules nothing out. Bound some state.")
            return outside
    return None


def check_switching(problem: Problem, reader: Reader) -> None:
    """What shows only once the reachable modes are known. The problem must have no other mistake."""
    try:
        valuations = modes.reachable(problem)
    except modes.TooManyValuations as error:
        return reader.mistakes.add(("modes",), str(error))
    except modes.StrayValue as error:
        return reader.mistakes.add(("switches", error.index, "set", error.mode), str(error))
    for valuation in valuations if (inputs := problem.sets.input) else ():
        if inputs and not modes.section(inputs, modes.point(problem, valuation)).cells:
            cause = f"no input is allowed with {shortened(modes.name(problem, valuation))}."
            return reader.mistakes.add(("sets", "input"), f"{cause} Add a part for it, with `any`.")
    if loop := find_loop(problem, valuations):
        place = ", ".join(
            filter(None, (shortened(modes.name(problem, loop.valuation)), _shown(loop.state, reader)))
        )
        chain = shortened(" → ".join(f"switches.{i}" for i in [*loop.switches, loop.switches[0]]))
        cause = f"forced switches loop without time passing: {chain}, from {place}."
        advice = "Move their guards apart, or make a switch leave its own guard."
        reader.mistakes.add(("switches", min(loop.switches)), f"{cause} {advice}")
    return None


def _shown(point: Point, reader: Reader) -> str:
    names = reader.variables.names
    long = len(point) > MOST_NAMED
    shown = [shortened(f"{names[i]} = {to_text(x)}") for i, x in sorted(point.items()) if x != 0 or not long]
    if len(shown) < len(point):
        shown.append("0 for the other states" if shown else "the origin")
    return ", ".join(shown)
