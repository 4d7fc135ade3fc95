"""Text with two meanings is refused with both spellings, and text with one keeps it."""

import json
import pickle

import jsonschema
import pytest
import sympy
import yaml

from shsbc.errors import InputError
from shsbc.model.polynomial import expression
from shsbc.spec import load_spec, parse_document

SPEC = """\
states: [x, y]
parameters: {a: 4, n: 3, xn: 5, x10: 7}
flow:
  drift:
    x: DRIFT
    y: 0
sets:
  state: {x: [-3, 3]}
  initial: {x: 0, y: 0}
  unsafe: {x: [1, .inf]}
horizon: {time: 1}
"""
WITH_E = SPEC.replace("y", "e")


def load(text, *overrides):
    return load_spec(parse_document(text), overrides)


def refusal(text, *overrides):
    with pytest.raises(InputError) as error:
        load(text, *overrides)
    return str(error.value)


def drift(spec):
    problem = spec.problem
    return sympy.sympify(expression(problem.flow.drift[0], problem.variables.names), rational=True)


@pytest.mark.parametrize(
    ("text", "one", "other"),
    [
        ("0·5", "0.5", "0*5"),
        ("x + 1⋅25*y", "1.25", "1*25"),
        ("0 · 5", "0.5", "0*5"),
        ("0\u200b·5", "0.5", "0*5"),
        ("1·5e-3", "1.5", "1*5"),
        ("1½", "(1 + 1/2)", "1*(1/2)"),
        ("-2 ⅔x", "(2 + 2/3)", "2*(2/3)"),
        ("11⁄2", "(1 + 1/2)", "11/2"),
        ("1 1/2", "(1 + 1/2)", "1*1/2"),
        ("x²⁺¹", "x^(2+1)", "x^2+1"),
        ("x³⁻¹", "x^(3-1)", "x^3-1"),
        ("x²^3", "(x^2)^3", "x^(2^3)"),
        ("x² ³", "(x^2)^3", "x^(2^3)"),
        ("x²3", "x^2*3", "23"),
        ("x³√8", "x^3*sqrt(...)", "x*(...)^(1/3)"),
        ("2ⁿ", "^(n)", "*n"),
        ("x²ⁿ", "^(n)", "*n"),
        ("xⁿ", "x^(n)", "xn"),
        ("1/2x", "1/2*x", "/(2*x)"),
        ("x^2a", "x^2*a", "x^(2*a)"),
        ("x^n a", "x^n*a", "x^(n*a)"),
        ("e^-2x", "e^-2*x", "e^(-2*x)"),
        ("√2a", "√2*a", "√(2*a)"),
        ("√2x", "√2*x", "√(2*x)"),
        ("a^1/2", "^(1)/2", "^(1/2)"),
        ("0x10", "0*x10", "16"),
        ("0o17", "0*o17", "15"),
        ("0b11", "0*b11", "3"),
        ("2x10^3", "2*x10", "2*10"),
        ("1:30", "1/30", "90"),
        ("1 000", "1*000", "1000"),
        ("1\u202f000", "1*000", "1000"),
        ("1,000", "1.000", "1000"),
        ("1.23(4)", "1.23*4", "1.23"),
        ("x* - 1", "x*(-...)", "x_star - ..."),
    ],
)
def test_two_meanings_are_both_spelt_out(text, one, other):
    message = refusal(SPEC.replace("DRIFT", text))
    assert "flow.drift.x" in message and f"`{one}`" in message and f"`{other}`" in message


@pytest.mark.parametrize(
    ("text", "cause"), [("x⁻ - 1", "raised digits"), ("\u00ad0.5", "soft hyphen"), ("2ₐ", "subscript")]
)
def test_a_sign_that_would_vanish_is_refused(text, cause):
    assert cause in refusal(SPEC.replace("DRIFT", text))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("2·10⁻³", "1/500"),
        ("2·0.5 + 1.5·2 + 2 · 3", "10"),
        ("x10·2 + 1e-1·5", "29/2"),
        ("x²·3", "3*x**2"),
        ("½x + ⅛ + 1⁄4", "x/2 + 3/8"),
        ("x²a + 2⁻¹/2", "4*x**2 + 1/4"),
        ("x^2y + x^2 a + x^2(y + 1)", "2*x**2*y + 5*x**2"),
        ("10^-3x + a^2 x", "16001*x/1000"),
        ("√4 x + √(4)a + √4/2", "2*x + 9"),
        ("2^3^2", "512"),
        ("-x^2/2", "-x**2/2"),
        ("010", "10"),
        ("1_0", "10"),
        ("-3e-2", "-3/100"),
        ("x * -1 + 2x10", "14 - x"),
    ],
)
def test_one_meaning_is_kept(text, meaning):
    assert drift(load(SPEC.replace("DRIFT", text))) == sympy.sympify(meaning)


@pytest.mark.parametrize("text", ["-3e-2", '"-3e-2"', "x - 3e-2*x", "-3e−2"])
def test_an_exponent_is_refused_where_e_is_a_name(text):
    as_parameter = SPEC.replace("a: 4", "e: 4").replace("DRIFT", text)
    for message in (
        refusal(WITH_E.replace("DRIFT", text)),
        refusal(WITH_E.replace("DRIFT", "0"), f"flow.drift.x={text}"),
        refusal(as_parameter),
    ):
        assert "`0.03` or `3*e - 2`" in message


def test_a_number_keeps_its_text_on_the_way_to_another_process():
    document = pickle.loads(pickle.dumps(parse_document(SPEC.replace("y", "e3").replace("DRIFT", "2e3"))))
    with pytest.raises(InputError, match=r"`2000` or `2\*e3`"):
        load_spec(document)


def test_an_exponent_stands_where_e_could_not():
    spec = load(WITH_E.replace("DRIFT", "0.00000003").replace("time: 1", "time: 1e-3"))
    assert drift(spec) == sympy.Rational(3, 10**8) and spec.problem.horizon.time * 1000 == 1
    assert yaml.safe_load(yaml.safe_dump(spec.document))["horizon"] == {"time": 0.001}
    assert load(json.dumps(spec.document)).problem == load_spec(spec.document).problem == spec.problem
    assert drift(load(WITH_E.replace("DRIFT", "-3e - 2"))) == sympy.sympify("-3*e - 2")
    assert drift(load(SPEC.replace("a: 4", "e: 1e-3").replace("DRIFT", "e"))) == sympy.Rational(1, 1000)


@pytest.mark.parametrize(
    ("unsafe", "advice"),
    [
        ("{any: [[x <= -0.1, x >= 0.1], [x >= 1]]}", "`{any: [[x <= -0.1], [x >= 0.1]]}`"),
        ("{any: [[x >= 1], {any: [1 <= y <= -1]}]}", "any.1.any.0: this part of the union is empty"),
        ("{any: [[x >= 1], {any: []}]}", "any.1: this part of the union is empty"),
        ("{x: 1-2}", "`(1-2)` or `[1, 2]`"),
        ("{x: 1–2}", "`[1, 2]`"),
        ("{x: 1,000}", "`1.000` or `1000`"),
        ("{<<: {x: 1}, <<: {x: 2}}", "disagree"),
    ],
)
def test_a_set_with_two_meanings_is_refused(unsafe, advice):
    assert advice in refusal(SPEC.replace("DRIFT", "0").replace("{x: [1, .inf]}", unsafe))


SPELT = """\
$schema: shsbc.schema.json
name: 2024
States: [x, "on"]
inputs: [u]
parameters:
FLOW: {drift: {x: u, "on": on}, diffusion: null}
jump: {Map: {x: x, "on": 0}}
timing: {τ: 0.1, q₁: 1, Q_2: 2}
sets: {state: {x: [-inf, ∞]}, initial: {x: 0, "on": 0}, unsafe: {Any: [x >= 1, {x: [-3, -2]}]}, input: null}
leaving: Stop
horizon: {steps: 1E2}
controller: {flow: {u: clip(-x, -1, 1)}}
certificate: {barrier: x^2, α: 0, η: 1, κ₁: 0, γ₁: 0, κ2: 1, gamma₂: 0}
"""


def test_the_schema_and_the_reader_take_the_same_spellings(schema):
    schema.validate(yaml.safe_load(SPELT))
    document = load(SPELT).document
    assert document["name"] == "2024" and document["timing"] == {"tau": 0.1, "q1": 1, "q2": 2}
    assert "$schema" not in document


@pytest.mark.parametrize(
    "change", [("τ: 0.1, ", ""), ("τ: 0.1", "τ: [1]"), ("Stop", "Stops"), ("κ₁", "κ₃"), ("Any", "All")]
)
def test_the_schema_and_the_reader_refuse_the_same_mistakes(change, schema):
    text = SPELT.replace(*change)
    assert refusal(text)
    with pytest.raises(jsonschema.ValidationError):
        schema.validate(yaml.safe_load(text))
