from pathlib import Path

import pytest

from shsbc.proof.check import check
from shsbc.search.options import Options
from shsbc.search.synthesis import search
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
    """The risk that the search proves, after checking its certificate once more; 1 if there is none."""

    def risk(problem, **options):
        outcome = search(problem, Options(**{"cores": 1} | options))
        if outcome.certificate is None:
            return 1.0
        assert check(problem, outcome.certificate).passed
        return float(outcome.risk)

    return risk
