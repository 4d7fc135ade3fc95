"""The block solver against stock CVXOPT, and the gradient against differences."""

import numpy as np
import pytest

from shsbc.host.parallel import Deadline, Workers
from shsbc.search.family import Candidate
from shsbc.search.options import Options
from shsbc.search.rung import Rung
from shsbc.search.starts import Starts, first_family
from shsbc.search.workshop import Setting, Workshop
from shsbc.sos.engine import Engine, margins
from shsbc.sos.program import build


@pytest.fixture
def start(problem_of):
    def prepared(name, rung):
        problem, workers = problem_of(name), Workers(1)
        family = first_family(problem)
        return (
            Workshop(problem, Options(), workers),
            Setting(family, rung),
            Starts(family, workers).first()[0],
        )

    return prepared


def test_stock_cvxopt_through_picos_proves_the_same_risk(start):
    shop, setting, candidate = start("case-1", Rung(4, 1, 2))
    risks = []
    for name in ("block", "cvxopt"):
        shop = Workshop(shop.problem, Options(solver=name), shop.workers)
        shop.prove(setting, shop.attempt(setting, candidate))
        risks.append(float(shop.risk))
    assert risks[0] < 0.012 and risks[1] == pytest.approx(risks[0], rel=0.02)


def test_the_gradient_from_the_duals_matches_differences(start):
    shop, setting, candidate = start("case-3", Rung(4, 1, 2))
    family, engine = setting.family, Engine("block", Deadline.after(60))

    def value(step):
        task = setting.task(family.moved(candidate, step), short=False)
        return engine.solve(build(task), margins(task, 1e-9), 1e-5).value

    direction = family.scales(candidate) * family.inwards(candidate) * 2e-3
    gradient = shop.attempt(setting, candidate, gradient=True).gradient
    differences = [value(step) - value(0 * step) for step in np.diag(direction)]
    assert gradient * direction == pytest.approx(differences, abs=0.15 * max(map(abs, differences)))


def test_the_solver_goes_on_past_the_trivial_certificate(start):
    """The optimum has large Gram matrices, and the path to it lingers at a risk of 1."""
    shop, setting, candidate = start("pulse-vaccination", Rung(6, 4, 2))
    wide = Candidate(candidate.gains, np.array([[-0.69, -0.016], [1.308, 0.1]]), np.array([0.3, 0.003]))
    shop.prove(setting, shop.attempt(setting, wide))
    assert float(shop.risk) < 0.2
