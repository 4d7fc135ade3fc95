"""Every solver against optima from calculus, and what each makes of errors and deadlines."""

import os
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from shsbc.errors import SolverFailure
from shsbc.host.parallel import Deadline, OutOfTime
from shsbc.sos import conelp, kkt, picos_solver, scaling, solver
from shsbc.sos.scaling import Breakdown
from shsbc.sos.spawned import spawned


@pytest.fixture(params=["block", "cvxopt", "spawned cvxopt"])
def solve(request, monkeypatch):
    if request.param == "spawned cvxopt":
        monkeypatch.setattr(picos_solver, "_forks_safely", lambda: False)
        monkeypatch.delattr(os, "fork", raising=False)
    return solver.solve if request.param == "block" else partial(picos_solver.solve, name="cvxopt")


def test_the_optimum_comes_with_gram_matrices_that_prove_it(solve, mixed, goal):
    program, margins, optimum = mixed
    found = solve(program, margins, goal())
    assert found.feasible and found.value == pytest.approx(optimum, rel=1e-5)
    for constraint, grams, moments in zip(program.constraints, found.grams, found.moments, strict=True):
        left = constraint.constant + constraint.matrix @ found.unknowns[constraint.columns]
        for block, gram in zip(constraint.cone.blocks, grams, strict=True):
            monomial, entry, value = block.entries
            np.subtract.at(left, monomial, value * gram.ravel()[entry])
            assert np.linalg.eigvalsh(gram)[0] > 0
        assert np.abs(left).max() < 1e-7 and moments[0] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("peak", [-200, -1, 0, 1, 10])
def test_an_absolute_gap_holds_for_an_objective_of_any_sign(peaks, goal, peak):
    program, margins, optimum = peaks([peak + 900, 0, -1000, 0, 300], [-990, 600, -1000])
    found = solver.solve(program, margins, goal(0.01, absolute=True))
    assert optimum == pytest.approx(peak)
    assert found.feasible and optimum <= found.unknowns[-1] <= optimum + 0.01


def test_an_infeasible_program_has_no_feasible_answer(peaks, goal):
    program, margins, _ = peaks([1, 0, -1])
    never = replace(program.constraints[-1], constant=-np.ones(1), matrix=np.zeros((1, 2)))
    program = replace(program, constraints=(*program.constraints, never))
    found = solver.solve(program, [*margins, margins[-1]], goal())
    assert found is None or not found.feasible


@pytest.mark.parametrize("number", [np.nan, np.inf])
@pytest.mark.parametrize("field", ["constant", "matrix"])
def test_numbers_that_are_not_finite_are_a_breakdown(mixed, goal, field, number):
    program, margins, _ = mixed
    first, *others = program.constraints
    first = replace(first, **{field: np.full_like(getattr(first, field), number)})
    found = solver.solve(replace(program, constraints=(first, *others)), margins, goal())
    assert found is None or not found.feasible


def _failing(monkeypatch, owner, name, error, after):
    real, calls = getattr(owner, name), []

    def call(*arguments, **keywords):
        calls.append(None)
        if len(calls) > after:
            raise error
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, call)


@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError])
@pytest.mark.parametrize("after", [0, 3])
@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (kkt.Factorisation, "__init__"),
        (kkt.Factorisation, "solve"),
        (scaling.Scaling, "max_step"),
        (scaling.Scaling, "update_scaling"),
    ],
)
def test_an_error_of_our_own_is_no_breakdown(mixed, goal, monkeypatch, owner, name, after, kind):
    _failing(monkeypatch, owner, name, kind("domain error of ours"), after)
    with pytest.raises(kind, match="of ours"):
        solver.solve(*mixed[:2], goal())


def test_a_wrong_argument_to_cvxopt_is_no_breakdown(mixed, goal, monkeypatch):
    monkeypatch.setitem(conelp.OPTIONS, "maxiters", 0)
    monkeypatch.setattr(picos_solver, "LOOSEST_TOLERANCE", 0.0)
    with pytest.raises(ValueError, match="maxiters"):
        solver.solve(*mixed[:2], goal())
    with pytest.raises(ValueError, match="rel_prim_fsb_tol"):
        picos_solver._solve(*mixed[:2], 0.01, False, "cvxopt")


def test_equalities_without_full_rank_are_a_breakdown(peaks, goal):
    """The second unknown is in no constraint, so a pivot is exactly 0. Without it, the optimum is 1."""
    program, margins, _ = peaks([1, 0, -1], [1, 0, -1])
    first, second, total = program.constraints
    second = replace(second, matrix=np.zeros((3, 1)), constant=np.array([1.0, 0, 1]))
    total = replace(total, matrix=total.matrix * (total.columns != 1))
    assert solver.solve(replace(program, constraints=(first, second, total)), margins, goal()) is None
    assert solver.solve(*peaks([1, 0, -1])[:2], goal()).value == pytest.approx(1, abs=1e-3)


def test_unknowns_that_only_occur_as_a_sum_give_no_wrong_optimum(peaks, goal):
    program, margins, _ = peaks([1, 0, -1], [1, 0, -1])
    first, second, total = program.constraints
    second = replace(second, matrix=np.eye(3, 1) * [1, 1], columns=np.arange(2))
    program = replace(program, constraints=(replace(second, constant=first.constant), second, total))
    found = picos_solver.solve(program, margins, goal(), name="cvxopt")
    assert found.feasible and found.value == pytest.approx(1, abs=1e-3)
    # Whether the block solver's pivot is exactly 0 here depends on rounding.
    found = solver.solve(program, margins, goal())
    assert found is None or found.value == pytest.approx(1, abs=1e-3)


def test_a_late_breakdown_leaves_the_best_point_so_far(mixed, goal, monkeypatch):
    program, margins, optimum = mixed
    _failing(monkeypatch, kkt.Factorisation, "__init__", Breakdown(), after=7)
    assert solver.solve(program, margins, goal(1e-12)).value == pytest.approx(optimum, rel=0.05)


def test_a_deadline_that_has_passed_ends_the_solve(solve, mixed, goal):
    with pytest.raises(OutOfTime):
        solve(*mixed[:2], goal(seconds=-1))


def test_a_spawned_call_is_ended_at_the_deadline():
    with pytest.raises(OutOfTime):
        spawned(partial(time.sleep, 3600), Deadline.after(0.5))


def test_a_spawned_call_passes_on_its_error_and_keeps_off_standard_output(capfd):
    never = Deadline.after(1e9)
    assert spawned(partial(os.write, 1, b"noise"), never) == 5
    assert capfd.readouterr() == ("", "noise")
    with pytest.raises(ValueError, match="invalid literal"):
        spawned(partial(int, "x"), never)
    with pytest.raises(SolverFailure, match="status 7"):
        spawned(partial(os._exit, 7), never)
