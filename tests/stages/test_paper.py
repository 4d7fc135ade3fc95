"""The paper's formulas and certificates, through the stages and through `make paper`."""

import csv
import json

import pytest

from benchmarks import paper
from shsbc import InputError, NoCertificate, Status, load, stages


def test_the_formulas_and_the_refutations_match_the_stated_numbers(tmp_path):
    rows = [*paper.formula_rows(), *paper.verify_rows()]
    assert paper.publish(rows, tmp_path) == 0
    table = list(csv.reader((tmp_path / "table.csv").read_text().splitlines()))
    assert ["formulas: safety", "0.9443", "0.9112", "0.8939"] in [line[:4] for line in table]
    assert r"beta\_eta" in (tmp_path / "table.tex").read_text()


def test_a_number_out_of_tolerance_fails_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(paper, "SAFETY", paper.PRINTED_SAFETY)
    assert paper.publish(list(paper.formula_rows()), tmp_path) == 1
    assert "| NO |" in (tmp_path / "table.md").read_text()


@pytest.mark.parametrize("case", [1, 2, 3])
def test_the_choice_of_formulas_survives_a_pipe(case):
    piped = json.loads(stages.augment(f"specs/printed/case-{case}.yaml", formulas="paper").to_json())
    result = stages.bound(piped)
    assert (result.augmented.regime, result.augmented.epsilon1, result.augmented.epsilon2) == (case, 0.1, 8)
    assert result.bound.status is Status.ASSUMED
    assert result.bound.risk == result.bound.theorem_risk
    assert not result.bound.meets(0.5)


def test_the_papers_formulas_never_prove():
    result = stages.bound(stages.augment("tests/fixtures/own.json"))
    assert result.bound.status is Status.PROVEN
    with pytest.raises(InputError, match="q1, q2"):
        stages.augment(result, formulas="paper")
    spec = result.spec.document | {"jump": {"map": {"x": "x/2"}}, "timing": {"tau": 0.1, "q1": 1, "q2": 2}}
    spec["certificate"] = spec["certificate"] | {"kappa2": 0.5, "gamma2": 0}
    proven = stages.verify(spec)
    assert proven.certificate.status is Status.PROVEN
    assert stages.bound(stages.augment(proven, formulas="paper")).bound.status is Status.ASSUMED


@pytest.mark.parametrize(
    ("case", "changes", "options", "message"),
    [
        (3, ["certificate.kappa2=1.5"], {}, r"κ1 ≤ 0 with κ2 ≥ 1 \(kappa1 = -0.0005, kappa2 = 1.5\)"),
        (2, ["certificate.kappa2=1.01"], {}, r"ln κ2 − κ1 τ z .* at z = 1 it is 0.005403"),
        (3, ["certificate.kappa1=-1"], {}, r"at z = 7 it is 0.67979"),
        (3, ["certificate.alpha=4.15"], {}, r"β_η η must be above β_α α, but 0.98247796 × 4.2"),
        (2, [], {"epsilon1": 1.5}, "ε1 = 1.5"),
        (3, ["timing.q2=9"], {}, "above q2 = 9, but ε2 = 8"),
        (2, [], {"epsilon1": 0.001}, r"κ must be below 1, but kappa = 1.0000055; try another epsilon1"),
        (1, ["certificate.kappa2=0"], {}, "κ2 must be positive"),
    ],
)
def test_a_failing_premise_is_named_with_its_numbers(case, changes, options, message):
    with pytest.raises(NoCertificate, match=message):
        stages.augment(load(f"specs/printed/case-{case}.yaml", changes), formulas="paper", **options)


def test_an_unused_default_epsilon_is_no_obstacle():
    result = stages.bound(
        stages.augment(load("specs/printed/case-1.yaml", ["timing.q2=20"]), formulas="paper")
    )
    assert result.bound.safety == pytest.approx(0.9443, abs=5e-5)


def test_the_theorem_on_plain_numbers():
    assert stages.theorem("0.120384", 4.6023, 0.99, 0.003, 100).safety == pytest.approx(0.9124, abs=5e-5)
    assert stages.theorem(0.1, 1, 1, 0, 5).risk == 0.1


@pytest.mark.parametrize(
    "numbers", [(0.1, 0, 1, 0, 5), (0.1, 1, 1, -0.01, 5), (float("nan"), 1, 1, 0, 5), (0.1, 1, 1, 0, 2.5)]
)
def test_the_theorem_refuses_what_it_does_not_cover(numbers):
    with pytest.raises(InputError):
        stages.theorem(*numbers)
