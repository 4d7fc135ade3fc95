import subprocess
import sys
from dataclasses import replace

import pytest

from shsbc import InputError, NoCertificate, SolverFailure, Status, load, stages
from shsbc.host.options import Ending
from shsbc.search import strategy
from shsbc.search.context import Outcome
from shsbc.simulate.estimation import worst

OWN = "tests/fixtures/own.json"


def walk(drift):
    """A walk from 0 that nearly surely reaches 1 in time at drift 3, and hardly ever at −3."""
    return {
        "states": ["x"],
        "flow": {"drift": {"x": drift}, "diffusion": [{"x": 0.5}]},
        "sets": {"state": {"x": [-6, 1]}, "initial": {"x": [0, 0]}, "unsafe": {"x": [1, "inf"]}},
        "horizon": {"time": 1},
    }


def search_gives(monkeypatch, ended, certificate=None):
    outcome = Outcome(certificate, None, certificate and certificate.design.controller, 4, Ending(ended))
    monkeypatch.setattr(strategy, "search", lambda problem, options, closed: outcome)


def test_each_stage_adds_its_section():
    found = stages.synthesize("specs/peer/room-steps.yaml")
    assert (found.certificate.status, found.augmented, found.bound) == (Status.PROVEN, None, None)
    done = stages.simulate(stages.bound(found), runs=100)
    assert 0 < done.bound.risk <= done.bound.theorem_risk < 0.01
    assert (done.simulation.runs, done.simulation.exceeds_bound) == (100, False)
    again = stages.augment(done)
    assert (again.bound, again.simulation) == (None, done.simulation)


def test_a_bound_by_hand():
    bound = stages.bound(OWN).bound
    assert bound.risk == 0.0275  # (α + 10 periods × τ γ1)/η.
    assert bound.meets(0.9725)
    assert not bound.meets(0.97250001)


def test_the_curve_by_hand():
    expected = [(steps, pytest.approx((0.01 + steps * 0.01) / 4)) for steps in range(1, 11)]
    assert stages.risk_curve(OWN) == expected


def test_an_override_voids_what_it_outdates():
    longer = load(OWN, ["horizon.steps=20"])
    assert (longer.bound, longer.simulation, longer.verification) == (None, None, None)
    assert stages.bound(longer).bound.meets(0.9475)
    assert load(OWN, ["name=other"]).simulation is not None
    assert stages.bound(load(OWN, ["certificate.gamma1=0.2"])).bound.status is Status.ASSUMED
    assert load("tests/fixtures/hybrid.json", ["parameters.gain=-2"]).certificate.status is Status.REFUTED


def test_a_simulation_above_the_bound_is_flagged(monkeypatch):
    import shsbc.simulate

    def contradicting(*arguments):
        return replace(worst.estimate(*arguments), interval=(0.03, 0.05))

    monkeypatch.setattr(shsbc.simulate, "estimate", contradicting, raising=False)
    assert stages.simulate(replace(load(OWN), bound=None), runs=10).simulation.exceeds_bound
    assert not stages.simulate("tests/fixtures/own.yaml", runs=10).simulation.exceeds_bound


@pytest.mark.parametrize(
    ("drift", "ended", "error", "message"),
    [
        (3, "finished", NoCertificate, r"really is unsafe: .* estimated risk of (1|0\.99)"),
        ("-9 - 9*x^2", "finished", NoCertificate, "Paths escape: .* overflow"),
        (3, "breakdown", NoCertificate, "really is unsafe"),
        (-3, "finished", NoCertificate, r"no proof was found: 0 of .*--target"),
        (-3, "breakdown", SolverFailure, "broke down"),
        (-3, "time", SolverFailure, "time ran out.*--time-limit"),
        (-3, "interrupted", KeyboardInterrupt, None),
    ],
)
def test_a_failure_explains_itself(monkeypatch, drift, ended, error, message):
    search_gives(monkeypatch, ended)
    with pytest.raises(error, match=message):
        stages.synthesize(walk(drift))


def test_a_missed_target_keeps_the_best_and_says_why(monkeypatch):
    search_gives(monkeypatch, "time", load(OWN).certificate.proof)
    result = stages.synthesize("tests/fixtures/own.yaml", target=1e-3)
    assert result.certificate.status is Status.PROVEN
    assert "certificate" not in result.spec.document
    assert "target 0.001 is missed" in result.notes[-1]
    assert "no sharper proof" in result.notes[-1]


def test_the_search_is_not_trusted(monkeypatch):
    search_gives(monkeypatch, "finished", replace(load(OWN).certificate.proof, witnesses={}))
    with pytest.raises(SolverFailure, match="not pass the check"):
        stages.synthesize("tests/fixtures/own.yaml")


@pytest.mark.parametrize("options", [{"target": 0}, {"target": float("nan")}, {"time_limit": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        stages.synthesize(walk(-3), **options)


def test_checking_a_proof_needs_no_numerical_library():
    code = (
        "import sys; from shsbc import stages; stages.verify(stages.bound('tests/fixtures/hybrid.json'));"
        "print({'numpy', 'scipy', 'sympy', 'picos', 'cvxopt', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
