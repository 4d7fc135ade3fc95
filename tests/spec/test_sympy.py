"""SymPy objects in a spec, and polynomials and laws as SymPy objects."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.errors import InputError
from shsbc.model.box import LINE, Interval
from shsbc.model.controller import Law
from shsbc.model.symbolic import law_to_sympy, to_sympy
from shsbc.spec import load_spec

X1, X2, E, U = sympy.symbols("x1 x2 e u")
X, A = sympy.MatrixSymbol("x", 2, 1), sympy.MatrixSymbol("A", 2, 2)


def load(drift=U, vector=0, safe=X1 < 9, **more):
    data = {
        "states": [{"x": 2}, E],
        "inputs": [U],
        "parameters": {"A": sympy.Matrix([[1, 2], [3, sympy.S.Half]]), "pi": 3},
        "flow": {"drift": {"x": vector, E: drift}},
        "feedback": "continuous",
        "sets": {"safe": safe, "initial": {"x": sympy.Interval(0, 0.1), E: 0}},
        "horizon": {"time": sympy.Integer(1)},
    }
    spec = load_spec(data | more)
    assert load_spec(json.loads(json.dumps(spec.document))).problem == spec.problem
    return spec.problem


TREES = st.recursive(
    st.sampled_from([X1, X2, E, sympy.Integer(-1), sympy.Rational(-2, 3), sympy.Integer(7)]),
    lambda inner: st.one_of(
        st.builds(sympy.Add, inner, inner, evaluate=st.booleans()),
        st.builds(sympy.Mul, inner, inner, evaluate=st.booleans()),
        st.builds(sympy.Pow, inner, st.integers(1, 2), evaluate=st.booleans()),
    ),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(TREES)
def test_a_polynomial_comes_back_as_it_went_in(value):
    problem = load(value)
    assert sympy.expand(to_sympy(problem.flow.drift[2], problem.variables.names) - value.doit()) == 0


@pytest.mark.parametrize(
    ("key", "value", "text"),
    [
        ("drift", 3e-20 * E + 0.1, "3*10^-20*e + 1/10"),
        ("drift", sympy.Float("1.00000000000000000001e-30", 21), "1.00000000000000000001/10^30"),
        ("drift", sympy.pi + sympy.E * E, "3.1415926535897932 + exp(1)*e"),
        ("drift", X1 / sympy.sqrt(sympy.Symbol("pi")), "3^(-1/2)*x1"),
        ("drift", sympy.Poly(X1**2 - 1), "x1^2 - 1"),
        ("drift", X.T * A * X, "x1^2 + 5*x1*x2 + x2^2/2"),
        ("vector", sympy.Matrix([X2, -X1]), ["x2", "-x1"]),
        ("vector", (A.T - 2 * sympy.Identity(2)) * X, ["-x1 + 3*x2", "2*x1 - 1.5*x2"]),
        ("vector", sympy.Matrix([[0, 1], [2, 0]]) * X, ["x2", "2*x1"]),
        ("safe", (X1**2 < 4) & (X2 > -1), ["x1^2 <= 4", "x2 >= -1"]),
        ("safe", {"any": [(X1 < 4) & (X2 < 1)]}, ["x1 <= 4", "x2 <= 1"]),
        ("safe", (X1 < 4) | (X2 < 1), {"any": ["x1 <= 4", "x2 <= 1"]}),
        ("safe", {X1: [-sympy.oo, 2]}, ["x1 <= 2"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_object_means_its_text(key, value, text):
    assert load(**{key: value}) == load(**{key: text})


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (sympy.Symbol("x1 + x2"), "not a name"),
        (sympy.I * X1, "ImaginaryUnit"),
        (sympy.Function("exp")(1), "no counterpart"),
        (sympy.Ne(X1, 0), "Unequality"),
    ],
)
def test_what_a_spec_cannot_say_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        load(value)


@pytest.mark.parametrize(
    ("limits", "values"),
    [(LINE, [-3, 3]), (Interval(fmpq(-1), fmpq(2)), [-1, 2]), (Interval(high=fmpq(2)), [-3, 2])],
)
def test_a_law_is_exact_and_reads_back(limits, values):
    variables = load().variables
    law = Law(variables.variable(0) / 3, limits)
    symbolic = law_to_sympy(law, variables.names)
    assert [symbolic.subs(X1, x) for x in (-9, 9)] == values
    assert load(controller={"flow": {U: symbolic}}).controller.flow == {3: law}


def test_reading_a_spec_imports_neither_sympy_nor_numpy():
    path = Path(__file__).parent / "large" / "mass-chain.yaml"
    code = "import sys, shsbc.model.symbolic, shsbc.spec as s; s.load_spec(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert not {"sympy", "numpy"} & set(modules.stdout.split())
