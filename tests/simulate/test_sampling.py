"""The order of events at a sample, against loops written out here and against closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from shsbc.errors import InputError
from shsbc.simulate import Settings, sample_paths
from shsbc.simulate.rare import estimate_rare, splitting
from shsbc.simulate.step import exact_linear
from shsbc.spec import load_spec

SPECS = Path(__file__).parents[2] / "specs" / "controllers"
BOTH_SIDES = {"any": [["x >= 1"], ["x <= -1"]]}
parts = pytest.mark.parametrize("part", ["jump", "flow"])


@pytest.fixture
def loop(system):
    """x gains `gain` in each step or period, so that one recursion is the truth for both."""

    def build(part, law, steps, gain="u", controller=None, **keys):
        plant = {"jump": {"map": {"x": f"x + {gain}"}}}
        if part == "flow":
            plant = {"flow": {"drift": {"x": gain}}, "timing": {"tau": 1}}
        controller = {part: {"u": law}} | (controller or {})
        return system(inputs=["u"], controller=controller, horizon={"steps": steps}, **plant, **keys)

    return build


def one_path(problem):
    return sample_paths(problem, problem.controller, count=1)[0]


def ends(path, rows):
    """The rows where each step or period ends, before the next sample."""
    steps = range(1, round(path.times[-1]) + 1)
    return rows[:, [np.isclose(path.times, k, rtol=0, atol=1e-9).argmax() for k in steps]]


def holds(found, risk):
    return found.interval[0] < risk < found.interval[1] and found.uncertain < 0.01 * found.runs


@pytest.fixture(autouse=True)
def coarse_pictures(monkeypatch):
    monkeypatch.setattr("shsbc.simulate.estimation.recording.PICTURE_STEPS", 1)


@parts
def test_only_the_delay_makes_the_loop_unstable(loop, simulate, part):
    """z² − z + 0.8 has its roots inside the unit circle, and z³ − z² + 0.8 has two outside."""
    for delay, failures in ((1, 0), (2, 5)):
        sets = {"initial": {"x": 0.1}, "unsafe": BOTH_SIDES}
        problem = loop(part, "-0.8*x", 50, sets=sets, actuators={"u": {"delay": delay}})
        assert simulate(problem, 5).failures == failures


@parts
def test_the_update_sees_the_limited_input_and_the_old_memory(loop, part):
    memory = {"memory": {"I": 0.25}, "update": {"I": "I/2 + u - x"}}
    sets = {"initial": {"x": -3}, "input": {"u": [-0.5, 0.5]}, "unsafe": ["x >= 9"]}
    actuators = {"u": {"delay": 2, "start": -0.125}}
    path = one_path(loop(part, "I - x", 14, controller=memory, sets=sets, actuators=actuators))
    x, integral, line, expected = -3, 0.25, [-0.125] * 2, []
    for _ in range(14):
        line.append(u := np.clip(integral - x, -0.5, 0.5))
        integral, acting = integral / 2 + u - x, line.pop(0)
        expected.append((x := x + acting, integral, u, acting))
    found = ends(path, np.vstack([path.states[:2], path.inputs, path.acting]))
    assert pytest.approx(np.array(expected)) == found.T


@parts
def test_two_memories_swap(loop, part):
    memory = {"memory": {"a": 1, "b": -2}, "update": {"a": "b", "b": "a"}}
    path = one_path(loop(part, "a/4", 4, controller=memory, time="t"))
    expected = [[0.25, -0.25, 0, -0.5], [1, 2, 3, 4], [-2, 1, -2, 1], [1, -2, 1, -2]]
    assert ends(path, path.states) == pytest.approx(np.array(expected))


@parts
@pytest.mark.parametrize("extra", [{}, {"time": "t", "modes": {"m": [0, 1]}}])
def test_the_last_reading_stands_and_a_lost_input_holds(loop, part, extra):
    """The path's own record of its losses drives the loop here."""
    problem = loop(
        part,
        "-y/4 + arrived(y)/8",
        30,
        controller={"memory": {"n": 0}, "update": {"n": "n + arrived(y)*y"}},
        sensors={"y": {"reads": "2*x + 1", "loss": 0.5, "start": 3}},
        actuators={"u": {"delay": 1, "loss": 0.4, "start": 0.25}},
        sets={"unsafe": ["x >= 1e6"]},
        **extra,
    )
    links = [link.arrived for link in problem.links]
    paths = sample_paths(problem, problem.controller, count=8)
    for path in paths:
        unread, unsent = (set(path.lost[link].round()) for link in links)
        x, n, y, waiting, acting, expected = 0, 0, 3, 0.25, 0.25, []
        for k in range(30):
            y, n = (y, n) if k in unread else (2 * x + 1, n + 2 * x + 1)
            acting, waiting = acting if k in unsent else waiting, -y / 4 + (k not in unread) / 8
            expected.append((x := x + acting, n, waiting, acting))
        rows = np.vstack([path.states[[0, *problem.memory]], path.inputs, path.acting])
        assert pytest.approx(np.array(expected)) == ends(path, rows).T
    shares = [np.mean([len(path.lost[link]) for path in paths]) / 30 for link in links]
    assert shares == pytest.approx([0.5, 0.4], abs=0.1)
    assert any(0 in path.lost[links[0]] for path in paths)


@parts
def test_a_vector_is_lost_as_a_whole(loop, simulate, part):
    """The input is 2 if just one of two readings of 1 has come."""
    sets, lossy = {"initial": {"x": -1}, "unsafe": ["x >= 0"]}, {"reads": "-x", "loss": 0.3}
    apart = loop(part, "2*(y1 - y2)^2", 1, sets=sets, sensors={"y1": lossy, "y2": lossy})
    whole = loop(part, "2*(y1 - y2)^2", 1, sets=sets, sensors={"y": lossy | {"reads": ["-x", "-x"]}})
    assert holds(simulate(apart, 2000), 2 * 0.3 * 0.7) and simulate(whole, 2000).failures == 0


@parts
def test_if_and_sign_are_exact_at_a_sample(loop, part):
    law = "sign(x)/64 + if(x >= 0, 1, 0)/8 + if(x > 0, 1, 0)/4 + if(x < 0, sqrt(-x), 0)"
    path = one_path(loop(part, law, 2))
    assert ends(path, path.inputs).tolist() == [[1 / 8, 1 / 64 + 1 / 8 + 1 / 4]]


def test_a_timed_jump_reads_what_is_kept_and_changes_none_of_it(system):
    problem = system(
        inputs=["u"],
        flow={"drift": {"x": "u"}},
        jump={"map": {"x": "x + u"}},
        timing={"tau": 1, "q1": 1, "q2": 1},
        sensors={"x": {"loss": 1e-12}},
        actuators={"u": {"delay": 1, "start": 1}},
        controller={
            "memory": {"n": 0},
            "update": {"n": "n + 1"},
            "flow": {"u": 2},
            "jump": {"u": "10*n + x"},
        },
        sets={"initial": {"x": 3}, "unsafe": ["x >= 1000"]},
        horizon={"time": 2},
    )
    path = one_path(problem)
    assert pytest.approx(np.array([[3 + 1 + 13, 1], [17 + 2 + 37, 2]])) == path.states[:2, path.jumped].T


def test_a_set_is_judged_right_after_the_update(loop, simulate):
    """m − x is 1 after each update, and the flow takes it to 0 at once or keeps it below."""
    for size, failures in ((1, 5), (0.9, 0)):
        memory = {"memory": {"m": 0}, "update": {"m": f"x + {size}"}}
        found = simulate(loop("flow", "1", 1, controller=memory, sets={"unsafe": ["m - x >= 1"]}), 5)
        assert (found.failures, found.uncertain) == (failures, 0)


def test_an_update_fires_a_forced_switch(system):
    problem = system(
        flow={"drift": {"x": "on"}},
        timing={"tau": 0.125},
        modes={"on": [0, 1]},
        switches=[{"when": ["n >= 3"], "set": {"on": 1}}],
        controller={"memory": {"n": 0}, "update": {"n": "n + 1"}},
        sets={"initial": {"x": 0, "on": 0}},
    )
    assert one_path(problem).states[:, -1] == pytest.approx([0.75, 8])


def test_a_start_has_no_kept_state_and_the_meters_see_what_is_computed(loop, simulate):
    problem = loop("flow", "I", 2, controller={"memory": {"I": -3}}, actuators={"u": {"delay": 2}})
    found = simulate(problem, 5, start={"x": 0})
    assert (found.start, found.inputs[0].rms) == ({"x": 0}, pytest.approx(3))
    with pytest.raises(InputError, match="nothing else: x"):
        simulate(problem, 5, start={"x": 0, "I": -3})


@pytest.mark.parametrize(
    ("part", "feedback", "failures"), [("flow", "held", 5), ("flow", "continuous", 0), ("jump", "held", 0)]
)
def test_a_measured_load_can_change_between_samples(loop, simulate, part, feedback, failures):
    """It is cancelled unless it turns round after each reading, which moves x by 0.6 a period."""
    keys = {"disturbances": {"d": [-0.3, 0.3]}, "sensors": {"d": {}}}
    keys |= {"feedback": feedback} if part == "flow" else {}
    assert simulate(loop(part, "-d", 2, gain="u + d", **keys), 5).failures == failures


@parts
def test_an_error_pushes_through_the_memory_and_a_delay(loop, simulate, part):
    """x gains −e from the third step on, so the worst error is the lower end."""
    memory = {"memory": {"m": 0}, "update": {"m": "y"}}
    sensors = {"y": {"reads": "0*x", "error": 0.3}}
    problem = loop(part, "-m", 6, controller=memory, sensors=sensors, actuators={"u": {"delay": 1}})
    assert simulate(problem, 5, unknowns={"error(y)": "push"}).failures == 5


def test_a_named_reading_under_continuous_feedback(system):
    """dx = −50 sinh(x) dt has tanh(x/2) ∝ exp(−50 t), and needs the reading's slope to size its steps."""
    problem = system(
        inputs=["u"],
        flow={"drift": {"x": "u"}},
        feedback="continuous",
        sensors={"y": {"reads": "exp(x) - exp(-x)"}},
        controller={"flow": {"u": "-25*max(y, -9)"}},
        sets={"initial": {"x": 0.5}},
        horizon={"time": 0.1},
    )
    assert np.tanh(one_path(problem).states[0, -1] / 2) == pytest.approx(np.tanh(0.25) * np.exp(-5), rel=1e-3)


@pytest.mark.parametrize("worthwhile", [0, np.inf])
def test_a_noisy_flow_with_exact_steps_and_without(system, simulate, monkeypatch, worthwhile):
    """x is Gaussian at the end, with the variance that the recursion gives."""
    monkeypatch.setattr(exact_linear, "WORTHWHILE", worthwhile)
    problem = system(
        inputs=["u"],
        flow={"drift": {"x": "u"}, "diffusion": [{"x": 0.1}]},
        timing={"tau": 1},
        sensors={"x": {"noise": {"normal": {"mean": 0, "std": 0.2}}}},
        actuators={"u": {"delay": 1}},
        controller={"memory": {"I": 0}, "flow": {"u": "-x/2 - I"}, "update": {"I": "I + x/10"}},
        sets={"unsafe": ["x >= 9"], "final": ["x <= 0.3"]},
        horizon={"time": 8},
    )
    step, read = np.array([[1, 0, 1], [0.1, 1, 0], [-0.5, -1, 0]]), 0.2 * np.array([0, 0.1, -0.5])
    covariance = np.zeros((3, 3))
    for _ in range(8):
        covariance = step @ covariance @ step.T + np.outer(read, read) + np.diag([0.01, 0, 0])
    assert holds(simulate(problem, 5000), norm.sf(0.3 / covariance[0, 0] ** 0.5))


@parts
def test_splitting_takes_the_memory_along(loop, monkeypatch, part):
    """The memory counts the losses in a row, and x fails once all eight readings are lost."""
    monkeypatch.setattr(splitting, "ROUNDS", 1)
    memory = {"memory": {"n": 0}, "update": {"n": "(1 - arrived(x))*(n + 1)"}}
    problem = loop(part, "if(n >= 8, 2, 0)", 9, controller=memory, sensors={"x": {"loss": 0.1}})
    found = estimate_rare(problem, problem.controller, Settings(runs=100))
    assert found.method == "splitting" and found.interval[0] < 1e-8 < found.interval[1] < 1e-7


@pytest.mark.parametrize("name", ["anti-windup", "digital-pi", "guardian", "lost-readings", "relay"])
def test_the_examples_stay_safe(name, simulate):
    problem = load_spec(SPECS / f"{name}.yaml").problem
    found = simulate(replace(problem, horizon=replace(problem.horizon, steps=20, time=None)), 20)
    assert (found.failures, found.uncertain) == (0, 0)
    assert list(found.start) == [problem.variables.states[i] for i in problem.plant_states]
