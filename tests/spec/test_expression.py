"""The expression parser, against SymPy and against values worked out by hand."""

from contextlib import suppress
from decimal import Decimal

import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.controller import Law
from shsbc.model.polynomial import Variables, expression, monomials, terms
from shsbc.model.rational import rational
from shsbc.spec import number_document, parse_law, parse_number, parse_polynomial, parse_set, set_document

VARIABLES = Variables(("x", "y"), ("u",))
X, Y, U = VARIABLES.ring.gens()
FRACTIONS = st.fractions(-1000, 1000, max_denominator=1000).map(rational)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", "1/1000"),
        ("1E3", "1000"),
        (".5", "1/2"),
        ("5.", "5"),
        ("1/3", "1/3"),
        (0.1, "1/10"),
        ("010", "10"),
        ("1_000", "1000"),
        ("1e−3", "1/1000"),
        ("2×10⁻³", "1/500"),
        ("-2^2", "-4"),
        ("2^3^2", "512"),
        ("2**-1", "1/2"),
        ("1 - 2 - 3", "-4"),
        ("8/2/2", "2"),
        ("(-1)^99999999999", "-1"),
        ("sqrt(1/9)", "1/3"),
        ("(8/27)^(2/3)", "4/9"),
        ("abs(-3) + log(1) + exp(0) + log10(1000) + log10(1) + acos(1) + sin(0)", "7"),
        ("0.10000000000000000000001", "10000000000000000000001/100000000000000000000000"),
    ],
)
def test_numbers_are_exact(text, value):
    assert parse_number(text) == fmpq(value)


@pytest.mark.parametrize("text", ["pi", "sqrt(2)", "exp(-1/10)", "log(2)", "sin(1)", "3**(1/3)", "exp(200)"])
def test_an_irrational_constant_is_the_nearest_decimal_of_17_digits(text):
    expected = f"{Decimal(str(sympy.N(sympy.sympify(text), 50))):.16e}"
    assert parse_number(text) == rational(expected)


@pytest.mark.parametrize(
    ("text", "polynomial"),
    [
        ("−0.5·x² + 3×y", -(X**2) / 2 + 3 * Y),
        ("2x", 2 * X),
        ("2(x + 1)", 2 * X + 2),
        ("(x + 1)(x - 1)", X**2 - 1),
        ("x^2 y", X**2 * Y),
        ("x²y³", X**2 * Y**3),
        ("-x**2/4", -(X**2) / 4),
        ("x^2.0 * -u", -(X**2) * U),
        ("x^0", X**0),
    ],
)
def test_polynomials_as_people_write_them(text, polynomial):
    assert parse_polynomial(text, VARIABLES) == polynomial


@pytest.mark.parametrize(
    "name", ["S", "E", "t", "lambda", "θ", "pi", "e", "inf", "sin", "clip", "any", "ẋ", "x₁"]
)
def test_any_name_is_a_variable(name):
    variables = Variables((name,))
    own = variables.variable(0)
    law = Law(3 * own**2 - own, Interval(None, fmpq(1)))
    assert parse_law(law.expression(variables.names), variables) == law
    assert parse_set({name: ["-inf", 2]}, variables).box == {0: Interval(None, fmpq(2))}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sin(x)", "must be polynomial"),
        ("1/x", "must be polynomial"),
        ("x^0.5", "must be polynomial"),
        ("x^-1", "must be polynomial"),
        ("2^x", "must be polynomial"),
        ("1/2x", "`1/2*x`"),
        ("u(x + 1)", "`u*(x + 1)`"),
        ("xy", "`x*y`"),
        ("x3", "`x^3`"),
        ("X", "Did you mean `x`"),
        ("0,5*x", "`0.5*x`"),
        ("1e - 3", "operator is missing"),
        ("1 000", "operator is missing"),
        ("(x + 1", "`)` is missing"),
        ("x + 1)", "closes nothing"),
        ("x/(1 - 1)", "divides by zero"),
        ("0^-1", "divides by zero"),
        ("sqrt(-1)", "not a finite real number"),
        ("sin(1e3999)", "cannot be computed accurately"),
        ("log(0)", "not a finite real number"),
        (".nan", "not a number"),
        ("inf*x", "infinite"),
        ("__import__('os')", "is no function"),
        ('open("x")', "has no meaning"),
        ("x'", "For a derivative"),
        ("x^99999999", "limit of 64"),
        ("9^9^9^9", "out of range"),
        ("1e999999999", "out of range"),
        ("exp(exp(100))", "out of range"),
        ("(x + y + u + 1)^200", "limit of 64"),
        ("(" * 1000 + "x" + ")" * 1000, "nested deeper"),
        ("2^" * 1000 + "2", "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_expression_gets_its_cause(text, message):
    with pytest.raises(InputError) as error:
        parse_polynomial(text, VARIABLES)
    assert message in str(error.value)


def test_a_short_expression_that_would_expand_later_is_refused():
    variables = Variables(tuple(f"x{i}" for i in range(40)))
    with pytest.raises(InputError, match="terms"):
        parse_polynomial("*".join(variables.names), variables)


TREES = st.recursive(
    st.sampled_from(["x", "y", "u", "2", "3", "7"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", "*-"]), inner).map("".join),
        st.tuples(inner, st.sampled_from(["", "**2", "/7", "**2/3"])).map(lambda t: f"({t[0]}){t[1]}"),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(TREES)
def test_precedence_agrees_with_sympy(text):
    expected = sympy.Poly(sympy.sympify(text), *sympy.symbols("x y u")).as_dict()
    found = {powers: str(value) for powers, value in terms(parse_polynomial(text, VARIABLES))}
    assert found == {powers: str(value) for powers, value in expected.items()}


def test_a_large_barrier_about_a_far_origin_reads_back():
    variables = Variables(tuple("abcd"))
    polynomial = variables.ring.from_dict({m: fmpq(k + 1, 2**40) for k, m in enumerate(monomials(4, 10))})
    origin = dict.fromkeys(range(4), rational("-1234.5"))
    assert parse_polynomial(expression(polynomial, variables.names, origin), variables) == polynomial


@settings(derandomize=True, max_examples=100, deadline=None)
@given(FRACTIONS, st.integers(-400, 400))
def test_a_number_survives_a_tool_that_computes_in_doubles(value, exponent):
    value *= fmpq(10) ** exponent
    written = number_document(value)
    assert parse_number(written if isinstance(written, str) else float(written)) == value


@pytest.mark.parametrize(
    "data",
    [
        {},
        {"x": ["-inf", "1/3"]},
        ["0 < x <= 1", "x^2 + y^2 <= 2"],
        {"any": [{"y": 2}, ["x*y = 1", "x >= 0"]]},
    ],
)
def test_a_set_reads_back(data):
    region = parse_set(data, VARIABLES)
    assert parse_set(set_document(region, VARIABLES), VARIABLES) == region


def test_chained_and_strict_inequalities_give_the_closed_box():
    box = {0: Interval(fmpq(0), fmpq(1)), 1: Interval(None, fmpq(2))}
    assert parse_set(["0 < x ≤ 1", "4 > 2y > -inf"], VARIABLES).box == box


PIECES = [*"xyu019.e+-*/^(),<>=²√ ", "**", "inf", "pi", "sqrt", "exp(", "tan(", "clip(", "1e300", "99999"]


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.text(max_size=12)))
def test_any_text_gives_a_law_that_reads_back_or_an_error(text):
    with suppress(InputError):
        parse_set([text], VARIABLES)
    try:
        law = parse_law(text, VARIABLES)
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert parse_law(law.expression(VARIABLES.names), VARIABLES) == law
