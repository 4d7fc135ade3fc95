"""CVXOPT's `conelp` on the moment form, with the block KKT solver. All of its quirks live here.

`conelp` returns its last iterate, which need not be its best, and an iterate's Gram side is only as
feasible as its gap is small. So each iterate near the optimum is projected onto the equalities, using the
factorisation that is at hand anyway, and the run is stopped from inside the KKT callback.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxopt
import numpy as np
from cvxopt import misc, solvers
from scipy import sparse

from shsbc.model.numeric import Array
from shsbc.search.parallel import Crew
from shsbc.sos.kkt import Factorisation, MomentForm, unscaled, view
from shsbc.sos.program import Margins, Program, Solution
from shsbc.sos.projection import Projector

# Programs here converge in 15 to 60 iterations. One that has not by then is going nowhere.
MAX_ITERATIONS = 90
# The run ends when so many iterations in a row have not improved on the least gap.
PATIENCE = 8
# The iterates often pass close by the trivial certificate B = 1 with a small gap, and then move on.
PLATEAU_WIDTH, PLATEAU_GAP = 0.05, 1e-4
# Projection is tried from this relative gap on, so that a later breakdown still leaves an answer.
PROJECT_FROM_GAP = 0.3
# Below this gap round-off shows in the steps, and each is refined once.
REFINE_FROM_GAP = 1e-5
# `conelp` starts from Gram matrices near the identity, and does best if they exceed the optimal ones.
# So it works with Gram matrices in units of this size.
GRAM_SCALE = 200.0


@dataclass(frozen=True)
class Goal:
    """Stop at this gap, or at the first feasible point if it is None.

    The objective is positive and the gap relative. With `absolute`, the objective is a logarithm of any
    sign, and the gap is a difference.
    """

    gap: float | None
    crew: Crew
    absolute: bool = False


class _Finished(Exception):
    """Raised in the KKT callback to leave `conelp`."""


def solve(program: Program, margins: Margins, goal: Goal) -> Solution | None:
    """The best point found, or None if the program is infeasible or the solver broke down at once."""
    run = _Run(MomentForm(program, margins), margins, goal)
    form = run.form
    # The tolerances are never met: the callback decides. `feastol` still ends an infeasible program.
    options = {
        "show_progress": False,
        "maxiters": MAX_ITERATIONS,
        "abstol": 1e-300,
        "reltol": 1e-300,
        "feastol": 1e-9,
        "refinement": 0,
    }
    try:
        with np.errstate(all="ignore"):
            solvers.conelp(
                run.c,
                run.operator("g", form.g, form.g_transposed),
                cvxopt.matrix(0.0, (form.g.shape[0], 1)),
                {"l": 0, "q": [], "s": form.sides},
                run.operator("a", form.a, form.a_transposed),
                cvxopt.matrix(form.b),
                kktsolver=run.kktsolver,
                xaxpy=run.axpy,
                options=options,
            )
    except (_Finished, ArithmeticError, ValueError):
        pass  # CVXOPT reports a breakdown by the last two. What was kept until then stands.
    return run.solution()


@dataclass(frozen=True)
class _Point:
    unknowns: Array
    entries: Array
    moments: Array
    value: float
    error: float
    margins: Margins | None = None


class _Run:
    """Watches one run. `conelp` forms its residuals just before it factors, so the operands that the
    operators saw last are the current iterate, and the last multiple of c is its τ."""

    def __init__(self, form: MomentForm, margins: Margins, goal: Goal):
        self.form, self.goal = form, goal
        self.c = cvxopt.matrix(form.c / GRAM_SCALE)
        self.seen: dict[str, Array] = {}
        self.tau = 0.0
        self.feasible: _Point | None = None
        self.closest: _Point | None = None
        self.least, self.stalled = np.inf, 0
        self.starts = np.cumsum([0, *(batch.size for batch in form.batches for _ in batch.members)])[:-1]
        self.projector = Projector(form, margins)
        self.least_needed: Margins | None = None

    def operator(self, name: str, forward: sparse.sparray, backward: sparse.sparray) -> Callable[..., None]:
        def apply(u: Any, v: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
            operand, result = view(u), view(v)
            self.seen[name + trans] = operand
            product = (forward if trans == "N" else backward) @ operand
            result[:] = alpha * product + beta * result if beta else alpha * product

        return apply

    def axpy(self, u: Any, v: Any, alpha: float = 1.0) -> None:
        if u is self.c and alpha < 0:
            self.tau = -alpha
        cvxopt.blas.axpy(u, v, alpha)

    def kktsolver(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        system = Factorisation(self.form, scaling["rti"], self.goal.crew)
        gap = self._inspect(system, scaling) if self.tau else np.inf

        def solve(x: Any, y: Any, z: Any) -> None:
            misc.scale(z, scaling, trans="T", inverse="I")
            if gap > REFINE_FROM_GAP:
                system.solve(view(x), view(y), view(z))
            else:
                self._refined(system, scaling, view(x), view(y), view(z))

        return solve

    def _refined(self, system: Factorisation, scaling: dict[str, Any], x: Array, y: Array, z: Array) -> None:
        """Solve, and solve again for what the two sets of equalities are still short of."""
        form, right_x, right_y = self.form, x.copy(), y.copy()
        system.solve(x, y, z)
        right_x -= form.a_transposed @ y + form.g_transposed @ unscaled(z, scaling)
        right_y -= form.a @ x
        correction = np.zeros_like(z)
        system.solve(right_x, right_y, correction)
        x += right_x
        y += right_y
        z += correction

    def _inspect(self, system: Factorisation, scaling: dict[str, Any]) -> float:
        """Keep the iterate if it is the best so far, stop if it will do, and return its gap."""
        form = self.form
        moments = self.seen["gN"] / self.tau
        unknowns, entries = (self.seen[name] * (GRAM_SCALE / self.tau) for name in ("aT", "gT"))
        upper, lower = float(unknowns[-1]), -float(form.c @ moments)
        # The slack is WᵀW z, so its inner product with z is |W z|².
        scaled = cvxopt.matrix(entries)
        misc.scale(scaled, scaling)
        gap = misc.sdot(scaled, scaled, {"l": 0, "q": [], "s": form.sides}) / GRAM_SCALE
        residual = form.c + form.a_transposed @ unknowns + form.g_transposed @ entries
        # What each side's infeasibility is worth in the objective, to first order.
        slip = np.abs(np.add.reduceat(residual * moments, self.starts)).sum()
        slip += np.abs((form.a @ moments - form.b) * unknowns).sum()
        spread = max(gap, abs(upper - lower), slip)
        absolute = self.goal.absolute
        error = spread if absolute else spread / upper if upper > 0 else np.inf
        if not np.isfinite(spread):
            raise _Finished
        point = _Point(unknowns, entries, moments, (upper + lower) / 2, error)
        if self.closest is None or error < self.closest.error or upper + spread < self._halved(self.closest):
            self.closest = point
        wanted = self.goal.gap
        if wanted is not None and not absolute and abs(upper - 1) < PLATEAU_WIDTH:
            wanted = min(wanted, PLATEAU_GAP)
        at_risk = error <= PROJECT_FROM_GAP and (absolute or gap < REFINE_FROM_GAP)
        if wanted is None or error <= wanted or at_risk:
            self._project(point, system, scaling)
            if self.feasible and (wanted is None or self.feasible.error <= wanted):
                raise _Finished
        # The gap grows while the iterates head for a far optimum, but in the homogeneous model it must fall.
        progress = spread * self.tau**2
        self.stalled = 0 if progress < 0.9 * self.least else self.stalled + 1
        self.least = min(self.least, progress)
        if self.stalled >= PATIENCE or (wanted and error < wanted / 100):
            raise _Finished
        return gap

    def _halved(self, point: _Point) -> float:
        """The objective at which the bound is half that of the point."""
        return point.value - float(np.log(2)) if self.goal.absolute else point.value / 2

    def _project(self, point: _Point, system: Factorisation, scaling: dict[str, Any]) -> None:
        projected = self.projector.project(point.unknowns, point.entries, system, scaling)
        needed = self.projector.needed
        if projected is None:
            self.least_needed = list(map(np.minimum, self.least_needed or needed, needed))
        elif (
            self.feasible is None
            or projected[0][-1] < self.feasible.unknowns[-1]
            or point.error < self.feasible.error / 2
        ):
            self.feasible = replace(point, unknowns=projected[0], entries=projected[1], margins=needed)

    def solution(self) -> Solution | None:
        point = self.feasible or self.closest
        if point is None or (self.feasible is None and not point.error < 1):
            return None
        grams, moments = self.form.grams(point.entries), self.form.moments(point.moments)
        margins = point.margins or self.least_needed or self.projector.asked
        return Solution(point.unknowns, grams, moments, point.value, self.feasible is not None, margins)
