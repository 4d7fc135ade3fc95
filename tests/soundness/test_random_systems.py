"""No proven risk lies below the truth, on seeded random systems."""

import math
from dataclasses import replace

import pytest

from benchmarks.soundness import trials
from benchmarks.soundness.__main__ import summarise
from benchmarks.soundness.grid import rough_risk, true_risk
from benchmarks.soundness.one_state import CLASSES, one_state
from benchmarks.soundness.trials import Trial, against_grid, against_simulation, on_one_core
from shsbc import load, stages

# Seed → barrier degree. Every kind of system is here with no input and with a given controller.
# A search for a controller is slow, so those have a low degree.
DEGREES = dict.fromkeys(range(10), 10) | {10: 4, 11: 6, 12: 4}


@pytest.mark.parametrize("seed", [1, 6])
def test_the_bound_for_a_flow_is_above_the_truth(seed):
    trial = on_one_core(against_grid, seed, DEGREES[seed])
    assert 0 < trial.least <= trial.proven


@pytest.mark.long
def test_one_state_bounds_are_above_the_truth_and_some_are_near_it():
    results = [on_one_core(against_grid, seed, degree) for seed, degree in DEGREES.items()]
    assert [trial for trial in results if not trial.sound] == []
    ratios = sorted(trial.ratio for trial in results if trial.ratio is not None)
    assert len(ratios) >= 10
    assert ratios[0] < 3 and ratios[1] < 10


@pytest.mark.long
def test_two_state_bounds_are_above_the_simulation_and_some_are_near_it():
    results = [on_one_core(against_simulation, seed, 4) for seed in (1, 3, 5)]
    assert [trial for trial in results if not trial.sound] == []
    ratios = [trial.ratio for trial in results if trial.ratio is not None]
    assert len(ratios) >= 2
    assert min(ratios) < 5


@pytest.mark.parametrize("seed", [0, 7])
def test_the_spec_and_the_callables_are_the_same_system(seed):
    case = one_state(seed)
    low, high = stages.simulate(load(case.spec), runs=100_000, seed=1).simulation.interval
    assert 0 < low <= true_risk(case.system).value <= high


def test_the_systems_cover_every_class_and_the_range_of_risks():
    cases = [one_state(seed) for seed in range(2 * len(CLASSES))]
    assert {(case.kind, case.control) for case in cases} == set(CLASSES)
    assert {case.system.sets.leaving for case in cases} == {"allowed", "unsafe", "stop"}
    risks = [rough_risk(case.system) for case in cases]
    assert 1e-14 < min(risks) < 1e-11 and 1e-2 < max(risks) < 0.2
    assert one_state(3).spec == cases[3].spec


def test_a_bound_a_tenth_too_low_fails_the_run(monkeypatch, capsys):
    truth = true_risk(one_state(3).system).value
    monkeypatch.setattr(trials, "_prove", lambda spec, *_: (load(spec), 0.9 * truth, 1.0))
    (trial,) = trials.tightness(1, first=3)
    assert math.isclose(trial.ratio, 0.9)
    assert not summarise("One state", [trial])
    assert "TOO LOW" in capsys.readouterr().out
    assert summarise("One state", [replace(trial, proven=truth)])


def test_a_run_that_proves_nothing_fails():
    assert not summarise("One state", [Trial("one-state-0", None, 1.0)])


@pytest.mark.long
def test_the_bound_for_a_softened_controller_is_still_near_its_true_risk():
    trial = trials.against_grid(11, cores=1)
    assert trial.least <= trial.proven <= 3 * trial.truth
