"""Proofs for controllers with memory, and the search for one."""

import json
from math import erfc, sqrt

import pytest

from shsbc import InputError, NoCertificate, Status, load, stages
from tests.search.conftest import SPECS

NOISE = {"w": {"normal": {"mean": 0, "std": 0.01}}}
LATE = {
    "states": ["x"],
    "inputs": ["u"],
    "actuators": {"u": {"delay": 3}},
    "jump": {"map": {"x": "1.3*x + u + w"}, "noise": NOISE},
    "sets": {"initial": {"x": [-0.02, 0.02]}, "safe": {"x": [-0.5, 0.5]}, "input": {"u": [-1, 1]}},
    "horizon": {"steps": 1000},
    "family": "tube",
}
LOADED = {
    "states": ["y"],
    "inputs": ["u"],
    "parameters": {"load": {"between": [-1, 1]}},
    "sensors": {"y": {"noise": NOISE["w"]}},
    "flow": {"drift": {"y": "-y + u + load"}, "diffusion": [{"y": 0.01}]},
    "timing": {"tau": 0.2},
    "sets": {
        "initial": {"y": 5},
        "safe": {"y": [4, 6]},
        "final": {"y": [4.93, 5.07]},
        "input": {"u": [0, 10]},
    },
    "horizon": {"time": 20},
    "family": "tube",
}
FLOWING = {"jump": None, "flow": {"drift": {"x": "u"}, "diffusion": [{"x": 0.01}]}, "timing": {"tau": 1}}


def found(spec, *overrides, target=None):
    source = SPECS / f"controllers/{spec}.yaml" if isinstance(spec, str) else spec
    return stages.bound(stages.synthesize(load(source, overrides), target=target, cores=1, time_limit=120))


@pytest.fixture(scope="module")
def predictor():
    return found(LATE, target=1e-9)


@pytest.mark.parametrize(
    ("name", "target"),
    [("anti-windup", 1e-12), ("digital-pi", 1e-12), ("observer", 1e-14), ("angle-only", 1e-12)],
)
def test_a_shipped_loop_meets_its_target(name, target):
    result = found(name, "family=tube", target=target)
    assert stages.bound(json.loads(result.to_json())).bound.risk <= target


def test_a_predictor_cannot_undo_the_noise_of_its_delay(predictor):
    deviation = 0.01 * sqrt(sum(1.3 ** (2 * k) for k in range(4)))
    assert erfc(0.5 / deviation / sqrt(2)) < predictor.bound.risk <= 1e-9
    assert any("has memory" in note for note in predictor.notes)


def test_the_found_controller_can_be_pasted_into_the_spec(predictor):
    document = json.loads(json.dumps(json.loads(predictor.to_json()), sort_keys=True))
    assert "controller" not in document["spec"] and len(document["certificate"]["controller"]["memory"]) == 3
    assert stages.bound(document).bound == predictor.bound
    pasted = found(LATE | {"controller": document["certificate"]["controller"]}, target=1e-9)
    assert pasted.asked is None and pasted.problem.memory == predictor.problem.memory


def test_a_changed_update_refutes_the_proof(predictor):
    document = json.loads(predictor.to_json())
    updates = document["certificate"]["controller"]["update"]
    updates |= dict.fromkeys(updates, "0")
    assert stages.bound(document).bound.status is Status.REFUTED


def test_a_certificate_does_not_replace_the_controller_of_its_spec(predictor):
    with pytest.raises(InputError, match="brings its own controller"):
        load(json.loads(predictor.to_json()), ["controller={jump: {u: 0}}"])


def test_a_new_search_starts_from_the_spec_as_it_was_given(predictor):
    assert stages.synthesize(predictor, target=1e-9, cores=1).stated.document == predictor.stated.document


def test_memory_can_be_forbidden():
    with pytest.raises(NoCertificate):
        found(LATE, "preferences={memory: false}", target=1e-9)


def test_a_steady_load_gets_integral_action():
    result = found(LOADED, target=1e-9)
    assert result.bound.risk <= 1e-9 and "load_hat" in result.problem.variables.states


def test_a_formula_that_meets_the_target_is_kept():
    assert not found(LATE, "actuators.u.delay=0", "sensors={x: {error: 0.001}}", target=1e-9).problem.memory


@pytest.mark.parametrize("family", ["tube", "polynomial"])
@pytest.mark.parametrize("motion", [{"jump": {"map": {"x": "x + u + w"}, "noise": NOISE}}, FLOWING])
def test_a_loop_that_only_its_delay_makes_unstable(problem_of, unproven, family, motion):
    """With the delay, z² − z + 1.2 has its roots outside the unit circle."""
    spec = LATE | motion | {"family": family, "horizon": {"steps": 100}, "degrees": {"barrier": 2}}
    spec["controller"] = {"flow" if "flow" in motion else "jump": {"u": "-1.2*x"}}
    spec["sets"] = {key: LATE["sets"][key] for key in ("initial", "safe")}
    trap, control = (problem_of(spec, f"actuators.u.delay={delay}") for delay in (1, 0))
    assert unproven(trap, control, work=1.0)


@pytest.mark.parametrize("motion", [{"jump": {"map": {"x": "x + u + w"}, "noise": NOISE}}, FLOWING])
def test_a_law_reads_the_old_memory(problem_of, unproven, motion):
    """Memory that holds the last state is a delay, which a law that read the new memory would not have."""
    spec = LATE | motion | {"actuators": {}, "horizon": {"steps": 100}}
    trap, control = (
        problem_of(
            spec
            | {
                "controller": {
                    "memory": {"m": 0},
                    "update": {"m": "x"},
                    "flow" if "flow" in motion else "jump": {"u": law},
                }
            }
        )
        for law in ("-1.2*m", "-0.3*m")
    )
    assert unproven(trap, control)


@pytest.mark.parametrize("name", ["pi", "e"])
@pytest.mark.parametrize("limit", ["x <= pi/10 + e/10", "x <= 0.5 + 0*x + sin(pi*e)/100"])
def test_a_certificates_memory_cannot_take_over_a_constant(predictor, name, limit):
    document = json.loads(predictor.to_json())
    document["spec"]["sets"]["safe"] = [limit]
    load(document)
    document["certificate"]["controller"]["memory"][name] = "1000"
    with pytest.raises(InputError, match="certificate.controller"):
        load(document)
