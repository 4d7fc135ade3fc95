"""Systems of python-control and `scipy.signal` as the plant or the controller, against their responses."""

import json

import control
import numpy as np
import pytest
from scipy import signal

import shsbc
from shsbc.errors import InputError
from shsbc.model.numeric import Evaluator
from shsbc.spec import load_spec

A, B, C = [[0, 1], [-2, -0.5]], [[0], [1]], [[1, 0]]
REST = {"sets": {"initial": {"x": 0}, "safe": {"x": [-1, 1]}}, "horizon": {"steps": 5}}
LAG = REST | {"states": ["x"], "inputs": ["u"], "flow": {"drift": {"x": "u - x"}}, "timing": {"tau": 0.1}}
PI = control.tf([2, -1.9], [1, -1], 0.1)


def slopes(problem, polynomials, variables):
    """The matrix of linear polynomials."""
    return Evaluator(polynomials)(np.eye(len(problem.variables.names))[:, list(variables)])


def response(motion, outputs, point):
    n = len(motion)
    return outputs[:, :n] @ np.linalg.solve(point * np.eye(n) - motion[:, :n], motion[:, n:]) + outputs[:, n:]


@pytest.mark.parametrize(
    ("system", "transfer"),
    [
        (control.ss(A, B, C, 0), lambda s: [[1 / (s * s + s / 2 + 2)]]),
        (signal.StateSpace(A, B, C, [[0]], dt=0.5), lambda s: [[1 / (s * s + s / 2 + 2)]]),
        (control.tf([1, 4], [3, 2, 1]), lambda s: [[(s + 4) / (3 * s * s + 2 * s + 1)]]),
        (signal.ZerosPolesGain([-1], [-2, -3], 4), lambda s: [[4 * (s + 1) / (s + 2) / (s + 3)]]),
        (signal.dlti([[0, 1], [1, 2]], [1, 0, 1]), lambda s: [[1 / (s * s + 1)], [(s + 2) / (s * s + 1)]]),
        (
            control.tf([[[1], [2]], [[0], [3]]], [[[1, 1], [1, 3, 2]], [[1], [2, 5]]]),
            lambda s: [[1 / (s + 1), 2 / (s + 1) / (s + 2)], [0, 3 / (2 * s + 5)]],
        ),
    ],
)
def test_a_plant_has_the_response_of_its_system(system, transfer):
    keys = json.loads(json.dumps(shsbc.plant(system), sort_keys=True))
    problem = load_spec(REST | keys | ({} if system.dt else {"timing": {"tau": 1}})).problem
    variables = [*problem.plant_states, *problem.variables.input_indices]
    motion = slopes(problem, problem.jump.map if system.dt else problem.flow.drift, variables)
    outputs = slopes(problem, [sensor.reads for sensor in problem.sensors.values()], variables)
    assert response(motion, outputs, 1 + 2j) == pytest.approx(np.array(transfer(1 + 2j)))


@pytest.mark.parametrize(
    ("system", "transfer"),
    [
        (PI, lambda z: (2 * z - 1.9) / (z - 1)),
        (control.ss(PI), lambda z: (2 * z - 1.9) / (z - 1)),
        (signal.dlti([3, 0, 1e-7], [2, -1, 0.5]), lambda z: (3 * z * z + 1e-7) / (2 * z * z - z + 0.5)),
        (control.tf(-4, 1), lambda z: -4),
    ],
)
def test_a_controller_has_the_response_of_its_system(system, transfer):
    spec = LAG | {"let": {"e": "-x"}}
    problem = load_spec(spec | shsbc.controller(system, spec, reads="0 + e")).problem
    variables = [*problem.memory, 0]
    motion = slopes(problem, [own.update for own in problem.memory.values()], variables)
    outputs = slopes(problem, [law.polynomial for law in problem.controller.flow.values()], variables)
    assert response(motion, outputs, 1 + 2j)[0, 0] == pytest.approx(-transfer(1 + 2j))


def test_the_keys_are_those_that_one_would_write():
    system = control.ss(A, [[0, 0], [1, -1]], C, 0, 0.1, states=["p", "v"], inputs=["u", "load"], outputs="p")
    assert shsbc.plant(system, disturbances={"load": [0, 1]}, noise=[0, 0.1]) == {
        "states": ["p", "v"],
        "inputs": ["u"],
        "disturbances": {"load": [0, 1]},
        "sensors": {"p": {}},
        "jump": {
            "map": {"p": "v", "v": "-2*p - 0.5*v + u - load + 0.1*w"},
            "noise": {"w": {"normal": {"mean": 0, "std": 1}}},
            "tau": 0.1,
        },
    }
    assert shsbc.plant(signal.lti(A, B, np.eye(2), [[0], [0]]), noise=[[0], [0.25]]) == {
        "states": [{"x": 2}],
        "inputs": ["u"],
        "flow": {"drift": {"x1": "x2", "x2": "-2*x1 - 0.5*x2 + u"}, "diffusion": [{"x1": 0, "x2": 0.25}]},
    }


def test_a_system_may_stand_as_a_value():
    written = {"memory": {"xc": 0}, "flow": {"u": "xc - 2*x"}, "update": {"xc": "xc - 0.1*x"}}
    expected, lag = load_spec(LAG | {"controller": written}).problem, control.ss(-1, 1, 1, 0)
    assert shsbc.load(LAG | {"flow": lag, "controller": -PI}).problem == expected
    assert (
        load_spec(REST | {"timing": {"tau": 0.1}, "flow": {"drift": lag}, "controller": -PI}).problem
        == expected
    )
    labelled = control.tf(PI, inputs="error", outputs="u")
    assert load_spec(LAG | {"let": {"error": "-x"}, "controller": labelled}).problem == expected


def test_a_period_that_is_no_double_matches():
    spec = LAG | {"timing": {"tau": "1/30"}, "controller": control.tf([1], [1, -1], 1 / 30)}
    assert len(load_spec(spec).problem.memory) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"controller": PI, "timing": {"tau": 0.2}},
            "controller.tau: .* period 0.1, and `timing.tau` is 0.2",
        ),
        (
            {"flow": None, "timing": None, "jump": control.ss(1, 1, 1, 0, 0.5), "controller": PI},
            "controller.tau: .* period 0.1, and `jump.tau` is 0.5",
        ),
        ({"controller": control.tf([1], [1, 0])}, "controller: .* continuous time.* Discretise it"),
        ({"controller": signal.lti([1], [1, 0])}, "controller: .* continuous time.* Discretise it"),
        ({"controller": control.tf([1, 0], [1], 0.1)}, "controller: .* improper"),
        ({"controller": PI, "sensors": {"x": {}, "y": {"reads": "2*x"}}}, "controller: it is not clear"),
        ({"flow": control.ss(1, 1, 1, 0, 0.1)}, "flow: .* discrete time, so it is a `jump`"),
        ({"flow": control.tf([1], [1, 1])}, "flow: a transfer function names no states"),
        ({"flow": control.ss(A, B, C, 0)}, "flow: .* states is 2, which does not fit `x`"),
        ({"flow": control.ss(np.nan, 1, 1, 0)}, "flow: .* real and finite"),
    ],
)
def test_a_system_that_does_not_fit_is_refused(changes, message):
    with pytest.raises(InputError, match=f"^spec: {message}"):
        load_spec(LAG | changes)


def test_an_output_that_feeds_through_is_no_sensor():
    with pytest.raises(InputError, match="D is not 0"):
        shsbc.plant(control.tf([1, 0], [1, 1]))
    assert "sensors" not in shsbc.plant(control.tf([1, 0], [1, 1]), outputs=())
