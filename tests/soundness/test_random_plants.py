"""No proven risk lies below the truth, on seeded random plants with functions and unknowns."""

import numpy as np
import pytest

from benchmarks.soundness import trials
from benchmarks.soundness.grid import true_risk
from benchmarks.soundness.plants import FUNCTIONS, SIDES, PlantDraw, plant
from benchmarks.soundness.trials import on_one_core, plant_against_grid
from shsbc import load, stages

# Between them, each function, a disturbance, a sensor's error, varying rates, and each kind of controller.
SEEDS = (6, 11, 16, 31)


@pytest.mark.long
def test_bounds_are_above_the_truth_and_some_are_near_it():
    results = [on_one_core(plant_against_grid, seed, 10) for seed in SEEDS]
    assert [trial for trial in results if not trial.sound] == []
    ratios = [trial.ratio for trial in results if trial.ratio is not None]
    assert len(ratios) >= 3
    assert min(ratios) < 10


def test_the_seeds_cover_each_feature():
    draws = [PlantDraw(seed, 1) for seed in SEEDS]
    specs = [draw.case().spec for draw in draws]
    assert {draw.function for draw in draws} == set(FUNCTIONS)
    assert any({"disturbances", "sensors"} <= spec.keys() and "poisson" in spec["flow"] for spec in specs)


@pytest.mark.long
def test_the_simulator_and_the_grid_agree_on_a_function_and_a_varying_rate():
    case = plant(16)
    low, high = stages.simulate(load(case.spec), runs=50_000, seed=1).simulation.interval
    assert 0 < low <= true_risk(case.system).value <= high


@pytest.mark.parametrize("seed", [5, 6, 8, 24, 35])
def test_the_text_and_the_callables_are_the_same_plant(seed):
    draw = PlantDraw(seed, 0.3)
    case, x = draw.case(), draw.centre + draw.unit * np.linspace(-1, 1, 9)
    spec, error = case.spec, case.spec.get("sensors", {}).get("x", {}).get("error", 0)

    def value(text, **names):
        return eval(text.replace("^", "**"), {"sin": np.sin, "x": x} | names)

    for part, motions in (("flow", case.system.flows), ("jump", case.system.jumps)):
        assert len(motions) == 2 * (part in spec)
        for side, motion in zip(SIDES, motions, strict=False):
            d = side * spec["disturbances"]["d"][1]
            u = np.clip(value(spec["controller"][part]["u"], x=x - side * error), *spec["sets"]["input"]["u"])
            assert motion.control(x) == pytest.approx(u)
            if part == "jump":
                assert motion.map(x, u, 0.7) == pytest.approx(value(spec[part]["map"]["x"], u=u, d=d, w=0.7))
                continue
            assert motion.drift(x, u) == pytest.approx(value(spec[part]["drift"]["x"], u=u, d=d))
            for event, written in zip(motion.events, spec[part].get("poisson", ()), strict=True):
                assert event.rate(x, u) == pytest.approx(np.maximum(value(written["rate"]), 0))


def test_a_proof_that_ignored_the_disturbance_would_be_caught(monkeypatch):
    calm = {"disturbances": {"d": [-1e-9, 1e-9]}}
    monkeypatch.setattr(trials, "load", lambda spec, overrides: load(spec | calm, overrides))
    assert not on_one_core(plant_against_grid, 31, 10).sound
