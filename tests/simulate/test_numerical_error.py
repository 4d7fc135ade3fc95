"""Numerical error must neither make a failure nor hide one. Where it could, the interval must say so."""

from fractions import Fraction

import pytest

from shsbc import stages
from shsbc.simulate import Settings, sample_paths
from shsbc.simulate.estimation.curve import risk_curve

BOX = {"x": [-2, 2], "y": [-2, 2]}
CIRCLE = "x^2 + y^2 = 1"
SPIN = {"x": "y", "y": "-x"}
SLIDE = {"x": "-x*y", "y": "x^2"}
TURN = {"x": "0.6*x - 0.8*y", "y": "0.8*x + 0.6*y"}


@pytest.fixture
def plane(system):
    def build(unsafe, state=BOX, initial=None, **keys):
        sets = {"state": state, "initial": initial or {"x": 1, "y": 0}, "unsafe": unsafe}
        return system(states=["x", "y"], sets=sets, **keys)

    return build


def verdict(found):
    if found.failures == found.uncertain == 0:
        return "safe"
    if found.failures == found.runs and not found.overflowed:
        return "fails"
    assert found.interval == (0, 1) and "numerical error" in found.notes[0]
    return "unknown"


@pytest.mark.long
def test_an_oscillator_keeps_its_energy_over_a_long_horizon(plane, simulate):
    problem = plane(["x^2 + y^2 <= 0.99"], flow={"drift": SPIN}, horizon={"time": 1000})
    assert verdict(simulate(problem)) == "safe"


@pytest.mark.parametrize(
    ("growth", "unsafe", "expected"),
    [("-1e-6", "<= 0.9997", "safe"), ("1e-6", ">= 1.0001", "fails"), ("-1e-6", "<= 0.9999", "fails")],
)
@pytest.mark.long
def test_a_slow_change_of_energy_is_not_lost_in_the_error(plane, simulate, growth, unsafe, expected):
    """x² + y² is exp(2·growth·t), which ends at 1 ± 0.00012."""
    drift = {"x": f"y + {growth}*x", "y": f"-x + {growth}*y"}
    problem = plane([f"x^2 + y^2 {unsafe}"], flow={"drift": drift}, horizon={"time": 60})
    assert verdict(simulate(problem)) == expected


def test_a_nonlinear_oscillator_keeps_its_energy(plane, simulate):
    """y²/2 + x⁴/4 stays 1/4, so x² + y² is at least 1/2."""
    flow = {"drift": {"x": "y", "y": "-x^3"}}
    assert verdict(simulate(plane(["x^2 + y^2 <= 0.499"], flow=flow, horizon={"time": 60}))) == "safe"


@pytest.mark.long
def test_faint_noise_does_not_excuse_the_error(plane, simulate):
    flow = {"drift": SPIN, "diffusion": [{"y": 1e-7}]}
    assert verdict(simulate(plane(["x^2 + y^2 <= 0.9999"], flow=flow, horizon={"time": 30}), 50)) == "safe"


@pytest.mark.parametrize(
    "dynamics",
    [
        {"flow": {"drift": SLIDE}, "horizon": {"time": 5}},
        {"flow": {"drift": {"x": "-x/200", "y": "-y/200"}, "diffusion": [{"x": "-y/10", "y": "x/10"}]}},
        {"flow": {"drift": SLIDE, "poisson": [{"rate": 2, "reset": {"x": "-2*x"}}]}},
    ],
    ids=["flow", "noise", "events"],
)
@pytest.mark.parametrize("leaving", ["unsafe", pytest.param("stop", marks=pytest.mark.long)])
def test_paths_stay_on_a_circle(plane, simulate, dynamics, leaving):
    problem = plane(["y <= 0"], [CIRCLE], [CIRCLE, "y >= 0.8"], leaving=leaving, **dynamics)
    found = simulate(problem, 100)
    assert verdict(found) == "safe" and found.left_state_set == 0
    for path in sample_paths(problem, problem.controller, count=2):
        assert (path.states**2).sum(axis=0) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "dynamics",
    [{"flow": {"drift": SPIN}, "horizon": {"time": 4}}, {"jump": {"map": TURN}, "horizon": {"steps": 3}}],
)
def test_a_failure_on_a_circle_is_not_hidden(plane, simulate, dynamics):
    assert verdict(simulate(plane([CIRCLE, "x <= -0.9"], [CIRCLE], leaving="stop", **dynamics))) == "fails"


def test_a_circle_that_is_not_invariant_is_left(plane, simulate):
    flow = {"drift": {"x": 0, "y": 0}, "diffusion": [{"x": "-y", "y": "x"}]}  # Itô's term drives it outwards.
    assert verdict(simulate(plane(["x >= 2"], [CIRCLE], flow=flow, leaving="unsafe"), 50)) == "fails"


@pytest.mark.parametrize(
    ("dynamics", "unsafe"),
    [
        ({"jump": {"map": {"x": "0.5*x"}}, "horizon": {"steps": 1200}}, [-1, 0]),
        ({"jump": {"map": {"x": "0.5*x + 1.5"}}, "horizon": {"steps": 100}}, [3, 4]),
        ({"flow": {"drift": {"x": "-1e4*x"}}}, [-1, 0]),
        ({"flow": {"drift": {"x": "3 - x"}}, "horizon": {"time": 60}}, [3, 4]),
    ],
)
def test_an_edge_that_is_approached_for_ever_is_not_reached(system, simulate, dynamics, unsafe):
    sets = {"state": {"x": [-1, 10]}, "initial": {"x": [1, 2]}, "unsafe": {"x": unsafe}}
    assert verdict(simulate(system(sets=sets, **dynamics))) == "safe"


def test_underflow_in_coupled_states_is_no_failure(plane, simulate):
    jump = {"map": {"x": "0.01*x + 0.01*y", "y": "0.01*x"}}
    assert verdict(simulate(plane(["x <= 0"], jump=jump, horizon={"steps": 300}))) != "fails"


@pytest.mark.parametrize(("steps", "wrong"), [(900, "safe"), (790, "fails")])
def test_a_state_that_underflows_and_grows_again(system, simulate, steps, wrong):
    """x is multiplied by about (k/150)⁸ in step k. It falls to 1e-510, and is back at 1 near step 404."""
    jump = {"map": {"x": "x*((k + 1)/150)^8", "k": "k + 1"}}
    sets = {"state": {"x": [0, 4], "k": [0, 999]}, "initial": {"x": 1, "k": 0}, "unsafe": ["x >= 2"]}
    problem = system(states=["x", "k"], jump=jump, sets=sets, horizon={"steps": steps // 2})
    assert verdict(simulate(problem)) != wrong


@pytest.mark.parametrize(
    ("step", "steps", "limit", "expected"),
    [
        ("0.1", 10, 1, "unknown"),
        ("0.1", 11, 1, "fails"),
        ("0.1", 9, 1, "safe"),
        ("0.25", 4, 1, "fails"),
        ("0.001", 1000, 1, "unknown"),
        ("0.1", 3, "0.30000000000000001", "unknown"),
    ],
)
def test_a_sum_that_ends_on_the_edge(system, simulate, step, steps, limit, expected):
    problem = system(
        jump={"map": {"x": f"x + {step}"}}, sets={"unsafe": [f"x >= {limit}"]}, horizon={"steps": steps}
    )
    assert verdict(simulate(problem)) == expected


def test_a_jump_that_leaves_by_very_little(system, simulate):
    sets = {"state": {"x": [0, 2]}, "initial": {"x": 0.5}}
    assert verdict(simulate(system(jump={"map": {"x": "-1e-12*x"}}, sets=sets, leaving="unsafe"))) != "safe"


def test_chaos_is_followed_only_as_far_as_it_can_be(system, simulate):
    x = Fraction(1, 10)
    for _ in range(8):
        x = 4 * x * (1 - x)
    keys = {"jump": {"map": {"x": "4*x*(1 - x)"}}}
    sets = {"state": {"x": [0, 1]}, "initial": {"x": 0.1}}
    near = {"unsafe": {"x": [float(x) - 1e-6, float(x) + 1e-6]}}
    assert verdict(simulate(system(**keys, sets=sets | near, horizon={"steps": 8}))) == "fails"
    elsewhere = {"unsafe": {"x": [0.3, 0.301]}}
    assert verdict(simulate(system(**keys, sets=sets | elsewhere, horizon={"steps": 300}))) == "unknown"


@pytest.mark.parametrize("leaving", ["allowed", "stop", "unsafe"])
@pytest.mark.parametrize("unsafe", [[1, 2], [1, 1]])
def test_a_plain_crossing_is_certain(system, simulate, leaving, unsafe):
    for drift in ("1", "1 + x^2", "3 - x"):
        sets = {"state": {"x": [-1, 1]}, "unsafe": {"x": unsafe}}
        problem = system(flow={"drift": {"x": drift}}, sets=sets, leaving=leaving, horizon={"time": 2})
        assert verdict(simulate(problem)) == "fails"


def test_doubt_reaches_the_curve_and_the_artifact(system):
    spec = {
        "states": ["x"],
        "jump": {"map": {"x": "x + 0.1"}},
        "sets": {"state": {"x": [-1, 2]}, "initial": {"x": 0}, "unsafe": ["x >= 1"]},
        "horizon": {"steps": 10},
    }
    artifact = stages.simulate(spec, runs=100)
    assert artifact.simulation.uncertain == 100 and "numerical error" in artifact.notes[-1]
    assert len(stages.simulate(artifact, runs=50).notes) == len(artifact.notes)
    problem = system(jump=spec["jump"], horizon={"steps": 11})
    intervals = risk_curve(problem, problem.controller, Settings(runs=1000)).intervals
    assert intervals[9][1] < 0.01 and intervals[10] == (0, 1) and intervals[11][0] > 0.99


@pytest.mark.parametrize(("edge", "failures"), [(0.79, 5), (0.81, 0)])
def test_a_twin_slides_with_its_path(system, simulate, edge, failures):
    """Coulomb friction takes 0.6 from each half swing, so from 1.4 the mass turns at −0.8."""
    flow = {"drift": {"x": "v", "v": "-x - 0.3*sign(v)"}}
    sets = {"initial": {"x": 1.4, "v": 0}, "unsafe": [f"x <= -{edge}"]}
    found = simulate(system(states=["x", "v"], flow=flow, sets=sets, horizon={"time": 20}), 5)
    assert (found.failures, found.uncertain) == (failures, 0)
