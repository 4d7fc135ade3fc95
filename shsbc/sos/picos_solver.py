"""A program given to stock CVXOPT, or to any other solver that PICOS can reach."""

from __future__ import annotations

import contextlib
import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import picos

from shsbc.errors import InputError
from shsbc.host.parallel import before_deadline
from shsbc.model.numeric import Array
from shsbc.sos.conelp import MAX_ITERATIONS, is_breakdown
from shsbc.sos.program import Margins, Program, Solution
from shsbc.sos.spawned import spawned
from shsbc.sos.statement import Statement, state
from shsbc.sos.watch import Goal

# PICOS's own default is tighter than interior-point solvers reach on these programs.
LOOSEST_TOLERANCE = 1e-8
# These solvers cannot stop at the first feasible point. This gap stands in for that.
FIRST_POINT_GAP = 0.1


def require(name: str) -> None:
    available = picos.available_solvers()
    if name not in available:
        raise InputError(
            f"the solver '{name}' is not available; use block, or one of: {', '.join(available)}"
        )


def solve(program: Program, margins: Margins, goal: Goal, name: str) -> Solution | None:
    """These solvers cannot be interrupted, so they run in a process that can."""
    apart = before_deadline if _forks_safely() else spawned
    return apart(
        partial(_solve, program, margins, goal.gap or FIRST_POINT_GAP, goal.absolute, name),
        goal.threads.deadline,
    )


def _forks_safely() -> bool:
    return sys.platform == "linux"


def _solve(program: Program, margins: Margins, gap: float, absolute: bool, name: str) -> Solution | None:
    statement = state(program, margins)
    tolerance = min(LOOSEST_TOLERANCE, 0.1 * min(float(margin[0]) for margin in margins))
    try:
        # Standard output carries the artifact, so nothing that a solver prints may reach it.
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            statement.problem.solve(
                solver=name,
                primals=None,
                duals=None,
                verbosity=-1,
                dualize=False,
                max_iterations=MAX_ITERATIONS,
                rel_prim_fsb_tol=tolerance,
                rel_dual_fsb_tol=tolerance,
                rel_ipm_opt_tol=tolerance if absolute else gap,
                abs_ipm_opt_tol=gap if absolute else tolerance,
            )
    except picos.modeling.strategy.NoStrategyFound as error:
        raise InputError(f"the solver '{name}' cannot solve semidefinite programs") from error
    except picos.SolutionFailure:
        return None
    except (ArithmeticError, ValueError) as error:
        if is_breakdown(error):
            return None
        raise
    return _answer(program, statement, margins)


def _answer(program: Program, statement: Statement, margins: Margins) -> Solution | None:
    """The solver's status is not read: the checker decides."""
    if any(c.dual is None for c in statement.problem.constraints.values()):
        return None
    if any(y.value is None for y in statement.moments):
        return None
    unknowns = -_array(statement.equalities.dual).ravel()  # An equality's dual has the opposite sign.
    if not np.isfinite(unknowns).all():
        return None
    duals = {place: _array(inequality.dual) for place, inequality in statement.matrices.items()}
    if statement.signs is not None:
        duals |= zip(statement.scalars, _array(statement.signs.dual).reshape(-1, 1, 1), strict=True)
    grams = [[duals[k, j] for j in range(len(c.cone.blocks))] for k, c in enumerate(program.constraints)]
    moments = [_array(y.value).ravel() for y in statement.moments]
    return Solution(unknowns, grams, moments, float(unknowns[-1]), True, margins)


def _array(value: Any) -> Array:
    return np.array(value, dtype=float)
