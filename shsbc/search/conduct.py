"""Setting a search up, and reporting how it ended."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext

from threadpoolctl import threadpool_limits

from shsbc.host import cluster
from shsbc.host.parallel import OutOfTime
from shsbc.model.polynomial import degree_in
from shsbc.model.problem import Problem
from shsbc.search.context import Context
from shsbc.search.options import Ending, Options, Outcome


def conducted(problem: Problem, options: Options | None, run: Callable[[Context], None]) -> Outcome:
    """The best certificate that `run` offers. Time running out and Ctrl-C both end it with what it has."""
    context = Context(problem, options or Options())
    ended = _ending(context, run)
    if (proof := context.certificate) is None:
        ended = Ending.BREAKDOWN if ended is Ending.FINISHED and context.rejected else ended
        return Outcome(None, None, context.controller, context.degree, ended)
    plain = range(problem.variables.mode_indices.start)
    orders = (degree_in(value, plain) for part in proof.parts for value in part.values.values())
    earlier = tuple(own for own in reversed(context.kept) if own is not proof)
    return Outcome(proof, context.risk, proof.design.controller, max(orders, default=0), ended, earlier)


def _ending(context: Context, run: Callable[[Context], None]) -> Ending:
    address, limit = context.options.scheduler, context.options.time_limit
    try:
        with (
            threadpool_limits(1),
            cluster.connect(address, limit, context.report) if address else nullcontext() as own,
        ):
            context.cluster = own
            run(context)
    except OutOfTime:
        return Ending.TIME
    except KeyboardInterrupt:
        return Ending.INTERRUPTED
    short = context.options.target and not context.satisfied
    return Ending.MEMORY if context.too_large and short else Ending.FINISHED
