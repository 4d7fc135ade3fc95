"""Parameters from CSV, Matrix Market, .npy and .mat files."""

import io
import json
import re
import struct
from functools import partial

import jsonschema
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import yaml

from shsbc.errors import InputError
from shsbc.present.show import show
from shsbc.spec import json_schema, load_spec, parse_document
from shsbc.spec.files.parameters import read_numbers
from shsbc.spec.files.source import Remarks, Source

SPEC = """\
states: {x: 2}
parameters:
  A: REFERENCE
flow: {drift: {x: A*x}}
sets: {safe: {x: [-1, 1]}, initial: {x: 0}}
horizon: {time: 1}
"""
MATRIX = [[-1.5, 2], [0.001, -40]]
FILE_SCHEMA = json_schema()["properties"]["parameters"]["anyOf"][0]["additionalProperties"]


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
        ("a.txt", "# Created by Octave\n# type: diagonal matrix\n1\n2\n", "Octave's own text"),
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


def matrix(folder, name, content, keys="", use="{drift: {x: -x}, diffusion: [{x: A}]}"):
    """The file as a diffusion, which fits with any number of columns."""
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    text = SPEC.replace("REFERENCE", f"{{file: {name}, {keys}}}").replace("{drift: {x: A*x}}", use)
    (folder / "a.yaml").write_text(text)
    jsonschema.validate(yaml.safe_load(text)["parameters"]["A"], FILE_SCHEMA)
    return load_spec(folder / "a.yaml").document["parameters"]["A"]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (",a,b\n3,-1.5,2\n7,0.001,-40\n", ""),
        ("Unnamed: 0,0,1\n0,-1.5,2\n1,0.001,-40\n", ""),
        (",Unnamed: 0,a,b\n0,0,-1.5,2\n1,1,0.001,-40\n", ""),
        ('"","V1","V2"\n"1",-1.5,2\n"2",0.001,-40\n', ""),
        ('"","1","2"\n"1",-1.5,2\n"2",0.001,-40\n', ""),
        ('"V1" "V2"\n"1" -1.5 2\n"2" 0.001 -40\n', ""),
        ('"";"V1";"V2"\n"1";-1,5;2\n"2";0,001;-40\n', ""),
        ("line,a,b\n1,-1.5,2\n2,0.001,-40\n", ""),
        ("#,a,b\n1,-1.5,2\n2,0.001,-40\n", ""),
        ("# index a b\n1 -1.5 2\n2 0.001 -40\n", ""),
        ("1,-1.5,2\n2,0.001,-40\n", "index: true"),
        ("10,20\n-1.5,2\n0.001,-40\n", "header: true"),
        ("b,k,a\n2,5,-1.5\n-40,6,0.001\n", "columns: [a, 1]"),
    ],
)
def test_an_index_is_no_column_of_the_matrix(tmp_path, content, keys):
    assert matrix(tmp_path, "a.csv", content, keys) == MATRIX


@pytest.mark.parametrize(
    ("content", "key", "readings"),
    [
        ("0,05\n0,10\n", "decimal", {"comma": [[0.05], [0.1]], "point": [[0, 5], [0, 10]]}),
        ("gain\n-1,5\n3,25\n", "decimal", {"comma": [[-1.5], [3.25]], "point": [[-1, 5], [3, 25]]}),
        ("1,0.5\n2,0.7\n", "index", {"true": [[0.5], [0.7]], "false": [[1, 0.5], [2, 0.7]]}),
        ("k,g\n0,0.5\n1,0.7\n", "index", {"true": [[0.5], [0.7]], "false": [[0, 0.5], [1, 0.7]]}),
        ("V1\n1 0.5\n2 0.7\n", "index", {"true": [[0.5], [0.7]], "false": [[1, 0.5], [2, 0.7]]}),
    ],
)
def test_two_readings_that_fit_are_refused_until_a_key_picks_one(tmp_path, content, key, readings):
    with pytest.raises(InputError, match=r"a\.yaml:3: parameters\.A: ") as refusal:
        matrix(tmp_path, "a.csv", content)
    for value, expected in readings.items():
        assert f"`{key}: {value}`" in str(refusal.value)
        assert matrix(tmp_path, "a.csv", content, f"{key}: {value}") == expected


@pytest.mark.parametrize(
    ("content", "expected", "noted"),
    [
        ("0,1\n-1.5,2.0\n0.001,-40.0\n", MATRIX, True),
        ("0,-1.5,2.0\n1,0.001,-40.0\n", MATRIX, True),
        ("0,1\n-9.81,-0.1\n", [[0, 1], [-9.81, -0.1]], True),
        ("0,1\n1,0\n", [[0, 1], [1, 0]], False),
    ],
)
def test_the_only_reading_that_fits_is_taken(tmp_path, content, expected, noted):
    spec = load(tmp_path, "a.csv", content)
    assert spec.document["parameters"]["A"] == expected and bool(spec.notes) == noted


def test_a_shuffled_index_leaves_the_order_in_doubt(tmp_path):
    with pytest.raises(InputError, match="order of the rows is in doubt"):
        load(tmp_path, "a.csv", ",a,b\n1,5,6\n0,7,8\n")


@pytest.mark.parametrize("end", "\u2028\u2029\x85\r")
def test_what_looks_like_a_comment_sets_nothing(tmp_path, end):
    cause = f"the character U\\+{ord(end):04X}"
    with pytest.raises(InputError, match=f"spec:7: {cause}"):
        parse_document(f"{SPEC}# not used:{end}leaving: stop\n")
    with pytest.raises(InputError, match=f"a.csv:2: {cause}"):
        load(tmp_path, "a.csv", f"5,6\n# not used:{end}7,8\n")
    plain = parse_document(f"{SPEC.replace('REFERENCE', '1')}# nothing follows{end}\n")
    if end != "\r":
        with pytest.raises(InputError, match=cause):
            load_spec(plain, [f"sets={{initial: {{x: 0}}, # not used:{end}safe: {{x: [-2, 2]}}}}"])
    named = load_spec(plain, [f"name=a{end}b"])
    artifact = json.dumps({"format": "", "spec": named.document}, ensure_ascii=False)
    assert load_spec(parse_document(artifact)).problem == named.problem
    assert load_spec(parse_document(show(named.problem))).problem == named.problem


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("rows", "symmetry"),
    [
        ([[1.5, 0, 3], [4, 5, 0]], "general"),
        ([[1, 2], [2, 0]], "symmetric"),
        ([[0, 2], [-2, 0]], "skew-symmetric"),
    ],
)
def test_matrix_market_gives_what_scipy_wrote(tmp_path, rows, symmetry, sparse):
    file = io.BytesIO()
    scipy.io.mmwrite(file, scipy.sparse.coo_matrix(rows) if sparse else np.array(rows), symmetry=symmetry)
    assert matrix(tmp_path, "a.mtx", file.getvalue()) == matrix(tmp_path, "a.txt", file.getvalue()) == rows


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("complex general\n2 2 1\n1 1 1 0", "A real matrix is needed"),
        ("real general\n2 2 2\n1 1 1", "has 1 entries, and line 2 promises 2"),
        ("real general\n2 2 1\n0 1 1", "a.mtx:3: a 2×2 matrix has no row 0"),
        ("real symmetric\n2 2 2\n1 2 1\n2 1 1", "a.mtx:4: row 2, column 1 is already given"),
        ("pattern general\n2 2 1\n1 2 5", "a.mtx:3: this is no entry"),
        ("real general\n99999 99999 0", "more than the limit"),
    ],
)
def test_a_wrong_matrix_market_file_gets_its_cause(tmp_path, rest, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, "a.mtx", f"%%MatrixMarket matrix coordinate {rest}\n")


def test_matlab_files_of_each_kind_give_their_matrix(tmp_path):
    plant = {"sys": {"name": "p", "A": MATRIX, "inner": {"S": scipy.sparse.csc_matrix(MATRIX)}}}
    compressed = saved(partial(scipy.io.savemat, do_compression=True), plant)
    # An object of a class, such as `ss`: its flags, its name, its kind of class, and no shape.
    opaque = struct.pack("<4I", 6, 8, 17, 0) + b"\1\0\3\0sys\0\1\0\4\0MCOS\1\0\2\0ss\0\0"
    with_object = saved(scipy.io.savemat, {"A": MATRIX}) + struct.pack("<2I", 14, len(opaque)) + opaque
    for content, keys in [
        (compressed, "name: sys.A"),
        (compressed, "name: sys.inner.S"),
        (with_object, "name: A"),
        (saved(partial(scipy.io.savemat, format="4"), {"A": MATRIX}), ""),
        ("  -1.5000000e+00   2.0000000e+00\r\n   1.0000000e-03  -4.0000000e+01\r\n", ""),
    ]:
        assert matrix(tmp_path, "a.mat", content, keys) == MATRIX
    for content, name, cause in [
        (compressed, "sys.B", "`sys.name`, `sys.A` or `sys.inner`"),
        (compressed, "sys.A.x", "has no field `x`"),
        (with_object, "sys.A", "`sys` in a.mat is a MATLAB object"),
    ]:
        with pytest.raises(InputError, match=cause):
            matrix(tmp_path, "a.mat", content, f"name: {name}")


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("value", [MATRIX, scipy.sparse.csc_matrix(MATRIX)], ids=["dense", "sparse"])
def test_a_damaged_mat_file_raises_nothing_but_an_input_error(tmp_path, options, value):
    content, refused = saved(partial(scipy.io.savemat, **options), {"A": value}), 0
    for at in range(0 if "format" in options else 124, len(content)):
        for flip in (0x01, 0x80):
            (tmp_path / "a.mat").write_bytes(content[:at] + bytes([content[at] ^ flip]) + content[at + 1 :])
            try:
                rows = read_numbers(Source({"file": "a.mat"}, (), tmp_path, Remarks())).rows
                assert rows == MATRIX or "do_compression" not in options  # Only that has a checksum.
            except InputError:
                refused += 1
    assert refused > 10
