"""Sums of exponential barriers: true risks, traps, sizes, and what the artifact says of them."""

import json
from math import exp, sqrt

import numpy as np
import pytest
from scipy import optimize, stats

from shsbc import Status, load, stages
from shsbc.search.provers.sums import lyapunov


def line(dynamics, horizon, unsafe, **more):
    sets = {"initial": {"x": [0, 0]}, "unsafe": [f"x >= {unsafe}"]}
    return {"states": ["x"], **dynamics, "sets": sets, "horizon": horizon, "family": "exponential"} | more


def walk(noise):
    return {"jump": {"map": {"x": "x + w"}, "noise": {"w": noise}}}


BROWNIAN = {"flow": {"drift": {"x": -0.5}, "diffusion": [{"x": 1}]}}
COUNT = {"flow": {"drift": {"x": 0}, "poisson": [{"rate": 2, "reset": {"x": 1}}]}}
# Each truth is the whole risk, or that of the last instant alone, which is lower.
TRUTHS = {
    "Brownian": (line(BROWNIAN, {"time": 1}, 6), stats.norm.sf(6.5) + exp(-6) * stats.norm.sf(5.5)),
    "Poisson": (line(COUNT, {"time": 1}, 16), stats.poisson.sf(15, 2)),
    "normal": (line(walk({"normal": {"mean": 0.2, "std": 0.5}}), {"steps": 4}, 7), stats.norm.sf(6.2)),
    "uniform": (line(walk({"uniform": {"low": -1, "high": 1}}), {"steps": 8}, 6), 1 / 40320),
    "exponential": (line(walk({"exponential": {"rate": 2}}), {"steps": 3}, 14), stats.gamma.sf(28, 3)),
}


@pytest.mark.parametrize(("spec", "true"), TRUTHS.values(), ids=TRUTHS)
def test_a_small_risk_is_bounded_and_not_by_far(problem_of, proven, spec, true):
    assert true <= proven(problem_of(spec), target=3e3 * true) <= 3e3 * true


def test_a_linear_system_in_closed_form_is_above_its_stationary_tail(problem_of, proven):
    """Twelve states are mixed by a reflection, so each has the variance 0.01/(1 − 0.36) in the end."""
    spec = {
        "states": {"x": 12},
        "parameters": {"A": (0.6 * (np.eye(12) - np.ones((12, 12)) / 6)).tolist()},
        "jump": {"map": {"x": "A*x + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 0.1}, "size": 12}}},
        "sets": {"initial": {"x": 0}, "unsafe": ["x1 >= 1"]},
        "horizon": {"steps": 1000},
    }
    assert 900 * stats.norm.sf(0.8 / 0.1) <= proven(problem_of(spec), target=1e-5) <= 1e-5


HELD = {
    "states": ["x"],
    "inputs": ["u"],
    "flow": {"drift": {"x": "u"}, "diffusion": [{"x": 0.2}]},
    "timing": {"tau": 0.1},
    "sets": {"safe": {"x": [-2, 2]}, "initial": {"x": [-0.1, 0.1]}},
    "horizon": {"steps": 50},
    "controller": {"flow": {"u": "-30*x"}},
    "degrees": {"barrier": 2},
    "family": "exponential",
}
NEIGHBOUR = {
    "states": ["x", "y"],
    "flow": {"drift": {"x": "-x + 3*y", "y": "0.6 - y"}, "diffusion": [{"x": 0.05}]},
    "sets": {"safe": {"x": [-1, 1], "y": [-1, 1]}, "initial": {"x": 0, "y": 0}},
    "horizon": {"time": 20},
    "degrees": {"barrier": 2},
    "family": "exponential",
}
TRAPS = {
    "the hold destabilises it": (HELD, [], ["timing.tau=0.01"]),
    "it runs away once the input saturates": (
        HELD | {"feedback": "continuous", "flow": {"drift": {"x": "20*x + u"}, "diffusion": [{"x": 0.2}]}},
        ["sets.input={u: [-0.1, 0.1]}"],
        ["sets.input={u: [-30, 30]}"],
    ),
    "a state outside the barrier pushes it": (NEIGHBOUR, [], ["flow.drift.y=0.1 - y"]),
}


@pytest.mark.parametrize(("spec", "trap", "control"), TRAPS.values(), ids=TRAPS)
def test_a_trap_is_not_called_safe(problem_of, unproven, spec, trap, control):
    assert unproven(problem_of(spec, *trap), problem_of(spec, *control), floor=0.9)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("ring-6", 1e-12),
        ("station-keeping", 1e-8),
        ("large/mass-chain", 1e-5),
        ("large/building-7", 1e-9),
        ("large/five-rooms", 1e-12),
        ("case-2", 1e-12),
    ],
)
def test_targets(problem_of, proven, name, target):
    assert proven(problem_of(name), target=target) <= target


@pytest.fixture(scope="module")
def quadrotor():
    return stages.bound(
        stages.synthesize(load("specs/large/quadrotor.yaml", ["family=exponential"]), target=1e-9)
    )


def test_the_parts_add_up_and_survive_the_artifact(quadrotor):
    again = load(json.loads(json.dumps(json.loads(quadrotor.to_json()), sort_keys=True)))
    assert again.bound == quadrotor.bound and again.bound.status is Status.PROVEN
    assert again.bound.risk == pytest.approx(sum(part.risk for part in again.bound.parts))
    assert again.bound.risk <= min(1e-9, again.bound.theorem_risk)
    assert "tx saturates" in [part.name for part in again.bound.parts]


def test_the_written_barrier_is_low_at_the_start_and_high_on_failure(quadrotor):
    written, names = json.loads(quadrotor.to_json())["certificate"], quadrotor.problem.variables.states
    start, failed = np.full(12, 0.025), 0.5 * np.eye(12)[6]
    values = [
        eval(written["barrier"].replace("^", "**"), {"exp": np.exp}, dict(zip(names, point, strict=True)))
        for point in (start, failed)
    ]
    assert values[0] <= written["alpha"] and values[1] >= written["eta"]
    assert quadrotor.barrier([start, failed]) == pytest.approx(values)


@pytest.mark.parametrize(
    "change",
    [
        lambda own: own["proof"]["parts"].pop(),
        lambda own: own["proof"]["parts"][0]["values"].update(eta="40"),
        lambda own: own["proof"]["parts"][0]["choices"].update(kappa_flow="1"),
        lambda own: own["proof"]["parts"][0].update(states="6"),
        lambda own: own.update(barrier=own["barrier"].replace("exp(", "exp(1 + ", 1)),
        lambda own: own.update(gamma1=own["gamma1"] / 2),
    ],
)
def test_one_false_thing_in_a_sum_refutes(quadrotor, change):
    document = json.loads(quadrotor.to_json())
    change(document["certificate"])
    assert stages.bound(document).bound.status is Status.REFUTED


@pytest.mark.long
def test_a_cluster_and_the_local_cores_give_the_same_proof():
    distributed = pytest.importorskip("distributed")
    spec = NEIGHBOUR | {
        "flow": {"drift": {"x": "-x + y^2", "y": "-y"}, "diffusion": [{"x": 0.1}, {"y": 0.1}]}
    }
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp", "processes": False}
    hidden = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, scheduler_kwargs=hidden, **options
    ) as local:
        remote = stages.synthesize(spec, target=1e-6, scheduler=local.scheduler_address)
        assert local.scheduler.n_tasks >= 2
    assert remote.to_json() == stages.synthesize(spec, target=1e-6, cores=2).to_json()


@pytest.mark.parametrize("flows", [True, False])
def test_the_gradient_of_the_lyapunov_risk_matches_differences(flows):
    random = np.random.default_rng(0)
    a, g = random.standard_normal((3, 3)) / 4 - flows * np.eye(3), random.standard_normal((3, 2)) / sqrt(200)
    system = lyapunov.Linear(flows, a, g, 100.0, np.eye(3)[:, :2], np.full(3, 0.02), np.full(3, 0.1))
    risk, point = lyapunov._Tuning(system).risk, random.standard_normal(10)
    assert risk(point)[1] == pytest.approx(
        optimize.approx_fprime(point, lambda p: risk(p)[0]), rel=1e-3, abs=1e-4
    )
