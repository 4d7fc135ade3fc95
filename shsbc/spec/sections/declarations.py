"""The names that a spec declares, and the variables that its vectors stand for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from shsbc.model.polynomial import Variables
from shsbc.spec import limits
from shsbc.spec.mistakes import KeyPath, Mistakes
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.text.numbers import scalar_text
from shsbc.spec.text.tokens import is_name
from shsbc.spec.wording import canonical, fold, kind_of, quoted

# What turns the name of a state into that of a neighbour's.
OTHER = "other."
_KINDS = {
    "states": "a state",
    "time": "the time",
    "let": "a name in `let`",
    "controller": "a memory",
    "tables": "a table",
    "sensors": "a reading",
    "inputs": "an input",
    "jump": "a noise",
    "disturbances": "a disturbance",
    "modes": "a mode",
    "network": "a name in `network`",
    "parameters": "a parameter",
}


class Declaration(NamedTuple):
    """`size` is as it was written, and None for a name that is no vector."""

    path: KeyPath
    name: str
    size: Any = None
    uncertain: bool = False

    @property
    def section(self) -> str:
        """The key that says what kind of name it is."""
        return "tables" if self.path[:2] == ("controller", "tables") else str(self.path[0])


def between_key(definition: Any) -> str | None:
    """`between` in the file's spelling, if the parameter is an uncertain one."""
    keys = definition if isinstance(definition, dict) else ()
    return next((key for key in keys if canonical(key) == "between"), None)


def declarations(spec: SpecSection, mistakes: Mistakes) -> list[Declaration]:
    """The states, inputs, noises, disturbances, modes and parameters, each name once."""
    noises = spec.jump.noise if spec.jump else {}
    found = [
        *_listed("states", spec.states, mistakes),
        *([] if spec.time is None else [Declaration(("time",), spec.time)]),
        *_listed("inputs", spec.inputs, mistakes),
        *(Declaration(("jump", "noise", name), name, noises[name].size) for name in sorted(noises)),
        *(Declaration(("disturbances", name), name) for name in sorted(spec.disturbances)),
        *(Declaration(("modes", name), name) for name in sorted(spec.modes)),
    ]
    memory, sensors = spec.controller.memory if spec.controller else {}, spec.sensors or {}
    found += [Declaration(("controller", "memory", name), name) for name in sorted(memory)]
    found += [Declaration(("sensors", n), n) for n in sorted(sensors) if sensors[n].reads is not None]
    for key in ("coupling", "parameters") if spec.network else ():
        found += [Declaration(("network", key, name), name) for name in sorted(getattr(spec.network, key))]
    if not any(each.path[0] == "states" for each in found):
        if not mistakes.within("states"):
            mistakes.add(("states",), "there is no state. Name at least one, as in [x].")
        mistakes.raise_any()  # No expression can be judged without the names.
    _require_few(len(found), mistakes)
    for key in ("parameters", "let"):
        if len(getattr(spec, key)) > limits.PARAMETERS:
            mistakes.discard((key,), f"there are more than the limit of {limits.PARAMETERS}.")
            mistakes.raise_any()
    found += [
        Declaration(("parameters", name), name, uncertain=bool(between_key(value)))
        for name, value in spec.parameters.items()
    ]
    found += [Declaration(("let", name), name) for name in spec.let]
    tables = spec.controller.tables if spec.controller else {}
    if len(tables) > limits.CALLS:
        mistakes.discard(("controller", "tables"), f"there are more than the limit of {limits.CALLS}.")
        mistakes.raise_any()
    found += [Declaration(("controller", "tables", name), name) for name in sorted(tables)]
    first: dict[str, Declaration] = {}
    for each in found:
        if len(each.name) > limits.NAME_LENGTH or not is_name(each.name):
            mistakes.add(each.path, _not_a_name(each.name))
        if (earlier := first.setdefault(fold(each.name), each)) is not each:
            mistakes.add(each.path, _twice(each.name, _KINDS[earlier.section]))
    return list(first.values())


def _listed(key: str, data: Any, mistakes: Mistakes) -> Iterator[Declaration]:
    if not isinstance(data, list | dict):
        forms = "a list, such as [a, b], or vectors with their sizes, such as {x: 3}"
        mistakes.discard((key,), f"expected {forms}, found {kind_of(data)}.")
        return
    items = [((key,), data)] if isinstance(data, dict) else [((key, i), item) for i, item in enumerate(data)]
    for path, item in items:
        if isinstance(item, dict):
            for name, size in item.items():
                if size is None:
                    advice = "Give one, as in {x: 3}, or list plain names, as in [x, y]."
                    mistakes.discard((*path, name), f"the vector has no size. {advice}")
                yield Declaration((*path, name), name, size)
        elif isinstance(text := scalar_text(item), str):
            yield Declaration(path, text)
        else:
            mistakes.discard(path, f"expected a name, or a vector such as {{x: 3}}, found {kind_of(item)}.")


def in_order(data: Any) -> Any:
    """`states` or `inputs` with one vector to a mapping, so that a tool that sorts keys changes nothing."""
    pieces: list[Any] = []
    for item in data if isinstance(data, list) else [data]:
        pieces += [{name: size} for name, size in item.items()] if isinstance(item, dict) else [item]
    return pieces


def expanded(
    declared: Sequence[Declaration], sizes: Mapping[str, int], mistakes: Mistakes
) -> tuple[Variables, dict[str, list[str]]]:
    """The variables, and the entries of each vector. What a mapping declares is sorted by name."""
    no_variables = ("parameters", "let", "tables")
    variables = (each for each in declared if each.uncertain or each.section not in no_variables)
    _require_few(sum(sizes.get(each.name, 1) for each in variables), mistakes)
    vectors = {name: [f"{name}{k + 1}" for k in range(size)] for name, size in sizes.items()}
    taken = {fold(each.name): _KINDS[each.section] for each in declared}
    names: dict[str | int, list[str]] = {key: [] for key in _KINDS}
    for each in declared:
        names["disturbances" if each.uncertain else each.section] += vectors.get(each.name, [each.name])
        for entry in vectors.get(each.name, ()):
            if fold(entry) in taken:
                mistakes.add(each.path, "its entry " + _twice(entry, taken[fold(entry)]))
                mistakes.raise_any()
            if len(entry) > limits.NAME_LENGTH:
                mistakes.add(each.path, _not_a_name(entry))
                mistakes.raise_any()
            taken[fold(entry)] = f"an entry of {quoted(each.name)}"
    noises, disturbances = (tuple(sorted(names[key])) for key in ("jump", "disturbances"))
    names["states"] += names["time"] + sorted(names["controller"])
    states, inputs, modes = (tuple(names[key]) for key in ("states", "inputs", "modes"))
    couplings, per_cell = (
        tuple(each.name for each in declared if each.path[:2] == ("network", key))
        for key in ("coupling", "parameters")
    )
    others = tuple(OTHER + state for state in states) if couplings else ()
    for each in declared if couplings else ():
        if each.path[0] == "states" and each.name in vectors:
            vectors[OTHER + each.name] = [OTHER + entry for entry in vectors[each.name]]
    readings = tuple(sorted(names["sensors"]))
    return Variables(
        states, inputs, noises, disturbances, (), modes, couplings, others, per_cell, readings
    ), vectors


def _require_few(count: int, mistakes: Mistakes) -> None:
    if count > limits.VARIABLES:
        mistakes.discard(
            ("states",), f"states, inputs, noises and disturbances exceed the limit of {limits.VARIABLES}."
        )
        mistakes.raise_any()


def _twice(name: str, kind: str) -> str:
    return f"{quoted(name)} is declared twice: it is already {kind}. Rename one."


def _not_a_name(name: str) -> str:
    fixed = re.sub(r"\W+", "_", name).strip("_")
    advice = f" Try {quoted(fixed)}." if fixed != name and is_name(fixed) else ""
    rule = f"a name has up to {limits.NAME_LENGTH} letters, digits and `_`, and starts with no digit"
    return f"{quoted(name)} is not a name: {rule}.{advice}"
