"""Loads a spec from a file, a dict or a Document, and checks it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from shsbc.errors import InputError
from shsbc.model.problem import Problem
from shsbc.spec.files.network import inline_network_files, refuse_network_files
from shsbc.spec.files.packing import with_packed_lists
from shsbc.spec.files.parameters import inline_files, refuse_files
from shsbc.spec.files.source import Doubt, Remarks
from shsbc.spec.mistakes import KeyPath, Mistakes, dotted
from shsbc.spec.overrides import apply_override
from shsbc.spec.sections.build import build
from shsbc.spec.sections.declarations import in_order
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SCHEMA_KEY, SpecSection
from shsbc.spec.sections.systems import with_systems
from shsbc.spec.sections.validation import respelt, validated
from shsbc.spec.stored import stored_spec
from shsbc.spec.text.document import Document, json_safe, read_document, texts_in
from shsbc.spec.text.numbers import CONSTANTS, IRRATIONAL_DIGITS
from shsbc.spec.wording import did_you_mean, fold, kind_of, listed, quoted

# A note names this many rounded constants at most.
CONSTANTS_NAMED = 5


@dataclass(frozen=True)
class Spec:
    """A problem, and the data that loads to exactly that problem again.

    Attributes:
        document: Strict JSON in the spec's own keys, with the overrides applied and `name` filled in.
        notes: What was read otherwise than it was written.
        hidden: Those of `pi` and `e` that it declares as parameters, vectors or labels.
    """

    problem: Problem
    document: dict[str, Any]
    notes: tuple[str, ...] = ()
    hidden: frozenset[str] = frozenset()

    def changed(self, *overrides: str) -> Spec:
        """The spec with `PATH=VALUE` applied. As in an artifact, text once read keeps its reading."""
        return load_spec({"format": "", "spec": self.document}, overrides)

    @property
    def has_controller(self) -> bool:
        return any((self.document.get("controller") or {}).values())

    def with_controller(self, keys: Mapping[str, Any]) -> Spec:
        """The spec with that for its `controller`. A memory such as `pi` may not reach the plant."""
        changed = load_spec({"format": "", "spec": self.document | {"controller": dict(keys)}})
        if not self.has_controller and (taken := _memory_in_plant(changed.problem)):
            name = quoted(changed.problem.variables.names[min(taken)])
            raise InputError(f"the controller's memory {name} has a name that the spec uses for a constant.")
        return replace(changed, notes=self.notes)


def _memory_in_plant(problem: Problem) -> set[int]:
    sets, states = problem.sets, problem.plant_states
    regions = [*filter(None, vars(sets).values()), *(switch.when for switch in problem.switches)]
    cells = [cell for region in regions for cell in region.cells]
    polynomials = [
        *(problem.flow.polynomials if problem.flow else ()),
        *(problem.jump.map[: len(states)] if problem.jump else ()),
        *(p for switch in problem.switches for p in switch.polynomials),
        *(own.reads for own in (problem.sensors or {}).values() if own.reads is not None),
        *(g for cell in cells for g in (cell.cuts if cell in sets.initial.cells else cell.inequalities)),
    ]
    return problem.reached(*polynomials) & problem.memory.keys()


Load = Callable[[Sequence[str], Remarks], Spec]


def load_spec(source: str | Path | Mapping[str, Any] | Document, overrides: Sequence[str] = ()) -> Spec:
    """Read a spec from a path (`-` is standard input) or a dict. Each override is `PATH=VALUE`.

    Of an artifact, its `spec` is read, and only in the spelling that artifacts are written in.

    Raises:
        InputError: With all of the spec's mistakes, each with its line, its key and the likely fix.
    """
    if isinstance(source, str | Path):
        source = read_document(source)
    document = source if isinstance(source, Document) else Document(source)
    if not isinstance(document.data, Mapping):
        expected = "a spec is a mapping with keys such as `states`, `flow` and `sets`"
        raise InputError(f"{document.label}: {expected}; found {kind_of(document.data)}.")
    in_artifact = "format" in document.data and "spec" in document.data
    if in_artifact:
        document = stored_spec(document)
    document = replace(document, data=with_systems(document.data, document.mistakes()))
    return _one_reading(partial(_load, document, in_artifact), overrides, document.mistakes())


def _load(document: Document, in_artifact: bool, overrides: Sequence[str], remarks: Remarks) -> Spec:
    mistakes = document.mistakes()
    mistakes.in_artifact = in_artifact
    data = json_safe(with_packed_lists(document.data), document.label, as_written=True)
    if isinstance(data.get(SCHEMA_KEY), str):
        del data[SCHEMA_KEY]
    data = respelt(data, SpecSection, (), mistakes)
    settled = frozenset(texts_in(data) if in_artifact else ())
    parameters = list(data["parameters"]) if isinstance(data.get("parameters"), dict) else []
    if in_artifact:
        refuse_files(data, mistakes)
        refuse_network_files(data, mistakes)
    changed = [apply_override(data, override, mistakes) for override in overrides]
    inline_files(data, document.folder, mistakes, remarks)
    origins = inline_network_files(data, document.folder, mistakes, remarks)
    data = {"name": json_safe(document.name, document.label)} | data
    spec = validated(deepcopy(data), mistakes)
    reader = Reader(spec, mistakes, settled)
    problem = build(spec, reader, origins)
    _check_new_parameters(changed, parameters, reader)
    mistakes.raise_any()
    data["name"] = problem.name
    data |= {key: in_order(data[key]) for key in ("states", "inputs") if key in data}
    if reader.scope.rounded:
        constants = listed(sorted(reader.scope.rounded)[:CONSTANTS_NAMED])
        reader.notes.append(f"{constants}: taken as the nearest decimal of {IRRATIONAL_DIGITS} digits.")
    hidden = frozenset(c for c in CONSTANTS if reader.scope.declares(c) and c not in reader.scope.indices)
    # The files' numbers count towards the limits, or else the artifact could not be read again.
    return Spec(
        problem,
        json_safe(data, document.label),
        (*remarks.notes, *reader.notes, *reader.scope.doubts),
        hidden,
    )


def _check_new_parameters(changed: list[KeyPath], declared: list[str], reader: Reader) -> None:
    """A misspelt `--set parameters.NAME` would otherwise change nothing, in silence."""
    for path in (path for path in changed if len(path) == 2 and path[0] == "parameters"):
        name = str(path[1])
        if name not in declared and fold(name) not in reader.scope.consulted:
            advice = did_you_mean(name, declared, f"The parameters are: {listed(declared[:20])}.")
            reader.mistakes.add(path, f"the spec has no parameter {quoted(name)}. {advice}")


def _one_reading(load: Load, overrides: Sequence[str], mistakes: Mistakes) -> Spec:
    """A file that can be read in two ways is read in the one that fits the spec, and refused if both do.

    `load` reads the spec with some overrides, by which a file's other reading is tried.
    """
    remarks = Remarks()
    try:
        spec = load(overrides, remarks)
    except InputError as error:
        fitting = _fitting(load, overrides, remarks.doubts)
        if len(fitting) == 1 and all(doubt.likely for doubt in fitting[0][0]):
            taken = fitting[0][0]
            spec = _one_reading(load, [*overrides, *(doubt.override for doubt in taken)], mistakes)
            notes = (
                f"{dotted(d.path)}: {d.cause}. It is read so, since only that fits the spec." for d in taken
            )
            return replace(spec, notes=(*notes, *spec.notes))
        doubts = dict.fromkeys(doubt for group, _ in fitting for doubt in group)
        if not doubts:
            raise
        raise InputError(
            "\n".join([str(error), *(f"{dotted(d.path)}: {d.question}" for d in doubts)])
        ) from None
    for group, other in _fitting(load, overrides, [doubt for doubt in remarks.doubts if doubt.rival]):
        for doubt in group if other.problem != spec.problem else ():
            mistakes.add(doubt.path, doubt.question)
    mistakes.raise_any()
    return spec


def _fitting(
    load: Load, overrides: Sequence[str], doubts: list[Doubt]
) -> list[tuple[tuple[Doubt, ...], Spec]]:
    """The other readings with which the spec loads. Files that one script wrote share their habits."""
    alike = [tuple(other for other in doubts if other.key == doubt.key) for doubt in doubts]
    likely = tuple(doubt for doubt in doubts if doubt.likely)
    found = []
    for group in filter(None, dict.fromkeys([*((doubt,) for doubt in doubts), *alike, likely])):
        with suppress(InputError):
            found.append((group, load([*overrides, *(doubt.override for doubt in group)], Remarks())))
    return found
