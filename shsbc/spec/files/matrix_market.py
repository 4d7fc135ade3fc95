"""Reads the entries of a matrix from a Matrix Market file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from shsbc.errors import InputError
from shsbc.spec.files.table import NUMBER, Table
from shsbc.spec.text.numbers import scalar_document
from shsbc.spec.wording import quoted

BANNER = re.compile(r"\s*%%?MatrixMarket\b", re.I)
_KIND = re.compile(
    r"\s*%+matrixmarket\s+matrix\s+(array|coordinate)\s+(real|double|integer|pattern)"
    r"\s+(general|symmetric|hermitian|skew-symmetric)\s*"
)
_SIZE = re.compile("[0-9]{1,9}")


class Entry(NamedTuple):
    """Rows and columns count from 1."""

    line: int
    row: int
    column: int
    value: int | float | str


class Market(NamedTuple):
    """`entries` has both triangles of a symmetric matrix."""

    height: int
    width: int
    entries: list[Entry]

    def dense(self, label: str) -> Table:
        rows: list[list[int | float | str]] = [[0] * self.width for _ in range(self.height)]
        lines: dict[tuple[int, int], int] = {}
        for line, i, j, value in self.entries:
            if (first := lines.setdefault((i, j), line)) != line:
                raise InputError(f"{label}:{line}: row {i}, column {j} is already given by line {first}.")
            rows[i - 1][j - 1] = value
        return Table(rows, [])

    def edges(self, label: str) -> Table:
        """The graph of which this is the adjacency matrix."""
        if self.height != self.width:
            raise InputError(f"{label} is {self.height}×{self.width}, and the matrix of a graph is square.")
        present = [entry for entry in self.entries if entry.value != 0]
        return Table([list(entry[1:]) for entry in present], [entry.line for entry in present])


def read_market(text: str, label: str, most: int) -> Market:
    banner = text.lstrip().partition("\n")[0]
    if not (kind := _KIND.fullmatch(banner.lower())) or kind.group(1, 2) == ("array", "pattern"):
        example = "`%%MatrixMarket matrix coordinate real general`"
        raise InputError(f"{label} starts with {quoted(banner)}. A real matrix is needed, as in {example}.")
    if text.count("\n") > most:
        raise InputError(f"{label} has more than the limit of {most:,} lines.")
    listed, pattern, symmetry = kind[1] == "coordinate", kind[2] == "pattern", kind[3]
    numbered = enumerate(map(str.split, text.split("\n")), start=1)
    (line, sizes), *rows = [(n, words) for n, words in numbered if words and words[0][0] != "%"] or [(1, [])]
    if len(sizes) != 2 + listed or not all(map(_SIZE.fullmatch, sizes)):
        raise InputError(
            f"{label}:{line}: expected the numbers of rows and columns{', and of entries' * listed}."
        )
    height, width = int(sizes[0]), int(sizes[1])
    skew = symmetry == "skew-symmetric"
    if symmetry != "general" and height != width:
        raise InputError(f"{label}:{line}: a {symmetry} matrix is square, and this is {height}×{width}.")
    stored = height * width if symmetry == "general" else height * (height + 1) // 2 - skew * height
    if len(rows) != (count := int(sizes[2]) if listed else stored):
        raise InputError(f"{label} has {len(rows):,} entries, and line {line} promises {count:,}.")
    places, entries = _by_columns(height, width, symmetry), []
    for line, words in rows:
        if not listed:
            words = [*map(str, next(places)), *words]
        i, j, value = _entry(words + ["1"] * pattern, height, width, f"{label}:{line}")
        entries.append(Entry(line, i, j, scalar_document(value)))
        if symmetry != "general" and i != j:
            opposite = value[1:] if value[0] == "-" else "-" + value.lstrip("+")
            entries.append(Entry(line, j, i, scalar_document(opposite if skew else value)))
        elif skew and float(value):
            raise InputError(f"{label}:{line}: a skew-symmetric matrix has only zeros on its diagonal.")
    return Market(height, width, entries)


def _by_columns(height: int, width: int, symmetry: str) -> Iterator[tuple[int, int]]:
    for j in range(1, width + 1):
        top = 1 if symmetry == "general" else j + (symmetry == "skew-symmetric")
        yield from ((i, j) for i in range(top, height + 1))


def _entry(words: list[str], height: int, width: int, place: str) -> tuple[int, int, str]:
    if len(words) != 3 or not all(map(_SIZE.fullmatch, words[:2])):
        raise InputError(f"{place}: this is no entry of the kind that the first line states.")
    i, j, value = int(words[0]), int(words[1]), words[2]
    if not NUMBER.fullmatch(value) or "," in value:
        raise InputError(f"{place}: {quoted(value)} is not a plain number.")
    if not (1 <= i <= height and 1 <= j <= width):
        raise InputError(f"{place}: a {height}×{width} matrix has no row {i}, column {j}. They count from 1.")
    return i, j, value
