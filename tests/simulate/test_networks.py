"""Networks, against closed forms and the same systems written out flat."""

import tracemalloc
from math import exp, sqrt

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

from shsbc import stages
from shsbc.artifact import load
from shsbc.errors import InputError
from shsbc.simulate import Settings, sample_paths

EDGES = [[1, 2, 1], [1, 3, 0.5], [3, 4, 2]]
OFFSETS = [0.5, -0.3, 0.1, 0.4]


def holds(found, truth):
    return found.interval[0] <= truth <= found.interval[1]


def network(cells, graph="ring", **keys):
    return {"cells": cells, "graph": graph, "coupling": {"c": {"sum": "other.x - x"}}} | keys


@pytest.mark.parametrize("graph", ["complete", {"edges": EDGES}])
@pytest.mark.parametrize("kind", ["sum", "mean"])
@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("(other.x - x)^3 + other.x", lambda x, y: (y - x) ** 3 + y),
        (
            "sin(other.x - x) + x*cos(2*other.x + x + 1)",
            lambda x, y: np.sin(y - x) + x * np.cos(2 * y + x + 1),
        ),
        ("tanh(other.x - x)", lambda x, y: np.tanh(y - x)),
    ],
)
def test_the_flow_is_that_of_the_whole_system(system, graph, kind, text, term):
    weights = 1 - np.eye(4) if graph == "complete" else np.zeros((4, 4))
    for i, j, weight in () if graph == "complete" else EDGES:
        weights[i - 1, j - 1] = weights[j - 1, i - 1] = weight
    weights /= weights.sum(axis=1, keepdims=True) if kind == "mean" else 1
    cells = network(4, graph, coupling={"c": {kind: text}}, parameters={"p": OFFSETS})
    problem = system({"unsafe": ["x >= 9"]}, network=cells, flow={"drift": {"x": "p - x + c"}})
    (path,) = sample_paths(problem, problem.controller, Settings(), count=1)
    exact = solve_ivp(
        lambda _, x: OFFSETS - x + (weights * term(x[:, None], x)).sum(axis=1),
        (0, 1),
        np.zeros(4),
        rtol=1e-10,
    ).y[:, -1]
    assert path.cells.states[0, :, -1] == pytest.approx(exact, abs=1e-5)
    assert (path.cells.low[0, -1], path.cells.high[0, -1]) == pytest.approx(
        (min(exact), max(exact)), abs=1e-5
    )


@pytest.mark.parametrize("events", [0, pytest.param(2, marks=pytest.mark.long)])
def test_a_star_fails_as_often_as_when_it_is_written_flat(system, simulate, events):
    names, pulls = ["a", "b", "d"], ["b + d - 2*a", "a - b", "a - d"]
    flat = system(
        {
            "state": {"a": [-10, 10]},
            "initial": dict.fromkeys(names, 0),
            "unsafe": {"any": [[f"{x} >= 1"] for x in names]},
        },
        states=names,
        flow={
            "drift": {x: f"-{x} + 3*({pull})" for x, pull in zip(names, pulls, strict=True)},
            "diffusion": [{x: 1} for x in names],
            "poisson": [{"rate": events, "reset": {x: 0.3}} for x in names],
        },
    )
    flow = {
        "drift": {"x": "-x + 3*c"},
        "diffusion": [{"x": 1}],
        "poisson": [{"rate": events, "reset": {"x": 0.3}}],
    }
    found, expected = simulate(system(network=network(3, "star"), flow=flow)), simulate(flat)
    assert found.risk == pytest.approx(expected.risk, abs=3 * sqrt(0.5 / found.runs))
    assert found.worst_cells[-1].cell == 1
    assert sum(each.failures for each in found.worst_cells) == found.failures


def test_jumps_read_the_neighbours_from_before(system, simulate):
    """Each of two cells ends at the other's first noise plus its own second."""
    jump = {"map": {"x": "x + c + w"}, "noise": {"w": {"normal": {"mean": 0, "std": 1}}}}
    sets = {"final": ["x <= 1"], "unsafe": ["x >= 9"]}
    problem = system(sets, network=network(2), jump=jump, horizon={"steps": 2})
    assert holds(simulate(problem), 1 - norm.cdf(1 / sqrt(2)) ** 2)


def test_each_cell_has_its_own_jump_timing(system, simulate):
    problem = system(
        network=network(3),
        flow={"drift": {"x": "0*c"}},
        jump={"map": {"x": 2}},
        timing={"tau": 1, "q1": 1, "q2": 4},
    )
    assert holds(simulate(problem, schedule="random"), 1 - 0.75**3)


def test_cells_switch_at_their_own_rates(system, simulate):
    problem = system(
        {"initial": {"x": 0, "m": 0}},
        network=network(3, parameters={"wear": [0.1, 0.9, 0]}),
        modes={"m": [0, 1]},
        flow={"drift": {"x": "2*m + 0*c"}},
        switches=[{"rate": "wear", "set": {"m": 1}}, {"when": {"x": [0.5, 0.6]}, "set": {"x": 0.9}}],
    )
    found = simulate(problem, runs=5000)
    assert holds(found, 1 - exp(-0.7))
    assert [each.cell for each in found.worst_cells] == [2, 1]


def test_a_complete_graph_needs_memory_linear_in_its_cells(system):
    cells = network(20_000, "complete", coupling={"c": {"mean": "sin(other.x - x)"}})
    problem = system(network=cells, jump={"map": {"x": "x + c + 0.1"}}, horizon={"steps": 3})
    tracemalloc.start()
    (path,) = sample_paths(problem, problem.controller)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 20_000
    assert path.cells.states.shape == (1, 200, 4)
    assert path.cells.high[0] == pytest.approx([0, 0.1, 0.2, 0.3])


def test_the_worst_cells_survive_the_artifact(tmp_path):
    spec = {
        "states": ["x"],
        "network": network(3, parameters={"p": [0, 2, 0]}),
        "jump": {"map": {"x": "p + c"}},
        "sets": {"initial": {"x": 0}, "unsafe": ["x >= 1"]},
        "horizon": {"steps": 1},
    }
    file = tmp_path / "artifact.json"
    file.write_text(stages.simulate(spec, runs=7).to_json())
    (worst,) = load(file).simulation.worst_cells
    assert (worst.cell, worst.failures) == (2, 7)


def test_cells_have_sensors_disturbances_and_free_switches(system, simulate):
    """Only with the switch, the gust and the sensor's error all against it does a cell settle beyond 1."""
    problem = system(
        {"initial": {"x": 0, "m": 0}},
        network=network(3, parameters={"p": [0.3, 0.3, 0.3]}),
        inputs=["u"],
        modes={"m": [0, 1]},
        disturbances={"gust": [-0.25, 0.25]},
        sensors={"x": {"error": 0.25}},
        flow={"drift": {"x": "u + c + p + gust + m/4"}},
        timing={"tau": 0.25},
        controller={"flow": {"u": "-x"}},
        switches=[{"free": True, "when": ["x >= 0.5"], "set": {"m": 1}}],
        horizon={"time": 5},
    )
    found = simulate(problem, runs=10)
    assert found.risk == 1 and len(found.unknowns) == 3
    assert simulate(problem, runs=10, unknowns=found.unknowns | {"free switches": "never"}).risk == 0


@pytest.mark.parametrize(
    ("cells", "graph", "gain"), [(2, "line", 2), (40, "ring", 0.85), (6, "complete", 0.6)]
)
def test_cells_that_repel_each_other_start_apart(system, simulate, cells, graph, gain):
    """Alike, they decay. Neighbours at ±0.01 part at the rate gain·λ − 1, which is above log(100)/2."""
    sets, flow = {"initial": {"x": [-0.01, 0.01]}}, {"drift": {"x": f"-x - {gain}*c"}}
    problem = system(sets, network=network(cells, graph), flow=flow, horizon={"time": 2})
    found = simulate(problem, 100)
    assert found.failures == 100 and set(found.cell_starts["x"]) == {-0.01, 0.01}
    assert simulate(problem, 100, start=found.cell_starts).failures == 100
    assert simulate(problem, 100, start=found.start).failures == 0
    assert sample_paths(problem, problem.controller, Settings(start=found.cell_starts), 1)[0].failed
    with pytest.raises(InputError, match="x = 0.5 is outside"):
        simulate(problem, start={"x": [0] * (cells - 1) + [0.5]})
    with pytest.raises(InputError, match=f"one for each of the {cells} cells"):
        simulate(problem, start={"x": [0] * (cells + 1)})


def test_a_cell_sticks_while_its_neighbour_moves(system):
    """Friction holds the first cell at 0, so the second has dx = (1 − x) dt."""
    cells = network(2, "complete", parameters={"p": [0, 2]})
    problem = system({"unsafe": ["x >= 9"]}, network=cells, flow={"drift": {"x": "p + c - sign(x)"}})
    (path,) = sample_paths(problem, problem.controller, Settings(), count=1)
    assert path.cells.states[0, :, -1] == pytest.approx([0, 1 - exp(-1)], abs=2e-3)
