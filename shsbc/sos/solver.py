"""The default solver: PICOS's interface to CVXOPT, with a watched `conelp` and the block KKT solver."""

from __future__ import annotations

from typing import Any

import numpy as np
import picos
from picos.solvers import CVXOPTSolver
from scipy import sparse

from shsbc.host.parallel import Deadline, Threads
from shsbc.model.numeric import Array
from shsbc.sos.basis import Indices
from shsbc.sos.form import Arrangement, MomentForm
from shsbc.sos.program import Margins, Program, Solution
from shsbc.sos.scaling import view
from shsbc.sos.statement import state
from shsbc.sos.watch import Goal, watched

__all__ = ["BlockSolver", "Goal", "lowered", "solve"]


def solve(program: Program, margins: Margins, goal: Goal) -> Solution | None:
    """The best point found, or None if the program is infeasible or the solver broke down at once."""
    return BlockSolver(program, margins, goal).execute().info["found"]


def lowered(program: Program, margins: Margins) -> MomentForm:
    """The matrices that `solve` hands to CVXOPT."""
    return BlockSolver(program, margins, Goal(None, Threads(Deadline(np.inf)))).lowered()


class BlockSolver(CVXOPTSolver):
    """Solves a program's statement. The `info` of PICOS's solution holds ours, as "found"."""

    def __init__(self, program: Program, margins: Margins, goal: Goal):
        self.statement, self.arrangement = state(program, margins), Arrangement(program)
        self.margins, self.goal = margins, goal
        super().__init__(self.statement.problem)
        self._columns: dict[Any, Indices] = {}
        start = 0
        for y in (self.statement.moments[k] for k in self.arrangement.order):
            self._columns[y] = np.arange(start, start + y.dim)
            start += y.dim
        self._count = start

    def lowered(self) -> MomentForm:
        """The statement's matrices. The stock import lowers every cone over all the variables, which takes
        time quadratic in their number. Here PICOS lowers each over its own."""
        statement, starts = self.statement, self.arrangement.starts
        a = self._matrix(*self._entries(statement.equalities.lhs), len(statement.equalities.lhs))
        b = view(statement.equalities.rhs.sparse_matrix_form({}, dense_b=True)[1])
        c = self._matrix(*self._entries(self.ext.objective.function), 1).toarray()[0]
        parts = []
        if statement.signs is not None:
            values, rows, columns = self._entries(statement.signs.lhs)
            parts.append((values, np.array([starts[place] for place in statement.scalars])[rows], columns))
        for place, inequality in statement.matrices.items():
            values, rows, columns = self._entries(inequality.psd)
            parts.append((values, starts[place] + rows, columns))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        g = self._matrix(-values, rows, columns, self.arrangement.entries)
        return MomentForm(self.arrangement, c, a, b, g.tocsr())

    def _entries(self, expression: Any) -> tuple[Array, Indices, Indices]:
        """The values, rows and columns of an expression's linear part."""
        own = sorted(expression.variables, key=lambda y: self._columns[y][0])
        if not own:
            return np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        matrix, _ = expression.sparse_matrix_form({y: self._columns[y][0] for y in own}, dense_b=True)
        pointers, rows, values = (np.asarray(part)[:, 0] for part in matrix.CCS)
        return values, rows, np.concatenate([self._columns[y] for y in own]).repeat(np.diff(pointers))

    def _matrix(self, values: Array, rows: Indices, columns: Indices, height: int) -> sparse.csc_array:
        return sparse.csc_array((values, (rows, columns)), shape=(height, self._count))

    def _import_problem(self) -> None:
        self.int = self.lowered()

    def _solve(self) -> Any:
        found = watched(self.int, self.margins, self.goal)
        return picos.Solution({}, problem=self.ext, solver=self.name, info={"found": found})
