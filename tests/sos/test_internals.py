"""What the default solver relies on inside PICOS and CVXOPT."""

from unittest.mock import patch

import cvxopt
import numpy as np
import pytest
from cvxopt import blas, coneprog, misc, solvers
from picos.solvers import CVXOPTSolver

from shsbc.host.parallel import Deadline, Threads
from shsbc.sos import conelp, solver
from shsbc.sos.kkt import Factorisation
from shsbc.sos.scaling import Scaling, view
from shsbc.sos.statement import state

SIDES = [1, 1, 1, 2, 2, 5, 5, 5, 9]


def dense(matrix):
    return np.array(cvxopt.matrix(matrix))


def test_our_lowering_gives_the_matrices_of_the_stock_import(mixed, goal):
    ours = solver.BlockSolver(*mixed[:2], goal())
    statement, starts, form = ours.statement, ours.arrangement.starts, ours.lowered()
    stock = CVXOPTSolver(statement.problem)
    stock._load_problem()
    moments = [statement.moments[k] for k in ours.arrangement.order]
    columns = np.concatenate([stock._cvxoptVarOffset[y] + np.arange(y.dim) for y in moments])
    g, given = form.g.toarray(), stock.internal_problem()

    assert np.array_equal(dense(given["c"])[columns, 0], form.c)
    assert np.array_equal(dense(given["A"])[:, columns], form.a.toarray())
    assert np.array_equal(dense(given["b"])[:, 0], form.b)
    assert np.array_equal(dense(given["Gl"])[:, columns], g[[starts[place] for place in statement.scalars]])
    for place, matrix in zip(statement.matrices, given["Gs"], strict=True):
        assert np.array_equal(dense(matrix)[:, columns], g[starts[place] :][: matrix.size[0]])
    assert not any(dense(h).any() for h in (given["hl"], *given["hs"]))


def test_picos_takes_the_answers_that_it_is_given_and_they_are_right(mixed):
    for inequality in state(*mixed[:2]).matrices.values():
        assert inequality.psd is inequality.lhs
        assert inequality.psd.equals((inequality.lhs >> 0).psd) and inequality.psd.equals(inequality.psd.T)


def test_picos_runs_our_import_and_conelp_our_helpers_and_no_module_changes(mixed, goal):
    def modules():
        return [dict(vars(module)) for module in (cvxopt, blas, coneprog, misc)], dict(solvers.options)

    def update(*arguments):
        during.append(modules())
        real(*arguments)

    before, during, real = modules(), [], Scaling.update_scaling
    with (
        patch.object(Scaling, "update_scaling", update),
        patch.object(Scaling, "max_step", autospec=True, side_effect=Scaling.max_step) as step,
        patch.object(CVXOPTSolver, "_import_problem", side_effect=AssertionError),
        patch.object(CVXOPTSolver, "_solve", side_effect=AssertionError),
    ):
        assert solver.solve(*mixed[:2], goal()).feasible
    assert step.called and during and all(seen == before for seen in during)


def test_the_watcher_sees_the_iterates_of_stock_conelp(mixed, monkeypatch):
    monkeypatch.setattr(conelp, "LEAST_STEP", conelp.STOCK_STEP)
    form, seen, steps = solver.lowered(*mixed[:2]), [], 4

    def watcher(scaling, iterate):
        if iterate:
            seen.append((iterate.moments / iterate.tau, iterate.unknowns / iterate.tau))
        if len(seen) > steps:
            raise conelp.Finished
        return Factorisation(form.arrangement, scaling.rti, Threads(Deadline.after(600))).solve

    conelp.run(form, form.c, watcher)
    parts = form.c, form.g.toarray(), np.zeros(form.g.shape[0]), form.a.toarray(), form.b
    c, g, h, a, b = map(cvxopt.matrix, parts)
    dims, options = Scaling(form.arrangement.sides).dims, conelp.OPTIONS | {"maxiters": steps}
    stock = solvers.conelp(c, g, h, dims, a, b, options=options)
    assert seen[-1][0] == pytest.approx(view(stock["x"]), rel=1e-6, abs=1e-9)
    assert seen[-1][1] == pytest.approx(view(stock["y"]), rel=1e-6, abs=1e-9)


def test_max_step_agrees_with_cvxopt():
    scaling, random = Scaling(SIDES), np.random.default_rng(0)
    entries = random.standard_normal(sum(side**2 for side in SIDES))
    ours, theirs = (cvxopt.matrix(0.0, (sum(scaling.dims["s"]), 1)) for _ in range(2))
    for first in (0.0, -100.0):
        entries[0] = first
        expected = misc.max_step(cvxopt.matrix(entries), scaling.dims, sigma=theirs)
        assert scaling.max_step(cvxopt.matrix(entries), scaling.dims) == pytest.approx(expected)
        assert scaling.max_step(cvxopt.matrix(entries), scaling.dims, ours) == pytest.approx(expected)
        assert view(ours) == pytest.approx(view(theirs))


@pytest.mark.parametrize("spread", [1.0, 1e6])
def test_update_scaling_agrees_with_cvxopt(spread):
    scaling, random = Scaling(SIDES), np.random.default_rng(0)
    identity = cvxopt.matrix(np.concatenate([np.eye(side).ravel() for side in SIDES]))
    factors = [
        np.concatenate(
            [(np.diag(np.geomspace(1, top, n)) + 0.1 * random.random((n, n))).ravel() for n in SIDES]
        )
        for top in (spread, 2.0)
    ]
    found = []
    for update in (scaling.update_scaling, misc.update_scaling):
        values = cvxopt.matrix(0.0, (sum(SIDES), 1))
        w = misc.compute_scaling(identity, identity, values, scaling.dims)
        update(w, values, *map(cvxopt.matrix, factors))
        # The signs of the singular vectors are free.
        matrices = [np.abs(matrix).ravel() for matrix in (values, w["d"], w["di"], *w["r"], *w["rti"])]
        found.append(np.concatenate(matrices))
    assert found[0] == pytest.approx(found[1], rel=1e-6, abs=1e-8)
