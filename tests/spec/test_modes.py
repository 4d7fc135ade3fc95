"""Goals, horizons with no end, modes and switches."""

import json
import re
from itertools import product
from pathlib import Path

import pytest
import yaml
from flint import fmpq

from shsbc.errors import InputError
from shsbc.model import modes
from shsbc.present.show import show
from shsbc.spec import load_spec, parse_document

HERE = Path(__file__).parent
SPEC = """
states: [x]
inputs: [u]
modes: {pump: {shut: 0, open: 2}, gear: [3, 1, 2], valve: {open: 1, shut: 0}}
sensors: {x: {}, gear: {}}
flow:
  drift: {x: sin(gear*x) + pump*u}
  poisson: [{rate: 1 - gear, reset: {x: 1}}]
jump: {map: {x: x/2}}
switches:
  - {when: [x >= 1, valve = shut], set: {pump: open, x: x/2}}
  - {when: [gear <= 2], rate: pump*exp(x), set: {gear: gear + 1}}
  - {probability: 0, set: {valve: open}}
  - {free: true, set: {pump: shut}}
timing: {tau: 0.5, q1: 2, q2: 3}
sets:
  initial: {x: 0, pump: shut, gear: 1, valve: shut}
  safe: {x: [-5, 5], gear: [1, 2]}
  final: [x <= gear]
controller: {flow: {u: -gear*x}}
horizon: {time: 5}
"""
FOLDERS = (HERE.parents[1] / "specs/goals", HERE.parents[1] / "specs/modes")
TEXTS = {path.stem: path.read_text() for folder in FOLDERS for path in sorted(folder.glob("*.yaml"))}
for page in ("goals", "modes"):
    TEXTS[page] = re.search("```yaml\n(.*?)```", (HERE.parents[1] / f"docs/{page}.md").read_text(), re.S)[1]
TEXTS["all"] = SPEC


def load(*overrides, text=SPEC):
    return load_spec(parse_document(text, "p.yaml"), overrides)


@pytest.mark.parametrize("name", TEXTS)
def test_a_spec_survives_show_and_sorted_keys(name, schema):
    spec = load(text=TEXTS[name])
    assert load(text=show(spec.problem)).problem == spec.problem
    assert (
        load_spec(json.loads(json.dumps({"format": "", "spec": spec.document}, sort_keys=True))).problem
        == spec.problem
    )
    for text in (TEXTS[name], show(spec.problem)):
        schema.validate(yaml.safe_load(text))


def test_the_tank_reaches_three_commands_and_three_conditions_of_each_unit():
    units = list(product([(1, 0), (0, 0), (0, 1)], repeat=3))
    expected = [
        (*ask, a[1], b[1], c[1], a[0], b[0], c[0])
        for ask in [(1, 0, 1), (0, 0, 1), (1, 1, 0)]
        for a, b, c in units
    ]
    assert list(modes.reachable(load(text=TEXTS["heated-tank"]).problem)) == sorted(expected)


def test_firings_leave_out_what_cannot_fire_or_changes_nothing():
    problem = load().problem
    (start,) = modes.initial(problem)
    assert modes.name(problem, start) == "gear = 1, pump = shut, valve = shut"
    (only,) = modes.firings(problem, start)
    assert (only.target, dict(only.resets)) == ((1, 2, 0), {0: problem.variables.variable(0) / 2})
    assert [each.index for each in modes.firings(problem, only.target)] == [0, 1, 3]
    assert list(modes.reachable(problem)) == list(product([1, 2, 3], [0, 2], [0]))


def test_a_switch_acts_alike_whatever_the_modes_that_it_does_not_name():
    """`a` counts up while `b` is on, `b` goes off for good, and `c` copies `a` once that is 2."""
    text = """
    states: [x]
    modes: {a: [0, 1, 2, 3], b: [0, 1], c: [0, 1, 2, 3], idle: [-1, 0.5]}
    jump: {map: {x: x/2}}
    switches:
      - {when: [a <= 2], probability: 0.5, set: {a: a + b}}
      - {probability: 0.5, set: {b: 0}}
      - {when: {a: 2}, probability: 0.5, set: {c: a}}
    sets: {initial: {x: 0, a: 0, b: 1, c: 0}, safe: {x: [-1, 1]}}
    horizon: {steps: 5}
    """
    problem = load(text=text).problem
    unchanged = product([0, 1, 2, 3], [0, 1], [0], [-1, fmpq(1, 2)])
    copied = product([2, 3], [0, 1], [2], [-1, fmpq(1, 2)])
    expected = [(each, modes.firings(problem, each)) for each in sorted(map(exact, [*unchanged, *copied]))]
    assert modes.reachable_firings(problem) == expected


def exact(values):
    return tuple(map(fmpq, values))


def test_a_valuation_is_put_in_everywhere():
    problem = load().problem
    x = problem.variables.variable(0)
    plain, failed = (modes.in_mode(problem, (fmpq(gear), fmpq(0), fmpq(0))) for gear in (2, 3))
    assert (plain.flow.poisson, plain.flow_inputs, plain.controller.flow[1].polynomial) == ((), (), -2 * x)
    assert {call.function: call.arguments for call in plain.calls.values()}["sin"] == (2 * x,)
    assert {0: fmpq(2)} in plain.sets.final and {0: fmpq(3)} not in plain.sets.final
    assert {0: fmpq(0)} not in plain.sets.unsafe and {0: fmpq(0)} in failed.sets.unsafe


def test_steps_are_counted_both_ways_and_never_without_an_end():
    problem = load().problem
    assert (problem.fewest_steps, problem.steps) == (10 + 3, 10 + 5)
    endless = load(text=TEXTS["ruin"]).problem
    assert endless.period == 1
    for key in ("steps", "periods", "fewest_steps"):
        with pytest.raises(InputError, match="forever"):
            getattr(endless, key)
    assert load("horizon.time=3", text=TEXTS["ruin"]).problem.period == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("horizon=forever", "sets.final: `horizon: forever` has no end"),
        ("horizon.time=5.2", "Write `5` or `5.5`"),
        ("modes.gear=[1, 1]", "modes.gear: the value 1 is repeated"),
        ("modes.gear=[low, high]", "`low` has no number"),
        ("modes.gear={x: 1}", "declared twice"),
        ("sensors.gear=null", "no sensor measures `gear`"),
        ("sensors.gear={error: 1}", "read exactly"),
        ("switches.0.set.pump=1", "is no value of `pump`"),
        ("switches.0.set.pump=opn", "Did you mean `open`"),
        ("switches.0.set.pump=x", "in terms of the modes"),
        ("switches.0.when=[pump = open]", "different numbers"),
        ("switches.0.when=[gear < 2]", "includes its own value"),
        ("switches.0.when=[gear = 1.5]", "the set is empty"),
        ("switches.0.when={gear: 7}", "holds no value"),
        ("switches.1.when=null", "switches.1.set.gear: from gear = 3"),
        ("switches.1.free=true", "exclude each other"),
        ("switches.2.probability=2", "at most 1"),
        ("sets.initial={x: 0}", "(with gear = 3"),
        ("sets.input={u: [0, 1], gear: 1}", "no input is allowed with gear = 2"),
        ("switches=[{when: [x >= 1], set: {valve: 1}}, {when: [x <= 1], set: {valve: 0}}]", "x = 1. Move"),
        ("switches=[{set: {valve: 1 - valve}}]", "loop without time passing"),
        ("switches=[{when: [x <= -1], set: {x: x/2 - 1}}]", "loop without time passing"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(change)


def test_a_trigger_needs_its_kind_of_time():
    with pytest.raises(InputError, match="has no steps"):
        load("switches=[{probability: 0.5, set: {x: 0}}]", text=TEXTS["ruin"])
    with pytest.raises(InputError, match="takes no time"):
        load("switches=[{rate: 1, set: {rate: 0}}]", text=TEXTS["upright"])


def test_only_reachable_combinations_count_towards_the_limit():
    names = [f"m{i}" for i in range(40)]
    many = "modes={" + ", ".join(f"{name}: [0, 1]" for name in names) + "}"
    with pytest.raises(InputError, match="limit of 4,096"):
        load(many, text=TEXTS["ruin"])
    one_on = f"sets.initial=[x = 0, {' + '.join(names)} = 1]"
    assert len(modes.reachable(load(many, one_on, text=TEXTS["ruin"]).problem)) == 40
