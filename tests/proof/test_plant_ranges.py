"""The range of a call's argument allows for the values that a bounded noise can take, and for no others."""

import pytest

from shsbc.model.sets import Cell, Set
from shsbc.proof.certificate import Design
from shsbc.proof.premises.plant import plant_faults, range_obligations
from shsbc.proof.witness.obligation import holds
from shsbc.proof.witness.putinar import EVIDENT
from shsbc.search.design.cells import running_cells
from shsbc.search.design.enclosures import Quality, UndefinedTerm, enclosed
from shsbc.spec import load_spec

SETS = {"initial": {"x": 0}, "safe": {"x": [-1, 1]}}


def in_jump(noise):
    return {"jump": {"map": {"x": "log(3 + x + w)"}, "noise": {"w": noise}}}


def in_law(noise):
    law = {"inputs": ["u"], "controller": {"jump": {"u": "log(3 + x)"}}}
    return law | {"jump": {"map": {"x": "u"}}, "sensors": {"x": {"noise": noise}}}


def uniform(size):
    return {"uniform": {"low": -size, "high": size}}


def discrete(size):
    return {"discrete": {"values": [-size, size], "probabilities": [0.5, 0.5]}}


@pytest.mark.parametrize("place", [in_jump, in_law])
@pytest.mark.parametrize("law", [uniform, discrete])
def test_a_bounded_noise_keeps_an_argument_in_its_domain(place, law):
    def is_proven(size):
        problem = load_spec(
            {"states": ["x"], "sets": SETS, "horizon": {"steps": 1}} | place(law(size))
        ).problem
        region = Set((Cell.of(problem.variables.ring),))
        plain = Design(problem.controller, region, running_cells(problem, region))
        design = enclosed(problem, plain, Quality()).design
        ranges = range_obligations(problem, design)
        return (
            ranges and all(holds(o, {}, EVIDENT) for o in ranges) and not any(plant_faults(problem, design))
        )

    assert is_proven(1)
    with pytest.raises(UndefinedTerm, match="undefined or unbounded"):
        is_proven(2.5)
