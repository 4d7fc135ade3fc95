"""A proven risk is never below the true one: closed forms, traps, and simulation of random systems."""

from math import erfc, exp, sqrt

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from shsbc.host.options import Options
from shsbc.search.strategy import search
from shsbc.simulate import Settings, estimate


def line(dynamics, horizon, unsafe=3, **more):
    sets = {"state": {"x": [-8, unsafe]}, "initial": {"x": [0, 0]}, "unsafe": [f"x >= {unsafe}"]}
    return {"states": ["x"], **dynamics, "sets": sets, "horizon": horizon, "degrees": {"barrier": 10}} | more


def normal_tail(z):
    return erfc(z / sqrt(2)) / 2


@pytest.mark.parametrize(
    ("drift", "time", "timing"), [(-0.5, 1, {}), (1, 1, {}), (0, 2, {"timing": {"tau": 0.25}})]
)
def test_drifted_brownian_motion(problem_of, proven, drift, time, timing):
    true = normal_tail((3 - drift * time) / sqrt(time)) + exp(6 * drift) * normal_tail(
        (3 + drift * time) / sqrt(time)
    )
    spec = line(
        {"flow": {"drift": {"x": drift}, "diffusion": [{"x": 1}]}}, {"time": time}, shape="varying", **timing
    )
    assert true <= proven(problem_of(spec)) <= 5 * true


def test_a_poisson_count(problem_of, proven):
    spec = line(
        {"flow": {"drift": {"x": 0}, "poisson": [{"rate": 1, "reset": {"x": 1}}]}},
        {"time": 1},
        5,
        shape="varying",
    )
    true = poisson.sf(4, 1)
    assert true <= proven(problem_of(spec), target=3 * true) <= 3 * true


@pytest.mark.parametrize("steps", [3, 12])
def test_a_sum_of_exponential_steps(problem_of, proven, steps):
    jump = {"map": {"x": "x + w"}, "noise": {"w": {"exponential": {"rate": steps}}}}
    true = poisson.cdf(steps - 1, 2.5 * steps)
    assert (
        true
        <= proven(problem_of(line({"jump": jump}, {"steps": steps}, 2.5, shape="varying")))
        <= max(20 * true, 1e-3)
    )


@pytest.mark.long
def test_the_most_jumps_are_counted_with_the_one_at_the_very_end(problem_of, unproven):
    spec = line(
        {"flow": {"drift": {"x": 0}}, "jump": {"map": {"x": "x + 1"}}},
        {"time": 6},
        timing={"tau": 1, "q1": 2, "q2": 3},
    )
    assert unproven(*(problem_of(spec, "degrees.barrier=4", f"horizon.time={time}") for time in (6, 5)))


HELD_TOO_LONG = {
    "states": ["x"],
    "inputs": ["u"],
    "flow": {"drift": {"x": "u"}, "diffusion": [{"x": 0.2}]},
    "timing": {"tau": 0.1},
    "sets": {"state": {"x": [-2, 2]}, "initial": {"x": [-0.1, 0.1]}, "unsafe": ["x^2 >= 4"]},
    "horizon": {"steps": 50},
    "controller": {"flow": {"u": "-30*x"}},
}


@pytest.mark.long
def test_a_loop_that_is_stable_only_under_continuous_feedback(problem_of, proven, unproven):
    assert unproven(problem_of(HELD_TOO_LONG), problem_of(HELD_TOO_LONG, "timing.tau=0.01"))
    assert proven(problem_of(HELD_TOO_LONG, "feedback=continuous")) < 1e-3


THROWN_BACK = {
    "states": ["x"],
    "flow": {"drift": {"x": -3}, "diffusion": [{"x": 0.1}]},
    "jump": {"map": {"x": "x^2"}},
    "timing": {"tau": 1, "q1": 1, "q2": 1},
    "sets": {"state": {"x": [-1, 4]}, "initial": {"x": [0, 0.1]}, "unsafe": ["x >= 4"]},
    "horizon": {"steps": 4},
}


def test_paths_that_leave_the_state_set_and_are_thrown_into_the_unsafe_set(problem_of, unproven):
    for leaving in ("allowed", "unsafe"):
        assert unproven(
            problem_of(THROWN_BACK, f"leaving={leaving}"), problem_of(THROWN_BACK, "leaving=stop")
        )


@pytest.mark.long
def test_a_failure_between_two_samples_counts(problem_of, unproven):
    """A full turn a period brings the state back to where it was at each sample."""
    spec = {
        "states": ["x", "y"],
        "flow": {"drift": {"x": "6.283*y", "y": "-6.283*x"}},
        "timing": {"tau": 1},
        "sets": {
            "state": {"x": [-2, 2], "y": [-2, 2]},
            "initial": {"x": [-1, -1], "y": [0, 0]},
            "unsafe": ["x >= 0.9"],
        },
        "leaving": "stop",
        "horizon": {"steps": 1},
    }
    assert unproven(problem_of(spec), problem_of(spec, "sets.unsafe=[x >= 1.5]"))


def tenths(low, high):
    return st.integers(low, high).map(lambda k: k / 10)


@st.composite
def systems(draw):
    flow = {
        "drift": {"x": f"{draw(tenths(-20, 2))}*x - {draw(tenths(0, 5))}*x^3 + {draw(tenths(0, 1))}*10*u"},
        "diffusion": [{"x": f"{draw(tenths(2, 5))} + {draw(tenths(0, 2))}*x"}],
        "poisson": [{"rate": draw(tenths(0, 10)), "reset": {"x": draw(tenths(-3, 3))}}],
    }
    noise = draw(
        st.sampled_from(
            [
                {"normal": {"mean": 0, "std": 1}},
                {"uniform": {"low": -2, "high": 2}},
                {"exponential": {"rate": 2}},
            ]
        )
    )
    jump = {"map": {"x": f"{draw(tenths(-7, 7))}*x + {draw(tenths(1, 3))}*w"}, "noise": {"w": noise}}
    parts = draw(
        st.sampled_from(
            [
                {
                    "flow": flow,
                    "jump": jump,
                    "timing": {"tau": 0.3, "q1": 1, "q2": 2},
                    "horizon": {"steps": 8},
                },
                {
                    "flow": flow,
                    "jump": jump,
                    "timing": {"tau": 0.3, "q1": 2, "q2": 2},
                    "horizon": {"time": 1.7},
                },
                {"flow": flow, "timing": {"tau": 0.4}, "horizon": {"time": 2}},
                {"jump": jump, "horizon": {"steps": 10}},
            ]
        )
    )
    sets = {
        "state": {"x": [-1, 1]},
        "initial": {"x": [0, 0.2]},
        "unsafe": [f"x >= {draw(tenths(7, 10))}"],
        "input": {"u": [-1, 1]},
    }
    return {
        "states": ["x"],
        "inputs": ["u"],
        **parts,
        "sets": sets,
        "leaving": draw(st.sampled_from(["allowed", "unsafe", "stop"])),
        "feedback": draw(st.sampled_from(["held", "continuous"])),
        "shape": draw(st.sampled_from(["single", "varying"])),
        "degrees": {"barrier": 4},
    }


@pytest.mark.long
def test_simulation_never_exceeds_the_proven_risk(problem_of):
    ratios = []

    @settings(max_examples=12, derandomize=True, deadline=None, database=None)
    @given(systems())
    def compare(spec):
        problem = problem_of(spec)
        outcome = search(problem, Options(cores=1))
        if outcome.certificate is not None:
            low = estimate(problem, outcome.controller, Settings(runs=2000)).interval[0]
            ratios.append(low / float(outcome.risk))
            assert low <= float(outcome.risk)

    compare()
    # Otherwise a bound that was several times too low would pass unnoticed.
    assert len(ratios) >= 6 and max(ratios) > 0.2
