"""Proven risks against the same networks written out flat, and traps beside their safe twins."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from scipy.stats import norm

from shsbc import Status, load, stages
from shsbc.host.options import Options
from shsbc.model.box import Interval
from shsbc.model.network import Complete, Grid, Line, Listed, Network, Ring, Star
from shsbc.model.rational import Rational
from shsbc.proof.network import loans
from shsbc.proof.network.census import runs
from shsbc.proof.network.certificate import Group, Terms
from shsbc.proof.network.check import check_network
from shsbc.search import network

STAR = np.zeros((6, 6))
STAR[0, 1:] = STAR[1:, 0] = 1


def status(artifact, *overrides):
    return stages.verify(load(json.loads(artifact.to_json()), overrides)).verification.status


def simulated(step, cells, steps, runs=4000):
    """The share of flat paths, all from 0.1, in which a cell reaches ±1."""
    random, x, failed = np.random.default_rng(0), np.full((cells, runs), 0.1), np.zeros(runs, bool)
    for _ in range(steps):
        x = step(x, random.standard_normal(x.shape))
        failed |= (np.abs(x) >= 1).any(axis=0)
    return failed.mean()


@pytest.mark.parametrize("kind", ["mean", "sum"])
def test_a_jumping_star_is_bounded_above_its_flat_risk(spec, proved, kind):
    weights = STAR / STAR.sum(axis=1, keepdims=True) if kind == "mean" else STAR / 5
    matrix = 0.5 * np.eye(6) + 0.3 * (weights - np.diag(weights.sum(axis=1)))
    jump = f"0.5*x + {0.3 if kind == 'mean' else 0.06}*c + 0.22*w"
    found = proved(spec(jump=jump, cells=6, graph="star", coupling={"c": {kind: "other.x - x"}}), 0.9)
    flat = simulated(lambda x, w: matrix @ x + 0.22 * w, 6, 30)
    assert 0.001 < flat < found.bound.risk < 1
    assert found.certificate.proof.terms.loan > 0


def test_a_flowing_star_is_bounded_above_its_gaussian_tail(spec, proved):
    found = proved(spec("-x + 3*(c - x)", cells=6, graph="star"), 0.01)
    matrix = 3 * STAR / STAR.sum(axis=1, keepdims=True) - 4 * np.eye(6)
    variance = solve_continuous_lyapunov(matrix, -(0.25**2) * np.eye(6)).diagonal().max()
    assert norm.sf(variance**-0.5) < found.bound.risk < 0.01
    assert found.certificate.proof.terms.loan > 0


def test_the_risks_of_cells_add_up(spec, proved):
    """With a coupling that all but vanishes, each cell is a walk whose one step fails with a known chance."""
    changes = {"horizon": {"steps": 1}}
    found = proved(spec(jump="1e-9*c^2 + 0.25*w", cells=500, keys=changes), 0.9)
    assert 1 - (1 - 2 * norm.sf(4)) ** 500 < found.bound.risk < 1


def test_a_hub_feels_all_of_its_neighbours(spec, proved):
    """The flat star has the eigenvalue −1 + 0.3·√99, and the ring −0.4."""
    coupled = {"drift": "-x + 0.3*c", "noise": 0.1, "cells": 100, "coupling": {"c": {"sum": "other.x"}}}
    ring = proved(spec(**coupled, graph="ring"), 1e-3)
    assert ring.bound.risk < 1e-3 and status(ring, "network.graph=star") is Status.REFUTED
    assert network.search(load(spec(**coupled, graph="star")).problem, Options(cores=1)).certificate is None


def test_a_mean_of_squares_is_not_the_square_of_the_mean(spec, proved):
    """Cell 2 sits between neighbours near ±0.6, whose variance throws it out. With one neighbour it is 0."""
    couplings = {"c": {"mean": "other.x"}, "s": {"mean": "other.x^2"}}
    own = {"cells": 3, "graph": "line", "coupling": couplings, "parameters": {"p": [-0.6, 0, 0.6]}}
    twin = proved(spec("p - x + 0.1*(s - c^2)", noise=0.05, **own), 1e-3)
    assert twin.bound.risk < 1e-3 and status(twin, "flow.drift.x=p - x + 4*(s - c^2)") is Status.REFUTED


@pytest.mark.parametrize(
    "change", ["flow.drift.x=-x + 20*(c - x) + c^2 - c*x", "flow.diffusion=[{x: 0.25*c}]"]
)
def test_one_neighbour_stands_for_all_only_in_an_affine_drift(consensus, change):
    assert status(consensus) is Status.PROVEN
    problem = load(json.loads(consensus.to_json()), [change]).problem
    assert "affinely" in check_network(problem, consensus.certificate.proof).failures[0].reason


@pytest.mark.parametrize(
    "graph", [Ring(7), Line(7), Star(7), Complete(7), Grid(12, 4), Grid(5, 1), Grid(4, 2)]
)
@pytest.mark.parametrize("kind", ["mean", "sum"])
def test_loans_balance_under_the_weights_that_are_charged(spec, graph, kind):
    """The weights come from the null space of the flat matrix of loans."""
    problem = load(spec(coupling={"c": {kind: "other.x"}})).problem
    matrix = np.zeros((graph.cells, graph.cells))
    for i, j, weight in graph.edges():
        matrix[i, j] = matrix[j, i] = float(weight)
    matrix /= matrix.sum(axis=1, keepdims=True) if kind == "mean" else 1
    weights = np.abs(np.linalg.svd((matrix - np.diag(matrix.sum(axis=1))).T)[2][-1])
    for own in (graph, Listed(graph.cells, tuple(graph.edges()))):
        charged = loans.multiplicity(problem, list(runs(Network(own, {}, {}))))
        assert float(charged) == pytest.approx(weights.sum() / weights.min())


def test_unbalanced_loans_are_paid_for(consensus):
    """A hub with a thousand times the weight of a leaf borrows as much as all of the leaves lend."""
    edges = "network.graph={edges: [[1, 2, 1000], [2, 3], [3, 4]]}"
    uneven = stages.bound(load(json.loads(consensus.to_json()), [edges])).bound.risk
    assert uneven == pytest.approx(consensus.bound.risk * (1000 + 1001 + 2 + 1) / 4)


@pytest.mark.parametrize("loan", [0, -20, 200])
def test_a_proof_holds_only_with_its_own_loan(consensus, loan):
    proof = consensus.certificate.proof
    assert not check_network(
        consensus.problem, replace(proof, terms=Terms(proof.terms.fence, Rational(loan)))
    ).passed


def test_a_narrower_fence_counts_as_a_failure(spec, proved):
    found = proved(spec("-x + 0.2*c^3", noise=0.1), 1e-3)
    proof, side = found.certificate.proof, Interval(Rational(-1, 5), Rational(1, 5))
    assert check_network(found.problem, proof).passed
    assert not check_network(found.problem, replace(proof, terms=Terms({0: side}))).passed


def test_a_cell_outside_its_group_refutes_the_proof(spec, proved):
    found = proved(spec("p - x + 20*(c - x)", noise=0.15, parameters={"p": [0, 0.1, -0.1, 0]}), 1e-3)
    assert status(found, "network.parameters.p=[0.1, 0.1, 0.05, 0]") is Status.PROVEN
    moved = stages.bound(load(json.loads(found.to_json()), ["network.parameters.p=[0, 0.1, 5, 0]"]))
    assert moved.bound.risk == 1 and "cell 3 is in none" in moved.notes[-1]
    wider = Group({found.problem.variables.cell_parameter_indices[0]: Interval(Rational(-1), Rational(5))})
    assert not check_network(moved.problem, replace(found.certificate.proof, groups=(wider,))).passed


def test_a_cell_s_own_proof_says_nothing_of_a_network(consensus):
    document = json.loads(consensus.to_json())
    del document["certificate"]["proof"]["network"]
    assert stages.bound(document).bound.status is Status.REFUTED


def test_a_jump_borrows_only_with_a_convex_barrier(spec):
    x = load(spec()).problem.variables.variable(0)
    assert [loans._convex(own) for own in (x**2 - x, x, 1 - x**2, x**4 - x**2)] == [True, True, False, False]


def test_each_cell_may_miss_the_final_set(spec, proved):
    """Without the faint coupling, x ends as a normal of variance 0.01/4."""
    ends = {"sets": spec()["sets"] | {"final": {"x": [-0.25, 0.25]}}, "family": "auto"}
    found = proved(spec("-2*x + 1e-6*c", noise=0.1, cells=50, keys=ends), 0.1)
    assert 50 * 2 * norm.sf(5) < found.bound.risk <= 0.1


def test_bounded_noise_is_safe_for_ever_unless_the_coupling_adds_up(spec, proved):
    """In step, the cells stay below 0.2/(1 − 0.5 − gain), and come as near to it as one likes."""
    jump = {"map": {"x": "0.5*x + 0.1*c + w"}, "noise": {"w": {"uniform": {"low": -0.2, "high": 0.2}}}}
    twin = proved(spec(jump="x", keys={"jump": jump, "horizon": "forever", "family": "auto"}), 0.1)
    assert twin.bound.risk == 0 and status(twin, "jump.map.x=0.5*x + 0.4*c + w") is Status.REFUTED


def test_each_cell_switches_at_its_own_rate(spec, proved):
    """A cell fails when it first switches, as x is then set to its parameter q."""
    keys = {"switches": [{"set": {"x": "q"}, "rate": "r"}], "family": "auto"}
    own = {"parameters": {"r": [1e-4, 1e-3, 1e-4, 1e-4], "q": [2, 2, 2, 2]}}
    found = proved(spec("-x + 0.01*c", noise=0.05, keys=keys, **own), 0.5)
    assert 1 - np.exp(-10 * 13e-4) < found.bound.risk <= 0.5
