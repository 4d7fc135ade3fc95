"""Watches a run of `conelp`, solves its KKT systems, and ends it.

The last iterate need not be the best, and an iterate's Gram side is only as feasible as its gap is small.
So each iterate near the optimum is projected onto the equalities, with the factorisation that is at hand.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shsbc.host.parallel import Threads
from shsbc.model.numeric import Array
from shsbc.sos import conelp
from shsbc.sos.conelp import Finished, Iterate, KKTSolver
from shsbc.sos.form import MomentForm
from shsbc.sos.kkt import Factorisation
from shsbc.sos.program import Margins, Solution
from shsbc.sos.projection import Projector
from shsbc.sos.scaling import Scaling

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
    threads: Threads
    absolute: bool = False


def watched(form: MomentForm, margins: Margins, goal: Goal) -> Solution | None:
    """What was kept until the run ended stands, even if it ended in a breakdown."""
    run = _Run(form, margins, goal)
    conelp.run(form, form.c / GRAM_SCALE, run.step)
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
    def __init__(self, form: MomentForm, margins: Margins, goal: Goal):
        self.form, self.goal = form, goal
        self.feasible: _Point | None = None
        self.closest: _Point | None = None
        self.least, self.stalled = np.inf, 0
        self.starts = np.cumsum(
            [0, *(batch.size for batch in form.arrangement.batches for _ in batch.members)]
        )[:-1]
        self.projector = Projector(form, margins)
        self.least_needed: Margins | None = None

    def step(self, scaling: Scaling, iterate: Iterate | None) -> KKTSolver:
        system = Factorisation(self.form.arrangement, scaling.rti, self.goal.threads)
        gap = self._inspect(iterate, system, scaling) if iterate else np.inf
        return system.solve if gap > REFINE_FROM_GAP else partial(self._refined, system, scaling)

    def _refined(self, system: Factorisation, scaling: Scaling, x: Array, y: Array, z: Array) -> None:
        """Solve, and solve again for what the two sets of equalities are still short of."""
        form, right_x, right_y = self.form, x.copy(), y.copy()
        system.solve(x, y, z)
        right_x -= form.a_transposed @ y + form.g_transposed @ scaling.unscaled(z)
        right_y -= form.a @ x
        correction = np.zeros_like(z)
        system.solve(right_x, right_y, correction)
        x += right_x
        y += right_y
        z += correction

    def _inspect(self, iterate: Iterate, system: Factorisation, scaling: Scaling) -> float:
        """Keep the iterate if it is the best so far, stop if it will do, and return its gap."""
        form = self.form
        moments = iterate.moments / iterate.tau
        unknowns, entries = (
            part * (GRAM_SCALE / iterate.tau) for part in (iterate.unknowns, iterate.entries)
        )
        upper, lower = float(unknowns[-1]), -float(form.c @ moments)
        # The slack is WᵀW z, so its inner product with z is |W z|².
        gap = scaling.squared_norm(entries) / GRAM_SCALE
        residual = form.c + form.a_transposed @ unknowns + form.g_transposed @ entries
        # What each side's infeasibility is worth in the objective, to first order.
        slip = np.abs(np.add.reduceat(residual * moments, self.starts)).sum()
        slip += np.abs((form.a @ moments - form.b) * unknowns).sum()
        spread = max(gap, abs(upper - lower), slip)
        absolute = self.goal.absolute
        error = spread if absolute else spread / upper if upper > 0 else np.inf
        if not np.isfinite(spread):
            raise Finished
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
                raise Finished
        # The gap grows while the iterates head for a far optimum, but in the homogeneous model it must fall.
        progress = spread * iterate.tau**2
        self.stalled = 0 if progress < 0.9 * self.least else self.stalled + 1
        self.least = min(self.least, progress)
        if self.stalled >= PATIENCE or (wanted and error < wanted / 100):
            raise Finished
        return gap

    def _halved(self, point: _Point) -> float:
        """The objective at which the bound is half that of the point."""
        return point.value - float(np.log(2)) if self.goal.absolute else point.value / 2

    def _project(self, point: _Point, system: Factorisation, scaling: Scaling) -> None:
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
        arrangement = self.form.arrangement
        grams, moments = arrangement.grams(point.entries), arrangement.moments(point.moments)
        margins = point.margins or self.least_needed or self.projector.asked
        return Solution(point.unknowns, grams, moments, point.value, self.feasible is not None, margins)
