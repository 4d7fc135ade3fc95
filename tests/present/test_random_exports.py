"""The C and the Python of random specs are run, and compared with the spec's own text as Python reads it."""

import math
import shutil
import subprocess
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from shsbc.artifact import load
from shsbc.present.export import export

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")

# The texts below call the states x and y, the jump's inputs u and v, the flow's w, and the modes m and n.
LETTERS = "xyuvwmn"
NAMES = ["lambda", "double", "θ", "x0", "x3", "温度", "int", "np", "ok", "g", "a", "mode", "status", "finite"]
MODES = {"m": (0, 1), "n": (-1, 0.5, 2)}
FUNCTIONS = {name: getattr(math, name) for name in ("sin", "tanh", "exp", "sqrt", "log", "atan")}
FUNCTIONS["clip"] = lambda value, low, high: min(max(value, low), high)
TERMS = ["0.3", "{x}", "{x}*{y}", "{y}^3", "sin({x})", "tanh({x} - {y})", "exp({y}/4)", "sqrt({x})"]
TERMS += ["log(1 + {x}^2)", "abs({y})", "max({x}, {y})", "1/(2 + {y}^2)", "{m}", "{n}*{x}", "atan({x}*{m})"]
# A set is a union of cells, and a cell lists what is >= 0 on it.
BOX = [["{u} + 0.7", "0.4 - {u}", "{v} - 0.1"]]
FORMS = [
    [[]],
    BOX,
    [["1 - {u}^2 - {v}^2"]],
    [["1 - {u} - {v}", "{u} + {v} - 0.2"]],
    [["{u} - 0.2", "1 - {u}"], ["-0.3 - {u}", "2 - {v}^2"]],
    [["0.5 + {m} - {u}", "{u} + 0.5 + {m}"]],
    [["{u} - {m} - 0.1", "{n} - {v}"]],
    [["1 + {m} - ({u} - {n}/4)^2 - {v}^2"]],
    [["-{m}", "{u} - 0.05", "0.6 - {u}"], ["{m} - 1", "{u} + 0.6", "-0.05 - {u}"]],
    [["{n} - 0.5", "{v} - {n}*{u}"], ["1 - {u}^2 - {v}^2"]],
]
OUTSIDE_INPUT_SET, NOT_FINITE = 3, 4
MAIN = """
#include <stdio.h>
#include "controller.c"
int main(void)
{
    double read[4], input[SHSBC_INPUTS];
    while (scanf("%lf %lf %lf %lf", read, read + 1, read + 2, read + 3) == 4) {
        CALLS
    }
    return 0;
}
"""
CALL = """printf("%d ", PART_controller_checked(ARGUMENTS, input));
        for (int i = 0; i < SHSBC_INPUTS; i++) printf("%.17g ", input[i]);"""


@dataclass
class Case:
    """`seen` is what the sensors list, if there are any. With a law for w there is a flow too."""

    laws: dict
    cells: list
    seen: str | None = None
    names: tuple = tuple(LETTERS)
    error: float = 0

    def __post_init__(self):
        self.names = dict(zip(LETTERS, self.names, strict=True))
        self.inputs = list(self.laws)
        self.parts = {"jump": "uv"} | ({"flow": "w"} if "w" in self.laws else {})
        texts = str([self.laws, self.cells])
        self.modes = [each for each in MODES if f"{{{each}}}" in texts or each in (self.seen or "")]
        self.read = sorted((each for each in self.modes if each in (self.seen or "")), key=self.names.get)

    def spec(self):
        x, y, u, v, w, _, _ = self.names.values()

        def written(text):
            return text.format(**self.names)

        spec = {
            "states": [x, y],
            "inputs": [self.names[each] for each in self.inputs],
            "jump": {"map": {x: f"{x}/2 + {u}", y: f"{y}/2 + {v}"}},
            "sets": {"initial": {x: 0, y: 0}, "safe": [f"{x}^2 + {y}^2 <= 4"]},
            "horizon": {"steps": 2},
            "controller": {
                part: {self.names[each]: written(self.laws[each]) for each in own}
                for part, own in self.parts.items()
            },
        }
        if "w" in self.laws:
            spec |= {"flow": {"drift": {x: w, y: 0}}, "timing": {"tau": 0.1, "q1": 1, "q2": 2}}
        if self.modes:
            spec["modes"] = {self.names[each]: list(MODES[each]) for each in self.modes}
        if self.seen is not None:
            fault = {"error": self.error} if self.error else {}
            spec["sensors"] = {self.names[each]: {} if each in MODES else fault for each in self.seen}
        if any(self.cells):
            spec["sets"]["input"] = {"any": [[f"{written(g)} >= 0" for g in cell] for cell in self.cells]}
        return spec

    def allows(self, values):
        """For each value of the modes that are not read, whether the inputs are in the input set."""
        hidden = [each for each in self.modes if each not in self.read]
        points = (values | dict(zip(hidden, own, strict=True)) for own in product(*map(MODES.get, hidden)))
        return [any(all(value(g, at) >= -1e-9 for g in cell) for cell in self.cells) for at in points]


def value(text, values):
    return eval(text.format(**{each: each for each in LETTERS}).replace("^", "**"), FUNCTIONS, values)


@st.composite
def cases(draw):
    seen = draw(st.sampled_from(["xymn", "xym", "xn", "xy", None]))
    hidden = [each for each in "xymn" if each not in (seen or "xy")]
    terms = st.sampled_from([term for term in TERMS if not any(f"{{{each}}}" in term for each in hidden)])
    products = st.builds("{}*{}".format, st.sampled_from([1, -1, 0.37, -0.21]), terms)
    sums = st.lists(products, min_size=1, max_size=5, unique_by=lambda text: text.partition("*")[2])
    laws = st.builds(str.format, st.sampled_from(["{}", "clip({}, -0.45, 0.8)"]), sums.map(" + ".join))
    inputs, cells = draw(st.sampled_from(["uv", "uvw"])), draw(st.sampled_from(FORMS))
    if "w" in inputs:
        cells = [cell + draw(st.sampled_from([[], ["{w} - 0.25 - {m}/4"]])) for cell in cells]
    names = draw(st.permutations(NAMES))[: len(LETTERS)]
    return Case({each: draw(laws) for each in inputs}, cells, seen, names, draw(st.sampled_from([0, 0.01])))


def in_c(source, case, rows):
    """By row and part: the status, and then the inputs."""
    arguments = "read, read + 2" if case.read else "read"
    calls = (CALL.replace("PART", part).replace("ARGUMENTS", arguments) for part in case.parts)
    with TemporaryDirectory() as folder:
        Path(folder, "controller.c").write_text(source, encoding="utf-8")
        Path(folder, "main.c").write_text(MAIN.replace("CALLS", "\n        ".join(calls)))
        flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
        subprocess.run(["cc", *flags, "main.c", "-o", "main", "-lm"], cwd=folder, check=True)
        text = " ".join(map(repr, rows.ravel().tolist()))
        printed = subprocess.check_output([Path(folder, "main")], input=text, text=True)
    return np.array(printed.split(), float).reshape(len(rows), len(case.parts), -1)


def in_python(source, case, rows):
    exec(source, module := {})
    arguments = [rows[:, :2], *([rows[:, 2 : 2 + len(case.read)]] if case.read else [])]
    results = (module[f"{part}_controller_checked"](*arguments) for part in case.parts)
    return np.stack([np.column_stack([status, inputs]) for inputs, status in results], axis=1)


def check(case, driven, values, status, inputs):
    values = values | dict(zip(case.inputs, inputs, strict=True))
    assert any(case.allows(values))
    try:
        wanted = {each: value(case.laws[each], values) for each in driven}
    except ValueError:
        assert status == NOT_FINITE
        return
    if case.cells == BOX and "u" in wanted:  # A box saturates.
        wanted = {"u": min(max(wanted["u"], -0.7), 0.4), "v": max(wanted["v"], 0.1)}
    if status < OUTSIDE_INPUT_SET:
        assert {each: values[each] for each in driven} == pytest.approx(wanted, abs=1e-12)
    else:
        assert status == OUTSIDE_INPUT_SET and not any(case.allows(values | wanted))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@example(Case({"u": "-{x}", "v": "{y}"}, FORMS[5], "xym"))
@example(Case({"u": "0.1 - 0.2*{m} + {x}/3", "v": "{y}"}, FORMS[8], "xym"))
@example(Case({"u": "-{x}", "v": "{y}"}, FORMS[8]))
@given(cases())
def test_exported_code_gives_the_law_or_else_an_allowed_input(case):
    artifact, random = load(case.spec()), np.random.default_rng(0)
    rows = random.uniform(-1.5, 1.5, (40, 4))
    for k, mode in enumerate(case.read):
        rows[:, 2 + k] = random.choice(MODES[mode], len(rows))
    for language, run in (("c", in_c), ("python", in_python)):
        for row, results in zip(rows.tolist(), run(export(artifact, language), case, rows), strict=True):
            values = dict(zip(["x", "y", *case.read], row, strict=False))
            for driven, (status, *inputs) in zip(case.parts.values(), results, strict=True):
                check(case, driven, values, status, inputs)


@pytest.mark.parametrize(("language", "run"), [("c", in_c), ("python", in_python)])
@pytest.mark.parametrize("seen", ["xy", "xym"])
def test_without_a_known_mode_the_fallback_suits_every_mode(language, run, seen):
    case = Case({"u": "{x}", "v": "0"}, [["{u} - {m} - 0.5"]], seen)
    source = export(load(case.spec()), language)
    found = run(source, case, np.array([[0, 0, 7, 0], [math.nan, 0, math.nan, 0]]))
    assert found[:, 0].tolist() == [[OUTSIDE_INPUT_SET, 1.5, 0], [NOT_FINITE, 1.5, 0]]
    assert ("The input set depends on m" in source) == (seen == "xy")
