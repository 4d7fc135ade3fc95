"""`--set PATH=VALUE`: changes to a spec's data, made before it is checked."""

from __future__ import annotations

import re
from typing import Any

from shsbc.errors import InputError
from shsbc.spec.mistakes import KeyPath, Mistakes, dotted
from shsbc.spec.sections.schema import FOREVER, SpecSection
from shsbc.spec.sections.validation import fields_of, inner_kind, respelt, unknown_key
from shsbc.spec.text.document import json_safe
from shsbc.spec.wording import canonical, fold, kind_of, quoted, shortened

_INDEX = re.compile(r"\[([0-9]+)\]")


def parse_value(text: str, label: str) -> Any:
    """The value of an option, written as it would be in a spec."""
    from shsbc.spec.text.yaml_reader import Unreadable, YamlReader

    try:
        reader = YamlReader(text)
    except Unreadable as error:
        raise InputError(f"{label}: {error}") from None
    if reader.mistakes:
        raise InputError(f"{label}: {reader.mistakes[0].cause}")
    return json_safe(reader.data, label, as_written=True)


def apply_override(data: dict[str, Any], override: str, mistakes: Mistakes) -> KeyPath:
    """Change `data` in place, and return the path that was set. The value `null` removes a key."""
    label = f"--set {shortened(override)}"
    written, _, text = override.partition("=")
    words = [word.strip() for word in _INDEX.sub(r".\1", written).split(".")]
    if not text.strip() or not all(words):
        raise InputError(f"{label}: expected PATH=VALUE, such as degrees.barrier=8.")
    value = text if words == ["name"] else parse_value(text, label)
    if words[1:] and canonical(words[0]) == "horizon" and data.get("horizon") == FOREVER:
        data["horizon"] = {}
    holder: Any = data
    kind: Any = SpecSection
    path: KeyPath = ()
    for word in words:
        if path:
            holder = holder.setdefault(path[-1], {}) if isinstance(holder, dict) else holder[path[-1]]
        try:
            path = (*path, _key(word, holder, kind, path))
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        kind = inner_kind(kind, path[-1])
    mistakes.overridden[path] = label
    if path[:-1] == ("horizon",) and value is not None:
        holder.clear()  # A horizon is steps or time, so setting one drops the other.
    if value is None and isinstance(holder, dict):
        holder.pop(path[-1], None)
    else:
        holder[path[-1]] = respelt(value, kind, path, mistakes)
    return path


def _key(word: str, holder: Any, kind: Any, path: KeyPath) -> str | int:
    if isinstance(holder, list):
        if word not in map(str, range(len(holder))):
            raise InputError(f"`{dotted(path)}` is a list of {len(holder)}, whose entries count from 0.")
        return int(word)
    if not isinstance(holder, dict):
        raise InputError(f"`{dotted(path)}` is {kind_of(holder)}, which has no key {quoted(word)}.")
    fields = fields_of(kind)
    if not fields:
        return next((key for key in holder if fold(key) == fold(word)), word)
    if canonical(word) not in fields:
        raise InputError(f"{dotted((*path, word))}: {unknown_key(word, fields)[0]}")
    return canonical(word)
