"""No proven risk lies below the truth, on seeded random systems with a goal, a final set or no horizon."""

import pytest

from benchmarks.soundness.goals import GoalDraw
from benchmarks.soundness.grid import rough_risk
from benchmarks.soundness.trials import goal_against_grid, on_one_core
from shsbc import load, stages


@pytest.mark.parametrize(
    ("seed", "degree", "ratio"),
    [
        pytest.param(13, 12, 1.2, id="a flow with a goal and no horizon"),
        pytest.param(4, 10, 1.2, id="a flow with a deadline"),
        pytest.param(18, 10, 6, id="a jump with a final set"),
        pytest.param(12, 10, 100, id="a jump with a goal and no horizon", marks=pytest.mark.long),
        pytest.param(2, 12, 20, id="a sampled flow with a goal", marks=pytest.mark.long),
        pytest.param(7, 10, 6, id="a flow with a final set", marks=pytest.mark.long),
        pytest.param(10, 12, 3, id="a flow that is stopped", marks=pytest.mark.long),
    ],
)
def test_the_bound_is_above_the_truth_and_near_it(seed, degree, ratio):
    trial = on_one_core(goal_against_grid, seed, degree)
    assert trial.least <= trial.proven <= ratio * trial.truth


@pytest.mark.parametrize("seed", [0, 3, 6, 9])
def test_the_spec_and_the_callables_are_the_same_system(seed):
    case = GoalDraw(seed, 0.6).case()
    low, high = stages.simulate(load(case.spec), runs=100_000, seed=1).simulation.interval
    assert 0 < low <= rough_risk(case.system) <= high


def test_a_proof_that_ignored_the_final_set_would_be_caught(misread):
    misread("sets.final={x: [-1000, 1000]}")
    assert not on_one_core(goal_against_grid, 18, 10).sound
