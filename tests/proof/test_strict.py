"""A `<` or `>` leaves its edge out. Each trap is safe only if it is read as `<=` or `>=`."""

import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from shsbc import NoCertificate, load, stages
from shsbc.model.rational import rational
from shsbc.proof.system.cover import without
from shsbc.spec import load_spec, parse_set, set_document

DIES_OUT = """
states: [n]
jump: {map: {n: n*w}, noise: {w: {discrete: {values: [0, 1], probabilities: [0.5, 0.5]}}}}
horizon: {steps: 10}
"""
LEAK = """
states: [x, leak]
modes: {run: [0, 1]}
flow: {drift: {x: run, leak: 0}}
sets: {state: {x: [-2, 2], leak: [0, 1]}, initial: {x: 0, leak: 0, run: 1}, unsafe: [x >= 1]}
leaving: stop
horizon: {time: 2}
"""
STEPS_UP = """
states: [x, leak]
modes: {run: [0, 1]}
jump: {map: {x: x + run, leak: leak}}
sets: {state: {x: [-1, 9], leak: [0, 1]}, initial: {x: 0, leak: 0, run: 1}, unsafe: [x >= 4]}
leaving: stop
horizon: {steps: 5}
"""
RESTS = "states: [x]\njump: {map: {x: 1}}\nhorizon: {steps: 3}\nleaving: unsafe\n"

# The spec with @ for the sign, and its true risk where that is `>`.
TRAPS = {
    "final": (DIES_OUT + "sets: {initial: {n: 1}, final: [n @ 0]}", 1 - 0.5**10),
    "state": (DIES_OUT + "leaving: unsafe\nsets: {state: [n @ 0], initial: {n: 1}, unsafe: [n >= 2]}", 0.999),
    "goal": (
        RESTS + "sets: {state: {x: [1, 3]}, initial: {x: 1}, goal: [x @ 1]}",
        1,
    ),
    "seam": (
        RESTS + "sets: {state: {x: [-1, 3]}, initial: {x: 0}, goal: {any: [[x @ 1], [1 @ x, x @ 0.5]]}}",
        1,
    ),
    "forced": (LEAK + "switches: [{when: [leak @ 0, run >= 1], set: {run: 0}}]", 1),
    "square": (LEAK + "switches: [{when: [leak^2 @ 0, run >= 1], set: {run: 0}}]", 1),
    "rate": (LEAK + "switches: [{when: [leak @ 0], rate: 20, set: {run: 0}}]", 1),
    "drawn": (STEPS_UP + "switches: [{when: [leak @ 0], probability: 1, set: {run: 0}}]", 1),
}


def spec(text, sign):
    return yaml.safe_load(text.replace("@", sign))


def risk(source):
    try:
        return stages.bound(stages.synthesize(source, cores=1)).bound.risk
    except NoCertificate:
        return 1.0


def with_spec(artifact, other):
    """The stored proof, for another spec."""
    return stages.bound(json.loads(artifact.to_json()) | {"spec": other}).bound


@pytest.mark.parametrize("name", TRAPS)
def test_an_edge_is_not_in_a_strict_set(name):
    text, truth = TRAPS[name]
    closed = stages.bound(stages.synthesize(spec(text, ">="), cores=1))
    assert closed.bound.risk < 0.9
    assert with_spec(closed, spec(text, ">")).status == "refuted"
    assert risk(spec(text, ">")) >= truth


DRIFTS = """
states: [x]
flow: {drift: {x: 1}, diffusion: [{x: 0.2}]}
horizon: {time: 5}
degrees: {barrier: 4}
shape: single
"""
HALVES = DIES_OUT.replace("[0, 1]", "[0.5, 1]")
THERMOSTAT = """
states: [T]
modes: {heat: [0, 1]}
flow: {drift: {T: 2*heat - 1}, diffusion: [{T: 0.2}]}
switches: [{when: [T @ 1, heat >= 1], set: {heat: 0}}, {when: [-1 @ T, heat <= 0], set: {heat: 1}}]
sets: {initial: {T: 0, heat: 1}, safe: {T: [-3, 3]}}
horizon: {time: 5}
"""


@pytest.mark.parametrize(
    "text",
    [
        DRIFTS
        + "leaving: stop\nsets: {state: {x: [-3, 2]}, initial: {x: 0}, unsafe: [-2 @ x], goal: [x @ 2]}",
        DRIFTS + "leaving: unsafe\nsets: {state: [x @ -2, 3 @ x], initial: {x: 0}, goal: [x @ 2, 3 @ x]}",
        HALVES + "sets: {initial: {n: 1}, final: [n @ -0.5]}",
        THERMOSTAT,
    ],
)
def test_an_edge_that_does_not_matter_costs_nothing(text):
    closed = stages.bound(stages.synthesize(spec(text, ">="), cores=1))
    assert closed.bound.risk < 0.5
    assert with_spec(closed, spec(text, ">")) == closed.bound
    assert risk(spec(text, ">")) <= 1.01 * closed.bound.risk


def test_a_strict_input_set_is_closed_with_a_note():
    text = "states: [x]\ninputs: [u]\njump: {map: {x: u}}\nhorizon: {steps: 1}\n"
    text += "sets: {initial: {x: 0}, safe: {x: [-1, 1]}, input: [1 @ u @ -1]}"
    strict, closed = load(spec(text, ">")), load(spec(text, ">="))
    assert strict.problem == closed.problem
    assert "sets.input is closed" in strict.spec.notes[0] and not closed.spec.notes


PLANE = load_spec(
    yaml.safe_load(
        "states: [x, y]\njump: {map: {x: x, y: y}}\nsets: {initial: {x: 0, y: 0}, unsafe: [x >= 9]}\n"
        "horizon: {steps: 1}"
    )
).problem.variables
INEQUALITY = st.tuples(
    st.sampled_from(["x", "y", "2*x", "x + y", "x*y", "x^2", "x^2 + y^2"]),
    st.sampled_from(["<", "<=", ">", ">="]),
    st.integers(0, 2),
).map(lambda parts: "{} {} {}".format(*parts))
UNION = st.lists(st.lists(INEQUALITY, min_size=1, max_size=3), min_size=1, max_size=3)
LATTICE = [(x, y) for x in range(-2, 3) for y in range(-2, 3)]


def holds(union, x, y):
    """By Python's own comparisons."""
    return any(all(eval(each.replace("^", "**"), {"x": x, "y": y}) for each in cell) for cell in union)


@given(UNION, UNION)
@settings(derandomize=True, deadline=None, max_examples=150)
def test_sets_hold_their_own_points_and_what_is_left_is_covered(whole, holes):
    first, second = (parse_set({"any": each}, PLANE, [0, 1]) for each in (whole, holes))
    shown = parse_set(set_document(second, PLANE), PLANE, [0, 1])
    rest = without(first.closed.cells, *second.cells)
    for x, y in LATTICE:
        point = {0: rational(x), 1: rational(y)}
        assert (point in second) == (point in shown) == holds(holes, x, y)
        if holds(whole, x, y) and not holds(holes, x, y):
            assert any(point in cell for cell in rest)
