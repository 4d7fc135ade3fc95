"""An output destroys no input, and one that fails costs no other."""

import errno
import json
import os
import sys
from pathlib import Path

import pytest

from shsbc.cli import main

SWEEP = ("sweep", "--cores", "1", "--vary")


@pytest.fixture
def data():
    """A spec in a folder of its own, with a data file, and links to that."""
    Path("in").mkdir()
    Path("in/a.yaml").write_text(Path("small.yaml").read_text().replace("0.2}", "{File: s.csv}}"))
    Path("in/s.csv").write_text("0.2\n")
    Path("link.png").symlink_to("in/s.csv")
    Path("hard.json").hardlink_to("in/s.csv")
    yield
    assert Path("in/s.csv").read_text() == "0.2\n"


@pytest.mark.parametrize(
    "arguments",
    [
        *[(each, "in/a.yaml", "-o", "in/s.csv") for each in ("synthesize", "run", "augment", "bound")],
        *[(each, "in/a.yaml", "-o", "link.png") for each in ("verify", "simulate", "show", "report", "plot")],
        *[(each, "in/a.yaml", "--plot", "link.png") for each in ("simulate", "run")],
        ("export", "in/a.yaml", "--to", "c", "-o", "in/../in/s.csv"),
        ("show", "in/a.yaml", "--set", "parameters.spread=1", "-o", "hard.json"),
        ("show", "in/a.yaml", "--set", "name=[", "-o", "hard.json"),
        ("show", "small.yaml", "--set", "parameters.spread={file: link.png}", "-o", "in/s.csv"),
        ("show", "small.yaml", "--set", "network.graph.file=in/s.csv", "-o", "in/s.csv"),
        (*SWEEP, "parameters.spread.file=t.csv,in/s.csv", "small.yaml", "--plot", "link.png"),
    ],
)
def test_no_output_replaces_a_data_file(shsbc, data, arguments):
    ran = shsbc(*arguments)
    assert ran.code == 2 and "which the spec reads" in ran.err


def test_a_sweep_s_artifact_does_not_replace_the_spec(shsbc):
    Path("horizon.steps=2.json").symlink_to("small.yaml")
    ran = shsbc(*SWEEP, "horizon.steps=2", "small.yaml", "-o", ".")
    assert ran.code == 2 and "would destroy the input" in ran.err


@pytest.mark.parametrize(
    ("command", "name", "code"),
    [
        ("synthesize", "small.yaml", 2),
        ("show", "small.yaml", 2),
        ("show", "a.json", 2),
        ("bound", "a.json", 0),
    ],
)
def test_a_redirected_input_is_kept_as_a_named_one_is(monkeypatch, proven, command, name, code):
    Path("a.json").write_text(proven)
    Path("link").symlink_to(name)
    before = Path(name).read_text()
    monkeypatch.setattr(sys, "argv", ["shsbc", command, "-o", "link"])
    with open(name) as file, pytest.raises(SystemExit) as ending:
        monkeypatch.setattr(sys, "stdin", file)
        main()
    assert ending.value.code == code and (Path(name).read_text() == before) == (code == 2)


@pytest.fixture
def full_disk(monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)


@pytest.mark.parametrize(
    ("arguments", "section"),
    [
        ("synthesize small.yaml --cores 1", "certificate"),
        ("run small.yaml --cores 1 --runs 10", "simulation"),
        ("bound --alpha 0.1 --eta 4 --kappa 0.9 --gamma 0.001 --steps 10", "bound"),
    ],
)
def test_a_failed_file_does_not_withhold_standard_output(shsbc, full_disk, arguments, section):
    ran = shsbc(*arguments.split(), "-o", "a.json")
    assert ran.code == 2 and "cannot write a.json: No space" in ran.err and ran.json[section]


def test_a_failed_file_costs_a_sweep_no_row(shsbc, full_disk):
    ran = shsbc(*SWEEP, "horizon.steps=1,2", "small.yaml", "-o", "kept")
    rows = [json.loads(line) for line in ran.out.splitlines()]
    assert [(row["status"], row["artifact"]) for row in rows] == [("proven", None)] * 2
    assert ran.code == 2 and "No space" in ran.err


def test_the_latex_of_a_tube_comes_with_a_note_that_names_family(shsbc):
    tube = shsbc("synthesize", "small.yaml", "--set", "family=tube", "--target", "0.5", "--cores", "1").out
    latex, code = (shsbc("export", "--to", language, stdin=tube) for language in ("latex", "c"))
    assert (latex.code, code.code) == (0, 0)
    assert "B & = 0" in latex.out and "`family: exponential`" in latex.err and code.err == ""
