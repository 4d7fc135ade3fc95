"""No risk that a tube proves lies below the truth, on seeded random plants where it is nearly tight."""

from benchmarks.soundness.trials import on_one_core, tube_against_grid

# Jumps and a sampled flow, with and without a controller and a final set.
SEEDS = (5, 7, 10, 25)


def test_bounds_are_just_above_the_truth():
    ratios = [on_one_core(tube_against_grid, seed, None).ratio for seed in SEEDS]
    assert 0.98 < min(ratios) < 1.1 and max(ratios) < 10


def test_a_proof_that_took_the_noise_a_little_too_small_would_be_caught(misread):
    misread("jump.noise.w.normal.std=0.99*0.95")
    assert not on_one_core(tube_against_grid, 10, None).sound
