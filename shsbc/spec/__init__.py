"""Text → Problem: decoding, the schema, the expression parser, and mistakes with their places."""

from shsbc.spec.document import Document, parse_document, read_document
from shsbc.spec.editor import json_schema
from shsbc.spec.load import Spec, load_spec
from shsbc.spec.numbers import number_document
from shsbc.spec.sets import set_document
from shsbc.spec.values import parse_law, parse_number, parse_polynomial, parse_set

__all__ = [
    "Document",
    "Spec",
    "json_schema",
    "load_spec",
    "number_document",
    "parse_document",
    "parse_law",
    "parse_number",
    "parse_polynomial",
    "parse_set",
    "read_document",
    "set_document",
]
