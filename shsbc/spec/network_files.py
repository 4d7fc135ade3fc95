"""Edge lists and cells' parameters that a spec keeps in files."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.files import is_reference, read_numbers
from shsbc.spec.mistakes import KeyPath, Mistakes, dotted
from shsbc.spec.packing import packed
from shsbc.spec.wording import printable

# An edge has two cells and a weight.
MOST_NUMBERS = 3 * limits.EDGES


class Origin(NamedTuple):
    """The file that a list came from, and the line of each entry if it has lines."""

    label: str
    lines: list[int]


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
    data: dict[str, Any], folder: Path, mistakes: Mistakes
) -> tuple[dict[KeyPath, Origin], list[str]]:
    """Put each file's numbers into `data`. Returns where they came from, and notes on what was skipped."""
    origins, notes = {}, []
    for path, holder in _references(data):
        with mistakes.at(*path):
            key = str(path[-1])
            (rows, lines, skipped), label = read_numbers(holder[key], folder, MOST_NUMBERS)
            if path == ("network", "graph"):
                holder[key] = {"edges": packed(rows)}
            elif len(rows) == 1:
                holder[key], lines = packed(rows[0]), lines * len(rows[0])
            elif all(len(row) == 1 for row in rows):
                holder[key] = packed([row[0] for row in rows])
            else:
                advice = "Keep one value for each cell, with a point for decimals."
                raise InputError(f"{label} must have one column, or one row, of numbers. {advice}")
            origins[path] = Origin(label, lines)
            if skipped:
                notes.append(f"{printable(dotted(path))}: skipped as headings: {', '.join(skipped[:5])}.")
    return origins, notes
