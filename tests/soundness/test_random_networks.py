"""No proven risk lies below the truth, on seeded random networks."""

import pytest

from benchmarks.soundness.grid import true_risk
from benchmarks.soundness.networks import NetworkDraw
from benchmarks.soundness.trials import network_against_grid, on_one_core
from shsbc import load, stages


@pytest.mark.parametrize(
    ("seed", "degree", "ratio"),
    [
        pytest.param(13, 8, 1.2, id="three cells under a weak mean"),
        pytest.param(10, 8, 100, id="two cells under a strong sum"),
        pytest.param(0, 4, 100, id="normal noise and a weak sum", marks=pytest.mark.long),
        pytest.param(3, 4, 1e4, id="normal noise and a strong mean", marks=pytest.mark.long),
    ],
)
def test_the_bound_is_above_the_truth_and_near_it(seed, degree, ratio):
    trial = on_one_core(network_against_grid, seed, degree)
    assert trial.least <= trial.proven <= ratio * trial.truth


@pytest.mark.parametrize(("seed", "level"), [(3, 0.25), (4, 0.3), (6, 0.25), (7, 0.3)])
def test_the_spec_and_the_callables_are_the_same_network(seed, level):
    case = NetworkDraw(seed, level).case()
    low, high = stages.simulate(load(case.spec), runs=10_000, seed=1).simulation.interval
    assert 0 < low <= true_risk(case.system).value <= high


def test_a_proof_that_left_out_a_cell_would_be_caught(misread):
    misread("network.cells=2", "network.graph=line")
    assert not on_one_core(network_against_grid, 13, 8).sound


@pytest.mark.long
def test_a_proof_that_ignored_the_coupling_would_be_caught(misread):
    misread("network.coupling.c={mean: 1e-9*other.x}")
    assert not on_one_core(network_against_grid, 3, None).sound
