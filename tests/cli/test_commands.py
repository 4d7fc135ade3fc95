"""Each command's result and exit code."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import jsonschema
import pytest
import yaml

from shsbc import stages
from shsbc.cli.app import application

COMMANDS = [command.callback.__name__ for command in application().registered_commands]
NUMBERS = ["--alpha", "0.120384", "--eta", "4.6023", "--kappa", "0.99", "--gamma", "0.003", "--steps", "100"]


def test_the_pipeline_gives_what_run_gives(shsbc):
    ran = shsbc("synthesize", "small.yaml")
    for arguments in (["augment"], ["bound", "-"], ["simulate", "--runs", "1e3", "--seed", "3"]):
        ran = shsbc(*arguments, stdin=ran.out)
        assert ran.code == 0 and all(line.startswith("[") for line in ran.err.splitlines())  # Progress.
    assert ran.json == shsbc("run", "small.yaml", "--runs", "1000", "--seed", "3").json
    assert list(ran.json) == ["format", "spec", "certificate", "augmented", "bound", "simulation"]
    assert (ran.json["simulation"]["runs"], ran.json["simulation"]["seed"]) == (1000, 3)
    # With B = x²/4 and the best controller, the start costs 0.01/4 and each of 5 steps 0.04/4.
    assert ran.json["bound"]["status"] == "proven" and ran.json["bound"]["risk"] < 0.0526


def test_the_theorem_on_plain_numbers_gives_the_paper_s_figure(shsbc):
    ran = shsbc("bound", *NUMBERS)
    assert (ran.code, ran.json["bound"]["status"]) == (0, "assumed")
    assert round(ran.json["bound"]["safety"], 4) == 0.9124
    assert shsbc("bound", *NUMBERS, "--require", "0.5").code == 1


@pytest.mark.parametrize(("required", "code"), [("0.9", 0), ("1 - 1e-6", 1)])
def test_require_decides_the_exit_code_and_the_artifact_is_still_written(shsbc, proven, required, code):
    ran = shsbc("bound", "--require", required, stdin=proven)
    assert (ran.code, ran.json["bound"]["status"]) == (code, "proven")


def test_an_assumed_bound_is_done_but_meets_no_requirement(shsbc):
    augmented = shsbc("augment", "printed.yaml", "--formulas", "paper").out
    assert shsbc("bound", stdin=augmented).code == 0
    ran = shsbc("bound", "--require", "0.5", stdin=augmented)
    assert ran.code == 1 and "assumed, not proven" in ran.err


@pytest.mark.parametrize(
    "command", [["augment"], ["bound"], ["verify"], ["simulate"], ["export", "--to", "c"]]
)
def test_a_proof_of_another_system_is_a_no(shsbc, proven, command):
    ran = shsbc(*command, "--set", "parameters.spread=0.5", stdin=proven)
    assert ran.code == 1 and "refuted" in ran.err


def test_a_missed_target_writes_the_best_artifact(shsbc, proven, monkeypatch):
    monkeypatch.setattr(stages, "synthesize", lambda *_, **__: stages.checked(json.loads(proven)))
    assert shsbc("synthesize", "small.yaml", "--target", "0.1").code == 0
    ran = shsbc("synthesize", "small.yaml", "--target", "0.001", "-o", "best.json")
    assert ran.code == 1 and "missed" in ran.err
    assert json.loads(Path("best.json").read_text())["certificate"]["status"] == "proven"


def test_an_impossible_problem_is_a_no_that_leaves_the_old_file(shsbc):
    Path("old.json").write_text("old")
    ran = shsbc("synthesize", "small.yaml", "--set", "parameters.spread=50", "-o", "old.json")
    assert (ran.code, ran.out, Path("old.json").read_text()) == (1, "", "old") and "Try" in ran.err


@pytest.mark.parametrize(
    "command", [["synthesize", "small.yaml"], ["simulate", "printed.yaml", "--runs", "1e5"]]
)
def test_time_running_out_with_no_result_is_exit_3(shsbc, command):
    ran = shsbc(*command, "--time-limit", "1e-9")
    assert (ran.code, ran.out) == (3, "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["augment"], "wrote nothing"),
        (["bound", "small.yaml"], "shsbc synthesize"),
        (["bound", "smal.yaml"], "Did you mean `small.yaml`"),
        (["bound", "."], "directory"),
        (["bound", "--alpha", "1"], "--eta"),
        (["bound", "small.yaml", *NUMBERS], "not both"),
        (["bound", "printed.yaml", "--require", "99"], "from 0 to 1"),
        (["run", "small.yaml", "--target", "nan"], "--target"),
        (["run", "small.yaml", "--time-limit", "0"], "--time-limit"),
        (["run", "small.yaml", "--runs", "2.5"], "--runs"),
        (["run", "small.yaml", "--start", "x=1"], "outside the initial set"),
        (["run", "small.yaml", "--start", "y=0"], "not a state"),
        (["run", "small.yaml", "--schedule", "often"], "greedy"),
        (["run", "small.yaml", "--formulas", "mine"], "paper"),
        (["run", "small.yaml", "--plot", "a.gif"], ".png"),
        (["run", "small.yaml", "-o", "nowhere/a.json"], "folder does not exist"),
        (["run", "small.yaml", "-o", "."], "is a folder"),
        (["run", "small.yaml", "-o", "small.yaml"], "destroy"),
        (["run", "small.yaml", "--set", "horizon.step=1"], "Did you mean `steps`"),
        (["export", "printed.yaml", "--to", "cobol"], "latex"),
        (["examples", "dosage"], "Did you mean `dosing`"),
    ],
)
def test_bad_input_gets_one_line_before_any_search(shsbc, monkeypatch, arguments, cause):
    monkeypatch.setattr(stages, "synthesize", lambda *_, **__: pytest.fail("the search started"))
    ran = shsbc(*arguments)
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1) and cause in ran.err


def test_an_artifact_as_powershell_saves_it_gives_the_same_bound(shsbc, proven):
    saved = proven.replace("\n", "\r\n").encode("utf-16")
    assert shsbc("bound", stdin=saved).json == shsbc("bound", stdin=proven).json


def test_a_note_on_the_spec_is_given_once_in_a_pipeline(shsbc):
    first = shsbc("augment", "printed.yaml", "--set", "degrees.barrier=3")
    assert "rounded up" in first.err and "rounded up" not in shsbc("bound", stdin=first.out).err


def test_results_for_people_are_written(shsbc, proven):
    assert shsbc("plot", "--kind", "barrier", "-o", "b.svg", stdin=proven).code == 0
    assert "<svg" in Path("b.svg").read_text()
    assert shsbc("simulate", "--runs", "50", "--plot", "p.png", stdin=proven).code == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert shsbc("report", "-o", "r.html", stdin=proven).code == 0
    assert "shsbc verify" in Path("r.html").read_text()
    assert "double" in shsbc("export", "--to", "C", stdin=proven).out


def test_each_listed_example_prints_its_file_and_fits_the_schema(shsbc):
    specs, schema = Path(__file__).parents[2] / "specs", shsbc("schema").json
    names = shsbc("examples").out.split()
    assert len(names) == len(list(specs.rglob("*.yaml")))
    for name in names:
        assert shsbc("examples", name).out == (specs / f"{name}.yaml").read_text()
    jsonschema.validate(yaml.safe_load(shsbc("examples", "duffing").out), schema)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example(shsbc, command):
    assert f"shsbc {command}" in shsbc(command, "--help").out.partition("Example")[2]


def test_the_version(shsbc):
    assert shsbc("--version").out == f"shsbc {version('shsbc')}\n"


def test_the_shell_completes_a_command(shsbc, monkeypatch):
    for name, value in {
        "_SHSBC_COMPLETE": "complete_bash",
        "COMP_WORDS": "shsbc sy",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert shsbc().out.split() == ["synthesize"]


@pytest.mark.parametrize("command", ["--help", "augment", "bound"])
def test_the_quick_commands_import_nothing_slow(proven, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "shsbc", command]
    ran = subprocess.run(arguments, input=proven, text=True, capture_output=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "sympy", "picos", "cvxopt", "matplotlib", "rich", "yaml"}
    assert not imported & {"shsbc.stages.synthesis", "shsbc.stages.simulation", "shsbc.stages.verification"}
    assert not imported & {"shsbc.search", "shsbc.sos"}
