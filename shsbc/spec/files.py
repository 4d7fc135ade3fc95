"""Parameters that a spec keeps in files: `{file: plant.mat, name: A}` → the numbers, by rows."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.document import json_safe
from shsbc.spec.mistakes import Mistakes
from shsbc.spec.structure import canonical
from shsbc.spec.table import Table, read_table
from shsbc.spec.wording import did_you_mean, kind_of, listed, printable, quoted

TABLES = (".csv", ".tsv", ".txt")
_FORM = "{file: plant.csv}, or {file: plant.mat, name: A}"


def _references(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    parameters = data.get("parameters")
    entries = parameters.items() if isinstance(parameters, dict) else ()
    return {name: value for name, value in entries if is_reference(value)}


def is_reference(value: Any) -> bool:
    return isinstance(value, dict) and "file" in map(canonical, value)


def refuse_files(data: dict[str, Any], mistakes: Mistakes) -> None:
    """An artifact holds its numbers, so that it means the same on every machine."""
    for name in _references(data):
        cause = "an artifact holds its numbers, and never opens a file. Write it again from its spec."
        mistakes.add(("parameters", name), cause)
        mistakes.raise_any()


def inline_files(data: dict[str, Any], folder: Path, mistakes: Mistakes) -> list[str]:
    """Put each file's numbers into `data`, and return notes on what was skipped."""
    notes, count = [], 0
    for name, reference in _references(data).items():
        with mistakes.at("parameters", name):
            table, label = read_numbers(reference, folder)
            _require_rectangle(table, label)
            rows, _, skipped = table
            count += len(rows) * (len(rows[0]) + 1)
            _require_small(count, "with this file, the spec")
            data["parameters"][name] = rows
            if skipped:
                notes.append(f"parameters.{printable(name)}: skipped as headings: {', '.join(skipped[:5])}.")
    return notes


def read_numbers(reference: dict[str, Any], folder: Path, most: int = limits.VALUES) -> tuple[Table, str]:
    """The numbers, and the file's name for messages. `most` limits a CSV file, which alone has lines."""
    keys = {canonical(key): value for key, value in reference.items()}
    if len(keys) < len(reference) or not set(keys) <= {"file", "name"}:
        raise InputError(f"expected {_FORM}; found the keys {listed(reference)}.")
    for key, value in keys.items():
        if not isinstance(value, str):
            raise InputError(f"`{key}` takes a name, as in {_FORM}; found {kind_of(value)}.")
    label, ending = printable(keys["file"]), Path(keys["file"]).suffix.lower()
    if ending not in (*TABLES, ".npy", ".mat"):
        raise InputError(f"{quoted(label)} must end in .csv, .npy or .mat. Save a spreadsheet as CSV.")
    if "name" in keys and ending != ".mat":
        raise InputError(f"`name` picks a variable of a .mat file, and {quoted(label)} is none. Remove it.")
    content = read_beside(folder, keys["file"])
    if ending in TABLES:
        return read_table(content, label, most), label
    array = _mat(content, keys.get("name"), label) if ending == ".mat" else _npy(content, label)
    if array.dtype.kind not in "iufb" or array.dtype.itemsize > 8:
        raise InputError(f"{label} must hold real numbers of up to 64 bits, and holds {quoted(array.dtype)}.")
    rows = array.reshape(len(array) if array.ndim else 1, -1)
    return Table(json_safe(rows.astype(int) if array.dtype.kind == "b" else rows, label), [], []), label


def read_beside(folder: Path, name: str) -> bytes:
    """The content of a file that a spec names."""
    path, label = folder / name, printable(name)
    try:
        if not path.exists():
            others = [other.name for other in path.parent.glob("*" + path.suffix[:1] + "*")]
            advice = did_you_mean(path.name, others, "A file is looked for beside the spec.")
            raise InputError(f"there is no file {printable(str(path))}. {advice}")
        if not path.is_file():  # A pipe or a device may never end.
            raise InputError(f"{label} is not an ordinary file.")
        if path.stat().st_size > limits.ARTIFACT_BYTES:
            raise InputError(f"{label} is larger than the limit of {limits.ARTIFACT_BYTES // 10**6} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{quoted(name)} is not a valid path.") from None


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
    from scipy.io import loadmat, whosmat

    with _decoding(label, "Save it in MATLAB with `save -v7`."):
        held = {variable: rest for variable, *rest in whosmat(io.BytesIO(content))}
        if name is None and len(held) == 1:
            (name,) = held
        if name not in held:
            cause = "needs a `name`" if name is None else f"has no variable {quoted(name)}"
            raise InputError(f"{label} {cause}. It holds {listed(list(held)[:20])}.")
        dimensions, kind = held[name]
        if kind in ("cell", "struct", "object", "char", "function", "opaque"):
            raise InputError(f"{quoted(name)} in {label} is a MATLAB {kind}. Save the matrix on its own.")
        _require_matrix(dimensions, label)
        array = loadmat(io.BytesIO(content), variable_names=[name])[name]
        if hasattr(array, "toarray"):
            array = array.tocsc()
            array.check_format()
            return array.toarray()
        return array


@contextmanager
def _decoding(label: str, advice: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # For a damaged file, NumPy and SciPy raise errors of a dozen kinds.
        raise InputError(f"{label} is damaged, or in another format. {advice}") from None


def _require_matrix(dimensions: tuple[int, ...], label: str) -> None:
    if len(dimensions) > 2 or 0 in dimensions:
        found = "×".join(map(str, dimensions))
        raise InputError(f"{label} holds an array of shape {found}, and a vector or a matrix is needed.")
    _require_small(math.prod(dimensions), label)


def _require_small(count: int, label: str) -> None:
    if count > limits.VALUES:
        raise InputError(f"{label} has more than the limit of {limits.VALUES:,} values.")
