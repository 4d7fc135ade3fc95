"""Replaces a parameter such as `{file: plant.mat, name: A}` by the file's numbers, row by row."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.files.columns import read_matrix
from shsbc.spec.files.matrix_market import BANNER, Market, read_market
from shsbc.spec.files.source import TABLE_KEYS, Remarks, Source, is_reference
from shsbc.spec.files.table import Sheet, Table, table_text
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.text.document import json_safe
from shsbc.spec.wording import quoted

TEXTS = (".csv", ".tsv", ".txt", ".dat", ".edges", ".edgelist", ".mtx")
# What MATLAB's `save -ascii` writes, whatever the file's ending.
_SAVED_ASCII = re.compile(rb"(?:[-+.0-9eE\s]|NaN|Inf)++")


def _references(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    parameters = data.get("parameters")
    entries = parameters.items() if isinstance(parameters, dict) else ()
    return {name: value for name, value in entries if is_reference(value)}


def refuse_files(data: dict[str, Any], mistakes: Mistakes) -> None:
    """An artifact holds its numbers, so that it means the same on every machine."""
    for name in _references(data):
        cause = "an artifact holds its numbers, and never opens a file. Write it again from its spec."
        mistakes.add(("parameters", name), cause)
        mistakes.raise_any()


def inline_files(data: dict[str, Any], folder: Path, mistakes: Mistakes, remarks: Remarks) -> None:
    """Put each file's numbers into `data`."""
    count = 0
    for name, reference in _references(data).items():
        with mistakes.at("parameters", name):
            rows = read_numbers(Source(reference, ("parameters", name), folder, remarks)).rows
            count += len(rows) * (len(rows[0]) + 1)
            _require_small(count, "with this file, the spec")
            data["parameters"][name] = rows


def read_numbers(source: Source, most: int = limits.VALUES) -> Table:
    """The file's matrix. `most` limits a text file."""
    found = read_file(source, most)
    if isinstance(found, Market):
        _require_matrix((found.height, found.width), source.label, most)
        return found.dense(source.label)
    table = read_matrix(Sheet(found, source, most)) if isinstance(found, str) else found
    _require_rectangle(table, source.label)
    return table


def read_file(source: Source, most: int) -> Table | Market | str:
    """The numbers of a binary file, the entries of a Matrix Market file, or the text of a table."""
    label, ending = source.label, source.ending
    if ending not in (*TEXTS, ".npy", ".mat"):
        raise InputError(f"{quoted(label)} must end in .csv, .mtx, .npy or .mat. Save a spreadsheet as CSV.")
    content = source.content()
    textual = ending in TEXTS or (ending == ".mat" and _SAVED_ASCII.fullmatch(content))
    if textual or ending != ".mat":
        source.refuse(("name",), "a binary .mat file, whose variables have names")
    if textual:
        text = table_text(content, label)
        if ending != ".mtx" and not BANNER.match(text):
            return text
    source.refuse(TABLE_KEYS, "a table such as a CSV file")
    if textual:
        return read_market(text, label, most)
    array = _mat(content, source.keys.get("name"), label) if ending == ".mat" else _npy(content, label)
    if array.dtype.kind not in "iufb" or array.dtype.itemsize > 8:
        raise InputError(f"{label} must hold real numbers of up to 64 bits, and holds {quoted(array.dtype)}.")
    rows = array.reshape(len(array) if array.ndim else 1, -1)
    return Table(json_safe(rows.astype(int) if array.dtype.kind == "b" else rows, label), [])


def _require_rectangle(table: Table, label: str) -> None:
    for line, row in zip(table.lines, table.rows, strict=False):
        if len(row) != len(table.rows[0]):
            lengths = f"this one has {len(row)}, and line {table.lines[0]} has {len(table.rows[0])}"
            raise InputError(f"{label}:{line}: the rows differ in their number of entries: {lengths}.")


def _npy(content: bytes, label: str) -> Any:
    from numpy.lib import format as npy

    with _decoding(label, "Save it with `numpy.save`, as an array of numbers."):
        file = io.BytesIO(content)
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        dimensions, _, kind = header(file)
        _require_matrix(dimensions, label)
        if kind.kind not in "iufb":
            raise InputError(f"{label} must hold real numbers, and holds {quoted(kind)}.")
        return npy.read_array(io.BytesIO(content), allow_pickle=False)


def _mat(content: bytes, name: str | None, label: str) -> Any:
    from shsbc.spec.files.matlab import chosen, read_level_5

    with _decoding(label, "Save it in MATLAB or Octave with `save -v7`."):
        if 0 not in content[:4]:  # Level 5 starts with text, and level 4 with a small number.
            return read_level_5(content, name, label, lambda shape: _require_matrix(shape, label))
        from scipy.io import loadmat, whosmat  # Its reader of level 4 is plain Python.

        held = {variable: rest for variable, *rest in whosmat(io.BytesIO(content))}
        name = chosen(list(held), name, label)
        _require_matrix(held[name][0], label)
        array = loadmat(io.BytesIO(content), variable_names=[name])[name]
        return array.toarray() if hasattr(array, "toarray") else array


@contextmanager
def _decoding(label: str, advice: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # For a damaged file, the readers raise errors of a dozen kinds.
        raise InputError(f"{label} is damaged, or in another format. {advice}") from None


def _require_matrix(dimensions: tuple[int, ...], label: str, most: int = limits.VALUES) -> None:
    if len(dimensions) > 2 or 0 in dimensions:
        found = "×".join(map(str, dimensions))
        raise InputError(f"{label} holds an array of shape {found}, and a vector or a matrix is needed.")
    _require_small(math.prod(dimensions), label, most)


def _require_small(count: int, label: str, most: int = limits.VALUES) -> None:
    if count > most:
        raise InputError(f"{label} has more than the limit of {most:,} values.")
