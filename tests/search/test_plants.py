"""Plants that are no polynomials, from the spec to a proven risk, against risks that are known."""

import json
from math import erfc, sqrt

import pytest

from shsbc import NoCertificate, load, stages
from shsbc.errors import InputError
from shsbc.search.design.following import require_defined
from shsbc.search.design.safe_box import survey

NORMAL = {"normal": {"mean": 0, "std": 1}}


def spec(**keys):
    sets = {"safe": {"x": [-1, 1]}, "initial": {"x": 0}} | keys.pop("sets", {})
    return {"states": ["x"], "sets": sets, "horizon": {"steps": 10} if "jump" in keys else {"time": 5}} | keys


def proven(source, target):
    """It goes through JSON, so that the enclosures are read back and checked again."""
    found = stages.synthesize(source, target=target, cores=1, time_limit=100)
    return stages.bound(json.loads(found.to_json()))


def beyond(deviations):
    return erfc(deviations / sqrt(2)) / 2


@pytest.mark.parametrize("family", ["polynomial", "exponential"])
def test_a_disturbance_counts_at_its_worst(family):
    source = spec(jump={"map": {"x": "d + 0.1*w"}, "noise": {"w": NORMAL}}, disturbances={"d": [0, 0.5]})
    assert 9 * beyond(5) < proven(source | {"family": family}, 0.02).bound.risk <= 0.02


def test_a_searched_controller_passes_on_its_sensors_noise():
    """No gain does better than the noise of the plant alone."""
    jump = {"map": {"x": "1.5*x + u + 0.1*w"}, "noise": {"w": NORMAL}}
    sensors = {"x": {"noise": {"normal": {"mean": 0, "std": 0.03}}, "error": 0.02}}
    assert beyond(10) < proven(spec(inputs=["u"], jump=jump, sensors=sensors), 1e-5).bound.risk <= 1e-5


def test_a_controller_leaves_out_what_is_not_measured():
    flow = {"drift": {"x": "x + 0.5*y + u", "y": "0.3*x - 2*y"}, "diffusion": [{"x": 0.2}, {"y": 0.2}]}
    sets = {"safe": {"x": [-1, 1], "y": [-1, 1]}, "initial": {"x": 0, "y": 0}}
    source = spec(states=["x", "y"], inputs=["u"], flow=flow, sets=sets, sensors={"x": {}})
    found = proven(source | {"feedback": "continuous"}, 1e-10)
    assert found.bound.risk <= 1e-10
    assert "y" not in json.loads(found.to_json())["certificate"]["controller"]["flow"]["u"]


@pytest.mark.parametrize("law", ["-3*tanh(x)", "-3*sin(x) - abs(x)*x"])
def test_a_given_law_may_hold_functions(law):
    flow = {"drift": {"x": "sin(x) + u"}, "diffusion": [{"x": 0.2}]}
    source = spec(inputs=["u"], flow=flow, controller={"flow": {"u": law}}, timing={"tau": 0.05})
    assert 0 < proven(source, 1e-6).bound.risk <= 1e-6


def test_the_region_stops_short_of_where_a_term_is_undefined():
    flow = {"drift": {"x": "-3*log(x)"}, "diffusion": [{"x": 0.1}]}
    found = proven(spec(flow=flow, sets={"safe": {"x": [-1, 2]}, "initial": {"x": 1}}), 1e-3)
    assert 0 < found.bound.risk <= 1e-3


def test_a_term_that_is_undefined_where_paths_go_is_named_with_a_point():
    flow = {"drift": {"x": "-1 + 0.01*log(x)"}, "diffusion": [{"x": 0.1}]}
    source = spec(flow=flow, sets={"safe": {"x": [-9, 2]}, "initial": {"x": 1}}, degrees={"barrier": 2})
    with pytest.raises(InputError, match=r"log\(x\) is undefined or unbounded at or near x = "):
        stages.synthesize(source, cores=1)


def test_discrete_noise():
    """Seven steps up in a row reach 1 − 2^−7 > 0.99, and have the chance 0.1^7."""
    noise = {"discrete": {"values": [0, 0.5], "probabilities": [0.9, 0.1]}}
    source = spec(jump={"map": {"x": "x/2 + w"}, "noise": {"w": noise}}, sets={"safe": {"x": [-1, 0.99]}})
    assert 1e-7 < proven(source, 0.01).bound.risk <= 0.01


@pytest.mark.parametrize(
    ("name", "target", "least"), [("outbreak", 1e-3, 1.287e-6), ("reactor", 1e-9, 0), ("balance", 1e-9, 0)]
)
def test_the_shipped_plants(name, target, least):
    assert least < proven(f"specs/plants/{name}.yaml", target).bound.risk <= target


def test_a_term_is_not_called_undefined_on_a_loose_bound_alone():
    """1/(x² + y²)² is at most 1 off the obstacle, which no interval bound shows."""
    sets = {"safe": {"x": [-5, 5], "y": [-4, 4]}, "unsafe": ["x^2 + y^2 <= 1"], "initial": {"x": 3, "y": 0}}
    jump = {"map": {"x": "x + 1/(x^2 + y^2)^2", "y": "y"}}
    problem = load({"states": ["x", "y"], "jump": jump, "sets": sets, "horizon": {"steps": 1}}).problem
    with pytest.raises(NoCertificate, match="could not be bounded"):
        require_defined(problem, problem.controller, survey(problem).safe)
