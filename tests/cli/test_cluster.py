"""Dask clusters that misbehave. Each is started here, on the loopback interface."""

import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from shsbc.host.cluster import connect
from shsbc.host.isolation import Lost, Process
from shsbc.host.parallel import Deadline, OutOfTime

distributed = pytest.importorskip("distributed")

SWEEP = ["sweep", "small.yaml", "--vary", "horizon.steps=2,3", "--scheduler"]
FOREVER = 1e6


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def calls():
    """The processes that work for the clusters of this test."""
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            found += [child] * ("shsbc.host.isolation" in child.cmdline())
    return found


def until(condition):
    while not (value := condition()):
        time.sleep(0.05)
    return value


def test_a_task_that_fails_costs_only_itself():
    with local_cluster(1) as local, connect(local.scheduler_address) as cluster:
        assert dict(cluster.map(math.exp, [1e9, 0])) == {0: Lost("OverflowError: math range error"), 1: 1}


def test_a_deadline_stops_the_remote_work():
    def tasks():
        yield FOREVER
        until(calls)

    with local_cluster(1) as local, connect(local.scheduler_address) as cluster:
        with pytest.raises(OutOfTime):
            list(cluster.map(time.sleep, tasks(), Deadline.after(1)))
        until(lambda: not calls())
        assert list(cluster.map(abs, [-2])) == [(0, 2)]


def test_the_work_of_a_lost_worker_moves_to_another():
    def tasks():
        yield 1
        until(calls)
        busy = next(worker for worker in local.workers.values() if worker.state.executing)
        local.sync(busy.close)

    with local_cluster(2) as local, connect(local.scheduler_address) as cluster:
        assert list(cluster.map(time.sleep, tasks())) == [(0, None)]


def test_ctrl_c_stops_the_remote_work():
    with local_cluster(1) as local:
        command = [sys.executable, "-m", "shsbc", *SWEEP, local.scheduler_address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as sweep:
            (call,) = until(calls)
            call.suspend()  # It can now end only by being killed.
            sweep.send_signal(signal.SIGINT)
            said = sweep.stderr.read()
        assert sweep.returncode == 130 and "Traceback" not in said
        until(lambda: not calls())


def test_a_cluster_without_workers_is_named_and_then_given_up(shsbc):
    with local_cluster(0) as local:
        ran = shsbc(*SWEEP, local.scheduler_address, "--time-limit", "0.2")
    assert ran.code == 3 and "Waiting for one" in ran.err and "dask worker" in ran.err


def test_a_scheduler_that_dies_is_exit_3():
    start = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"]
    start += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "at.json"]
    with subprocess.Popen(start, stderr=subprocess.DEVNULL) as scheduler:
        try:
            until(lambda: Path("at.json").exists() and Path("at.json").read_text().endswith("}"))
            command = [
                sys.executable,
                "-m",
                "shsbc",
                *SWEEP,
                json.loads(Path("at.json").read_text())["address"],
            ]
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as sweep:
                assert any("no workers" in line for line in sweep.stderr)
                scheduler.kill()
                said = sweep.stderr.read()
        finally:
            scheduler.kill()
    assert sweep.returncode == 3 and "stopped answering" in said and "Traceback" not in said


def test_no_library_of_a_call_shares_the_pipe_that_a_thread_reads():
    assert os.path.samestat(Process().call(os.fstat, 0), os.stat(os.devnull))
