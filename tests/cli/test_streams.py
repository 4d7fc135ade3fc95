"""Terminals, pipes, signals and output files: nothing is lost, and nothing shows a traceback."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from shsbc import stages
from shsbc.present.words import risk_text

COMMAND = [sys.executable, "-m", "shsbc"]


def test_a_terminal_gets_the_claim_and_then_the_controller(on_terminal, proven):
    Path("a.json").write_text(proven)
    ran = on_terminal("bound", "a.json", NO_COLOR="1")
    claim, meaning, _, controller, *_ = ran.out.splitlines()
    assert claim.startswith("small: proven safe with probability at least 0.9")
    assert "x^2 >= 4 within 5 steps" in meaning
    assert json.loads(proven)["certificate"]["controller"]["jump"]["u"] in controller
    assert "\x1b" not in ran.out
    assert on_terminal("bound", "a.json", "--json").json["bound"]["status"] == "proven"


def test_a_name_cannot_steer_the_terminal(on_terminal):
    ran = on_terminal("bound", "printed.yaml", "--set", "name=[bold]\x1b]0;title\x07")
    assert "\x1b[1m[bold]\\x1b]0;title\\x07" in ran.out and "NOT proven" in ran.out


def test_a_narrow_terminal_loses_no_word_of_the_findings(on_terminal):
    ran = on_terminal("verify", "printed.yaml", NO_COLOR="1", COLUMNS="50")
    rows = [line.split()[:2] for line in ran.out.splitlines()]
    assert ["nonnegative", "proven"] in rows and ["flow", "refuted"] in rows


def test_a_pipe_does_not_pay_for_the_terminal(proven):
    command = [sys.executable, "-X", "importtime", "-m", "shsbc", "bound"]
    ran = subprocess.run(command, input=proven, text=True, capture_output=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "flint" in imported and imported.isdisjoint({"rich", "numpy", "sympy"})


def test_a_shown_risk_is_rounded_up():
    assert [risk_text(risk) for risk in (0.0054401, 0.25, 1.001e-9)] == ["0.00545", "0.25", "1.01e-09"]


def test_a_stage_that_waits_on_a_terminal_says_so(on_terminal):
    ran = on_terminal("bound", typed=b"\x04")
    assert ran.code == 2 and "waiting for a spec or an artifact" in ran.out


def test_a_closed_pipe_is_silent_and_the_file_is_still_written(proven):
    Path("a.json").write_text(proven)
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run([*COMMAND, "bound", "a.json", "-o", "b.json"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (141, b"")
    assert "bound" in json.loads(Path("b.json").read_text())


@pytest.mark.parametrize(
    ("command", "number", "senders", "code"),
    [
        ("synthesize", signal.SIGINT, [os.killpg], 1),
        ("synthesize", signal.SIGTERM, [os.kill], 143),
        ("run", signal.SIGTERM, [os.kill, os.killpg], 143),  # As `timeout` does.
    ],
)
def test_a_signal_in_a_search_writes_the_best_proof_and_leaves_no_process(command, number, senders, code):
    arguments = [*COMMAND, command, "small.yaml", "--target", "1e-200", "-o", "best.json"]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, text=True, start_new_session=True, **streams) as process:
        assert any("best proven risk" in line for line in process.stderr)
        for send in senders:
            send(process.pid, number)
        said = process.stderr.read()
    assert process.returncode == code and "interrupted" in said and "Traceback" not in said
    assert stages.bound("best.json").bound.status == "proven"
    assert not json.loads(Path("best.json").read_text()).get("simulation")
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@pytest.mark.parametrize(("echo", "kept"), [(1000, True), (0, False)])
def test_only_a_second_request_stops_a_delivery(shsbc, proven, monkeypatch, echo, kept):
    monkeypatch.setattr("shsbc.cli.signals.ECHO_SECONDS", echo)
    monkeypatch.setattr(os, "fsync", lambda _: [signal.raise_signal(signal.SIGTERM) for _ in range(2)])
    ran = shsbc("bound", "-o", "a.json", stdin=proven)
    assert (ran.code, Path("a.json").exists(), bool(ran.out)) == (143, kept, kept)


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_ctrl_c_in_the_simulation_of_a_run_keeps_the_proof(shsbc, monkeypatch):
    monkeypatch.setattr(stages, "simulate", interrupt)
    ran = shsbc("run", "small.yaml")
    assert (ran.code, ran.json["bound"]["status"]) == (130, "proven")


def test_a_run_whose_later_stage_fails_keeps_the_proof(shsbc):
    ran = shsbc("run", "small.yaml", "--cores", "1", "--formulas", "paper")
    assert ran.code == 2 and "need a flow" in ran.err and ran.json["certificate"]["status"] == "proven"


def test_a_missing_file_is_matched_by_its_name_and_not_its_ending(shsbc):
    assert "Did you mean `small.yaml`" in shsbc("bound", "smal.yml").err
    assert "Did you mean" not in shsbc("bound", "x.yaml").err


def test_a_write_that_is_cut_short_leaves_the_old_file_and_no_other(shsbc, proven, monkeypatch, folder):
    Path("a.json").write_text(proven)
    before = sorted(folder.iterdir())
    monkeypatch.setattr(os, "fsync", interrupt)
    assert shsbc("bound", "a.json", "-o", "a.json").code == 130
    assert (Path("a.json").read_text(), sorted(folder.iterdir())) == (proven, before)


def test_an_output_keeps_its_link_and_its_permissions(shsbc, proven):
    Path("private.json").touch(0o600)
    Path("link.json").symlink_to("private.json")
    ran = shsbc("bound", "-o", "link.json", stdin=proven)
    assert Path("private.json").read_text() == ran.out
    assert Path("link.json").is_symlink() and Path("private.json").stat().st_mode & 0o777 == 0o600


def test_a_named_pipe_is_written_to_and_not_replaced(shsbc):
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    assert shsbc("examples", "case-1", "-o", "pipe").code == 0
    assert b"name: case-1" in os.read(reader, 4096) and Path("pipe").is_fifo()
    os.close(reader)
