"""What all provers of one search share: its resources, and the best that they have found."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass, replace
from math import inf
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from shsbc.host import cluster
from shsbc.host.isolation import Lost
from shsbc.host.options import Ending, Options, Progress
from shsbc.host.parallel import Deadline, OutOfTime, Workers
from shsbc.model.controller import Controller
from shsbc.model.polynomial import degree_in
from shsbc.model.problem import Problem
from shsbc.model.product import lowered
from shsbc.model.rational import ONE, Rational
from shsbc.proof.bound.recursion import risk
from shsbc.proof.bound.risk import best
from shsbc.proof.certificate import Certificate
from shsbc.proof.check import check
from shsbc.sos.cost import available_memory
from shsbc.sos.engine import Engine

Job = TypeVar("Job")
Result = TypeVar("Result")

Keys = Mapping[str, Any]
"""A spec's `controller`."""
Closing = Callable[[Keys], Problem]
"""It gives the problem with that controller, and raises InputError for one that no spec may have."""

# The reported risk is rounded up, and must still meet the target.
ROUNDING_ROOM = 1e-9


@dataclass(frozen=True)
class Outcome:
    """The best certificate that passed the check with a risk below 1, if there is one.

    Attributes:
        controller: That certificate's, or else the most promising one that was tried.
        degree: The certificate's barrier degree, or else the highest one that was tried.
        earlier: The certificates that it improved on, the best first.
        troubles: For each kind of proof but barriers, a sentence on how far it came.
        keys: Those of a controller that brings memory or tables. The certificate is about the spec with them.
    """

    certificate: Certificate | None
    risk: Rational | None
    controller: Controller | None
    degree: int
    ended: Ending = Ending.FINISHED
    earlier: tuple[Certificate, ...] = ()
    troubles: tuple[str, ...] = ()
    keys: Keys | None = None


class Context:
    """It decides nothing, and it is all that is left when time runs out.

    Attributes:
        memory: The bytes that the programs being solved may take together.
        certificate: The best one that has passed the exact check. `risk` is its risk, or 1.
        kept: Each that was the best in its turn.
        controller: The most promising one so far, for the diagnosis if nothing is proven.
        degree: The highest barrier degree that was tried.
        rejected: Whether a promising answer of the solver has failed the exact check.
        too_large: Whether a program was left out because it would not fit in memory.
        work: The nominal seconds that may be spent after the first proof.
        spent, allowance: The nominal seconds of the solves so far, and the most in all.
        climbs: Whether the search may raise the barrier's degree.
        cluster: Where jobs run, if not on the local cores.
        before_step: Hears the nominal seconds of each step that is about to be taken.
        troubles: By kind of proof, what stopped its best try. `reached` has its least risk, if it has one.
            All searches of one problem share both.
        closed: None if the spec has a `controller`, even in part.
        keys: As in `Outcome`.
    """

    def __init__(self, problem: Problem, options: Options, closed: Closing | None = None):
        self.problem, self.options, self.closed = lowered(problem), options, closed
        self.keys: Keys | None = None
        self.deadline = Deadline.after(options.time_limit)
        self.engine = Engine(options.solver, self.deadline)
        self.workers = Workers(options.cores)
        self.memory = available_memory()
        self.certificate: Certificate | None = None
        self.risk: Rational = ONE
        self.kept: tuple[Certificate, ...] = ()
        self.controller: Controller | None = None
        self.degree = problem.degrees.barrier
        self.rejected = self.too_large = False
        self.work = options.work
        self.spent, self.allowance = 0.0, inf
        self.climbs = options.target is not None or not problem.degrees.fixed
        self.cluster: cluster.Cluster | None = None
        self.before_step: Callable[[float], None] = lambda seconds: None
        self.troubles: dict[str, str] = {}
        self.reached: dict[str, float] = {}

    @property
    def satisfied(self) -> bool:
        """Whether the target is met, or the risk is 0."""
        target = self.options.target
        if target is None or self.certificate is None:
            return self.risk == 0
        return float(self.risk) * (1 + ROUNDING_ROOM) <= target

    @property
    def done(self) -> bool:
        return self.satisfied or self.spent > self.allowance

    @property
    def obstacles(self) -> tuple[str, ...]:
        return tuple(
            f"A {kind} proves {self.reached[kind]:.2g} at best."
            if kind in self.reached
            else f"A {kind} proves nothing, as {trouble}."
            for kind, trouble in sorted(self.troubles.items(), reverse=True)
            if trouble or kind in self.reached
        )

    @property
    def until(self) -> float:
        """The deadline as `time.time` counts, which machines share."""
        return time.time() + self.deadline.at - time.monotonic()

    def aside(self, problem: Problem, target: float | None, work: float, allowance: float = inf) -> Context:
        """A search of its own, with the same resources and with these limits."""
        other = copy(self)
        other.problem, other.certificate, other.risk, other.work = lowered(problem), None, ONE, work
        other.spent, other.allowance, other.kept, other.controller = 0.0, allowance, (), None
        other.keys = None
        other.options = replace(self.options, target=target, report=lambda progress: None)
        return other

    def report(self, activity: str) -> None:
        self.options.report(Progress(activity, float(self.risk) if self.certificate else None))

    def side_by_side(
        self, run: Callable[[Job], Result], jobs: Sequence[Job]
    ) -> Iterable[tuple[int, Result | Lost]]:
        """Each job's rank with its result, from the cluster or else from the local cores."""
        if self.cluster is not None:
            return self.cluster.map(run, jobs, self.deadline)
        return enumerate(self.workers.map(run, jobs))

    def offer(self, certificate: Certificate, bound: Rational) -> bool:
        """Keep a certificate that the caller has checked, if it is the best so far. Says whether it is."""
        if bound >= self.risk:
            return False
        self.certificate, self.risk, self.kept = certificate, bound, (*self.kept, certificate)
        return True

    def adopt(self, other: Context) -> None:
        """Take over the proof of a search for the same spec, if it is better."""
        if other.certificate is not None and (rule := other.certificate.direct_rule):
            self.reached[rule.name] = min(float(other.risk), self.reached.get(rule.name, 1.0))
        if other.certificate is None:
            self.controller = self.controller or other.controller
        elif self.offer(other.certificate, other.risk) and self.keys is not other.keys:
            self.keys, self.kept = other.keys, (other.certificate,)

    def checked(self, certificate: Certificate) -> bool:
        """Check a certificate of one part, and offer it. Says whether it has passed."""
        if (verdict := check(self.problem, certificate)).passed:
            self.offer(certificate, risk(self.problem, best(self.problem, verdict.constants[0])))
        return verdict.passed


def outcome_of(
    problem: Problem, options: Options | None, run: Callable[[Context], None], closed: Closing | None = None
) -> Outcome:
    """The best certificate that `run` offers. Time running out and Ctrl-C both end it with what it has."""
    context = Context(problem, options or Options(), closed)
    ended = _ending(context, run)
    if (proof := context.certificate) is None:
        ended = Ending.BREAKDOWN if ended is Ending.FINISHED and context.rejected else ended
        return Outcome(None, None, context.controller, context.degree, ended, (), context.obstacles)
    plain = range(problem.variables.mode_indices.start)
    orders = (degree_in(value, plain) for part in proof.parts for value in part.values.values())
    earlier = tuple(other for other in reversed(context.kept) if other is not proof)
    return Outcome(
        proof,
        context.risk,
        proof.design.controller,
        context.degree if proof.direct_rule else max(orders, default=0),
        ended,
        earlier,
        context.obstacles,
        context.keys,
    )


def _ending(context: Context, run: Callable[[Context], None]) -> Ending:
    address, limit = context.options.scheduler, context.options.time_limit
    try:
        with (
            threadpool_limits(1),
            cluster.connect(address, limit, context.report) if address else nullcontext() as connected,
        ):
            context.cluster = connected
            run(context)
    except OutOfTime:
        return Ending.TIME
    except KeyboardInterrupt:
        return Ending.INTERRUPTED
    short = context.options.target and not context.satisfied
    return Ending.MEMORY if context.too_large and short else Ending.FINISHED
