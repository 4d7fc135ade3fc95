import jsonschema
import pytest

from shsbc.spec import json_schema


@pytest.fixture(scope="session")
def schema():
    """A validator. `jsonschema.validate` would check the schema itself at every call, which is slow."""
    jsonschema.Draft202012Validator.check_schema(document := json_schema())
    return jsonschema.Draft202012Validator(document)
