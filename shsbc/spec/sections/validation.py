"""Holds plain data against the schema. A wrong value is reported and replaced, so that reading can go on."""

from __future__ import annotations

from enum import StrEnum
from types import UnionType
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from shsbc.spec.mistakes import KeyPath, Mistakes
from shsbc.spec.sections.schema import FOREVER, Section, SpecSection
from shsbc.spec.wording import canonical, closest, did_you_mean, kind_of, listed, quoted

# Other words for a key, which no similarity of letters would find.
_SYNONYMS = {
    "sigma": "std",
    "σ": "std",
    "sd": "std",
    "cov": "covariance",
    "mu": "mean",
    "μ": "mean",
    "lambda": "rate",
    "λ": "rate",
    "min": "low",
    "max": "high",
    "gaussian": "normal",
    "dt": "tau",
    "period": "tau",
    "controls": "inputs",
    "constants": "parameters",
}
_EXPECTED = {
    "string_type": ("a number, a name or an expression", ""),
    "list_type": ("a list, such as [a, b]", []),
    "dict_type": ("a mapping, such as {x: 1}", {}),
    "model_type": ("a mapping", {}),
}


def fields_of(kind: Any) -> dict[str, Any]:
    """Key → the type of its value, if the type is a section."""
    if isinstance(kind, type) and issubclass(kind, Section):
        return {key: _required(field.annotation) for key, field in kind.model_fields.items()}
    return {}


def _required(kind: Any) -> Any:
    return get_args(kind)[0] if isinstance(kind, UnionType) else kind


def inner_kind(kind: Any, key: str | int) -> Any:
    """The type of what a section, a list or a mapping holds under a key; None if that is open."""
    if get_origin(kind) in (list, dict):
        return get_args(kind)[-1]
    return fields_of(kind).get(str(key))


def unknown_key(key: str, fields: dict[str, Any]) -> tuple[str, str | None]:
    """The message for a key that the section lacks, and the key that was likely meant."""
    if ":" in key:
        return f"put a space after the colon: {quoted(key.replace(':', ': ', 1))}.", None
    synonym = _SYNONYMS.get(canonical(key))
    meant = synonym if synonym in fields else closest(key, fields)
    advice = f"Did you mean `{meant}`?" if meant else f"The keys here are {listed(fields)}."
    return f"unknown key. {advice}", meant


def respelt(value: Any, kind: Any, path: KeyPath, mistakes: Mistakes) -> Any:
    """The data with keys and choices in the schema's spelling, and without keys that hold nothing."""
    if isinstance(value, dict) and fields_of(kind):
        return _respelt_section(value, fields_of(kind), path, mistakes)
    if isinstance(value, dict) and get_origin(kind) is dict:
        return {
            key: respelt(item, inner_kind(kind, key), (*path, key), mistakes) for key, item in value.items()
        }
    if isinstance(value, list) and get_origin(kind) is list:
        return [respelt(item, inner_kind(kind, i), (*path, i), mistakes) for i, item in enumerate(value)]
    choice = path == ("horizon",) or (isinstance(kind, type) and issubclass(kind, StrEnum))
    if isinstance(value, str) and choice:
        if mistakes.stored(path) and value != value.strip().lower():
            mistakes.add(path, f"an artifact spells this {quoted(value.strip().lower())}.")
        return value.strip().lower()
    return value


def _respelt_section(
    section: dict[str, Any], fields: dict[str, Any], path: KeyPath, mistakes: Mistakes
) -> dict[str, Any]:
    result: dict[str, Any] = {}
    present = {canonical(key) for key in section}
    seen: dict[str, str] = {}
    for written, value in section.items():
        key = canonical(written)
        if key not in fields:
            cause, meant = unknown_key(written, fields)
            mistakes.add((*path, written), cause)
            if meant is None or meant in present or meant in seen:
                continue
            key = meant
        elif key != written and mistakes.stored(path):
            mistakes.add((*path, written), f"an artifact spells this key `{key}`.")
        if key in seen:
            mistakes.add((*path, written), f"this repeats the key {quoted(seen[key])}. Keep one of the two.")
            continue
        seen[key] = written
        if key != written:
            mistakes.written[*path, key] = written
        if value is not None:
            result[key] = respelt(value, fields[key], (*path, key), mistakes)
    return result


def validated(data: dict[str, Any], mistakes: Mistakes) -> SpecSection:
    """The data as models. Each round replaces wrong values in `data` with empty ones of the right kind."""
    while True:
        try:
            return SpecSection.model_validate(data)
        except ValidationError as failure:
            for error in failure.errors(include_url=False):
                _mend(data, error["loc"], error["type"], mistakes)


def _mend(data: Any, path: KeyPath, error: str, mistakes: Mistakes) -> None:
    kind: Any = SpecSection
    for key in path[:-1]:
        data, kind = data[key], inner_kind(kind, key)
    key = path[-1]
    if error == "missing":
        mistakes.discard(path, f"this key is missing. {kind.model_fields[key].description}")
        data[key] = None
        return
    kind, found = inner_kind(kind, key), data[key]
    if error == "enum":
        choices = [choice.value for choice in kind]
        advice = did_you_mean(str(found), choices)
        mistakes.discard(path, f"expected {listed(choices, 'or')}, found {kind_of(found)}. {advice}".strip())
        del data[key]
        return
    expected, empty = _EXPECTED[error]
    if fields_of(kind):
        expected += f" with the keys {listed(fields_of(kind))}"
    if path == ("horizon",):
        expected += f", or `{FOREVER}`"
    if error == "list_type" and isinstance(found, dict):
        expected = "a list. Start each entry with `- `, or put [ ] around it"
        mistakes.discard(path, f"expected {expected}.")
    else:
        mistakes.discard(path, f"expected {expected}, found {kind_of(found)}.")
    data[key] = type(empty)()
