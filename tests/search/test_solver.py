"""The block solver against stock CVXOPT, and the gradient against differences."""

import numpy as np
import pytest

from shsbc.host.options import Options
from shsbc.host.parallel import Deadline
from shsbc.search.context import Context
from shsbc.search.controllers.space import Candidate
from shsbc.search.design.safe_box import survey
from shsbc.search.provers.single.starts import Starts, first_space
from shsbc.search.provers.single.template import Template
from shsbc.search.provers.single.trials import Formulation, Iterate, proven, run
from shsbc.sos.engine import Engine, margins
from shsbc.sos.program import build


@pytest.fixture
def start(problem_of):
    def prepared(name, template):
        context = Context(problem_of(name), Options(cores=1))
        space = first_space(context, survey(context.problem))
        return context, Formulation(space, template), Starts(space, context.workers).first()[0]

    return prepared


def test_stock_cvxopt_through_picos_proves_the_same_risk(start):
    context, formulation, candidate = start("case-1", Template(4, 1, 2))
    risks = []
    for name in ("block", "cvxopt"):
        context = Context(context.problem, Options(solver=name, cores=1))
        proven(context, Iterate(formulation, run(context, formulation, [candidate])[0]))
        risks.append(float(context.risk))
    assert risks[0] < 0.012 and risks[1] == pytest.approx(risks[0], rel=0.02)


def test_the_gradient_from_the_duals_matches_differences(start):
    context, formulation, candidate = start("case-3", Template(4, 1, 2))
    space, engine = formulation.space, Engine("block", Deadline.after(60))

    def value(step):
        task = formulation.unrounded_task(space.moved(candidate, step))
        return engine.solve(build(task), margins(task, 1e-9), 1e-5).value

    direction = space.scales(candidate) * space.inwards(candidate) * 2e-3
    gradient = run(context, formulation, [candidate], gradients=True)[0].gradient
    differences = [value(step) - value(0 * step) for step in np.diag(direction)]
    assert gradient * direction == pytest.approx(differences, abs=0.15 * max(map(abs, differences)))


def test_the_solver_goes_on_past_the_trivial_certificate(start):
    """The optimum has large Gram matrices, and the path to it lingers at a risk of 1."""
    context, formulation, candidate = start("pulse-vaccination", Template(6, 4, 2))
    wide = Candidate(candidate.gains, np.array([[-0.69, -0.016], [1.308, 0.1]]), np.array([0.3, 0.003]))
    proven(context, Iterate(formulation, run(context, formulation, [wide])[0]))
    assert float(context.risk) < 0.2
