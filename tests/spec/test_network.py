"""Graphs, couplings and the parameters of cells."""

import json
import re
from itertools import combinations
from pathlib import Path

import pytest
import yaml
from flint import fmpq

from shsbc.errors import InputError
from shsbc.model.network import Complete, Grid, Line, Ring, Star
from shsbc.present.show import show
from shsbc.spec import load_spec, parse_document

HERE = Path(__file__).parent
SPEC = re.search("```yaml\n(.*?)```", (HERE.parents[1] / "docs/networks.md").read_text(), re.S)[1]
TEXTS = {path.stem: path.read_text() for path in sorted(HERE.parents[1].glob("specs/networks/*.yaml"))} | {
    "page": SPEC
}


def load(*overrides, text=SPEC):
    return load_spec(parse_document(text, "p.yaml"), overrides)


def stored(spec):
    return load_spec(parse_document(json.dumps({"format": "", "spec": spec.document}, sort_keys=True)))


@pytest.mark.parametrize("name", TEXTS)
def test_a_spec_survives_show_and_sorted_keys(name, schema):
    spec = load(text=TEXTS[name])
    assert load(text=show(spec.problem)).problem == spec.problem == stored(spec).problem
    schema.validate(yaml.safe_load(TEXTS[name]))


@pytest.mark.parametrize("n", [1, 2, 3, 6, 12])
def test_named_graphs_match_their_definitions(n):
    rules = [
        (Ring(n), lambda i, j: j - i in (1, n - 1)),
        (Line(n), lambda i, j: j - i == 1),
        (Star(n), lambda i, j: i == 0),
        (Complete(n), lambda i, j: True),
    ]
    rules += [
        (Grid(n, c), lambda i, j, c=c: abs(i // c - j // c) + abs(i % c - j % c) == 1)
        for c in range(1, n + 1)
        if n % c == 0
    ]
    for graph, joined in rules:
        pairs = [pair for pair in combinations(range(n), 2) if joined(*pair)]
        assert list(graph.edges()) == [(*pair, 1) for pair in pairs]
        degrees = {sum(cell in pair for pair in pairs) for cell in range(n)}
        assert graph.degrees == graph.total_weights == tuple(sorted(degrees))


def test_a_coupling_keeps_its_calls():
    problem = load(text=TEXTS["oscillators"]).problem
    assert problem.variables.names[:4] == ("phase", "pull", "other.phase", "offset")
    phase, _, other, *_ = problem.variables.ring.gens()
    (index,) = (i for i, call in problem.calls.items() if call.arguments == (other - phase,))
    assert problem.network.couplings[1].term == problem.variables.variable(index)


def test_files_are_read_as_saved_and_kept_in_the_artifact(tmp_path):
    n = 2500
    (tmp_path / "p.yaml").write_text(SPEC)
    edges = "\ufefffrom;to;weight\r\n" + "".join(f"{i + 1};{i};0,5\r\n" for i in range(1, n))
    (tmp_path / "e.csv").write_bytes(edges.encode())
    (tmp_path / "l.csv").write_text("loss\n" + "0.1\n" * n)
    changes = [f"network.cells={n}", "network.graph={file: e.csv}", "network.parameters.loss={file: l.csv}"]
    spec = load_spec(tmp_path / "p.yaml", changes)
    network = spec.problem.network
    assert network.graph.neighbours(1) == {0: fmpq(1, 2), 2: fmpq(1, 2)}
    assert network.graph.total_weights == (fmpq(1, 2), 1)
    assert list(network.parameters.values()) == [(fmpq(1, 10),) * n]
    assert stored(spec).problem == spec.problem == load(text=show(spec.problem)).problem
    (tmp_path / "e.csv").write_bytes((edges + "1;2\r\n").encode())
    with pytest.raises(InputError, match="e.csv:2501: the edge between 1 and 2 is repeated from e.csv:2"):
        load_spec(tmp_path / "p.yaml", changes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("network.graph.edges.1=[2, 5]", "edges.1: there is no cell 5"),
        ("network.graph.edges.1=[2, 1]", "is repeated"),
        ("network.graph.edges.1=[2, 2]", "to itself"),
        ("network.graph.edges.1=[2, 3, -1]", "must be positive"),
        ("network.graph={grid: [2, 3]}", "has 6 cells"),
        ("network.cells=5", "has 4 values"),
        ("network.coupling.exchange={}", "exactly one"),
        ("flow.drift.T=other.T", "belongs in `network.coupling`"),
        ("leaving=stop", "cannot stop"),
        ("sets.goal={T: 22}", "cannot stop at a goal"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(change)


def test_means_need_neighbours_and_hybrid_cells_need_a_time():
    with pytest.raises(InputError, match="cell 3 has no neighbours"):
        load("network.graph={edges: [[1, 2]]}", text=TEXTS["consensus"])
    with pytest.raises(InputError, match="their own times"):
        load("horizon.steps=5", text=TEXTS["case-1-ring"])
