"""Replaces a network's references to files by the edges, or the cells' parameters, in those files."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.files.edge_list import counted_from_one, first_cell, one_way, read_edges
from shsbc.spec.files.matrix_market import Market
from shsbc.spec.files.packing import packed
from shsbc.spec.files.parameters import read_file, read_numbers
from shsbc.spec.files.source import Remarks, Source, is_reference
from shsbc.spec.mistakes import KeyPath, Mistakes

# An edge has two cells and a weight.
MOST_NUMBERS = 3 * limits.EDGES


class Origin(NamedTuple):
    """The file that a list came from, and the line of each entry if it has lines.

    Attributes:
        first: The number by which the file calls cell 1, if something tells it.
        cells: How many cells the file says that there are.
    """

    label: str
    lines: list[int]
    first: int | None = None
    cells: int | None = None


def _references(data: dict[str, Any]) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
    """Each place that names a file, and the mapping that holds it."""
    network = data.get("network")
    if isinstance(network, dict):
        if is_reference(network.get("graph")):
            yield ("network", "graph"), network
        if isinstance(parameters := network.get("parameters"), dict):
            for name in [name for name, value in parameters.items() if is_reference(value)]:
                yield ("network", "parameters", name), parameters


def refuse_network_files(data: dict[str, Any], mistakes: Mistakes) -> None:
    for path, _ in _references(data):
        mistakes.add(
            path, "an artifact holds its numbers, and never opens a file. Write it again from its spec."
        )
        mistakes.raise_any()


def inline_network_files(
    data: dict[str, Any], folder: Path, mistakes: Mistakes, remarks: Remarks
) -> dict[KeyPath, Origin]:
    """Put each file's numbers into `data`, and return where they came from."""
    origins = {}
    for path, holder in _references(data):
        with mistakes.at(*path):
            key = str(path[-1])
            read = _graph if path == ("network", "graph") else _cell_values
            holder[key], origins[path] = read(Source(holder[key], path, folder, remarks))
    return origins


def _graph(source: Source) -> tuple[dict[str, Any], Origin]:
    found, directions = read_file(source, MOST_NUMBERS), source.keys.get("directions")
    first: int | None
    if isinstance(found, Market):
        source.refuse(("first",), "an edge list")
        table, first, directions = found.edges(source.label), 1, directions or "both"
    else:
        table = read_edges(found, source, MOST_NUMBERS) if isinstance(found, str) else found
        first = first_cell(table, source)
    rows, lines = one_way(table, source, directions)
    graph = {"edges": packed(counted_from_one(rows) if first == 0 else rows)}
    if "parallel" in source.keys:
        graph["parallel"] = source.keys["parallel"]
    return graph, Origin(source.label, lines, first, found.height if isinstance(found, Market) else None)


def _cell_values(source: Source) -> tuple[Any, Origin]:
    rows, lines = read_numbers(source, MOST_NUMBERS)
    if len(rows) == 1:
        return packed(rows[0]), Origin(source.label, lines * len(rows[0]))
    if len(rows[0]) > 1:
        advice = "Keep one value for each cell, or pick a column with `columns` beside `file`."
        raise InputError(f"{source.label} must have one column, or one row, of numbers. {advice}")
    return packed([row[0] for row in rows]), Origin(source.label, lines)
