from pathlib import Path

import pytest

from shsbc.host.options import Options
from shsbc.proof.check import check
from shsbc.search.strategy import search
from shsbc.spec import load_spec

SPECS = Path(__file__).parents[2] / "specs"


@pytest.fixture(scope="session")
def problem_of():
    """A shipped spec by name, or a dict, with overrides."""
    return lambda spec, *overrides: (
        load_spec(SPECS / f"{spec}.yaml" if isinstance(spec, str) else spec, overrides).problem
    )


@pytest.fixture(scope="session")
def proven():
    """The risk that the search proves, after checking its certificate once more. It must find one."""

    def risk(problem, **options):
        outcome = search(problem, Options(**{"cores": 1} | options))
        assert outcome.certificate is not None, f"nothing was proven; the search ended with {outcome.ended}"
        assert check(problem, outcome.certificate).passed
        return float(outcome.risk)

    return risk


@pytest.fixture(scope="session")
def unproven(proven):
    """Whether a trap gets no risk below `floor`. Its safe twin, the control, must get one."""

    def refused(trap, control, floor=0.99, **options):
        assert proven(control, **{"target": floor / 2} | options) < floor
        outcome = search(trap, Options(**{"cores": 1} | options))
        return outcome.certificate is None or float(outcome.risk) > floor

    return refused
