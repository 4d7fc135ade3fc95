"""Parameters from CSV, .npy and .mat files."""

import io
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import yaml

from shsbc.errors import InputError
from shsbc.spec import load_spec

SPEC = """\
states: {x: 2}
parameters:
  A: REFERENCE
flow: {drift: {x: A*x}}
sets: {safe: {x: [-1, 1]}, initial: {x: 0}}
horizon: {time: 1}
"""
MATRIX = [[-1.5, 2], [0.001, -40]]


def load(folder, name, content, reference=None):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "a.yaml").write_text(SPEC.replace("REFERENCE", reference or f"{{file: {name}}}"))
    return load_spec(folder / "a.yaml")


def saved(write, value):
    file = io.BytesIO()
    write(file, value)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "noted"),
    [
        ("-1.5,2\n0.001,-40", False),
        ("\ufeff-1,5;2\r\n\r\n;\r\n1,00E-03;-40\r\n", False),
        ('sep=,\n"-1,5","2"\n"0,001",−40\n', False),
        ("-1.5\t2\t\n0.001\t-40\t\n".encode("utf-16"), False),
        ("# by savetxt\n  -1.5e+00   2.0e+00\n   1e-3  -4e1\n", False),
        (",,,\n,-1.5, 2,\n,.001, -40,\n", False),
        (
            "Plant A, 2024 edition\n\nx1;x2\n-1.5;2\n0.001;-40\n".replace("2024 edition", "März").encode(
                "cp1252"
            ),
            True,
        ),
        (",0,1\n0,-1.5,2\n1,0.001,-40\n", True),
        (",p,v\np,-1.5,2\nv,0.001,-40\n", True),
    ],
)
def test_a_table_reads_like_a_clean_one(tmp_path, content, noted):
    spec = load(tmp_path, "a.csv", content)
    assert spec.document["parameters"]["A"] == MATRIX and bool(spec.notes) == noted


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "1,2\n\n3\n", "a.csv:3: the rows differ"),
        ("a.csv", "1,,2\n3,4,5\n", "a.csv:1: entry 2 is empty"),
        ("a.csv", "1,2\n3,4%\n", "a.csv:2: entry 2 is `4%`"),
        ("a.csv", "NaN,#N/A\n1,2\n3,4\n", "a.csv:1: entry 1 is `NaN`"),
        ("a.csv", "1,234;2\n3;4\n", "`1,2340` or `1234`"),
        ("a.csv", "1.234;2\n3;4\n", "`1.2340` or `1234`"),
        ("a.csv", "1.234;2,5\n3;4\n", "one decimal mark"),
        ("a.csv", "x,y\n", "holds no numbers"),
        ("a.csv", b"PK\x03\x04\x00\x01", "not text"),
        ("a.xlsx", "", "Save a spreadsheet as CSV"),
        ("a.npy", saved(np.save, np.array([{}, 1])), "real numbers"),
        ("a.npy", saved(np.save, np.ones((2, 2, 2))), "2×2×2"),
        ("a.npy", saved(np.save, np.ones((2, 2)))[:-3], "damaged"),
        ("a.npy", saved(np.save, np.full((2, 2), np.nan)), "row 1, column 1"),
        ("a.mat", saved(scipy.io.savemat, {"A": 1, "B": 2}), "needs a `name`. It holds `A` and `B`"),
        ("a.mat", saved(scipy.io.savemat, {"A": 1j}), "real numbers"),
        ("a.mat", saved(scipy.io.savemat, {"A": {"B": 1}}), "struct"),
        ("a.mat", "1,2\n" * 100, "damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_wrong_file_gets_its_place_and_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=rf"a\.yaml:3: parameters\.A: .*{re.escape(cause)}"):
        load(tmp_path, name, content)


def test_binary_files_give_their_numbers(tmp_path):
    matlab = saved(scipy.io.savemat, {"A": np.array(MATRIX), "S": scipy.sparse.csc_matrix(MATRIX)})
    for spec in (
        load(tmp_path, "a.npy", saved(np.save, np.asfortranarray(MATRIX))),
        load(tmp_path, "a.mat", matlab, "{file: a.mat, name: A}"),
        load(tmp_path, "a.mat", matlab, "{file: a.mat, name: S}"),
    ):
        assert spec.document["parameters"]["A"] == MATRIX


def test_a_missing_file_is_named_with_the_likely_one(tmp_path):
    with pytest.raises(InputError, match="there is no file .*plnat.csv. Did you mean `plant.csv`"):
        load(tmp_path, "plant.csv", "1", "{file: plnat.csv}")


def test_an_artifact_never_opens_a_file(tmp_path):
    (tmp_path / "a.csv").write_text("1,2\n3,4\n")
    data = yaml.safe_load(SPEC) | {"parameters": {"A": {"file": tmp_path / "a.csv"}}}
    assert load_spec(data).document["parameters"] == {"A": [[1, 2], [3, 4]]}
    with pytest.raises(InputError, match="never opens a file"):
        load_spec({"format": "shsbc/1", "spec": data})
