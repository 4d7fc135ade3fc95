"""No proven risk lies below the truth, on seeded random systems with modes."""

import pytest

from benchmarks.soundness.grid import rough_risk
from benchmarks.soundness.modes import CLASSES, ModeDraw, with_modes
from benchmarks.soundness.trials import modes_against_grid, on_one_core
from shsbc import load, stages


@pytest.mark.parametrize(
    ("seed", "ratio"),
    [
        pytest.param(13, 1.2, id="a forced switch in a flow with a goal"),
        pytest.param(3, 5, id="a free switch in a flow"),
        pytest.param(5, 15, id="a switch at a rate"),
        pytest.param(4, 2, id="a draw with a reset after a jump"),
        pytest.param(1, 10, id="a thermostat", marks=pytest.mark.long),
        pytest.param(6, 2, id="draws in a sampled flow", marks=pytest.mark.long),
        pytest.param(14, 2, id="a switch at a rate with a goal", marks=pytest.mark.long),
    ],
)
def test_the_bound_is_above_the_truth_and_near_it(seed, ratio):
    trial = on_one_core(modes_against_grid, seed, 8)
    assert trial.least <= trial.proven <= ratio * trial.truth


@pytest.mark.long
@pytest.mark.parametrize("seed", [9, 11, 12, 27])
def test_the_bound_on_a_small_risk_is_above_the_truth(seed):
    trial = on_one_core(modes_against_grid, seed, 8)
    assert 0 < trial.least <= trial.proven


@pytest.mark.parametrize("seed", [8, 25])
def test_no_exponential_barrier_gives_a_bound_below_the_truth(seed):
    assert ModeDraw(seed, 1).case().spec["family"] == "exponential"
    trial = on_one_core(modes_against_grid, seed, None, target=1e-4)
    assert 0 < trial.least <= trial.proven


@pytest.mark.parametrize("seed", [0, 4, 15, *(pytest.param(s, marks=pytest.mark.long) for s in (1, 5, 7))])
def test_the_spec_and_the_callables_are_the_same_system(seed):
    case = ModeDraw(seed, 0.3).case()
    low, high = stages.simulate(load(case.spec), runs=10_000, seed=1).simulation.interval
    assert 0 < low <= rough_risk(case.system) <= high


def test_the_seeds_cover_each_feature():
    specs = [ModeDraw(seed, 1).case().spec for seed in range(len(CLASSES))]
    switches = [switch for spec in specs for switch in spec["switches"]]
    ways = {frozenset(switch) - {"when", "set"} for switch in switches}
    assert ways == {frozenset(), *(frozenset([key]) for key in ("free", "rate", "probability"))}
    assert {len(spec["modes"]["m"]) for spec in specs} == {2, 3}
    assert any("x" in switch["set"] for switch in switches)
    assert any("m" in part for spec in specs for part in spec["sets"].get("unsafe", {}).get("any", ()))


@pytest.mark.parametrize("seed", [8, 27])
def test_a_rare_switch_holds_most_of_a_small_risk(seed):
    system = with_modes(seed).system
    assert 10 * rough_risk(system.modes[0]) + 1e-12 < rough_risk(system) < 1e-5


def test_a_proof_that_ignored_a_free_switch_would_be_caught(misread):
    misread("switches.0.set={m: 0}")
    assert not on_one_core(modes_against_grid, 3, 8).sound
