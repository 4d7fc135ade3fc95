"""The `network` of a spec: its graph, its couplings and its cells' parameters."""

from __future__ import annotations

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from shsbc.errors import InputError
from shsbc.model.network import NAMED, Coupling, Edge, Graph, Grid, Listed, Network
from shsbc.model.problem import Leaving, Problem
from shsbc.model.rational import ONE, Rational, to_text
from shsbc.spec import limits
from shsbc.spec.expressions.data import text_of
from shsbc.spec.expressions.expression import Expression
from shsbc.spec.files.network import Origin
from shsbc.spec.files.packing import unpacked
from shsbc.spec.files.source import choice
from shsbc.spec.mistakes import KeyPath
from shsbc.spec.sections.reader import Reader
from shsbc.spec.sections.schema import NetworkSection
from shsbc.spec.wording import canonical, did_you_mean, kind_of, listed, quoted, shortened

# Such a number is within every limit, and needs no parser.
_SHORT = re.compile(r"[-+]?[0-9]{1,30}(?:\.[0-9]{1,60})?(?:[eE][-+]?[0-9]{1,2})?")
_GRAPH = ("network", "graph")
_FORMS = f"{', '.join(NAMED)}, {{grid: [rows, columns]}}, {{edges: [[1, 2], ...]}} or {{file: edges.csv}}"


def read_couplings(section: NetworkSection | None, reader: Reader) -> dict[int, Coupling]:
    found = {}
    for name, index in zip(reader.variables.couplings, reader.variables.coupling_indices, strict=True):
        path, given = ("network", "coupling", name), section.coupling[name] if section else None
        if given is None or (given.mean is None) == (given.sum is None):
            reader.mistakes.discard(path, "give exactly one of `mean` and `sum`, as in {mean: other.x}.")
        else:
            key = "sum" if given.mean is None else "mean"
            term = reader.polynomial((*path, key), getattr(given, key), reader.scope.coupling)
            found[index] = Coupling(key == "mean", term)
    return found


def read_network(
    section: NetworkSection,
    couplings: Mapping[int, Coupling],
    origins: Mapping[KeyPath, Origin],
    reader: Reader,
) -> Network | None:
    cells = reader.whole(("network", "cells"), section.cells, 1, limits.NETWORK_CELLS)
    if cells is None:
        return None
    variables, parameters = reader.variables, {}
    for name, index in zip(variables.cell_parameters, variables.cell_parameter_indices, strict=True):
        path = ("network", "parameters", name)
        with reader.mistakes.at(*path):
            parameters[index] = _Entries(path, origins.get(path), reader).values(
                section.parameters[name], cells
            )
    with reader.mistakes.at(*_GRAPH):
        graph = _graph(section.graph, cells, origins.get(_GRAPH), reader)
        if reader.mistakes.within(*_GRAPH):
            return None
        origin = origins.get(_GRAPH)
        if origin and origin.first is None and parameters and not graph.degree(cells - 1):
            cause = f"{origin.label} has neither a cell 0 nor a cell {cells}, and is taken to count from 1"
            reader.notes.append(f"network.graph: {cause}. If it counts from 0, add `first: 0` beside `file`.")
        if means := [variables.names[i] for i, each in couplings.items() if each.mean]:
            lonely = next((cell for cell in graph.representatives if not graph.degree(cell)), None)
            if lonely is not None:
                cause = f"cell {lonely + 1} has no neighbours, so the mean {quoted(means[0])} has no value"
                raise InputError(f"{cause}. Give it an edge, or use `sum`.")
        return Network(graph, dict(couplings), parameters)
    return None


def _graph(data: Any, cells: int, origin: Origin | None, reader: Reader) -> Graph:
    if isinstance(data, str) and canonical(data) in NAMED:
        return NAMED[canonical(data)](cells)
    keys = list(data) if isinstance(data, dict) else []
    adds = sorted(map(canonical, keys)) == ["edges", "parallel"]
    key, *others = sorted(keys, key=canonical) if adds or len(keys) == 1 else [""]
    if canonical(key) not in ("grid", "edges"):
        advice = did_you_mean(data, NAMED) if isinstance(data, str) else ""
        raise InputError(f"expected {_FORMS}; found {kind_of(data)}. {advice}".strip())
    for each in keys:
        if each != canonical(each) and reader.mistakes.stored(_GRAPH):
            raise InputError(f"an artifact spells this key `{canonical(each)}`.")
    if adds:
        choice("parallel", data[others[0]])
    if origin and origin.cells not in (None, cells):
        raise InputError(f"{origin.label} is the matrix of {origin.cells:,} cells, and `cells` is {cells:,}.")
    if canonical(key) == "edges":
        return Listed(cells, _Entries((*_GRAPH, key), origin, reader).edges(data[key], cells, adds))
    if not isinstance(data[key], list) or len(data[key]) != 2:
        raise InputError("a grid is written {grid: [rows, columns]}.")
    rows, columns = (
        reader.whole((*_GRAPH, key, i), text_of(x), 1, limits.NETWORK_CELLS) for i, x in enumerate(data[key])
    )
    if rows and columns and rows * columns != cells:
        raise InputError(f"a grid of {rows} by {columns} has {rows * columns} cells, and `cells` is {cells}.")
    return Grid(cells, columns or 1)


class _Entries:
    """Reads one long list, up to its first mistake."""

    def __init__(self, path: KeyPath, origin: Origin | None, reader: Reader):
        self._path, self._origin, self._reader = path, origin, reader
        self._first = 0 if origin and origin.first == 0 else 1  # Messages count cells as the file does.

    def values(self, data: Any, cells: int) -> tuple[Rational, ...]:
        items = [",".join(row) for row in unpacked(data)] if isinstance(data, str) else data
        if not isinstance(items, list):
            raise InputError(f"expected a list with a value for each cell, or a file; found {kind_of(data)}.")
        if len(items) != cells:
            source = self._origin.label if self._origin else "the list"
            raise InputError(f"{source} has {len(items):,} values, and there are {cells:,} cells.")
        found: list[Rational] = []
        try:
            for item in items:
                found.append(self._number(item))
        except InputError as error:
            self._blame(len(found), error)
        return tuple(found)

    def edges(self, data: Any, cells: int, adds: bool) -> tuple[Edge, ...]:
        """With `adds`, the weights of parallel edges add up."""
        rows = unpacked(data) if isinstance(data, str) else data
        if not isinstance(rows, list):
            raise InputError(f"`edges` takes a list, such as [[1, 2], [2, 3, 0.5]]; found {kind_of(data)}.")
        found: dict[tuple[int, int], Rational] = {}
        for entry, row in enumerate(rows):
            try:
                i, j, weight = self._edge(row, cells)
                if (i, j) in found and not adds:
                    raise self._repeated(i, j, list(found).index((i, j)))
            except InputError as error:
                self._blame(entry, error)
                break
            found[i, j] = found[i, j] + weight if (i, j) in found else weight
        return tuple((*pair, found[pair]) for pair in sorted(found))

    def _repeated(self, i: int, j: int, earlier: int) -> InputError:
        ends = f"{i + self._first} and {j + self._first}"
        cause = f"the edge between {ends} is repeated from {self._place(earlier)}"
        beside = "file" if self._origin else "edges"
        advice = f"If these are parallel edges whose weights add up, add `parallel: add` beside `{beside}`."
        return InputError(f"{cause}. {advice} If they are one edge, which goes both ways, list it once.")

    def _edge(self, row: Any, cells: int) -> Edge:
        if not isinstance(row, list) or len(row) not in (2, 3):
            raise InputError("an edge is two cells and perhaps a weight, as in [1, 2] or [1, 2, 0.5].")
        i, j = self._cell(row[0], cells), self._cell(row[1], cells)
        if i == j:
            raise InputError(f"this edge joins cell {i + self._first} to itself. Remove it.")
        weight = self._number(row[2]) if len(row) == 3 else ONE
        if weight <= 0:
            raise InputError(f"a weight must be positive, and this is {shortened(to_text(weight))}.")
        return (i, j, weight) if i < j else (j, i, weight)

    def _cell(self, item: Any, cells: int) -> int:
        text = str(item).strip()
        if len(text) < 10 and text.isdecimal() and 1 <= int(text) <= cells:
            return int(text) - 1
        value = self._number(item)
        if value.q != 1 or not 1 <= value <= cells:
            written, last = shortened(to_text(value + self._first - 1)), cells + self._first - 1
            raise InputError(f"there is no cell {written}. Cells count from {self._first} to {last}.")
        return int(value.p) - 1

    def _number(self, item: Any) -> Rational:
        if _SHORT.fullmatch(text := str(item).strip()):
            return Rational(*Decimal(text).as_integer_ratio())
        return Expression(text_of(item), self._reader.scope).number()

    def _place(self, entry: int) -> str:
        if self._origin and self._origin.lines:
            return f"{self._origin.label}:{self._origin.lines[entry]}"
        return f"row {entry + 1} of {self._origin.label}" if self._origin else f"entry {entry}"

    def _blame(self, entry: int, error: InputError) -> None:
        if self._origin:
            raise type(error)(f"{self._place(entry)}: {error}") from None
        with self._reader.mistakes.at(*self._path, entry):
            raise error


def check_network(problem: Problem, reader: Reader) -> None:
    mistakes, variables = reader.mistakes, problem.variables
    if problem.leaving is Leaving.STOP:
        mistakes.add(
            ("leaving",),
            "a cell of a `network` cannot stop while the others go on. Use `unsafe` or `allowed`.",
        )
    if problem.sets.goal:
        mistakes.add(
            ("sets", "goal"),
            "a cell of a `network` cannot stop at a goal while the others go on. Use `sets.final`.",
        )
    if problem.flow and problem.jump and problem.horizon.steps is not None:
        cause = "cells of a `network` jump at their own times, so their steps differ. Give `time`."
        mistakes.add(("horizon", "steps"), cause)
    parts = (problem.flow, problem.jump, *problem.switches)
    needed = problem.reached(*(p for part in parts if part for p in part.polynomials))
    declared = (*variables.coupling_indices, *variables.cell_parameter_indices)
    if idle := [variables.names[i] for i in declared if i not in needed]:
        reader.notes.append(f"network: nothing depends on {listed(idle)}.")
