"""The rule `mesh` and the floor against closed forms and brute force, with each trap beside a safe twin."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from shsbc import InputError, Status, stages
from shsbc.model.noise import Uniform
from shsbc.model.product import lowered
from shsbc.model.rational import ONE, rational
from shsbc.model.table import Axis
from shsbc.proof.mesh.chances import Added
from shsbc.proof.mesh.grid import Grid, greatest
from shsbc.proof.mesh.mean import Mean
from shsbc.proof.mesh.motion import Choices, Image, Motion
from shsbc.proof.mesh.terms import Terms
from shsbc.proof.rules.floor import Floor
from shsbc.proof.rules.mesh import MeshRule
from tests.proof.by_hand import posed
from tests.proof.test_tube import system, tail

ONCE, CUTOFF = {"steps": 1}, rational(8)
COIN = {"discrete": {"values": [0, 1], "probabilities": [0.75, 0.25]}}
UNIFORM = {"uniform": {"low": -1, "high": 1}}


def sides(*axes):
    return tuple((rational(low), rational(high), cells) for low, high, cells in axes)


def risk(spec, *axes, rounds=100, **choices):
    problem = lowered(posed(**spec)[0])
    assert not any(MeshRule.lacks(problem))
    found = MeshRule(sides(*axes), rounds, CUTOFF, **choices).account(problem, problem.controller)
    return min(float(found.once + (found.each and found.each * problem.steps)), 1)


def floor(spec, *axes, rounds=100, start=(0,), **choices):
    rule = Floor(sides(*axes), rounds, CUTOFF, start=tuple(map(rational, start)), **choices)
    return float(rule.least(posed(**spec)[0]))


def assert_encloses(true, spec, *axes, factor=1.05, **choices):
    assert true / factor <= floor(spec, *axes, **choices) <= true * (1 + 1e-12)
    assert true <= risk(spec, *axes, **choices) <= true * factor


@pytest.mark.parametrize(
    ("step", "w", "true", "smooth"),
    [
        ("0.3 + 0.25*w", {"normal": {"mean": 0.4, "std": 0.8}}, tail(3), True),
        ("0.3 + 0.25*w", {"normal": {"mean": 0.4, "std": 0.8}}, tail(3), False),
        ("0.5 + w", UNIFORM, 0.25, False),
        ("0.2*w", {"exponential": {"rate": 1}}, np.exp(-5), True),
        ("1.2 - 0.5*w", {"exponential": {"rate": 1}}, 1 - np.exp(-0.4), False),
    ],
)
def test_one_jump_under_each_noise(step, w, true, smooth):
    spec = system(ONCE, {"unsafe": ["x >= 1"]}, jump={"x": f"0.5*x + {step}"}, w=w)
    assert_encloses(true, spec, (-14, 2, 4096), smooth=smooth, factor=1.2)


def test_a_noise_that_does_not_just_add_is_sliced():
    spec = system(ONCE, {"safe": {"x": [-1, 4]}}, jump={"x": "w^2"})
    assert_encloses(2 * tail(2), spec, (-1, 5, 240), slices=400, factor=1.25)


def test_a_few_rounds_bound_a_long_horizon():
    spec = system({"steps": 1000}, {"safe": {"x": [-5, 5]}}, jump={"x": "w"})
    true = 1 - (1 - 2 * tail(5)) ** 1000
    assert true <= risk(spec, (-5, 5, 2000), rounds=3) <= 1.05 * true
    assert risk(spec, (-5, 5, 2000), rounds=0) == 1


def test_a_final_set_counts_at_the_end_alone():
    spec = system({"steps": 4}, {"final": ["x <= 4"]}, jump={"x": "x + w"})
    assert_encloses(tail(2), spec, (-14, 14, 4000), factor=1.15)
    assert floor(spec, (-14, 14, 400), rounds=3) == 0
    assert risk(spec, (-14, 14, 400), rounds=3) >= tail(2)


@pytest.mark.parametrize(
    ("horizon", "true"), [("forever", 1 / 3), ({"steps": 2}, 0.1 + 0.07 + 0.49)], ids=["forever", "deadline"]
)
def test_a_goal_races_the_unsafe_set(horizon, true):
    spec = system(horizon, {"goal": ["x >= 0.6"], "unsafe": ["x <= -0.8"]}, jump={"x": "w"}, w=UNIFORM)
    assert_encloses(true, spec, (-2, 2, 2000))


@pytest.mark.parametrize(("leaving", "true"), [("allowed", 0.19), ("stop", 0.15), ("unsafe", 0.75)])
def test_what_leaving_means(leaving, true):
    sets = {"state": {"x": [-0.2, 1]}, "unsafe": ["x >= 0.8"]}
    spec = system({"steps": 2}, sets, jump={"x": "w"}, w=UNIFORM, leaving=leaving)
    assert_encloses(true, spec, (-2, 2, 2000))


@pytest.mark.parametrize("way", [1, -1])
def test_a_path_may_stop_safely_beyond_the_mesh(way):
    def stopping(unsafe):
        sets = {"state": {"x": [-1, 1]}, "unsafe": unsafe}
        return system(ONCE, sets, jump={"x": f"{way}*(w + 0.5)"}, w=UNIFORM, leaving="stop")

    assert risk(stopping([f"{way}*x <= -0.9"]), (-1, 1, 200)) < 1e-9
    assert risk(stopping([f"{way}*x >= 1.3"]), (-1, 1, 200)) >= 0.1


def test_a_wall_thinner_than_a_cell_is_met():
    def walled(step):
        return system(ONCE, {"unsafe": {"x": [0.52, 0.521]}}, jump={"x": f"{step} + 0.0001*w"}, w=UNIFORM)

    assert risk(walled(0.5205), (-1, 1, 20)) == 1
    assert risk(walled(0.25), (-1, 1, 20)) < 1e-9
    assert floor(walled(0.55), (-1, 1, 20)) == 0


def test_a_spike_thinner_than_a_cell_is_seen():
    def spiked(at):
        sets = {"initial": {"x": [0, 0.09]}, "unsafe": ["x >= 1"]}
        return system(ONCE, sets, jump={"x": f"2*max(0, 1 - 1000*abs(x - {at})) + 0.01*w"})

    assert risk(spiked(0.031), (-1, 1, 20)) == 1
    assert risk(spiked(0.531), (-1, 1, 20)) < 1e-9


def test_a_goal_that_no_cell_fits_in_is_not_reached():
    def aimed(low, high):
        return system(ONCE, {"goal": {"x": [low, high]}}, jump={"x": "0.55 + 0.01*w"}, w=UNIFORM)

    assert risk(aimed(0.501, 0.53), (-1, 1, 20)) == 1
    assert risk(aimed(0.3, 0.8), (-1, 1, 20)) < 1e-9
    assert floor(aimed(0.53, 0.57), (-1, 1, 20)) == 0


def tabled(entries, sets, horizon, **keys):
    table = {"axes": [[-1, 1, 2]], "values": [0, 1], "entries": entries}
    controller = {"tables": {"push": table}, "jump": {"u": "push(x)"}}
    return system(horizon, sets, jump={"x": "x + u"}, inputs=["u"], controller=controller, **keys)


@pytest.mark.parametrize(("entries", "true"), [("1 0", 1), ("0 1", 0)])
def test_a_table_that_never_arrives_proves_nothing(entries, true):
    assert risk(tabled(entries, {"goal": ["x >= 0.7"]}, "forever"), (-2, 2, 40)) == pytest.approx(true)


@pytest.mark.parametrize(("error", "true"), [(0.3, 1), (0.1, 0)])
def test_each_entry_that_a_reading_can_select_counts(error, true):
    sets = {"initial": {"x": -0.25}, "unsafe": ["x >= 0.5"]}
    spec = tabled("0 1", sets, ONCE, sensors={"x": {"error": error}})
    assert risk(spec, (-2, 2, 40)) == pytest.approx(true)


@pytest.mark.parametrize(("gain", "true"), [(3, 1), (1, 0)])
def test_an_input_outside_its_set_is_a_failure(gain, true):
    sets = {"initial": {"x": 0.5}, "unsafe": ["x >= 1.5"], "input": ["u^2 <= 1"]}
    spec = system(ONCE, sets, jump={"x": "0.1*u"}, inputs=["u"], controller={"jump": {"u": f"{gain}*x"}})
    assert risk(spec, (-2, 2, 40)) == pytest.approx(true)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("limit", "true"), [(1, 0.25), (1.25, 0)])
def test_a_discrete_noise_lands_on_an_edge(way, limit, true):
    spec = system(ONCE, {"unsafe": [f"{way}*x >= {limit}"]}, jump={"x": f"{way}*w"}, w=COIN)
    assert risk(spec, (-2, 2, 32)) == pytest.approx(true)


@pytest.mark.parametrize(("w", "true"), [(COIN, 0.25), (UNIFORM, 0)])
def test_only_a_density_spares_an_unsafe_point_on_an_edge(w, true):
    assert risk(system(ONCE, {"unsafe": {"x": 1}}, jump={"x": "w"}, w=w), (-2, 2, 32)) == pytest.approx(true)


def test_a_floor_spares_the_edge_that_a_strict_set_leaves_out():
    assert floor(system(ONCE, {"unsafe": ["x > 1"]}, jump={"x": "w"}, w=COIN), (-2, 2, 32)) == 0
    assert floor(system(ONCE, {"unsafe": ["x > 1"]}, jump={"x": "w"}, w=COIN), (-1, 1, 32)) == 0
    assert floor(system(ONCE, {"unsafe": ["x > 0.7"]}, jump={"x": "w"}, w=COIN), (-2, 2, 32)) > 0.24


@pytest.mark.parametrize("splits", [1, 4, 50])
def test_a_floor_covers_the_inputs_between_any_samples(splits):
    def steered(best):
        sets = {"unsafe": ["x >= 1"], "input": {"u": [0, 1]}}
        return system(ONCE, sets, jump={"x": f"min(2, 1000*abs(u - {best})) + 0.1*w"}, inputs=["u"])

    assert floor(steered(0.3137), (-2, 4, 60), splits=(splits,)) <= tail(10)
    assert floor(steered(1.3137), (-2, 4, 60), splits=(splits,)) > 0.99


@pytest.mark.parametrize("way", [1, -1])
def test_a_floor_counts_leaving_the_mesh_only_on_an_unsafe_side(way):
    sets, axis = {"unsafe": [f"{way}*x >= 2"]}, (*sorted([-way, 2 * way]), 600)
    assert 0.95 * tail(2) <= floor(system(ONCE, sets, jump={"x": "w"}), axis) <= tail(2)
    flowing = system(ONCE, sets, flow={"x": "0"}, noise={"x": 1}, timing={"tau": 1})
    assert 0.95 * tail(2) <= floor(flowing, axis) <= tail(2)
    assert floor(system(ONCE, sets, jump={"x": "w"}), (-1, 1, 100)) == 0


def test_a_floor_is_from_the_initial_set():
    spec = system(ONCE, {"unsafe": ["x >= 1"]}, jump={"x": "x + 0.1*w"})
    assert floor(spec, (-2, 2, 400), start=(0.99,)) == 0


def test_a_choice_is_undefined_where_either_branch_is():
    def rooted(start):
        sets = {"initial": {"x": start}, "unsafe": ["x >= 3"]}
        return system(ONCE, sets, jump={"x": "if(x > 0, sqrt(x), 0)"})

    assert risk(rooted(-1), (-2, 4, 60)) == 1
    assert risk(rooted(1), (-2, 4, 60)) < 1e-9


def test_draws_come_in_order_with_forced_switches_between():
    switches = [
        {"when": {"m": 0}, "probability": 0.5, "set": {"m": 1}},
        {"when": {"m": 2}, "probability": 0.25, "set": {"m": 3}},
        {"when": {"m": 1}, "set": {"m": 2}},
    ]
    sets = {"initial": {"x": 0, "m": 0}, "unsafe": {"m": 3}}
    spec = system(ONCE, sets, jump={"x": "0*x"}, modes={"m": [0, 1, 2, 3]}, switches=switches)
    assert risk(spec, (-1, 1, 5)) == pytest.approx(0.125)
    assert 0.12 < floor(spec, (-1, 1, 5), start=(0, 0)) <= 0.125


def test_a_memory_with_few_values_has_points_for_an_axis():
    controller = {"memory": {"z": 0}, "jump": {"u": "z"}, "update": {"z": "if(x >= 0.5, 1, 0)"}}
    sets = {"unsafe": ["x >= 1.5"]}
    spec = system({"steps": 3}, sets, jump={"x": "u + w"}, w=COIN, inputs=["u"], controller=controller)
    assert risk(spec, (-1, 3, 41)) == pytest.approx(0.25**2)


@pytest.mark.parametrize(("actuator", "true"), [({"delay": 1}, 0), ({"delay": 2}, 1), ({"loss": 0.1}, 0.01)])
def test_an_input_that_is_late_or_lost(actuator, true):
    keys = {"inputs": ["u"], "controller": {"jump": {"u": "-1"}}, "actuators": {"u": actuator}}
    spec = system({"steps": 2}, {"unsafe": ["x >= 1.7"]}, jump={"x": "x + 1 + u"}, **keys)
    kept = [(-1.5, 0.5, 40)] * actuator.get("delay", 1)
    assert risk(spec, (-1, 3, 80), *kept) == pytest.approx(true)


def test_the_adversary_times_the_jumps():
    def timed(q1, q2):
        keys = {"flow": {"x": "0"}, "jump": {"x": "x + w"}, "timing": {"tau": 1, "q1": q1, "q2": q2}}
        return system({"time": 4}, {"unsafe": ["x >= 1.5"]}, w=COIN, **keys)

    assert risk(timed(2, 5), (-1, 3, 201)) == pytest.approx(0.25**2)
    assert risk(timed(3, 5), (-1, 3, 201)) < 1e-9
    assert 0.06 < floor(timed(2, 2), (-1, 3, 201)) <= 0.25**2
    assert floor(timed(3, 3), (-1, 3, 201)) == 0


def test_a_path_fails_between_samples():
    spec = system(ONCE, {"unsafe": ["x >= 3"]}, flow={"x": "0"}, noise={"x": 1}, timing={"tau": 1})
    assert 2 * tail(3) <= risk(spec, (-9, 4, 1300)) <= 8 * tail(3)
    assert 0.9 * tail(3) <= floor(spec, (-9, 4, 1300)) <= 2 * tail(3)


@pytest.mark.parametrize(("speed", "true"), [(1, 1), (0.3, 0)])
def test_a_flow_does_not_leap_a_thin_wall(speed, true):
    spec = system(ONCE, {"unsafe": {"x": [0.52, 0.521]}}, flow={"x": speed}, timing={"tau": 1})
    assert risk(spec, (-1, 2, 30)) == pytest.approx(true)


@pytest.mark.parametrize("drift", ["d", "sign(x)"])
def test_a_drift_can_follow_the_noise(drift):
    """With the drift sign(x), |x| is a reflected Brownian motion that drifts up. A constant gives 0.023."""
    keys = {"timing": {"tau": 1}} | ({"disturbances": {"d": [-1, 1]}} if drift == "d" else {})
    spec = system(ONCE, {"final": {"x": [-3, 3]}}, flow={"x": drift}, noise={"x": 1}, **keys)
    assert tail(2) + np.exp(6) * tail(4) <= risk(spec, (-12, 12, 2400)) <= 2.2 * tail(2)


def test_one_motion_moves_two_states():
    keys = {"flow": {"x": "0", "y": "0"}, "noise": {"x": 1, "y": 0.1}, "timing": {"tau": 1}}
    spec = system(ONCE, {"final": ["x + y <= 2.2"]}, **keys)
    assert tail(2) <= risk(spec, (-12, 12, 240), (-2, 2, 40)) < 0.25


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("x*y - x^3 + y^2", lambda x, y: x * y - x**3 + y**2),
        ("sin(3*x*y) + exp(x)*cos(y)", lambda x, y: np.sin(3 * x * y) + np.exp(x) * np.cos(y)),
        (
            "max(x, y)*abs(x - 0.3) - min(x*y, 0.1)",
            lambda x, y: np.fmax(x, y) * abs(x - 0.3) - np.fmin(x * y, 0.1),
        ),
        ("if(x < y, x^2, 1 - y) + sign(x*y)", lambda x, y: np.where(x < y, x**2, 1 - y) + np.sign(x * y)),
        ("y/(1 + x^2) + sqrt(x + 3)", lambda x, y: y / (1 + x**2) + np.sqrt(x + 3)),
    ],
)
def test_a_span_holds_each_value_on_its_cell(text, function):
    problem, _ = posed(**system(ONCE, {"unsafe": ["x >= 9"]}, jump={"x": text, "y": "y"}))
    grid = Grid([Axis(*own) for own in sides((-1, 1, 13), (-2, 1, 11))])
    low, high = Terms(problem, grid, {}).of(problem.jump.map[0]).ends
    for s, t in np.random.default_rng(0).uniform(-0.3, 1.3, (200, 2)).clip(1e-9, 1 - 1e-9):
        values = function(-1 + (np.arange(13)[:, None] + s) * 2 / 13, -2 + (np.arange(11) + t) * 3 / 11)
        assert ((low <= values) & (values <= high)).all()


def test_the_greatest_over_boxes():
    random = np.random.default_rng(0)
    values, (firsts, lasts) = random.random((20, 20)), np.sort(random.integers(0, 20, (2, 2, 300)), axis=0)
    true = [values[a : c + 1, b : d + 1].max() for a, b, c, d in zip(*firsts, *lasts, strict=True)]
    assert greatest(values, list(firsts), list(lasts)).tolist() == true


@pytest.mark.parametrize("seed", range(48))
def test_a_mean_is_at_least_that_from_each_point_of_its_image(seed):
    """Cells have the width 1. The true mean is a sum over all cells of the chance of landing there."""
    random, outside, smooth = np.random.default_rng(seed), seed % 2, seed % 4 < 2
    shape = [(150,), (14, 17)][seed % 3 == 0]
    noises = [
        (Added(rational(4)), stats.norm(0, 2)),
        (Added(rational(9)), stats.norm(0, 3)),
        (Added(rational(0.25)), stats.norm(0, 0.5)),
        (Added(law=Uniform(-ONE, 2 * ONE), factor=-3 * ONE / 2), stats.uniform(-3, 4.5)),
    ]
    added, laws = zip(*(noises[random.integers(4)] for _ in shape), strict=True)
    values = random.random(shape) * (random.random(shape) < 0.15)
    lows = [random.uniform(-8, n + 8, shape) for n in shape]
    highs = [low + random.choice([0, 0.3, 1.7, 5]) * random.random(shape) for low in lows]
    early = int(seed % 5 == 0)
    image = Image(1.0, list(zip(lows, highs, strict=True)))
    motion = Motion([[image]], dict(enumerate(added)), np.zeros(()), {0: early / 2})
    grid = Grid([Axis(0 * ONE, n * ONE, n) for n in shape])
    found = Mean(
        grid, motion, Choices(CUTOFF, smooth=smooth), np.ones(shape, bool), [(outside, outside)] * len(shape)
    )(values)
    wide = np.pad(values, 2, constant_values=outside)
    wide = np.max([np.roll(wide, k, 0) for k in range(-early, early + 1)], axis=0) - outside
    for shares in random.uniform(-0.3, 1.3, (12, len(shape))).clip(0, 1):
        points = [
            (low + share * (high - low)).ravel() for low, high, share in zip(lows, highs, shares, strict=True)
        ]
        chances = [
            np.diff(law.cdf(np.arange(-2, n + 3) - m[:, None]))
            for law, n, m in zip(laws, shape, points, strict=True)
        ]
        true = outside + np.einsum("i,pi->p" if len(shape) == 1 else "ij,pi,pj->p", wide, *chances)
        assert (found.ravel() >= true - 1e-12).all()
    assert np.median(found.ravel() - true) < 0.25


def test_a_stated_rise_has_room_for_another_blas():
    problem, _ = posed(**system({"steps": 10**6}, {"safe": {"x": [-9, 9]}}, jump={"x": "0.1*w"}))
    rule = MeshRule(sides((-9, 9, 100)), 3, CUTOFF)
    found = rule.account(problem, problem.controller)
    assert rule.stating(found).gamma - found.each > rational(1e-13)


def test_long_kernels_in_many_modes_are_refused(monkeypatch):
    monkeypatch.setattr("shsbc.proof.mesh.rounds.MOST_VALUES", 10**5)
    switches = [{"probability": 0.5, "when": {"m": [0, 38]}, "set": {"m": "m + 1"}}]
    keys = {"modes": {"m": list(range(40))}, "switches": switches, "w": UNIFORM}
    sets = {"initial": {"x": 0, "m": 0}, "unsafe": ["x >= 5"]}
    problem, _ = posed(**system(ONCE, sets, jump={"x": "w"}, **keys))
    rule = MeshRule(sides((0, "1/100", 1)), 1, CUTOFF)
    assert "too small" in rule.account(problem, problem.controller).trouble


@pytest.mark.parametrize(
    "change",
    [
        {"axes": ()},
        {"axes": sides((-1, 2, 0))},
        {"axes": sides((2, -1, 9))},
        {"axes": sides((1, 2, 9))},
        {"axes": sides((-1, 2, 10**9))},
        {"axes": sides((-(10**50), 10**50, 9))},
        {"axes": sides((0, "1e-20", 9))},
        {"axes": sides((-1, 2, 9), (-1, 2, 9))},
        {"rounds": -1},
        {"rounds": 10**15},
        {"slices": 0},
        {"substeps": -1},
        {"cutoff": -ONE},
        {"cutoff": 10**9 * ONE},
    ],
)
def test_odd_choices_prove_nothing(change):
    problem, _ = posed(**system(ONCE, {"safe": {"x": [-1, 2]}}, jump={"x": "x + w"}))
    choices = {"axes": sides((-1, 2, 30)), "rounds": 1, "cutoff": CUTOFF} | change
    assert float(Floor(**choices, start=(0 * ONE,)).least(problem)) <= tail(1) + tail(2)
    try:
        verdict = replace(MeshRule(**choices), alpha=ONE / 2).verdict(problem, problem.controller)
    except InputError as error:
        assert "past the limit" in str(error)
    else:
        assert not verdict.passed


def test_a_stored_floor_is_worked_out_again():
    document = json.loads(Path("tests/fixtures/table.json").read_text())
    stated, document["bound"]["floor"] = document["bound"]["floor"], 0.9
    found = stages.bound(document).bound
    assert found.status is Status.PROVEN
    assert 0 < found.floor == stated < found.risk
