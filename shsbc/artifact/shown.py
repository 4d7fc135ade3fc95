"""The check that a section was read as any JSON tool shows it, with nothing guessed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from pydantic import BaseModel

from shsbc.errors import InputError
from shsbc.spec.mistakes import KeyPath, dotted
from shsbc.spec.stored import require_own_spelling
from shsbc.spec.text.numbers import LongNumber
from shsbc.spec.wording import kind_of


def require_as_shown(written: Any, read: Any, path: KeyPath) -> None:
    """Pydantic passes over a key such as `Barrier`, and takes "no" for false and "1_0" for 10."""
    if isinstance(read, BaseModel):
        read = dict(read)
    elif is_dataclass(read):
        read = {field.name: getattr(read, field.name) for field in fields(read)}
    if isinstance(written, Mapping) and isinstance(read, Mapping):
        require_own_spelling(written, read, path)
        for key in (key for key in written if key in read):
            require_as_shown(written[key], read[key], (*path, key))
    elif isinstance(written, list) and isinstance(read, list | tuple):
        for i, (item, value) in enumerate(zip(written, read, strict=True)):
            require_as_shown(item, value, (*path, i))
    elif isinstance(read, int | float):
        text = isinstance(written, str) and not isinstance(written, LongNumber)
        if text or isinstance(written, bool) != isinstance(read, bool):
            wanted = "true or false" if isinstance(read, bool) else "a number"
            raise InputError(f"{dotted(path)}: expected {wanted} without quotes, found {kind_of(written)}.")
