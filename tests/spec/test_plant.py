"""Functions, uncertain parameters, disturbances, sensors, varying rates and discrete noise."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy
import yaml
from flint import fmpq

from shsbc.errors import InputError
from shsbc.model.box import LINE, Interval
from shsbc.model.numeric import CallRows, Evaluator, Policy
from shsbc.model.polynomial import expression, used
from shsbc.model.symbolic import to_sympy
from shsbc.model.uncertainty import Disturbance
from shsbc.present.show import show
from shsbc.spec import load_spec, parse_document, parse_law

PLANTS = Path(__file__).parent / "plants"
SPEC = """
states: [x, y, z]
inputs: [u]
parameters: {m: {between: [1, top]}, top: 2, k: 3/m, A: [[k, 0], [0, 2*k]]}
disturbances: {d: [-1, 1]}
sensors: {y: {noise: {uniform: {low: -1, high: 1}}}, x: {error: 0.1}}
flow:
  drift: {x: sin(x) + tanh(u), y: k*cos(y) + max(x, sin(z)) + d, z: min(y, 0)/(4 + x)^2}
  poisson: [{rate: max(0, x), reset: {x: d}}]
jump:
  map: {x: x + w*sin(w), y: y*m, z: z}
  noise: {w: {discrete: {values: [-1, 5, 2], probabilities: [1/3, 0, 2/3]}}}
timing: {tau: 0.1, q1: 1, q2: 2}
sets: {initial: {x: 0, y: 0, z: 0}, unsafe: [x >= 1]}
horizon: {steps: 5}
controller: {flow: {u: clip(-sin(x) - max(y, exp(x))/(2 + y), -1, 1)}}
"""


def load(*overrides, text=SPEC):
    return load_spec(parse_document(text, "p.yaml"), overrides)


def values(problem, polynomial, *rows):
    return Evaluator([polynomial])(CallRows(problem.calls, [polynomial])(np.array(rows, float)))[0]


@pytest.mark.parametrize("text", [SPEC, *(path.read_text() for path in sorted(PLANTS.glob("*.yaml")))])
def test_a_plant_survives_show_and_sorted_keys(text, schema):
    spec = load(text=text)
    assert load(text=show(spec.problem)).problem == spec.problem
    stored = json.loads(json.dumps({"format": "", "spec": spec.document}, sort_keys=True))
    assert load_spec(stored).problem == spec.problem
    for data in (spec.document, yaml.safe_load(text)):
        schema.validate(data)


def test_the_variables_of_a_plant():
    problem = load_spec(PLANTS / "balance.yaml").problem
    names = ("angle", "rate", "torque", "error(angle)", "gust", "inertia", "inertia^(-1)", "sin(angle)")
    assert problem.variables.names == names
    assert problem.disturbances == {
        3: Disturbance(Interval(fmpq(-1, 100), fmpq(1, 100))),
        4: Disturbance(Interval(fmpq(-1, 2), fmpq(1, 2))),
        5: Disturbance(Interval(fmpq(92, 100), fmpq(11, 10)), constant=True),
    }


@pytest.mark.parametrize(
    "text",
    [
        "sin(x)*cos(x*y) - tan(x)/atan(y)",
        "exp(-2/x)*tanh(log(y)) + sinh(x) - cosh(y)",
        "(1/(4 + x))^2 + (x^-1)^3 + (y^(1/3))^2 + (1/x)^-1.5 + sqrt(x + y)",
        "abs(x - y) + min(x, y)*max(x^2, 1) + clip(x, y - 1, y) + clip(x, -inf, 1)",
        "2^x + e^y + x^y + log10(x)",
        " + ".join(f"sin({k}*x)" for k in range(1, 20)),
    ],
)
def test_a_function_has_its_true_value(text):
    problem = load(f"flow.drift.x={text}").problem
    drift, points = problem.flow.drift[0], ([0.3, 1.2, 2.5], [1.7, 0.4, 2.0])
    known = vars(np) | {"atan": np.arctan, "min": np.minimum, "max": np.maximum}
    expected = eval(text.replace("^", "**"), known | dict(zip("xy", map(np.array, points), strict=True)))
    assert values(problem, drift, *points) == pytest.approx(expected)
    exact = to_sympy(drift, problem.variables.names, problem.calls)
    assert float(exact.subs({"x": 0.3, "y": 1.7})) == pytest.approx(expected[0])
    assert load(text=show(problem)).problem == problem
    assert all(max(used(*call.arguments)) < i for i, call in problem.calls.items())


@pytest.mark.parametrize(
    ("text", "defined"),
    [("log(x)", [0, 0, 1]), ("1/x", [1, 0, 1]), ("x^(1/3)", [0, 1, 1]), ("min(1, x^-0.5)", [0, 0, 1])],
)
def test_an_undefined_value_is_nan(text, defined):
    problem = load(f"flow.drift.x={text}").problem
    assert list(~np.isnan(values(problem, problem.flow.drift[0], [-1, 0, 1]))) == defined


def test_equal_calls_share_a_variable_and_unused_ones_have_none():
    problem = load("flow.drift={x: min(x, y) + 0*log(x), y: min(y, x), z: 0}", "flow.poisson=[]").problem
    assert problem.variables.calls == ("min(x, y)", "sin(w)")


def test_a_controller_has_calls_of_its_own():
    problem = load().problem
    names, law = problem.variables.names, problem.controller.flow[3]
    assert problem.flow_inputs == (3,) and law.limits == Interval(fmpq(-1), fmpq(1))
    assert not problem.calls[names.index("sin(x)")].of_readings
    assert all(problem.calls[i].of_readings for i in problem.reached(law.polynomial) & set(problem.calls))
    assert parse_law(law.expression(names), problem.variables) == law
    with pytest.raises(InputError, match="spec's own controller"):
        parse_law("cos(y)", problem.variables)
    policy = Policy(problem.controller.flow, [3], calls=problem.calls)
    assert policy(np.array([[0.1, 1], [0.5, 0]]))[0] == pytest.approx([-np.sin(0.1) - np.exp(0.1) / 2.5, -1])
    assert load("controller.flow.u=clip(x, y, 1)").problem.controller.flow[3].limits == LINE


def test_sensors_rates_and_discrete_noise():
    problem = load().problem
    names = problem.variables.names
    readings = {i: set(expression(p, names).split(" + ")) for i, p in problem.readings.items()}
    assert readings == {0: {"x", "error(x)"}, 1: {"y", "noise(y)"}}
    assert problem.measured == (0, 1) and problem.flow.poisson[0].constant_rate is None
    (law,) = problem.jump.noise.values()
    assert [law.moment(k) for k in range(4)] == [1, 1, 3, 5]
    assert (law.scale, law.within(1), law.beyond(1)) == (fmpq(3, 2), Interval(fmpq(-1), fmpq(2)), 0)
    blind = load("sensors={}", "controller.flow.u=1").problem
    assert blind.measured == () and load(text=show(blind)).problem == blind


def test_sympy_terms_are_read():
    x, y = sympy.symbols("x y")
    data, term = load().document, sympy.Max(x, y, 1) / sympy.sqrt(1 + x**2) + sympy.sin(x)
    data["flow"]["drift"]["x"] = term
    problem = load_spec(data).problem
    assert to_sympy(problem.flow.drift[0], problem.variables.names, problem.calls) == term


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("sets.unsafe=[sin(x) >= 1]", "`sin(x)` is not polynomial"),
        ("sets.unsafe=[x >= m]", "`m` is an uncertain parameter"),
        ("sets.unsafe=[x >= k]", "`k` depends on an uncertain parameter"),
        ("certificate={barrier: exp(x), alpha: 1, eta: 2}", "`exp(x)` is not polynomial"),
        ("timing.tau=k", "`k` depends on an uncertain parameter"),
        ("parameters.top=k", "`top` depends on an uncertain parameter"),
        ("parameters.k=m*d", "`d` is a disturbance"),
        ("controller.flow.u=k*x", "`k` depends on an uncertain parameter"),
        ("controller.flow.u=d", "`d` is a disturbance"),
        ("controller.flow.u=sin(z)", "controller.flow.u: no sensor measures `z`"),
        ("feedback=continuous", "sensors.y.noise: the noise on `y`"),
        ("sensors.u={}", "`u` is not a state"),
        ("sensors.x.error=-1", "must not be negative"),
        ("sensors.y.noise.size=2", "no `size`"),
        ("disturbances.d=[0, inf]", "must be bounded"),
        ("disturbances.x=[0, 1]", "declared twice"),
        ("parameters.m.between=[2, 1]", "reversed"),
        ("parameters.m.between=1", "expected an interval"),
        ("jump.noise.w.discrete.probabilities=[0.333, 0.333, 0.333]", "exactly 1"),
        ("jump.noise.w.discrete.probabilities=[0.5, 0.5]", "a column of 3 is needed"),
        ("flow.drift.x=clip(x, 1, 0)", "reversed"),
        ("flow.drift.x=min(x, y, z)", "takes 2 arguments"),
        ("flow.drift.x=(-2)^x", "base must be positive"),
        ("flow.drift.x=asin(x)", "constants only"),
        ("flow.drift.x=" + "sin(" * 16 + "x" + ")" * 16, "more than the limit"),
    ],
)
def test_a_mistake_is_named(override, cause):
    with pytest.raises(InputError) as error:
        load(override)
    assert cause in str(error.value)
