"""Functions, unknowns, sensors and rates that vary, against closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from shsbc.errors import InputError
from shsbc.simulate import sample_paths
from shsbc.simulate.system.system import System


def holds(found, risk):
    return found.interval[0] < risk < found.interval[1] and found.uncertain < 0.01 * found.runs


@pytest.mark.parametrize(
    ("drift", "start", "end"),
    [
        ("exp(-x)", 0, np.log(2)),
        ("-sin(x)", 0.5, 2 * np.arctan(np.tan(0.25) / np.e)),
        ("-sqrt(x)", 0.16, 0),
        pytest.param("-1000*tanh(x - 0.5)", 0, 0.5, marks=pytest.mark.long),
        ("min(0.5, 1/(1 + x))", 0, 0.5),
    ],
)
def test_true_functions(system, drift, start, end):
    problem = system(flow={"drift": {"x": drift}}, sets={"initial": {"x": start}})
    (path,) = sample_paths(problem, problem.controller, count=1)
    assert path.states[0, -1] == pytest.approx(end, abs=1e-4)


def test_noise_through_a_function(system, simulate):
    """x = sinh(W), by Itô's formula."""
    flow = {"drift": {"x": "x/2"}, "diffusion": [{"x": "sqrt(1 + x^2)"}]}
    assert holds(simulate(system(flow=flow), 4000), 2 * norm.sf(np.arcsinh(1)))


@pytest.mark.parametrize(
    ("keys", "term"),
    [
        ({"flow": {"drift": {"x": "-2 + 0.01*log(x)"}}}, "log"),
        ({"flow": {"drift": {"x": "-2 + 0.01*sqrt(x)"}}}, "sqrt"),
        ({"flow": {"drift": {"x": "-1/x"}}}, r"x\^\(-1\)"),
        ({"jump": {"map": {"x": "log(x - 1)"}}}, "log"),
    ],
)
def test_an_undefined_term_is_named(system, simulate, keys, term):
    with pytest.raises(InputError, match=f"term {term}.* undefined .* x = "):
        simulate(system(sets={"initial": {"x": 0.5}}, **keys), 10)


def test_a_rate_that_looks_proportional_can_reach_zero(system, simulate):
    sets = {"initial": {"x": 0.5}, "unsafe": ["x <= 0"]}
    problem = system(flow={"drift": {"x": "-x/abs(x)"}}, sets=sets)
    assert System(problem, problem.controller).unsafe.contains(np.zeros((1, 1))).all()
    with pytest.raises(InputError, match="undefined"):
        simulate(problem, 10)


def test_an_outbreak_is_its_markov_chain(system, simulate):
    events = [{"rate": "0.5*x*(1 - x/500) + 2", "reset": {"x": 1}}, {"rate": "x", "reset": {"x": -1}}]
    sets = {"state": {"x": [0, 500]}, "initial": {"x": 5}, "unsafe": ["x >= 12"]}
    found = simulate(
        system(flow={"drift": {"x": 0}, "poisson": events}, sets=sets, horizon={"time": 10}), 8000
    )
    n = np.arange(12)
    up = 0.5 * n * (1 - n / 500) + 2
    generator = np.diag(up[:-1], 1) + np.diag(n[1:], -1) - np.diag(up + n)
    assert holds(found, 1 - expm(10 * generator)[5].sum())


def test_a_rate_that_flows_and_starts_negative(system, simulate):
    flow = {"drift": {"x": 0, "t": 1}, "poisson": [{"rate": "8*t - 4", "reset": {"x": 2}}]}
    problem = system(states=["x", "t"], flow=flow, sets={"initial": {"x": 0, "t": 0}})
    assert holds(simulate(problem, 8000), 1 - np.exp(-1))


def test_the_worst_parameter_is_found_and_repeats_the_runs(system, simulate):
    jump = {"map": {"x": "a + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}}
    problem = system(jump=jump, parameters={"a": {"between": [-1, 0.5]}})
    found = simulate(problem)
    assert found.unknowns == {"a": 0.5} and holds(found, norm.sf(0.5))
    assert simulate(problem, start=found.start, unknowns=found.unknowns).failures == found.failures
    for wrong in ({"a": 2}, {"a": "push"}, {"b": 0}):
        with pytest.raises(InputError, match="a"):
            simulate(problem, unknowns=wrong)


def test_a_disturbance_that_feeds_a_resonance(system, simulate):
    """A steady force swings x to 0.2 at most. One in step with the speed adds 0.2 each half period."""
    sets = {"initial": {"x": 0, "y": 0}, "unsafe": {"any": [["x >= 1"], ["x <= -1"]]}}
    keys = {"states": ["x", "y"], "flow": {"drift": {"x": "y", "y": "-x + d"}}, "horizon": {"time": 25}}
    found = simulate(system(sets=sets, disturbances={"d": [-0.1, 0.1]}, **keys), 10)
    assert (found.failures, found.unknowns) == (10, {"d": "swing"})
    assert simulate(system(sets=sets, parameters={"d": {"between": [-0.1, 0.1]}}, **keys), 10).failures == 0


def test_an_error_that_follows_the_state(system, simulate):
    """x ← −x/2 − 3e/2 nears 3 times the error if that alternates, and 3/2 times if it does not."""
    keys = {"inputs": ["u"], "jump": {"map": {"x": "x + u"}}, "controller": {"jump": {"u": "-1.5*x"}}}
    sets = {"unsafe": {"any": [["x >= 1"], ["x <= -1"]]}}
    for error, failures in ((0.35, 10), (0.33, 0)):
        problem = system(sets=sets, sensors={"x": {"error": error}}, horizon={"steps": 20}, **keys)
        found = simulate(problem, 10)
        assert (found.failures, list(found.unknowns.values())) == (failures, ["push"])


@pytest.mark.parametrize("part", ["flow", "jump"])
def test_sensor_noise_reaches_the_law_and_its_functions(system, simulate, part):
    noise = {"discrete": {"values": [-3, 0, 1], "probabilities": ["1/3", "1/2", "1/6"]}}
    keys = (
        {"flow": {"drift": {"x": "u"}}, "timing": {"tau": 1}}
        if part == "flow"
        else {"jump": {"map": {"x": "u"}}}
    )
    problem = system(
        inputs=["u"], sensors={"x": {"noise": noise}}, controller={part: {"u": "abs(x)/2"}}, **keys
    )
    assert holds(simulate(problem, 4000), 1 / 3)


def test_an_error_under_continuous_feedback(system, simulate):
    keys = {
        "flow": {"drift": {"x": "u"}},
        "controller": {"flow": {"u": "-9*tanh(x)"}},
        "feedback": "continuous",
    }
    for error, failures in ((1.05, 10), (0.95, 0)):
        assert (
            simulate(system(inputs=["u"], sensors={"x": {"error": error}}, **keys), 10).failures == failures
        )


@pytest.mark.parametrize("part", ["flow", "jump"])
def test_only_the_branch_that_is_taken_must_be_defined(system, simulate, part):
    def build(term):
        dynamics = {"flow": {"drift": {"x": term}}} if part == "flow" else {"jump": {"map": {"x": term}}}
        return system(sets={"initial": {"x": -0.5}}, **dynamics)

    assert simulate(build("if(x > 0, sqrt(x), 1)"), 5).failures == (5 if part == "jump" else 0)
    with pytest.raises(InputError, match="sqrt"):
        simulate(build("if(x > 0, 1, sqrt(x))"), 5)
