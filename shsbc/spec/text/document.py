"""A spec or an artifact as plain data, with where each value came from."""

from __future__ import annotations

import json
import math
import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from shsbc.errors import InputError
from shsbc.model.rational import Rational
from shsbc.spec import limits
from shsbc.spec.mistakes import KeyPath, Mistake, Mistakes
from shsbc.spec.text.decoding import STANDARD_INPUT, decode, read_bytes, too_large
from shsbc.spec.text.from_sympy import from_sympy, is_sympy
from shsbc.spec.text.numbers import (
    EXACT_INTEGERS,
    LongNumber,
    Scientific,
    float_text,
    scalar_document,
    scalar_text,
)
from shsbc.spec.wording import printable, quoted

# An artifact keeps its long rows of numbers in strings. Millions of values would only fill the memory.
MOST_VALUES = 1_000_000
# Decimals are slow to read exactly. An artifact has those of its spec, and one for each counter.
MOST_DECIMALS = limits.VALUES + 50_000


@dataclass(frozen=True)
class Document:
    """`data` holds dicts, lists, strings, numbers and None. A decimal that a double would change is a string.

    Attributes:
        label: What messages call the source.
        name: The file's name without its ending.
        found: Mistakes that did not stop the reading. `load_spec` reports them with the others.
        folder: Where the files that a spec names are looked for.
    """

    data: Any
    label: str = "spec"
    name: str = "spec"
    found: tuple[Mistake, ...] = ()
    text: str = field(default="", repr=False)
    root: KeyPath = ()
    folder: Path = field(default=Path(), compare=False)

    def section(self, key: str) -> Document:
        """The value under one key, such as an artifact's `spec`."""
        return Document(self.data[key], self.label, self.name, (), self.text, (*self.root, key), self.folder)

    def line(self, path: KeyPath) -> int | None:
        """The line of the value, or else of the nearest one around it."""
        path = self.root + path
        return next(filter(None, (self._lines.get(path[:end]) for end in range(len(path), -1, -1))), None)

    @cached_property
    def _lines(self) -> Mapping[KeyPath, int]:
        # Only a message needs lines, so they are found late. JSON is YAML too.
        from shsbc.spec.text.yaml_reader import Unreadable, YamlReader

        try:
            return YamlReader(self.text).lines if 0 < len(self.text) <= limits.SPEC_BYTES else {}
        except Unreadable:
            return {}

    def mistakes(self) -> Mistakes:
        return Mistakes(self.label, self.line, self.found)


def read_document(path: str | Path) -> Document:
    """Read YAML or JSON from a file, or from standard input for `-`."""
    piped = str(path) == "-"
    label = STANDARD_INPUT if piped else printable(str(path))
    text = decode(read_bytes(path, label), label)
    if piped and not text.strip():
        raise InputError("standard input is empty: the stage before this one wrote nothing.")
    if piped:
        return parse_document(text, label)
    return replace(
        parse_document(text, label, Path(path).stem), folder=Path(path).expanduser().absolute().parent
    )


def parse_document(text: str, label: str = "spec", name: str = "spec") -> Document:
    not_json = None
    if text.lstrip().startswith("{"):
        try:
            return Document(_from_json(text, label), label, name, text=text)
        except ValueError as error:
            if '"shsbc/' in text or len(text) > limits.SPEC_BYTES:
                raise _broken_artifact(error, text, label) from None
            not_json = _broken_artifact(error, text, label)
    if len(text) > limits.SPEC_BYTES:
        raise too_large(label)
    from shsbc.spec.text.yaml_reader import Unreadable, YamlReader

    try:
        reader = YamlReader(text)
    except Unreadable as error:
        raise InputError(f"{label}:{error.line}: {error}") from None
    if reader.data is None:
        raise InputError(f"{label}: the file is empty. `shsbc examples case-1` prints a spec to start from.")
    document = Document(reader.data, label, name, tuple(reader.mistakes), text)
    if isinstance(reader.data, dict) and "format" in reader.data:
        if not_json and "spec" in reader.data:  # A lenient JSON tool would show other data than YAML reads.
            raise not_json
        document.mistakes().raise_any()
    return document


def _from_json(text: str, label: str) -> dict[str, Any]:
    long_spec = len(text) > limits.SPEC_BYTES and '"format"' not in text and '"certificate"' not in text
    if long_spec:
        raise too_large(label)
    if sum(map(text.count, ",[{")) > MOST_VALUES:
        raise _TooMany(f"{MOST_VALUES:,} values")
    decimals = count(1)

    def decimal(literal: str) -> int | float | str:
        if next(decimals) > MOST_DECIMALS:
            raise _TooMany(f"{MOST_DECIMALS:,} decimal numbers")
        value = scalar_document(literal)
        return LongNumber(value) if isinstance(value, str) else value

    too_deep = InputError(f"{label}: the nesting is deeper than the limit of {limits.NESTING} levels.")
    try:
        data = json.loads(text, parse_float=decimal, parse_constant=str, object_pairs_hook=_unique)
    except RecursionError:
        raise too_deep from None
    if "format" not in data and len(text) > limits.SPEC_BYTES:
        raise too_large(label)
    level: list[Any] = [data]
    for _ in range(limits.NESTING + 1):
        level = [inner for outer in level for inner in _containers(outer)]
    if level:
        raise too_deep
    return data


def _containers(outer: dict[str, Any] | list[Any]) -> list[Any]:
    values = outer.values() if isinstance(outer, dict) else outer
    if {dict, list}.isdisjoint(map(type, values)):
        return []
    return [value for value in values if isinstance(value, dict | list)]


class _Repeated(ValueError):
    pass


class _TooMany(ValueError):
    pass


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise _Repeated(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return found


def _broken_artifact(error: ValueError, text: str, label: str) -> InputError:
    advice = "Write it again with the command that made it."
    if isinstance(error, _Repeated):
        return InputError(f"{label}: the key {quoted(error)} is repeated. {advice}")
    unclosed = text.count("{") > text.count("}")
    if isinstance(error, _TooMany):
        cause = "cut short, and " if unclosed else ""
        return InputError(f"{label}: the artifact is {cause}too large. The limit is {error}.")
    if not isinstance(error, json.JSONDecodeError):
        return InputError(f"{label}: a number has too many digits. {advice}")
    if error.msg == "Extra data":
        return InputError(f"{label}:{error.lineno}: more text follows the artifact. Keep one in a file.")
    cause = "the artifact is cut short" if unclosed else f"the artifact is not valid JSON ({error.msg})"
    return InputError(f"{label}:{error.lineno}: {cause}. {advice}")


def json_safe(data: Any, label: str, as_written: bool = False) -> Any:
    """A copy that shares nothing, and that JSON and tools that compute in doubles keep exactly.

    With `as_written`, a number keeps the text that it had in YAML.
    """
    values, characters = 0, 0
    network = isinstance(data, Mapping) and any(str(key).lower() == "network" for key in data)
    longest = limits.NETWORK_CHARACTERS if network else limits.SPEC_BYTES

    def copied(value: Any, depth: int) -> Any:
        nonlocal values, characters
        values += 1
        characters += len(value) if isinstance(value, str) else 0
        if depth > limits.NESTING:
            raise InputError(f"{label}: the nesting is deeper than the limit of {limits.NESTING} levels.")
        if values > limits.VALUES or characters > longest:
            limit = f"{limits.VALUES:,} values and {longest:,} characters"
            raise InputError(
                f"{label}: the spec is too large. With aliases written out, the limit is {limit}."
            )
        if not isinstance(value, str | int | float):
            value = _ordinary(value, label)
            characters += len(value) if isinstance(value, str) else 0
            if isinstance(value, Mapping):
                return {copied(str(key), depth): copied(inner, depth + 1) for key, inner in value.items()}
            if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | frozenset):
                return [copied(inner, depth + 1) for inner in value]
        return value if as_written and isinstance(value, Scientific) else _safe_scalar(value, label)

    return copied(data, 0)


def _ordinary(value: Any, label: str) -> Any:
    """Python's own types in place of those of SymPy, NumPy and SciPy, and of a path."""
    if is_sympy(value):
        try:
            return from_sympy(value)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "toarray") and math.prod(value.shape) <= limits.VALUES:  # A sparse matrix.
        value = value.toarray()
    return value.tolist() if hasattr(value, "tolist") else value


def _safe_scalar(value: Any, label: str) -> Any:
    if isinstance(value, str):
        return str(value).encode("utf-8", "replace").decode()  # JSON can spell half a character.
    if value is None or (isinstance(value, int) and abs(value) <= EXACT_INTEGERS):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else float_text(value)
    if isinstance(value, int | Decimal | numbers.Rational | Rational):
        return scalar_document(str(scalar_text(value)))
    raise InputError(
        f"{label}: a {type(value).__name__} cannot be part of a spec. Give a number or a string."
    )


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(item)
