"""Values that cannot be changed once they are made, so that what was checked stays as it was."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import MappingProxyType
from typing import Any

from flint import fmpq_mpoly


class Frozen:
    """A base for frozen dataclasses. Each dict becomes a read-only copy, and each list a tuple."""

    def __post_init__(self) -> None:
        for name, value in tuple(vars(self).items()):
            if isinstance(value, dict):
                object.__setattr__(self, name, MappingProxyType(dict(value)))
            elif isinstance(value, list):
                object.__setattr__(self, name, tuple(value))


def snapshot(value: Any) -> Any:
    """A copy to compare with later. FLINT's polynomials alone can be changed in place."""
    if isinstance(value, fmpq_mpoly):
        return value + 0
    if isinstance(value, Mapping):
        return {key: snapshot(each) for key, each in value.items()}
    if isinstance(value, tuple) and value and not isinstance(value[0], int):
        return tuple(map(snapshot, value))
    if is_dataclass(value):
        return [snapshot(getattr(value, field.name)) for field in fields(value)]
    return value
