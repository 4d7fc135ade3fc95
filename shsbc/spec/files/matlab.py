"""A matrix from a MAT-file of level 5, which `save -v6` and `save -v7` write.

SciPy's reader is compiled, and a damaged file can crash the process. Here damage only raises an exception.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from shsbc.errors import InputError
from shsbc.spec import limits
from shsbc.spec.wording import listed, quoted

HEADER_BYTES = 128
# The name of a compressed variable lies within this many of its first bytes.
_NAME_BYTES = 4096
# The types of data elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
# The classes of arrays, and their flags.
_STRUCT, _SPARSE, _OPAQUE = 2, 5, 17
_DENSE = range(6, 16)
_OTHERS = {1: "cell array", 3: "object", 4: "text", 16: "function", _OPAQUE: "object"}
_COMPLEX, _LOGICAL = 0x800, 0x200


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each data element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(end, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]
        at = end


class _Array:
    """A variable or a field. Its content is read on demand, and once."""

    def __init__(self, data: memoryview, order: str):
        self._order, self._parts = order, _elements(data, order)
        self._flags = int(self._numbers()[0])
        self.kind = self._flags & 0xFF
        self.shape = () if self.kind == _OPAQUE else tuple(map(int, self._numbers()))
        self.name = bytes(next(self._parts)[1]).decode("utf-8", "replace")

    def _numbers(self) -> Any:
        kind, data = next(self._parts)
        return np.frombuffer(data, self._order + _NUMBERS[kind])

    def fields(self) -> dict[str, memoryview]:
        length, names = int(self._numbers()[0]), bytes(next(self._parts)[1])
        starts = range(0, len(names), length)
        keys = [names[i : i + length].partition(b"\0")[0].decode("utf-8", "replace") for i in starts]
        return {key: data for key, (_, data) in zip(keys, self._parts, strict=True)}

    def matrix(self, label: str) -> Any:
        if self._flags & _COMPLEX:
            raise InputError(f"{label} must hold real numbers, and holds complex ones.")
        if self.kind in _DENSE:
            return self._numbers().reshape(self.shape, order="F")
        rows, starts = self._numbers().astype(int), self._numbers().astype(int)
        count, steps = int(starts[-1]), np.diff(starts)
        if self.kind != _SPARSE or len(steps) != self.shape[1] or starts[0] or count > len(rows):
            raise ValueError("the columns do not fit")
        if (steps < 0).any() or (rows[:count] < 0).any():
            raise ValueError("an index is negative")
        # MATLAB may mark the bytes of a logical matrix as doubles.
        values = np.ones(count, int) if self._flags & _LOGICAL else self._numbers()[:count]
        dense = np.zeros(self.shape, values.dtype)
        np.add.at(dense, (rows[:count], np.repeat(np.arange(len(steps)), steps)), values.reshape(count))
        return dense


def _inflated(data: memoryview, most: int) -> tuple[memoryview, bool]:
    """The start of a compressed array without its tag, and whether that is all and matches its checksum."""
    stream = zlib.decompressobj()
    return memoryview(stream.decompress(data, most))[8:], stream.eof


def chosen(held: list[str], name: str | None, label: str) -> str:
    """The variable that `name` picks. It may be left out if there is only one."""
    if name is None and len(held) == 1:
        return held[0]
    if name is None or name not in held:
        cause = "needs a `name`" if name is None else f"has no variable {quoted(name)}"
        raise InputError(f"{label} {cause}. It holds {listed(held[:20])}.")
    return name


def read_level_5(
    content: bytes, name: str | None, label: str, check: Callable[[tuple[int, ...]], None]
) -> Any:
    """`name` may go on into structs, as in `sys.A`. `check` sees the shape before the numbers are read."""
    order = {b"IM": "<", b"MI": ">"}[content[HEADER_BYTES - 2 : HEADER_BYTES]]
    if struct.unpack_from(order + "H", content, HEADER_BYTES - 4)[0] >> 8 == 2:
        raise InputError(f"{label} is in the format of `save -v7.3`. Save it in MATLAB with `save -v7`.")
    held = {}
    for kind, data in _elements(memoryview(content)[HEADER_BYTES:], order):
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError("this is no variable")
        # The data of objects follows the variables, and has no name.
        if found := _Array(data if kind == _MATRIX else _inflated(data, _NAME_BYTES)[0], order).name:
            held[found] = kind, data
    variable, *fields = name.split(".") if name else [None]
    path = chosen(list(held), variable, label)
    kind, data = held[path]
    if kind == _COMPRESSED:
        data, whole = _inflated(data, limits.ARTIFACT_BYTES)
        if len(data) + 8 == limits.ARTIFACT_BYTES:
            raise InputError(f"{quoted(path)} in {label} is too large. Save the matrix on its own.")
        if not whole:
            raise ValueError("the variable is cut short")
    array = _Array(data, order)
    while array.kind == _STRUCT and math.prod(array.shape) == 1:
        inner = array.fields()
        if not fields or fields[0] not in inner:
            names = listed([f"{path}.{field}" for field in inner][:20], "or")
            raise InputError(
                f"{quoted(path)} in {label} is a struct. As `name`, give one of its fields: {names}."
            )
        path, data = f"{path}.{fields[0]}", inner[fields.pop(0)]
        if not data:
            raise InputError(f"{quoted(path)} in {label} is empty.")
        array = _Array(data, order)
    if array.kind == _STRUCT or array.kind in _OTHERS:
        what = _OTHERS.get(array.kind, "array of structs")
        raise InputError(f"{quoted(path)} in {label} is a MATLAB {what}. Save the matrix on its own.")
    if fields:
        raise InputError(f"{quoted(path)} in {label} is a matrix, and has no field {quoted(fields[0])}.")
    if len(array.shape) < 2 or min(array.shape) < 0:
        raise ValueError("this is no shape")
    check(array.shape)
    return array.matrix(label)
