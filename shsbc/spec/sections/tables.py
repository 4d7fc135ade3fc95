"""Reads the controller's tables. Their sizes are checked before any run of entries is written out."""

from __future__ import annotations

import re
from math import prod
from typing import Any

from shsbc.errors import InputError
from shsbc.model.problem import Feedback
from shsbc.model.rational import Rational, to_text
from shsbc.model.table import Axis, Table
from shsbc.spec import limits
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.expressions.functions import CALLABLE
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import SpecSection, TableSection
from shsbc.spec.text.numbers import CONSTANTS
from shsbc.spec.wording import MOST_NAMED, fold, kind_of, listed, quoted, shortened

PATH = ("controller", "tables")
_RUN = re.compile(r"(?:([0-9]{1,18})\*)?([0-9]{1,18})")


def read_tables(spec: SpecSection, reader: Reader) -> None:
    """Puts them in the scope, where a wrong one stays None."""
    sections, mistakes = spec.controller.tables if spec.controller else {}, reader.mistakes
    if sections and spec.network:
        mistakes.discard(PATH, "a `network` does not take this.")
    elif sections and spec.flow and spec.feedback is Feedback.CONTINUOUS:
        cause = "a table is read at each sample, and `feedback: continuous` has none. Use `held`."
        mistakes.discard(PATH, cause)
    room = limits.TABLE_CELLS
    for name in sorted(sections):
        if fold(name) in (*CALLABLE, *CONSTANTS):
            mistakes.add((*PATH, name), f"{quoted(name)} already has a meaning. Rename the table.")
        if table := _table(name, sections[name], room, reader):
            reader.scope.tables[fold(name)] = table
            room -= len(table.entries)


def note_unused_tables(reader: Reader) -> None:
    scope = reader.scope
    if unused := [own.name for key, own in scope.tables.items() if own and key not in scope.consulted]:
        reader.notes.append(f"`controller.tables` has {listed(unused[:MOST_NAMED])}, which nothing uses.")


def _table(name: str, section: TableSection, room: int, reader: Reader) -> Table | None:
    path, mistakes = (*PATH, name), reader.mistakes
    axes, values = _axes((*path, "axes"), section.axes, reader), _values(path, section.values, reader)
    if mistakes.within(*path):
        return None
    cells = prod(axis.cells for axis in axes)
    if cells > room:
        cause = f"with these {cells:,} cells, the tables have more than the limit of {limits.TABLE_CELLS:,}."
        mistakes.discard((*path, "axes"), cause)
        return None
    with mistakes.at(*path, "entries"):
        return Table(name, axes, values, _entries(section.entries, cells, len(values)))
    return None


def _axes(path: KeyPath, data: Any, reader: Reader) -> tuple[Axis, ...]:
    mistakes, found = reader.mistakes, []
    if not (isinstance(data, list) and data and all(isinstance(row, list) and len(row) == 3 for row in data)):
        mistakes.discard(path, "expected [low, high, cells] for each argument, as in [[-1, 1, 20]].")
        return ()
    if len(data) > limits.TABLE_AXES:
        mistakes.discard(path, f"there are more than the limit of {limits.TABLE_AXES} axes.")
        return ()
    for k, row in enumerate(data):
        ends = reader.numbers((*path, k), row[:2], 2)
        cells = reader.whole((*path, k, 2), "" if row[2] is None else row[2], 1, limits.TABLE_CELLS)
        if ends and ends[0] >= ends[1]:
            low, high = (shortened(to_text(end)) for end in ends)
            mistakes.discard((*path, k), f"an axis must rise, and this goes from {low} to {high}.")
        elif ends and cells:
            found.append(Axis(ends[0], ends[1], cells))
    return tuple(found)


def _values(path: KeyPath, data: Any, reader: Reader) -> tuple[Rational, ...]:
    with reader.mistakes.at(*path, "values"):
        rows = data if isinstance(data, list) else Expression(data, reader.scope).matrix()
        if len(rows) > limits.TABLE_VALUES:
            raise InputError(f"there are more than the limit of {limits.TABLE_VALUES} values.")
        return tuple(Expression(data, reader.scope).numbers(len(rows)))
    return ()


def _entries(data: Any, cells: int, values: int) -> bytes:
    if not (isinstance(data, str | list) or type(data) is int):
        raise InputError(f"expected text such as `3*0 1 2`, or a list of integers, found {kind_of(data)}.")
    words = list(map(str, data)) if isinstance(data, list) else str(data).split()
    runs = {word: _run(word, values) for word in dict.fromkeys(words)}
    if (count := sum(runs[word][0] for word in words)) != cells:
        raise InputError(f"the axes make {cells:,} cells, and there are entries for {count:,}.")
    expanded = {word: bytes([place]) * times for word, (times, place) in runs.items()}
    return b"".join(map(expanded.__getitem__, words))


def _run(word: str, values: int) -> tuple[int, int]:
    """How many times, and which place."""
    if not (match := _RUN.fullmatch(word)):
        advice = "Write a place in `values`, counted from 0, or `n*k` for n times the place k."
        raise InputError(f"{quoted(word)} is no entry. {advice}")
    if int(match[2]) >= values:
        raise InputError(f"{quoted(word)} is past the end of `values`, whose places are 0 to {values - 1}.")
    return int(match[1] or 1), int(match[2])
