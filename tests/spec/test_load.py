"""Whole specs: the forms that must mean the same, and the mistakes that must be named."""

import json
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc.errors import InputError
from shsbc.model.box import Interval
from shsbc.model.noise import Normal
from shsbc.model.problem import Horizon, Timing
from shsbc.spec import load_spec, parse_document

SPECS = sorted((Path(__file__).parents[2] / "specs").rglob("*.yaml"))
CLEAN = """\
name: plant
states: [x]
inputs: [u]
parameters: {a: -0.4, b: 0.5}
flow:
  drift: {x: a*x^3 + b*u}
  diffusion:
    - {x: 0.6}
  poisson:
    - {rate: 0.5, reset: {x: 0.6}}
jump:
  map: {x: 0.01*x^3 + u + 0.5*w}
  noise:
    w: {normal: {mean: 0, std: 1}}
timing: {tau: 0.1, q1: 1, q2: 10}
sets:
  state: {x: [0, 8]}
  initial: {x: [0, 1.5]}
  unsafe: {x: [7, .inf]}
horizon: {steps: 100}
"""


def edited(*pairs):
    text = CLEAN
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def load(text, *overrides):
    return load_spec(parse_document(text, "a.yaml"), overrides)


def message(text, *overrides):
    with pytest.raises(InputError) as error:
        load(text, *overrides)
    return str(error.value)


def test_the_problem_is_what_the_file_says():
    problem = load(CLEAN).problem
    x, u, w = problem.variables.ring.gens()
    assert problem.flow.drift == (-2 * x**3 / 5 + u / 2,)
    assert problem.flow.diffusion == ((fmpq(3, 5),),)
    assert (problem.flow.poisson[0].rate, problem.flow.poisson[0].reset) == (fmpq(1, 2), (fmpq(3, 5),))
    assert problem.jump.map == (x**3 / 100 + u + w / 2,)
    assert problem.jump.noise == {2: Normal(fmpq(0), fmpq(1))}
    assert (problem.timing, problem.horizon) == (Timing(fmpq(1, 10), 1, 10), Horizon(steps=100))
    assert problem.sets.unsafe.box == {0: Interval(fmpq(7), None)}


@pytest.mark.parametrize("path", SPECS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_shipped_spec_fits_the_schema_and_its_document_reads_back(path, schema):
    spec = load_spec(path)
    schema.validate(yaml.safe_load(path.read_text()))
    assert load(json.dumps(spec.document, allow_nan=False, sort_keys=True)).problem == spec.problem


@pytest.mark.parametrize("change", [("horizon", "horizont"), ("[0, 8]", "[0, 4, 8]"), ("std: 1", "std: [1]")])
def test_the_schema_rejects_a_wrong_form(change, schema):
    with pytest.raises(jsonschema.ValidationError):
        schema.validate(yaml.safe_load(edited(*change)))


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_jq_leaves_the_problem_as_it_was():
    noises = "    z: {exponential: {rate: 9007199254740993}}\n    w:"
    spec = load(edited("-0.4", "-0.40000000000000000001", "0.5}", "1e22}", "    w:", noises))
    text = json.dumps(spec.document, allow_nan=False)
    rewritten = subprocess.run(["jq", "-S", "."], input=text, text=True, capture_output=True, check=True)
    assert load(rewritten.stdout).problem == spec.problem


ENCODED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": ("# 20 °C – café\n" + edited("x^3", "x³")).encode("cp1252"),
    "utf-8 with one stray byte": b"# caf\xe9\n" + edited("tau", "τ").encode(),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "json": json.dumps(yaml.safe_load(CLEAN), indent="\t").encode(),
}


@pytest.mark.parametrize("form", ENCODED)
def test_an_ordinary_file_reads_like_a_clean_one(form, tmp_path):
    path = tmp_path / "my spec.yaml"
    path.write_bytes(ENCODED[form])
    assert load_spec(path).problem == load(CLEAN).problem


@pytest.mark.parametrize(
    "change",
    [
        ("name:", "---\nname:", "100}\n", "100}\n...\n"),
        ("- {x: 0.6}", "- &kick {x: 0.6}", "reset: {x: 0.6}", "reset: *kick"),
        ("state: {", "state: &all {", "initial: {", "initial: {<<: *all, "),
        ("{tau: 0.1, q1: 1, q2: 10}", '{τ: "0.1", q₁: 1.0, q₂: 010}'),
        ("timing", "Timing", "steps: 100", "STEPS: 1E2"),
        ("a: -0.4, b: 0.5", "a: b - .9, b: 1/2"),
        ("a: -0.4, b: 0.5", "on: -0.4, no: 0.5", "a*x^3 + b*u", "on*x**3 + no·u"),
        ("{x: [7, .inf]}", "[x >= 7]"),
        ("{x: [7, .inf]}", "{any: [{x: [7, far]}]}", "b: 0.5", "b: 0.5, far: inf"),
        ("  drift", "\u00a0\u00a0drift", "sets:", "\t\n\t# sets\nsets:"),
        ("horizon", "leaving: Allowed\ncontroller:\nhorizon"),
    ],
)
def test_other_spellings_mean_the_same(change):
    assert load(edited(*change)).problem == load(CLEAN).problem


def test_a_dict_may_hold_python_and_numpy_numbers():
    data = yaml.safe_load(CLEAN)
    data["parameters"] = {"a": np.float64(-0.4), "b": Fraction(1, 2)}
    data["sets"] |= {"state": {"x": np.array([0, 8])}, "initial": {"x": (0, 1.5)}}
    assert load_spec(data).problem == load(CLEAN).problem


def test_the_name_is_the_file_s_by_default(tmp_path):
    (tmp_path / "pump.yaml").write_text(edited("name: plant\n", ""))
    assert load_spec(tmp_path / "pump.yaml").document["name"] == "pump"


@pytest.mark.parametrize(
    ("change", "place", "cause"),
    [
        (("horizon", "horizont"), "20: horizont", "Did you mean `horizon`"),
        (("std", "sigma"), "14: jump.noise.w.normal.sigma", "Did you mean `std`"),
        (("b*u", "B*u"), "6: flow.drift.x", "Did you mean `b`"),
        (("b*u", "b*w"), "6: flow.drift.x", "`w` is a noise"),
        (("q1: 1,", "q1: 1, q1: 2,"), "15: timing.q1", "repeated"),
        (("tau: 0.1", "tau: 0.1, τ: 0.2"), "15: timing.τ", "repeats"),
        (("b: 0.5", "b: 0.5, u: 1"), "4: parameters.u", "declared twice"),
        (("{x: a*x^3 + b*u}", "{}"), "6: flow.drift", "`x: 0`"),
        (("{x: 0.01*x^3 + u + 0.5*w}", "{}"), "12: jump.map", "`x: x`"),
        (("a: -0.4, b: 0.5", "a: b, b: 2*a"), "4: parameters.a", "a → b → a"),
        (("[0, 1.5]", "[0,5, 1,5]"), "18: sets.initial.x", "[0.5, 1.5]"),
        (("tau: 0.1", "tau: 0,1"), "15: timing.tau", "Write `0.1`"),
        (("{x: [7, .inf]}", "[x >= 7,5]"), "19: sets.unsafe.1", "decimal comma"),
        (("{x: [7, .inf]}", "{x: (7, 8)}"), "19: sets.unsafe.x", "square brackets: [7, 8]"),
        (("a*x^3 + b*u", "hypot(x, 0)"), "6: flow.drift.x", "`hypot` is no function"),
        (("  drift", "\tdrift"), "6", "a tab"),
        (("name: plant", "```yaml"), "1", "Remove it"),
        (("{x: [0, 8]}", "{x: [0, 8}"), "17", "not closed"),
        (("a*x^3", "asin(x)"), "6: flow.drift.x", "constants only"),
        (("q1: 1", "q1: 11"), "15: timing.q1", "above q2"),
        (("q1: 1", "q1: 0"), "15: timing.q1", "at least 1"),
        (("q1: 1", "q1: 1.5"), "15: timing.q1", "whole"),
        (("q1: 1, ", ""), "15: timing.q1", "missing"),
        (("q2: 10", "q2: 1001"), "15: timing.q2", "limit"),
        (("tau: 0.1", "τ: 0"), "15: timing.tau", "positive"),
        (("rate: 0.5", "rate: -1"), "10: flow.poisson.0.rate", "negative"),
        (("std: 1", "std: -1"), "14: jump.noise.w.normal.std", "negative"),
        (("normal: {mean: 0, std: 1}", "uniform: {low: 1, high: 0}"), "14: jump.noise.w.uniform", "reversed"),
        (("[0, 8]", "[8, 0]"), "17: sets.state.x", "[0, 8]"),
        (("-0.4", ".nan"), "4: parameters.a", "not a number"),
        (("-0.4", "1e400"), "4: parameters.a", "out of range"),
        (("{x: [7, .inf]}", "[x >= 7, x <= 6]"), "19: sets.unsafe", "empty"),
        (("{x: [7, .inf]}", "{any: []}"), "19: sets.unsafe", "empty"),
        (("{x: [0, 1.5]}", "[x^2 <= -1]"), "18: sets.initial", "empty"),
        (("[0, 1.5]", "[0, 7]"), "18: sets.initial", "x = 7 is in both"),
        (("[0, 1.5]", "[-1, 1]"), "18: sets.initial", "outside the state set at x = -0.5"),
        (("[0, 1.5]", "[-inf, 1]"), "18: sets.initial", "bounded"),
        (("steps: 100", "steps: 1e17"), "20: horizon.steps", "limit"),
        (("steps: 100", "time: 1e17"), "20: horizon.time", "limit"),
        (("steps: 100", "steps: 1, time: 1"), "20: horizon", "exactly one"),
        (("{steps: 100}", "100"), "20: horizon", "`steps` and `time`"),
        (("name: plant", "leaving: stopp"), "1: leaving", "Did you mean `stop`"),
        (("name: plant", "name: !!python/name:os.getcwd ''"), "1", "tag"),
    ],
)
def test_a_mistake_gets_one_message_with_its_place_and_cause(change, place, cause):
    text = message(edited(*change))
    assert text.startswith(f"a.yaml:{place}: ") and cause in text and "\n" not in text


def test_all_mistakes_come_together_in_the_order_of_the_file():
    text = edited(
        "b*u", "c*u", "diffusion", "difusion", "std: 1", "std: [1]", "tau: 0.1", "tau: 0,1", "1.5", "7"
    )
    assert [row.split(":")[1] for row in message(text).splitlines()[1:]] == ["6", "7", "14", "15", "18"]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 60))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"# nothing\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
        (b"just words", "a spec is a mapping"),
        (b"a: 1\n---\na: 2\n", "second document"),
        (BOMB.encode(), "aliases"),
        (b"a: &a [*a]", "anchor"),
        (b"a: " + b"[" * 100_000, "nesting"),
        (b'{"a": ' + b"[" * 100_000, "nesting"),
        (b"a: " + b"x" * 5_000_001, "too large"),
        (b'{"format": "shsbc/1", "spec": {"states": ["x', "cut short"),
        (b'{"format": "shsbc/1", "x": [' + b"0.5," * 400_000, "is cut short, and too large"),
        (b'{"format": "shsbc/1", "x": [' + b"1," * 1_000_000 + b"1]}", "1,000,000 values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_spec_is_refused(content, cause, tmp_path):
    (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(InputError) as error:
        load_spec(tmp_path / "a.yaml")
    assert cause in str(error.value).replace(str(tmp_path), "")


def test_an_odd_barrier_degree_is_rounded_up_with_a_note():
    spec = load(CLEAN, "degrees.barrier=5")
    assert spec.problem.degrees.barrier == 6 and "from 5 to 6" in spec.notes[0]


def test_overrides_equal_edits_of_the_file():
    overrides = [
        "timing.τ=1/5",
        "parameters.a=-1",
        "flow.poisson[0].rate=2",
        "sets.state.x=[-1, 9]",
        "horizon.time=3",
    ]
    changes = [
        "0.1,",
        "0.2,",
        "-0.4",
        "-1",
        "rate: 0.5",
        "rate: 2",
        "[0, 8]",
        "[-1, 9]",
        "steps: 100",
        "time: 3",
    ]
    spec = load(CLEAN, *overrides)
    assert spec.problem == load(edited(*changes)).problem == load_spec(spec.document).problem


def test_an_override_leaves_an_alias_of_the_value_alone():
    text = edited("- {x: 0.6}", "- &kick {x: 0.6}", "reset: {x: 0.6}", "reset: *kick")
    assert load(text, "flow.diffusion.0.x=1").problem.flow.poisson[0].reset == (fmpq(3, 5),)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("degrees.barier=8", "Did you mean `barrier`"),
        ("parameters.aa=1", "Did you mean `a`"),
        ("timing.tau=-1", "--set timing.tau=-1: timing.tau: must be positive"),
        ("timing.tau", "PATH=VALUE"),
        ("flow.poisson.1.rate=1", "list of 1"),
        ("timing.tau.x=1", "no key"),
    ],
)
def test_a_wrong_override_is_blamed(override, cause):
    assert cause in message(CLEAN, override)


@pytest.mark.parametrize(
    ("law", "low", "high"),
    [("-x", -1, 1), ("clip(-x, -inf, b)", -1, "1/2"), ("clip(-x, 2, 3)", 1, 1), ("clip(-x, -3, -2)", -1, -1)],
)
def test_a_box_of_inputs_clips_a_given_law(law, low, high):
    problem = load(CLEAN + f"controller: {{flow: {{u: {law}}}}}", "sets.input={u: [-1, 1]}").problem
    assert problem.controller.flow[1].limits == Interval(fmpq(low), fmpq(high))
    assert problem.controller.flow[1].polynomial == -problem.variables.variable(0)
    assert problem.controller.jump == {}


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["timing=null"], "needs its timing"),
        (["flow=null"], "Remove `timing`"),
        (["jump=null"], "no jump to time"),
        (["jump=null", "timing=null", "horizon.time=1"], "needs a period"),
        (["jump=null", "timing=null", "feedback=continuous"], "has no steps"),
        (["flow=null", "timing=null", "horizon.time=1"], "takes no time"),
        (["flow=null", "jump=null"], "no dynamics"),
        (
            ["certificate={barrier: x, alpha: 0, eta: 1, kappa1: 0, gamma1: -1}"],
            "gamma1: must not be negative",
        ),
        (["certificate={barrier: x, alpha: 0, eta: 1, kappa1: 0, gamma1: 0}"], "kappa2: this key is missing"),
    ],
)
def test_the_parts_must_fit_the_kind_of_system(overrides, cause):
    assert cause in message(CLEAN, *overrides)


def places(data, path=()):
    children = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    return [found for key, child in children for found in [(*path, key), *places(child, (*path, key))]]


def loads_or_explains(source):
    try:
        spec = load_spec(source())
    except InputError as error:
        assert str(error).replace("\n", "").isprintable()
    else:
        assert load(json.dumps(spec.document, allow_nan=False)).problem == spec.problem


WORDS = st.sampled_from(["x", "u", "w", "any", "tau", "normal", "flow", "x <= 1", "", "\x1b[2J"])
VALUES = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), WORDS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)
FULL = yaml.safe_load((SPECS[0].parent / "printed" / "case-1.yaml").read_text())


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(places(FULL)), VALUES)
def test_any_value_anywhere_gives_a_spec_or_an_error(path, value):
    data = holder = json.loads(json.dumps(FULL))
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    loads_or_explains(lambda: data)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text("{}[],:&*!|>-?#\"' \n\t0xτ\x01<", max_size=4))
def test_any_damage_to_the_text_gives_a_spec_or_an_error(start, length, insert):
    loads_or_explains(lambda: parse_document(CLEAN[:start] + insert + CLEAN[start + length :]))
