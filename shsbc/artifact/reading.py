"""A spec or an artifact, from a file or a dict → an Artifact in which nothing counts as proven yet."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from shsbc.artifact.decoding import restored
from shsbc.artifact.document import Artifact
from shsbc.artifact.layout import CertificateLayout, SectionLayout
from shsbc.artifact.network import decode
from shsbc.artifact.numbers import located
from shsbc.artifact.sections import (
    Augmented,
    Bound,
    CertificateSection,
    Margin,
    Simulation,
    Status,
    Verification,
)
from shsbc.artifact.shown import require_as_shown
from shsbc.artifact.writing import FORMAT, controller_texts
from shsbc.errors import InputError
from shsbc.proof.rules.floor import Floor
from shsbc.spec import Document, Spec, load_spec, read_document
from shsbc.spec.text.document import texts_in
from shsbc.spec.text.tokens import names_in
from shsbc.spec.wording import quoted, shortened

Source = str | Path | Mapping[str, Any] | Document | Spec | Artifact
"""A path (`-` is standard input), a dict, or what was read from one."""

FIRST_FORMAT = "shsbc/1"

_Section = TypeVar("_Section")
_Layout = TypeVar("_Layout", bound=SectionLayout)


def load(source: Source, overrides: Sequence[str] = ()) -> Artifact:
    """Read a spec or an artifact. Each override is `PATH=VALUE`, and changes the spec.

    A file's word is not taken: its `proven` reads as `unknown` until a stage has checked the proof again.
    """
    if isinstance(overrides, str):  # A str is a sequence too, of its letters.
        overrides = [overrides]
    if isinstance(source, Spec):
        source = Artifact(source)
    if isinstance(source, Artifact):
        if not overrides:
            return source
        source = json.loads(source.to_json())
    if isinstance(source, str | Path):
        source = read_document(source)
    document = source if isinstance(source, Document) else Document(source)
    if not isinstance(document.data, Mapping) or "format" not in document.data:
        return Artifact(load_spec(document, overrides))

    _require_format(document)
    spec = load_spec(document, overrides)
    outdated = _outdated(load_spec(document), spec) if overrides else set()
    data = {key: value for key, value in document.data.items() if key not in outdated and value is not None}
    try:
        return _sections(data, spec)
    except InputError as error:
        raise InputError(f"{document.label}: {error}") from None


def _require_format(document: Document) -> None:
    found = document.data["format"]
    if found not in (FORMAT, FIRST_FORMAT):
        newer = isinstance(found, str) and found.startswith("shsbc/")
        advice = "It may come from a newer shsbc: upgrade." if newer else "A spec has no key `format`."
        raise InputError(f"{document.label}: the format is {quoted(found)}, and not `{FORMAT}`. {advice}")
    if not isinstance(document.data.get("spec"), Mapping):
        raise InputError(
            f"{document.label}: the artifact has no `spec`. Write it again with `shsbc synthesize`."
        )


def _outdated(before: Spec, after: Spec) -> set[str]:
    """The sections that a change of the spec voids. A proof stays, to be checked against the new problem."""
    keys = {*before.document, *after.document} - {"name"}
    changed = {key for key in keys if before.document.get(key) != after.document.get(key)}
    if not changed:
        return set()
    # The user's own certificate is in the spec, so it can be verified afresh.
    own = (before.problem.claim or after.problem.claim) and changed != {"horizon"}
    return {"bound", "simulation", "verification", "margin"} | (
        {"certificate", "augmented"} if own else set()
    )


def _sections(data: Mapping[str, Any], spec: Spec) -> Artifact:
    verification = _validated(Verification, data, "verification")
    if verification is not None:
        verification = replace(verification, conditions=tuple(map(_doubted, verification.conditions)))
    with located("floor"):
        floor = restored(Floor, data["floor"]) if "floor" in data else None
    asked, section = None, data.get("certificate")
    if isinstance(section, Mapping) and section.get("closes") is True:
        asked, spec = spec, _closed(spec, section.get("controller"))
        data = {
            **data,
            "certificate": {**section, "controller": controller_texts(spec.problem.controller, spec.problem)},
        }
    return Artifact(
        spec,
        _doubted(_certificate(data, spec)),
        _doubted(_validated(Augmented, data, "augmented")),
        _doubted(_validated(Bound, data, "bound")),
        _validated(Simulation, data, "simulation"),
        _doubted(verification),
        asked=asked,
        floor=floor,
        margin=_validated(Margin, data, "margin"),
    )


def _closed(spec: Spec, keys: object) -> Spec:
    if spec.has_controller:
        raise InputError("the certificate brings its own controller, and the spec has one too.")
    if not isinstance(keys, Mapping):
        raise InputError("certificate.controller: expected a mapping.")
    with located("certificate.controller"):
        return spec.with_controller(keys)


def _certificate(data: Mapping[str, Any], spec: Spec) -> CertificateSection | None:
    if data["format"] == FIRST_FORMAT:
        from shsbc.artifact import v1

        old = _validated(v1.CertificateLayout, data, "certificate")
        return None if old is None else v1.decode(_with_one_meaning(old, spec), spec.problem)
    layout = _validated(CertificateLayout, data, "certificate")
    return None if layout is None else decode(_with_one_meaning(layout, spec), spec.problem)


def _with_one_meaning(layout: _Layout, spec: Spec) -> _Layout:
    """A certificate is read without the spec's parameters, so it may not use a constant that they hide."""
    for text in texts_in(layout.expressions) if spec.hidden else ():
        if names := spec.hidden & names_in(text):
            cause = (
                f"{quoted(text)} uses {quoted(min(names))}, which is both a constant and a name of the spec"
            )
            raise InputError(f"certificate: {cause}. Write the number.")
    return layout


def _doubted(section: Any) -> Any:
    return replace(section, status=Status.UNKNOWN) if section and section.status is Status.PROVEN else section


def _validated(kind: type[_Section], data: Mapping[str, Any], key: str) -> _Section | None:
    if key not in data:
        return None
    try:
        section = TypeAdapter(kind).validate_python(data[key])
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = shortened(".".join(map(str, (key, *first["loc"]))))
        cause = "expected a mapping" if first["type"] in ("model_type", "dataclass_type") else first["msg"]
        advice = "Write the artifact again with the command that made it."
        raise InputError(f"{place}: {cause[0].lower()}{cause[1:]}. {advice}") from None
    require_as_shown(data[key], section, (key,))
    return section
