"""No mesh proves a risk below the truth, and no floor one above it, on seeded random systems."""

from benchmarks.soundness.trials import floor_against_grid, mesh_against_grid, on_one_core

# Jumps with a deadline, a final set, a goal and random switches.
SEEDS = (4, 7, 11, 15)


def test_bounds_are_just_above_the_truth():
    ratios = [on_one_core(mesh_against_grid, seed, None).ratio for seed in SEEDS]
    assert 0.99 < min(ratios) < 1.05 and max(ratios) < 1.3


def test_a_floor_is_just_below_the_truth():
    assert 0.9 < on_one_core(floor_against_grid, 0, None).ratio < 1.001


def test_a_floor_that_took_the_inputs_a_little_too_weak_would_be_caught(misread):
    misread("sets.input.u=[-0.2, 0.2]")
    assert not on_one_core(floor_against_grid, 0, None).sound
