"""The time limit, progress, and the proof that `run` hands over early."""

import json
import signal
import sys
import time
from pathlib import Path

import pytest

from shsbc import stages
from shsbc.cli import clock
from shsbc.present import plots, progress


def endless(*_, **__):
    while True:
        time.sleep(0.01)


def at_the_alarm(*_, **__):
    signal.raise_signal(clock.ALARM)
    pytest.fail("the alarm was not heard")


@pytest.fixture
def found(monkeypatch, proven):
    monkeypatch.setattr(stages, "synthesize", lambda *_, **__: stages.checked(json.loads(proven)))


@pytest.mark.parametrize("command", ["synthesize", "verify", "simulate"])
def test_a_stage_that_overruns_is_stopped(shsbc, monkeypatch, command):
    monkeypatch.setattr(stages, command, endless)
    monkeypatch.setattr(clock, "GRACE_SECONDS", 0.1)
    ran = shsbc(command, "printed.yaml", "--time-limit", "0.2")
    assert (ran.code, ran.out) == (3, "") and "time ran out" in ran.err


def test_the_stages_of_a_run_share_one_limit(shsbc, monkeypatch, proven):
    limits, simulate = {}, stages.simulate

    def synthesize(*_, time_limit, **__):
        limits["search"] = time_limit
        monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 900)
        return stages.checked(json.loads(proven))

    monkeypatch.setattr(stages, "synthesize", synthesize)
    monkeypatch.setattr(stages, "simulate", lambda *a, **k: limits.update(k) or simulate(*a, **k))
    assert shsbc("run", "small.yaml", "--time-limit", "1000", "--runs", "10").code == 0
    assert 500 < limits["search"] < 1000 and 0 < limits["time_limit"] < 100


def test_the_wait_for_an_earlier_stage_does_not_count(monkeypatch):
    monkeypatch.setattr("shsbc.cli.startup.began", time.monotonic())
    piped, named = clock.Clock(1000), clock.Clock(1000)
    with piped.reading("-"), named.reading("a.json"):
        monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 900)
    assert named.left() < 100 and piped.left() > 900


def test_run_writes_and_tells_its_proof_before_it_simulates(shsbc, monkeypatch, capfd, found):
    simulate = stages.simulate

    def looking(*arguments, **options):
        assert json.loads(Path("a.json").read_text())["bound"]["status"] == "proven"
        out, err = capfd.readouterr()
        assert out == "" and "is proven" in err
        return simulate(*arguments, **options)

    monkeypatch.setattr(stages, "simulate", looking)
    ran = shsbc("run", "small.yaml", "--runs", "10", "-o", "a.json")
    assert ran.json["simulation"]["runs"] == 10 and Path("a.json").read_text() == ran.out


def test_a_terminal_gets_the_proof_once_and_then_the_simulation(on_terminal):
    shown = on_terminal("run", "small.yaml", "--runs", "10", "--cores", "1", NO_COLOR="1").out
    assert shown.index("proven safe") < shown.index("] simulating") < shown.index("of 10 paths fail")
    assert shown.count("proven safe") == shown.count("jump input") == 1


@pytest.mark.parametrize(
    ("stop", "code", "note"),
    [
        (at_the_alarm, 0, "no simulation, as time ran out"),
        (lambda *_, **__: signal.raise_signal(signal.SIGTERM), 143, "Interrupted"),
    ],
)
def test_a_simulation_that_is_stopped_leaves_the_proof(shsbc, monkeypatch, found, stop, code, note):
    monkeypatch.setattr(stages, "simulate", stop)
    ran = shsbc("run", "small.yaml")
    assert (ran.code, ran.json["bound"]["status"]) == (code, "proven") and note in ran.err


@pytest.mark.parametrize(("module", "name"), [(plots, "plot"), (stages, "simulate")])
def test_a_picture_that_there_is_no_time_for_is_missed_aloud(shsbc, monkeypatch, found, module, name):
    monkeypatch.setattr(module, name, at_the_alarm)
    ran = shsbc("run", "small.yaml", "--runs", "10", "--plot", "a.png")
    assert (ran.code, ran.json["bound"]["status"]) == (3, "proven") and "a.png" in ran.err


def test_work_that_has_no_news_still_shows_progress(monkeypatch):
    written = []
    monkeypatch.setattr(progress, "FIRST_LOG_INTERVAL", 0.2)
    monkeypatch.setattr(sys.stderr, "write", written.append)
    with progress.ProgressLine() as line:
        line.show("thinking")
        while not written:
            time.sleep(0.01)
    assert written[0].endswith(" s] thinking")
