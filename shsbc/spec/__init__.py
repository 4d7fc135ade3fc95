"""Reads a spec into a Problem, and reports each mistake with its line, its key and the likely fix.

`load.py` runs the steps. `text/` gives plain data, and `files/` adds the numbers that are kept in files.
`sections/` builds the problem, with `expressions/` for its values and `checks/` for what no one value shows.
"""

from shsbc.spec.load import Spec, load_spec
from shsbc.spec.sections.editor import json_schema
from shsbc.spec.sections.set_forms import set_document
from shsbc.spec.sections.systems import controller, plant
from shsbc.spec.text.document import Document, parse_document, read_document
from shsbc.spec.text.numbers import number_document
from shsbc.spec.values import parse_law, parse_number, parse_polynomial, parse_set

__all__ = [
    "Document",
    "Spec",
    "controller",
    "json_schema",
    "load_spec",
    "number_document",
    "parse_document",
    "parse_law",
    "parse_number",
    "parse_polynomial",
    "parse_set",
    "plant",
    "read_document",
    "set_document",
]
