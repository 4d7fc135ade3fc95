"""The JSON Schema of a spec, widened to the spellings that the reader takes."""

from __future__ import annotations

from typing import Any

from shsbc.spec.sections.schema import FOREVER, SCHEMA_KEY, SET_SCHEMA, SpecSection, any_case
from shsbc.spec.wording import SYMBOLS

_ALTERNATIVES = {"SetsSection": ("unsafe", "safe", "goal", "final"), "NormalSection": ("std", "covariance")}


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a spec, for editors."""
    schema = SpecSection.model_json_schema()
    definitions = schema["$defs"]
    flow, event = definitions["FlowSection"]["properties"], definitions["PoissonSection"]
    vectors = [flow["drift"], flow["diffusion"]["items"], event["properties"]["reset"]]
    vectors += [
        definitions["SwitchSection"]["properties"]["set"],
        definitions["JumpSection"]["properties"]["map"],
        *(own for key, own in definitions["ControllerSection"]["properties"].items() if key != "tau"),
    ]
    # Other YAML readers cut `{u: clip(x, 0, 1)}` at its commas, into keys without a value.
    for vector in vectors:
        vector["additionalProperties"] = {"anyOf": [vector["additionalProperties"], {"type": "null"}]}
    event["additionalProperties"] = {"type": "null"}
    definitions["CouplingSection"]["additionalProperties"] = {"type": "null"}
    definitions["SwitchSection"]["additionalProperties"] = {"type": "null"}
    horizon = schema["properties"]["horizon"]
    forever = {"type": "string", "pattern": f"^{any_case(FOREVER)}$"}
    # Before 2.9, Pydantic wraps a reference in `allOf`.
    bounded = {key: horizon.pop(key) for key in ("$ref", "allOf") if key in horizon}
    horizon["anyOf"] = [bounded, {"const": FOREVER}, forever]
    for name, definition in definitions.items():
        if "enum" in definition:
            choices = definition.pop("enum")
            definition["anyOf"] = [{"enum": choices}, {"pattern": f"^({'|'.join(map(any_case, choices))})$"}]
        else:
            _widen(definition, f"#/$defs/{name}")
    for section, keys in _ALTERNATIVES.items():
        definitions[section].setdefault("allOf", []).append(_one_of(*keys))
    _widen(schema, "#")
    schema["properties"][SCHEMA_KEY] = {"type": "string", "description": "Where an editor finds this schema."}
    definitions["set"] = SET_SCHEMA
    return {SCHEMA_KEY: "https://json-schema.org/draft/2020-12/schema", **schema, "title": "shsbc spec"}


def _widen(section: dict[str, Any], address: str) -> None:
    """`properties` keeps the plain keys, for an editor to offer."""
    properties, required = section["properties"], section.pop("required", [])
    for key, entry in properties.items():
        if entry.get("title") == "set":  # Pydantic cannot follow a reference that it did not make.
            entry["$ref"] = "#/$defs/set"
        if key not in required and "anyOf" not in entry:
            remarks = {word: entry.pop(word) for word in ("title", "description", "default") if word in entry}
            properties[key] = remarks | {"anyOf": [entry, {"type": "null"}]}
    section["patternProperties"] = {_spellings(k): {"$ref": f"{address}/properties/{k}"} for k in properties}
    if required:
        section["allOf"] = [_one_of(key) for key in required]


def _one_of(*keys: str) -> dict[str, Any]:
    """Some key must be there, in any spelling. If none is, an editor asks for the first."""
    absent = {"propertyNames": {"not": {"pattern": "|".join(map(_spellings, keys))}}}
    return {"if": absent, "then": {"required": [keys[0]]}}


def _spellings(key: str) -> str:
    word = key.rstrip("0123456789")
    symbols = [f"[{symbol}{symbol.upper()}]" for symbol, name in SYMBOLS.items() if name == word]
    index = "".join(f"_?[{digit}{chr(ord('₀') + int(digit))}]" for digit in key[len(word) :])
    return f"^({'|'.join([any_case(word), *symbols])}){index}$"
