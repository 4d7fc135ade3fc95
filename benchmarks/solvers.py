"""The last program of three searches, given to each solver in turn. Only a checked answer counts."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from unittest.mock import patch

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.commands import REPEATS, TARGETS, shown
from benchmarks.measure import SPECS, Table
from shsbc.host.options import Options
from shsbc.host.parallel import Deadline, OutOfTime, before_deadline
from shsbc.model.numeric import Array
from shsbc.proof.bound.recursion import risk
from shsbc.proof.check import check
from shsbc.search.context import Context, outcome_of
from shsbc.search.design.safe_box import views
from shsbc.search.plan import Plan
from shsbc.search.provers.single.prover import SingleBarrier
from shsbc.search.scheduler import Scheduler
from shsbc.sos import rounding
from shsbc.sos.engine import GAP, USUAL_MARGIN, Engine, margins
from shsbc.sos.form import MomentForm
from shsbc.sos.program import Margins, Program, Solution, build
from shsbc.sos.solver import lowered
from shsbc.spec import load_spec

NAMES = ("station-keeping", "dosing", "ring-6")
LEAST_RATIO = 30
# Caps on a try, as multiples of the block solver's time: enough to show the ratio, and to show who is faster.
STOCK_CAP, OTHER_CAP = 35, 8
# A solver whose answer fails the check tries again with a wider margin. Only its last try is timed.
MARGINS = (USUAL_MARGIN, 1e-7, 1e-5)
# A solve that is shorter than this is repeated, and the median counts.
REPEATED_SECONDS = 3.0

Solver = Callable[[Program, Margins], Solution | None]


@dataclass(frozen=True)
class Result:
    """`risk` is None if no answer passed the check. `capped` says that the time ran out."""

    seconds: float
    risk: float | None
    capped: bool = False
    tries: int = 1

    def __str__(self) -> str:
        if self.capped:
            return f"more than {self.seconds:.0f} s"
        outcome = "fails the check" if self.risk is None else shown(self.risk)
        return f"{self.seconds:.2f} s, {outcome}" + (f" (try {self.tries})" if self.tries > 1 else "")


def _conic(form: MomentForm, lower: bool) -> tuple[sparse.csc_matrix, Array, Callable[..., Solution]]:
    """The moment form with each matrix as one triangle, by columns; and the way back from an answer."""
    places, weights, mirrored, start = [], [], [], 0
    for side in form.arrangement.sides:
        columns, rows = np.triu_indices(side) if lower else np.tril_indices(side)
        places.append(start + rows * side + columns)
        mirrored.append(start + columns * side + rows)
        weights.append(np.where(rows == columns, 1.0, np.sqrt(2.0)))
        start += side * side
    place, mirror, weight = map(np.concatenate, (places, mirrored, weights))
    matrix = sparse.csc_matrix(sparse.vstack([form.a, sparse.diags(weight) @ form.g[place]]))

    def solution(primal: Array, dual: Array, own: Margins) -> Solution:
        unknowns, entries = dual[: len(form.b)], np.zeros(start)
        entries[place] = entries[mirror] = dual[len(form.b) :] / weight
        grams, moments = form.arrangement.grams(entries), form.arrangement.moments(primal)
        return Solution(unknowns, grams, moments, float(unknowns[-1]), True, own)

    return matrix, np.concatenate([form.b, np.zeros(len(place))]), solution


def with_clarabel(program: Program, own: Margins) -> Solution:
    import clarabel

    form = lowered(program, own)
    matrix, right, solution = _conic(form, lower=False)
    cones = [clarabel.ZeroConeT(len(form.b)), *map(clarabel.PSDTriangleConeT, form.arrangement.sides)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_rel, settings.tol_gap_abs = False, GAP, 1e-12
    settings.tol_feas = min(1e-8, 0.01 * min(margin[0] for margin in own))
    empty = sparse.csc_matrix((len(form.c), len(form.c)))
    answer = clarabel.DefaultSolver(empty, form.c, matrix, right, cones, settings).solve()
    return solution(np.array(answer.x), np.array(answer.z), own)


def with_scs(program: Program, own: Margins) -> Solution:
    import scs

    form = lowered(program, own)
    matrix, right, solution = _conic(form, lower=True)
    tolerance = 0.1 * min(margin[0] for margin in own)
    data, cones = {"A": matrix, "b": right, "c": form.c}, {"z": len(form.b), "s": form.arrangement.sides}
    answer = scs.solve(data, cones, eps_abs=tolerance, eps_rel=tolerance, max_iters=10**7, verbose=False)
    return solution(answer["x"], answer["y"], own)


def _try(plan: Plan, program: Program, solver: Solver, margin: float, cap: float) -> Result:
    start = time.perf_counter()
    try:
        solution = before_deadline(lambda: solver(program, margins(plan.task, margin)), Deadline.after(cap))
    except OutOfTime:
        return Result(cap, None, capped=True)
    seconds = time.perf_counter() - start
    if solution is None or not np.isfinite(solution.unknowns).all():
        return Result(seconds, None)
    verdict = check(plan.problem, plan.proven(rounding.rounded(plan.task, program, solution)))
    return Result(seconds, float(risk(plan.problem, verdict.constants[0][0])) if verdict.passed else None)


def _best(plan: Plan, program: Program, solver: Solver, cap: float, tried: tuple[float, ...]) -> Result:
    for tries, margin in enumerate(tried, start=1):
        result = replace(_try(plan, program, solver, margin, cap), tries=tries)
        if result.risk is not None or result.capped:
            break
    if result.risk is None or result.seconds > REPEATED_SECONDS:
        return result
    again = [_try(plan, program, solver, margin, cap).seconds for _ in range(REPEATS - 1)]
    return replace(result, seconds=sorted([result.seconds, *again])[REPEATS // 2])


def _one_polynomial(context: Context) -> None:
    """A sum of parts would prove these problems too, with programs too small to tell solvers apart."""
    scheduler = Scheduler(context)
    scheduler.add(SingleBarrier(context, views(context.problem)[0]))
    scheduler.run()


def _last_plan(name: str) -> Plan:
    """The plan whose answer met the target, and so ended the search."""
    problem = load_spec(SPECS / f"{name}.yaml").problem
    with patch.object(Plan, "proven", autospec=True, side_effect=Plan.proven) as answered:
        outcome = outcome_of(problem, Options(target=TARGETS[name]), _one_polynomial)
    if outcome.certificate is None:
        raise SystemExit(f"{name} has no certificate in one part")
    return answered.call_args.args[0]


def solvers() -> Table:
    columns = ("program", "block", "stock PICOS and CVXOPT", "Clarabel", "SCS", "PICOS's share of each")
    table, ratios, capped = Table("Solvers: time and proven risk", columns), [], False
    never = Deadline.after(1e7)
    for name in NAMES:
        plan = _last_plan(name)
        program = build(plan.task)
        with threadpool_limits(1):
            block = _best(plan, program, Engine("block", never).solve, 600, MARGINS)
        cap = OTHER_CAP * block.seconds
        stock = _best(plan, program, Engine("cvxopt", never).solve, STOCK_CAP * block.seconds, MARGINS[:1])
        # SCS is a first-order method. It gets the widest margin at once, which is its best chance.
        others = [
            _best(plan, program, with_clarabel, cap, MARGINS),
            _best(plan, program, with_scs, cap, MARGINS[-1:]),
        ]
        start = time.perf_counter()
        lowered(program, margins(plan.task, USUAL_MARGIN))
        stating = f"{time.perf_counter() - start:.2f} s"
        met = block.risk is not None and all(
            other.risk is None or block.seconds < other.seconds for other in others
        )
        table.add(name, block, stock, *others, stating, met=met)
        ratios.append(stock.seconds / block.seconds)
        capped |= stock.capped
    mean = prod(ratios) ** (1 / len(ratios))
    text = f"{'more than ' if capped else ''}{mean:.0f} times the block solver's"
    table.add("geometric mean", "", text, "", "", "", met=mean >= LEAST_RATIO)
    return table
