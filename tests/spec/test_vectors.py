"""Vectors, matrices and safe sets, against SymPy's matrices and against specs written entry by entry."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
import sympy
import yaml
from flint import fmpq

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.noise import Uniform
from shsbc.model.polynomial import constant_term
from shsbc.model.problem import Family
from shsbc.model.symbolic import to_sympy
from shsbc.spec import load_spec, parse_document

ROOT = Path(__file__).parents[2]
SPEC = """\
states: [{x: n}, s]
inputs: {u: 2}
parameters:
  n: 3
  A: [[1, 2, 0], [0, 1/3, 1e-1], [n, 0, -1]]
  B: [[1, 0], [0, 2], [3, 4]]
  b: [1, 2, 4]
flow:
  drift:
    x: A*x + B*u
    s: 0
feedback: continuous
sets:
  safe: {x: [-1, 1]}
  initial: {x: [-0.1, 0.1], s: 0}
horizon: {time: 1}
"""
A = sympy.Matrix([[1, 2, 0], [0, sympy.Rational(1, 3), sympy.Rational(1, 10)], [3, 0, -1]])
B, COLUMN = sympy.Matrix([[1, 0], [0, 2], [3, 4]]), sympy.Matrix([1, 2, 4])
X, U, S = sympy.Matrix(sympy.symbols("x1:4")), sympy.Matrix(sympy.symbols("u1:3")), sympy.Symbol("s")
ONES = sympy.ones(3, 1)
JUMP = ["flow=null", "horizon.steps=1", "jump.map={x: w, s: w2}"]


def load(*overrides):
    return load_spec(parse_document(SPEC, "a.yaml"), overrides)


def column(polynomials, problem):
    return sympy.Matrix([to_sympy(p, problem.variables.names) for p in polynomials])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("A*x + B@u", A * X + B * U),
        ("-A'x/2 - 1", -A.T * X / 2 - ONES),
        ("2(s - x) .* b", 2 * (S * ONES - X).multiply_elementwise(COLUMN)),
        ("(x'*A*x)*b", (X.T * A * X)[0] * COLUMN),
        ("b*x'*x", COLUMN * X.T * X),
        ("(A^3 - B*B' + eye(n))*x", (A**3 - B * B.T + sympy.eye(3)) * X),
        ("diag(x)*A*diag(b)*ones(3)", sympy.diag(*X) * A * COLUMN),
        ("x.^2 ./ b + sum(u)", sympy.diag(*COLUMN).inv() * X.applyfunc(lambda v: v**2) + sum(U) * ONES),
        ("(A .* A)*sqrt(b.^2)", A.multiply_elementwise(A) * COLUMN),
        ("2.*x", 2 * X),
        ("[x2, x₃, 0.5]", sympy.Matrix([X[1], X[2], sympy.Rational(1, 2)])),
        ("s", S * ONES),
    ],
)
def test_matrix_arithmetic_agrees_with_sympy(text, value):
    problem = load(f"flow.drift.x={text}").problem
    assert (column(problem.flow.drift[:3], problem) - value).expand().is_zero_matrix


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("flow.drift.x=B*x", "multiplies a 3×2 matrix by a column of 3"),
        ("flow.drift.x=x*x", "`a .* b`"),
        ("flow.drift.x=x + u", "adds a column of 3 and a column of 2"),
        ("flow.drift.x=x .* b'", "a column of 3 and a row of 3"),
        ("flow.drift.x=x'", "is a row of 3, and a column of 3 is needed"),
        ("flow.drift.s=x", "is a column of 3, and a number is needed"),
        ("flow.drift.x=(A + 1)*x", "two meanings"),
        ("flow.drift.x=exp(A)*x", "takes a vector"),
        ("flow.drift.x=A.^2.*A*x", "whether a point belongs"),
        ("flow.drift.x=A^2'*x", "`(A^2)'`"),
        ("flow.drift.x=x^2", "`.^`"),
        ("flow.drift.x=x/b", "`./`"),
        ("sets.state=[b./x <= 1]", "not polynomial"),
        ("flow.drift.x=eye(1e9)*x", "needs a size"),
        ("flow.drift.x=x4", "`x1` to `x3`"),
        ("flow.drift.x2=0", "repeats `x2`"),
        ("parameters.A=[[1, 2], [3]]", "row 2 has 1, and row 1 has 2"),
        ("parameters.A=[[1, 2], 3]", "row 2 is `3`"),
        ("parameters.A=[[1, 2], [3, x]]", "row 2, column 2: `x` is a state"),
        ("parameters.b=[1, .nan]", "entry 2: `.nan` is not a number"),
        ("parameters.b=[]", "empty"),
        ("parameters.x1=1", "`x1` is declared twice"),
        ("parameters.n=2.5", "states.0.x: must be a whole number"),
        ("parameters.n=600", "limit of 600"),
        ("flow.diffusion=[{x: 0.1}]", "`eye(3)`"),
        ("flow.diffusion=[{x: B'}]", "one row for each entry"),
        ("flow.diffusion=[{x: B, s: 1}]", "share their Brownian motions"),
        ("sets.input={u: [[0, 1], [2, 3]]}", "the lows and then the highs"),
        ("sets.safe=[B'*x <= b]", "compares a column of 2 and a column of 3"),
        ("sets.safe={}", "rules nothing out"),
        ("sets.safe=null", "sets.unsafe: this key is missing"),
        ("sets.safe.x=[-0.1, 1]", "strictly inside"),
        ("controller.flow.u=-x", "a column of 2 is needed"),
    ],
)
def test_a_wrong_shape_is_named(override, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(override)


def test_a_mistake_in_a_matrix_has_its_line():
    with pytest.raises(InputError, match="a.yaml:6: parameters.B: the rows differ"):
        load_spec(parse_document(SPEC.replace("[3, 4]", "[3]"), "a.yaml"))


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (
            "flow.diffusion=[{x: B, s: [[5, s]]}]",
            "flow.diffusion=[{x1: 1, x3: 3, s: 5}, {x2: 2, x3: 4, s: s}]",
        ),
        ("flow.poisson=[{rate: 1, reset: {x: b}}]", "flow.poisson=[{rate: 1, reset: {x1: 1, x2: 2, x3: 4}}]"),
        ("sets.state={x: [-b, 5]}", "sets.state={x1: [-1, 5], x2: [-2, 5], x3: [-4, 5]}"),
        ("sets.state={x: [[-1, -2, -4], inf]}", "sets.state=[x >= -b]"),
        ("sets.state={x: [[-1, 1], [-2, 2], [-4, 4]]}", "sets.state=[-b <= x <= b]"),
        ("sets.state=[B'*x <= 1]", "sets.state=[x1 + 3*x3 <= 1, 2*x2 + 4*x3 <= 1]"),
        ("sets.state=null", "sets.state={}"),
        (
            "controller.flow.u=clip(-B'*x, -inf, B'*b)",
            "controller.flow={u1: clip(-x1 - 3*x3, -inf, 13), u2: clip(-2*x2 - 4*x3, -inf, 20)}",
        ),
        (
            "certificate={barrier: x'*x, alpha: 0, eta: 1, kappa1: 0, gamma1: 0}",
            "certificate={barrier: x1^2 + x2^2 + x3^2, alpha: 0, eta: 1, kappa1: 0, gamma1: 0}",
        ),
        ("parameters.A.0.1=2", "states=[x1, x2, x3, s]"),
    ],
)
def test_a_vector_means_its_entries(short, long, schema):
    drift = ["flow.drift={x1: x1 + 2*x2 + u1, x2: x2/3 + x3/10 + 2*u2, x3: 3*x1 - x3 + 3*u1 + 4*u2, s: 0}"]
    box = ["sets.safe={x1: [-1, 1], x2: [-1, 1], x3: [-1, 1]}"]
    start = ["sets.initial={x1: [-0.1, 0.1], x2: [-0.1, 0.1], x3: [-0.1, 0.1], s: 0}"]
    spec = load(short)
    assert spec.problem == load(long, *drift, *box, *start).problem
    schema.validate(spec.document)


@pytest.mark.parametrize(
    ("safe", "inside"),
    [
        ("{x1: [-1, 1], x2: [-2, inf]}", lambda a, b: -1 < a < 1 and b > -2),
        ("[x'*x <= 4, x1 + x2 <= 1]", lambda a, b: a * a + b * b < 4 and a + b < 1),
        ("{any: [{x: [-1, 1]}, {x1: [0, 2]}]}", lambda a, b: max(abs(a), abs(b)) < 1 or 0 < a < 2),
    ],
)
def test_all_but_the_inside_of_the_safe_set_is_unsafe(safe, inside):
    unsafe = load(f"sets.safe={safe}", "sets.unsafe={x2: [1.5, 1.5]}").problem.sets.unsafe
    for a, b in itertools.product([fmpq(k, 2) for k in range(-6, 7)], repeat=2):
        assert ({0: a, 1: b} in unsafe) == (not inside(a, b) or b == fmpq(3, 2))


@pytest.mark.parametrize(
    "covariance",
    [
        [[4, 2, -2], [2, 10, 2], [-2, 2, 6]],
        [[1, 1, 0], [1, 1, 0], [0, 0, 0]],
        [[2, 1, 0], [1, 2, 1], [0, 1, 2]],
    ],
)
def test_correlated_noise_has_its_mean_and_covariance(covariance):
    spec = load(*JUMP, f"jump.noise.w={{normal: {{mean: b, covariance: {covariance}}}}}")
    jump, x = spec.problem.jump, spec.problem.variables.ring.gens()
    rounded = any("nearest decimal" in note for note in spec.notes)
    assert rounded == (covariance[0][0] == 2) and jump.map[3] == jump.map[1]
    assert [jump.expectation(x[i]) for i in range(3)] == [1, 2, 4]
    for i, j in itertools.product(range(3), repeat=2):
        found = constant_term(jump.expectation((x[i] - 2**i) * (x[j] - 2**j)))
        assert abs(found - covariance[i][j]) <= (fmpq(1, 10**15) if rounded else 0)


@pytest.mark.parametrize(
    ("noise", "cause"),
    [
        ("{normal: {mean: 0, covariance: A}}", "symmetric"),
        ("{normal: {mean: 0, covariance: B}}", "square"),
        ("{normal: {mean: 0, covariance: A + A'}}", "negative variance"),
        ("{normal: {mean: 0, covariance: [[0, 1, 0], [1, 1, 0], [0, 0, 1]]}}", "negative variance"),
        ("{normal: {mean: 0, covariance: eye(3)}, size: 2}", "size 2"),
        ("{normal: {mean: 0, covariance: eye(3), std: 1}}", "not both"),
        ("{normal: {mean: 0}, size: 3}", "std: this key is missing"),
    ],
)
def test_a_wrong_covariance_is_refused(noise, cause):
    with pytest.raises(InputError, match=cause):
        load(*JUMP, f"jump.noise.w={noise}")


def test_a_sized_noise_is_independent_copies():
    problem = load(*JUMP, "jump.noise.w={uniform: {low: 0, high: 1}, size: n}").problem
    assert problem.variables.noises == ("w1", "w2", "w3")
    assert problem.jump.noise == dict.fromkeys((6, 7, 8), Uniform(fmpq(0), fmpq(1)))


def test_a_tool_that_sorts_keys_keeps_the_order_of_the_states():
    spec = load("states={x: 3, a: 1}", "flow.drift={x: 0, a: 0}", "sets.initial={x: 0, a: 0}")
    again = load_spec(json.loads(json.dumps(spec.document, sort_keys=True)))
    assert again.problem.variables.states == ("x1", "x2", "x3", "a1")


def test_family_and_a_fixed_degree_are_only_there_if_given():
    plain, chosen = load("degrees.controller=2").problem, load("family=Auto", "degrees.barrier=4").problem
    assert (plain.family, plain.degrees.fixed, plain.degrees.barrier) == (None, False, 4)
    assert (chosen.family, chosen.degrees.fixed) == (Family.AUTO, True)


def test_a_dense_system_of_80_states_from_numpy():
    matrix = np.random.default_rng(0).normal(size=(80, 80))
    data = yaml.safe_load(SPEC) | {"parameters": {"n": np.int64(80), "A": matrix, "B": np.ones((80, 2))}}
    problem = load_spec(data).problem
    assert [float(constant_term(problem.flow.drift[7].derivative(j))) for j in range(80)] == list(matrix[7])
    assert len(problem.sets.unsafe.cells) == 160
    assert problem.sets.unsafe.cells[-1].box == {79: Interval(low=fmpq(1))}


def test_the_example_in_the_docs_loads():
    text = (ROOT / "docs" / "vectors.md").read_text().split("```yaml\n")[1].split("```")[0]
    problem = load_spec(parse_document(text)).problem
    x1, x2, u = problem.variables.ring.gens()
    assert problem.flow.drift == (x2, -2 * x1 - x2 / 2 + u)


def test_a_changed_spec_keeps_the_reading_of_its_artifact():
    data = yaml.safe_load(SPEC)
    data["parameters"]["e"], data["flow"]["drift"]["s"] = 2, "3e-2*s"
    changed = load_spec({"format": "shsbc/1", "spec": data}).changed("horizon.time=2")
    assert changed.problem.flow.drift[3] == 3 * changed.problem.variables.variable(3) / 100
    assert changed.problem.horizon.time == 2
    with pytest.raises(InputError, match="two ways"):
        changed.changed("flow.drift.s=4e-2*s")


@pytest.mark.parametrize(
    ("safe", "fits"), [("sum(x) <= 3.1", True), ("sum(x) <= 3", False), ("x'*x >= 1", False)]
)
def test_wide_inequalities_are_checked_against_the_initial_set(safe, fits):
    overrides = ["parameters.n=30", "flow.drift.x=-x", f"sets.safe=[{safe}]"]
    if fits:
        assert len(load(*overrides).problem.sets.unsafe.cells) == 1
    else:
        with pytest.raises(InputError, match="strictly inside"):
            load(*overrides)


def test_a_dense_covariance_of_doubles_is_kept_to_their_precision():
    root = np.random.default_rng(0).normal(size=(30, 30))
    covariance = np.triu(root @ root.T) + np.triu(root @ root.T, 1).T
    data = yaml.safe_load(SPEC) | {"flow": None, "horizon": {"steps": 1}, "parameters": {"n": 30}}
    noise = {"w": {"normal": {"mean": 0, "covariance": covariance}}}
    spec = load_spec(data | {"jump": {"map": {"x": "w", "s": 0}, "noise": noise}})
    jump = spec.problem.jump
    gains = np.array(
        [
            [float(constant_term(p.derivative(i)) * law.std) for i, law in jump.noise.items()]
            for p in jump.map[:30]
        ]
    )
    assert np.allclose(gains @ gains.T, covariance, rtol=0, atol=1e-13) and "long fractions" in spec.notes[-1]
