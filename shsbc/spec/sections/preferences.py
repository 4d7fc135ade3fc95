"""Reads the section `preferences`, which guides the search for a controller."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from shsbc.model.problem import Preferences, Problem
from shsbc.model.rational import Rational
from shsbc.spec.expressions.scope import Role
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import PreferencesSection
from shsbc.spec.sections.set_forms import key_indices

KINDS = ("memory", "table", "schedule")


def read_preferences(section: PreferencesSection, problem: Problem, reader: Reader) -> Preferences:
    set_point = _numbers("set_point", section.set_point, reader.scope.states, "", reader)
    max_gain = _numbers("max_gain", section.max_gain, reader.scope.inputs, "nonnegative", reader)
    names, given = problem.variables.names, problem.controller
    searched = (set(problem.flow_inputs) - set(given.flow)) | (set(problem.jump_inputs) - set(given.jump))
    if set_point and not searched:
        reader.notes.append("preferences.set_point is ignored: no controller is searched for.")
    for i in sorted(max_gain.keys() - searched):
        reader.notes.append(f"preferences.max_gain.{names[i]} is ignored: no law is searched for that input.")
    for i, value in set_point.items():
        if value not in problem.sets.state.hull(i):
            reader.mistakes.add(
                ("preferences", "set_point"), f"the value of {names[i]} is outside the state set."
            )
    if len(set_point) == len(problem.plant_states) and set_point in problem.sets.unsafe:
        reader.mistakes.add(("preferences", "set_point"), "this point is unsafe.")
    kinds = {key: reader.flag(("preferences", key), getattr(section, key)) for key in KINDS}
    for key in (key for key, allowed in kinds.items() if allowed is not None and not searched):
        reader.notes.append(f"preferences.{key} is ignored: no controller is searched for.")
    return Preferences(set_point, max_gain, **kinds)


def _numbers(
    key: str, texts: Mapping[str, Any], role: Role, sign: str, reader: Reader
) -> dict[int, Rational]:
    found: dict[int, Rational] = {}
    for name, text in texts.items():
        with reader.mistakes.at("preferences", key, name):
            indices = key_indices(name, reader.scope, role, found)
            found |= dict(
                zip(
                    indices,
                    reader.numbers(("preferences", key, name), text, len(indices), sign),
                    strict=False,
                )
            )
    return dict(sorted(found.items()))
