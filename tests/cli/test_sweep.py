"""Sweeps, with real worker processes and a real Dask cluster."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from shsbc import stages
from shsbc.host.isolation import Process
from shsbc.spec import read_document
from shsbc.sweep import job, pools, worker
from shsbc.sweep.grid import Axis, points
from shsbc.sweep.picture import picture

SWEEP = ["sweep", "small.yaml", "--vary"]


def rows(ran):
    return [json.loads(line) for line in ran.out.splitlines()]


def test_each_point_gets_its_row_and_a_second_run_resumes(shsbc, proven):
    arguments = [*SWEEP, "parameters.spread=0.2,50,-1", "-o", "kept"]
    ran = shsbc(*arguments, "--plot", "risk.png")
    assert ran.code == 0 and Path("risk.png").read_bytes().startswith(b"\x89PNG")
    found = [(row["values"]["parameters.spread"], row["status"], row["risk"]) for row in rows(ran)]
    alone = stages.bound(json.loads(proven)).bound.risk
    assert found == [(0.2, "proven", alone), (50, "unknown", None), (-1, "error", None)]
    assert os.listdir("kept") == ["parameters.spread=0.2.json"]
    again = rows(shsbc(*SWEEP, "parameters.spread=0.2", "-o", "kept"))
    assert (again[0]["reused"], again[0]["risk"]) == (True, alone)


def test_a_kept_artifact_counts_only_for_its_own_spec_and_if_its_proof_holds(proven):
    base = job.Job(read_document("small.yaml"), (), None, 60.0, "block", proven.encode())
    assert worker.answer(base).reused
    forged = json.loads(proven)
    forged["spec"]["parameters"]["spread"] = 0.3
    for stale in (
        replace(base, overrides=("horizon.steps=6",)),
        replace(base, overrides=("parameters.spread=0.3",), kept=json.dumps(forged).encode()),
        replace(base, kept=proven[:300].encode()),
        replace(base, target=0.01),
    ):
        result = worker.answer(stale)
        assert (result.status, result.reused) == ("proven", False)


def test_a_worker_that_dies_costs_its_row_only(shsbc, monkeypatch):
    started = []

    def first_is_killed():
        started.append(Process())
        if len(started) == 1:
            started[0].kill()
        return started[-1]

    monkeypatch.setattr(pools, "Process", first_is_killed)
    first, second = rows(shsbc(*SWEEP, "horizon.steps=2,3"))
    assert (first["status"], second["status"]) == ("error", "proven") and "signal 9" in first["message"]


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_keeps_the_finished_rows_and_leaves_no_process(number, code):
    arguments = [
        sys.executable,
        "-m",
        "shsbc",
        *SWEEP,
        "horizon.steps=1,2,3,4,5,6",
        "--cores",
        "1",
        "-o",
        "kept",
    ]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, text=True, start_new_session=True, **streams) as process:
        first = json.loads(process.stdout.readline())
        os.killpg(process.pid, number)
        said = process.stderr.read()
    assert process.returncode == code and "Traceback" not in said
    assert stages.bound(first["artifact"]).bound.risk == first["risk"]
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def test_a_terminal_gets_a_table(on_terminal):
    shown = on_terminal(*SWEEP, "horizon.steps=2", "--vary", "sets.initial.x=[0, 0]", NO_COLOR="1").out
    header, row = (line.rpartition("\x1b[2K")[2].split("  ") for line in shown.split("\r\n")[-3:-1])
    assert [cell.strip() for cell in header if cell] == ["horizon.steps", "sets.initial.x", "risk", "status"]
    assert (row[0], row[-1]) == ("2", "proven")


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_rows(shsbc, proven):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    ) as cluster:
        ran = shsbc(*SWEEP, "horizon.steps=5,0,0.5", "--scheduler", cluster.scheduler_address, "-o", "kept")
    assert [row["risk"] for row in rows(ran)] == [stages.bound(json.loads(proven)).bound.risk, None, None]
    assert len(os.listdir("kept")) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["horizon.steps"], "PATH=V1,V2"),
        (["horizon.steps=1,,2"], "PATH=V1,V2"),
        (["parameters.spread=0,1,0,2"], "Decimals take a point"),
        (["parameters.sprad=1,2"], "Did you mean `spread`"),
        (["horizon.steps=1", "--vary", "horizon.steps=2"], "twice"),
        (["horizon.steps=1", "-o", "small.yaml"], "Name a folder"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_starts(shsbc, options, cause):
    ran = shsbc(*SWEEP, *options)
    assert (ran.code, ran.out) == (2, "") and cause in ran.err


def test_each_point_has_a_file_of_its_own_inside_the_folder():
    grid = points([Axis.parse("a=1/3,1*3,../../x,[0, 1]"), Axis.parse(f"b={'9' * 300},{'9' * 301}")])
    names = {point.file_name for point in grid}
    assert len(names) == 8 and all(Path(name).name == name and len(name) < 100 for name in names)
    assert grid[-1].values["a"] == [0, 1]


def test_a_heat_map_shows_each_risk_and_keeps_names_as_text():
    axes = [Axis.parse("a=1,2"), Axis.parse("b=3,4")]
    image = picture("$\\broken{$", axes, [1e-3, 0.0251, None, 0.5], "svg").decode()
    assert all(f"<!-- {text} -->" in image for text in ("0.001", "0.0251", "no proof", "0.5"))
