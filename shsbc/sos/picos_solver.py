"""The moment form stated in PICOS, for stock CVXOPT or any other solver that PICOS can reach."""

from __future__ import annotations

import contextlib
import sys
import warnings
from typing import Any

import numpy as np

from shsbc.errors import InputError
from shsbc.search.parallel import before_deadline
from shsbc.sos.program import Margins, Program, Solution
from shsbc.sos.solver import MAX_ITERATIONS, Goal

# PICOS's own default is tighter than interior-point solvers reach on these programs.
LOOSEST_TOLERANCE = 1e-8


def require(name: str) -> None:
    import picos

    available = picos.available_solvers()
    if name not in available:
        raise InputError(
            f"the solver '{name}' is not available; use block, or one of: {', '.join(available)}"
        )


def state(program: Program, margins: Margins) -> tuple[Any, Any, list[Any], list[list[Any]]]:
    """The PICOS problem, its equalities, and each constraint's moments and matrix inequalities."""
    import cvxopt
    import picos

    problem, moments, cones, costs, sides = picos.Problem(), [], [], [], []
    for k, (constraint, margin) in enumerate(zip(program.constraints, margins, strict=True)):
        count = len(constraint.constant)
        y = picos.RealVariable(f"y{k}", count)
        own = []
        for block in constraint.cone.blocks:
            monomial, entry, value = (part.tolist() for part in block.entries)
            localising = picos.Constant(cvxopt.spmatrix(value, entry, monomial, (block.side**2, count))) * y
            own.append(problem.add_constraint(localising.reshaped((block.side, block.side)) >> 0))
        rows, columns = constraint.matrix.nonzero()
        values = constraint.matrix[rows, columns].tolist()
        transposed = cvxopt.spmatrix(
            values, constraint.columns[columns].tolist(), rows.tolist(), (program.size, count)
        )
        sides.append(picos.Constant(transposed) * y)
        costs.append(picos.Constant(constraint.constant - constraint.cone.set_aside(margin)).T * y)
        moments.append(y)
        cones.append(own)
    wanted = np.zeros(program.size)
    wanted[-1] = 1.0
    equalities = problem.add_constraint(picos.sum(sides) == wanted)
    problem.set_objective("min", picos.sum(costs))
    return problem, equalities, moments, cones


def solve(program: Program, margins: Margins, goal: Goal, name: str) -> Solution | None:
    """These solvers cannot be interrupted, so they run in a process that can."""
    return before_deadline(lambda: _solve(program, margins, goal, name), goal.crew.deadline)


def _solve(program: Program, margins: Margins, goal: Goal, name: str) -> Solution | None:
    import picos

    problem, equalities, moments, cones = state(program, margins)
    tolerance = min(LOOSEST_TOLERANCE, 0.1 * min(float(margin[0]) for margin in margins))
    gap = goal.gap or 0.1
    try:
        # Standard output carries the artifact, so nothing that a solver prints may reach it.
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(
                solver=name,
                primals=None,
                duals=None,
                verbosity=-1,
                dualize=False,
                max_iterations=MAX_ITERATIONS,
                rel_prim_fsb_tol=tolerance,
                rel_dual_fsb_tol=tolerance,
                rel_ipm_opt_tol=tolerance if goal.absolute else gap,
                abs_ipm_opt_tol=gap if goal.absolute else tolerance,
            )
    except picos.modeling.strategy.NoStrategyFound as error:
        raise InputError(f"the solver '{name}' cannot solve semidefinite programs") from error
    except (ArithmeticError, ValueError, picos.SolutionFailure):
        return None  # That is how a breakdown leaves CVXOPT.
    if equalities.dual is None or any(y.value is None for y in moments):
        return None
    # An equality's dual has the opposite sign. The status is not read: the checker decides.
    unknowns = -np.array(equalities.dual, dtype=float).ravel()
    grams = [[np.atleast_2d(np.array(cone.dual, dtype=float)) for cone in own] for own in cones]
    if not np.isfinite(unknowns).all():
        return None
    values = [np.array(y.value, dtype=float).ravel() for y in moments]
    return Solution(unknowns, grams, values, float(unknowns[-1]), True, margins)
