"""A stored proof, checked against a spec that has since been given a feature. Each makes the system fail."""

import pytest

from shsbc import stages
from shsbc.artifact import load
from shsbc.errors import NoCertificate
from shsbc.present.export import export

DRIFT = "flow.drift.level=gain*valve + "


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("hybrid", ["sensors={level: {error: 1000}}"]),
        ("hybrid", ["disturbances.d=[-1000, 1000]", DRIFT + "d"]),
        ("hybrid", [DRIFT + "1000*cos(level/1000)"]),
        ("hybrid", ["modes.m=[0, 1]", DRIFT + "1000*m"]),
        ("hybrid", ["switches=[{rate: 100, set: {level: 1000}}]"]),
        ("hybrid", ["sets.final=[level <= -1000]"]),
        ("steps", ["disturbances.d=[-1000, 1000]", "jump.map.x=d"]),
    ],
)
def test_a_first_format_proof_does_not_cover_a_newer_feature(name, overrides):
    assert stages.verify(load(f"tests/fixtures/{name}.json", overrides)).certificate.status == "refuted"


@pytest.mark.parametrize("language", ["c", "python"])
def test_a_controller_that_has_lost_its_sensor_is_not_exported(language):
    with pytest.raises(NoCertificate, match="needs level, which no sensor reads"):
        export(load("tests/fixtures/hybrid.json", ["sensors={}"]), language)


def test_a_feature_that_changes_nothing_keeps_the_proof():
    changed = load("tests/fixtures/hybrid.json", ["sensors={level: {}}", "disturbances.d=[-1, 1]"])
    assert stages.bound(changed).bound.status == "proven"
