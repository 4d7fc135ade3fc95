"""Graphs and the cells' parameters, from files as other programs write them."""

import re

import pytest

from shsbc.errors import InputError
from shsbc.spec import load_spec

SPEC = """\
states: [x]
network:
  cells: 4
  graph: line
  coupling: {inflow: {sum: other.x}}
flow: {drift: {x: -x + inflow}}
sets: {initial: {x: 0}, safe: {x: [-1, 1]}}
horizon: {time: 1}
"""
WEIGHTED = {(1, 2): 4, (2, 3): 1, (3, 4): 2}
LINE = dict.fromkeys(WEIGHTED, 1)
MARKET = "%%MatrixMarket matrix "


def load(folder, content, keys="", key="graph", more=()):
    (folder / "a.yaml").write_text(SPEC)
    (folder / "e.txt").write_text(content.replace("/", "\n") + "\n")
    return load_spec(folder / "a.yaml", [f"network.{key}={{file: e.txt, {keys}}}", *more])


def edges(spec):
    return {(i + 1, j + 1): weight for i, j, weight in spec.problem.network.graph.edges()}


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("weight,source,target/4,1,2/4,3,2", "", {(1, 2): 4, (2, 3): 4}),
        ("src;w;dst/1;4;2/2;1;3/3;2;4", "", WEIGHTED),
        ("Edge Weight,Node 1,Node 2/4,1,2/1,2,3/2,3,4", "", WEIGHTED),
        ("# weight i j/# made by a script/4 1 2/1 2 3/2 3 4", "", WEIGHTED),
        ("#weight,from,to/4,1,2/1,2,3/2,3,4", "", WEIGHTED),
        ("% columns: weight, from node, to node/4 1 2/1 2 3/2 3 4", "", WEIGHTED),
        ("weight,left,right/4,1,2/1,2,3/2,3,4", "", WEIGHTED),
        (
            "Source,Target,Type,Id,Weight/1,2,Undirected,7,4/2,3,Undirected,8,1/3,4,Undirected,9,2",
            "",
            WEIGHTED,
        ),
        ("from,to,b/1,2,4/2,3,1/3,4,2", "", WEIGHTED),
        ("# my small graph/2 1 4/2 3/3 4 2", "", WEIGHTED),
        ("k,p,q/4,1,2/1,2,3/2,3,4", "columns: [p, q, k]", WEIGHTED),
        ("4,1,2/1,2,3/2,3,4", "columns: [2, 3, 1]", WEIGHTED),
        ("from,to,km/1,2,4/2,3,1/3,4,2", "columns: [from, to]", LINE),
        (",source,target/2,1,2/0,2,3/1,3,4", "", LINE),
        (",0,1/0,1,2/1,2,3/2,3,4", "", LINE),
        ("Unnamed: 0,u,v/0,1,2/1,2,3/2,3,4", "", LINE),
        ('"","V1","V2"/"1",3,4/"2",1,2/"3",2,3', "", LINE),
        ('"from" "to"/"1" 3 4/"2" 1 2/"3" 2 3', "", LINE),
        ("line,from,to/1,3,4/2,1,2/3,2,3", "", LINE),
        ("id,from,to,weight/1,3,4,/2,1,2,/3,2,3,", "", LINE),
        ("from,to,id/3,4,1/1,2,2/2,3,3", "", LINE),
        ("1,1,2/2,2,3/3,3,4", "", LINE),
        ("0,1/1,2/2,3/3,4", "header: true", LINE),
        ("1 2 {}/2 3 {}/3 4 {}", "", LINE),
        ("1 2 {'weight': 4}/2 3 {'c': 'a, b'}/3 4 {'at': (1, 2), 'weight': np.float64(2.0)}", "", WEIGHTED),
        ("1,2,{'b': 4}/2,3,{'b': 1}/3,4,{'b': 2}", "columns: [1, 2, b]", WEIGHTED),
        ("0,1/1,2/2,3", "", LINE),
        ("1 2 1/2 3 1/3 4 1", "", LINE),
        ("1 2 {'weight': 3}/2 3 {'weight': 4}", "", {(1, 2): 3, (2, 3): 4}),
        ("1 2/2 3", "first: 0", {(2, 3): 1, (3, 4): 1}),
        ("1 2 4/2 3 1/3 4 2/4 3 2.0/2 1 4/3 2", "", WEIGHTED),
        ("from,to,b/1,2,4/2,3,0.3/3,2,0.7/3,4,2", "parallel: add", WEIGHTED),
        ("1 2/2 1", "parallel: add, directions: one", {(1, 2): 2}),
        ("1 2/2 1/1 2/2 1/1 2/2 1", "parallel: add, directions: both", {(1, 2): 3}),
        (MARKET + "coordinate pattern symmetric/4 4 3/2 1/3 2/4 3", "", LINE),
        (MARKET + "coordinate real general/4 4 2/2 1 4/1 2 4", "", {(1, 2): 4}),
        (MARKET + "array real symmetric/4 4/0/4/0/0/0/1/0/0/2/0", "", WEIGHTED),
    ],
)
def test_an_edge_list_gives_its_graph(tmp_path, content, keys, expected):
    spec = load(tmp_path, content, keys)
    assert edges(spec) == edges(spec.changed()) == expected


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("# FromNodeId\tToNodeId/0\t1/1\t2/2\t3", "counts its cells from 0"),
        ("# Nodes: 4/1 2/2 1/2 3/3 2/3 4/4 3", "lists every edge both ways"),
        ("from,to,km/1,2,1/2,3,1/3,4,1", "`km` is read as the weight"),
    ],
)
def test_a_reading_that_was_not_asked_for_is_noted(tmp_path, content, note):
    spec = load(tmp_path, content)
    assert edges(spec) == LINE and note in " ".join(spec.notes)


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("k,p,q/4,1,2/4,3,2", "", "which two columns are the cells. Beside `file`, name"),
        ("# k,p,q/4,1,2/4,3,2", "", "which two columns are the cells"),
        ("weight,from,to/3,1", "", "puts the weight before a cell"),
        ("k,from,to/4,1,2/4,3,2", "", "which column, if any, is the weight"),
        ("from,to,r,x/1,2,3,4", "", "which column, if any, is the weight"),
        ("# the weight and then source and target/4 1 2", "", "puts the weight before a cell"),
        ("1,3,4/2,1,2/3,2,3", "", "`index: true` if so"),
        ("from to/1 3 4/2 1 2/3 2 3", "", "one name short"),
        ("0,1/1,2/2,3/3,4", "", "`header: true` if so"),
        ("from,to/1,2", "columns: [from, too]", "no single column `too`"),
        ("0 2/2 4", "", "e.txt:2: there is no cell 4. Cells count from 0 to 3"),
        ("1 2 3/2 1 4", "", "e.txt:1: this edge differs in weight from its way back, at e.txt:2"),
        ("1 2/2 1/2 3", "directions: both", "e.txt:3: this edge has no way back"),
        ("1 2/2 3/2 3", "", "add `parallel: add` beside `file`"),
        ("1 2/2 1", "parallel: add", "`directions: both` if the two are one edge"),
        ("1 2 {'capacity': 3}", "", "e.txt:1: `capacity` may be meant as the weight"),
        ("1 2 {'weight': exit()}", "", "not a plain mapping"),
        (MARKET + "coordinate pattern general/4 4 1/2 1", "", "has no way back"),
        (MARKET + "coordinate pattern symmetric/3 3 1/2 1", "", "the matrix of 3 cells"),
    ],
)
def test_a_doubt_is_refused_with_its_cause(tmp_path, content, keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(tmp_path, content, keys)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (",0/0,0.5/1,1.5/2,0.25/3,2.0", ""),
        ("0/0.5/1.5/0.25/2.0", ""),
        ("0,1,2,3/0.5,1.5,0.25,2", ""),
        ('"x"/"1" 0.5/"2" 1.5/"3" 0.25/"4" 2', ""),
        ("cell,loss/1,0.5/2,1.5/3,0.25/4,2", ""),
        ("1 0.5/2 1.5/3 0.25/4 2", ""),
        ("loss/0,5/1,5/0,25/2", ""),
        ("gain,loss/7,0.5/7,1.5/7,0.25/7,2", "columns: loss"),
    ],
)
def test_a_file_gives_one_value_for_each_cell(tmp_path, content, keys):
    spec = load(tmp_path, content, keys, "parameters.loss")
    assert spec.document["network"]["parameters"] == {"loss": [0.5, 1.5, 0.25, 2]}


def test_a_shift_that_would_move_the_cells_parameters_is_noted(tmp_path):
    spec = load(tmp_path, "1 2/2 3", more=["network.parameters.loss=[1, 2, 3, 4]"])
    assert "add `first: 0`" in " ".join(spec.notes)
