"""Which provers a network gets: each way of coupling, within each fence, with ever more work for a cell."""

from __future__ import annotations

from collections.abc import Sequence

from shsbc.host.options import Options
from shsbc.model.box import Box
from shsbc.model.problem import Problem, Shape
from shsbc.proof.network import loans
from shsbc.proof.network.cell import cell_problem, network_of
from shsbc.proof.network.census import Run, runs
from shsbc.proof.network.certificate import Group, Terms
from shsbc.search import direct, strategy
from shsbc.search.context import Context, Outcome, outcome_of
from shsbc.search.provers.network.fences import fences
from shsbc.search.provers.network.groups import Grouping, hull
from shsbc.search.provers.network.linearised import linearised_split
from shsbc.search.provers.network.strong import Borrowers
from shsbc.search.scheduler import Prover, Scheduler

# The nominal seconds for each cell's search, round by round. With no target there is only the first.
ROUNDS = (30.0, 100.0, 400.0)
# A round that lowers the risk by less than this factor is the last.
ROUND_GAIN = 1.1
# With its neighbours at their worst, a cell that keeps this many deviations from its limits is likely
# provable.
AMPLE_MARGIN = 6.0


def search(problem: Problem, options: Options | None = None) -> Outcome:
    network_of(problem)
    direct.families_for(problem)  # It refuses a family that does not cover a network.
    return outcome_of(problem, options, _run)


def _run(context: Context) -> None:
    problem, target = context.problem, context.options.target
    context.report("surveying the network")
    cells = list(runs(network_of(problem)))
    candidates, scheduler = fences(problem, hull(problem, cells)), Scheduler(context)
    for work in ROUNDS if target else ROUNDS[:1]:
        before = context.risk
        for fence in candidates:
            for prover in _provers(context, fence, cells, work):
                scheduler.add(prover)
                scheduler.run()
            if context.satisfied or (context.certificate is not None and target is None):
                return
        scheduler.require_proof()  # A term may be undefined in one fence only.
        if work != ROUNDS[0] and float(context.risk) * ROUND_GAIN > float(before):
            return


def _provers(context: Context, fence: Box, cells: Sequence[Run], work: float) -> list[Prover]:
    problem = context.problem
    provers: list[Prover] = [Grouping(context, fence, cells, work, strategy.barrier_search)]
    if loans.obstacle(problem) is None and problem.shape is not Shape.VARYING:
        rank = int(_weak_first(problem, fence, hull(problem, cells)))
        provers.insert(rank, Borrowers(context, fence, cells, work))
    return provers


def _weak_first(problem: Problem, fence: Box, group: Group) -> bool:
    """Borrowing is quicker, but only the ordinary search tunes a controller and makes it gentle."""
    if problem.is_closed_by(problem.controller):
        return False
    cell = cell_problem(problem, Terms(fence), group)
    found = linearised_split(cell, cell)
    return found is not None and found.groups[0].margin >= AMPLE_MARGIN
