"""The search for a network: cells that borrow, and groups of cells whose neighbours are disturbances."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from shsbc.errors import InputError, NoCertificate
from shsbc.model.box import Box
from shsbc.model.problem import Problem, Shape
from shsbc.proof.network import loans
from shsbc.proof.network.cell import cell_problem, network_of
from shsbc.proof.network.census import Run, runs
from shsbc.proof.network.certificate import Group, Terms
from shsbc.search.conduct import conducted
from shsbc.search.context import Context
from shsbc.search.network.fences import fences
from shsbc.search.network.groups import Grouping, hull
from shsbc.search.network.picture import pictured
from shsbc.search.network.strong import borrow
from shsbc.search.options import Options, Outcome

# The nominal seconds for each cell's search, round by round. With no target there is only the first.
ROUNDS = (10.0, 60.0, 400.0)
# A round that lowers the risk by less than this factor is the last.
ROUND_GAIN = 1.1
# With its neighbours at their worst, a cell that keeps this many deviations from its limits is likely
# provable.
AMPLE_MARGIN = 6.0


def search(problem: Problem, options: Options | None = None) -> Outcome:
    network_of(problem)
    return conducted(problem, options, _run)


def _run(context: Context) -> None:
    problem, target = context.problem, context.options.target
    context.report("surveying the network")
    cells = list(runs(network_of(problem)))
    candidates, errors = fences(problem, hull(problem, cells)), []
    for work in ROUNDS if target else ROUNDS[:1]:
        before = context.risk
        for fence in candidates:
            try:
                _within(context, fence, cells, work)
            except (InputError, NoCertificate) as error:  # A term may be undefined in one fence only.
                errors.append(error)
            if context.satisfied or (context.certificate is not None and target is None):
                return
        if errors and context.certificate is None:
            raise errors[0]
        if work != ROUNDS[0] and float(context.risk) * ROUND_GAIN > float(before):
            return


def _within(context: Context, fence: Box, cells: Sequence[Run], work: float) -> None:
    problem = context.problem
    steps = [partial(Grouping(context, fence, work).run, cells)]
    if loans.obstacle(problem) is None and problem.shape is not Shape.VARYING:
        place = int(_weak_first(problem, fence, hull(problem, cells)))
        steps.insert(place, partial(borrow, context, fence, cells, work))
    for step in steps:
        if not context.satisfied:
            step()


def _weak_first(problem: Problem, fence: Box, group: Group) -> bool:
    """Borrowing is quicker, but only the ordinary search tunes a controller and makes it gentle."""
    given = problem.controller
    if {*problem.flow_inputs} <= given.flow.keys() and {*problem.jump_inputs} <= given.jump.keys():
        return False
    cell = cell_problem(problem, Terms(fence), group)
    found = pictured(cell, cell)
    return found is not None and found.groups[0].margin >= AMPLE_MARGIN
