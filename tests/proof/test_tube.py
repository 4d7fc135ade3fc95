"""The rule `tube` against closed forms, each trap beside a safe twin, and proofs that were tampered with."""

import json
from dataclasses import replace
from math import cos, erfc, exp, pi, sin, sqrt

import numpy as np
import pytest

from shsbc import InputError, Status, load, stages
from shsbc.model.controller import Controller, Law
from shsbc.model.rational import Rational, rational
from shsbc.proof.bound.recursion import risk as risk_of
from shsbc.proof.certificate import Certificate
from shsbc.proof.check import check
from shsbc.proof.rules.tube import TubeRule
from shsbc.proof.tube.enclosure import Tube
from shsbc.proof.tube.settle import Invariant
from tests.proof.by_hand import posed

NORMAL = {"normal": {"mean": 0, "std": 1}}
# A tail is read from a table, which costs up to this factor at five deviations.
TABLE = 1.05


def tail(deviations):
    return erfc(deviations / sqrt(2)) / 2


def system(horizon, sets, *, flow=None, noise=None, jump=None, w=NORMAL, **keys):
    """States start at 0 unless the sets say otherwise. `w` is the jump's noise."""
    states = list(flow or jump)
    if flow:
        keys["flow"] = {"drift": flow} | ({"diffusion": [noise]} if noise else {})
    if jump:
        keys["jump"] = {"map": jump} | ({"noise": {"w": w}} if "w" in str(jump) else {})
    sets = {"initial": dict.fromkeys(states, 0)} | sets
    return {"states": states, "sets": sets, "horizon": horizon, **keys}


def risk(spec, steps=10**6, cutoff=9, **choices):
    """By default the tube is followed to the horizon's end."""
    problem, _ = posed(**spec)
    found = TubeRule(steps, rational(cutoff), **choices).account(problem, problem.controller)
    return min(float(found.once + (found.each and found.each * problem.steps)), 1)


def assert_between(low, found, factor=TABLE):
    assert low <= found <= factor * low


def test_one_jump_is_judged_from_the_worst_start():
    sets = {"initial": {"x": [-0.1, 0.2]}, "unsafe": ["x >= 1"]}
    spec = system({"steps": 1}, sets, jump={"x": "0.5*x + 0.2*w"})
    assert_between(tail(4.5), risk(spec))
    assert_between(tail(4.5), risk(spec, splits=(3,)))


def test_each_cell_of_the_initial_set_is_followed():
    sets = {"initial": {"any": [{"x": 0}, {"x": 0.2}, {"x": 0.1}]}, "unsafe": ["x >= 1"]}
    assert_between(tail(4), risk(system({"steps": 1}, sets, jump={"x": "x + 0.2*w"})))


def test_the_chances_of_each_step_and_each_side_add_up():
    assert_between(14 * tail(4), risk(system({"steps": 7}, {"safe": {"x": [-4, 4]}}, jump={"x": "w"})))


@pytest.mark.parametrize(("drift", "limit", "factor"), [(1, 5, 1.3), (0, 4, 2.1), (-0.5, 4, 10)])
def test_a_brownian_motion_fails_at_any_instant(drift, limit, factor):
    true = tail(limit - drift) + exp(2 * drift * limit) * tail(limit + drift)
    spec = system({"time": 1}, {"unsafe": [f"x >= {limit}"]}, flow={"x": drift}, noise={"x": 1})
    assert_between(true, risk(spec), factor)


@pytest.mark.parametrize("rate", [-0.7, 0.7])
@pytest.mark.parametrize("substeps", [1, 5])
def test_the_end_of_a_linear_flow_is_normal(rate, substeps):
    limit = exp(rate) + 4 * sqrt((exp(2 * rate) - 1) / (2 * rate))
    sets = {"initial": {"x": [0, 1]}, "final": [f"x <= {limit}"]}
    spec = system({"time": 1}, sets, flow={"x": f"{rate}*x"}, noise={"x": 1})
    assert_between(tail(4), risk(spec, substeps=substeps))


def test_a_diffusion_that_varies_counts_at_its_largest():
    keys = {"flow": {"x": 0}, "noise": {"x": "d"}, "disturbances": {"d": [0.5, 1]}}
    assert_between(exp(-8), risk(system({"time": 1}, {"final": ["x <= 4"]}, **keys)), 1.3)


def test_a_held_input_does_not_follow_the_state():
    """Held for a period of 1, u = −3x takes x to −2x."""
    keys = {"inputs": ["u"], "timing": {"tau": 1}, "controller": {"flow": {"u": "-3*x"}}}
    spec = system({"time": 2}, {"final": [f"x <= {4 * sqrt(5)}"]}, flow={"x": "u"}, noise={"x": 1}, **keys)
    assert_between(tail(4), risk(spec, substeps=3))
    assert risk(spec | {"feedback": "continuous"}, substeps=8) < 1e-15


def test_a_saturated_input_gives_only_its_limit():
    keys = {"inputs": ["u"], "controller": {"jump": {"u": "-x"}}, "jump": {"x": "x + u + 0.1*w"}}
    sets = {"initial": {"x": 9}, "input": {"u": [-1, 1]}, "final": ["x <= 5.8"]}
    assert_between(tail(4), risk(system({"steps": 4}, sets, **keys)))


def test_leaving_an_input_set_that_does_not_clip_is_charged():
    keys = {"inputs": ["u"], "controller": {"jump": {"u": "x"}}, "jump": {"x": "w + 0.000001*u"}}
    sets = {"input": {"any": [{"u": [-20, 4]}, {"u": [30, 40]}]}, "unsafe": ["x >= 20"]}
    assert_between(tail(4), risk(system({"steps": 2}, sets, **keys)))


def test_other_noises_do_not_get_the_normal_tail():
    def one(w, limit):
        return system({"steps": 1}, {"unsafe": [f"x >= {limit}"]}, jump={"x": "w"}, w=w)

    uniform, coin = {"uniform": {"low": 0, "high": 2}}, {"values": [-1, 1], "probabilities": [0.5, 0.5]}
    assert_between(exp(-1.5 * 0.9**2), risk(one(uniform, 1.9)))
    assert (risk(one(uniform, 1.99), bounded=True), risk(one(uniform, 2.01), bounded=True)) == (1, 0)
    assert risk(one({"discrete": coin}, 1)) >= 0.5
    exponential = one({"exponential": {"rate": 2}}, 4.51)
    assert_between(exp(-9.02), risk(exponential, cutoff=4))
    assert risk(exponential, cutoff=4.1) == 1


@pytest.mark.parametrize(("leaving", "true"), [("allowed", 5), ("stop", 5), ("unsafe", 4)])
def test_leaving_the_state_set_is_charged_if_it_fails(leaving, true):
    sets = {"state": ["x >= -4"], "unsafe": ["x >= 5"]}
    assert_between(tail(true), risk(system({"steps": 1}, sets, jump={"x": "w"}, leaving=leaving)))


def test_a_path_that_stops_has_missed_the_final_set():
    sets = {"state": ["x >= -4"], "final": ["x <= 20"]}
    assert_between(2 * tail(4), risk(system({"steps": 2}, sets, jump={"x": "w"}, leaving="stop")))


@pytest.mark.parametrize("key", ["final", "goal", "state"])
def test_the_edge_of_a_strict_set_is_outside_it(key):
    def one(limit):
        sets = {key: [f"x < {limit}"], "initial": {"x": 2 * (key == "goal")}, "unsafe": ["x <= -1"]}
        return risk(system({"steps": 1}, sets, jump={"x": "0*x + 1"}, leaving="unsafe"))

    assert (one(1), one(1.000001)) == (1, 0)


def test_a_goal_counts_only_at_a_step_within_the_horizon():
    spec = system({"steps": 4}, {"goal": ["x >= 3.2"]}, jump={"x": "x + 1 + 0.1*w"})
    assert_between(tail(4), risk(spec, steps=4))
    assert risk(spec, steps=3) > 0.87
    assert risk(spec, steps=9) == risk(spec, steps=4)


def test_a_set_moves_with_the_time():
    spec = system({"steps": 3}, {"unsafe": ["x >= 8 - 4*sin(pi*t/4)"]}, jump={"x": "w"}, time="t")
    assert_between(tail(4) + 2 * tail(8 - 4 * sin(pi / 4)), risk(spec))


@pytest.mark.parametrize(("substeps", "clear"), [(1, 1.7), (3, 1.01), (9, 1.001)])
def test_a_peak_between_the_samples_is_seen(substeps, clear):
    def swing(limit):
        sets = {"initial": {"p": cos(0.4), "v": sin(0.4)}, "unsafe": [f"p >= {limit}"]}
        return risk(system({"time": 0.8}, sets, flow={"p": "v", "v": "-p"}), substeps=substeps)

    assert (swing(0.9999), swing(clear)) == (1, 0)


@pytest.mark.parametrize(("substeps", "clear"), [(1, 0.501), (2, 0.251)])
def test_a_disturbance_may_turn_within_a_step(substeps, clear):
    """A constant one leaves p − v/2 at 0, and one that turns halfway takes it to 1/4."""

    def pushed(limit):
        keys = {"flow": {"p": "v", "v": "d"}, "disturbances": {"d": [-1, 1]}}
        return risk(system({"time": 1}, {"final": [f"p - v/2 <= {limit}"]}, **keys), substeps=substeps)

    assert (pushed(0.249), pushed(clear)) == (1, 0)


def test_a_disturbance_may_do_worst_in_the_middle_of_a_step():
    """At worst p − v is (s − s²)/2, which is 0 at both ends."""

    def pushed(limit):
        keys = {"flow": {"p": "v - 0.5", "v": "d"}, "disturbances": {"d": [-1, 1]}}
        return risk(system({"time": 1}, {"unsafe": [f"p - v >= {limit}"]}, **keys))

    assert (pushed(0.124), pushed(0.126)) == (1, 0)


@pytest.mark.parametrize(("generators", "clear"), [(256, 4.1), (4, 5.5)])
def test_a_disturbance_resonates_and_a_parameter_does_not(generators, clear):
    def swing(limit, **keys):
        spec = system({"time": 2 * pi}, {"unsafe": [f"p >= {limit}"]}, flow={"p": "v", "v": "d - p"}, **keys)
        return risk(spec, substeps=50, generators=generators)

    varying, constant = {"disturbances": {"d": [-1, 1]}}, {"parameters": {"d": {"between": [-1, 1]}}}
    assert (swing(3.999, **varying), swing(clear, **varying)) == (1, 0)
    assert (swing(1.999, **constant), swing(2.01, **constant)) == (1, 0)


@pytest.mark.parametrize(("term", "limit"), [("abs(x)", 4), ("max(x, -x)", 4), ("x^2", 16), ("x*y", 16)])
def test_a_slope_may_depend_on_the_path(term, limit):
    """Any one slope from −1 to 1 would give at most half of the true risk."""
    spec = system({"steps": 2}, {"unsafe": [f"z >= {limit}"]}, jump={"x": "w", "y": "w", "z": term})
    found = [risk(spec, cutoff=cutoff) for cutoff in (2, 3.5, 3.98, 4.02, 6)]
    assert_between(2 * tail(4), min(found), 2.5 if "y" in term else 1.2)


@pytest.mark.parametrize(("sign", "low", "high"), [("+", tail(4), TABLE * tail(4)), ("-", 0, 1e-100)])
def test_two_laws_share_one_noisy_reading(sign, low, high):
    keys = {"inputs": ["a", "b"], "sensors": {"x": {"noise": NORMAL}}, "jump": {"x": f"a {sign} b"}}
    laws = {"jump": {"a": "x", "b": "clip(x, -50, 50)"}}
    assert low <= risk(system({"steps": 1}, {"unsafe": ["x >= 8"]}, controller=laws, **keys)) <= high


def test_a_held_reading_keeps_its_noise_and_its_error_for_the_period():
    keys = {"inputs": ["u"], "sensors": {"x": {"noise": NORMAL, "error": 0.5}}, "timing": {"tau": 1}}
    spec = system(
        {"time": 1}, {"final": ["x <= 4.5"]}, flow={"x": "u"}, controller={"flow": {"u": "-x"}}, **keys
    )
    assert_between(tail(4), risk(spec, substeps=4))


@pytest.mark.parametrize("term", ["a*(2 - a)", "sin(2*a)", "1 - abs(a - 0.9)"])
@pytest.mark.parametrize(("pieces", "clear"), [(1, 1.5), (7, 1.1)])
def test_a_parameter_may_do_worst_inside_its_interval(term, pieces, clear):
    def one(limit):
        keys = {"jump": {"x": term}, "parameters": {"a": {"between": [0, 2]}}}
        return risk(system({"steps": 1}, {"unsafe": [f"x >= {limit}"]}, **keys), splits=(1, pieces))

    assert (one(0.9999), one(clear)) == (1, 0)


def test_a_parameter_pushes_at_each_step():
    keys = {"jump": {"x": "x + a + 0.5*w"}, "parameters": {"a": {"between": [-3, 1]}}}
    assert_between(tail(4), risk(system({"steps": 4}, {"final": ["x <= 8"]}, **keys), generators=1))


def latched(periods, q1, q2, judged):
    """At the samples x is standard normal and all but independent. A jump copies x to y, and y to z."""
    keys = {
        "flow": {"x": "-8*x", "y": 0, "z": "-z"},
        "noise": {"x": 4},
        "jump": {"x": "x", "y": "x", "z": "y"},
    }
    timing = {"tau": 1, "q1": q1, "q2": q2}
    return system({"time": periods}, {"final": [f"{judged} <= 4"]}, timing=timing, **keys)


def test_a_jump_may_come_just_when_the_state_is_far_out():
    assert_between(2.99 * tail(4), risk(latched(5, 3, 6, "y"), substeps=16))
    assert_between(tail(4), risk(latched(5, 3, 3, "y"), substeps=16))


def test_each_way_to_a_later_jump_counts():
    """The first jump takes the worst of three samples, and the second comes at the very end.

    A fourth way jumps at 2, 4 and 6.
    """
    spec = latched(6, 2, 5, "z")
    assert_between(2.99 * tail(4), risk(spec, substeps=16), 4 / 3 * TABLE)
    assert risk(spec, substeps=16, ways=1, cutoff=2) >= 2.99 * tail(4)


@pytest.mark.parametrize("horizon", [{"time": 4}, {"steps": 6}])
def test_a_jump_at_the_very_end_counts(horizon):
    keys = {"flow": {"x": 0}, "jump": {"x": "x + 1"}, "timing": {"tau": 1, "q1": 2, "q2": 3}}
    found = [risk(system(horizon, {"unsafe": [f"x >= {limit}"]}, **keys)) for limit in (2, 2.5)]
    assert found == [1, 0]


def test_cutting_off_the_noise_of_many_ways_is_charged():
    keys = {"flow": {"x": 0}, "noise": {"x": 1}, "jump": {"x": "x"}, "timing": {"tau": 1, "q1": 1, "q2": 2}}
    spec = system({"time": 2}, {"final": ["x <= 20"]}, **keys)
    assert_between(exp(-18), risk(spec, ways=1, cutoff=6), 1.1)
    assert risk(spec, ways=2, cutoff=6) < 1e-11


@pytest.mark.parametrize("steps", [0, 1, 2])
def test_a_tube_that_only_looks_the_same_has_not_settled(steps):
    """From 0, x is a, then −a, and then 3a."""

    def one(slope):
        keys = {"jump": {"x": f"{slope}*x + a"}, "parameters": {"a": {"between": [-1, 1]}}}
        return risk(system("forever", {"safe": {"x": [-2, 2]}}, **keys), steps=steps)

    assert (one(-2), one(-0.5)) == (1, 0)


def interval(centre=0.0, parameter=0.0, generator=0.0, variance=0.5, carried=None):
    squares = [variance, 0.0] + [carried] * (carried is not None)
    return Tube(np.array([[centre, parameter, generator]]), np.array(squares).reshape(-1, 1, 1), 2, 2)


@pytest.mark.parametrize("which", ["first", "after"])
@pytest.mark.parametrize(
    ("change", "holds"),
    [
        ({}, True),
        ({"generator": -1.0}, True),
        ({"parameter": -1.0}, False),
        ({"generator": 1.11}, False),
        ({"centre": 0.11}, False),
        ({"variance": 1.01}, False),
        ({"variance": np.nan}, False),
    ],
)
def test_an_invariant_holds_the_first_tube_and_what_a_round_makes_of_it(which, change, holds):
    same = {"parameter": 1.0, "generator": 1.0}
    tubes = {"first": same, "after": same | {"carried": 0.004}}
    tubes[which] = tubes[which] | change
    invariant = Invariant(interval(**same, variance=1.0, carried=0.01), 0.5)
    with np.errstate(all="ignore"):
        assert invariant.holds(**{name: interval(**own) for name, own in tubes.items()}) == holds


@pytest.mark.parametrize("steps", [0, 30])
def test_a_settled_tube_charges_each_step_its_stationary_chance(steps):
    keys = {"jump": {"x": "0.6*x + 0.4*d + 0.8*w"}, "disturbances": {"d": [-1, 1]}}
    spec = system({"steps": 10_000}, {"unsafe": ["x >= 6.5"]}, **keys)
    assert_between(9_950 * tail(5.5), risk(spec, steps=steps), 3)
    assert risk(spec | {"horizon": "forever"}, steps=steps) == 1
    assert_between(
        tail(5.5), risk(spec | {"sets": {"initial": {"x": 0}, "final": ["x <= 6.5"]}}, steps=steps), 3
    )


@pytest.mark.parametrize(
    ("timing", "horizon"),
    [
        (None, {"time": 10}),
        ({"tau": 0.5}, {"time": 10}),
        ({"tau": 0.5, "q1": 2, "q2": 2}, {"time": 10}),
        ({"tau": 0.5, "q1": 2, "q2": 2}, {"steps": 30}),
    ],
)
def test_settling_costs_no_less_than_following_the_tube(timing, horizon):
    keys = {"flow": {"x": "-2*x"}, "noise": {"x": 2}} | ({"timing": timing} if timing else {})
    jump = {"x": "0.6*x + 0.8*w"} if timing and "q1" in timing else None
    spec = system(horizon, {"unsafe": ["x >= 7"]}, jump=jump, **keys)
    substeps = 4 if timing else 80
    assert_between(risk(spec, substeps=substeps), risk(spec, steps=1, substeps=substeps), 3)


def test_a_settled_tube_sees_all_later_times():
    def ramp(steps):
        return risk(system({"steps": steps}, {"unsafe": ["x >= 1"]}, jump={"x": "t/100"}, time="t"), steps=2)

    assert (ramp(101), ramp(90)) == (1, 0)


def test_open_timing_does_not_settle():
    assert risk(latched(5, 3, 6, "y"), steps=2, substeps=16) == 1


@pytest.mark.parametrize("term", ["1e30*x", "exp(exp(x))", "x^8", "log(x - 3)", "1/(x - 2)", "sqrt(2 - x)"])
def test_what_overflows_or_is_undefined_proves_nothing(term):
    sets = {"initial": {"x": 2}, "unsafe": ["x <= -1"]}
    assert risk(system({"steps": 9}, sets, jump={"x": f"{term} + 0.01*w"})) == 1


NOISY = system({"steps": 100}, {"unsafe": ["x >= 5"]}, jump={"x": "w"})
HELD = system(
    {"steps": 3},
    {"unsafe": ["x >= 5"], "input": {"u": [-1, 1]}},
    flow={"x": "u + d"},
    inputs=["u"],
    disturbances={"d": [-0.1, 0.1]},
    timing={"tau": 0.1},
)


def verdict(spec, laws=None, **fields):
    problem, x = posed(**spec)
    controller = Controller({1: Law(laws(x))}) if laws else problem.controller
    rule = TubeRule(**{"steps": 100, "cutoff": Rational(9)} | fields)
    return problem, check(problem, Certificate.direct(problem, controller, rule))


@pytest.mark.parametrize(
    ("steps", "alpha", "gamma", "passes"),
    [
        (100, 105, 0, True),
        (100, 99, 0, False),
        (100, 0, 0.99, False),
        (0, 1, 2, True),
        (0, 1, 0.99, False),
        (0, 99, 0, False),
        (0, 10**6, -1, False),
        (0, -1, 10**4, False),
    ],
)
def test_a_proof_passes_only_if_it_states_enough(steps, alpha, gamma, passes):
    """Both are in units of one step's risk."""
    unit = rational(tail(5))
    problem, found = verdict(NOISY, steps=steps, alpha=rational(alpha) * unit, gamma=rational(gamma) * unit)
    assert found.passed == passes
    assert not passes or risk_of(problem, found.constants[0][0]) >= 100 * unit


def test_gamma_does_not_pay_for_timed_jumps():
    spec = latched(30, 3, 3, "y")
    assert verdict(spec, steps=6, substeps=16, alpha=Rational(1, 1000))[1].passed
    assert not verdict(spec, steps=6, substeps=16, alpha=Rational(0), gamma=Rational(1, 1000))[1].passed


@pytest.mark.parametrize(
    "fields",
    [
        *({name: count} for name in ("substeps", "generators", "ways") for count in (0, -1)),
        *({"splits": splits} for splits in ((0,), (-1,), (-2, -2), (64, 5))),
        *({"cutoff": Rational(cutoff)} for cutoff in (-9, 0, 31)),
        {"steps": -1},
        {"generators": 10**15},
    ],
    ids=str,
)
def test_odd_choices_are_refused(fields):
    assert "out of range" in verdict(NOISY, **fields)[1].failures[0].reason


@pytest.mark.parametrize(
    "fields", [{"steps": 10**15}, {"splits": (64,) * 200}, {"substeps": 10**5, "steps": 3}]
)
def test_too_much_work_is_refused_before_it_starts(fields):
    with pytest.raises(InputError, match="past the limit"):
        verdict(HELD, lambda x: -x, **fields)


def test_the_work_counts_the_terms_of_a_searched_law():
    assert verdict(HELD, lambda x: -x, steps=300_000)[1].passed
    with pytest.raises(InputError, match="past the limit"):
        verdict(HELD, lambda x: -sum(x**k for k in range(1, 17)), steps=300_000)


def test_the_controller_must_be_the_given_one_and_keep_to_the_input_set():
    small = {"alpha": Rational(1, 100)}
    assert verdict(HELD, lambda x: -x, **small)[1].passed
    assert not verdict(HELD, lambda x: 2 - x, **small)[1].passed
    assert not verdict(HELD, **small)[1].passed
    assert not verdict(HELD | {"controller": {"flow": {"u": "-2*x"}}}, lambda x: -x, **small)[1].passed


def test_a_tube_has_no_region_and_takes_no_poisson_events():
    spec = system({"time": 1}, {"unsafe": ["x >= 5"]}, flow={"x": 0})
    problem, _ = posed(**spec)
    proof = Certificate.direct(problem, problem.controller, TubeRule(1, Rational(9), alpha=Rational(0)))
    assert check(problem, proof).passed
    assert not check(
        problem, replace(proof, design=replace(proof.design, region=problem.sets.initial))
    ).passed
    kicked = spec | {"flow": {"drift": {"x": 0}, "poisson": [{"rate": 1, "reset": {"x": 9}}]}}
    assert "flow.poisson" in verdict(kicked)[1].failures[0].reason


def test_an_artifact_proves_nothing_of_a_worse_spec():
    written = json.loads(stages.synthesize(load(NOISY | {"family": "tube"}), cores=1, target=1e-4).to_json())
    assert stages.verify(written).verification.status is Status.PROVEN
    for change in ("jump.map.x=1.1*w", "sets.unsafe=[x >= 4.9]"):
        assert stages.bound(load(written, [change])).bound.risk == 1
