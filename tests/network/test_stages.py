import json

import pytest

from shsbc import InputError, Status, load, stages
from shsbc.host.isolation import Lost
from shsbc.host.options import Options
from shsbc.model.box import Interval
from shsbc.model.rational import ONE
from shsbc.proof.network.census import runs
from shsbc.proof.network.check import check_network
from shsbc.search.context import Context
from shsbc.search.provers.network.groups import Grouping
from shsbc.search.scheduler import Scheduler
from shsbc.search.strategy import search
from shsbc.shipped import example

# The noisy cells pull hard, so no single barrier serves both kinds.
MIXED = {"cells": 6, "parameters": {"a": [1, 1, 16, 16, 16, 1], "s": [0.15, 0.15, 0.7, 0.7, 0.7, 0.15]}}


@pytest.fixture(scope="module")
def mixed(spec):
    return spec("-a*x + 0.1*c^2", noise="s", **MIXED)


@pytest.fixture(scope="module")
def grouped(mixed, proved):
    return proved(mixed, 1e-6)


def resorted(artifact):
    return json.loads(json.dumps(json.loads(artifact.to_json()), sort_keys=True))


@pytest.mark.parametrize(("name", "target"), [("consensus", 2e-5), ("rooms", 1e-12), ("oscillators", 1e-9)])
def test_the_examples_meet_their_targets(proved, name, target):
    found = stages.bound(resorted(proved(example(f"networks/{name}"), target))).bound
    assert found.status is Status.PROVEN and found.risk <= target


def test_a_proof_serves_any_number_of_cells(consensus):
    large = stages.bound(load(resorted(consensus), ["network.cells=400"])).bound
    assert large.risk == pytest.approx(100 * consensus.bound.risk)
    assert large.parts[0].name.startswith("cells 1-400: ")


def test_groups_are_split_and_named(grouped):
    found = stages.bound(resorted(grouped)).bound
    assert found == grouped.bound and found.risk <= 1e-6
    assert {part.name.split(":")[0] for part in found.parts} == {"cells 1-2, 6", "cells 3-5"}
    assert sum(part.risk for part in found.parts) == pytest.approx(found.risk)


def test_each_group_s_proof_is_checked(grouped):
    document = resorted(grouped)
    document["certificate"]["proof"]["network"]["further"][0]["proof"]["parts"][0]["witnesses"] = {}
    found = stages.verify(document)
    assert found.verification.status is Status.REFUTED and "in group 2" in found.notes[-1]


def test_a_lost_worker_costs_only_its_own_group(spec):
    class Flaky:
        def map(self, function, jobs, deadline):
            return ((k, Lost("killed") if k else function(job)) for k, job in enumerate(jobs))

    problem = load(spec("p - x + 0.1*c^2", noise=0.15, parameters={"p": [0, 0, 0, 0.3]})).problem
    context = Context(problem, Options(target=1e-30, cores=1))
    context.cluster = Flaky()
    scheduler = Scheduler(context)
    scheduler.add(Grouping(context, {0: Interval(-ONE, ONE)}, list(runs(problem.network)), 0.0, search))
    scheduler.run()
    verdict = check_network(problem, context.certificate)
    assert [sum(len(run.cells) for run in tally.runs) for tally in verdict.tallies] == [3, 1]
    assert verdict.risk(problem) == context.risk


@pytest.mark.parametrize("stage", [stages.bound, stages.verify])
def test_a_certificate_of_one_s_own_is_refused(spec, stage):
    own = {"barrier": "x^2", "alpha": 0.01, "eta": 1, "kappa1": 0, "gamma1": 0.01}
    with pytest.raises(InputError, match="`network` takes no `certificate`"):
        stage(spec(keys={"certificate": own}))


def test_the_paper_s_formulas_are_refused(consensus):
    with pytest.raises(InputError, match="network"):
        stages.augment(consensus, formulas="paper")


@pytest.mark.long
def test_a_cluster_and_the_local_cores_give_the_same_groups(mixed, grouped):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp", "processes": False}
    hidden = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, scheduler_kwargs=hidden, **options
    ) as local:
        remote = stages.synthesize(mixed, target=1e-6, scheduler=local.scheduler_address)
        assert local.scheduler.n_tasks >= 2
    assert remote.to_json() == stages.synthesize(mixed, target=1e-6, cores=2).to_json()
    assert stages.bound(remote).bound == grouped.bound
