"""The inverse of a constant matrix, and what is said of a function that there is not."""

import re

import pytest
import sympy

from shsbc.errors import InputError
from shsbc.spec import load_spec

PARAMETERS = {"E": [[2, 0.5], [0.5, 1]], "A": [[-3, 1], [1, -2]], "S": [[1, 2], [2, 4]]}
E, A, X = (sympy.MatrixSymbol(name, 2, width) for name, width in (("E", 2), ("A", 2), ("x", 1)))


def drift(text, **parameters):
    spec = {
        "states": {"x": 2},
        "parameters": PARAMETERS | parameters,
        "flow": {"drift": {"x": text}},
        "sets": {"initial": {"x": 0}, "safe": {"x": [-1, 1]}},
        "horizon": {"time": 1},
    }
    return load_spec(spec).problem.flow


@pytest.mark.parametrize(
    "text", ["inv(E)*A*x", r"E\A*x", r"E \ (A*x)", r"-E\-A*x", "inv(2)*inv(E/2)*A*x", E.I * A * X]
)
def test_a_mass_matrix_is_inverted_exactly(text):
    assert drift(text) == drift(["-2*x1 + 8/7*x2", "2*x1 - 18/7*x2"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("inv(S)*x", "singular"),
        (r"S\x", "singular"),
        ("inv(x)", "only a square matrix"),
        ("inv(diag(x))*x", "depends on a variable"),
        (r"E\2", "equally many rows"),
        (r"2*E\x", "unclear what the `\\` inverts"),
        (r"2\x", "no LaTeX"),
        (r"E\xi", "no LaTeX"),
        (r"x + \x", "no LaTeX"),
        ("E\f*x", "can be read in two ways"),
        ("E^-1*x", "the inverse is `inv(M)`"),
    ],
)
def test_a_wrong_inverse_gets_its_place_and_cause(text, cause):
    with pytest.raises(InputError, match=f"flow.drift.x: .*{re.escape(cause)}"):
        drift(text)


def test_inv_may_still_be_a_name():
    assert drift("inv*x", inv=3) == drift("3*x")
    with pytest.raises(InputError, match="an operator is missing"):
        drift("inv(2)*x", inv=3)


def test_only_a_function_of_the_same_meaning_is_offered():
    for name in ("sinc", "sind", "atan2", "atanh", "log2", "log1p", "expm", "pinv", "sqr", "cumsum"):
        with pytest.raises(InputError, match="is no function here. The functions are"):
            drift(f"{name}(x)")
    for name, meant in {
        "arctan": "atan",
        "Sin": "sin",
        "sqtr": "sqrt",
        "coss": "cos",
        "inverse": "inv",
    }.items():
        with pytest.raises(InputError, match=f"Did you mean `{meant}`"):
            drift(f"{name}(x)")
