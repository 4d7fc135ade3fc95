"""The spec in an artifact. It is read only as it is written, so that what `jq` shows is what is checked."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from shsbc.errors import InputError
from shsbc.spec.mistakes import KeyPath, Mistakes, dotted
from shsbc.spec.sections.schema import SpecSection
from shsbc.spec.text.document import Document, json_safe
from shsbc.spec.text.numbers import EXACT_INTEGERS, LongNumber, scalar_text
from shsbc.spec.wording import canonical, kind_of, quoted

SECTIONS = ("format", "spec", "certificate", "augmented", "bound", "simulation", "verification")


def stored_spec(artifact: Document) -> Document:
    """The artifact's `spec`, with each bare number as the double that any JSON tool takes it for."""
    require_own_spelling(artifact.data, SECTIONS, (artifact.label,))
    for key in artifact.data:
        if key not in SECTIONS and canonical(str(key)) in SpecSection.model_fields:
            advice = "Move it into `spec`, or remove `format` and `spec` if this file is a spec."
            raise InputError(f"{artifact.label}: {quoted(key)} stands beside an artifact's `spec`. {advice}")
    spec = artifact.section("spec")
    if not isinstance(spec.data, Mapping):
        raise InputError(f"{spec.label}: an artifact's `spec` is a mapping; found {kind_of(spec.data)}.")
    if "format" in spec.data or "spec" in spec.data:
        raise InputError(f"{spec.label}: the `spec` has a key `format` or `spec` of its own. Remove it.")
    json_safe(spec.data, spec.label)  # Its limits come before any walk.
    mistakes = spec.mistakes()
    data = _doubles(spec.data, (), mistakes)
    mistakes.raise_any()
    return replace(spec, data=data)


def require_own_spelling(data: Mapping[str, Any], keys: Collection[str], place: KeyPath) -> None:
    """A key such as `Barrier` is not read, and must not pass for the one that is."""
    unknown = [key for key in data if key not in keys]
    known = {canonical(key): key for key in keys} if unknown else {}
    for key in unknown:
        if meant := known.get(canonical(str(key))):
            raise InputError(f"{dotted(place)}: {quoted(key)} is not read. An artifact spells it `{meant}`.")


def _doubles(value: Any, path: KeyPath, mistakes: Mistakes) -> Any:
    if isinstance(value, Mapping):
        return {key: _doubles(item, (*path, key), mistakes) for key, item in value.items()}
    if isinstance(value, list):
        return [_doubles(item, (*path, i), mistakes) for i, item in enumerate(value)]
    if isinstance(value, LongNumber) or (isinstance(value, int) and abs(value) > EXACT_INTEGERS):
        text = str(scalar_text(value))
        double = float(text)
        # Some tools write a double with 17 digits, and not with the fewest.
        if 0 < abs(double) < float("inf") and Decimal(text) in map(Decimal, (repr(double), f"{double:.17g}")):
            return double
        mistakes.add(
            path, f"JSON tools read {quoted(text)} as `{double!r}`. Write that, or put it in quotes."
        )
    return float(value) if isinstance(value, float) else value
