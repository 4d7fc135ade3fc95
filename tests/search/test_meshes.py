"""The search for a mesh, a table and a floor."""

import json

import pytest

from shsbc import InputError, NoCertificate, Status, load, stages
from tests.search.conftest import SPECS

# The least risks are from dynamic programming on fine grids, apart from the product.
STEERING = {"car-park-1d": (0.031, 0.035), "patrol": (4e-7, 1.5e-6), "on-off": (0, 1e-20)}
LONG = {"car-park": (3.5e-4, 6e-4), "van-der-pol": (0.17, 0.2), "parcel": (4e-4, 1e-3), "robot": (0, 1e-12)}


def found(name, *overrides, **options):
    source = load(SPECS / f"{name}.yaml", overrides)
    return stages.bound(stages.synthesize(source, cores=1, time_limit=120, **options))


@pytest.fixture(scope="module")
def parked():
    return found("steering/car-park-1d", "family=mesh", "horizon={steps: 30}", target=0.25, floor=True)


@pytest.mark.parametrize("name", [*STEERING, *(pytest.param(name, marks=pytest.mark.long) for name in LONG)])
def test_a_table_comes_near_the_least_risk(name):
    least, target = (STEERING | LONG)[name]
    result = found(f"steering/{name}", "family=mesh", target=target)
    assert least < result.bound.risk <= target
    assert any("is a table" in note for note in result.notes)


def test_a_relay_with_memory():
    assert 1e-58 < found("controllers/relay", target=1e-30).bound.risk <= 1e-30


def test_the_simulated_risk_lies_between_its_floor_and_its_bound(parked):
    again = stages.bound(json.loads(json.dumps(json.loads(parked.to_json()), sort_keys=True)))
    assert again.bound == parked.bound and again.bound.floor < again.bound.risk < 1.5 * again.bound.floor
    low, high = stages.simulate(again, runs=2000, start={"x": -2}).simulation.interval
    assert low < again.bound.risk and again.bound.floor < high


def test_a_stored_floor_is_worked_out_again(parked):
    document = json.loads(parked.to_json())
    document["bound"]["floor"] = 0.5
    assert stages.bound(document).bound.floor == parked.bound.floor
    document["floor"]["start"] = ["5.9"]
    assert stages.bound(document).bound.floor == 0


def test_a_changed_table_refutes_the_proof():
    document = json.loads(found("steering/on-off", target=1e-20).to_json())
    (table,) = document["certificate"]["controller"]["tables"].values()
    table["values"] = table["values"][::-1]
    assert stages.bound(document).bound.status is Status.REFUTED


def test_a_target_below_the_floor_needs_another_plant():
    assert (
        "only a change to the plant"
        in found("steering/car-park-1d", "family=mesh", "horizon={steps: 30}", target=0.01).notes[-1]
    )


def test_a_table_can_be_forbidden():
    with pytest.raises(NoCertificate):
        found("steering/on-off", "family=mesh", "preferences={table: false}")


@pytest.mark.parametrize(
    ("name", "feature"), [("steering/slalom", "more than 3 states"), ("case-1", "flow.poisson")]
)
def test_what_a_mesh_cannot_take_is_refused_by_name(name, feature):
    with pytest.raises(InputError, match=feature):
        found(name, "family=mesh")
    with pytest.raises(InputError, match=feature):
        found(name, floor=True)
